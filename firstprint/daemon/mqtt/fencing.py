"""Stops an expelled daemon from publishing.

The broker knows nothing of leases, so an expelled daemon is fenced there by its connection. The
others take over its client identifier, which closes that connection, and then publish their
retained messages again: at once, and when the broker is through with what it had read from it.
"""

import asyncio

from firstprint.daemon.cluster.membership import Membership
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import BrokerError, connect
from firstprint.daemon.mqtt.publisher import Publisher
from firstprint.messages.topics import Topics


async def fence_the_expelled(
    address: BrokerAddress, topics: Topics, membership: Membership, publisher: Publisher
) -> None:
    evicted: set[str] = set()
    changed = membership.listen()
    while True:
        changed.clear()
        evicted &= set(membership.cluster.expelled)
        try:
            for member in set(membership.cluster.expelled) - evicted:
                for role in ("out", "status"):
                    async with connect(address, topics.client(f"{role}-{member}")):
                        pass
                evicted.add(member)
                publisher.republish()
                publisher.republish_after_stragglers()
            await changed.wait()
        except BrokerError:
            await asyncio.sleep(0.5)

"""Everything that goes out to the broker, and the retained messages that it should hold.

A new connection carries nothing until the membership is confirmed, so that a daemon that has been
fenced cannot publish by reconnecting.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from firstprint.daemon.cluster.membership import Membership
from firstprint.daemon.connection_state import ConnectionState
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import BrokerError, Connection, connect
from firstprint.messages.topics import Topics

_BACKLOG = 10_000


class Publisher:
    def __init__(self, address: BrokerAddress, topics: Topics, membership: Membership) -> None:
        self.broker_state = ConnectionState("publisher", str(address))
        self._address, self._topics, self._membership = address, topics, membership
        self._connection: Connection | None = None
        self._retained: dict[str, bytes] = {}

    async def run(self) -> None:
        client = self._topics.client(f"out-{self._membership.id}")
        while True:
            try:
                async with connect(self._address, client) as connection:
                    self.broker_state.up()
                    while not self._membership.is_valid:
                        connection.raise_if_lost()
                        await asyncio.sleep(0.01)
                    self._connection = connection
                    self.republish()  # a broker may have lost its retained messages
                    await connection.lost()
            except BrokerError as error:
                self._connection = None
                await self.broker_state.down(error)

    async def connected(self) -> None:
        while self._connection is None:
            await asyncio.sleep(0.005)

    def send(self, topic: str, payload: bytes) -> None:
        if self._connection is not None:
            self._connection.publish(topic, payload)

    def retain(self, topic: str, payload: bytes) -> None:
        """Publish now, and again after each reconnection. An empty payload clears the topic."""
        self._retained[topic] = payload
        if self._connection is not None:
            self._connection.publish(topic, payload, retain=True)

    def push(self) -> None:
        """Write to the socket now, not when the event loop next has a turn."""
        if self._connection is not None:
            self._connection.push()

    def forget(self, topics: Iterable[str]) -> None:
        """Leave retained topics to another daemon."""
        for topic in topics:
            self._retained.pop(topic, None)

    async def keep_pace(self) -> None:
        """Wait while the broker is far behind, so that the queue to it stays bounded."""
        while self._connection is not None and self._connection.backlog > _BACKLOG:
            await asyncio.sleep(0.01)

    async def flush(self) -> None:
        """Wait until all that was sent is with the broker, or lost with the connection."""
        while self._connection is not None and self._connection.backlog:
            with suppress(BrokerError):
                await self._connection.flush()
            await asyncio.sleep(0)

    def republish(self) -> None:
        for topic, payload in self._retained.items():
            self.retain(topic, payload)

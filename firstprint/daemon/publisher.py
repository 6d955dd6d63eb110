"""Everything that goes out to the broker, and the retained messages that it should hold."""

import asyncio
from contextlib import suppress

import msgspec

from firstprint.daemon.broker import BrokerAddress, BrokerError, Connection, connect
from firstprint.daemon.link import Link
from firstprint.handlers.messages import Status
from firstprint.handlers.topics import Topics

ONLINE, OFFLINE = msgspec.json.encode(Status("online")), msgspec.json.encode(Status("offline"))
_BACKLOG = 10_000


class Publisher:
    def __init__(self, address: BrokerAddress, topics: Topics) -> None:
        self.link = Link("publisher", str(address))
        self._address, self._topics = address, topics
        self._connection: Connection | None = None
        self._retained: dict[str, bytes] = {}

    async def run(self) -> None:
        will = (self._topics.status, OFFLINE)
        while True:
            try:
                async with connect(self._address, self._topics.client("out"), will=will) as live:
                    self._connection = live
                    # A broker may have lost its retained messages, or missed the newest.
                    for topic, payload in self._retained.items():
                        live.publish(topic, payload, retain=True)
                    self.link.up()
                    await live.lost()
            except BrokerError as error:
                self._connection = None
                await self.link.down(error)

    def send(self, topic: str, payload: bytes) -> None:
        if self._connection is not None:
            self._connection.publish(topic, payload)

    def retain(self, topic: str, payload: bytes) -> None:
        """Publish now, and again after each reconnection. An empty payload clears the topic."""
        self._retained[topic] = payload
        if self._connection is not None:
            self._connection.publish(topic, payload, retain=True)

    async def keep_pace(self) -> None:
        """Wait while the broker is far behind, so that the queue to it stays bounded."""
        while self._connection is not None and self._connection.backlog > _BACKLOG:
            await asyncio.sleep(0.01)

    async def flush(self) -> None:
        if self._connection is not None:
            with suppress(BrokerError):
                await self._connection.flush()

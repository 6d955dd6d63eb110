"""Everything that goes out to the broker, and the retained messages that it should hold.

A new connection carries nothing until the membership is confirmed, so that a daemon that has been
fenced cannot publish by reconnecting.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from itertools import dropwhile

from firstprint.daemon.cluster.membership import Membership
from firstprint.daemon.connection_state import ConnectionState
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import BrokerError, Connection, Outgoing, connect
from firstprint.daemon.mqtt.size_limit import smallest_refused
from firstprint.daemon.problems import Problems
from firstprint.messages.topics import Topics

_BACKLOG = 10_000
_WARNING_SECONDS = 3600
_STRAGGLER_SECONDS = 3  # for the broker to get through what it had read from a closed connection


class Publisher:
    def __init__(
        self, address: BrokerAddress, topics: Topics, membership: Membership, problems: Problems
    ) -> None:
        self.broker_state = ConnectionState("publisher", str(address))
        self._address, self._topics, self._membership = address, topics, membership
        self._problems = problems
        self._connection: Connection | None = None
        self._retained: dict[str, bytes] = {}
        self._too_large: int | None = None  # the least size that the broker is known to refuse
        self._skipped: set[str] = set()  # retained topics
        self._held: deque[Outgoing] | None = None  # while that size is being found
        self._repeat: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        try:
            await self._stay_connected()
        finally:
            self._cancel_repeat()
            for topic in list(self._skipped):
                self._clear_problem(topic)

    async def _stay_connected(self) -> None:
        has_connected = False
        while True:
            unconfirmed: list[Outgoing] = []
            try:
                async with self._connect() as connection:
                    self._connection = connection
                    self.republish()  # a broker may have lost its retained messages
                    if has_connected:
                        self.republish_after_stragglers()
                    has_connected = True
                    held, self._held = self._held, None
                    for message in held or ():
                        self.send(message.topic, message.payload)
                    try:
                        await connection.lost()
                    finally:
                        unconfirmed = connection.unconfirmed
            except BrokerError as error:
                self._connection, self._held = None, deque(maxlen=_BACKLOG)
                await self.broker_state.down(error)
                await self._find_size_limit(unconfirmed)

    @asynccontextmanager
    async def _connect(self) -> AsyncIterator[Connection]:
        client = self._topics.client(f"out-{self._membership.id}")
        async with connect(self._address, client) as connection:
            self.broker_state.up()
            while not self._membership.is_valid:
                connection.raise_if_lost()
                await asyncio.sleep(0.01)
            yield connection

    async def _find_size_limit(self, unconfirmed: list[Outgoing]) -> None:
        """Whether a message's size ended the connection. If not, the limit may have changed."""
        retained = [Outgoing(topic, payload, True) for topic, payload in self._retained.items()]
        topics = {each.topic for each in unconfirmed}
        suspects = [each for each in retained if each.topic in topics]
        suspects += [each for each in unconfirmed if not each.retain]
        self._too_large = None
        if suspects:
            largest = max(suspects, key=lambda each: each.size)
            try:
                self._too_large = await smallest_refused(self._connect, largest, retained)
            except BrokerError as error:
                await self.broker_state.down(error)
        if (too_large := self._too_large) is None:
            self._held = None
            return
        # The broker read nothing from the first such message on.
        unread = dropwhile(lambda each: each.size < too_large, unconfirmed)
        self._held = deque(
            [*(each for each in unread if not each.retain), *(self._held or ())], maxlen=_BACKLOG
        )

    def _publish(self, connection: Connection, topic: str, payload: bytes, retain: bool) -> None:
        if self._too_large is not None and len(topic) + len(payload) >= self._too_large:
            return self._skip(Outgoing(topic, payload, retain))
        if topic in self._skipped:
            self._clear_problem(topic)
        connection.publish(topic, payload, retain=retain)

    def _skip(self, message: Outgoing) -> None:
        if message.retain:
            self._skipped.add(message.topic)
        self._problems.report(
            "message_too_large",
            f"a message of {len(message.payload)} bytes on {message.topic} is over the broker's "
            "limit, and was not published. Raise the limit, or make the model smaller",
            subject=message.topic,
            seconds=None if message.retain else _WARNING_SECONDS,
        )

    def _clear_problem(self, topic: str) -> None:
        self._skipped.discard(topic)
        self._problems.clear("message_too_large", topic)

    async def connected(self) -> None:
        while self._connection is None:
            await asyncio.sleep(0.005)

    def send(self, topic: str, payload: bytes) -> None:
        if self._connection is not None:
            self._publish(self._connection, topic, payload, retain=False)
        elif self._held is not None:
            self._held.append(Outgoing(topic, payload, False))

    def send_ahead(self, topic: str, payload: bytes) -> None:
        """At QoS 0, before all that is queued. Without a connection it is dropped."""
        if self._connection is not None and self._surely_fits(len(topic) + len(payload)):
            self._connection.publish_ahead(topic, payload)

    def _surely_fits(self, size: int) -> bool:
        """If the broker has a limit, only the sizes of messages that it took are known to fit."""
        if self._too_large is None:
            return True
        sizes = (len(topic) + len(payload) for topic, payload in self._retained.items())
        return any(size <= taken < self._too_large for taken in sizes)

    def retain(self, topic: str, payload: bytes) -> None:
        """Publish now, and again after each reconnection. An empty payload clears the topic."""
        self._retained[topic] = payload
        if self._connection is not None:
            self._publish(self._connection, topic, payload, retain=True)

    def push(self) -> None:
        """Write to the socket now, not when the event loop next has a turn."""
        if self._connection is not None:
            self._connection.push()

    def forget(self, topics: Iterable[str]) -> None:
        """Leave retained topics to another daemon."""
        for topic in topics:
            self._retained.pop(topic, None)
            self._clear_problem(topic)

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

    def republish_after_stragglers(self) -> None:
        """NATS goes on storing what it had read from a connection that it has closed. Those older
        messages can land on top of the ones that were meant to replace them."""
        self._cancel_repeat()
        self._repeat = asyncio.get_running_loop().call_later(_STRAGGLER_SECONDS, self.republish)

    def _cancel_repeat(self) -> None:
        if self._repeat is not None:
            self._repeat.cancel()

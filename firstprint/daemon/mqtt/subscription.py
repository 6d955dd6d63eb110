"""The daemon's subscription to releases, which a persistent session holds while it is away."""

import asyncio
import logging
import secrets
from contextlib import suppress

from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import BrokerError, Connection, connect
from firstprint.daemon.problems import Problems
from firstprint.messages.topics import Topics
from firstprint.state.connection import FAILURES
from firstprint.state.notes import Notes

_log = logging.getLogger(__name__)
_PROBE_SECONDS, _OVERTAKING_SECONDS = 0.5, 3.0
_WARNING_SECONDS = 24 * 3600
_HAD_SESSION = "had session"


class Subscription:
    def __init__(
        self, address: BrokerAddress, topics: Topics, notes: Notes, problems: Problems
    ) -> None:
        self._address, self._topics, self._notes, self._problems = address, topics, notes, problems
        self._had_session = False
        self._matches_parent: bool | None = None
        self._matching_note = f"{address} matches parent"

    async def recall(self) -> None:
        noted = await self._notes.read("broker", [_HAD_SESSION, self._matching_note], bool)
        self._had_session = noted.get(_HAD_SESSION, False)
        self._matches_parent = noted.get(self._matching_note)

    async def renew(self, connection: Connection) -> None:
        """Subscribe so that each message comes once: overlapping filters can bring it twice."""
        if self._had_session and not connection.has_session:
            self._report_lost_session()
        await connection.subscribe(self._topics.release("#"))
        self._had_session = True
        is_unsure = self._matches_parent is None or not connection.has_session
        if is_unsure and (found := await self._probe()) is not None:
            self._matches_parent = found
        if self._matches_parent is False:
            await connection.subscribe(self._topics.batch)
        noted = {_HAD_SESSION: True}
        if self._matches_parent is not None:
            noted[self._matching_note] = self._matches_parent
        with suppress(*FAILURES):
            await self._notes.write("broker", noted)

    def _report_lost_session(self) -> None:
        self._problems.report(
            "session_lost",
            f"the broker at {self._address} no longer had the daemon's session, so releases sent "
            "while no daemon was connected are lost. Send them again, and make the broker keep "
            "sessions for longer and across its restarts",
            seconds=_WARNING_SECONDS,
        )

    async def _probe(self) -> bool | None:
        """Whether `a/#` matches `a`, as the standard says and AWS IoT does not. None if unknown."""
        token = secrets.token_hex(6)
        parent = self._topics.probe(token)
        with suppress(BrokerError):
            async with connect(self._address, self._topics.client(f"probe-{token}")) as connection:
                await connection.subscribe(f"{parent}/#")
                # One at a time: of two at once, NATS can hold either back until it retries.
                if await _answer(connection, parent, _PROBE_SECONDS) == parent:
                    return True
                if heard := await _answer(connection, f"{parent}/child", _PROBE_SECONDS):
                    is_late = heard == parent
                    return is_late or await _next_topic(connection, _OVERTAKING_SECONDS) == parent
        _log.info(
            "cannot tell whether the broker's wildcards match batches",
            extra={"reason": f"the daemon may not read and write {self._topics.probe('#')}"},
        )
        return None


async def _answer(connection: Connection, topic: str, seconds: float) -> str | None:
    """Send a message, and give the topic of the next that comes in time."""
    connection.publish(topic, b"{}")
    await connection.flush()
    return await _next_topic(connection, seconds)


async def _next_topic(connection: Connection, seconds: float) -> str | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return (await connection.receive()).topic
    return None

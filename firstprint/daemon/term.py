"""All that a daemon does under one membership, wired together and stopped in order."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from firstprint.config import Config
from firstprint.daemon.board import Board
from firstprint.daemon.broker import BrokerAddress, BrokerError
from firstprint.daemon.engine import Engine
from firstprint.daemon.intake import Intake
from firstprint.daemon.link import Link
from firstprint.daemon.listings import Listings
from firstprint.daemon.membership import Membership
from firstprint.daemon.metrics import Metrics, SourceHealth
from firstprint.daemon.poller import Poller
from firstprint.daemon.presence import Presence
from firstprint.daemon.publisher import Publisher
from firstprint.daemon.roster import Roster
from firstprint.daemon.timekeeper import Timekeeper
from firstprint.handlers.validation import Validator
from firstprint.messages.topics import Topics
from firstprint.sources import web
from firstprint.state import codec
from firstprint.state.connection import FAILURES
from firstprint.state.leases import INTAKE, Leases
from firstprint.state.log import Log
from firstprint.state.notes import Notes
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)
_DRAIN_SECONDS = 4
_CUT_OFF_SECONDS = 3  # without the broker, after which the leases go to a daemon that has it


@dataclass(frozen=True)
class Shared:
    """What outlasts a membership."""

    config: Config
    validator: Validator
    histories: dict[str, bytes]
    broker: BrokerAddress
    redis: str  # its address
    log: Log
    leases: Leases
    snapshots: Snapshots
    notes: Notes
    board: Board
    metrics: Metrics
    health: SourceHealth
    clock: Callable[[], datetime]


class Term:
    def __init__(self, shared: Shared, above_fence: int = 0) -> None:
        self._shared, config, broker = shared, shared.config, shared.broker
        self._topics = topics = Topics(config.prefix)
        self._links = [Link(name, shared.redis) for name in ("leases", "redis")]
        self.membership = membership = Membership(
            shared.leases,
            shared.log,
            self._links[0],
            list(config.models),
            codec.configuration_digest(config.specs),
            above_fence,
        )
        self._publisher = publisher = Publisher(broker, topics, membership)
        self._presence = Presence(broker, topics, membership, lambda: self._has_served)
        membership.is_able = lambda: publisher.link.down_for < _CUT_OFF_SECONDS
        membership.is_prepared = self._presence.is_current
        self.timekeeper = Timekeeper(config.specs, topics, publisher, shared.notes, shared.clock)
        roster = Roster(
            config.specs,
            shared.histories,
            shared.log,
            shared.snapshots,
            membership,
            publisher,
            topics,
            shared.board,
            self.timekeeper,
        )
        self.engine = Engine(
            roster, membership, shared.log, self._links[1], publisher, topics, shared.metrics
        )
        self._intake: Intake | None = None
        self._has_served = False
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def waiting_for(self) -> list[str]:
        """What keeps releases from being consumed. A standby that could take over lacks nothing."""
        membership, intake = self.membership, self._intake
        consuming = intake is None or intake.link.is_up or not membership.is_valid
        own = membership.assigned.keys() - {INTAKE} <= membership.working
        ready = {
            "broker": self._publisher.link.is_up and consuming,
            "redis": all(link.is_up for link in self._links)
            and membership.is_valid
            and (intake is None or intake.log_link.is_up),
            "models": self._has_served or (own and bool(membership.peers)),
            "peers": self._has_served or not membership.peers,
        }
        return [name for name, is_ready in ready.items() if not is_ready]

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until ``stop``, or until FencedError says that the membership has ended."""
        jobs: dict[str, Coroutine[Any, Any, Any]] = {
            "membership": self.membership.run(),
            "publisher": self._publisher.run(),
            "fencing": self._publisher.fence_the_expelled(),
            "presence": self._presence.run(),
            "engine": self.engine.run(),
            "watch": self.engine.watch(),
            "timekeeper": self.timekeeper.run(),
            "intake": self._consume_while_leased(),
            "announce": self._announce(),
            "stop": stop.wait(),
        }
        self._tasks = {name: asyncio.create_task(job) for name, job in jobs.items()}
        try:
            done, _ = await asyncio.wait(self._tasks.values(), return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            await self._drain()
        finally:
            await self._end(*self._tasks)

    async def _end(self, *names: str) -> None:
        tasks = [self._tasks[name] for name in names]
        for task in tasks:
            task.cancel()
        for task in (await asyncio.wait(tasks, timeout=_DRAIN_SECONDS))[0]:
            _ = task.cancelled() or task.exception()

    async def _announce(self) -> None:
        while not self.membership.all_served:
            await asyncio.sleep(0.01)
        self._has_served = True
        _log.info("ready", extra={"models": len(self._shared.config.models)})
        with suppress(*FAILURES):
            if gap := await self._shared.log.durability_gap():
                _log.warning("Redis can lose releases if it crashes", extra={"reason": gap})
        await asyncio.Event().wait()

    async def _consume_while_leased(self) -> None:
        shared, membership = self._shared, self.membership
        changed = membership.listen()

        async def until(condition: Callable[[], bool]) -> None:
            while not condition():
                changed.clear()
                await changed.wait()

        await self.engine.loaded.wait()
        while True:
            await until(lambda: INTAKE in membership.assigned)
            membership.in_use.add(INTAKE)
            self._intake = intake = Intake(
                shared.broker,
                self._topics,
                shared.validator,
                shared.log,
                Link("log", shared.redis),
                membership,
                self._publisher,
                shared.metrics,
                self.engine.offer,
                shared.clock,
            )
            try:
                async with asyncio.TaskGroup() as group:
                    jobs = (
                        intake.run(),
                        intake.note_rejections(shared.notes),
                        self._poll(intake),
                        self._clear_retired_topics(),
                    )
                    tasks = [group.create_task(job) for job in jobs]
                    await until(lambda: INTAKE not in membership.assigned)
                    for task in tasks:
                        task.cancel()
            except ExceptionGroup as errors:
                while isinstance(first := errors.exceptions[0], ExceptionGroup):
                    errors = first
                raise first from None
            self._intake = None
            shared.health.clear()
            membership.in_use.discard(INTAKE)
            membership.working.discard(INTAKE)

    async def _poll(self, intake: Intake) -> None:
        shared, config = self._shared, self._shared.config
        async with web.session() as session, asyncio.TaskGroup() as group:
            parts = session, shared.notes, intake.submit, shared.health, shared.clock
            group.create_task(Listings(config.specs, *parts).run())
            for name in {feed.provider for feed in config.feeds}:
                feeds = [feed for feed in config.feeds if feed.provider == name]
                group.create_task(Poller(feeds, config.sources, *parts).run())

    async def _clear_retired_topics(self) -> None:
        """Remove the retained messages of models and series that are no longer configured."""
        specs, snapshots = self._shared.config.specs, self._shared.snapshots
        topics = [self._topics.model(spec.name) for spec in specs]
        topics += [self._topics.forecast(spec.name, name) for spec in specs for name in spec.names]
        scheduled = (e for spec in specs for e in spec.series if e.calendar or e.overrides)
        topics += {self._topics.calendar(series.name) for series in scheduled}
        await self._publisher.connected()
        with suppress(*FAILURES):
            retired = set(await snapshots.retained_topics()) - set(topics)
            for topic in retired:
                self._publisher.retain(topic, b"")
            await self._publisher.flush()
            self._publisher.forget(retired)
            await snapshots.set_retained_topics(topics)

    async def _drain(self) -> None:
        _log.info("draining")
        if self._intake is not None:
            await _briefly(self._intake.drain())
        await self._end("intake")
        await _briefly(self.engine.drain())
        await self._end("engine", "timekeeper", "fencing")
        await _briefly(self._publisher.flush())
        await self._end("membership", "publisher", "presence")
        # Without Redis, the members last seen are the best guess.
        others = await _briefly(self.membership.leave())
        alone = not (self.membership.peers if others is None else others)
        if alone and (self._has_served or self._shared.board.last_published):
            await _briefly(self._presence.sign_off())


async def _briefly(work: Coroutine[Any, Any, bool | None]) -> bool | None:
    with suppress(BrokerError, *FAILURES):
        async with asyncio.timeout(_DRAIN_SECONDS):
            return await work
    return None

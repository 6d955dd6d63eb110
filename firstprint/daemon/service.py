"""The daemon: its parts wired together, started in order and stopped in order."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec

from firstprint import __version__
from firstprint.config import Config
from firstprint.daemon import logs
from firstprint.daemon.board import Board
from firstprint.daemon.broker import BrokerAddress
from firstprint.daemon.embedded import embedded_broker, embedded_redis
from firstprint.daemon.engine import Engine
from firstprint.daemon.intake import Intake
from firstprint.daemon.link import Link
from firstprint.daemon.listings import Listings
from firstprint.daemon.metrics import Metrics, SourceHealth
from firstprint.daemon.poller import Poller
from firstprint.daemon.publisher import OFFLINE, ONLINE, Publisher
from firstprint.daemon.timekeeper import Timekeeper
from firstprint.daemon.web import server
from firstprint.daemon.web.api import Api
from firstprint.daemon.web.page import Page
from firstprint.daemon.web.replicas import Replicas
from firstprint.errors import InputError
from firstprint.handlers.topics import Topics
from firstprint.handlers.validation import Gate
from firstprint.sources import web
from firstprint.state import connection
from firstprint.state.log import Log
from firstprint.state.notes import Notes
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)
_DRAIN_SECONDS = 4


@dataclass(frozen=True)
class Settings:
    mqtt: str | None
    redis: str | None
    http: tuple[str, int]
    data_dir: Path
    mqtt_port: int
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)


@dataclass(frozen=True)
class Addresses:
    mqtt: str
    http: str


async def serve(
    config: Config,
    settings: Settings,
    once_ready: Callable[[Addresses], Awaitable[None]] | None = None,
) -> None:
    """Run until SIGTERM or SIGINT, or until ``once_ready`` returns."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    for feed in config.feeds:
        logs.keep_secret(config.sources.key(feed.provider))
        if problem := config.sources.lacks_key(feed.provider):
            raise InputError(f"series {feed.series.name}: {problem}")
    gate, histories = _read_histories(config)
    async with AsyncExitStack() as stack:
        mqtt, redis_url, folder = settings.mqtt, settings.redis, settings.data_dir
        if redis_url is None:
            redis_url = (await stack.enter_async_context(embedded_redis(folder))).url
        if mqtt is None:
            broker = await stack.enter_async_context(embedded_broker(folder, settings.mqtt_port))
            mqtt = broker.url
        address, redis = BrokerAddress.parse(mqtt), connection.connect(redis_url)
        stack.push_async_callback(redis.aclose)
        for url in (mqtt, redis_url):
            logs.keep_secret(unquote(urlsplit(url).password or ""))
        where = connection.address(redis_url)
        daemon = Daemon(config, gate, histories, address, redis, where, settings.clock)
        app = server.application(daemon.routes, daemon.metrics, daemon.waiting_for)
        url = await stack.enter_async_context(server.listening(app, *settings.http))
        _log.info(
            "started", extra={"version": __version__, "http": url, "mqtt": address, "redis": where}
        )

        async def alongside() -> None:
            if once_ready is None:
                await asyncio.Event().wait()
            else:
                while daemon.waiting_for():
                    await asyncio.sleep(0.02)
                await once_ready(Addresses(mqtt, url))

        await daemon.run(stop.wait(), alongside())
    _log.info("stopped")


def _read_histories(config: Config) -> tuple[Gate, dict[str, bytes]]:
    gate, histories = Gate(config.specs), {}
    for name, model in config.models.items():
        if model.files:
            history = model.file_history()
            for problem in model.missing(history):
                _log.warning("no history", extra={"model": name, "reason": problem})
            gate.note(history)
            histories[name] = msgspec.json.encode(history)
    return gate, histories


class Daemon:
    def __init__(
        self,
        config: Config,
        gate: Gate,
        histories: dict[str, bytes],
        address: BrokerAddress,
        redis: Any,
        redis_address: str,
        clock: Callable[[], datetime],
    ) -> None:
        self._config, self._redis = config, redis
        self._topics = topics = Topics(config.prefix)
        self.metrics, self.board = Metrics(), Board(config.models)
        self._publisher = Publisher(address, topics)
        log, self._snapshots = (
            Log(redis, config.prefix),
            Snapshots(redis, config.prefix, config.keep_forecasts),
        )
        self._store_link = Link("redis", redis_address)
        self._notes, self._clock = Notes(redis, config.prefix), clock
        self._timekeeper = Timekeeper(config.specs, topics, self._publisher, self._notes, clock)
        self._timekeeper.register(self.metrics)
        self._health = SourceHealth(self.metrics)
        self._engine = Engine(
            config.specs, histories, log, self._snapshots, self._store_link,
            self._publisher, topics, self.board, self.metrics, self._timekeeper,
        )  # fmt: skip
        self._intake = Intake(
            address, topics, gate, log, Link("log", redis_address),
            self._publisher, self.metrics, self._engine.offer, clock,
        )  # fmt: skip
        replicas = Replicas(config, log, self._snapshots)
        self.routes = [
            *Api(config, self.board, self._snapshots, self._notes, replicas, clock).routes(),
            *Page(config, replicas, self._notes, self.waiting_for, clock).routes(),
        ]
        self.board.register(self.metrics)
        self.metrics.gauge(
            "connected",
            "1 while the daemon can use a server.",
            ["server"],
            lambda: [((name,), name not in self.waiting_for()) for name in ("broker", "redis")],
        )
        self.metrics.gauge(
            "backlog_entries",
            "Log entries that are still to be applied.",
            [],
            lambda: [((), self._engine.backlog)],
        )

    def waiting_for(self) -> list[str]:
        """What keeps releases from being consumed."""
        ready = {
            "broker": self._publisher.link.is_up and self._intake.link.is_up,
            "redis": self._store_link.is_up and self._intake.log_link.is_up,
            "models": self._engine.loaded.is_set(),
        }
        return [name for name, is_ready in ready.items() if not is_ready]

    async def run(self, *until: Coroutine[Any, Any, object]) -> None:
        """Serve until one of the coroutines ends."""
        jobs = [
            self._publisher.run(),
            self._engine.run(),
            self._consume(),
            self._timekeeper.run(),
            *until,
        ]
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            for task in tasks[4:]:
                task.cancel()
            await self._drain(consumer=tasks[2])
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=_DRAIN_SECONDS)

    async def _consume(self) -> None:
        await self._engine.loaded.wait()
        async with asyncio.TaskGroup() as group:
            for job in (
                self._intake.run(),
                self._announce(),
                self._poll(),
                self._intake.note_rejections(self._notes),
            ):
                group.create_task(job)

    async def _poll(self) -> None:
        config = self._config
        async with web.session() as session, asyncio.TaskGroup() as group:
            shared = session, self._notes, self._intake.submit, self._health, self._clock
            group.create_task(Listings(config.specs, *shared).run())
            for name in {feed.provider for feed in config.feeds}:
                feeds = [feed for feed in config.feeds if feed.provider == name]
                group.create_task(Poller(feeds, config.sources, *shared).run())

    async def _announce(self) -> None:
        await self._intake.link.wait()
        self._publisher.retain(self._topics.status, ONLINE)
        _log.info("ready", extra={"models": len(self._config.models)})
        with suppress(*connection.FAILURES):
            if gap := await connection.durability_gap(self._redis):
                _log.warning("Redis can lose releases if it crashes", extra={"reason": gap})
            await self._clear_retired_topics()

    async def _clear_retired_topics(self) -> None:
        """Remove the retained messages of models and series that are no longer configured."""
        topics = [self._topics.model(spec.name) for spec in self._config.specs]
        topics += [self._topics.forecast(s.name, n) for s in self._config.specs for n in s.names]
        scheduled = (e for s in self._config.specs for e in s.series if e.calendar or e.overrides)
        topics += {self._topics.calendar(series.name) for series in scheduled}
        for topic in set(await self._snapshots.retained_topics()) - set(topics):
            self._publisher.retain(topic, b"")
        await self._publisher.flush()
        await self._snapshots.set_retained_topics(topics)

    async def _drain(self, consumer: "asyncio.Task[object]") -> None:
        _log.info("draining")
        with suppress(TimeoutError):
            await asyncio.wait_for(self._intake.drain(), _DRAIN_SECONDS)
        consumer.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._engine.drain(), _DRAIN_SECONDS)
        self._publisher.retain(self._topics.status, OFFLINE)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._publisher.flush(), _DRAIN_SECONDS)

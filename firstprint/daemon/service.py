"""The daemon's process: its servers, its HTTP port and its signals."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from firstprint import __version__
from firstprint.config import Config
from firstprint.daemon import logs
from firstprint.daemon.address_file import advertised
from firstprint.daemon.embedded.nats import embedded_broker
from firstprint.daemon.embedded.valkey import embedded_redis
from firstprint.daemon.metrics import Metrics, Sample, SourceHealth
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.pipeline.forecast_gauges import register_forecast_gauges
from firstprint.daemon.pipeline.latest_messages import LatestMessages
from firstprint.daemon.problems import Problems
from firstprint.daemon.web import server
from firstprint.daemon.web.api import Api
from firstprint.daemon.web.model_copies import ModelCopies
from firstprint.daemon.web.overview import Overview
from firstprint.daemon.web.page import Page
from firstprint.daemon.web.series import SeriesApi
from firstprint.daemon.web.server import HttpAddress
from firstprint.daemon.web.status import StatusApi, problems_of
from firstprint.daemon.workers import Resources, Workers
from firstprint.errors import InputError
from firstprint.handlers.validation import Validator
from firstprint.state.connection import Store
from firstprint.state.leases import INTAKE, FencedError, Leases
from firstprint.state.log import Log
from firstprint.state.notes import Notes
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    mqtt: str | None
    redis: str | None
    http: HttpAddress
    data_dir: Path
    mqtt_port: int
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    replicas: int = 0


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
    validator, histories = read_histories(config)
    metrics = Metrics()
    problems = Problems(metrics, settings.clock)
    async with AsyncExitStack() as stack:
        mqtt, redis_url, folder = settings.mqtt, settings.redis, settings.data_dir
        if redis_url is None:
            redis_url = (await stack.enter_async_context(embedded_redis(folder))).url
        if mqtt is None:
            broker = await stack.enter_async_context(embedded_broker(folder, settings.mqtt_port))
            mqtt = broker.url
        address, redis = BrokerAddress.parse(mqtt), Store(redis_url)
        stack.push_async_callback(redis.aclose)
        for secret in (address.password or "", *redis.secrets):
            logs.keep_secret(secret)
        daemon = Daemon(
            config=config,
            validator=validator,
            histories=histories,
            broker=address,
            store=redis,
            settings=settings,
            metrics=metrics,
            problems=problems,
        )
        where = redis.address
        app = server.application(daemon.routes, daemon.metrics, daemon.waiting_for)
        url = await stack.enter_async_context(server.listening(app, *settings.http))
        stack.enter_context(advertised(folder, http=url, broker=address, prefix=config.prefix))
        _log.info(
            "started", extra={"version": __version__, "http": url, "mqtt": address, "redis": where}
        )

        async def alongside() -> None:
            if once_ready is not None:
                try:
                    while daemon.waiting_for():
                        await asyncio.sleep(0.02)
                    await once_ready(Addresses(mqtt, url))
                finally:
                    stop.set()

        companion = asyncio.create_task(alongside())
        try:
            await daemon.run(stop)
        finally:
            companion.cancel()
        with suppress(asyncio.CancelledError):
            await companion
    _log.info("stopped")


class Histories(NamedTuple):
    validator: Validator  # it has seen the periods of every history
    encoded: dict[str, bytes]  # by model


def read_histories(config: Config) -> Histories:
    validator, histories = Validator(config.specs), {}
    for name, model in config.models.items():
        if model.files:
            history = model.file_history()
            for problem in model.missing(history):
                _log.warning("no history", extra={"model": name, "reason": problem})
            validator.note(history)
            histories[name] = msgspec.json.encode(history)
    return Histories(validator, histories)


class Daemon:
    """Serves under one membership after another. HTTP goes on between them."""

    def __init__(
        self,
        config: Config,
        validator: Validator,
        histories: dict[str, bytes],
        broker: BrokerAddress,
        store: Store,
        settings: Settings,
        metrics: Metrics,
        problems: Problems,
    ) -> None:
        prefix, clock = config.prefix, settings.clock
        self.metrics, latest = metrics, LatestMessages(config.models)
        log, notes = Log(store, prefix, settings.replicas), Notes(store, prefix)
        snapshots = Snapshots(store, prefix, config.keep_forecasts)
        self._resources = Resources(
            config=config,
            validator=validator,
            histories=histories,
            broker=broker,
            redis_address=store.address,
            log=log,
            leases=Leases(store, prefix),
            snapshots=snapshots,
            notes=notes,
            latest=latest,
            metrics=self.metrics,
            health=SourceHealth(self.metrics),
            problems=problems,
            clock=clock,
        )
        self._workers = Workers(self._resources)
        latest.is_current = lambda: self._workers.membership.is_valid
        copies = ModelCopies(config, log, snapshots)
        self.routes = [
            *Api(
                config=config,
                latest=latest,
                snapshots=snapshots,
                notes=notes,
                copies=copies,
                clock=clock,
            ).routes(),
            *StatusApi(
                config=config,
                servers={"broker": str(broker), "redis": store.address},
                daemons=lambda: self._workers.reports.of_all(),
                latest=latest,
                snapshots=snapshots,
                clock=clock,
            ).routes(),
            *SeriesApi(config=config, log=log, copies=copies).routes(),
            *Page(
                config=config,
                copies=copies,
                overview=Overview(config, latest, snapshots, copies),
                notes=notes,
                waiting_for=self.waiting_for,
                clock=clock,
                problems=lambda: problems_of(self._workers.reports.of_all()),
            ).routes(),
        ]
        register_forecast_gauges(self.metrics, latest)
        self._register()

    def waiting_for(self) -> list[str]:
        return self._workers.waiting_for()

    async def run(self, stop: asyncio.Event) -> None:
        while True:
            try:
                return await self._workers.run(stop)
            except FencedError as error:
                _log.warning("leases lost; joining again")
                self._resources.latest.clear()
                self._resources.health.clear()
                self._workers = Workers(self._resources, error.fence)

    def _register(self) -> None:
        def plain(name: str, description: str, read: Callable[[Workers], float]) -> None:
            self.metrics.gauge(name, description, [], lambda: [Sample((), read(self._workers))])

        plain(
            "backlog_entries",
            "Log entries still to be applied.",
            lambda workers: workers.follower.backlog,
        )
        plain(
            "daemons",
            "Daemons that share the models.",
            lambda workers: len(workers.membership.cluster.members),
        )
        plain(
            "models_served",
            "Models served here.",
            lambda _: len(self._resources.latest.message_sets()),
        )
        plain(
            "intake",
            "1 on the daemon that logs releases.",
            lambda workers: INTAKE in workers.membership.working,
        )
        self.metrics.gauge(
            "connected",
            "1 while the daemon can use a server.",
            ["server"],
            lambda: [
                Sample((name,), name not in self.waiting_for()) for name in ("broker", "redis")
            ],
        )
        self.metrics.gauge(
            "release_overdue_seconds",
            "How long ago an overdue release was due; otherwise 0.",
            ["series"],
            lambda: self._workers.due_timers.overdue(),
        )
        self.metrics.gauge(
            "release_due_timestamp_seconds",
            "When the next is due.",
            ["series"],
            lambda: self._workers.due_timers.due(),
        )

"""Follows the log: applies each entry to its models, publishes, and saves snapshots.

An entry is safe once it is in the log, and a model's messages are a deterministic function of
the log. So they go out before the snapshot is saved: after a crash between the two, the entry is
applied again and gives the same messages under the same seq.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from firstprint.daemon.board import Board
from firstprint.daemon.link import Link
from firstprint.daemon.loader import Loader
from firstprint.daemon.metrics import Metrics
from firstprint.daemon.publisher import Publisher
from firstprint.daemon.served import Served
from firstprint.daemon.timekeeper import Timekeeper
from firstprint.handlers.events import Update
from firstprint.handlers.facts import Delta
from firstprint.handlers.messages import Receipt, Result
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.topics import Topics
from firstprint.state.connection import FAILURES
from firstprint.state.log import Entry, Log, Position
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)

_HEARTBEAT = 0.5
_INLINE_RELEASES, _INLINE_SERIES = 200, 30  # larger work, and every refit, leaves the event loop
_CHECKPOINT_ENTRIES = 1000  # a model that no entry touches still saves its place this often


class _LogReplacedError(Exception):
    """Redis no longer holds the entries that the models were built from."""


class Engine:
    def __init__(
        self,
        specs: list[ModelSpec],
        histories: Mapping[str, bytes],
        log: Log,
        snapshots: Snapshots,
        link: Link,
        publisher: Publisher,
        topics: Topics,
        board: Board,
        metrics: Metrics,
        timekeeper: Timekeeper,
    ) -> None:
        self._specs, self._histories = specs, histories
        self._log, self._snapshots, self._link = log, snapshots, link
        self._publisher, self._topics, self._board = publisher, topics, board
        self._metrics, self._timekeeper = metrics, timekeeper
        self._users: dict[str, list[str]] = {}
        for spec in specs:
            for series in spec.names:
                self._users.setdefault(series, []).append(spec.name)
            for outcome in ("fitted", "failed"):
                metrics.refits.labels(spec.name, outcome)
        self._served: dict[str, Served] = {}
        self._published: dict[str, int] = {}
        self._position: Position | None = None
        self._warned: set[tuple[str, str]] = set()
        self._newest = 0
        self._offered: deque[Entry] = deque(maxlen=256)
        self._wake = asyncio.Event()
        self.loaded = asyncio.Event()

    @property
    def backlog(self) -> int:
        """Entries in the log that are still to be applied."""
        return max(self._newest - self._position.number, 0) if self._position else 0

    def offer(self, entry: Entry) -> None:
        """Hand over an entry that was just appended, to save reading it back."""
        self._offered.append(entry)
        self._newest = entry.position.number
        self._wake.set()

    async def run(self) -> None:
        while True:
            try:
                if not self.loaded.is_set():
                    await self._load()
                await self._follow()
                self._link.up()
                await self._rest()
            except _LogReplacedError:
                _log.error("Redis lost entries of the log; rebuilding from what it holds")
                self.loaded.clear()
            except FAILURES as error:
                await self._link.down(error)
                with suppress(*FAILURES):
                    self._newest = (await self._log.head() or Position(0, "")).number

    async def drain(self) -> None:
        """Wait until every entry is applied and saved."""
        while self._link.is_up and (self.backlog or any(s.unsaved for s in self._served.values())):
            await asyncio.sleep(0.005)

    async def _load(self) -> None:
        await self._log.open()
        head = await self._log.head()
        if head is None:
            raise _LogReplacedError
        loader = Loader(self._log, self._snapshots, self._histories, head)
        self._offered.clear()
        self._served = {
            spec.name: await loader.load(spec, self._published.get(spec.name, 0))
            for spec in self._specs
        }
        self._position = min(served.position for served in self._served.values())
        self._newest = head.number
        with suppress(TimeoutError):  # the log's unapplied entries should find a subscriber
            await asyncio.wait_for(self._publisher.link.wait(), 2)
        await self._follow()
        for served in self._served.values():
            if self._published.get(served.name) != served.model.seq:
                self._publish(served)
        self.loaded.set()

    async def _follow(self) -> None:
        while self.backlog:
            for entry in await self._next_entries():
                await self._apply(entry)
            await self._save()
        await self._save()

    async def _next_entries(self) -> list[Entry]:
        assert self._position is not None
        number = self._position.number
        entries = [entry for entry in self._offered if entry.position.number > number]
        self._offered.clear()
        if not entries or entries[0].position.number != number + 1:
            entries = await self._log.read(number)
        if not entries:
            raise _LogReplacedError
        return entries

    async def _rest(self) -> None:
        """Wait for an entry. While there is none, check that the log is still the same log."""
        self._wake.clear()
        if self.backlog:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_HEARTBEAT):
                await self._wake.wait()
                return
        assert self._position is not None
        head = await self._log.head()
        if head is None or (head.number <= self._position.number and head != self._position):
            raise _LogReplacedError
        self._newest = max(self._newest, head.number)

    async def _apply(self, entry: Entry) -> None:
        assert self._position is not None
        if entry.previous != self._position.token:
            raise _LogReplacedError
        started, update = time.perf_counter(), entry.update
        issued_at = update.received_at
        assert issued_at is not None
        if update.origin == "history":
            return await self._rebuild(entry)
        deltas: dict[Served, Delta] = {}
        for served in self._concerned(entry):
            if len(update.releases) > _INLINE_RELEASES:
                deltas[served] = await asyncio.to_thread(served.absorb, update)
            else:
                deltas[served] = served.absorb(update)
        # Quick updates go first, so that they never wait for another model's refit.
        for served, delta in sorted(deltas.items(), key=lambda item: item[1].refit):
            served.position = entry.position
            if not delta.changes:
                continue
            refit = delta.refit or served.model.forecaster is None
            if (
                refit
                or served.model.size > _INLINE_SERIES
                or served.model.spec.intervals == "bootstrap"
            ):
                await asyncio.to_thread(served.advance, delta, issued_at)
            else:
                served.advance(delta, issued_at)
            if refit:
                outcome = "fitted" if served.model.error is None else "failed"
                self._metrics.refits.labels(served.name, outcome).inc()
            self._publish(served)
            await asyncio.sleep(0)
        self._position = entry.position
        if deltas:
            self._report(update, deltas)
            self._metrics.update_duration.observe(time.perf_counter() - started)
        await self._publisher.keep_pace()

    async def _rebuild(self, entry: Entry) -> None:
        """Vintages belong before the rest of the log, so that they can be replayed in order."""
        loader = Loader(self._log, self._snapshots, self._histories, entry.position)
        for stale in self._concerned(entry):
            self._served[stale.name] = await loader.load(stale.model.spec, stale.model.seq)
            self._publish(self._served[stale.name])
        self._position = entry.position

    def _concerned(self, entry: Entry) -> list[Served]:
        series = dict.fromkeys(release.series for release in entry.update.releases)
        names = dict.fromkeys(name for each in series for name in self._users.get(each, ()))
        models = (self._served[name] for name in names)
        return [served for served in models if served.position.number < entry.position.number]

    def _publish(self, served: Served) -> None:
        name, issue = served.name, served.issue
        for series, payload in issue.forecasts.items():
            self._publisher.retain(self._topics.forecast(name, series), payload)
        self._publisher.retain(self._topics.model(name), issue.state)
        self._board.post(name, issue)
        self._timekeeper.follow(served.model.facts)
        self._published[name] = served.model.seq
        if served.model.error is not None:
            _log.warning("model not fitted", extra={"model": name, "reason": served.model.error})
        for warning in served.model.warnings:
            if (key := (name, warning.partition("(")[0])) not in self._warned:
                self._warned.add(key)
                _log.warning("model warning", extra={"model": name, "reason": warning})

    def _report(self, update: Update, deltas: Mapping[Served, Delta]) -> None:
        """Count and answer each release once, by its outcome in the first model that uses it."""
        results = {}
        for served, delta in deltas.items():
            for index, outcome in delta.outcomes.items():
                release = update.releases[index]
                if self._users[release.series][0] == served.name:
                    results[index] = Result(release.series, release.period, outcome)
                    self._metrics.releases[outcome].inc()
        if update.id is not None and results:
            receipt = Receipt(update.id, [results[index] for index in sorted(results)])
            self._publisher.send(self._topics.receipts, msgspec.json.encode(receipt))
        if _log.isEnabledFor(logging.INFO) and results:
            first = msgspec.structs.asdict(results[min(results)])
            _log.info("release", extra={**first, "releases": len(results)})

    async def _save(self) -> None:
        assert self._position is not None
        number = self._position.number
        for served in self._served.values():
            if served.unsaved or number - served.saved_number > _CHECKPOINT_ENTRIES:
                served.position = max(served.position, self._position)
                await served.save(self._snapshots)

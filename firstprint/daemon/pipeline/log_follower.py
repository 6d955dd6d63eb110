"""Follows the log: applies each entry to the models served here, publishes, and saves snapshots.

An entry is safe once it is in the log, and a model's messages are a deterministic function of
the log. So they go out before the snapshot is saved: after a crash between the two, the entry is
applied again and gives the same messages under the same seq.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgspec

from firstprint.daemon.cluster.membership import Membership
from firstprint.daemon.connection_state import ConnectionState
from firstprint.daemon.metrics import Metrics
from firstprint.daemon.mqtt.publisher import Publisher
from firstprint.daemon.pipeline import receipts
from firstprint.daemon.pipeline.assigned_models import AssignedModels
from firstprint.daemon.pipeline.live_model import LiveModel
from firstprint.daemon.problems import Problems
from firstprint.handlers.corrections import has_correction
from firstprint.messages.topics import Topics
from firstprint.messages.types import Receipt, Result
from firstprint.model.data import DataChange
from firstprint.model.events import Update
from firstprint.model.vintages import Vintage
from firstprint.state.connection import FAILURES
from firstprint.state.leases import INTAKE
from firstprint.state.log import Entry, Log, Position

_log = logging.getLogger(__name__)

_HEARTBEAT = 0.5
_SAVE_WHEN_IDLE, _SAVE_WHEN_BUSY = 0.005, 0.25  # seconds; saving waits for messages to get out
_INLINE_RELEASES, _INLINE_SERIES = 200, 30  # larger work, and every refit, leaves the event loop
_CHECKPOINT_ENTRIES = 1000  # a model that no entry touches still saves its place this often
_TURN = 0.002  # seconds of work, after which the sockets get a turn


class _LogReplacedError(Exception):
    """Redis no longer holds the entries that the models were built from."""


class LogFollower:
    def __init__(
        self,
        models: AssignedModels,
        membership: Membership,
        log: Log,
        redis_state: ConnectionState,
        publisher: Publisher,
        topics: Topics,
        metrics: Metrics,
        problems: Problems,
        on_applied: Callable[[Update], None],
    ) -> None:
        self._problems, self._on_applied = problems, on_applied
        self._models, self._membership, self._log, self._redis_state = (
            models,
            membership,
            log,
            redis_state,
        )
        self._publisher, self._topics, self._metrics = publisher, topics, metrics
        self._users: dict[str, list[str]] = {}
        for spec in models.specs.values():
            for series in spec.names:
                self._users.setdefault(series, []).append(spec.name)
            for outcome in ("fitted", "failed"):
                metrics.refits.labels(spec.name, outcome)
        self._position: Position | None = None  # None while no model is served
        self._newest = 0
        self._offered: deque[Entry] = deque(maxlen=32)
        self._unsaved_since: float | None = None
        self._share: object = None
        self._wake = membership.listen()
        self.loaded = asyncio.Event()

    @property
    def backlog(self) -> int:
        """Entries in the log that are still to be applied."""
        return max(self._newest - self._position.number, 0) if self._position else 0

    def offer(self, entry: Entry) -> None:
        """Hand over an entry that was just appended, to save reading it back."""
        self._offered.append(entry)
        self._newest = max(self._newest, entry.position.number)
        self._wake.set()

    async def run(self) -> None:
        await self._membership.confirmed()
        while True:
            try:
                self._wake.clear()
                if self._membership.assigned is not self._share:
                    await self._load_assigned()
                    self._redis_state.up()
                if self.backlog:
                    await self._follow(self._newest)
                else:
                    await self._rest()
                self._redis_state.up()
            except _LogReplacedError:
                for name in list(self._models.live):
                    self._models.drop(name)
                self._position = self._share = None
            except FAILURES as error:
                await self._redis_state.down(error)
                with suppress(*FAILURES):
                    self._newest = (await self._log.head() or Position(0, "")).number

    async def watch(self) -> None:
        """Hear of the entries that another daemon appends."""
        while True:
            if INTAKE in self._membership.working or self._position is None:
                await asyncio.sleep(0.05)
                continue
            try:
                if entries := await self._log.wait(self._newest, _HEARTBEAT):
                    self.offer(entries[0])
                    if self.backlog > 1:  # it will read them by the page
                        await asyncio.sleep(_TURN)
                        self._newest = (await self._log.head() or entries[0].position).number
            except FAILURES:
                await asyncio.sleep(0.1)

    async def drain(self) -> None:
        """Wait until every entry is applied and saved."""
        while self._redis_state.is_up and (self.backlog or self._unsaved_since is not None):
            await asyncio.sleep(0.005)

    async def _load_assigned(self) -> None:
        share, models = self._membership.assigned, self._models
        self._mark_place()
        await models.hand_over()
        await self._log.open()
        if (head := await self._log.head()) is None:
            raise _LogReplacedError
        try:
            await models.load_assigned(head)
        finally:
            self._position = min((each.position for each in models.live.values()), default=None)
        self._offered.clear()
        self._newest = head.number
        with suppress(TimeoutError):  # the log's unapplied entries should find a subscriber
            async with asyncio.timeout(2):
                await self._publisher.connected()
        await self._follow(head.number)
        models.announce()
        self._share = share
        if share:
            self.loaded.set()
        self._newest = max(self._newest, (await self._log.head() or head).number)

    async def _follow(self, through: int) -> None:
        """For a second at most, so that a backlog never holds up a change of leases."""
        deadline = time.monotonic() + 1
        while self._position is not None and (number := self._position.number) < through:
            entries = [entry for entry in self._offered if entry.position.number > number]
            self._offered.clear()
            if not entries or entries[0].position.number != number + 1:
                entries = await self._log.read(number)
            if not entries:
                raise _LogReplacedError
            for entry in entries:
                if time.monotonic() > deadline and self._position.number > number:
                    return
                if entry.position.number != self._position.number + 1:
                    break
                await self._apply(entry)
                if time.monotonic() - (self._unsaved_since or 0) > _SAVE_WHEN_BUSY and self.backlog:
                    await self._save()

    async def _rest(self) -> None:
        """Wait for an entry. While there is none, save, or check that the log is the same log."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_SAVE_WHEN_IDLE if self._unsaved_since else _HEARTBEAT):
                await self._wake.wait()
                if time.monotonic() - (self._unsaved_since or time.monotonic()) < _SAVE_WHEN_BUSY:
                    return
        if self._unsaved_since is not None:
            return await self._save()
        head, position = await self._log.head(), self._position
        if position is not None:
            if head is None or (head.number <= position.number and head != position):
                raise _LogReplacedError
            self._newest = max(self._newest, head.number)

    async def _apply(self, entry: Entry) -> None:
        assert self._position is not None
        if entry.previous != self._position.token:
            raise _LogReplacedError
        started, update = time.perf_counter(), entry.update
        issued_at = update.received_at
        assert issued_at is not None
        self._unsaved_since = self._unsaved_since or time.monotonic()
        before = self._vintages_before(update)
        if update.origin == "history":
            # Vintages belong before the rest of the log, so that they can be replayed in order.
            await self._models.rebuild(self._concerned(entry), entry.position)
            self._position = entry.position
            return
        corrected = {}
        if has_correction(update):
            corrected = await self._models.correct(self._concerned(entry), entry)
        changes: dict[LiveModel, DataChange] = {}
        slow, turn = [], started
        for live in self._concerned(entry):
            if len(update.releases) > _INLINE_RELEASES:
                change = changes[live] = await asyncio.to_thread(live.record, update)
            else:
                change = changes[live] = live.record(update)
            live.position = entry.position
            if change.visible and _is_slow(live, change):
                slow.append(live)  # quick updates never wait for another model's refit
            elif change.visible:
                live.advance(change, issued_at)
                self._models.publish(live)
            if time.perf_counter() - turn > _TURN:
                await asyncio.sleep(0)
                turn = time.perf_counter()
        for live in sorted(slow, key=lambda each: bool(each.model.tiers_to_refit(changes[each]))):
            refit = live.model.tiers_to_refit(changes[live])
            await asyncio.to_thread(live.advance, changes[live], issued_at)
            if refit:
                outcome = "fitted" if live.model.error is None else "failed"
                self._metrics.refits.labels(live.name, outcome).inc()
            self._models.publish(live)
        self._publisher.push()
        self._position = entry.position
        for live, outcomes in corrected.items():
            changes.setdefault(live, DataChange()).outcomes.update(outcomes)
        if changes:
            self._metrics.update_duration.observe(time.perf_counter() - started)
            self._report(update, changes, before)
            self._on_applied(update)
        await asyncio.sleep(0)
        await self._publisher.keep_pace()

    def _concerned(self, entry: Entry) -> list[LiveModel]:
        series = dict.fromkeys(release.series for release in entry.update.releases)
        names = dict.fromkeys(name for each in series for name in self._users.get(each, ()))
        models = filter(None, map(self._models.live.get, names))
        return [live for live in models if live.position.number < entry.position.number]

    def _vintages_before(self, update: Update) -> dict[int, Vintage]:
        """By position, for a receipt to say what each release replaced."""
        if update.id is None or len(update.releases) > receipts.DETAILED_RELEASES:
            return {}
        return {
            index: receipts.vintage_for(live.model.data, release)
            for index, release in enumerate(update.releases)
            if (users := self._users.get(release.series))
            and (live := self._models.live.get(users[0]))
        }

    def _report(
        self, update: Update, changes: Mapping[LiveModel, DataChange], before: dict[int, Vintage]
    ) -> None:
        """Count and answer each release once, by its outcome in the first model that uses it."""
        results, by_name = [], {live.name: live for live in changes}
        for index, release in enumerate(update.releases):
            users = self._users.get(release.series)
            if users and (live := by_name.get(users[0])):
                data, outcome = live.model.data, changes[live].outcomes[index]
                results.append(result := Result(release.series, release.period, outcome))
                self._metrics.releases[outcome].inc()
                receipts.follow_staleness(self._problems, update, release, result, data)
                if index in before:
                    result.received_at = update.received_at
                    receipts.add_values(result, before[index], receipts.vintage_for(data, release))
        if update.id is not None and results:
            receipts.add_extremes(results, (live.model for live in changes))
            receipt = Receipt(update.id, results)
            self._publisher.send(self._topics.receipts, msgspec.json.encode(receipt))
        if _log.isEnabledFor(logging.INFO) and results:
            first = {name: getattr(results[0], name) for name in ("series", "period", "outcome")}
            _log.info("release", extra={**first, "releases": len(results)})

    def _mark_place(self) -> None:
        """An entry that does not concern a model moves it on too."""
        for live in self._models.live.values():
            live.position = max(live.position, self._position or live.position)

    async def _save(self) -> None:
        self._mark_place()
        await self._models.save(
            [
                each
                for each in self._models.live.values()
                if each.unsaved or each.position.number - each.saved_number > _CHECKPOINT_ENTRIES
            ]
        )
        self._unsaved_since = None


def _is_slow(live: LiveModel, change: DataChange) -> bool:
    model = live.model
    return (
        bool(model.tiers_to_refit(change))
        or model.size > _INLINE_SERIES
        or model.spec.intervals == "bootstrap"
    )

"""Takes each entry of the log through its models: every flash first, then the full messages.

Entries overlap, so that one model's refit does not hold back another's flash. Each model takes its
own entries one at a time and in order, and receipts go out in the order of the log.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime

from firstprint.daemon.metrics import Metrics
from firstprint.daemon.mqtt.publisher import Publisher
from firstprint.daemon.pipeline.assigned_models import AssignedModels
from firstprint.daemon.pipeline.live_model import LiveModel, Recorded
from firstprint.daemon.pipeline.receipts import Answer
from firstprint.daemon.problems import Problems
from firstprint.handlers.corrections import has_correction
from firstprint.messages.topics import Topics
from firstprint.model.events import Outcome, Update
from firstprint.state.log import Entry

TURN = 0.005  # seconds of work, after which the sockets get a turn
_INLINE_RELEASES, _INLINE_SERIES = 2000, 30  # larger work, and every refit, leaves the event loop
_MOST_OVERLAPS = 32  # snapshots and hand-overs wait for all the entries that are under way


class _Job:
    """An entry that is under way."""

    def __init__(self, entry: Entry, answer: Answer) -> None:
        assert entry.update.received_at is not None
        self.entry, self.answer = entry, answer
        self.issued_at: datetime = entry.update.received_at
        self.started = time.perf_counter()
        self.recorded: dict[LiveModel, Recorded] = {}
        self.corrected: dict[LiveModel, dict[int, Outcome]] = {}
        self.finished: dict[LiveModel, asyncio.Future[LiveModel]] = {}


class Updater:
    def __init__(
        self,
        models: AssignedModels,
        publisher: Publisher,
        topics: Topics,
        metrics: Metrics,
        problems: Problems,
        clock: Callable[[], datetime],
        on_applied: Callable[[Update], None],
        on_finished: Callable[[], None],
    ) -> None:
        self._models, self._publisher, self._topics = models, publisher, topics
        self._metrics, self._problems, self._clock = metrics, problems, clock
        self._on_applied, self._on_finished = on_applied, on_finished
        self._users: dict[str, list[str]] = {}
        for spec in models.specs.values():
            for series in spec.names:
                self._users.setdefault(series, []).append(spec.name)
            for outcome in ("fitted", "failed"):
                metrics.refits.labels(spec.name, outcome)
        self._tasks: deque[asyncio.Task[None]] = deque()
        self._busy: dict[LiveModel, asyncio.Future[LiveModel]] = {}  # until its last entry is done
        self._overlaps = 0  # entries begun, and models kept waiting, since it was last idle
        self._turn_began = 0.0

    @property
    def under_way(self) -> int:
        return sum(not task.done() for task in self._tasks)

    def is_idle(self) -> bool:
        """Whether every entry is finished. It raises what one of them raised."""
        while self._tasks and self._tasks[0].done():
            self._tasks.popleft().result()
        return not self._tasks

    async def settle(self) -> None:
        while not self.is_idle():
            await self._tasks[0]

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def begin(self, entry: Entry) -> None:
        """Send the flashes of the models that are free, and leave the rest to a task."""
        if entry.update.origin == "history":
            # Vintages belong before the rest of the log, so that they can be replayed in order.
            await self.settle()
            return await self._models.rebuild(self._concerned(entry), entry.position)
        job = _Job(entry, Answer(entry.update, self._users, self._problems))
        if has_correction(entry.update):
            await self._correct(job)
        if self.is_idle():
            self._overlaps = 0
        self._turn_began = time.perf_counter()
        awaited = []
        for live in self._concerned(entry):
            earlier = self._busy.get(live)
            self._busy[live] = job.finished[live] = asyncio.Future()
            if earlier is None:
                await self._flash(job, live)
            else:
                awaited.append(earlier)
        self._publisher.push()
        if job.finished or job.corrected:
            previous = self._tasks[-1] if self._tasks else None
            self._tasks.append(task := asyncio.create_task(self._finish(job, awaited, previous)))
            task.add_done_callback(lambda _: self._on_finished())
            self._overlaps += 1 + len(awaited)
        if self._overlaps > _MOST_OVERLAPS:
            await self.settle()

    def _concerned(self, entry: Entry) -> list[LiveModel]:
        series = dict.fromkeys(release.series for release in entry.update.releases)
        names = dict.fromkeys(name for each in series for name in self._users.get(each, ()))
        models = filter(None, map(self._models.live.get, names))
        return [live for live in models if live.position.number < entry.position.number]

    async def _correct(self, job: _Job) -> None:
        await self.settle()
        concerned = self._concerned(job.entry)
        for live in concerned:
            job.answer.note_before(live.model)
        job.corrected = await self._models.correct(concerned, job.entry)
        for live in job.corrected.keys() - self._concerned(job.entry):  # those that were rebuilt
            job.answer.note_after(live.model, job.corrected[live])

    async def _flash(self, job: _Job, live: LiveModel) -> None:
        update = job.entry.update
        if len(update.releases) > _INLINE_RELEASES or live.model.size > _INLINE_SERIES:
            recorded = await asyncio.to_thread(live.record, update, job.issued_at)
        else:
            recorded = live.record(update, job.issued_at)
        job.recorded[live], live.position = recorded, job.entry.position
        if recorded.flash is not None:
            self._models.publish_flash(live, recorded.flash)
        await self._share_the_loop()

    async def _finish(
        self,
        job: _Job,
        awaited: list[asyncio.Future[LiveModel]],
        previous: asyncio.Task[None] | None,
    ) -> None:
        for next_free in asyncio.as_completed(awaited):
            await self._flash(job, await next_free)
            self._publisher.push()
        if any(recorded.flash for recorded in job.recorded.values()):
            delay = (self._clock() - job.issued_at).total_seconds()
            self._metrics.flash_latency.observe(max(delay, 0))
        await self._advance(job)
        self._publisher.push()
        self._metrics.update_duration.observe(time.perf_counter() - job.started)
        if previous is not None:
            await previous
        job.answer.count(self._metrics)
        if (receipt := job.answer.receipt()) is not None:
            self._publisher.send(self._topics.receipts, receipt)
        self._on_applied(job.entry.update)

    async def _advance(self, job: _Job) -> None:
        """Quick updates come first, so that they never wait for another model's refit."""
        slow: dict[LiveModel, bool] = {}  # and whether it refits
        for live in list(job.recorded):
            recorded = job.recorded[live]
            if recorded.change.visible:
                refits = bool(live.model.tiers_to_refit(recorded.change))
                if refits or _is_large(live):
                    slow[live] = refits
                    continue
                live.advance(recorded, job.issued_at)
                self._models.publish(live)
            self._set_free(job, live)
            await self._share_the_loop()
        for live in sorted(slow, key=lambda each: (slow[each], each.model.size)):
            await asyncio.to_thread(live.advance, job.recorded[live], job.issued_at)
            if slow[live]:
                outcome = "fitted" if live.model.error is None else "failed"
                self._metrics.refits.labels(live.name, outcome).inc()
            self._models.publish(live)
            self._set_free(job, live)

    def _set_free(self, job: _Job, live: LiveModel) -> None:
        """Let the model go on to its next entry."""
        change = job.recorded.pop(live).change
        job.answer.note_before(live.model, change.replaced)
        job.answer.note_after(live.model, change.outcomes | job.corrected.get(live, {}))
        job.finished[live].set_result(live)
        if self._busy[live] is job.finished[live]:
            del self._busy[live]

    async def _share_the_loop(self) -> None:
        if time.perf_counter() - self._turn_began > TURN:
            self._publisher.push()
            await asyncio.sleep(0)
            self._turn_began = time.perf_counter()


def _is_large(live: LiveModel) -> bool:
    return live.model.size > _INLINE_SERIES or live.model.spec.intervals == "bootstrap"

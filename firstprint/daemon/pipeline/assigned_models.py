"""The models that this daemon serves now: loading, publishing, saving and handing over."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from itertools import islice

from firstprint.daemon.cluster.membership import Membership
from firstprint.daemon.feeds.due_timers import DueTimers
from firstprint.daemon.mqtt.publisher import Publisher
from firstprint.daemon.pipeline.latest_messages import LatestMessages
from firstprint.daemon.pipeline.live_model import LiveModel
from firstprint.daemon.pipeline.loader import Loader
from firstprint.daemon.processes import Processes
from firstprint.handlers.updates import record_update
from firstprint.messages.topics import Topics
from firstprint.model.events import Outcome
from firstprint.model.spec import ModelSpec
from firstprint.state.log import Entry, Log, Position
from firstprint.state.notes import Notes
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)
_GROUP = 16  # writes sent at once, so that Redis can sync them together
_LOOK_SECONDS = 0.2


class AssignedModels:
    def __init__(
        self,
        specs: Iterable[ModelSpec],
        histories: Mapping[str, bytes],
        log: Log,
        snapshots: Snapshots,
        notes: Notes,
        prepared: dict[str, LiveModel],
        processes: Processes,
        membership: Membership,
        publisher: Publisher,
        topics: Topics,
        latest: LatestMessages,
        due_timers: DueTimers,
    ) -> None:
        self.specs = {spec.name: spec for spec in specs}
        self.live: dict[str, LiveModel] = {}
        self._histories, self._log, self._snapshots = histories, log, snapshots
        self._membership, self._publisher, self._topics = membership, publisher, topics
        self._notes, self._prepared, self._processes = notes, prepared, processes
        self._latest, self._due_timers = latest, due_timers
        self._topics_by_model: dict[str, list[str]] = {}
        self._cold: set[str] = set()
        self._warned: set[tuple[str, str]] = set()

    async def load_assigned(self, head: Position) -> None:
        """Load the models that are assigned and not yet served."""
        loader, membership = self._loader(head), self._membership
        wanted = [n for n in membership.assigned if n in self.specs and n not in self.live]

        async def take(name: str, *, build: bool) -> None:
            if name in self.live or (lease := membership.assigned.get(name)) is None:
                return
            membership.in_use.add(name)
            load, last = loader.load if build else loader.restore, self._latest.last_published
            live = await load(self.specs[name], lease.fence, last.get(name))
            if (prepared := self._prepared.pop(name, None)) and live is None:
                live = await loader.adopt(prepared, lease.fence)
            if live:
                self.live[name] = live
            else:
                membership.in_use.discard(name)

        await _in_groups(take(name, build=False) for name in wanted)
        # Each is claimed only when its turn comes, so that a daemon that joins can have the rest.
        unbuilt = [name for name in wanted if name not in self.live]
        await loader.for_each(unbuilt, lambda name: take(name, build=True), self._processes)

    async def rebuild(self, models: Iterable[LiveModel], position: Position) -> None:
        loader = self._loader(position)

        async def replace(stale: LiveModel) -> None:
            self.live[stale.name] = await loader.build(stale.model.spec, stale.fence)
            self.publish(self.live[stale.name])

        await loader.for_each(list(models), replace)

    async def correct(
        self, models: Iterable[LiveModel], entry: Entry
    ) -> dict[LiveModel, dict[int, Outcome]]:
        """Rebuild the models that an entry's corrections change, and give its releases' outcomes.

        The models that it leaves as they are get only the outcomes of its corrections.
        """
        loader, outcomes = self._loader(entry.position), {}
        for stale in models:
            corrected = await loader.corrections(stale.model.spec)
            if not corrected.changes(stale.model.spec, entry.update):
                outcomes[stale] = corrected.last_outcomes
                continue
            await stale.save(self._snapshots)  # what it published meanwhile stays in the history
            others = record_update(stale.model.copy().data, entry.update).outcomes
            live = self.live[stale.name] = await loader.build(
                stale.model.spec,
                stale.fence,
                before_correction=stale.model.forecasts,
                issued_at=entry.update.received_at,
            )
            self.publish(live)
            outcomes[live] = others | corrected.last_outcomes
        return outcomes

    def announce(self) -> None:
        """Publish the models that have been loaded and have had no news since."""
        for name, live in self.live.items():
            if self._latest.get(name) is not live.message_set:
                self.publish(live)
                self._cold.add(name)
        self._membership.working.update(self.live)
        self._membership.report_now()

    async def warm_up(self, is_busy: Callable[[], bool]) -> None:
        """While there is nothing else to do, make restored models ready for their first flash."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            while self._cold and not is_busy():
                if live := self.live.get(self._cold.pop()):
                    await asyncio.to_thread(live.warm_up)

    async def hand_over(self) -> None:
        """The next holder starts only when the broker has all of this one's messages."""
        membership = self._membership
        names = (membership.in_use & self.specs.keys()) - membership.assigned.keys()
        await self.save([self.live[name] for name in names if name in self.live])
        for name in names:
            self.drop(name)
        if names:
            await self._publisher.flush()
        membership.in_use -= names

    def drop(self, name: str) -> None:
        self.live.pop(name, None)
        self._membership.working.discard(name)
        self._publisher.forget(self._topics_by_model.pop(name, ()))
        self._latest.remove(name)
        self._due_timers.forget(name)

    def publish(self, live: LiveModel) -> None:
        name, message_set, model = live.name, live.message_set, live.model
        if (topics := self._topics_by_model.get(name)) is None:
            topics = [self._topics.forecast(name, series) for series in message_set.forecasts]
            topics = self._topics_by_model[name] = [*topics, self._topics.model(name)]
        payloads = [*message_set.forecasts.values(), message_set.state]
        for topic, payload in zip(topics, payloads, strict=True):
            self._publisher.retain(topic, payload)
        self._latest.put(name, message_set, live.position)
        self._due_timers.follow(model.data)
        if model.error is not None:
            _log.warning("model not fitted", extra={"model": name, "reason": model.error})
        for warning in model.warnings:
            if (key := (name, warning.partition("(")[0])) not in self._warned:
                self._warned.add(key)
                _log.warning("model warning", extra={"model": name, "reason": warning})

    def publish_flash(self, live: LiveModel, flash: bytes) -> None:
        self._publisher.send_ahead(self._topics.flash(live.name), flash)
        self._latest.flashes[live.name] = flash

    async def save(self, models: list[LiveModel]) -> None:
        await _in_groups(each.save(self._snapshots) for each in models)

    def _loader(self, position: Position) -> Loader:
        return Loader(
            log=self._log,
            snapshots=self._snapshots,
            notes=self._notes,
            histories=self._histories,
            head=position,
        )


async def _in_groups(jobs: Iterator[Awaitable[None]]) -> None:
    while group := list(islice(jobs, _GROUP)):
        for outcome in await asyncio.gather(*group, return_exceptions=True):
            if outcome is not None:
                raise outcome

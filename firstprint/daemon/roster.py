"""The models that this daemon serves now: taking them up, publishing, saving and handing over."""

import asyncio
import logging
from collections.abc import Awaitable, Iterable, Iterator, Mapping
from itertools import islice

from firstprint.daemon.board import Board
from firstprint.daemon.loader import Loader
from firstprint.daemon.membership import Membership
from firstprint.daemon.publisher import Publisher
from firstprint.daemon.served import Served
from firstprint.daemon.timekeeper import Timekeeper
from firstprint.messages.topics import Topics
from firstprint.model.spec import ModelSpec
from firstprint.state.log import Log, Position
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)
_GROUP = 16  # writes sent at once, so that Redis can sync them together


class Roster:
    def __init__(
        self,
        specs: Iterable[ModelSpec],
        histories: Mapping[str, bytes],
        log: Log,
        snapshots: Snapshots,
        membership: Membership,
        publisher: Publisher,
        topics: Topics,
        board: Board,
        timekeeper: Timekeeper,
    ) -> None:
        self.specs = {spec.name: spec for spec in specs}
        self.served: dict[str, Served] = {}
        self._histories, self._log, self._snapshots = histories, log, snapshots
        self._membership, self._publisher, self._topics = membership, publisher, topics
        self._board, self._timekeeper = board, timekeeper
        self._outlets: dict[str, list[str]] = {}
        self._warned: set[tuple[str, str]] = set()

    async def take_up(self, head: Position) -> None:
        """Load the models that are assigned and not yet served."""
        loader, membership = self._loader(head), self._membership
        wanted = [n for n in membership.assigned if n in self.specs and n not in self.served]

        async def take(name: str, *, build: bool) -> None:
            if name in self.served or (lease := membership.assigned.get(name)) is None:
                return
            membership.in_use.add(name)
            load, last = loader.load if build else loader.restore, self._board.last_published
            if served := await load(self.specs[name], lease.fence, last.get(name)):
                self.served[name] = served
            else:
                membership.in_use.discard(name)

        await _in_groups(take(name, build=False) for name in wanted)
        for name in wanted:  # one by one, so that a daemon that joins can have the rest
            await take(name, build=True)

    async def rebuild(self, models: Iterable[Served], position: Position) -> None:
        loader = self._loader(position)
        for stale in models:
            self.served[stale.name] = await loader.build(stale.model.spec, stale.fence)
            self.publish(self.served[stale.name])

    def announce(self) -> None:
        """Publish the models that have been taken up and have had no news since."""
        for name, served in self.served.items():
            if self._board.issue(name) is not served.issue:
                self.publish(served)
        self._membership.working.update(self.served)
        self._membership.poke()

    async def hand_over(self) -> None:
        """The next holder starts only when the broker has all of this one's messages."""
        membership = self._membership
        names = (membership.in_use & self.specs.keys()) - membership.assigned.keys()
        await self.save([self.served[name] for name in names if name in self.served])
        for name in names:
            self.drop(name)
        if names:
            await self._publisher.flush()
        membership.in_use -= names

    def drop(self, name: str) -> None:
        self.served.pop(name, None)
        self._membership.working.discard(name)
        self._publisher.forget(self._outlets.pop(name, ()))
        self._board.remove(name)
        self._timekeeper.forget(name)

    def publish(self, served: Served) -> None:
        name, issue, model = served.name, served.issue, served.model
        if (outlets := self._outlets.get(name)) is None:
            outlets = [self._topics.forecast(name, series) for series in issue.forecasts]
            outlets = self._outlets[name] = [*outlets, self._topics.model(name)]
        for topic, payload in zip(outlets, (*issue.forecasts.values(), issue.state), strict=True):
            self._publisher.retain(topic, payload)
        self._board.post(name, issue, served.position)
        self._timekeeper.follow(model.data)
        if model.error is not None:
            _log.warning("model not fitted", extra={"model": name, "reason": model.error})
        for warning in model.warnings:
            if (key := (name, warning.partition("(")[0])) not in self._warned:
                self._warned.add(key)
                _log.warning("model warning", extra={"model": name, "reason": warning})

    async def save(self, models: list[Served]) -> None:
        await _in_groups(each.save(self._snapshots) for each in models)

    def _loader(self, position: Position) -> Loader:
        return Loader(self._log, self._snapshots, self._histories, position)


async def _in_groups(jobs: Iterator[Awaitable[None]]) -> None:
    while group := list(islice(jobs, _GROUP)):
        for outcome in await asyncio.gather(*group, return_exceptions=True):
            if outcome is not None:
                raise outcome

"""Bring models into memory: from their snapshots where those are valid, else from the log."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

import msgspec

from firstprint.daemon.pipeline.latest_messages import LastPublished
from firstprint.daemon.pipeline.live_model import LiveModel
from firstprint.daemon.processes import Pace, Processes, usable_cores
from firstprint.handlers.conflicts import Conflict, find_conflicts
from firstprint.handlers.corrections import Corrected, apply_corrections
from firstprint.model.events import Release, Update
from firstprint.model.forecasts import Forecasts
from firstprint.model.history import history_and_log
from firstprint.model.spec import ModelSpec
from firstprint.state import codec
from firstprint.state.log import Log, Position, history_digest
from firstprint.state.notes import Notes
from firstprint.state.snapshots import Published, Snapshots

_log = logging.getLogger(__name__)
_MOST_ENTRIES_BEHIND = 1000  # beyond which a prepared model is built again, not caught up
_SPARE_LANES = 2  # jobs that can wait for Redis while every worker is busy
_Item = TypeVar("_Item")


async def prepare(
    specs: list[ModelSpec], histories: Mapping[str, bytes], log: Log
) -> dict[str, LiveModel]:
    """Fit models ahead of their leases. Nothing is written, and ``Loader.adopt`` numbers them."""
    now = datetime.now(UTC)
    if not specs or (head := await log.head()) is None:
        return {}
    updates, prepared = [entry.update async for entry in log.scan(head.number)], {}
    for spec in specs:
        if spec.name in histories:
            history = msgspec.json.decode(histories[spec.name], type=list[Release])
        else:
            history = await log.history(await log.seed_digest(spec.name))
        prepared[spec.name] = await asyncio.to_thread(
            LiveModel.from_log,
            spec=spec,
            fingerprint="",
            history=history,
            updates=updates,
            position=head,
            seq=0,
            now=now,
        )
    return prepared


class Loader:
    """Loads against one position of the log, which it reads at most once."""

    def __init__(
        self,
        log: Log,
        snapshots: Snapshots,
        notes: Notes,
        histories: Mapping[str, bytes],
        head: Position,
    ) -> None:
        self._notes = notes
        self._log, self._snapshots, self._histories, self._head = log, snapshots, histories, head
        self._updates: list[Update] | None = None
        self._decoding = asyncio.Lock()  # more threads would only starve the event loop
        self._reading = asyncio.Lock()
        self._processes: Processes | None = None

    async def for_each(
        self,
        items: Sequence[_Item],
        job: Callable[[_Item], Awaitable[None]],
        idle: Processes | None = None,
    ) -> None:
        """Run jobs that build with this loader: in turn, or on all cores if they are enough or if
        ``idle`` workers are running already."""
        processes = idle if idle and idle.are_running else Processes()
        pace, done = Pace(len(items)), 0
        while done < len(items) and not (processes.are_running or pace.repays_workers(done)):
            await job(items[done])
            done += 1
        waiting = deque(items[done:])

        async def lane() -> None:
            try:
                while waiting:
                    await job(waiting.popleft())
            finally:
                waiting.clear()  # after a failure, the others only finish what they have begun

        if waiting:
            try:
                with processes as self._processes:
                    lanes = [lane() for _ in range(usable_cores() + _SPARE_LANES)]
                    outcomes = await asyncio.gather(*lanes, return_exceptions=True)
            finally:
                self._processes = None
            for outcome in outcomes:
                if outcome is not None:
                    raise outcome

    async def load(self, spec: ModelSpec, fence: int, last: LastPublished | None) -> LiveModel:
        """``last`` is the newest that this process has published, and its place in the log."""
        if live := await self.restore(spec, fence, last):
            return live
        if last is not None and not await self._log.holds(last.position):
            _log.error("Redis lost entries of the log; rebuilding", extra={"model": spec.name})
            return await self.build(spec, fence, above=last.message_set.seq)
        return await self.build(spec, fence)

    async def restore(
        self, spec: ModelSpec, fence: int, last: LastPublished | None
    ) -> LiveModel | None:
        """From the snapshot, if it is valid. Several can be restored at once."""
        fields = await self._snapshots.claim(spec.name, fence)
        if "head" not in fields:
            return None
        if last is not None and not await self._holds(last.position):
            return None
        digest, offset = await self._seed(spec), await self._log.offset(spec.name)
        fingerprint = codec.fingerprint(spec, digest, offset)
        message_set = await self._snapshots.published(spec.name, codec.seq_of(fields))
        live = await self._decode(spec, fingerprint, fields, message_set)
        if live is None or not await self._holds(live.position):
            return None
        live.fence = fence
        return live

    async def adopt(self, prepared: LiveModel, fence: int) -> LiveModel | None:
        """A model from ``prepare``, if it can follow the log from where it was fitted."""
        spec, position = prepared.model.spec, prepared.position
        behind = self._head.number - position.number
        if behind > _MOST_ENTRIES_BEHIND or not await self._log.holds(position):
            return None
        digest, offset = await self._seed(spec), await self._raise_offset(spec, position, above=0)
        live = prepared.numbered(codec.fingerprint(spec, digest, offset), position.number + offset)
        live.fence = fence
        await live.save(self._snapshots)
        _log.info("model built", extra={"model": spec.name, "log": position.number})
        return live

    async def corrections(self, spec: ModelSpec) -> Corrected:
        """What the corrections in the log come to, for one model."""
        history, updates = await self._inputs(spec, await self._seed(spec))
        return await asyncio.to_thread(
            lambda: apply_corrections(*history_and_log(history, updates))
        )

    async def build(
        self,
        spec: ModelSpec,
        fence: int,
        above: int = 0,
        before_correction: Forecasts | None = None,
        issued_at: datetime | None = None,
    ) -> LiveModel:
        """From the history and the log alone, under a seq above any that the model has had."""
        history, updates = await self._inputs(spec, digest := await self._seed(spec))
        offset = await self._raise_offset(spec, self._head, above)
        fingerprint = codec.fingerprint(spec, digest, offset)
        from_log = partial(
            LiveModel.from_log,
            spec=spec,
            fingerprint=fingerprint,
            position=self._head,
            seq=self._head.number + offset,
            now=issued_at or datetime.now(UTC),
            before_correction=before_correction,
        )
        live = None
        if processes := self._processes:
            inputs = msgspec.msgpack.encode((history, updates))  # far quicker than a pickle
            if built := await asyncio.to_thread(processes.attempt, _snapshot_of, from_log, inputs):
                live = await self._commit(spec, fingerprint, fence, *built)
        if live is None:
            live = await asyncio.to_thread(from_log, history=history, updates=updates)
            live.fence = fence
            await live.save(self._snapshots)
        _log.info(
            "model built",
            extra={"model": spec.name, "history": len(history), "log": self._head.number},
        )
        return live

    async def _commit(
        self,
        spec: ModelSpec,
        fingerprint: str,
        fence: int,
        fields: dict[str, bytes],
        published: Published,
    ) -> LiveModel | None:
        """Save a worker's snapshot as it is, and restore the model from it."""
        revision = await self._snapshots.commit(spec.name, fence, "", fields, [published])
        saved = fields | {"revision": revision.encode()}
        if live := await self._decode(spec, fingerprint, saved, published):
            live.fence = fence
        return live

    async def _decode(
        self,
        spec: ModelSpec,
        fingerprint: str,
        fields: dict[str, bytes],
        published: Published | None,
    ) -> LiveModel | None:
        async with self._decoding:
            return await asyncio.to_thread(
                LiveModel.from_snapshot, spec, fingerprint, fields, published
            )

    async def _holds(self, position: Position) -> bool:
        return position == self._head or await self._log.holds(position)

    async def _raise_offset(self, spec: ModelSpec, position: Position, above: int) -> int:
        if newest := await self._snapshots.published(spec.name):
            above = max(above, newest.seq)
        return await self._log.raise_offset(spec.name, position.number, above)

    async def _inputs(self, spec: ModelSpec, digest: str) -> tuple[list[Release], list[Update]]:
        """A model's history, and the whole log."""
        async with self._reading:
            if self._updates is None:
                self._updates = [entry.update async for entry in self._log.scan(self._head.number)]
        return await self._log.history(digest), self._updates

    async def _seed(self, spec: ModelSpec) -> str:
        digest, history = await self._log.seed_digest(spec.name), self._histories.get(spec.name)
        if history is None or history_digest(history) == digest:
            return digest
        if digest:
            await self._note_conflicts(spec, digest, history)
        return await self._log.seed(spec.name, history)

    async def _note_conflicts(self, spec: ModelSpec, old_digest: str, history: bytes) -> None:
        """Before the old history goes, since only the two together show what has changed."""
        old, updates = await self._inputs(spec, old_digest)
        noted = await self._notes.read("conflicts", [spec.name], list[Conflict])
        new = msgspec.json.decode(history, type=list[Release])
        found = await asyncio.to_thread(find_conflicts, old, new, updates, noted.get(spec.name, []))
        await self._notes.write("conflicts", {spec.name: found})


def _snapshot_of(
    from_log: Callable[..., LiveModel], inputs: bytes
) -> tuple[dict[str, bytes], Published] | None:
    """Runs in a worker. A model that fails is left to the daemon, which can log why."""
    history, updates = msgspec.msgpack.decode(inputs, type=tuple[list[Release], list[Update]])
    live = from_log(history=history, updates=updates)
    return live.snapshot() if live.model.error is None else None

"""Bring models into memory: from their snapshots where those are valid, else from the log."""

import asyncio
import logging
from collections.abc import Mapping
from datetime import UTC, datetime

from firstprint.daemon.served import Served
from firstprint.handlers.events import Update
from firstprint.handlers.spec import ModelSpec
from firstprint.state import codec
from firstprint.state.log import Log, Position
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)


class Loader:
    """Loads against one position of the log, which it reads at most once."""

    def __init__(
        self, log: Log, snapshots: Snapshots, histories: Mapping[str, bytes], head: Position
    ) -> None:
        self._log, self._snapshots, self._histories, self._head = log, snapshots, histories, head
        self._updates: list[Update] | None = None

    async def load(self, spec: ModelSpec, published: int = 0) -> Served:
        """With ``published``, the last seq sent from a log since lost, always rebuild above it."""
        if spec.name in self._histories:
            digest = await self._log.seed(spec.name, self._histories[spec.name])
        else:
            digest = await self._log.seed_digest(spec.name)
        fingerprint = codec.fingerprint(spec, digest)
        if not published:
            fields = await self._snapshots.load(spec.name)
            issue = await self._snapshots.issue(spec.name, codec.seq_of(fields))
            served = await asyncio.to_thread(Served.from_snapshot, spec, fingerprint, fields, issue)
            if served is not None and await self._log.holds(served.position):
                return served
        if self._updates is None:
            self._updates = [entry.update async for entry in self._log.scan(self._head.number)]
        history = await self._log.history(digest)
        seq = await self._log.next_seq(spec.name, published)
        served = await asyncio.to_thread(
            Served.from_log,
            spec, fingerprint, history, self._updates, self._head, seq, datetime.now(UTC),
        )  # fmt: skip
        await served.save(self._snapshots)
        _log.info(
            "model built",
            extra={"model": spec.name, "history": len(history), "log": self._head.number},
        )
        return served

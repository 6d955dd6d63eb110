"""This daemon's place among the daemons: it beats, and takes and gives leases to hold its share.

A membership is never resumed. A daemon that is expelled drops all its work and joins anew.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from firstprint.daemon.cluster.failover import fair_share, leases_to_take
from firstprint.daemon.connection_state import ConnectionState
from firstprint.state import leases
from firstprint.state.connection import FAILURES
from firstprint.state.leases import INTAKE, ClusterView, Lease, Leases, Record
from firstprint.state.log import Log

_log = logging.getLogger(__name__)
_BEAT = 0.4


def _now() -> float:
    """Time that goes on while the machine sleeps, where there is such a clock."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Membership:
    """Workers take up what is ``assigned``. They note each lease in ``in_use`` before they touch
    it, and in ``working`` once they serve it. One is given away only when it is not in use."""

    def __init__(
        self,
        store: Leases,
        log: Log,
        redis_state: ConnectionState,
        models: list[str],
        configuration: str,
        floor: int,
    ) -> None:
        self.id = secrets.token_hex(6)
        self.assigned: dict[str, Lease] = {}
        self.in_use: set[str] = set()
        self.working: set[str] = set()
        self.cluster = ClusterView(0, {}, [])
        self.all_served = False
        self.is_able: Callable[[], bool] = lambda: True
        self.is_prepared: Callable[[], bool] = lambda: True
        self._store, self._log, self._redis_state = store, log, redis_state
        self._models, self._configuration, self._floor = models, configuration, floor
        self._table: dict[str, Lease] = {}
        self._settled, self._valid_until = 0, 0.0
        self._listeners: list[asyncio.Event] = []
        self._wake = asyncio.Event()

    @property
    def is_valid(self) -> bool:
        """Whether it is certain that this member has not been expelled."""
        return _now() < self._valid_until

    @property
    def peers(self) -> set[str]:
        return self.cluster.members.keys() - {self.id}

    def listen(self) -> asyncio.Event:
        """An event that is set when the members or this one's assignments change."""
        self._listeners.append(event := asyncio.Event())
        return event

    def report_now(self) -> None:
        """A worker has taken up or put down some work: tell the others now."""
        self._wake.set()

    async def confirmed(self) -> None:
        while not self.is_valid:
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        """Ends only by raising FencedError."""
        while True:
            try:
                self._wake.clear()
                again = await self._beat()
                self._redis_state.up()
            except FAILURES as error:
                await self._redis_state.down(error, _BEAT)
                continue
            if not again:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_BEAT):
                        await self._wake.wait()

    async def leave(self) -> bool:
        """Free the leases at once, and say whether another daemon is still serving."""
        await self._store.leave(self.id)
        before = max(await self._store.last_beats(), default=0)
        while beats := await self._store.last_beats():
            if max(beats) > before:
                return True
            await asyncio.sleep(0.05)
        return False

    async def _beat(self) -> bool:
        """Say whether there is more to tell at once."""
        joining, started = not self.cluster.members, _now()
        if joining:
            await self._log.open()
        record = Record(self._configuration, self.is_able(), self._settled)
        cluster = await self._store.beat(self.id, record, self._floor if joining else None)
        self._valid_until = started + 0.9 * leases.SECONDS
        if (cluster.version, cluster.members) != (self.cluster.version, self.cluster.members):
            table = await self._store.table()
            self._table = {
                name: each for name, each in table.items() if each.member in cluster.members
            }
            self._assign(cluster)
        held = [name for name, each in self._table.items() if each.member == self.id]
        if spare := [n for n in held if n not in self.assigned and n not in self.in_use]:
            await self._store.give(self.id, spare)
            return True
        if wanted := leases_to_take(
            self._models, self._share(self.cluster), assigned=self.assigned, taken=self._table
        ):
            await self._store.take(self.id, wanted)
            return True
        if self.working == self.assigned.keys() == set(held) and self.is_prepared():
            self._settled = cluster.version
        self.all_served = self._settled == cluster.version and all(
            name in self._table
            and cluster.members[self._table[name].member].settled == cluster.version
            for name in (INTAKE, *self._models)
        )
        return self._settled != record.settled

    def _share(self, cluster: ClusterView) -> int:
        return fair_share(cluster, self.id, self._configuration, len(self._models))

    def _assign(self, cluster: ClusterView) -> None:
        held = {name: each for name, each in self._table.items() if each.member == self.id}
        share = self._share(cluster)
        kept = [name for name in self._models if name in held][:share]
        assigned = {name: held[name] for name in kept + [INTAKE] * (share > 0 and INTAKE in held)}
        if assigned != self.assigned or cluster.members.keys() != self.cluster.members.keys():
            others = sum(e.configuration != self._configuration for e in cluster.members.values())
            fields = {
                "daemons": len(cluster.members),
                "models": len(kept),
                "intake": INTAKE in assigned,
            }
            _log.info("share", extra=fields)
            if others:
                _log.warning("another daemon has a different configuration")
            for event in self._listeners:
                event.set()
        if assigned != self.assigned:  # workers tell a change by its identity
            self.assigned = assigned
        self.cluster = cluster

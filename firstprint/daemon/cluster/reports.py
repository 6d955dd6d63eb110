"""Each daemon's report on itself, shared through Redis so that any can speak for all."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import msgspec

from firstprint.daemon.cluster.membership import Membership
from firstprint.messages.status import DaemonStatus
from firstprint.state.connection import FAILURES
from firstprint.state.notes import Notes

_LOOK_SECONDS = 0.5
_PATIENCE_SECONDS = 1


class Reports:
    def __init__(
        self, notes: Notes, membership: Membership, own: Callable[[], DaemonStatus]
    ) -> None:
        self._notes, self._membership, self._own = notes, membership, own
        self._peers: dict[str, DaemonStatus] = {}

    async def run(self) -> None:
        """A lone daemon writes nothing, and one of several only what has changed."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            if self._membership.peers:
                with suppress(msgspec.DecodeError, *FAILURES):
                    await self._exchange()

    def of_all(self) -> list[DaemonStatus]:
        """This daemon's first. Of the others, the last that were heard."""
        peers = sorted(self._membership.peers)
        return [self._own(), *(self._peers.get(peer) or _unheard(peer) for peer in peers)]

    async def _exchange(self) -> None:
        own, members = self._own(), list(self._membership.cluster.members)
        async with asyncio.timeout(_PATIENCE_SECONDS):
            self._peers = await self._notes.read("daemons", members, DaemonStatus)
            if self._peers.get(own.id) != own:
                await self._notes.write("daemons", {own.id: own})
                await self._notes.keep_only("daemons", members)


def _unheard(member: str) -> DaemonStatus:
    """It has just joined, or is of a version that makes no reports."""
    return DaemonStatus(
        id=member,
        version="unknown",
        waiting_for=[],
        intake=False,
        models=[],
        releases=[],
        sources=[],
        problems=[],
    )

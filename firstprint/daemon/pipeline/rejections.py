"""Saves what the intake rejects."""

import asyncio
from contextlib import suppress

import msgspec

from firstprint import limits
from firstprint.daemon.connection_state import ConnectionState
from firstprint.daemon.problems import Problems
from firstprint.messages import resending
from firstprint.messages.types import Rejection
from firstprint.state.connection import FAILURES
from firstprint.state.notes import RECENT_REJECTIONS, Notes
from firstprint.state.rejected import Rejected, Summary, identify

_MOST_UNSAVED = 500
_WARNING_SECONDS = 24 * 3600


class Rejections:
    def __init__(self, notes: Notes, redis_state: ConnectionState, problems: Problems) -> None:
        self._notes, self._redis_state, self._problems = notes, redis_state, problems
        self._recent: list[bytes] = []
        self._unsaved: list[Rejected] = []
        self._unsaved_bytes = 0
        self._saving = asyncio.Lock()

    def note(self, rejection: Rejection) -> None:
        self._recent = [*self._recent, msgspec.json.encode(rejection)][-RECENT_REJECTIONS:]

    async def keep(self, rejection: Rejection, payload: bytes, *, well_formed: bool) -> None:
        """Once this returns, a well-formed message is in Redis. Garbage is saved in bulk."""
        summary = Summary(
            id=identify(rejection.topic, payload),
            topic=rejection.topic,
            reason=rejection.reason,
            payload=rejection.payload,
            at=rejection.at,
            size=len(payload),
            well_formed=well_formed,
        )
        self._unsaved.append(Rejected(summary, payload[: limits.BATCH_BYTES]))
        self._unsaved_bytes += len(payload)
        is_full = len(self._unsaved) >= _MOST_UNSAVED or self._unsaved_bytes >= limits.BATCH_BYTES
        if well_formed or is_full:
            await self._save()

    async def settle(self, sender_id: str | None) -> None:
        """Forget a kept message once `resend` has got it into the log."""
        if (identifier := resending.original(sender_id)) is not None:
            with suppress(*FAILURES):
                await self._notes.rejected.forget(identifier)

    async def run(self) -> None:
        """Save a few times a second, so that a flood of garbage costs Redis little."""
        while True:
            await asyncio.sleep(0.2)
            await self._save()
            if recent := self._recent:
                self._recent = []
                with suppress(*FAILURES):
                    await self._notes.add_rejections(recent)

    async def _save(self) -> None:
        async with self._saving:
            unsaved, self._unsaved, self._unsaved_bytes = self._unsaved, [], 0
            while unsaved:
                try:
                    if await self._notes.rejected.keep(unsaved):
                        self._report_dropped()
                    return self._redis_state.up()
                except FAILURES as error:
                    await self._redis_state.down(error)

    def _report_dropped(self) -> None:
        self._problems.report(
            "rejections_dropped",
            f"over {limits.KEPT_REJECTIONS} rejected messages or "
            f"{limits.KEPT_REJECTION_BYTES >> 20} MiB of them have come, and the oldest are no "
            "longer kept. `firstprint resend` lists the rest; their senders must repeat the others",
            seconds=_WARNING_SECONDS,
        )

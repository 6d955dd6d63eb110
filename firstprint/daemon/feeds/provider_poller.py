"""Polls one provider, and puts what is new into the log."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import aiohttp

from firstprint.daemon.metrics import SourceHealth
from firstprint.errors import InputError
from firstprint.messages.types import CalendarMessage
from firstprint.model.events import Update
from firstprint.sources.changes import Known
from firstprint.sources.polling import Watch, batches, ready
from firstprint.sources.providers import provider
from firstprint.sources.settings import Feed, Sources
from firstprint.sources.web import ProviderError, SeriesError
from firstprint.state.connection import FAILURES
from firstprint.state.notes import Notes

_log = logging.getLogger(__name__)
_TICK = 0.25

Submit = Callable[[Update, str], Awaitable[None]]  # an update, and where it came from


async def due_times(notes: Notes, watches: list[Watch]) -> dict[str, datetime]:
    """When the next release of each watched series is due, for those that have a time."""
    names = [watch.feed.series.name for watch in watches]
    calendar = await notes.read("calendar", names, CalendarMessage)
    return {name: message.due_at for name, message in calendar.items() if message.due_at}


class ProviderPoller:
    """What a feed has reported is noted only after it is logged, so a crash repeats and never
    skips."""

    def __init__(
        self,
        feeds: list[Feed],
        sources: Sources,
        http: aiohttp.ClientSession,
        notes: Notes,
        submit: Submit,
        health: SourceHealth,
        clock: Callable[[], datetime],
    ) -> None:
        self._name = feeds[0].provider
        self._client = provider(self._name, http, sources, self._tally, partial(self._tally, -1))
        self._watches = [Watch(feed) for feed in feeds]
        self._sources, self._notes, self._submit = sources, notes, submit
        self._health, self._clock = health, clock

    async def run(self) -> None:
        recalled = False
        while True:
            try:
                if not recalled:
                    keys = [each.feed.key for each in self._watches]
                    known = await self._notes.read("sources", keys, Known)
                    for each in self._watches:
                        each.known = known.get(each.feed.key)
                    recalled = True
                await self._round()
            except FAILURES:  # the log follower reports Redis
                await asyncio.sleep(1)
            await asyncio.sleep(_TICK)

    async def _round(self) -> None:
        watches, now = self._watches, self._clock()
        due = await due_times(self._notes, watches)

        def next_poll(each: Watch) -> datetime:
            return each.next_poll(due.get(each.feed.series.name), self._client.pace, now)

        if asked := [each for each in watches if next_poll(each) <= now]:
            if self._name == "bls":  # one query serves them all
                asked += [
                    each for each in watches if not (each in asked or each.failures or each.found)
                ]
            await self._poll(asked)
            if any(each.found and each.known is not None for each in asked) and self._name != "bls":
                # The rest of the report may have come without a calendar, or during this round.
                moments = {due.get(each.feed.series.name) for each in asked if each.found}
                peers = (each for each in watches if due.get(each.feed.series.name) in moments)
                await self._poll([each for each in peers if not each.found and not each.failures])
        await self._deliver(due)

    async def _poll(self, watches: list[Watch]) -> None:
        if not watches:
            return
        try:
            answers = await self._client.fetch([each.ask(self._sources.since) for each in watches])
        except ProviderError as error:
            # A refusal is of the key, so every series must wait.
            for each in self._watches if error.wait else watches:
                self._fail(each, error, alone=False)
            return
        refusal = None
        for each in watches:
            try:
                if isinstance(answer := answers[each.feed], ProviderError):
                    refusal = answer if answer.wait else refusal
                    raise answer
                # Comparing a long history takes seconds, in which the leases must be renewed.
                await asyncio.to_thread(each.succeed, answer, self._clock())
                self._health.succeed(self._name, each.feed.series.name)
            except (ProviderError, InputError) as error:
                self._fail(each, error, alone=True)
        if refusal is not None:
            for each in self._watches:
                if each.feed not in answers:
                    self._fail(each, refusal, alone=False)

    async def _deliver(self, due: dict[str, datetime]) -> None:
        if loaded := [each for each in self._watches if each.known is None and each.found]:
            history = [release for each in loaded for release in each.found]
            await self._submit(Update(history, self._clock(), origin="history"), self._name)
            await self._settle(loaded)
        if news := ready(self._watches, due, self._sources.settle_seconds, self._clock()):
            for batch in batches(news):
                await self._submit(Update(batch, self._clock()), self._name)
            await self._settle(news)

    async def _settle(self, watches: list[Watch]) -> None:
        for each in watches:
            each.settle()
        await self._notes.write("sources", {each.feed.key: each.known for each in watches})

    def _fail(self, watch: Watch, error: Exception, *, alone: bool) -> None:
        """``alone`` is whether the fault is this series' own, and not the whole request's."""
        wait = error.wait if isinstance(error, ProviderError) else 0.0
        slowest = self._client.pace.slowest
        # The BLS counts the queries that it serves, so one bad series must not use them up.
        if self._name == "bls" and isinstance(error, SeriesError | InputError):
            watch.fail(slowest, self._clock())
        elif self._name == "bls" and alone:
            watch.fail(wait, self._clock(), longest=slowest)
        else:
            watch.fail(wait, self._clock())
        series = watch.feed.series.name
        self._health.fail(self._name, series)
        _log.warning(
            "source failed", extra={"source": self._name, "series": series, "reason": error}
        )

    async def _tally(self, by: int = 1) -> int:
        today = self._clock().astimezone(ZoneInfo("America/New_York")).date()
        return await self._notes.tally(f"{self._name}:{today}", by)

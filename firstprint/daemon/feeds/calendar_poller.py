"""Follows the calendars that live at URLs, and puts their changes into the log."""

import asyncio
import logging
from collections.abc import Callable
from datetime import datetime

import aiohttp

from firstprint.calendars import ics, rules
from firstprint.calendars.periods import Frequency
from firstprint.calendars.rules import Calendar
from firstprint.daemon.feeds.provider_poller import Submit
from firstprint.daemon.metrics import SourceHealth
from firstprint.errors import InputError
from firstprint.model.events import Release, Update
from firstprint.model.spec import ModelSpec
from firstprint.sources.fetching import download_calendar
from firstprint.sources.web import ProviderError
from firstprint.state.connection import FAILURES
from firstprint.state.notes import Notes

_log = logging.getLogger(__name__)
_REFRESH_SECONDS, _FIRST_RETRY_SECONDS = 6 * 3600.0, 2.0

DueTimes = dict[str, datetime]  # by period


class CalendarPoller:
    def __init__(
        self,
        specs: list[ModelSpec],
        http: aiohttp.ClientSession,
        notes: Notes,
        submit: Submit,
        health: SourceHealth,
        clock: Callable[[], datetime],
    ) -> None:
        self._series = {
            series.name: (series.calendar, series.frequency or spec.frequency)
            for spec in specs
            for series in spec.series
            if series.calendar is not None and series.calendar.root.source is not None
        }
        self._http, self._notes, self._submit = http, notes, submit
        self._health, self._clock = health, clock

    async def run(self) -> None:
        retry = _FIRST_RETRY_SECONDS
        while True:
            documents: dict[str | None, bytes | ProviderError] = {}
            results = [await self._refresh(name, documents) for name in self._series]
            await asyncio.sleep(_REFRESH_SECONDS if all(results) else retry)
            retry = _FIRST_RETRY_SECONDS if all(results) else min(2 * retry, _REFRESH_SECONDS)

    async def _refresh(self, name: str, documents: dict[str | None, bytes | ProviderError]) -> bool:
        calendar, frequency = self._series[name]
        url = calendar.root.source
        try:
            if url not in documents:
                documents[url] = await download_calendar(self._http, calendar)
            if isinstance(raw := documents[url], ProviderError):
                raise raw
            await self._log_changes(name, await asyncio.to_thread(_dates, calendar, frequency, raw))
        except (ProviderError, InputError) as error:
            if isinstance(error, ProviderError):
                documents[url] = error
            self._health.fail("ics", name)
            _log.warning("source failed", extra={"source": "ics", "series": name, "reason": error})
            return False
        except FAILURES:
            return False
        self._health.succeed("ics", name)
        return True

    async def _log_changes(self, name: str, due_times: DueTimes) -> None:
        key, now = f"ics:{name}", self._clock()
        before = (await self._notes.read("sources", [key], DueTimes)).get(key, {})
        # Old events drop off a feed. Only one that was still to come has been withdrawn.
        after = {label: moment for label, moment in before.items() if moment <= now} | due_times
        moved = [
            Release(name, label, kind="schedule", due_at=after.get(label))
            for label in sorted(before.keys() | after.keys())
            if before.get(label) != after.get(label)
        ]
        if moved:
            await self._submit(Update(moved, now, origin="calendar"), "ics")
            await self._notes.write("sources", {key: after})


def _dates(calendar: Calendar, frequency: Frequency, raw: bytes) -> DueTimes:
    filled = ics.with_events(calendar, frequency, raw)
    due = (
        (label, rules.due(filled, frequency, frequency.parse(label)))
        for label, _ in filled.root.dates
    )
    return {label: moment for label, moment in due if moment is not None}

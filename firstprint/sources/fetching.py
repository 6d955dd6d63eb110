"""Histories and calendars fetched once, for the commands that run without a daemon."""

import asyncio
from datetime import date
from functools import cache

import aiohttp

from firstprint import limits
from firstprint.calendars import ics
from firstprint.calendars.periods import Frequency
from firstprint.calendars.rules import Calendar
from firstprint.errors import InputError
from firstprint.handlers.validation import check_value
from firstprint.model.events import Release
from firstprint.sources import web
from firstprint.sources.changes import Known, changes
from firstprint.sources.providers import Ask, provider
from firstprint.sources.replies import Observation
from firstprint.sources.settings import Feed, Sources

_ATTEMPTS, _LONGEST_WAIT = 3, 60

# Models share series, and each request counts against a limit.
_fetched: dict[tuple[Sources, str], list[Observation]] = {}


def fetch_history(sources: Sources, feeds: list[Feed]) -> list[Release]:
    if wanted := [feed for feed in feeds if (sources, feed.key) not in _fetched]:
        asyncio.run(_fetch(sources, wanted))
    history = []
    for feed in feeds:
        for release in changes(feed, Known(), _fetched[sources, feed.key])[0]:
            try:
                check_value(feed.series, release.value)
            except InputError as error:
                raise InputError(f"{feed.provider} {feed.id}, {release.period}: {error}") from None
            history.append(release)
    return history


@cache
def fetch_calendar(calendar: Calendar, frequency: Frequency) -> Calendar:
    async def once() -> bytes:
        async with web.session() as http:
            return await download_calendar(http, calendar)

    try:
        return ics.with_events(calendar, frequency, asyncio.run(once()))
    except InputError as error:
        raise InputError(f"calendar {calendar.root.name}: {error}") from None


async def download_calendar(http: aiohttp.ClientSession, calendar: Calendar) -> bytes:
    root = calendar.root
    assert root.source is not None
    endpoint = web.Endpoint(http, f"the source of calendar {root.name}")
    return await endpoint.request(root.source, limit=limits.CALENDAR_BYTES)


async def _fetch(sources: Sources, feeds: list[Feed]) -> None:
    async with web.session() as http:
        for name in sorted({feed.provider for feed in feeds}):
            client, start = provider(name, http, sources), date(sources.since, 1, 1)
            asks = [Ask(feed, start, whole=True) for feed in feeds if feed.provider == name]
            for attempt in range(1, _ATTEMPTS + 1):
                try:
                    answers = await client.fetch(asks)
                    break
                except web.ProviderError as error:
                    passing = error.status in (423, 429) or error.status >= 500
                    if attempt == _ATTEMPTS or not passing or error.wait > _LONGEST_WAIT:
                        raise
                    await asyncio.sleep(error.wait or attempt)
            for feed, answer in answers.items():
                if isinstance(answer, web.ProviderError):
                    raise InputError(f"series {feed.series.name} ({feed.id}): {answer}")
                _fetched[sources, feed.key] = answer

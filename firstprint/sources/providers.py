"""The FRED and BLS APIs, within their limits."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import aiohttp

from firstprint.errors import InputError
from firstprint.sources.replies import Observation, bls_observations, fred_observations
from firstprint.sources.settings import Feed, ProviderName, Sources
from firstprint.sources.web import Endpoint, ProviderError

# Counts one request against today's, and gives the count.
Tally = Callable[[], Awaitable[int]]
Answers = dict[Feed, list[Observation] | ProviderError]

_FRED_SPACING = 0.55
_FRED_VINTAGES = 1900  # of the 2,000 that a request may span
_FOREVER = "9999-12-31"


@dataclass(frozen=True)
class Ask:
    """A feed's values from the day ``start``. ``vintage`` is the newest that is already known."""

    feed: Feed
    start: date
    whole: bool = False  # every vintage there is
    vintage: date | None = None


@dataclass(frozen=True)
class Pace:
    """After a due time, polls are ``growth`` times the delay so far apart, within these limits."""

    closest: float
    growth: float
    slowest: float


class Fred:
    pace = Pace(5, 0.02, 3600)

    def __init__(self, http: aiohttp.ClientSession, sources: Sources) -> None:
        if problem := sources.lacks_key("fred"):
            raise InputError(problem)
        self._url, self._key = sources.fred_url.rstrip("/"), sources.key("fred")
        self._endpoint = Endpoint(http, "FRED", self._key, _FRED_SPACING)

    async def fetch(self, asks: Sequence[Ask]) -> Answers:
        """A fault of one series is its answer. Any other is raised."""
        answers: Answers = {}
        for ask in asks:
            try:
                answers[ask.feed] = await self._observations(ask)
            except InputError as error:
                answers[ask.feed] = self._endpoint.error(str(error))
            except ProviderError as error:
                if error.status not in (400, 404) or "api_key" in str(error):
                    raise
                answers[ask.feed] = error
        return answers

    async def _observations(self, ask: Ask) -> list[Observation]:
        query = {"series_id": ask.feed.id, "observation_start": ask.start.isoformat()}
        windows = await self._windows(ask)
        found = []
        for window in windows or [{}]:
            for page in await self._pages("series/observations", "observations", query | window):
                found += fred_observations(page)
        # Without a window FRED dates every value today, which is not when it came out.
        return found if windows else [each._replace(vintage=None) for each in found]

    async def _windows(self, ask: Ask) -> list[dict[str, str]]:
        """Real-time periods that cover the wanted vintages; none if FRED keeps no vintages."""
        if not ask.whole and ask.vintage is None:
            return []
        first = "1776-07-04" if ask.vintage is None else ask.vintage.isoformat()
        query = {"realtime_start": first, "realtime_end": _FOREVER}
        if ask.vintage and (datetime.now(UTC).date() - ask.vintage).days < _FRED_VINTAGES:
            return [query]
        try:
            pages = await self._pages(
                "series/vintagedates", "vintage_dates", query | {"series_id": ask.feed.id}
            )
        except ProviderError as error:
            if error.status == 400 and "ALFRED" in str(error):
                return []
            raise
        days = [str(day) for page in pages for day in page["vintage_dates"]]
        starts = days[::_FRED_VINTAGES]
        ends = [*days[_FRED_VINTAGES - 1 : -1 : _FRED_VINTAGES], _FOREVER]
        return [
            {"realtime_start": start, "realtime_end": end}
            for start, end in zip(starts, ends, strict=False)
        ]

    async def _pages(self, path: str, field: str, query: dict[str, str]) -> list[dict[str, Any]]:
        pages, offset = [], 0
        while True:
            options = {"api_key": self._key, "file_type": "json", "offset": offset}
            page = await self._endpoint.json(f"{self._url}/{path}", params=query | options)
            rows, count = page.get(field), page.get("count")
            if not isinstance(rows, list) or not isinstance(count, int):
                raise self._endpoint.error(f"the reply has no {field}")
            pages.append(page)
            offset += len(rows)
            if offset >= count:
                return pages
            if not rows or len(pages) > 200:
                raise self._endpoint.error(f"the reply stops at {offset} of {count} rows")


class Bls:
    def __init__(self, http: aiohttp.ClientSession, sources: Sources, tally: Tally | None) -> None:
        self._url, self._key = f"{sources.bls_url.rstrip('/')}/timeseries/data/", sources.key("bls")
        self._endpoint, self._tally = Endpoint(http, "BLS", self._key, 0.25), tally
        self._daily, self._series, self._years = (500, 50, 20) if self._key else (25, 25, 10)
        self.pace = Pace(5, 0.15, 2 * 3600) if self._key else Pace(20, 1.0, 8 * 3600)

    async def fetch(self, asks: Sequence[Ask]) -> Answers:
        this_year = datetime.now(UTC).year
        found: dict[str, list[Observation]] = {ask.feed.id.upper(): [] for ask in asks}
        # A poll is one span of years. Too long a span would silently lose the newest.
        first = min(ask.start.year for ask in asks)
        if not any(ask.whole for ask in asks):
            first = max(first, this_year - self._years + 1)
        identifiers = list(found)
        for last in range(this_year, min(first, this_year) - 1, -self._years):
            for index in range(0, len(identifiers), self._series):
                years = max(last - self._years + 1, min(first, last)), last
                for each in await self._query(identifiers[index : index + self._series], *years):
                    found.get((each.series or "").upper(), []).append(each)
        return {
            ask.feed: found[ask.feed.id.upper()]
            or self._endpoint.error(f"it has no values of {ask.feed.id}; check the id")
            for ask in asks
        }

    async def _query(self, identifiers: list[str], first: int, last: int) -> list[Observation]:
        if self._tally is not None and await self._tally() > self._daily:
            raise self._endpoint.error(f"today's {self._daily} queries are used up", wait=1800)
        query = {"seriesid": identifiers, "startyear": str(first), "endyear": str(last)}
        if self._key:
            query["registrationkey"] = self._key
        reply = await self._endpoint.json(self._url, json=query)
        if reply.get("status") != "REQUEST_SUCCEEDED":
            reason = f"{reply.get('status')} {reply.get('message', '')}"
            raise self._endpoint.error(reason, wait=1800 * ("threshold" in reason))
        try:
            return bls_observations(reply)
        except InputError as error:
            raise self._endpoint.error(str(error)) from None


def provider(
    name: ProviderName, http: aiohttp.ClientSession, sources: Sources, tally: Tally | None = None
) -> Fred | Bls:
    return Fred(http, sources) if name == "fred" else Bls(http, sources, tally)

"""A provider's observations, turned into the releases that are news. No I/O."""

from datetime import UTC, date, datetime, time
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from firstprint.errors import InputError
from firstprint.model.events import Kind, Release
from firstprint.sources.replies import Observation
from firstprint.sources.settings import Feed


class Known(Struct):
    """What a feed has already reported: each period's latest value, None if it is unavailable."""

    values: dict[str, float | None] = {}
    vintage: date | None = None


class Changes(NamedTuple):
    releases: list[Release]
    known: Known


def changes(feed: Feed, known: Known, found: list[Observation]) -> Changes:
    """The new and changed values, oldest vintage first, and what is known after them.

    FRED repeats every value at the edge of a requested window, so only a difference is a release.
    """
    frequency, name = feed.frequency, feed.series.name
    if frequency.name == "daily":
        found = [each for each in found if each.day.weekday() < 5]
    _require_frequency(feed, sorted({each.day for each in found}))
    if frequency.name == "weekly":
        found = _one_day_a_week(feed, found)
    values, releases = dict(known.values), []
    begun = min((label for label, value in values.items() if value is not None), default=None)
    for each in sorted(found, key=lambda each: (each.vintage or date.min, each.day)):
        label = frequency.label(frequency.containing(each.day))
        if label in values and values[label] == each.value:
            continue
        kind: Kind = "actual"
        if each.value is not None:
            begun = min(begun or label, label)
        elif values.get(label) is not None:
            kind = "retract"
        elif begun is None or label < begun:
            continue
        else:
            kind = "cancel"
        values[label] = each.value
        moment = datetime.combine(each.vintage, time(), UTC) if each.vintage else None
        releases.append(
            Release(series=name, period=label, value=each.value, released_at=moment, kind=kind)
        )
    vintages = [day for day in (known.vintage, *(each.vintage for each in found)) if day]
    return Changes(releases, Known(values, max(vintages, default=None)))


def _one_day_a_week(feed: Feed, found: list[Observation]) -> list[Observation]:
    """Of several dates in a week, the last that has a value counts."""
    valued = {each.day for each in found if each.value is not None}
    days = sorted({each.day for each in found}, key=lambda day: (day in valued, day))
    chosen = set({feed.frequency.containing(day): day for day in days}.values())
    return [each for each in found if each.day in chosen]


def _require_frequency(feed: Feed, days: list[date]) -> None:
    periods = [feed.frequency.containing(day) for day in days]
    gaps = sorted(later - earlier for earlier, later in pairwise(periods))
    # When a weekly series moves to another weekday, two of its dates can fall in one week.
    most_shared = len(gaps) // 10 if feed.frequency.name == "weekly" else 0
    if gaps.count(0) > most_shared or (len(gaps) > 3 and gaps[0] > 1):
        raise InputError(
            f"series {feed.series.name}: {feed.id} is not {feed.frequency}: it has values for "
            f"{', '.join(map(str, days[-3:]))}; change the series' frequency or the id"
        )

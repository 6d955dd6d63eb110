"""Which periods a replay scores, and which of a history's updates it must step through."""

import math
from bisect import bisect_right
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from msgspec.structs import replace

from firstprint.calendars.periods import Frequency
from firstprint.calendars.spans import first_period_from, last_period_to
from firstprint.errors import InputError
from firstprint.model.events import Release, Update
from firstprint.model.history import in_release_order
from firstprint.model.spec import ModelSpec
from firstprint.model.vintages import Place

_UNDATED = datetime.min.replace(tzinfo=UTC)


class Timeline(NamedTuple):
    updates: list[Update]
    extent: slice  # the updates to step through; those before it are loaded at once
    spans: list[range]  # the periods to score, by series
    first_releases: dict[Place, datetime]  # of the periods to score
    assumed: set[Release]  # those whose time is not the history's own
    assumed_order: str | None


class _DatedHistory(NamedTuple):
    releases: list[Release]
    assumed: set[Release]
    assumed_order: str | None


class _Labels(NamedTuple):
    """Of one series. Labels of one frequency sort as their periods do."""

    early: str  # forecasts several periods ahead are made that much before the span
    first: str
    last: str


def plan(
    spec: ModelSpec, history: list[Release], first: str | None, last: str | None, days_before: int
) -> Timeline:
    spans = _spans(spec, history, first, last)
    labels = {
        name: _Labels(
            early=spec.label(column, span.start - reach(spec, column) + 1),
            first=spec.label(column, span.start),
            last=spec.label(column, span[-1]),
        )
        for column, (name, span) in enumerate(zip(spec.names, spans, strict=True))
        if span
    }
    dated = _dated(spec, history, labels)
    updates = in_release_order(dated.releases)
    positions = _first_positions(spec, updates, labels)
    first_releases = {
        place: moment_of(updates[position])
        for place, position in positions.items()
        if place.period in spans[place.column]
    }
    start = min(positions.values(), default=len(updates))
    if days_before and first_releases:
        earliest = min(first_releases.values()) - timedelta(days=days_before)
        start = min(start, bisect_right(updates, earliest, key=moment_of))
    return Timeline(
        updates=updates,
        # A first update has no forecast before it, and may hold the whole early history.
        extent=slice(max(start, 1), max(positions.values(), default=-1) + 1),
        spans=spans,
        first_releases=first_releases,
        assumed=dated.assumed,
        assumed_order=dated.assumed_order,
    )


def moment_of(update: Update) -> datetime:
    return update.releases[0].released_at or _UNDATED


def reach(spec: ModelSpec, column: int) -> int:
    """The horizon in a series' own periods. Those of another frequency may straddle its end."""
    frequency = spec.frequency_of(column)
    if frequency == spec.frequency:
        return spec.horizon
    return math.ceil(spec.horizon * frequency.per_year / spec.frequency.per_year) + 1


def _spans(
    spec: ModelSpec, history: list[Release], first: str | None, last: str | None
) -> list[range]:
    """By default the first third of the main frequency's periods is only for estimation."""
    held = _periods_held(spec, history)
    if not held:
        raise InputError("there is no history to replay; name a file with `history`")
    main = spec.tiers()[spec.main_tier()].spec.frequency
    main = main if main in held else next(iter(held))

    def stop(frequency: Frequency) -> int:
        end = held[frequency].stop
        return end if last is None else min(last_period_to(frequency, last) + 1, end)

    third = held[main].start + max(stop(main) - 1 - held[main].start, 0) // 3
    start = main.first_day(third).isoformat() if first is None else first
    spans = {
        frequency: range(max(first_period_from(frequency, start), periods.start), stop(frequency))
        for frequency, periods in held.items()
    }
    if not any(spans.values()):
        raise InputError(
            f"no period of the history ({main.label(held[main][0])} to "
            f"{main.label(held[main][-1])}) lies from {first or 'its start'} to {last or 'its end'}"
        )
    return [spans.get(spec.frequency_of(column), range(0)) for column in range(len(spec.series))]


def _periods_held(spec: ModelSpec, history: list[Release]) -> dict[Frequency, range]:
    """From the oldest to the newest, for each frequency that has any."""
    held = {}
    for tier in spec.tiers():
        names, frequency = set(tier.spec.names), tier.spec.frequency
        labels = {each.period for each in history if each.kind == "actual" and each.series in names}
        if labels:
            held[frequency] = range(frequency.parse(min(labels)), frequency.parse(max(labels)) + 1)
    return held


def _dated(spec: ModelSpec, history: list[Release], labels: dict[str, _Labels]) -> _DatedHistory:
    """Date the undated rows of the span: by the calendar, else at the period's end in order."""
    columns = {name: column for column, name in enumerate(spec.names)}
    schedules = [series.schedule(spec.frequency) for series in spec.series]
    # A value of any frequency that was still to come when the replay starts needs a date.
    opening = min(
        (frequency := spec.frequency_of(columns[name])).last_day(frequency.parse(each.early))
        for name, each in labels.items()
    )
    dated, assumed = [], set()
    scheduled: set[str] = set()
    unscheduled: set[str] = set()
    for release in history:
        if release.released_at is None and (column := columns.get(release.series)) is not None:
            frequency = spec.frequency_of(column)
            period = frequency.parse(release.period)
            if (last_day := frequency.last_day(period)) >= opening:
                moment = schedules[column].due_at(period)
                if release.series not in labels or release.period >= labels[release.series].first:
                    (unscheduled if moment is None else scheduled).add(release.series)
                if moment is None:
                    midnight = datetime.combine(last_day, time(23, 55), UTC)
                    moment = midnight + timedelta(seconds=column)
                release = replace(release, released_at=moment)
                assumed.add(release)
        dated.append(release)
    parts = []
    if scheduled:
        parts.append(f"{', '.join(sorted(scheduled, key=columns.__getitem__))} as scheduled")
    if unscheduled:
        order = ", then ".join(sorted(unscheduled, key=columns.__getitem__))
        parts.append(f"{order} at the end of each period")
    return _DatedHistory(releases=dated, assumed=assumed, assumed_order="; ".join(parts) or None)


def _first_positions(
    spec: ModelSpec, updates: list[Update], labels: dict[str, _Labels]
) -> dict[Place, int]:
    """The update that first gives each period, from the early ones to the last scored."""
    positions: dict[tuple[str, str], int] = {}
    for position, update in enumerate(updates):
        for each in update.releases:
            span = labels.get(each.series)
            if span and span.early <= each.period <= span.last and each.kind == "actual":
                positions.setdefault((each.series, each.period), position)
    columns = {name: column for column, name in enumerate(spec.names)}
    return {
        Place(columns[name], spec.frequency_of(columns[name]).parse(label)): position
        for (name, label), position in positions.items()
    }

"""Replay a history in release order through the daemon's handlers, keeping each forecast."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from firstprint.calendars.spans import first_period_from, last_period_to
from firstprint.errors import FitError, InputError
from firstprint.evaluation.simple_rivals import SimpleForecasts, simple_forecasts
from firstprint.forecasting.contemporaneous import contemporaneous
from firstprint.handlers.loading import load_history
from firstprint.handlers.updates import apply_update, place_of, record_update
from firstprint.model.data import ModelData
from firstprint.model.estimation import Estimates
from firstprint.model.events import Release, Update
from firstprint.model.forecasts import Forecasts
from firstprint.model.history import in_release_order
from firstprint.model.model import Model, fit_to_sample
from firstprint.model.spec import ModelSpec
from firstprint.model.vintages import Place

Progress = Callable[[list[Update]], Iterable[Update]]


class ForecastPair(NamedTuple):
    updated: float
    ordinary: float


class Band(NamedTuple):
    lower: float
    upper: float


class _Rivals(NamedTuple):
    contemporaneous: float
    consensus: float
    simple: SimpleForecasts


class _DatedHistory(NamedTuple):
    releases: list[Release]
    assumed: set[Release]  # those whose time is not the history's own
    assumed_order: str | None


@dataclass(slots=True, kw_only=True)
class Case:
    """One first release, and the forecasts made before it. Transformed units; NaN if none."""

    period: int
    released_at: datetime | None  # None if the history does not say
    actual: float
    updated: float
    msfe: float  # of the updated forecast
    extreme: bool
    ordinary: float
    contemporaneous: float
    consensus: float
    simple: SimpleForecasts
    band: Band  # 90%
    held: tuple[bool, ...]
    # The forecasts made just before the series' release h - 1 periods
    # earlier, by h; and the last made while k other series of this period were out, by k.
    by_horizon: dict[int, ForecastPair]
    by_released: dict[int, ForecastPair]


@dataclass
class Replay:
    spec: ModelSpec
    # How values without a date were ordered, or None if every scored value had one.
    assumed_order: str | None
    cases: dict[str, list[Case]] = field(default_factory=dict)  # by series, in period order
    warnings: list[str] = field(default_factory=list)


class Scheme:
    """Which sample each forecast is estimated on. This one is the daemon's: all that is known."""

    def fit(self, data: ModelData, rank: int) -> Estimates:
        return fit_to_sample(data, rank)

    def contemporaneous(self, model: Model, place: Place) -> float:
        return contemporaneous(
            model.data.only_tier.panel.sample(),
            model.data.only_tier.panel.period(place.period),
            place.column,
        )

    def note(self, forecasts: Forecasts, place: Place, horizon: int) -> None:
        """A forecast of a scored period is final for a horizon."""


def replay(
    spec: ModelSpec,
    history: list[Release],
    first: str | None = None,
    last: str | None = None,
    *,
    progress: Progress = iter,
    scheme: Scheme | None = None,
) -> Replay:
    """Score the first releases of the periods that lie within ``first`` to ``last``."""
    span, label = _span(spec, history, first, last), spec.frequency.label
    dated = _dated(spec, history, label(span.start))
    updates = in_release_order(dated.releases)
    # Forecasts several periods ahead are made that much before the span.
    extent = _extent(updates, label(span.start - spec.horizon + 1), label(span[-1]))
    scheme = scheme or Scheme()
    model, recorder = Model(spec), _Recorder(spec, span, scheme, dated.assumed)
    model.fit = scheme.fit
    load_history(model, updates[: extent.start], with_record=False)
    for update in progress(updates[extent]):
        recorder.step(model, update)
    if not any(recorder.cases):
        reason = model.error or "no value in it came out after a forecast of it"
        raise FitError(f"nothing to score from {label(span.start)} to {label(span[-1])}: {reason}")
    cases = (sorted(each.values(), key=lambda case: case.period) for each in recorder.cases)
    return Replay(
        spec=spec,
        assumed_order=dated.assumed_order,
        cases=dict(zip(spec.names, cases, strict=True)),
        warnings=model.warnings,
    )


class _Recorder:
    def __init__(self, spec: ModelSpec, span: range, scheme: Scheme, assumed: set[Release]) -> None:
        self._scheme, self._span, self._assumed = scheme, span, assumed
        self._by_horizon: dict[Place, dict[int, ForecastPair]] = {}
        self._by_released: dict[Place, dict[int, ForecastPair]] = {}
        self.cases: list[dict[int, Case]] = [{} for _ in spec.series]

    def step(self, model: Model, update: Update) -> None:
        forecasts = model.forecasts
        if forecasts is None:
            apply_update(model, update)
            return
        # What rivals know must be read before the update, revisions and all, is in the panel.
        pairs = self._note_forecasts(model, forecasts)
        awaited = {model.spec.frequency.label(period) for period in {p for _, p in pairs}}
        coming = {
            place_of(model.data, each): each
            for each in update.releases
            if each.period in awaited and each.kind == "actual"
        }
        rivals = {
            place: self._rivals(model, place)
            for place in pairs
            if place in coming and place.period in self._span
        }
        change = record_update(model.data, update)
        for place in change.arrivals:
            if place in pairs:
                self._note_horizons(forecasts, pairs, place, model.spec.horizon)
        for place, rival in rivals.items():
            actual, cases = model.data.only_tier.panel.value(*place), self.cases[place.column]
            if not math.isnan(actual) and place.period not in cases:
                cases[place.period] = self._case(
                    forecasts, place, release=coming[place], actual=actual, rivals=rival
                )
        if change.visible:
            model.advance(change, explained=False)

    def _rivals(self, model: Model, place: Place) -> _Rivals:
        panel = model.data.only_tier.panel
        past = panel.sample(through=place.period - 1)[:, place.column]
        # The panel may end before the period does, if the release skips some.
        if (skipped := place.period - (panel.oldest or 0) - len(past)) > 0:
            past = np.append(past, np.full(skipped, np.nan))
        return _Rivals(
            contemporaneous=self._scheme.contemporaneous(model, place),
            consensus=model.data.consensus(*place),
            simple=simple_forecasts(past, model.spec.frequency.year_span),
        )

    def _case(
        self,
        forecasts: Forecasts,
        place: Place,
        *,
        release: Release,
        actual: float,
        rivals: _Rivals,
    ) -> Case:
        score = forecasts.score(place, actual)
        return Case(
            period=place.period,
            released_at=None if release in self._assumed else release.released_at,
            actual=actual,
            updated=score.mean,
            msfe=score.msfe,
            extreme=score.is_extreme,
            ordinary=score.ordinary_mean,
            contemporaneous=rivals.contemporaneous,
            consensus=rivals.consensus,
            simple=rivals.simple,
            band=Band(*forecasts.figures.bands[forecasts.rows[place], 1].tolist()),
            held=score.held,
            by_horizon=self._by_horizon.pop(place, {}),
            by_released=self._by_released.pop(place),
        )

    def _note_horizons(
        self, forecasts: Forecasts, pairs: dict[Place, ForecastPair], arrival: Place, reach: int
    ) -> None:
        for horizon in range(1, reach + 1):
            target = Place(arrival.column, arrival.period + horizon - 1)
            if target not in pairs or target.period not in self._span:
                continue
            if horizon not in (noted := self._by_horizon.setdefault(target, {})):
                noted[horizon] = pairs[target]
                self._scheme.note(forecasts, target, horizon)

    def _note_forecasts(self, model: Model, forecasts: Forecasts) -> dict[Place, ForecastPair]:
        means = forecasts.posterior.mean.take(forecasts.cells).tolist()
        plain = forecasts.ordinary.mean.take(forecasts.cells).tolist()
        pairs = dict(zip(forecasts.awaited, map(ForecastPair, means, plain), strict=True))
        released: dict[int, int] = {}
        for place, pair in pairs.items():
            if (period := place.period) not in released:
                released[period] = model.data.only_tier.panel.released(period)
            self._by_released.setdefault(place, {})[released[period]] = pair
        return pairs


def _span(spec: ModelSpec, history: list[Release], first: str | None, last: str | None) -> range:
    """By default the first third of the periods is only for estimation."""
    labels = {release.period for release in history if release.kind == "actual"}
    if not labels:
        raise InputError("there is no history to replay; name a file with `history`")
    parse = spec.frequency.parse
    oldest, newest = parse(min(labels)), parse(max(labels))
    stop = newest if last is None else last_period_to(spec.frequency, last)
    start = oldest + (min(stop, newest) - oldest) // 3
    if first is not None:
        start = first_period_from(spec.frequency, first)
    if start > min(stop, newest) or stop < oldest:
        raise InputError(
            f"no period of the history ({min(labels)} to {max(labels)}) lies from "
            f"{first or 'its start'} to {last or 'its end'}"
        )
    return range(max(start, oldest), min(stop, newest) + 1)


def _dated(spec: ModelSpec, history: list[Release], start: str) -> _DatedHistory:
    """Date the undated rows of the span: by the calendar, else at the period's end in order."""
    frequency, columns = spec.frequency, {name: i for i, name in enumerate(spec.names)}
    early = frequency.label(frequency.parse(start) - spec.horizon + 1)
    schedules = {series.name: series.schedule(frequency) for series in spec.series}
    dated, assumed = [], set()
    scheduled: set[str] = set()
    unscheduled: set[str] = set()
    for release in history:
        if release.released_at is None and release.period >= early:
            period = frequency.parse(release.period)
            moment = schedules[release.series].due_at(period)
            if release.period >= start:
                (unscheduled if moment is None else scheduled).add(release.series)
            if moment is None:
                midnight = datetime.combine(frequency.last_day(period), time(23, 55), UTC)
                moment = midnight + timedelta(seconds=columns[release.series])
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


def _extent(updates: list[Update], first: str, last: str) -> slice:
    """The slice of updates that holds every first release of a span of periods."""
    seen: set[tuple[str, str]] = set()
    relevant = []
    for index, update in enumerate(updates):
        keys = {
            (each.series, each.period)
            for each in update.releases
            if first <= each.period <= last and each.kind == "actual"
        }
        if not keys <= seen:
            seen |= keys
            relevant.append(index)
    if not relevant:
        return slice(len(updates), len(updates))
    # A first update has no forecast before it, and may hold the whole early history.
    return slice(max(relevant[0], 1), relevant[-1] + 1)

"""Replay a history in release order through the daemon's handlers, keeping each forecast."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta

from msgspec.structs import replace

from firstprint.errors import FitError, InputError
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


@dataclass(slots=True)
class Case:
    """One first release, and the forecasts made before it. Transformed units; NaN if none."""

    period: int
    actual: float
    updated: float
    ordinary: float
    contemporaneous: float
    consensus: float
    band: tuple[float, float]  # 90%
    held: tuple[bool, ...]
    # The (updated, ordinary) forecasts made just before the series' release h - 1 periods
    # earlier, by h; and the last made while k other series of this period were out, by k.
    by_horizon: dict[int, tuple[float, float]]
    by_released: dict[int, tuple[float, float]]


@dataclass
class Replay:
    spec: ModelSpec
    # How values without a date were ordered, or None if every scored value had one.
    assumed_order: str | None
    cases: dict[str, list[Case]] = field(default_factory=dict)  # by series, in period order
    warnings: list[str] = field(default_factory=list)


class Scheme:
    """Which sample each forecast is estimated on. This one is the daemon's: all that is known."""

    def fit(self, data: ModelData) -> Estimates:
        return fit_to_sample(data)

    def contemporaneous(self, model: Model, place: Place) -> float:
        return contemporaneous(
            model.data.panel.sample(), model.data.panel.period(place[1]), place[0]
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
    """Score the first releases of the periods from ``first`` to ``last``."""
    start, stop = _span(spec, history, first, last)
    history, assumed_order = _dated(spec, history, spec.frequency.label(start))
    updates = in_release_order(history)
    labels = spec.frequency.label(start), spec.frequency.label(stop)
    # Forecasts several periods ahead are made that much before the span.
    begin, end = _extent(updates, spec.frequency.label(start - spec.horizon + 1), labels[1])
    scheme = scheme or Scheme()
    model, recorder = Model(spec), _Recorder(spec, start, stop, scheme)
    model.fit = scheme.fit
    load_history(model, updates[:begin], with_record=False)
    for update in progress(updates[begin:end]):
        recorder.step(model, update)
    if not any(recorder.cases):
        reason = model.error or "no value in it came out after a forecast of it"
        raise FitError(f"nothing to score from {labels[0]} to {labels[1]}: {reason}")
    cases = (sorted(each.values(), key=lambda case: case.period) for each in recorder.cases)
    warnings = model.warnings
    return Replay(spec, assumed_order, dict(zip(spec.names, cases, strict=True)), warnings)


class _Recorder:
    def __init__(self, spec: ModelSpec, start: int, stop: int, scheme: Scheme) -> None:
        self._scheme = scheme
        self._span = range(start, stop + 1)
        self._by_horizon: dict[Place, dict[int, tuple[float, float]]] = {}
        self._by_released: dict[Place, dict[int, tuple[float, float]]] = {}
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
            place_of(model.data, each)
            for each in update.releases
            if each.period in awaited and each.kind == "actual"
        }
        rivals = {
            place: (self._scheme.contemporaneous(model, place), model.data.consensus.value(*place))
            for place in pairs
            if place in coming and place[1] in self._span
        }
        change = record_update(model.data, update)
        for column, period in (place for place in change.arrivals if place in pairs):
            for horizon in range(1, model.spec.horizon + 1):
                target = Place(column, period + horizon - 1)
                if target not in pairs or target[1] not in self._span:
                    continue
                if horizon not in (noted := self._by_horizon.setdefault(target, {})):
                    noted[horizon] = pairs[target]
                    self._scheme.note(forecasts, target, horizon)
        for place, (regressed, consensus) in rivals.items():
            column, period = place
            if math.isnan(actual := model.data.panel.value(*place)) or period in self.cases[column]:
                continue
            lower, upper = forecasts.figures.bands[forecasts.rows[place], 1].tolist()
            score = forecasts.score(place, actual)
            self.cases[column][period] = Case(
                period=period,
                actual=actual,
                updated=score.mean,
                ordinary=score.ordinary_mean,
                contemporaneous=regressed,
                consensus=consensus,
                band=(lower, upper),
                held=score.held,
                by_horizon=self._by_horizon.pop(place, {}),
                by_released=self._by_released.pop(place),
            )
        if change.visible:
            model.advance(change, explained=False)

    def _note_forecasts(
        self, model: Model, forecasts: Forecasts
    ) -> dict[Place, tuple[float, float]]:
        means = forecasts.posterior.mean.take(forecasts.cells).tolist()
        plain = forecasts.ordinary.mean.take(forecasts.cells).tolist()
        pairs = dict(zip(forecasts.awaited, zip(means, plain, strict=True), strict=True))
        released: dict[int, int] = {}
        for place, pair in pairs.items():
            if (period := place[1]) not in released:
                released[period] = model.data.panel.released(period)
            self._by_released.setdefault(place, {})[released[period]] = pair
        return pairs


def _span(
    spec: ModelSpec, history: list[Release], first: str | None, last: str | None
) -> tuple[int, int]:
    """By default the first third of the periods is only for estimation."""
    labels = {release.period for release in history if release.kind == "actual"}
    if not labels:
        raise InputError("there is no history to replay; name a file with `history`")
    parse = spec.frequency.parse
    oldest, newest = parse(min(labels)), parse(max(labels))
    stop = newest if last is None else parse(last)
    start = oldest + (min(stop, newest) - oldest) // 3 if first is None else parse(first)
    if start > min(stop, newest) or stop < oldest:
        raise InputError(
            f"no period of the history ({min(labels)} to {max(labels)}) lies from "
            f"{first or 'its start'} to {last or 'its end'}"
        )
    return max(start, oldest), min(stop, newest)


def _dated(spec: ModelSpec, history: list[Release], start: str) -> tuple[list[Release], str | None]:
    """Date the undated rows of the span: by the calendar, else at the period's end in order."""
    frequency, columns = spec.frequency, {name: i for i, name in enumerate(spec.names)}
    early = frequency.label(frequency.parse(start) - spec.horizon + 1)
    schedules = {series.name: series.schedule(frequency) for series in spec.series}
    dated = []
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
        dated.append(release)
    parts = []
    if scheduled:
        parts.append(f"{', '.join(sorted(scheduled, key=columns.__getitem__))} as scheduled")
    if unscheduled:
        order = ", then ".join(sorted(unscheduled, key=columns.__getitem__))
        parts.append(f"{order} at the end of each period")
    return dated, "; ".join(parts) or None


def _extent(updates: list[Update], first: str, last: str) -> tuple[int, int]:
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
        return len(updates), len(updates)
    # A first update has no forecast before it, and may hold the whole early history.
    return max(relevant[0], 1), relevant[-1] + 1

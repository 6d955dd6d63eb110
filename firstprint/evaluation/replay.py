"""Replay a history in release order through the daemon's handlers, keeping each forecast."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from firstprint.errors import FitError
from firstprint.evaluation.fitting_ahead import fitting_ahead
from firstprint.evaluation.quoted import InView, Odds, Quoting
from firstprint.evaluation.simple_rivals import SimpleForecasts, simple_forecasts
from firstprint.evaluation.timeline import Timeline, moment_of, plan, reach
from firstprint.forecasting.contemporaneous import contemporaneous
from firstprint.forecasting.var import Array
from firstprint.handlers.loading import load_history
from firstprint.handlers.updates import apply_update, place_of, record_update
from firstprint.model.data import ModelData
from firstprint.model.estimation import Estimates
from firstprint.model.events import Release, Update
from firstprint.model.forecasts import Forecasts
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


class Standing(NamedTuple):
    """A forecast, from the update that made it to the next."""

    since: datetime
    until: datetime
    updated: float
    in_view: float  # NaN if the series has no view


class _Known(NamedTuple):
    """The model's forecasts and its rivals', at the moment that is scored."""

    forecasts: Forecasts
    contemporaneous: float
    consensus: float
    simple: SimpleForecasts
    quoted_past: Array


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
    path: list[Standing]  # every forecast of it, oldest first
    view: InView | None
    odds: Odds | None

    @property
    def came_at(self) -> datetime:
        """When it was released, or was taken to be."""
        return self.path[-1].until

    def standing_at(self, moment: datetime) -> Standing | None:
        """The forecast that knew all that had come out by then."""
        return next((each for each in self.path if each.since <= moment < each.until), None)


@dataclass
class Replay:
    spec: ModelSpec
    # How values without a date were ordered, or None if every scored value had one.
    assumed_order: str | None
    cases: dict[str, list[Case]] = field(default_factory=dict)  # by series, in period order
    warnings: list[str] = field(default_factory=list)
    days_before: int = 0  # of the scored forecasts; 0 is the last before each release


class Scheme:
    """Which sample each forecast is estimated on. This one is the daemon's: all that is known."""

    def fit(self, data: ModelData, rank: int) -> Estimates:
        return fit_to_sample(data, rank)

    def contemporaneous(self, model: Model, place: Place) -> float:
        """On the series of the same frequency. In a mixed model, NaN if there are no others."""
        tier, position, _ = model.data.homes[place.column]
        if tier.size == 1 and model.spec.is_mixed:
            return math.nan
        return contemporaneous(tier.panel.sample(), tier.panel.period(place.period), position)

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
    days_before: int = 0,
    second_process: bool = False,
) -> Replay:
    """Score the first releases of the periods that lie within ``first`` to ``last``.

    With ``second_process``, a large replay starts one, so the main module must be importable.
    """
    timeline, scheme = plan(spec, history, first, last, days_before), scheme or Scheme()
    model, recorder = Model(spec), _Recorder(spec, timeline, scheme, days_before)
    extent, updates = timeline.extent, timeline.updates
    fitting: AbstractContextManager[Callable[[ModelData, int], Estimates]] = nullcontext(scheme.fit)
    if second_process and type(scheme) is Scheme:
        fitting = fitting_ahead(spec, updates[: extent.stop], first=extent.start)
    with fitting as model.fit:
        load_history(model, updates[: extent.start], with_record=False)
        for update in progress(updates[extent]):
            recorder.step(model, update)
    if not any(recorder.cases):
        column, span = next(each for each in enumerate(timeline.spans) if each[1])
        wait = f"{days_before} days or more " if days_before else ""
        reason = model.error or f"no value in it came out {wait}after a forecast of it"
        if days_before and not model.error:
            reason += "; a longer `horizon` starts forecasts sooner"
        raise FitError(
            f"nothing to score from {spec.label(column, span[0])} to "
            f"{spec.label(column, span[-1])}: {reason}"
        )
    cases = (sorted(each.values(), key=lambda case: case.period) for each in recorder.cases)
    return Replay(
        spec=spec,
        assumed_order=timeline.assumed_order,
        cases=dict(zip(spec.names, cases, strict=True)),
        warnings=model.warnings,
        days_before=days_before,
    )


class _Recorder:
    def __init__(
        self, spec: ModelSpec, timeline: Timeline, scheme: Scheme, days_before: int
    ) -> None:
        self._scheme, self._timeline, self._lead = scheme, timeline, timedelta(days=days_before)
        self._quoting = [Quoting(spec, column) for column in range(len(spec.series))]
        self._now = moment_of(timeline.updates[timeline.extent.start - 1])
        self._by_horizon: dict[Place, dict[int, ForecastPair]] = {}
        self._by_released: dict[Place, dict[int, ForecastPair]] = {}
        self._paths: dict[Place, list[Standing]] = {}
        self._known: dict[Place, _Known] = {}
        self.cases: list[dict[int, Case]] = [{} for _ in spec.series]

    def step(self, model: Model, update: Update) -> None:
        forecasts, since, self._now = model.forecasts, self._now, moment_of(update)
        if forecasts is None:
            apply_update(model, update)
            return
        pairs = self._note_forecasts(model, forecasts, since)
        awaited = {(model.spec.series[p.column].name, model.spec.label(*p)) for p in pairs}
        coming = {
            place_of(model.data, each): each
            for each in update.releases
            if each.kind == "actual" and (each.series, each.period) in awaited
        }
        # What rivals know must be read before the update, revisions and all, is in the panel.
        for place in pairs:
            if self._is_scored_now(place, since, is_coming=place in coming):
                self._known[place] = self._what_is_known(model, forecasts, place)
        change = record_update(model.data, update)
        for place in change.arrivals:
            if place in pairs:
                self._note_horizons(forecasts, pairs, place, reach(model.spec, place.column))
        for place in pairs:
            if place in coming and not math.isnan(model.data.value(*place)):
                known, cases = self._known.pop(place, None), self.cases[place.column]
                if known is not None and place.period not in cases:
                    cases[place.period] = self._case(model.data, place, coming[place], known)
        if change.visible:
            model.advance(change, explained=False)

    def _is_scored_now(self, place: Place, since: datetime, *, is_coming: bool) -> bool:
        """Whether the forecast that has stood from ``since`` is the one to score."""
        if (released_at := self._timeline.first_releases.get(place)) is None:
            return False
        return since <= released_at - self._lead < self._now if self._lead else is_coming

    def _what_is_known(self, model: Model, forecasts: Forecasts, place: Place) -> _Known:
        tier, position, _ = model.data.homes[place.column]
        past = tier.panel.sample(through=place.period - 1)[:, position]
        # The panel may end before the period does, if the release skips some.
        if (skipped := place.period - (tier.panel.oldest or 0) - len(past)) > 0:
            past = np.append(past, np.full(skipped, np.nan))
        return _Known(
            forecasts=forecasts,
            contemporaneous=self._scheme.contemporaneous(model, place),
            consensus=model.data.consensus(*place),
            simple=simple_forecasts(past, tier.frequency.year_span),
            quoted_past=self._quoting[place.column].past(model.data, place.period),
        )

    def _case(self, data: ModelData, place: Place, release: Release, known: _Known) -> Case:
        forecasts, quoting, past = known.forecasts, self._quoting[place.column], known.quoted_past
        score = forecasts.score(place, data.value(*place))
        return Case(
            period=place.period,
            released_at=None if release in self._timeline.assumed else release.released_at,
            actual=score.actual,
            updated=score.mean,
            msfe=score.msfe,
            extreme=score.is_extreme,
            ordinary=score.ordinary_mean,
            contemporaneous=known.contemporaneous,
            consensus=known.consensus,
            simple=known.simple,
            band=Band(*forecasts.figures.bands[forecasts.rows[place], 1].tolist()),
            held=score.held,
            by_horizon=self._by_horizon.pop(place, {}),
            by_released=self._by_released.pop(place),
            path=self._paths.pop(place),
            view=quoting.in_view(data, forecasts, place, past=past, consensus=known.consensus),
            odds=quoting.odds(data, forecasts, place, past=past),
        )

    def _note_horizons(
        self, forecasts: Forecasts, pairs: dict[Place, ForecastPair], arrival: Place, longest: int
    ) -> None:
        for horizon in range(1, longest + 1):
            target = Place(arrival.column, arrival.period + horizon - 1)
            if target not in pairs or target.period not in self._timeline.spans[target.column]:
                continue
            if horizon not in (noted := self._by_horizon.setdefault(target, {})):
                noted[horizon] = pairs[target]
                self._scheme.note(forecasts, target, horizon)

    def _note_forecasts(
        self, model: Model, forecasts: Forecasts, since: datetime
    ) -> dict[Place, ForecastPair]:
        means = forecasts.posterior.mean.take(forecasts.cells).tolist()
        plain = forecasts.ordinary.mean.take(forecasts.cells).tolist()
        pairs = dict(zip(forecasts.awaited, map(ForecastPair, means, plain), strict=True))
        released: dict[tuple[int, int], int] = {}
        for place, pair in pairs.items():
            tier, _, rank = model.data.homes[place.column]
            if (key := (rank, place.period)) not in released:
                released[key] = tier.panel.released(place.period)
            self._by_released.setdefault(place, {})[released[key]] = pair
            in_view = self._quoting[place.column].forecast(forecasts, forecasts.posterior, place)
            self._paths.setdefault(place, []).append(
                Standing(since=since, until=self._now, updated=pair.updated, in_view=in_view)
            )
        return pairs

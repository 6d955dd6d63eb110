"""Forecasting in a notebook: frames in, frames out, through the daemon's own handlers."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import msgspec
import pandas as pd
from msgspec.structs import replace
from threadpoolctl import ThreadpoolController

from firstprint.calendars.aggregation import Aggregation
from firstprint.calendars.periods import FrequencyName, central_frequency
from firstprint.config import parse_config
from firstprint.errors import FitError, InputError
from firstprint.evaluation.exact import check_msfe
from firstprint.forecasting.transforms import Transform
from firstprint.handlers.corrections import has_correction
from firstprint.handlers.loading import load_history, load_history_and_log
from firstprint.handlers.updates import apply_update
from firstprint.handlers.validation import Validator
from firstprint.messages.cautions import extreme_names, model_cautions
from firstprint.messages.outgoing import forecast_messages, model_message
from firstprint.messages.types import Forecast, ForecastMessage
from firstprint.messages.what_if import Given, as_update, parse_given, parse_value, what_if
from firstprint.model.events import Kind, Release, Update
from firstprint.model.history import in_release_order
from firstprint.model.model import Model as ModelState
from firstprint.model.news import Explanation, explain_correction
from firstprint.model.spec import Estimator, IntervalMethod, View
from firstprint.sources.frames import (
    Frames,
    as_frames,
    check_period,
    column_frequencies,
    frame_releases,
    period_label,
)

_BLAS = ThreadpoolController()
_NEWS_COLUMNS = [
    "series",
    "period",
    "cause",
    "release",
    "release_period",
    "actual",
    "expected",
    "surprise",
    "weight",
    "impact",
    "extreme",
]


def fit(
    data: Frames,
    *,
    transforms: Transform | Mapping[str, Transform] = "none",
    lags: int | Literal["bic"] | None = None,
    horizon: int = 3,
    estimator: Estimator | None = None,
    frequency: FrequencyName | None = None,
    consensus: Frames | None = None,
    use_consensus: bool = False,
    intervals: IntervalMethod | None = None,
    seed: int = 0,
    seasonal: bool | Mapping[str, bool] | None = None,
    breaks: Mapping[str, Sequence[object]] | None = None,
    aggregation: Aggregation | Mapping[str, Aggregation] | None = None,
    weights: Mapping[str, Mapping[str, float]] | None = None,
    show: Mapping[str, View | Sequence[View]] | None = None,
    tick: Mapping[str, float] | None = None,
) -> "Model":
    """Fit a VAR to published values: a row per period, a column per series, NaN where missing.

    The index holds periods, dates or labels such as ``2026-11``. Series of several frequencies
    come as a list with a frame for each. ``consensus`` is of the same kind. The other arguments
    are the configuration file's keys. Raises InputError for bad arguments, and FitError if the
    data do not support the model.
    """
    frames = as_frames(data, "data")
    own = column_frequencies(frames, frequency)
    if isinstance(transforms, str):
        transforms = dict.fromkeys(own, transforms)
    if isinstance(seasonal, bool):
        seasonal = dict.fromkeys(own, seasonal)
    if isinstance(aggregation, str):
        aggregation = dict.fromkeys(own, aggregation)
    series: dict[str, dict[str, Any]] = {name: {} for name in own}
    for argument, key, by_name in (
        ("transforms", "transform", transforms),
        ("seasonal", "seasonal", seasonal or {}),
        ("breaks", "breaks", breaks or {}),
        ("aggregation", "aggregation", aggregation or {}),
        ("weights", "weights", weights or {}),
        ("show", "show", show or {}),
        ("tick", "tick", tick or {}),
    ):
        if not isinstance(by_name, Mapping):
            raise InputError(f"give {argument} by column, as a dict")
        if unknown := sorted(set(by_name) - set(own)):
            raise InputError(f"{argument} names {unknown}, which the frame has no column for")
        for name, value in by_name.items():
            series[name][key] = value
    for name, keys in series.items():
        keys["frequency"] = own[name].name
        if own[name].name == "weekly":
            keys["week_ends"] = own[name].week_ends
        keys["breaks"] = [period_label(each, own[name]) for each in keys.get("breaks", [])]
        if isinstance(keys.get("show"), str):
            keys["show"] = [keys["show"]]
    named = [each for each in own.values() if frequency in (None, each.name)]
    if not named:
        raise InputError(f"frequency is {frequency}, but none of the frames is")
    found = central_frequency(named)
    table = {
        "frequency": found.name,
        "week_ends": found.week_ends,
        "series": series,
        "lags": lags,
        "horizon": horizon,
        "estimator": estimator,
        "use_consensus": use_consensus,
        "intervals": intervals,
        "seed": seed,
    }
    given = {key: value for key, value in table.items() if value is not None}
    spec = parse_config({"models": {"model": given}}, Path()).specs[0]
    history = [release for frame in frames for release in frame_releases(frame, spec)]
    for frame in [] if consensus is None else as_frames(consensus, "consensus"):
        history += frame_releases(frame, spec, "consensus")
    state, validator = ModelState(spec), Validator([spec])
    validator.note(history)
    updates = in_release_order(history)
    with _BLAS.limit(limits=1):
        load_history(state, updates, with_record=False)
    model = Model(state, validator)
    model._history = updates
    return model


class Model:
    """A fitted model, from ``fit``. It never changes: ``release`` returns a new one."""

    def __init__(
        self, state: ModelState, validator: Validator, messages: list[ForecastMessage] | None = None
    ) -> None:
        if state.forecasts is None:
            raise FitError(state.error)
        self._state, self._validator = state, validator
        self._estimates = state.forecasts.edge.forecaster.tiers
        self._has_ranges = False
        self._history: list[Update] = []
        self._log: list[Update] = []  # what has been released since
        self._messages = messages or forecast_messages(state, datetime.now(UTC))

    def __repr__(self) -> str:
        tiers = "; ".join(
            f"{', '.join(tier.spec.names)}; {tier.frequency}, {tier.spec.estimator}, "
            f"lags {estimates.var.lags}, {estimates.var.observations} observations"
            for tier, estimates in zip(self._state.data.tiers, self._estimates, strict=True)
        )
        flags = ""
        if extremes := self._messages[0].extremes:
            flags += f"; EXTREME: {extreme_names(extremes)}"
        if count := len(self.warnings()):
            flags += f"; {count} warning{'s' * (count > 1)}, see warnings()"
        return f"<firstprint.Model: {tiers}{flags}>"

    def release(
        self,
        series: str,
        period: object,
        value: float | str | None = None,
        *,
        kind: Kind = "actual",
    ) -> "Model":
        """The model after a release or revision, in published units.

        The value may also be text as in ``what_if``, such as ``"0.3%"``. With ``kind="correct"``
        it takes the place of the period's newest release; without a value, that is undone.
        """
        if kind not in ("actual", "consensus", "cancel", "retract", "correct"):
            raise InputError("kind must be actual, consensus, cancel, retract or correct")
        self._require_no_ranges()
        # The validator names an unknown series.
        column = self._state.data.columns.get(series, 0)
        own = self._state.spec.frequency_of(column)
        if isinstance(period, pd.Period) and self._state.spec.is_mixed:
            check_period(series, period, own)
        label = period_label(period, own)
        if isinstance(value, str) and kind == "actual":
            return self._given([parse_value(series, label, value)])
        if isinstance(value, str) and ("%" in value or ".." in value):
            raise InputError(f"only an actual value of {series} can be a percent or a range")
        releases = [
            Release(
                series=series,
                period=label,
                value=None if value is None else float(value),
                released_at=None,
                kind=kind,
            )
        ]
        now, validator = datetime.now(UTC), self._validator.copy()
        validator.check(releases, now)
        validator.note(releases)
        with _BLAS.limit(limits=1):
            state, explanation = self._after(as_update(releases))
            messages = forecast_messages(state, now, explanation)
        return self._successor(state, validator, messages, releases)

    def _after(self, update: Update) -> tuple[ModelState, Explanation | None]:
        if not has_correction(update):
            state = self._state.copy()
            return state, apply_update(state, update)
        # Each call is a message of its own, and never a redelivery.
        log = [replace(each, id=str(number)) for number, each in enumerate([*self._log, update])]
        state = ModelState(self._state.spec)
        load_history_and_log(state, self._history, log, with_record=False)
        before, after = self._state.forecasts, state.forecasts
        return state, explain_correction(before, after) if before and after else None

    def _successor(
        self,
        state: ModelState,
        validator: Validator,
        messages: list[ForecastMessage],
        releases: list[Release],
    ) -> "Model":
        model = Model(state, validator, messages)
        model._history, model._log = self._history, [*self._log, as_update(releases)]
        return model

    def what_if(self, *given: str) -> "Model":
        """The model if these came out together, each written ``SERIES:PERIOD=VALUE``.

        A value is in published units, a percent change on the period before (``0.3%``), or a
        range that holds it with 90% probability (``50..150``, ``0.2%..0.4%``).
        """
        self._require_no_ranges()
        return self._given([parse_given(text) for text in given])

    def _given(self, given: list[Given]) -> "Model":
        validator = self._validator.copy()
        with _BLAS.limit(limits=1):
            outcome = what_if(self._state, given, validator, datetime.now(UTC))
        validator.note(outcome.releases)
        model = self._successor(outcome.model, validator, outcome.messages, outcome.releases)
        model._has_ranges = any(each.is_range for each in given)
        return model

    def _require_no_ranges(self) -> None:
        if self._has_ranges:
            raise InputError(
                "this model rests on a range, whose doubt would be lost; go back to the model "
                "before it, and pass all the values to one what_if"
            )

    def forecasts(self) -> pd.DataFrame:
        """A row for each awaited series and period. ``level`` is in published units.

        Each view that a series shows adds columns, in percent.
        ``extreme`` says that an extreme release is behind the forecast; ``warnings`` names it.
        """
        rows: list[dict[str, Any]] = []
        for message in self._messages:
            for each in message.forecasts:
                row = {"series": message.series, "period": each.period, "mean": each.mean}
                row |= {"msfe": each.msfe, "msfe_shock": each.msfe_shock}
                row["msfe_estimation"] = each.msfe_estimation
                for level, (lower, upper) in each.intervals.items():
                    row |= {f"lower_{level}": lower, f"upper_{level}": upper}
                row |= {"ordinary_mean": each.ordinary.mean, "ordinary_msfe": each.ordinary.msfe}
                row["level"] = each.level.median
                row["level_lower_90"], row["level_upper_90"] = each.level.intervals["90"]
                row["extreme"] = bool(message.extremes)
                rows.append(row | _view_columns(each))
        frame = pd.DataFrame(rows, columns=None if rows else ["series", "period"])
        return frame.set_index(["series", "period"])

    def odds(self) -> pd.DataFrame:
        """The chance of each rounded print, for the series that have a ``tick``."""
        rows = [
            (message.series, each.period, float(label), chance)
            for message in self._messages
            for each in message.forecasts
            for label, chance in (each.odds or {}).items()
        ]
        frame = pd.DataFrame(rows, columns=["series", "period", "print", "probability"])
        return frame.set_index(["series", "period"])

    def news(self) -> pd.DataFrame:
        """What the last ``release`` did to each forecast. Its impacts add up to the move."""
        rows: list[tuple[object, ...]] = []
        for message in self._messages:
            for each in message.forecasts:
                if each.change is None:
                    continue
                target = (message.series, each.period)
                for news in each.change.releases:
                    cause: str = "release" if news.kind == "actual" else news.kind
                    figures = news.actual, news.expected, news.surprise, news.weight, news.impact
                    rows.append((*target, cause, news.series, news.period, *figures, news.extreme))
                for cause in ("revisions", "refit"):
                    if impact := getattr(each.change, cause):
                        rows.append((*target, cause, None, None, *[math.nan] * 4, impact, False))
        return pd.DataFrame(rows, columns=_NEWS_COLUMNS).set_index(["series", "period"])

    def check_msfe(self, replications: int = 2000, seed: int = 0) -> pd.DataFrame:
        """Each forecast's MSFE by formula, beside a Monte Carlo estimate of the exact one."""
        with _BLAS.limit(limits=1):
            rows = msgspec.to_builtins(check_msfe(self._state, replications, seed))
        return pd.DataFrame(rows).drop(columns="model").set_index(["series", "period"])

    def warnings(self) -> list[str]:
        """Doubts about the estimates and the data, and extreme releases, each with its remedy."""
        return model_cautions(self._state)

    def coefficients(self, frequency: str | None = None) -> pd.DataFrame:
        """A row for each equation: the intercept, then each series at each lag.

        A model of several frequencies needs one named. The weights of the faster series'
        aggregates then follow, over the same period (``A0``) and the one before (``A1``).
        """
        rank = self._rank(frequency)
        names, var = self._state.data.tiers[rank].spec.names, self._estimates[rank].var
        lagged = [f"L{lag}.{name}" for lag in range(1, var.lags + 1) for name in names]
        own = pd.DataFrame(var.coefficients.copy(), index=names, columns=["intercept", *lagged])
        if rank == 0:
            return own
        aggregates = model_message(self._state, datetime.now(UTC)).tiers[rank].aggregates
        rows = {
            name: {f"A{lag}.{other}": pair[lag] for lag in (0, 1) for other, pair in pairs.items()}
            for name, pairs in aggregates.items()
        }
        return own.join(pd.DataFrame.from_dict(rows, orient="index"))

    def innovation_covariance(self, frequency: str | None = None) -> pd.DataFrame:
        """A model of several frequencies needs one named."""
        rank = self._rank(frequency)
        names, var = self._state.data.tiers[rank].spec.names, self._estimates[rank].var
        return pd.DataFrame(var.covariance.copy(), index=names, columns=names)

    def _rank(self, frequency: str | None) -> int:
        """Of the one tier with that frequency. Weeks that end on different days are apart."""
        own = [tier.frequency for tier in self._state.data.tiers]
        ranks = [rank for rank, each in enumerate(own) if frequency in (None, each.name, str(each))]
        if len(ranks) != 1:
            choices = " or ".join(f'frequency="{each}"' for each in own)
            raise InputError(f"each frequency has its own estimates; pass {choices}")
        return ranks[0]


def _view_columns(forecast: Forecast) -> dict[str, float]:
    columns: dict[str, float] = {}
    for view, shown in forecast.views.items():
        lower, upper = shown.intervals["90"]
        columns |= {view: shown.median, f"{view}_lower_90": lower, f"{view}_upper_90": upper}
    return columns

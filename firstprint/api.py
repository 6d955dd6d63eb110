"""Forecasting in a notebook: frames in, frames out, through the daemon's own handlers."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import msgspec
import pandas as pd
from threadpoolctl import ThreadpoolController

from firstprint.calendars.periods import FrequencyName
from firstprint.config import parse_config
from firstprint.errors import FitError, InputError
from firstprint.evaluation.exact import check_msfe
from firstprint.forecasting.transforms import Transform
from firstprint.handlers.loading import load_history
from firstprint.handlers.updates import apply_update
from firstprint.handlers.validation import Validator
from firstprint.messages.cautions import extreme_names, model_cautions
from firstprint.messages.outgoing import forecast_messages
from firstprint.messages.types import ForecastMessage
from firstprint.model.events import Kind, Release, Update
from firstprint.model.history import in_release_order
from firstprint.model.model import Model as ModelState
from firstprint.model.spec import Estimator, IntervalMethod
from firstprint.sources.frames import frame_releases, frequency_of, period_label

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
    data: pd.DataFrame,
    *,
    transforms: Transform | Mapping[str, Transform] = "none",
    lags: int | Literal["bic"] | None = None,
    horizon: int = 3,
    estimator: Estimator | None = None,
    frequency: FrequencyName | None = None,
    consensus: pd.DataFrame | None = None,
    use_consensus: bool = False,
    intervals: IntervalMethod | None = None,
    seed: int = 0,
    seasonal: bool | Mapping[str, bool] | None = None,
    breaks: Mapping[str, Sequence[object]] | None = None,
) -> "Model":
    """Fit a VAR to published values: a row per period, a column per series, NaN where missing.

    The index holds periods, dates or labels such as ``2026-11``. ``consensus`` is a frame of
    the same kind. The other arguments are the configuration file's keys. Raises InputError for
    bad arguments, and FitError if the data do not support the model.
    """
    names = [str(name) for name in data.columns]
    if len(set(names)) < len(names):
        raise InputError("two columns of the frame have the same name")
    if isinstance(transforms, str):
        transforms = dict.fromkeys(names, transforms)
    if isinstance(seasonal, bool):
        seasonal = dict.fromkeys(names, seasonal)
    found = frequency_of(data.index, frequency)
    labels = {name: [period_label(p, found) for p in each] for name, each in (breaks or {}).items()}
    series: dict[str, dict[str, object]] = {name: {} for name in names}
    for argument, key, by_name in (
        ("transforms", "transform", transforms),
        ("seasonal", "seasonal", seasonal or {}),
        ("breaks", "breaks", labels),
    ):
        if unknown := sorted(set(by_name) - set(names)):
            raise InputError(f"{argument} names {unknown}, which the frame has no column for")
        for name, value in by_name.items():
            series[name][key] = value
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
    history = frame_releases(data, spec)
    if consensus is not None:
        history += frame_releases(consensus, spec, "consensus")
    state, validator = ModelState(spec), Validator([spec])
    validator.note(history)
    with _BLAS.limit(limits=1):
        load_history(state, in_release_order(history), with_record=False)
    return Model(state, validator)


class Model:
    """A fitted model, from ``fit``. It never changes: ``release`` returns a new one."""

    def __init__(
        self, state: ModelState, validator: Validator, messages: list[ForecastMessage] | None = None
    ) -> None:
        if state.forecasts is None:
            raise FitError(state.error)
        self._state, self._validator, self._var = (
            state,
            validator,
            state.forecasts.edge.forecaster.var,
        )
        self._messages = messages or forecast_messages(state, datetime.now(UTC))

    def __repr__(self) -> str:
        spec, var = self._state.spec, self._var
        flags = ""
        if extremes := self._messages[0].extremes:
            flags += f"; EXTREME: {extreme_names(extremes)}"
        if count := len(self.warnings()):
            flags += f"; {count} warning{'s' * (count > 1)}, see warnings()"
        return (
            f"<firstprint.Model: {', '.join(spec.names)}; {spec.frequency}, {spec.estimator}, "
            f"lags {var.lags}, {var.observations} observations{flags}>"
        )

    def release(
        self, series: str, period: object, value: float | None = None, *, kind: Kind = "actual"
    ) -> "Model":
        """The model after a release or revision, in published units."""
        if kind not in ("actual", "consensus", "cancel", "retract"):
            raise InputError("kind must be actual, consensus, cancel or retract")
        label = period_label(period, self._state.spec.frequency)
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
            state = self._state.copy()
            explanation = apply_update(state, Update(releases))
            return Model(state, validator, forecast_messages(state, now, explanation))

    def forecasts(self) -> pd.DataFrame:
        """A row for each awaited series and period. Only ``level`` is in published units.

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
                rows.append(row)
        frame = pd.DataFrame(rows, columns=None if rows else ["series", "period"])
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

    def coefficients(self) -> pd.DataFrame:
        """A row for each equation: the intercept, then each series at each lag."""
        names, var = self._state.spec.names, self._var
        lagged = [f"L{lag}.{name}" for lag in range(1, var.lags + 1) for name in names]
        return pd.DataFrame(var.coefficients.copy(), index=names, columns=["intercept", *lagged])

    def innovation_covariance(self) -> pd.DataFrame:
        names = self._state.spec.names
        return pd.DataFrame(self._var.covariance.copy(), index=names, columns=names)

"""The scores of a replay. These types are the backtest's JSON."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct
from scipy.special import stdtr

from firstprint.evaluation.replay import Case, Replay
from firstprint.forecasting.calibration import LEVELS
from firstprint.forecasting.var import Array

RIVALS = ("ordinary", "contemporaneous", "consensus")
_LEAST_FOR_TEST = 8


class DieboldMariano(Struct):
    """Negative if the updated forecast has the smaller squared errors. ``p_value`` is two-sided."""

    n: int
    statistic: float
    p_value: float
    rmse_ratio: float


class Slice(Struct):
    n: int
    updated: float
    ordinary: float


class SeriesScore(Struct):
    model: str
    series: str
    n: int
    first: str | None
    last: str | None
    real_time: bool
    assumed_order: str | None
    rmse: dict[str, float | None]
    coverage: dict[str, float | None]
    diebold_mariano: dict[str, DieboldMariano | None]
    by_horizon: dict[int, Slice]
    by_released: dict[int, Slice]


def score(replayed: Replay) -> list[SeriesScore]:
    return [_series(replayed, name, cases) for name, cases in replayed.cases.items()]


def errors(cases: Sequence[Case], forecast: str) -> Array:
    return np.array([case.actual - getattr(case, forecast) for case in cases])


def rmse(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return math.sqrt(known @ known / len(known)) if len(known) else None


def diebold_mariano(ours: Array, theirs: Array) -> DieboldMariano | None:
    """For one-step errors, with Harvey, Leybourne and Newbold's correction. NaN is left out."""
    shared = ~np.isnan(ours + theirs)
    ours, theirs = ours[shared] ** 2, theirs[shared] ** 2
    gaps, count = ours - theirs, len(ours)
    if count < _LEAST_FOR_TEST or not theirs.any() or gaps.std() <= 1e-9 * theirs.mean():
        return None
    statistic = float(gaps.mean() / gaps.std(ddof=1) * math.sqrt(count))
    p_value = float(2 * stdtr(count - 1, -abs(statistic)))
    return DieboldMariano(count, statistic, p_value, math.sqrt(ours.sum() / theirs.sum()))


def _series(replayed: Replay, name: str, cases: list[Case]) -> SeriesScore:
    label = replayed.spec.frequency.label
    missed = {forecast: errors(cases, forecast) for forecast in ("updated", *RIVALS)}
    return SeriesScore(
        model=replayed.spec.name,
        series=name,
        n=len(cases),
        first=label(cases[0].period) if cases else None,
        last=label(cases[-1].period) if cases else None,
        real_time=replayed.assumed_order is None,
        assumed_order=replayed.assumed_order,
        rmse={forecast: rmse(values) for forecast, values in missed.items()},
        coverage={
            level: sum(case.held[index] for case in cases) / len(cases) if cases else None
            for index, level in enumerate(LEVELS)
        },
        diebold_mariano={r: diebold_mariano(missed["updated"], missed[r]) for r in RIVALS},
        by_horizon=_slices((case.actual, case.by_horizon) for case in cases),
        by_released=_slices((case.actual, case.by_released) for case in cases),
    )


def _slices(cases: Iterable[tuple[float, dict[int, tuple[float, float]]]]) -> dict[int, Slice]:
    groups: dict[int, list[tuple[float, float]]] = {}
    for actual, forecasts in cases:
        for key, (updated, ordinary) in forecasts.items():
            groups.setdefault(key, []).append((actual - updated, actual - ordinary))
    return {
        key: Slice(len(pairs), *np.sqrt(np.square(pairs).mean(axis=0)).tolist())
        for key, pairs in sorted(groups.items())
    }

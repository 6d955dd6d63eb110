"""Does a series' place in the order of release predict its value? The update assumes not."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from firstprint.evaluation.order.results import Place, Slope
from firstprint.forecasting.var import Array, lagged

_SPARE_PERIODS = 8


class _Regression(NamedTuple):
    """The errors are leave-one-out RMSEs."""

    slope: Slope
    error_without_place: float
    error_with_place: float


def ranks(times: Array) -> Array:
    """As in Zhu's Table 4.8: ties share a place. NaN unless the period's times are all known."""
    places = np.full(times.shape, np.nan)
    for row in np.flatnonzero(~np.isnan(times).any(axis=1)):
        places[row] = np.unique(times[row], return_inverse=True)[1] + 1
    return places


def place_tests(names: list[str], data: Array, places: Array, lags: int) -> list[Place]:
    """For each series whose place varies, over enough periods."""
    found, design = [], lagged(data, lags)
    for column, name in enumerate(names):
        values, place = data[:, column], places[:, column]
        if (alone := _regress(np.ones((len(data), 1)), place, values)) is None:
            continue
        refit = _regress(design, place[lags:], values[lags:])
        found.append(Place(name, alone.slope, *(refit or (None, None, None))))
    return found


def _regress(known: Array, place: Array, values: Array) -> _Regression | None:
    table = np.column_stack([known, place, values])
    table = table[~np.isnan(table).any(axis=1)]
    count, regressors = len(table), known.shape[1] + 1
    if count < regressors + _SPARE_PERIODS:
        return None
    # A place that differs in one period only would be a dummy for that period.
    if count - np.unique(table[:, -2], return_counts=True)[1].max() < 2:
        return None
    table[:, 1:] -= table[:, 1:].mean(axis=0)
    basis, triangle = np.linalg.qr(table[:, :-1])
    if (np.abs(triangle.diagonal()) <= 1e-8 * np.linalg.norm(triangle, axis=0)).any():
        return None
    target, errors = table[:, -1], []
    for part in (basis[:, :-1], basis):
        residuals = target - part @ (part.T @ target)
        held_out = residuals / np.maximum(1 - np.vecdot(part, part), 1e-12)
        errors.append(float(np.sqrt(np.mean(held_out**2))))
    freedom, pivot = count - regressors, triangle[-1, -1]
    slope = float(basis[:, -1] @ target / pivot)
    error = max(float(np.sqrt(residuals @ residuals / freedom) / abs(pivot)), 1e-300)
    p_value = float(2 * stdtr(freedom, -abs(slope / error)))
    return _Regression(
        slope=Slope(slope, error, p_value, count),
        error_without_place=errors[0],
        error_with_place=errors[1],
    )

"""Forecasts from a series' own past alone, which a model should be able to beat."""

import math
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.var import Array

_FEWEST_PAIRS = 3


class SimpleForecasts(NamedTuple):
    """NaN where the past is too short."""

    ar1: float
    mean: float
    seasonal_naive: float


def simple_forecasts(past: Array, year_span: int) -> SimpleForecasts:
    """Of the period that follows ``past``, which is in transformed units and NaN where missing."""
    known = past[~np.isnan(past)]
    return SimpleForecasts(
        ar1=ar1_spread(past)[0],
        mean=float(known.sum()) / len(known) if len(known) else math.nan,
        seasonal_naive=past.item(-year_span) if len(past) >= year_span else math.nan,
    )


def ar1_spread(past: Array) -> tuple[float, float]:
    """The forecast and its standard error, by least squares with an intercept."""
    known = ~np.isnan(past)
    paired = known[:-1] & known[1:]
    before, after = past[:-1][paired], past[1:][paired]
    if len(before) < _FEWEST_PAIRS:
        return math.nan, math.nan
    mean_before, mean_after = float(before.sum()) / len(before), float(after.sum()) / len(after)
    slope = 0.0
    if (before != before[0]).any():
        centred = before - mean_before
        slope = float(centred @ (after - mean_after) / (centred @ centred))
    steps = int(known[::-1].argmax()) + 1
    forecast: float = past.item(-steps)
    residuals = after - mean_after - slope * (before - mean_before)
    shock, variance = float(residuals @ residuals) / (len(before) - 2), 0.0
    for _ in range(steps):
        forecast = mean_after + slope * (forecast - mean_before)
        variance = shock + slope * slope * variance
    return (forecast, math.sqrt(variance)) if math.isfinite(forecast) else (math.nan, math.nan)

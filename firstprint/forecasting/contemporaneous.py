"""Zhu's regression (2.19), with an intercept, on the period's values that are already out."""

import math

import numpy as np

from firstprint.forecasting.var import Array


def contemporaneous(sample: Array, now: Array, column: int, effects: Array | None = None) -> float:
    """``now`` is NaN where unreleased. ``effects`` gets how far each period moved the forecast."""
    known = np.flatnonzero(~np.isnan(now))
    table = sample.take([*known.tolist(), column], axis=1)
    usable = ~np.isnan(table).any(axis=1)
    table = table[usable]
    if len(table) < len(known) + 2:
        return math.nan
    centre = table.mean(axis=0)
    if not len(known) and effects is None:
        return float(centre[0])
    table -= centre
    moments = table.T.dot(table)
    scale = np.sqrt(moments.diagonal()[:-1]) + 1e-300
    # The ridge is far below rounding that matters, and lets collinear series through.
    system = moments[:-1, :-1] / scale / scale[:, None] + 1e-12 * np.eye(len(known))
    gap = (now.take(known) - centre[:-1]) / scale
    reach = np.linalg.solve(system, gap) / scale
    if effects is not None:
        slopes = np.linalg.solve(system, moments[:-1, -1] / scale) / scale
        residuals = table[:, -1] - table[:, :-1] @ slopes
        effects[usable] = residuals * (1 / len(table) + table[:, :-1] @ reach)
    return float(centre[-1] + reach.dot(moments[:-1, -1]))

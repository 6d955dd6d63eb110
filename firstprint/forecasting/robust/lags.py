"""The values that serve as lags: gaps filled, and outliers drawn in."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firstprint.forecasting.scales import spread
from firstprint.forecasting.var import Array

_WINDOW = 5
_LIMIT = 5.0
# In a series this persistent a jump is a new level, not an outlier.
NEARLY_INTEGRATED = 0.95


def filled(centred: Array, persistence: Array) -> Array:
    """Each gap takes the value before it (at the start, after it), shrunk by the persistence."""
    missing = np.isnan(centred)
    if not missing.any():
        return centred
    rows = np.arange(len(centred))[:, None]
    source = np.maximum.accumulate(np.where(missing, missing.argmin(axis=0), rows))
    return np.where(
        missing, np.take_along_axis(centred, source, 0) * persistence ** abs(rows - source), centred
    )


def outlying_parts(values: Array, present: Array, least_limits: Array) -> Array:
    """How far each value lies beyond a band around the median of the values before it."""
    padded = np.vstack([np.tile(np.median(values[:_WINDOW], axis=0), (_WINDOW, 1)), values[:-1]])
    medians = np.sort(sliding_window_view(padded, _WINDOW, axis=0))[..., _WINDOW // 2]
    deviations = values - medians
    limit = np.maximum(_LIMIT * spread(np.where(present, deviations, np.nan)), least_limits)
    limit[limit == 0] = np.inf
    parts: Array = deviations - np.clip(deviations, -limit, limit)
    return parts

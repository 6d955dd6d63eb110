"""Whether a series wanders: the one test behind both ``init``'s transforms and ``diagnose``."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.var import Array

FEWEST_VALUES = 12
_LEVEL = 0.05
# A series is smooth if its changes have under this share of its variance. Differencing it
# needlessly then costs little, so it takes stronger evidence to leave it in levels.
_SMOOTH, _LEVEL_IF_SMOOTH = 0.2, 0.01


class UnitRoot(NamedTuple):
    """The augmented Dickey-Fuller test and its verdict. The figures are NaN if there is no test."""

    statistic: float
    p_value: float
    wanders: bool


def unit_root(values: Array) -> UnitRoot:
    """With an intercept, and lags by BIC. Missing values are closed up."""
    from statsmodels.tsa.stattools import adfuller

    values = values[~np.isnan(values)]
    if len(values) < FEWEST_VALUES or np.ptp(values) == 0:
        return UnitRoot(statistic=math.nan, p_value=math.nan, wanders=False)
    # The test does not depend on units, and statsmodels is more accurate without them.
    values = (values - values.mean()) / np.ptp(values)
    changes = np.diff(values)
    if np.ptp(changes) < 1e-9:  # a straight line leaves the regression no error
        return UnitRoot(statistic=math.nan, p_value=math.nan, wanders=True)
    with warnings.catch_warnings(action="ignore"):
        statistic, p_value, *_ = adfuller(values, autolag="BIC")
    variance_left = changes.var() / values.var()
    level = _LEVEL_IF_SMOOTH if variance_left < _SMOOTH else _LEVEL
    # The test has little power on short or seasonal series, so failing to reject is not enough:
    # differencing must also lower the variance.
    wanders = bool(p_value >= level and variance_left < 1)
    return UnitRoot(statistic=float(statistic), p_value=float(p_value), wanders=wanders)

"""Band widths, in standard errors: from the normal distribution, or from past errors."""

import numpy as np
from scipy.special import ndtri

from firstprint.forecasting.var import Array

LEVELS = ("68", "90", "99")
_COVERAGE = np.array([int(level) / 100 for level in LEVELS])
# The lower and upper tail probabilities of each level in turn.
TAILS: Array = np.column_stack([0.5 - _COVERAGE / 2, 0.5 + _COVERAGE / 2]).ravel()
NORMAL: Array = ndtri(0.5 + _COVERAGE / 2)

_HALF_LIFE = 48.0
# The normal distribution counts as this many past errors.
_PRIOR_ERRORS, _PRIOR_POINTS = 12.0, 40
_PRIOR: Array = ndtri(0.5 + (np.arange(_PRIOR_POINTS) + 0.5) / _PRIOR_POINTS / 2)
_PRIOR_WEIGHTS = np.full(_PRIOR_POINTS, _PRIOR_ERRORS / _PRIOR_POINTS)
# No record is long enough to place the 99% band, so its ratio to the 90% band is kept between
# those of Student's t with 9 and with 3 degrees of freedom.
_TAIL_RATIO = (1.77, 2.48)


def calibrated_widths(errors: Array) -> Array:
    """Half-widths that would have held each level's share of standardised errors, oldest first."""
    recency = 0.5 ** (np.arange(len(errors) - 1, -1, -1) / _HALF_LIFE)
    sizes = np.concatenate([np.abs(errors), _PRIOR])
    order = sizes.argsort()
    weights = np.concatenate([recency, _PRIOR_WEIGHTS])[order]
    # As in conformal prediction, the next error is one more that could exceed them all.
    total = weights.cumsum()
    shares = (total - weights / 2 + 0.5) / (total[-1] + 1.0)
    widths: Array = np.interp(_COVERAGE, shares, sizes[order])
    widths[2] = min(max(widths[2], _TAIL_RATIO[0] * widths[1]), _TAIL_RATIO[1] * widths[1])
    return widths

"""A candidate's newest value at each of a model's releases."""

from dataclasses import dataclass

import numpy as np

from firstprint.errors import FitError
from firstprint.evaluation.prints import Prints, aligned
from firstprint.forecasting.var import Array

# A delay is accepted if it suffices in this share of periods. The rest leave the sample.
_ON_TIME = 0.9
_LONGEST_DELAY = 60


@dataclass(frozen=True)
class Candidate:
    name: str
    prints: Prints
    is_consensus: bool

    def delay(self, periods: range, deadlines: Array) -> int | None:
        """How many periods back its newest value lies at each deadline. None without dates."""
        for delay in range(_LONGEST_DELAY + 1):
            slack = deadlines - aligned(self.prints, periods, delay)[1]
            slack = slack[~np.isnan(slack)]
            if not len(slack) and not delay:
                return None
            if len(slack) and (slack > 0).mean() >= _ON_TIME:
                return delay
        raise FitError(
            f"candidate {self.name} always comes out too late to help; check its released_at"
        )

    def regressors(self, periods: range, deadlines: Array, delay: int, lags: int) -> Array:
        """Its ``lags`` newest values at each deadline; NaN where one was missing or late."""
        pairs = (aligned(self.prints, periods, delay + lag) for lag in range(lags))
        return np.column_stack([np.where(t >= deadlines, np.nan, value) for value, t in pairs])

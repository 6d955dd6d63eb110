"""Larocque and Normandin's (2004) modified BIC and AIC, equations 11 and 12.

Their log|Ω| is a sum over the stages of a period's releases, each given the stages before it.
Written so, it lets each stage see a candidate as it stood then. If all stages see the same
values, the sum is the paper's criterion, whatever their order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from firstprint.forecasting.var import Array

# As in least squares: the share of a column's length below which it repeats those before it.
_COLLINEAR = 1e-6


@dataclass(frozen=True)
class Stage:
    """The equations of series that come out together. Rows are periods."""

    targets: Array
    known: Array  # what the model has: an intercept, the lags and the earlier stages
    offered: Sequence[Array]  # each candidate's regressors

    def triangle(self, added: Sequence[int]) -> Array:
        table = np.hstack([self.known, *(self.offered[each] for each in added), self.targets])
        factored: Array = lapack.dgeqrf(table)[0]
        return np.triu(factored[: table.shape[1]])

    def is_degenerate(self, added: Sequence[int]) -> bool:
        """Whether a regressor or a target is an exact combination of the rest."""
        triangle = self.triangle(added)
        lengths = np.linalg.norm(triangle, axis=0)
        return bool((np.abs(np.diagonal(triangle)) <= _COLLINEAR * lengths).any())

    def rmse(self, added: Sequence[int]) -> Array:
        """Each target's residual standard error."""
        triangle, (periods, size) = self.triangle(added), self.targets.shape
        freedom = periods - (len(triangle) - size)
        return np.asarray(np.linalg.norm(triangle[-size:, -size:], axis=0) / math.sqrt(freedom))


class Criteria(NamedTuple):
    bic: float
    aic: float


def criteria(stages: Sequence[Stage], added: Sequence[int]) -> Criteria:
    """BIC and AIC of the law of motion with these candidates."""
    periods, fit, feedbacks = len(stages[0].targets), 0.0, 0
    for stage in stages:
        size = stage.targets.shape[1]
        fit += np.log(np.diagonal(stage.triangle(added))[-size:] ** 2 / periods).sum()
        feedbacks += size * sum(stage.offered[each].shape[1] for each in added)
    share = feedbacks / periods
    return Criteria(bic=float(fit + math.log(periods) * share), aic=float(fit + 2 * share))


def best_first(stages: Sequence[Stage], candidates: Sequence[int]) -> list[int]:
    """The candidates, each being the one that adds most to those before it."""
    order: list[int] = []
    left = list(candidates)
    while left:
        order.append(min(left, key=lambda each: criteria(stages, [*order, each])))
        left.remove(order[-1])
    return order

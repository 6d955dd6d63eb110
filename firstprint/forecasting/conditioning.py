"""Exact Gaussian conditioning of a VAR's next periods on any of their values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from firstprint.errors import FitError
from firstprint.forecasting.var import Array, Indices, Var

_EXPLOSIVE = (
    "the fitted VAR is too explosive to forecast this far; "
    "check for a wrong value, difference trending series, or shorten the horizon"
)


class Stack:
    """The joint distribution of the next ``length`` periods, as one vector of cells.

    Each period has ``width`` cells: one per series, then the running sum of each series in
    ``summed``. The running sum of a differenced series is its level, so a level that follows a
    missing one is just another cell to condition on, and a level forecast another cell to read.
    """

    def __init__(self, var: Var, length: int, summed: tuple[int, ...] = ()) -> None:
        self.var, self.length, self.summed = var, length, list(summed)
        self.width = var.size + len(summed)
        with np.errstate(over="ignore", invalid="ignore"):
            responses = self._with_sums(var.responses(length))
            loadings = np.zeros((length, self.width, length, var.size))
            for shocked in range(length):
                loadings[shocked:, :, shocked] = responses[: length - shocked]
            # cells = mean + loadings · shocks, with orthonormal shocks
            self.loadings = loadings.reshape(length * self.width, length * var.size)
            self.covariance = self.loadings @ self.loadings.T
        self.variance = self.covariance.diagonal().copy()
        if not self.variance.max() < 1e200:
            raise FitError(_EXPLOSIVE)

    def mean(self, recent: Array) -> Array:
        """The expected cells, given the periods before the stack (oldest first)."""
        return self._with_sums(self.var.path(recent, self.length)).ravel()

    def _with_sums(self, by_period: Array) -> Array:
        if not self.summed:
            return by_period
        return np.concatenate([by_period, by_period.take(self.summed, 1).cumsum(0)], axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """A stack given that its ``observed`` cells have ``values``.

    With S = root · root' the covariance of the observed cells, ``innovations`` are their errors
    whitened by root, and ``gains`` (observed by cells) their covariances with every cell.
    """

    stack: Stack
    recent: Array
    observed: Indices
    values: Array
    root: Array
    innovations: Array
    gains: Array
    mean: Array
    variance: Array

    def news(self, count: int) -> tuple[Array, Array]:
        """The surprises in the last ``count`` observations, and their weights on every cell.

        Surprises are measured against the other observations alone, so values that arrive
        together are treated alike. ``weights @ surprises`` is the move that they caused.
        """
        root = self.root[-count:, -count:]
        weights = _solve_lower(root, self.gains[-count:], transposed=True).T
        return root @ self.innovations[-count:], weights

    def observed_shocks(self) -> Array:
        """Orthonormal rows that span the shocks' directions that the observations reveal."""
        return _solve_lower(self.root, self.stack.loadings[self.observed])

    def variance_reductions(self, coming: Indices, cells: Indices) -> Array:
        """How far the variance of ``cells`` will have fallen after each of ``coming`` in turn."""
        rows = self.stack.covariance[coming] - self.gains[:, coming].T @ self.gains
        root = _cholesky(rows[:, coming] + np.diag(1e-12 * self.stack.variance[coming]))
        return np.cumsum(_solve_lower(root, rows[:, cells]) ** 2, axis=0)

    def innovation_covariance(self, step: int) -> Array:
        """The covariance of the innovations of one period (0 is the stack's first)."""
        var = self.stack.var
        revealed = self.observed_shocks()[:, step * var.size : (step + 1) * var.size] @ var.root.T
        return var.covariance - revealed.T @ revealed


def condition(
    stack: Stack, recent: Array, observed: Sequence[int] | Indices, values: Sequence[float] | Array
) -> Posterior:
    """Condition the cells after ``recent`` on the ``observed`` ones having ``values``."""
    cells, known = np.asarray(observed, np.intp), np.asarray(values, float)
    prior = stack.mean(recent)
    # mean = prior + C[:, o] S⁻¹ (values - prior[o]);  covariance = C - C[:, o] S⁻¹ C[o, :]
    rows = stack.covariance[cells]
    root = _cholesky(rows[:, cells])
    gains = _solve_lower(root, rows)
    innovations = _solve_lower(root, known - prior[cells])
    return Posterior(
        stack=stack,
        recent=recent,
        observed=cells,
        values=known,
        root=root,
        innovations=innovations,
        gains=gains,
        mean=prior + innovations @ gains,
        # Rounding can take a variance just below zero.
        variance=np.maximum(stack.variance - (gains**2).sum(axis=0), 0.0),
    )


def _cholesky(covariance: Array) -> Array:
    try:
        return np.asarray(np.linalg.cholesky(covariance), float)
    except np.linalg.LinAlgError:
        raise FitError(_EXPLOSIVE) from None


def _solve_lower(root: Array, right: Array, *, transposed: bool = False) -> Array:
    """root⁻¹ · right, for a lower triangular root."""
    if not len(root):
        return right
    solved: Array = solve_triangular(root, right, lower=True, trans=transposed, check_finite=False)
    return solved

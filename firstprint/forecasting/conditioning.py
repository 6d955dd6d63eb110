"""Exact Gaussian conditioning of a VAR's next periods on any of their values."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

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
        self._recent = b""
        self._mean = np.empty(0)

    def mean(self, recent: Array) -> Array:
        """The expected cells, given the periods before the stack (oldest first)."""
        if (key := recent.tobytes()) != self._recent:
            self._mean = self._with_sums(self.var.path(recent, self.length)).ravel()
            self._recent = key
        return self._mean

    def _with_sums(self, by_period: Array) -> Array:
        if not self.summed:
            return by_period
        return np.concatenate([by_period, by_period[:, self.summed].cumsum(axis=0)], axis=1)


@dataclass(slots=True, eq=False)
class Posterior:
    """A stack given its ``observed`` cells.

    With S = root · root' the covariance of the observed cells, ``innovations`` are their errors
    whitened by ``root``, and ``gains`` (cells by observed) every cell's covariance with those.
    """

    stack: Stack
    recent: Array
    observed: Indices
    values: Array
    mean: Array
    variance: Array
    root: Array
    gains: Array
    innovations: Array

    def news(self, count: int) -> tuple[Array, Array]:
        """The surprises in the last ``count`` observations, and their weights on every cell.

        Surprises are measured against the other observations alone, so values that arrive
        together are treated alike. ``weights @ surprises`` is the move that they caused.
        """
        root = self.root[-count:, -count:]
        weights = blas.dtrsm(1.0, root, self.gains[:, -count:], side=1, lower=1)
        return root @ self.innovations[-count:], weights

    def observed_shocks(self) -> Array:
        """Orthonormal rows that span the shocks' directions that the observations reveal."""
        loadings = self.stack.loadings[self.observed]
        if not len(loadings):
            return loadings
        whitened: Array = blas.dtrsm(1.0, self.root, loadings.T, side=1, lower=1, trans_a=1)
        return whitened.T

    def innovation_covariance(self, step: int) -> Array:
        """The covariance of the innovations of one period (0 is the stack's first)."""
        var = self.stack.var
        revealed = self.observed_shocks()[:, step * var.size : (step + 1) * var.size] @ var.root.T
        return var.covariance - revealed.T @ revealed


def condition(stack: Stack, recent: Array, observed: Indices, values: Array) -> Posterior:
    """Condition the cells after ``recent`` on the ``observed`` ones having ``values``."""
    prior = stack.mean(recent)
    if not len(observed):
        root, gains = np.empty((0, 0)), np.empty((len(prior), 0))
        return Posterior(
            stack, recent, observed, values, prior, stack.variance, root, gains, values
        )
    # mean = prior + C[:, o] S⁻¹ (values - prior[o]);  covariance = C - C[:, o] S⁻¹ C[o, :]
    rows = stack.covariance.take(observed, axis=0)
    root, failed = lapack.dpotrf(rows.take(observed, axis=1), lower=1)
    if failed:
        raise FitError(_EXPLOSIVE)
    gains = blas.dtrsm(1.0, root, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1)
    innovations = blas.dtrsv(root, values - prior.take(observed), lower=1)
    variance = np.maximum(stack.variance - np.square(gains).dot(np.ones(len(observed))), 0.0)
    mean = prior + gains.dot(innovations)
    return Posterior(stack, recent, observed, values, mean, variance, root, gains, innovations)

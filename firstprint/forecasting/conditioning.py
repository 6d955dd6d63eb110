"""Exact Gaussian conditioning of a VAR's next periods on any of their values."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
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
        return np.concatenate([by_period, by_period.take(self.summed, 1).cumsum(0)], axis=1)


class Posterior(Struct, eq=False, gc=False):
    """A stack given that its ``observed`` cells have ``values``.

    With S = root · root' the covariance of the observed cells, ``innovations`` are their errors
    whitened by root, and ``gains`` (observed by cells) their covariances with every cell. So
    ``gains[:, observed]`` is root', up to rounding below its diagonal.
    """

    stack: Stack
    recent: Array
    observed: list[int]
    values: list[float]
    innovations: list[float]
    gains: Array
    mean: Array
    unclipped: Array  # the variance, which rounding can take just below zero

    @property
    def variance(self) -> Array:
        return np.maximum(self.unclipped, 0.0)

    def observe(self, cell: int, value: float) -> "Posterior":
        """One more observation: a rank-one step, which adds a row to the Cholesky factor."""
        # On vectors this short, a BLAS call costs a third of one of numpy's operators.
        gains, cells = self.gains, len(self.mean)
        negated = blas.daxpy(self.stack.covariance[cell], gains[:, cell].dot(gains), cells, -1.0)
        if not (variance := -negated.item(cell)) > 0:
            raise FitError(_EXPLOSIVE)
        error = math.sqrt(variance)
        gain = blas.dscal(-1.0 / error, negated)
        innovation = (value - self.mean.item(cell)) / error
        return Posterior(
            self.stack, self.recent, [*self.observed, cell], [*self.values, value],
            [*self.innovations, innovation], np.concatenate((gains, gain[None])),
            blas.daxpy(gain, self.mean.copy(), cells, innovation), self.unclipped - gain * gain,
        )  # fmt: skip

    def news(self, count: int) -> tuple[list[float], Array]:
        """The surprises in the last ``count`` observations, and their weights on every cell.

        Surprises are measured against the other observations alone, so values that arrive
        together are treated alike. ``weights @ surprises`` is the move that they caused.
        """
        if count == 1:
            error = self.gains.item(-1, self.observed[-1])
            weights = blas.dscal(1 / error, self.gains[-1].copy())
            return [error * self.innovations[-1]], weights[:, None]
        gains = self.gains[-count:]
        root = np.triu(gains[:, self.observed[-count:]]).T
        weights = blas.dtrsm(1.0, root, gains.T, side=1, lower=1)
        return (root @ self.innovations[-count:]).tolist(), weights

    def observed_shocks(self) -> Array:
        """Orthonormal rows that span the shocks' directions that the observations reveal."""
        if not self.observed:
            return self.stack.loadings[:0]
        observed = np.array(self.observed)
        root, loadings = self.gains.take(observed, 1).T, self.stack.loadings.take(observed, 0)
        whitened: Array = blas.dtrsm(1.0, root, loadings.T, side=1, lower=1, trans_a=1)
        return whitened.T

    def variance_reductions(self, coming: Indices, cells: Indices) -> Array:
        """How far the variance of ``cells`` will have fallen after each of ``coming`` in turn."""
        rows = self.stack.covariance.take(coming, axis=0) - self.gains[:, coming].T @ self.gains
        own = rows.take(coming, axis=1)
        root, failed = lapack.dpotrf(own + np.diag(1e-12 * self.stack.variance[coming]), lower=1)
        if failed:
            raise FitError(_EXPLOSIVE)
        gains = blas.dtrsm(1.0, root, rows.take(cells, axis=1), lower=1)
        return np.cumsum(np.square(gains), axis=0)

    def innovation_covariance(self, step: int) -> Array:
        """The covariance of the innovations of one period (0 is the stack's first)."""
        var = self.stack.var
        revealed = self.observed_shocks()[:, step * var.size : (step + 1) * var.size] @ var.root.T
        return var.covariance - revealed.T @ revealed


def condition(
    stack: Stack, recent: Array, observed: Sequence[int] | Indices, values: Sequence[float] | Array
) -> Posterior:
    """Condition the cells after ``recent`` on the ``observed`` ones having ``values``."""
    prior = stack.mean(recent)
    if not len(observed):
        return Posterior(stack, recent, [], [], [], stack.covariance[:0], prior, stack.variance)
    # mean = prior + C[:, o] S⁻¹ (values - prior[o]);  covariance = C - C[:, o] S⁻¹ C[o, :]
    cells, known = np.asarray(observed), np.asarray(values, float)
    rows = stack.covariance.take(cells, axis=0)
    root, failed = lapack.dpotrf(rows.take(cells, axis=1), lower=1)
    if failed:
        raise FitError(_EXPLOSIVE)
    gains = blas.dtrsm(1.0, root, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
    innovations = blas.dtrsv(root, known - prior.take(cells), lower=1)
    return Posterior(
        stack, recent, cells.tolist(), known.tolist(), innovations.tolist(), gains,
        prior + innovations.dot(gains), stack.variance - np.einsum("ij,ij->j", gains, gains),
    )  # fmt: skip

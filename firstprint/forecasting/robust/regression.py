"""Weighted regressions under Minnesota priors, averaged by their marginal likelihoods.

Data are scaled so that innovations have about unit variance, and weights are precisions.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from firstprint.forecasting.var import Array

# Prior standard deviations at lag 1 of (own, other) series' coefficients; at lag k, a k-th.
_TIGHTNESS = np.array([(own, other) for own in (0.08, 0.3) for other in (0.015, 0.05, 0.15, 0.4)])
_MIDDLE = np.array([[0.3, 0.15]])
# The own lags are centred on zero, or on a moving average with one of these smoothing constants.
# The constant 1 is a random walk.
_SMOOTHING = (1.0, 0.5, 0.25)
_INTERCEPT_PRECISION = 1.0


@dataclass(frozen=True)
class Regression:
    coefficients: Array  # equations by regressors
    regressor_inverse: Array  # the posterior covariance, averaged over equations
    parameters: Array  # each equation's effective number


def regress(design: Array, targets: Array, weights: Array, *, search: bool) -> Regression:
    """Fit every equation. Without ``search``, at one middling tightness, as a first pass."""
    size, regressors = targets.shape[1], design.shape[1]
    weighted = weights.T[:, :, None] * design
    gram = design.T @ weighted
    moments = (weights * targets).T @ design
    centres = _prior_means(size, regressors)
    precisions = _prior_precisions(size, regressors, search)
    # For each equation and centre m: X'W(y - Xm), and the squares |y - Xm|² up to a constant.
    shifted = gram @ centres
    pulls = moments[:, :, None] - shifted
    squares = (centres * (shifted - 2 * moments[:, :, None])).sum(axis=1)
    systems = _plus_diagonal(gram, precisions)
    steps = np.linalg.solve(systems, pulls)
    evidence = 0.5 * ((pulls * steps).sum(axis=2) - squares)
    if search:
        roots = np.linalg.cholesky(systems).diagonal(axis1=2, axis2=3)
        evidence += np.log(np.sqrt(precisions) / roots).sum(axis=2, keepdims=True)
        # What suits the other equations is each one's prior for the tightness.
        by_tightness = np.logaddexp.reduce(evidence, axis=2)
        by_tightness = np.maximum(by_tightness - by_tightness.max(axis=0), -5.0)
        evidence += by_tightness.mean(axis=1)[:, None, None]
    posterior = np.exp(evidence - evidence.max(axis=(0, 2), keepdims=True))
    posterior /= posterior.sum(axis=(0, 2), keepdims=True)
    coefficients = ((centres + steps) * posterior[:, :, None, :]).sum(axis=(0, 3))
    if not search:
        return Regression(coefficients, np.empty(0), np.empty(0))
    typical = np.exp((posterior.sum(axis=2)[:, :, None] * np.log(precisions)).sum(axis=0))
    inverses = np.linalg.inv(_plus_diagonal(gram, typical))
    return Regression(coefficients, inverses.mean(axis=0), (inverses * gram).sum(axis=(1, 2)))


def _plus_diagonal(matrices: Array, diagonals: Array) -> Array:
    total = np.broadcast_to(matrices, (*diagonals.shape, diagonals.shape[-1])).copy()
    np.einsum("...ii->...i", total)[...] += diagonals
    return total


@lru_cache(maxsize=32)
def _prior_means(size: int, regressors: int) -> Array:
    """Equations by regressors by candidate centres."""
    lags = (regressors - 1) // size
    centres = np.zeros((size, regressors, 1 + len(_SMOOTHING)))
    for candidate, constant in enumerate(_SMOOTHING, start=1):
        profile = (1 - constant) ** np.arange(lags)
        centres[:, 1:, candidate] = np.kron(profile / profile.sum(), np.eye(size))
    return centres


@lru_cache(maxsize=32)
def _prior_precisions(size: int, regressors: int, search: bool) -> Array:
    """Tightnesses by equations by regressors."""
    lags = (regressors - 1) // size
    own, other = (_TIGHTNESS if search else _MIDDLE).T[:, :, None, None]
    at_first_lag = (other + np.eye(size) * (own - other)) ** -2.0
    precisions = np.full((len(at_first_lag), size, regressors), _INTERCEPT_PRECISION)
    precisions[:, :, 1:] = np.kron(np.arange(1, lags + 1) ** 2, at_first_lag)
    return precisions

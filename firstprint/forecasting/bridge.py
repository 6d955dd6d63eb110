"""A slower series' regression on the aggregates of faster ones.

    y[T] = b · features[T] + u[T]

The remainder u is left to a VAR, with its intercept and seasons. Here it is taken as an AR(1), so
that series which wander together by chance do not get a weight.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.extremes import LIMIT
from firstprint.forecasting.scales import quantile, spread, zero_filled
from firstprint.forecasting.seasons import SeasonalRule
from firstprint.forecasting.var import Array

_PERSISTENCES = (0.0, 0.4, 0.8, 1.0)
# Prior ratios of the variance that the features explain to that of the remainder.
_SIGNALS = np.array([0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1e3, 1e5])
_TAIL = 5.0  # degrees of freedom of the Student weights
_ROUNDS = 3


class Prior(NamedTuple):
    """The slopes are ``means`` plus independent amounts of each column of ``directions``."""

    means: Array
    directions: Array
    variances: Array  # of each direction's effect, relative to the others'


class BridgeFit(NamedTuple):
    slopes: Array
    covariance: Array  # of the slopes
    persistence: float  # of the remainder
    inflation: float  # how much larger the remainder is out of sample than in it


def fit_bridge(
    target: Array, features: Array, weights: Array, seasonal: SeasonalRule, prior: Prior | None
) -> BridgeFit:
    """Least squares without a ``prior``. With one, a ridge regression with Student weights,
    averaged over tightness and persistence by their marginal likelihoods. ``target`` may be NaN."""
    fit_once: Callable[[Array, Array, Array], BridgeFit] = _least_squares
    usable = weights[1:] * ~np.isnan(target[1:] + target[:-1])
    if prior is not None:
        fit_once = partial(_ridge, means=prior.means, basis=_scaled_directions(features, prior))
        usable = usable * _leverage_weights(features)
    fit = fit_once(zero_filled(target), features, usable)
    for _ in range(_ROUNDS - 1):
        remainder = target - features @ fit.slopes
        # Gasoline prices have seasons that an adjusted CPI lacks. They would dilute the slope.
        seasons = seasonal.terms(remainder[:, None])[: len(target), 0]
        trust = 1.0 if prior is None else _student_weights(remainder - seasons, fit.persistence)
        fit = fit_once(zero_filled(target - seasons), features, usable * trust)
    return fit


def _leverage_weights(features: Array) -> Array:
    """A period whose features are extreme counts as much as one at the limit (Mallows' weights).

    The line would pass through it, so its error cannot show that it is unlike the others.
    """
    squares = np.zeros(len(features) - 1)
    for moves in ((features - quantile(features, 0.5))[1:], np.diff(features, axis=0)):
        usual = spread(moves)
        squares = np.maximum(
            squares, ((moves / np.where(usual > 0, usual, np.inf)) ** 2).mean(axis=1)
        )
    weights: Array = LIMIT**2 / np.maximum(squares, LIMIT**2)
    return weights


def _student_weights(remainder: Array, persistence: float) -> Array:
    errors = _quasi_differences(remainder, persistence)[:, None]
    errors -= quantile(errors, 0.5)
    sizes = zero_filled(errors[:, 0]) / (spread(errors) + 1e-300)
    return (_TAIL + 1) / (_TAIL + sizes**2)


def imputed(aggregates: Array) -> Array:
    """Each missing aggregate as its expectation, given those of its period that are known."""
    missing = np.isnan(aggregates)
    if not missing.any():
        return aggregates
    centre = np.nansum(aggregates, axis=0) / np.maximum((~missing).sum(axis=0), 1)
    scale = spread(aggregates - centre) + 1e-300
    standard = zero_filled((aggregates - centre) / scale)
    tame = standard[~missing.any(axis=1)].clip(-4, 4)
    # Shrunk as though each series had been unrelated to the others in as many more periods.
    moments = tame.T @ tame + len(centre) * np.eye(len(centre))
    by_pattern = defaultdict(list)
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        by_pattern[missing[row].tobytes()].append(row)
    for rows in by_pattern.values():
        unknown, known = missing[rows[0]], ~missing[rows[0]]
        slopes = np.linalg.solve(moments[np.ix_(known, known)], moments[np.ix_(known, unknown)])
        standard[np.ix_(rows, unknown)] = standard[np.ix_(rows, known)] @ slopes
    return np.where(missing, centre + scale * standard, aggregates)


def _quasi_differences(values: Array, persistence: float) -> Array:
    return values[1:] - persistence * values[:-1]


def _whitened(
    target: Array, features: Array, weights: Array
) -> Iterator[tuple[float, Array, Array]]:
    """For each persistence: the target and the features with white errors and no mean."""
    for persistence in _PERSISTENCES:
        table = _quasi_differences(np.column_stack([target, features]), persistence)
        table = (table - weights @ table / weights.sum()) * np.sqrt(weights)[:, None]
        yield persistence, table[:, 0], table[:, 1:]


def _least_squares(target: Array, features: Array, weights: Array) -> BridgeFit:
    """At the persistence that leaves the least squares, as Hildreth and Lu proposed."""
    count, fits = np.count_nonzero(weights), []
    freedom = count - features.shape[1] - 1
    for persistence, left, right in _whitened(target, features, weights):
        lengths = np.linalg.norm(right, axis=0) + 1e-300
        inverse = np.linalg.pinv(right / lengths) / lengths[:, None]
        slopes = inverse @ left
        squares = float(np.sum((left - right @ slopes) ** 2))
        fit = BridgeFit(
            slopes=slopes,
            covariance=squares / freedom * inverse @ inverse.T,
            persistence=persistence,
            inflation=((count - 1) / freedom) ** 0.5,
        )
        fits.append((squares, fit))
    return min(fits, key=lambda each: each[0])[1]


def _scaled_directions(features: Array, prior: Prior) -> Array:
    """So that the amount of each has the same prior variance."""
    regressors = features @ prior.directions
    sizes = np.minimum(
        spread(regressors - quantile(regressors, 0.5)), spread(np.diff(regressors, axis=0))
    )
    scale = np.sqrt(prior.variances / prior.variances.sum()) / np.where(sizes > 0, sizes, np.inf)
    basis: Array = prior.directions * scale
    return basis


def _ridge(
    target: Array, features: Array, weights: Array, *, means: Array, basis: Array
) -> BridgeFit:
    count = weights.sum()
    evidence, slopes, covariances, parameters = [], [], [], []
    for _, left, right in _whitened(target - features @ means, features @ basis, weights):
        roots, vectors = np.linalg.eigh(right.T @ right)
        roots, pulls = roots.clip(0), vectors.T @ (right.T @ left)
        spreads = 1 / (roots + 1 / _SIGNALS[:, None])  # posterior variances, by signal
        squares = np.maximum(left @ left - spreads @ pulls**2, 1e-12 * (left @ left) + 1e-300)
        complexity = np.log1p(_SIGNALS[:, None] * roots).sum(axis=1)
        evidence.append(-0.5 * (complexity + count * np.log(squares)))
        slopes.append((spreads * pulls) @ vectors.T)
        covariances.append((vectors, spreads * (squares / count)[:, None]))
        parameters.append(spreads @ roots)
    posterior = np.exp(np.array(evidence) - np.max(evidence))
    posterior /= posterior.sum()
    covariance = sum(
        (vectors * (shares @ variances)) @ vectors.T
        for shares, (vectors, variances) in zip(posterior, covariances, strict=True)
    )
    used = float(np.sum(posterior * parameters))
    return BridgeFit(
        slopes=means + basis @ np.tensordot(posterior, np.array(slopes), axes=2),
        covariance=basis @ covariance @ basis.T,
        persistence=float(posterior.sum(axis=1) @ _PERSISTENCES),
        inflation=float(count / max(count - used, count / 4)) ** 0.5,
    )

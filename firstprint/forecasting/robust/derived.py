"""Series that need no equation of their own: a total of others, or one that stopped long ago.

Shrinking each equation by itself would break an identity, so a total is left out of the fit, and
is afterwards made the same combination of its parts in every lag, shock and season.
"""

from dataclasses import dataclass, replace

import numpy as np

from firstprint.forecasting.scales import quantile, spread, zero_filled
from firstprint.forecasting.var import Array, Var

# A total misses its parts by less than this share of its usual step. That allows for rounding.
_TIGHT = 0.1
_SPARE_PERIODS = 10
_LEAST_T_RATIO = 4.0  # of a part
_LEAST_NOISE = 1e-4  # in usual steps, so that the covariance stays positive definite


@dataclass(frozen=True)
class Derivation:
    """All series = intercepts + weights · the ``free`` series + independent noise."""

    free: list[int]
    intercepts: Array
    weights: Array
    noise: Array  # standard deviations

    def widened(self, var: Var) -> Var:
        """The VAR of all series, from that of the free ones."""
        size, lags = len(self.weights), var.lags
        regressors = [0, *(1 + lag * size + column for lag in range(lags) for column in self.free)]
        coefficients = np.zeros((size, 1 + lags * size))
        coefficients[:, regressors] = self.weights @ var.coefficients
        coefficients[:, 0] += self.intercepts
        inverse = np.zeros((1 + lags * size,) * 2)
        inverse[np.ix_(regressors, regressors)] = var.regressor_inverse
        return replace(
            var,
            coefficients=coefficients,
            covariance=self.weights @ var.covariance @ self.weights.T + np.diag(self.noise**2),
            regressor_inverse=inverse,
            centre=self.intercepts + self.weights @ var.centre,
        )

    def combined(self, parts: Array) -> Array:
        """All series' share of something that the free ones have, by period. NaN spreads."""
        combined = zero_filled(parts) @ self.weights.T
        return np.where(np.isnan(parts) @ (self.weights.T != 0), np.nan, combined)


def find_derived(data: Array, dormant: list[int], whole_history: Array) -> Derivation:
    """A ``dormant`` series is taken as noise around its past median."""
    size = data.shape[1]
    intercepts, weights, noise = np.zeros(size), np.eye(size), np.zeros(size)
    if dormant:
        intercepts[dormant] = quantile(whole_history[:, dormant], 0.5)
        noise[dormant] = spread(whole_history[:, dormant] - intercepts[dormant])
    free = [column for column in range(size) if column not in dormant]
    while total := _tightest_total(data, free):
        free.remove(total.column)
        # Whatever was made of this series is now made of its parts.
        uses = weights[:, total.column].copy()
        weights[:, total.parts] += np.outer(uses, total.weights)
        intercepts += uses * total.intercept
        noise = np.hypot(noise, uses * total.noise)
    return Derivation(free=free, intercepts=intercepts, weights=weights[:, free], noise=noise)


@dataclass(frozen=True)
class _Total:
    column: int
    parts: list[int]
    weights: Array
    intercept: float
    noise: float


def _tightest_total(data: Array, columns: list[int]) -> _Total | None:
    values = data[:, columns]
    values = values[~np.isnan(values).any(axis=1)]
    freedom = len(values) - len(columns)
    if len(columns) < 2 or freedom < _SPARE_PERIODS:
        return None
    steps, centre = spread(np.diff(values, axis=0)), values.mean(axis=0)
    if not steps.all():
        return None
    standard = (values - centre) / steps
    moments = standard.T @ standard
    precision = np.linalg.inv(moments + np.diag(1e-13 * moments.diagonal()))
    # The residual variance of each series, regressed on all the others.
    misses = 1 / np.abs(precision.diagonal()) / freedom
    total = int(misses.argmin())
    if misses[total] > _TIGHT**2:
        return None
    others = np.delete(np.arange(len(columns)), total)
    slopes, _ = _regress(standard[:, others], standard[:, total])
    errors = np.sqrt(misses[total] * np.linalg.pinv(moments[np.ix_(others, others)]).diagonal())
    parts = others[np.abs(slopes) > np.maximum(_LEAST_T_RATIO * errors, _LEAST_NOISE)]
    slopes, squares = _regress(standard[:, parts], standard[:, total])
    if squares / freedom > _TIGHT**2:
        return None
    weights = slopes * steps[total] / steps[parts]
    return _Total(
        column=columns[total],
        parts=[columns[part] for part in parts],
        weights=weights,
        intercept=float(centre[total] - weights @ centre[parts]),
        noise=float(steps[total] * max(np.sqrt(squares / freedom), _LEAST_NOISE)),
    )


def _regress(design: Array, target: Array) -> tuple[Array, float]:
    """The slopes, and the sum of squared residuals."""
    slopes = np.asarray(np.linalg.lstsq(design, target)[0], float)
    return slopes, float(np.sum((target - design @ slopes) ** 2))

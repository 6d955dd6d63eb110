"""The default estimator: a shrunken VAR that withstands outliers, drift and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firstprint.errors import FitError
from firstprint.forecasting.ols import in_units, require_variation
from firstprint.forecasting.robust.covariance import dispersion
from firstprint.forecasting.robust.lags import filled, outlying_parts
from firstprint.forecasting.robust.regression import prior_means, regress
from firstprint.forecasting.robust.system import system_step
from firstprint.forecasting.scales import quantile, spread, surrounding_volatility
from firstprint.forecasting.var import Array, Var, lagged

LEAST_VALUES = 6
MOST_PERIODS = 600
_HALF_LIFE = 200.0
_TAIL = 10.0  # degrees of freedom of the Student weights on targets


@dataclass(frozen=True)
class RobustFit:
    """The arrays cover the last periods of the data, and are in its units."""

    var: Var
    outliers: Array  # to subtract from values before they serve as lags
    residuals: Array  # NaN where the value is missing
    start: Array  # the lags of the first period


def fit_robust(data: Array, lags: int, names: Sequence[str]) -> RobustFit:
    """Fit a VAR with an intercept to ``data`` (periods by series, NaN where missing)."""
    if len(data) > MOST_PERIODS:
        ever, lately = ((~np.isnan(part)).sum(axis=0) for part in (data, data[-MOST_PERIODS:]))
        dormant = (lately < LEAST_VALUES) & (ever >= LEAST_VALUES)
        if dormant.any() and not dormant.all():
            return _around_dormant(data, lags, names, dormant)
    data = _usable(data, names)
    present = ~np.isnan(data)
    centre = quantile(data, 0.5)
    level, step = spread(data - centre), spread(np.diff(data, axis=0))
    require_variation(centre, level, names)
    # For an AR(1), var(step) = 2 (1 - ρ) var(level), and var(innovation) = (1 - ρ²) var(level).
    persistence = np.where(step > 0, np.clip(1 - (step / level) ** 2 / 2, 0.0, 1 - 1e-12), 0.0)
    scale = level * np.sqrt(1 - persistence**2)

    values = filled((data - centre) / scale, persistence)
    outliers = outlying_parts(values, present, persistence)
    clean = values - outliers
    design = lagged(np.vstack([np.tile(clean[0], (lags - 1, 1)), clean]), lags)
    targets, known = values[1:], present[1:]
    memory = known * 0.5 ** (np.arange(len(targets))[::-1, None] / _HALF_LIFE)
    residuals = np.where(known, targets - persistence * clean[:-1], np.nan)
    centres = prior_means(design, data.shape[1])
    for search in (False, False, True):
        variance = surrounding_volatility(residuals) ** 2
        squares = np.where(known, residuals, 0.0) ** 2
        weights = memory * (_TAIL + 1) / (_TAIL * variance + squares)
        regression = regress(design, targets, weights, centres, search=search)
        residuals = np.where(known, targets - design @ regression.coefficients.T, np.nan)

    counts = known.sum(axis=0)
    unfitted = np.sqrt(counts / np.maximum(counts - regression.parameters, counts / 4))
    free, coefficients = float(np.mean(unfitted**-2.0)), regression.coefficients
    found = dispersion(residuals * unfitted, free)
    # With fewer periods, a system estimate would only bend the residuals to chance correlations.
    if len(names) > 1 and counts.mean() > 3 * len(names):
        errors = np.where(known, residuals, 0.0)
        step = system_step(design, errors, weights, regression.precisions, found.correlation)
        coefficients, residuals = coefficients + step, residuals - design @ step.T
        found = dispersion(residuals * unfitted, free)
    residuals *= unfitted
    standard = Var(
        coefficients=coefficients,
        covariance=found.covariance,
        regressor_inverse=regression.regressor_inverse / np.mean(found.volatility**2),
        observations=int(known.any(axis=1).sum()),
        freedom=found.periods / max(found.kept, 1e-3) + len(names),
    )
    start = np.tile(centre + scale * clean[0], (lags, 1))
    return RobustFit(in_units(standard, centre, scale), outliers * scale, residuals * scale, start)


def _around_dormant(
    data: Array, lags: int, names: Sequence[str], dormant: NDArray[np.bool_]
) -> RobustFit:
    """A series that stopped long ago is unrelated noise, and must not stop the others."""
    size, live = len(names), np.flatnonzero(~dormant).tolist()
    fit = fit_robust(data[:, live], lags, [names[i] for i in live])
    centre = quantile(data, 0.5)
    scale = spread(data - centre)
    require_variation(centre, scale, names)
    regressors = [0, *(1 + lag * size + column for lag in range(lags) for column in live)]
    coefficients, covariance = np.zeros((size, 1 + lags * size)), np.diag(scale**2)
    inverse = np.zeros((1 + lags * size,) * 2)
    coefficients[:, 0] = centre
    coefficients[np.ix_(live, regressors)] = fit.var.coefficients
    covariance[np.ix_(live, live)] = fit.var.covariance
    inverse[np.ix_(regressors, regressors)] = fit.var.regressor_inverse

    def widened(part: Array, filler: Array | float) -> Array:
        whole = np.full((len(part), size), filler)
        whole[:, live] = part
        return whole

    return RobustFit(
        var=replace(
            fit.var, coefficients=coefficients, covariance=covariance, regressor_inverse=inverse
        ),
        outliers=widened(fit.outliers, 0.0),
        residuals=widened(fit.residuals, np.nan),
        start=widened(fit.start, centre),
    )


def _usable(data: Array, names: Sequence[str]) -> Array:
    """The last periods, from the first with any value."""
    counts = (~np.isnan(data[-MOST_PERIODS:])).sum(axis=0)
    recent = data[-MOST_PERIODS:]
    if counts.min() < LEAST_VALUES:
        name = names[int(counts.argmin())]
        window = f" in the last {MOST_PERIODS} periods" if len(data) > MOST_PERIODS else ""
        raise FitError(
            f"the history is too short: series {name} has {int(counts.min())} values{window} "
            f"after its transform, and {LEAST_VALUES} are needed. Add history, or remove it from "
            "the model"
        )
    return recent[int(np.isnan(recent).all(axis=1).argmin()) :]

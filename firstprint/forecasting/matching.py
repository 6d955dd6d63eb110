"""Swanson's error-matching estimator, and the test of the assumption behind it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from firstprint.errors import FitError
from firstprint.forecasting.ols import fit_ols, run_lengths
from firstprint.forecasting.var import Array, Var, lagged


@dataclass(frozen=True)
class Orthogonality:
    """The F test that consensus errors have mean zero and ignore the VAR's lags (equation 6)."""

    statistic: float
    p_value: float
    observations: int


def fit_error_matching(data: Array, consensus: Array, lags: int, names: Sequence[str]) -> Var:
    """Regress the consensus on the lags of the data. Where there is none, the value stands in."""
    textbook = fit_ols(data, lags, names)
    design, values, expected = _sample(data, consensus, lags)
    if np.isnan(expected).all():
        raise FitError(
            "error-matching needs consensus figures, and the estimation sample has none; add a "
            "consensus column to the history, or choose another estimator"
        )
    targets = np.where(np.isnan(expected), values, expected)
    coefficients = _least_squares(design, targets)
    residuals, mismatch = values - design @ coefficients, targets - design @ coefficients
    return replace(
        textbook,
        coefficients=coefficients.T,
        covariance=residuals.T @ residuals / textbook.freedom,
        noise=mismatch.T @ mismatch / textbook.freedom,
    )


def orthogonality(data: Array, consensus: Array, lags: int) -> list[Orthogonality | None]:
    """A test for each series; None where it has too few consensus errors."""
    design, values, expected = _sample(data, consensus, lags)
    tests: list[Orthogonality | None] = []
    for errors in (values - expected).T:
        known = ~np.isnan(errors)
        count, regressors = int(known.sum()), design.shape[1]
        if count < regressors + 5 or not errors[known].any():
            tests.append(None)
            continue
        fitted = design[known] @ _least_squares(design[known], errors[known, None])[:, 0]
        left = max(float(np.sum((errors[known] - fitted) ** 2)), 1e-30 * (fitted @ fitted))
        statistic = float(fitted @ fitted / regressors / (left / (count - regressors)))
        p_value = float(fdtrc(regressors, count - regressors, statistic))
        tests.append(Orthogonality(statistic, p_value, count))
    return tests


def _sample(data: Array, consensus: Array, lags: int) -> tuple[Array, Array, Array]:
    rows = np.flatnonzero(run_lengths(data) > lags)
    return lagged(data, lags)[rows - lags], data[rows], consensus[rows]


def _least_squares(design: Array, targets: Array) -> Array:
    lengths = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    result: Array = np.linalg.lstsq(design / lengths, targets)[0] / lengths[:, None]
    return result

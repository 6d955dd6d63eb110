"""Impulse responses with Swanson's (2006) bootstrap bands (his footnotes 10 and 11)."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from firstprint.errors import FitError
from firstprint.forecasting.ols import run_lengths
from firstprint.forecasting.var import Array, Var, lagged

Fit = Callable[[Array, Array], Var]  # from values and consensus figures


def response_bands(
    fit: Fit, data: Array, consensus: Array, steps: int, draws: int, seed: int
) -> Array:
    """The estimate and its 95% bounds, each by step, series and shock, in Cholesky order.

    A resampled residual brings along its own period's consensus error.
    """
    var, rng = fit(data, consensus), np.random.default_rng(seed)
    lags = var.lags
    rows = np.flatnonzero(run_lengths(data) > lags)
    residuals = data[rows] - lagged(data, lags)[rows - lags] @ var.coefficients.T
    misses = data[rows] - consensus[rows]
    # Both lose the residuals' mean, which leaves the matched regression's own errors as they were.
    misses, residuals = misses - residuals.mean(axis=0), residuals - residuals.mean(axis=0)
    picks = rng.integers(len(rows), size=(draws, len(rows)))
    samples = np.empty((draws, lags + len(rows), var.size))
    samples[:, :lags] = data[rows[0] - lags : rows[0]]
    samples[:, lags:] = var.intercept + residuals[picks]
    slopes = var.lag_matrices[::-1].swapaxes(1, 2).reshape(-1, var.size)
    found = []
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(len(rows)):
            samples[:, t + lags] += samples[:, t : t + lags].reshape(draws, -1) @ slopes
        for sample, pick in zip(samples, picks, strict=True):
            with suppress(FitError, np.linalg.LinAlgError):
                expected = np.vstack([sample[:lags], sample[lags:] - misses[pick]])
                found.append(fit(sample, expected).responses(steps + 1))
    if 2 * len(found) < draws or not np.isfinite(found).all():
        raise FitError("most resamples could not be fitted, because the VAR is explosive or short")
    return np.array([var.responses(steps + 1), *np.quantile(found, [0.025, 0.975], axis=0)])

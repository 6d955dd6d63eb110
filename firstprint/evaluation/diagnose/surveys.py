"""What a consensus does for the estimates (Swanson, 2006)."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from firstprint.errors import FitError
from firstprint.evaluation.diagnose.results import (
    Coefficient,
    ConsensusChecks,
    Equation,
    Response,
    Test,
)
from firstprint.forecasting.impulses import Fit, response_bands
from firstprint.forecasting.matching import fit_error_matching, orthogonality
from firstprint.forecasting.ols import fit_ols
from firstprint.forecasting.var import Array, Var

STEPS, _DRAWS = 12, 1000


def check_consensus(
    names: list[str], data: Array, consensus: Array, lags: int, seed: int, notes: list[str]
) -> ConsensusChecks | None:
    """What cannot be worked out is explained in ``notes``."""
    if np.isnan(consensus).all():
        notes.append("The history has no consensus column, so Swanson's checks are left out.")
        return None
    tests = {i: t for i, t in enumerate(orthogonality(data, consensus, lags)) if t is not None}
    if not tests:
        notes.append("There are too few consensus figures for Swanson's checks.")
        return None
    plain, matched = fit_ols(data, lags, names), fit_error_matching(data, consensus, lags, names)
    wider = np.hstack([data, (data - consensus)[:, list(tests)]])
    wider_names = [*names, *(f"{names[i]}:error" for i in tests)]
    sample = data, consensus, names
    fits: list[tuple[str, Fit, Array, Array, list[str]]] = [
        ("least-squares", lambda y, _: fit_ols(y, lags, names), *sample),
        ("error-matching", lambda y, c: fit_error_matching(y, c, lags, names), *sample),
    ]
    augmented = None
    try:
        augmented = fit_ols(wider, lags, wider_names)
        sample = wider, wider, wider_names
        fits.append(("error-augmented", lambda y, _: fit_ols(y, lags, wider_names), *sample))
    except FitError as error:
        notes.append(f"There is no error-augmented VAR: {error}.")
    responses: list[Response] = []
    for estimator, fit, values, expected, labels in fits:
        try:
            bands = response_bands(fit, values, expected, STEPS, _DRAWS, seed)
            responses += _responses(estimator, bands, labels)
        except FitError as error:
            notes.append(f"There are no {estimator} impulse responses: {error}.")
    equations = []
    for place, (column, test) in enumerate(tests.items(), start=len(names)):
        coefficients = list(_coefficients(plain, matched, column, names))
        ratio = coefficients[0].error_matching_error / coefficients[0].least_squares_error
        equations.append(
            Equation(
                names[column], test.observations, Test(test.statistic, test.p_value), ratio,
                coefficients, _excluded(augmented, column, len(names)),
                _excluded(augmented, place, 0),
            )
        )  # fmt: skip
    return ConsensusChecks(equations, responses)


def _coefficients(plain: Var, matched: Var, column: int, names: list[str]) -> Iterator[Coefficient]:
    assert matched.noise is not None
    lagged = (f"{name} lag {lag + 1}" for lag in range(plain.lags) for name in names)
    for index, regressor in enumerate(["intercept", *lagged]):
        spread = plain.regressor_inverse.item(index, index)
        yield Coefficient(
            regressor,
            plain.coefficients.item(column, index),
            (spread * plain.covariance.item(column, column)) ** 0.5,
            matched.coefficients.item(column, index),
            (spread * matched.noise.item(column, column)) ** 0.5,
        )


def _excluded(var: Var | None, equation: int, start: int) -> Test | None:
    """The F test that the lags of the series from ``start`` on are all absent from an equation."""
    if var is None:
        return None
    which = 1 + np.flatnonzero(np.arange(var.size * var.lags) % var.size >= start)
    slopes = var.coefficients[equation, which]
    squares = slopes @ np.linalg.solve(var.regressor_inverse[np.ix_(which, which)], slopes)
    statistic = float(squares / len(which) / var.covariance[equation, equation])
    return Test(statistic, float(fdtrc(len(which), var.freedom, statistic)))


def _responses(estimator: str, bands: Array, names: list[str]) -> Iterator[Response]:
    for column, shock in enumerate(names):
        for row, series in enumerate(names):
            values, lower, upper = bands[:, :, row, column].tolist()
            yield Response(estimator, shock, series, values, lower, upper)

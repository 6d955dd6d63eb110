"""What a consensus does for the estimates (Swanson, 2006)."""

from collections.abc import Iterator
from typing import NamedTuple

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


class _Method(NamedTuple):
    """An estimator, and the sample that it is fitted to."""

    estimator: str
    fit: Fit
    data: Array
    consensus: Array
    names: list[str]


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
    methods = [
        _Method(
            estimator="least-squares",
            fit=lambda y, _: fit_ols(y, lags, names),
            data=data,
            consensus=consensus,
            names=names,
        ),
        _Method(
            estimator="error-matching",
            fit=lambda y, c: fit_error_matching(y, c, lags, names),
            data=data,
            consensus=consensus,
            names=names,
        ),
    ]
    augmented = None
    try:
        augmented = fit_ols(wider, lags, wider_names)
        methods.append(
            _Method(
                estimator="error-augmented",
                fit=lambda y, _: fit_ols(y, lags, wider_names),
                data=wider,
                consensus=wider,
                names=wider_names,
            )
        )
    except FitError as error:
        notes.append(f"There is no error-augmented VAR: {error}.")
    responses: list[Response] = []
    for estimator, fit, values, expected, labels in methods:
        try:
            bands = response_bands(
                fit=fit, data=values, consensus=expected, steps=STEPS, draws=_DRAWS, seed=seed
            )
            responses += _responses(estimator, bands, labels)
        except FitError as error:
            notes.append(f"There are no {estimator} impulse responses: {error}.")
    equations = []
    for place, (column, test) in enumerate(tests.items(), start=len(names)):
        coefficients = list(_coefficients(plain, matched, column, names))
        ratio = coefficients[0].error_matching_error / coefficients[0].least_squares_error
        equations.append(
            Equation(
                series=names[column],
                n=test.observations,
                orthogonality=Test(test.statistic, test.p_value),
                error_ratio=ratio,
                coefficients=coefficients,
                errors_enter=_excluded(augmented, column, len(names)),
                errors_predictable=_excluded(augmented, place, 0),
            )
        )
    return ConsensusChecks(equations, responses)


def _coefficients(plain: Var, matched: Var, column: int, names: list[str]) -> Iterator[Coefficient]:
    assert matched.noise is not None
    lagged = (f"{name} lag {lag + 1}" for lag in range(plain.lags) for name in names)
    for index, regressor in enumerate(["intercept", *lagged]):
        spread = plain.uncentred_inverse.item(index, index)
        yield Coefficient(
            regressor=regressor,
            least_squares=plain.coefficients.item(column, index),
            least_squares_error=(spread * plain.covariance.item(column, column)) ** 0.5,
            error_matching=matched.coefficients.item(column, index),
            error_matching_error=(spread * matched.noise.item(column, column)) ** 0.5,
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
            yield Response(
                estimator=estimator,
                shock=shock,
                series=series,
                values=values,
                lower=lower,
                upper=upper,
            )

"""The textbook estimator: least squares on every period whose values and lags are all present."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from firstprint.errors import FitError
from firstprint.forecasting.var import Array, Indices, Var

# A standardised column with less than this share of its length left, once the columns before
# it are projected out, is taken to be a combination of them.
_COLLINEAR = 1e-6


def fit_ols(data: Array, lags: int, names: Sequence[str]) -> Var:
    """Fit a VAR with an intercept to ``data`` (periods by series, NaN where missing)."""
    size = data.shape[1]
    regressors = 1 + size * lags
    rows = (run_lengths(data) > lags).nonzero()[0]
    if len(rows) < regressors + size:
        raise FitError(_too_short(data, lags, len(rows), names))
    centre, scale = standardisation(data.take(rows, axis=0), names)
    triangle = _triangle(_table((data - centre) / scale, lags, rows))
    _require_full_rank(triangle, len(rows), lags, names)
    inverse = lapack.dtrtri(triangle[:regressors, :regressors])[0]
    residual_root = triangle[regressors:, regressors:]
    freedom = len(rows) - regressors
    standard = Var(
        coefficients=(inverse @ triangle[:regressors, regressors:]).T,
        covariance=residual_root.T @ residual_root / freedom,
        regressor_inverse=inverse @ inverse.T,
        observations=len(rows),
        freedom=freedom,
    )
    return in_units(standard, centre, scale)


def lags_by_bic(data: Array, most: int) -> int:
    """The order from 1 to ``most`` with the least BIC, all compared on the same periods.

    ``most`` is lowered until that common sample has twice as many periods as regressors, and
    half of the periods that one lag could use.
    """
    size = data.shape[1]
    runs = run_lengths(data)
    usable = np.bincount(runs, minlength=most + 2)[::-1].cumsum()[::-1].tolist()  # [k]: runs >= k
    while most > 1 and usable[most + 1] < max(2 * (1 + size * most) + size, usable[2] / 2):
        most -= 1
    if most == 1:
        return 1
    rows = (runs > most).nonzero()[0]
    # Units shift every order's BIC alike, so only a large mean needs removing.
    targets = _triangle(_table(data - data[rows[-1]], most, rows))[1 + size :, -size:]
    # One factorisation serves every order: dropping a lag returns its rows to the residuals.
    blocks = targets.reshape(most, size, size)
    residual_squares = (blocks.swapaxes(1, 2) @ blocks)[::-1].cumsum(axis=0)[::-1]
    penalty = math.log(len(rows)) / len(rows) * size**2 * np.arange(1, most + 1)
    return int((np.linalg.slogdet(residual_squares)[1] + penalty).argmin()) + 1


def run_lengths(data: Array) -> Indices:
    """For each period, how many complete periods in a row end with it."""
    position = np.arange(1, len(data) + 1)
    incomplete = np.isnan(data).any(axis=1)
    return position - np.maximum.accumulate(position * incomplete)


def standardisation(sample: Array, names: Sequence[str]) -> tuple[Array, Array]:
    """Each series' mean and standard deviation. A constant series is refused."""
    centre, scale = sample.mean(axis=0), sample.std(axis=0)
    require_variation(centre, scale, names)
    return centre, scale


def require_variation(centre: Array, scale: Array, names: Sequence[str]) -> None:
    flat = scale <= 1e-11 * np.abs(centre) + 1e-100
    if flat.any():
        raise FitError(
            f"series {names[int(flat.argmax())]} is constant after its transform, so it has no "
            "variance to forecast; remove it from the model, or check its data and transform"
        )


def in_units(standard: Var, centre: Array, scale: Array) -> Var:
    """The VAR of ``centre + scale * z``, given the VAR of z."""
    lags = standard.lags
    to_standard = np.concatenate([[1.0], *[1.0 / scale] * lags])
    coefficients = scale[:, None] * standard.coefficients * to_standard
    coefficients[:, 0] += centre - coefficients[:, 1:] @ np.tile(centre, lags)
    return Var(
        coefficients=coefficients,
        covariance=standard.covariance * np.outer(scale, scale),
        regressor_inverse=standard.regressor_inverse * np.outer(to_standard, to_standard),
        observations=standard.observations,
        freedom=standard.freedom,
        centre=centre,
    )


def _table(data: Array, lags: int, rows: Indices) -> Array:
    """The regressors and then the targets, by periods."""
    table = np.ones((1 + data.shape[1] * (lags + 1), len(rows)))
    offsets = np.array([*range(1, lags + 1), 0])[:, None]
    blocks = table[1:].reshape(lags + 1, -1, len(rows))
    blocks[:] = data.T.take(rows - offsets, axis=1).swapaxes(0, 1)
    return table


def _triangle(table: Array) -> Array:
    """R of the QR factorisation of ``table.T``, which is overwritten."""
    triangle: Array = np.triu(lapack.dgeqrf(table.T, overwrite_a=1)[0][: len(table)])
    return triangle


def _require_full_rank(triangle: Array, periods: int, lags: int, names: Sequence[str]) -> None:
    weak = np.abs(np.diagonal(triangle)) < _COLLINEAR * np.sqrt(periods)
    if not weak.any():
        return
    column = int(weak.argmax())
    weights = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
    partners = np.flatnonzero(np.abs(weights[1:]) > 1e-4).tolist()
    involved = [names[i] for i in sorted({k % len(names) for k in [*partners, column - 1]})]
    if len(involved) == 1:
        raise FitError(
            f"series {involved[0]} is an exact function of its own past with lags = {lags}, so it "
            "has no innovations; remove it from the model, or check its data and transform"
        )
    raise FitError(
        f"series {', '.join(involved)} are collinear: one is an exact combination of the others "
        "or of their lags; remove one of them from the model"
    )


def _too_short(data: Array, lags: int, usable: int, names: Sequence[str]) -> str:
    counts = (~np.isnan(data)).sum(axis=0)
    needed = 1 + len(names) * (lags + 1)
    return (
        f"the history is too short: {len(names)} series with lags = {lags} need {needed} periods "
        f"whose values and lags are all present, and there are {usable}. The shortest series is "
        f"{names[int(counts.argmin())]}, with {int(counts.min())} values. Add history, or use "
        "fewer lags or series"
    )

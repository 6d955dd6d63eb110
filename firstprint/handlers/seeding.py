"""A track record from values whose release times are unknown."""

import numpy as np
from scipy.linalg import solve_triangular

from firstprint.errors import FitError
from firstprint.forecasting.calibration import NORMAL
from firstprint.forecasting.var import Array, lagged
from firstprint.handlers.estimation import Estimates, estimate
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.track import Score, Track

_BLOCK = 8  # periods between refits


def seed_tracks(
    spec: ModelSpec, data: Array, consensus: Array | None, first: int, periods: int
) -> list[Track]:
    """Score the last ``periods`` rows as if the series had come out in the model's order.

    Each block of periods is forecast with estimates from before it. Only periods whose values
    and lags are all present are scored.
    """
    tracks = [Track([]) for _ in spec.series]
    cuts = range(len(data), max(len(data) - periods, len(data) // 2) - 1, -_BLOCK)[::-1]
    fits: list[Estimates | None] = []
    for cut in cuts if len(cuts) > 1 else ():
        try:
            fits.append(
                estimate(spec, data[:cut], None if consensus is None else consensus[:cut], first)
            )
        except FitError:
            fits.append(None)
    for cut, fit, following in zip(cuts, fits, fits[1:], strict=False):
        if fit is None or following is None or cut < fit.joint.lags:
            continue
        rows = slice(cut - fit.joint.lags, cut + _BLOCK)
        clean = data[rows].copy()
        for row, period in enumerate(range(first + rows.start, first + rows.stop)):
            clean[row] -= following.outliers.get(period, 0.0)
        values = data[cut : rows.stop]
        if consensus is not None:
            values = np.hstack([values, consensus[cut : rows.stop, fit.surveyed]])
        for column, scores in enumerate(_score(spec, fit, clean, values, first + cut, tracks)):
            tracks[column] = Track.of(tracks[column].scores + scores)
    return tracks


def _score(
    spec: ModelSpec, fit: Estimates, clean: Array, values: Array, first: int, tracks: list[Track]
) -> list[list[Score]]:
    size, var = len(spec.series), fit.joint
    design = lagged(np.hstack([clean, np.zeros((len(clean), len(fit.surveyed)))]), var.lags)
    # The order of release: each consensus comes just before its series.
    early = {s: [size + k] for k, s in enumerate(fit.surveyed) if spec.use_consensus}
    order = [index for column in range(size) for index in (*early.get(column, ()), column)]
    usable = np.flatnonzero(~np.isnan(np.hstack([design, values[:, order]])).any(axis=1))
    design, values = design[usable], values[usable]
    ordinary = design @ var.coefficients.T
    leverage = np.vecdot(design @ var.regressor_inverse, design)
    # In release order, the Cholesky factor whitens each innovation by those before it.
    root = np.linalg.cholesky(var.covariance[np.ix_(order, order)])
    whitened = solve_triangular(root, (values - ordinary)[:, order].T, lower=True)
    earlier = (np.cumsum(whitened**2, axis=0) - whitened**2) / var.freedom
    result = []
    for column, track in enumerate(tracks):
        at = order.index(column)
        errors = whitened[at] * root[at, at]
        msfe = root[at, at] ** 2 * (1 + leverage + earlier[at])
        widths = track.widths[: len(NORMAL)] if spec.intervals == "calibrated" else NORMAL
        held = map(tuple, (np.abs(errors)[:, None] <= np.sqrt(msfe)[:, None] * widths).tolist())
        figures = np.column_stack([
            values[:, column], values[:, column] - errors, msfe,
            ordinary[:, column], var.covariance[column, column] * (1 + leverage),
        ]).tolist()  # fmt: skip
        result.append(
            [
                Score(first + row, a, b, c, d, e, inside, real_time=False)
                for row, (a, b, c, d, e), inside in zip(usable.tolist(), figures, held, strict=True)
            ]
        )
    return result

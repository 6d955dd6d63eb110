"""A track record from values whose release times are unknown."""

import numpy as np
from scipy.linalg import solve_triangular

from firstprint.errors import FitError
from firstprint.forecasting.calibration import NORMAL
from firstprint.forecasting.var import Array, lagged
from firstprint.model.data import Sample
from firstprint.model.estimation import Estimates, estimate
from firstprint.model.spec import ModelSpec
from firstprint.model.track_record import Score, TrackRecord

_BLOCK = 8  # periods between refits


def score_undated(spec: ModelSpec, sample: Sample, periods: int) -> list[TrackRecord]:
    """Score the last ``periods`` rows as if the series had come out in the model's order.

    Each block of periods is forecast with estimates from before it. Only periods whose values
    and lags are all present are scored.
    """
    data, consensus, first = sample
    records = [TrackRecord([]) for _ in spec.series]
    cuts = range(len(data), max(len(data) - periods, len(data) // 2) - 1, -_BLOCK)[::-1]
    fits: list[Estimates | None] = []
    for cut in cuts if len(cuts) > 1 else ():
        try:
            fits.append(estimate(spec, sample.rows(stop=cut)))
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
        for column, scores in enumerate(_score(spec, fit, clean, values, first + cut, records)):
            records[column] = TrackRecord.of(records[column].scores + scores)
    return records


def _score(
    spec: ModelSpec,
    fit: Estimates,
    clean: Array,
    values: Array,
    first: int,
    records: list[TrackRecord],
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
    for column, record in enumerate(records):
        at = order.index(column)
        errors = whitened[at] * root[at, at]
        msfe = root[at, at] ** 2 * (1 + leverage + earlier[at])
        widths = record.calibration.last_widths if spec.intervals == "calibrated" else NORMAL
        held = map(tuple, (np.abs(errors)[:, None] <= np.sqrt(msfe)[:, None] * widths).tolist())
        ordinary_msfe = var.covariance[column, column] * (1 + leverage)
        result.append(
            [
                Score(
                    period=first + usable.item(row),
                    actual=values.item(row, column),
                    mean=values.item(row, column) - errors.item(row),
                    msfe=msfe.item(row),
                    ordinary_mean=ordinary.item(row, column),
                    ordinary_msfe=ordinary_msfe.item(row),
                    held=inside,
                    real_time=False,
                )
                for row, inside in enumerate(held)
            ]
        )
    return result

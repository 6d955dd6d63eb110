"""Fit a model's VAR to its panel, with the estimator that it names."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from firstprint.errors import FitError
from firstprint.forecasting.consensus import series_part, with_consensus
from firstprint.forecasting.matching import fit_error_matching, orthogonality
from firstprint.forecasting.ols import fit_ols, lags_by_bic, run_lengths
from firstprint.forecasting.robust import fit_robust
from firstprint.forecasting.var import Array, Var, lagged
from firstprint.model.data import Sample
from firstprint.model.spec import ModelSpec

MOST_LAGS = {"daily": 5, "weekly": 8, "monthly": 12, "quarterly": 4}
# The robust estimator shrinks distant lags away, so it takes a fixed number of them.
_ROBUST_LAGS = {"daily": 2, "weekly": 4, "monthly": 6, "quarterly": 4}
_ROBUST_REGRESSORS = 80


@dataclass(frozen=True, eq=False)
class Estimates:
    joint: Var  # of the series, then of the consensus of each series in ``surveyed``
    start: Array  # the lags that a simulated history starts from
    surveyed: list[int] = field(default_factory=list)
    # By period, what to subtract from each series' value before it serves as a lag.
    outliers: dict[int, list[float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def var(self) -> Var:
        return series_part(self.joint, self.joint.size - len(self.surveyed))


def estimate(spec: ModelSpec, sample: Sample) -> Estimates:
    data, consensus, first = sample
    lags, names = _lags(spec, data), spec.names
    outliers: dict[int, list[float]] = {}
    warnings: list[str] = []
    if spec.estimator == "robust":
        fit = fit_robust(data, lags, names)
        var, residuals, start = fit.var, fit.residuals, fit.start
        offset = first + len(data) - len(fit.outliers)
        rows = np.flatnonzero(fit.outliers.any(axis=1)).tolist()
        outliers = {offset + row: fit.outliers[row].tolist() for row in rows}
        warnings += _collinear(data[-len(residuals) :], names)
    else:
        if spec.estimator == "ols":
            var = fit_ols(data, lags, names)
        else:
            assert consensus is not None
            var = fit_error_matching(data, consensus, lags, names)
            warnings += _not_orthogonal(data, consensus, lags, names)
        row = int((run_lengths(data) > lags).argmax())
        start = data[row - lags : row].copy()
    if consensus is None:
        return Estimates(joint=var, start=start, outliers=outliers, warnings=warnings)
    if spec.estimator != "robust":
        residuals = data[lags:] - lagged(data, lags) @ var.coefficients.T
    misses = (data - consensus)[-len(residuals) :]
    joint, surveyed = with_consensus(var, residuals, misses, shrink=spec.estimator == "robust")
    if not surveyed and spec.use_consensus:
        warnings.append("no series has enough past consensus figures yet, so none is used")
    return Estimates(
        joint=joint,
        start=np.hstack([start, start[:, surveyed]]),
        surveyed=surveyed,
        outliers=outliers,
        warnings=warnings,
    )


def reestimate(spec: ModelSpec, like: Estimates, sample: Array) -> Var:
    """The joint VAR that the same estimator, with the same lags, finds in a simulated history."""
    size, lags = len(spec.series), like.joint.lags
    data, consensus = sample[:, :size], None
    if spec.reads_consensus:
        consensus = np.full(data.shape, np.nan)
        consensus[:, like.surveyed] = sample[:, size:]
    if spec.estimator == "ols" and consensus is None:
        return fit_ols(data, lags, spec.names)
    found = estimate(spec.with_lags(lags), Sample(data, consensus, first=0))
    if found.surveyed != like.surveyed:
        raise FitError("the simulated history is too short")
    return found.joint


def _lags(spec: ModelSpec, data: Array) -> int:
    if isinstance(spec.lags, int):
        return spec.lags
    if spec.lags is None and spec.estimator == "robust":
        affordable = min(_ROBUST_REGRESSORS // len(spec.series), len(data) // 4)
        return max(min(_ROBUST_LAGS[spec.frequency.name], affordable), 1)
    return lags_by_bic(data, MOST_LAGS[spec.frequency.name])


def _collinear(data: Array, names: list[str]) -> Iterator[str]:
    changes = np.diff(data, axis=0)
    changes = changes[~np.isnan(changes).any(axis=1)]
    lengths = np.linalg.norm(changes, axis=0)
    if len(changes) < len(names) + 10 or not lengths.all():
        return
    roots, vectors = np.linalg.eigh((changes / lengths).T @ (changes / lengths))
    if roots[0] < 1e-10:
        involved = ", ".join(names[i] for i in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-4))
        yield f"series {involved} are collinear; one of them adds nothing, and can be removed"


def _not_orthogonal(data: Array, consensus: Array, lags: int, names: list[str]) -> Iterator[str]:
    tests = {n: t for n, t in zip(names, orthogonality(data, consensus, lags), strict=True) if t}
    for name, test in tests.items():
        if test.p_value < 0.05 / len(tests):
            yield (
                f"the consensus errors of {name} are predictable from the lags (F = "
                f"{test.statistic:.1f}, p = {test.p_value:.2g}), so error-matching is biased; "
                "choose another estimator"
            )

"""Fit a model's VAR to its panel, with the estimator that it names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from firstprint.caching import lazy
from firstprint.errors import FitError
from firstprint.forecasting.baseline import Baseline
from firstprint.forecasting.breaks import relevance, steps
from firstprint.forecasting.consensus import series_part, with_consensus
from firstprint.forecasting.extremes import Tolerance
from firstprint.forecasting.matching import fit_error_matching, orthogonality
from firstprint.forecasting.ols import fit_ols, lags_by_bic, run_lengths
from firstprint.forecasting.robust import fit_robust
from firstprint.forecasting.seasons import SeasonalRule
from firstprint.forecasting.var import Array, Var, lagged
from firstprint.model.bridges import Bridge, fit_bridges
from firstprint.model.spec import ModelSpec
from firstprint.model.tiers import Sample, Tier

MOST_LAGS = {"daily": 5, "weekly": 8, "monthly": 12, "quarterly": 4}
# The robust estimator shrinks distant lags away, so it takes a fixed number of them.
_ROBUST_LAGS = {"daily": 2, "weekly": 4, "monthly": 6, "quarterly": 4}
_ROBUST_REGRESSORS = 80


@dataclass(frozen=True, eq=False)
class Estimates:
    joint: Var  # of the series, then of the consensus of each series in ``surveyed``
    start: Array  # the lags that a simulated history starts from
    baseline: Baseline  # what the values have besides the VAR
    surveyed: list[int] = field(default_factory=list)
    # By period, what to subtract from each series' value before it serves as a lag.
    outliers: dict[int, list[float]] = field(default_factory=dict)
    tolerance: Tolerance | None = None  # None if extreme releases count in full
    warnings: list[str] = field(default_factory=list)
    bridges: list[Bridge] = field(default_factory=list)  # by series, in a slower tier

    @lazy
    def var(self) -> Var:
        return series_part(self.joint, self.joint.size - len(self.surveyed))


def estimate_tier(spec: ModelSpec, sample: Sample, faster: Sequence[Tier]) -> Estimates:
    """A slower tier's VAR is that of what the faster tiers leave unexplained."""
    if not faster:
        return estimate(spec, sample)
    bridges, explained = fit_bridges(spec, sample, faster, _seasonal_rule(spec))
    estimates = estimate(spec, sample.less(explained))
    inflation = np.array([bridge.inflation for bridge in bridges])
    inflation = np.concatenate([inflation, inflation[estimates.surveyed]])
    covariance = estimates.joint.covariance * np.outer(inflation, inflation)
    return replace(
        estimates, joint=replace(estimates.joint, covariance=covariance), bridges=bridges
    )


def estimate(spec: ModelSpec, sample: Sample) -> Estimates:
    """The VAR of the sample's values less their baseline, with the consensus if that is read."""
    found_steps = steps(sample.breaks, sample.values, sample.first)
    baseline = Baseline(size=len(spec.series), steps=found_steps)
    fit = _robust if spec.estimator == "robust" else _textbook
    estimates, residuals = fit(spec, sample, baseline)
    if sample.consensus is None:
        return estimates
    misses = (sample.values - sample.consensus)[-len(residuals) :]
    joint, surveyed = with_consensus(
        estimates.joint, residuals, misses, shrink=spec.estimator == "robust"
    )
    warnings = estimates.warnings.copy()
    if not surveyed and spec.use_consensus:
        warnings.append("no series has enough past consensus figures yet, so none is used")
    tolerance = estimates.tolerance
    return replace(
        estimates,
        joint=joint,
        start=np.hstack([estimates.start, estimates.start[:, surveyed]]),
        surveyed=surveyed,
        tolerance=tolerance and tolerance.of([*range(len(spec.series)), *surveyed]),
        warnings=warnings,
    )


def _robust(spec: ModelSpec, sample: Sample, baseline: Baseline) -> tuple[Estimates, Array]:
    """The estimates of the series alone, and the residuals of the sample's last periods."""
    data = sample.values - baseline.offsets(sample.first, len(sample.values))
    fit = fit_robust(
        data,
        _lags(spec, data),
        spec.names,
        seasonal=_seasonal_rule(spec),
        relevance=relevance(sample.breaks, data, sample.first),
    )
    first = sample.first + len(data) - len(fit.outliers)
    outlying = np.flatnonzero(fit.outliers.any(axis=1)).tolist()
    estimates = Estimates(
        joint=fit.var,
        start=fit.start,
        baseline=baseline.with_seasons(fit.seasons, first, spec.frequency.year_span),
        outliers={first + row: fit.outliers[row].tolist() for row in outlying},
        tolerance=fit.tolerance,
        warnings=list(_collinear(data[-len(fit.residuals) :], spec.names)),
    )
    return estimates, fit.residuals


def _textbook(spec: ModelSpec, sample: Sample, baseline: Baseline) -> tuple[Estimates, Array]:
    """The same by least squares or error-matching."""
    periods = len(sample.values)
    seasons = _seasonal_rule(spec).terms(sample.values - baseline.offsets(sample.first, periods))
    baseline = baseline.with_seasons(seasons, sample.first, spec.frequency.year_span)
    offsets = baseline.offsets(sample.first, periods)
    data, warnings = sample.values - offsets, []
    lags = _lags(spec, data)
    if spec.estimator == "ols":
        var = fit_ols(data, lags, spec.names)
    else:
        assert sample.consensus is not None
        consensus = sample.consensus - offsets
        var = fit_error_matching(data, consensus, lags, spec.names)
        warnings = list(_not_orthogonal(data, consensus, lags, spec.names))
    row = int((run_lengths(data) > lags).argmax())
    estimates = Estimates(
        joint=var, start=data[row - lags : row], baseline=baseline, warnings=warnings
    )
    return estimates, data[lags:] - lagged(data, lags) @ var.coefficients.T


def _seasonal_rule(spec: ModelSpec) -> SeasonalRule:
    """Only the robust estimator looks for seasons that it was not told of."""
    seasonal = [each.seasonal for each in spec.series]
    if spec.estimator != "robust":
        seasonal = [bool(each) for each in seasonal]
    return SeasonalRule(seasonal, spec.frequency.cycles, spec.frequency.year_span)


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
        yield (
            f"series {involved} are collinear, so one is forecast as a combination of the others; "
            "if that is not meant, remove one of them"
        )


def _not_orthogonal(data: Array, consensus: Array, lags: int, names: list[str]) -> Iterator[str]:
    tests = {n: t for n, t in zip(names, orthogonality(data, consensus, lags), strict=True) if t}
    for name, test in tests.items():
        if test.p_value < 0.05 / len(tests):
            yield (
                f"the consensus errors of {name} are predictable from the lags (F = "
                f"{test.statistic:.1f}, p = {test.p_value:.2g}), so error-matching is biased; "
                "choose another estimator"
            )

"""A replay under one of West's schemes, noting how each observation moved each forecast."""

from typing import Literal, NamedTuple

import numpy as np

from firstprint.errors import FitError
from firstprint.evaluation.replay import Replay, Scheme
from firstprint.forecasting.contemporaneous import contemporaneous
from firstprint.forecasting.influence import Influence
from firstprint.forecasting.ols import run_lengths
from firstprint.forecasting.var import Array, lagged
from firstprint.model.data import ModelData
from firstprint.model.estimation import Estimates, estimate
from firstprint.model.forecasts import Forecasts
from firstprint.model.model import Model
from firstprint.model.spec import ModelSpec
from firstprint.model.tiers import Sample
from firstprint.model.vintages import Place

SchemeName = Literal["recursive", "rolling", "fixed", "in-sample"]
_ROBUST_CAP = 3.0  # standard errors, near which the robust estimator's weights leave an outlier


class Effects(NamedTuple):
    """How each observation moved one forecast."""

    first_period: int
    by_observation: Array


class _Fit(NamedTuple):
    sample: Sample
    estimates: Estimates


class Tracing(Scheme):
    """The fixed and rolling schemes start from the sample behind the first scored forecast."""

    def __init__(
        self,
        spec: ModelSpec,
        name: SchemeName = "recursive",
        steps: int = 1,
        whole: ModelData | None = None,
        last: int | None = None,
    ) -> None:
        """In sample, the estimates are from ``whole`` up to the period ``last``."""
        self._spec, self._name, self._steps = spec, name, steps
        self._newest: _Fit | None = None
        self._initial: _Fit | None = None
        self._influence: Influence | None = None
        self.effects: dict[str, dict[Place, Effects]] = {
            "updated": {},
            "ordinary": {},
            "contemporaneous": {},
        }
        if whole is not None:
            sample = whole.only_tier.sample()
            stop = None if last is None else max(last + 1 - sample.first, 0)
            self._initial = self._estimate(sample.rows(stop=stop))

    def fit(self, data: ModelData, rank: int) -> Estimates:
        if self._initial is not None and self._name in ("fixed", "in-sample"):
            estimates, panel = self._initial.estimates, data.only_tier.panel
            if panel.last_run(estimates.joint.lags, panel.oldest or 0, panel.frontier or 0) is None:
                raise FitError("there are not yet enough periods to forecast from")
            return estimates
        sample = data.only_tier.sample()
        sample = sample._replace(values=sample.values.copy())
        if self._initial is not None and self._name == "rolling":
            sample = sample.rows(max(len(sample.values) - len(self._initial.sample.values), 0))
        return self._estimate(sample).estimates

    def contemporaneous(self, model: Model, place: Place) -> float:
        assert self._newest is not None
        sample = self._newest.sample
        if self._name == "recursive":
            sample = Sample(
                model.data.only_tier.panel.sample(), None, model.data.only_tier.panel.oldest or 0
            )
        effects = np.zeros(len(sample.values))
        self.effects["contemporaneous"].setdefault(place, Effects(sample.first, effects))
        return contemporaneous(
            sample.values, model.data.only_tier.panel.period(place[1]), place[0], effects
        )

    def note(self, forecasts: Forecasts, place: Place, horizon: int) -> None:
        if horizon != self._steps:
            return
        assert self._newest is not None
        self._initial = self._initial or self._newest
        sample, estimates = self._newest
        self._influence = self._influence or _influence(self._spec, sample, estimates)
        first, cell = sample.first + estimates.joint.lags, forecasts.edge.cells[place]
        for name, posterior in (("updated", forecasts.posterior), ("ordinary", forecasts.ordinary)):
            self.effects[name][place] = Effects(first, self._influence.on(posterior, cell))

    def _estimate(self, sample: Sample) -> _Fit:
        estimates = estimate(self._spec, sample)
        self._newest, self._influence = _Fit(sample, estimates), None
        return self._newest


class TracedReplay(NamedTuple):
    replay: Replay
    tracing: Tracing


def _influence(spec: ModelSpec, sample: Sample, estimates: Estimates) -> Influence:
    """Exact for least squares and error-matching. The robust estimator is taken as a ridge
    regression whose outliers are capped."""
    var, surveyed, clean = estimates.joint, estimates.surveyed, sample.values.copy()
    baseline = estimates.baseline.offsets(sample.first, len(clean))
    clean -= baseline
    for period, outlier in estimates.outliers.items():
        clean[period - sample.first] -= outlier
    lags, values = var.lags, sample.values - baseline
    clean = np.hstack([clean, np.zeros((len(clean), len(surveyed)))])
    if sample.consensus is not None:
        values = np.hstack([values, (sample.consensus - baseline)[:, surveyed]])
    innovations = values[lags:] - lagged(clean, lags) @ var.coefficients.T
    if spec.estimator == "robust":
        cap = _ROBUST_CAP * np.sqrt(var.covariance.diagonal())
        innovations = innovations.clip(-cap, cap)
    else:
        innovations[run_lengths(sample.values)[lags:] <= lags] = np.nan
    own = innovations[:, : len(spec.series)]
    if spec.estimator == "error-matching":
        assert sample.consensus is not None
        own = own - np.nan_to_num(sample.values - sample.consensus)[lags:]
    # A consensus's equation has its series' slopes.
    errors = np.hstack([own, own[:, surveyed]])
    return Influence(var, *map(np.nan_to_num, (var.regressors(clean), errors, innovations)))

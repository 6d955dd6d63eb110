"""A replay under one of West's schemes, noting how each observation moved each forecast."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from firstprint.errors import FitError
from firstprint.evaluation.replay import Replay, Scheme
from firstprint.forecasting.contemporaneous import contemporaneous
from firstprint.forecasting.influence import Influence
from firstprint.forecasting.ols import run_lengths
from firstprint.forecasting.var import Array, lagged
from firstprint.handlers.edge import Place
from firstprint.handlers.estimation import Estimates, estimate
from firstprint.handlers.facts import Facts
from firstprint.handlers.model import Model
from firstprint.handlers.outlook import Outlook
from firstprint.handlers.spec import ModelSpec

SchemeName = Literal["recursive", "rolling", "fixed", "in-sample"]
_ROBUST_CAP = 3.0  # standard errors, near which the robust estimator's weights leave an outlier


class Effects(NamedTuple):
    """How each observation moved one forecast."""

    first_period: int
    by_observation: Array


@dataclass
class _Sample:
    data: Array
    consensus: Array | None
    first: int

    def tail(self, rows: int) -> "_Sample":
        cut = max(len(self.data) - rows, 0)
        consensus = None if self.consensus is None else self.consensus[cut:]
        return _Sample(self.data[cut:], consensus, self.first + cut)


class _Fit(NamedTuple):
    sample: _Sample
    estimates: Estimates


class Tracing(Scheme):
    """The fixed and rolling schemes start from the sample behind the first scored forecast."""

    def __init__(
        self,
        spec: ModelSpec,
        name: SchemeName = "recursive",
        steps: int = 1,
        whole: Facts | None = None,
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
            data, consensus, first = whole.sample()
            stop = None if last is None else max(last + 1 - first, 0)
            self._initial = self._estimate(
                _Sample(data[:stop], None if consensus is None else consensus[:stop], first)
            )

    def fit(self, facts: Facts) -> Estimates:
        if self._initial is not None and self._name in ("fixed", "in-sample"):
            estimates, panel = self._initial.estimates, facts.panel
            if panel.last_run(estimates.joint.lags, panel.oldest or 0, panel.frontier or 0) is None:
                raise FitError("there are not yet enough periods to forecast from")
            return estimates
        data, consensus, first = facts.sample()
        sample = _Sample(data.copy(), consensus, first)
        if self._initial is not None and self._name == "rolling":
            sample = sample.tail(len(self._initial.sample.data))
        return self._estimate(sample).estimates

    def contemporaneous(self, model: Model, place: Place) -> float:
        assert self._newest is not None
        sample = self._newest.sample
        if self._name == "recursive":
            sample = _Sample(model.panel.sample(), None, model.panel.oldest or 0)
        effects = np.zeros(len(sample.data))
        self.effects["contemporaneous"].setdefault(place, Effects(sample.first, effects))
        return contemporaneous(sample.data, model.panel.period(place[1]), place[0], effects)

    def note(self, outlook: Outlook, place: Place, horizon: int) -> None:
        if horizon != self._steps:
            return
        assert self._newest is not None
        self._initial = self._initial or self._newest
        sample, estimates = self._newest
        self._influence = self._influence or _influence(self._spec, sample, estimates)
        first, cell = sample.first + estimates.joint.lags, outlook.edge.cell(*place)
        for name, posterior in (("updated", outlook.posterior), ("ordinary", outlook.ordinary)):
            self.effects[name][place] = Effects(first, self._influence.on(posterior, cell))

    def _estimate(self, sample: _Sample) -> _Fit:
        estimates = estimate(self._spec, sample.data, sample.consensus, sample.first)
        self._newest, self._influence = _Fit(sample, estimates), None
        return self._newest


class TracedReplay(NamedTuple):
    replay: Replay
    tracing: Tracing


def _influence(spec: ModelSpec, sample: _Sample, estimates: Estimates) -> Influence:
    """Exact for least squares and error-matching. The robust estimator is taken as a ridge
    regression whose outliers are capped."""
    var, surveyed, clean = estimates.joint, estimates.surveyed, sample.data.copy()
    for period, outlier in estimates.outliers.items():
        clean[period - sample.first] -= outlier
    lags, values = var.lags, sample.data
    design = lagged(np.hstack([clean, np.zeros((len(clean), len(surveyed)))]), lags)
    if sample.consensus is not None:
        values = np.hstack([values, sample.consensus[:, surveyed]])
    innovations = values[lags:] - design @ var.coefficients.T
    if spec.estimator == "robust":
        cap = _ROBUST_CAP * np.sqrt(var.covariance.diagonal())
        innovations = innovations.clip(-cap, cap)
    else:
        innovations[run_lengths(sample.data)[lags:] <= lags] = np.nan
    own = innovations[:, : len(spec.series)]
    if spec.estimator == "error-matching":
        assert sample.consensus is not None
        own = own - np.nan_to_num(sample.data - sample.consensus)[lags:]
    # A consensus's equation has its series' slopes.
    errors = np.hstack([own, own[:, surveyed]])
    return Influence(var, *map(np.nan_to_num, (design, errors, innovations)))

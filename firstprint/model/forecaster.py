"""A model's estimates, and what has been worked out from them since."""

from functools import partial

from firstprint.caching import lazy
from firstprint.forecasting.simulation import replicas
from firstprint.forecasting.var import Var
from firstprint.model.estimation import Estimates, reestimate
from firstprint.model.spec import ModelSpec


class Forecaster:
    def __init__(self, spec: ModelSpec, tiers: list[Estimates]) -> None:
        self.spec, self.tiers = spec, tiers
        self.estimates = tiers[spec.main_tier()]
        self.columns = [tier.columns for tier in spec.tiers()]

    @lazy
    def var(self) -> Var:
        """The VAR of the main tier's series alone."""
        return self.estimates.var

    @lazy
    def replicas(self) -> list[Var]:
        """Of a model of one frequency."""
        refit = partial(reestimate, self.spec, self.estimates)
        return replicas(self.estimates.joint, self.estimates.start, refit, self.spec.seed)

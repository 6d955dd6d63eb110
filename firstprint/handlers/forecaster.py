"""A model's estimates, and what has been worked out from them since."""

from functools import partial

import numpy as np

from firstprint.caching import lazy
from firstprint.forecasting.conditioning import Posterior, Stack
from firstprint.forecasting.simulation import replicas
from firstprint.forecasting.uncertainty import estimation_msfe
from firstprint.forecasting.var import Array, Var
from firstprint.handlers.estimation import Estimates, reestimate
from firstprint.handlers.spec import ModelSpec


class Forecaster:
    def __init__(self, spec: ModelSpec, estimates: Estimates) -> None:
        self.spec, self.estimates = spec, estimates
        self._stack: Stack | None = None
        self._ordinary: tuple[object, Array] = None, np.empty(0)

    @lazy
    def var(self) -> Var:
        """The VAR of the series alone."""
        return self.estimates.var

    @lazy
    def replicas(self) -> list[Var]:
        refit = partial(reestimate, self.spec, self.estimates)
        return replicas(self.estimates.joint, self.estimates.start, refit, self.spec.seed)

    def stack(self, length: int, summed: tuple[int, ...]) -> Stack:
        stack = self._stack
        if stack is None or stack.length != length:
            stack = self._stack = Stack(self.estimates.joint, length, summed)
        return stack

    def estimation_msfe(self, ordinary: Posterior) -> Array:
        """Of every cell of the ordinary forecast, which most releases leave as it was."""
        key = ordinary.stack.length, ordinary.recent.tobytes(), ordinary.observed, ordinary.values
        known, result = self._ordinary
        if key != known:
            result = estimation_msfe(ordinary, np.arange(len(ordinary.mean)))
            self._ordinary = key, result
        return result

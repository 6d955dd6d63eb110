"""A model's forecasts at one moment, as arrays."""

from dataclasses import dataclass

from firstprint.forecasting.conditioning import Posterior
from firstprint.handlers.edge import Edge, Place


@dataclass(slots=True)
class Outlook:
    edge: Edge
    posterior: Posterior
    ordinary: Posterior
    last_complete: int
    awaited: list[Place]  # by column, then period
    arrivals: list[Place]  # the posterior's last observations

    @property
    def cells(self) -> list[int]:
        return [self.edge.cell(*place) for place in self.awaited]

    def means(self) -> dict[Place, float]:
        return dict(zip(self.awaited, self.posterior.mean[self.cells].tolist(), strict=True))

"""What a model is: its series and its settings."""

from typing import Literal

from msgspec import Struct

from firstprint.calendars.periods import Frequency
from firstprint.forecasting.transforms import Transform

Estimator = Literal["ols"]


class SeriesSpec(Struct, frozen=True):
    name: str
    transform: Transform = "none"


class ModelSpec(Struct, frozen=True):
    """Everything that a model's forecasts depend on, besides its data."""

    name: str
    frequency: Frequency
    series: tuple[SeriesSpec, ...]
    lags: int | Literal["bic"] | None = None
    horizon: int = 3
    estimator: Estimator = "ols"

    @property
    def names(self) -> list[str]:
        return [series.name for series in self.series]

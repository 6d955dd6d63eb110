"""What a model is: its series and its settings."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from firstprint.calendars.periods import Frequency
from firstprint.calendars.rules import Calendar
from firstprint.calendars.schedule import Override, Schedule
from firstprint.forecasting.transforms import Transform

Estimator = Literal["robust", "ols", "error-matching"]
IntervalMethod = Literal["calibrated", "analytic", "bootstrap"]


class SeriesSpec(Struct, frozen=True):
    name: str
    transform: Transform = "none"
    min: float | None = None
    max: float | None = None
    calendar: Calendar | None = None
    overrides: tuple[tuple[int, Override], ...] = ()  # by period
    seasonal: bool | None = None  # None leaves it to the estimator
    breaks: tuple[int, ...] = ()  # the periods from which it was redefined, in order

    def schedule(self, frequency: Frequency) -> Schedule:
        return Schedule(frequency, self.calendar, self.overrides)


class ModelSpec(Struct, frozen=True):
    """Everything that a model's forecasts depend on, besides its data."""

    name: str
    frequency: Frequency
    series: tuple[SeriesSpec, ...]
    lags: int | Literal["bic"] | None = None
    horizon: int = 3
    estimator: Estimator = "robust"
    use_consensus: bool = False
    intervals: IntervalMethod = "analytic"
    seed: int = 0

    @property
    def names(self) -> list[str]:
        return [series.name for series in self.series]

    @property
    def reads_consensus(self) -> bool:
        """Whether the estimates depend on consensus figures."""
        return self.use_consensus or self.estimator == "error-matching"

    @property
    def is_calibrated(self) -> bool:
        """Whether the bands or the MSFE depend on the track record."""
        return self.intervals == "calibrated" or self.estimator == "robust"

    def with_lags(self, lags: int) -> "ModelSpec":
        return replace(self, lags=lags)

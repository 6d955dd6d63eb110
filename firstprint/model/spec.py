"""What a model is: its series and its settings."""

from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from firstprint.calendars.aggregation import Aggregation
from firstprint.calendars.periods import Frequency
from firstprint.calendars.rules import Calendar
from firstprint.calendars.schedule import Override, Schedule
from firstprint.errors import InputError
from firstprint.forecasting.transforms import Transform

Estimator = Literal["robust", "ols", "error-matching"]
IntervalMethod = Literal["calibrated", "analytic", "bootstrap"]
View = Literal["percent", "yearly", "annualised"]


class SeriesSpec(Struct, frozen=True):
    name: str
    transform: Transform = "none"
    min: float | None = None
    max: float | None = None
    calendar: Calendar | None = None
    overrides: tuple[tuple[int, Override], ...] = ()  # by period
    seasonal: bool | None = None  # None leaves it to the estimator
    breaks: tuple[int, ...] = ()  # the periods from which it was redefined, in order
    frequency: Frequency | None = None  # if it is not the model's
    aggregation: Aggregation = "mean"
    weights: tuple[tuple[str, float], ...] = ()  # prior elasticities, by faster series
    show: tuple[View, ...] = ()
    tick: float | None = None
    formerly: tuple[str, ...] = ()  # its earlier names in the log

    def schedule(self, frequency: Frequency) -> Schedule:
        """``frequency`` is the model's."""
        return Schedule(self.frequency or frequency, self.calendar, self.overrides)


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

    @property
    def is_mixed(self) -> bool:
        return any(series.frequency not in (None, self.frequency) for series in self.series)

    def frequency_of(self, column: int) -> Frequency:
        """Of a series, or of its consensus."""
        return self.series[column % len(self.series)].frequency or self.frequency

    def label(self, column: int, period: int) -> str:
        return self.frequency_of(column).label(period)

    def tiers(self) -> list["TierSpec"]:
        """The series of each frequency, fastest first."""
        columns: dict[Frequency, list[int]] = {}
        for column in range(len(self.series)):
            columns.setdefault(self.frequency_of(column), []).append(column)
        tiers = []
        for frequency in sorted(columns, key=lambda each: (-each.per_year, each.week_ends)):
            spec = replace(
                self,
                frequency=frequency,
                series=tuple(self.series[column] for column in columns[frequency]),
                # A number of lags counts the model's periods.
                lags=self.lags if frequency == self.frequency or self.lags == "bic" else None,
            )
            tiers.append(TierSpec(spec, columns[frequency]))
        return tiers

    def main_tier(self) -> int:
        """The rank of the tier with the model's frequency; if there is none, the slowest."""
        frequencies = [tier.spec.frequency for tier in self.tiers()]
        if self.frequency in frequencies:
            return frequencies.index(self.frequency)
        return len(frequencies) - 1

    def require_one_frequency(self) -> None:
        if self.is_mixed:
            others = [s for s in self.series if s.frequency not in (None, self.frequency)]
            listed = ", ".join(f"{each.name} is {each.frequency}" for each in others[:5])
            raise InputError(
                f"this needs series of one frequency, but the model is {self.frequency} and "
                f"{listed}; use a model without them"
            )

    def with_lags(self, lags: int) -> "ModelSpec":
        return replace(self, lags=lags)


class TierSpec(NamedTuple):
    spec: ModelSpec  # as though these series were a model of their own
    columns: list[int]

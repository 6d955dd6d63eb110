"""What a model has been told: the vintage in force in each place, and the panel of their values."""

import math
from typing import NamedTuple

from msgspec import Struct

from firstprint.forecasting.breaks import Break
from firstprint.forecasting.var import Array
from firstprint.model.consensus import Consensus
from firstprint.model.events import Outcome
from firstprint.model.panel import Panel
from firstprint.model.spec import ModelSpec
from firstprint.model.vintages import BLANK, Place, Vintage


class Sample(NamedTuple):
    """What estimates come from: periods by series, in transformed units."""

    values: Array
    consensus: Array | None  # None if the estimates do not depend on it
    first: int  # the period of the first row
    breaks: tuple[Break, ...] = ()

    def rows(self, start: int | None = None, stop: int | None = None) -> "Sample":
        consensus = None if self.consensus is None else self.consensus[start:stop]
        values, first = self.values[start:stop], self.first + (start or 0)
        breaks = self.breaks
        if stop is not None:
            breaks = tuple(each for each in breaks if each.period < first + len(values))
        return Sample(values, consensus, first, breaks)


class DataChange(Struct, kw_only=True):
    """What an update did to a model's data."""

    outcomes: dict[int, Outcome] = {}  # by position in the update
    touched: set[Place] = set()  # places whose vintage differs
    visible: bool = False  # whether a subscriber could tell
    arrivals: list[Place] = []  # values where there were none, sorted
    withdrawn: list[Place] = []
    revised: bool = False  # whether a known value was changed or withdrawn
    rescheduled: bool = False
    refit: bool = False  # whether the estimation sample changed


class ModelData:
    def __init__(self, spec: ModelSpec, vintages: list[dict[int, Vintage]] | None = None) -> None:
        self.spec, self.size = spec, len(spec.series)
        self.columns = {name: column for column, name in enumerate(spec.names)}
        # One dict by period for each series, then one for each series' consensus.
        self.vintages = vintages or [{} for _ in range(2 * self.size)]
        self.panel = Panel(spec.series, spec.frequency)
        self.schedules = [series.schedule(spec.frequency) for series in spec.series]
        # Least squares must depend on the latest values alone.
        as_known = spec.estimator != "ols"
        self.consensus = Consensus(self.panel, self.vintages[self.size :], as_known=as_known)
        for column, by_period in enumerate(self.vintages[: self.size]):
            known = {period: v.value for period, v in by_period.items() if v.value is not None}
            self.panel.set(column, known)

    def vintage(self, column: int, period: int) -> Vintage:
        return self.vintages[column].get(period, BLANK)

    def is_cancelled(self, column: int, period: int) -> bool:
        vintage = self.vintage(column, period)
        return vintage.value is None and (
            vintage.cancelled or self.schedules[column].is_cancelled(period)
        )

    def is_awaited(self, column: int, period: int) -> bool:
        return self.vintage(column, period).value is None and not self.is_cancelled(column, period)

    def sample(self) -> Sample:
        values, first = self.panel.sample(self.sample_end()), self.panel.oldest or 0
        reads = self.spec.reads_consensus
        consensus = self.consensus.sample(first, len(values)) if reads else None
        return Sample(values, consensus, first, self.breaks_reached())

    def breaks_reached(self) -> tuple[Break, ...]:
        """A break is unknown until its series has a value from its period on."""
        panel, reached = self.panel, []
        for column, newest in enumerate(panel.newest):
            for period in panel.breaks[column]:
                since = range(period, period if newest is None else newest + 1)
                levels = (panel.level(column, each) for each in since)
                if (level := next((x for x in levels if not math.isnan(x)), None)) is not None:
                    first_value = None if panel.differenced[column] else level
                    reached.append(Break(column, period, first_value))
        return tuple(reached)

    def sample_end(self) -> int | None:
        """The robust estimator's last period: complete, or one that most series have moved past.

        The other estimators have none, and use every complete period.
        """
        panel, frontier = self.panel, self.panel.frontier
        if self.spec.estimator != "robust" or frontier is None or panel.oldest is None:
            return None
        newest = sorted(panel.oldest if period is None else period for period in panel.newest)
        passed = newest[(len(newest) - 1) // 2] - 1
        return panel.last_run(1, passed, frontier) or passed

    def sample_has(self, periods: set[int]) -> bool:
        """Whether the estimates depend on any of these periods."""
        if self.spec.estimator != "robust":
            return any(map(self.panel.is_complete, periods))
        end = self.sample_end()
        return end is not None and any(period <= end for period in periods)

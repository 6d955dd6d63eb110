"""A model's series of one frequency: their latest values, and their estimation sample."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firstprint.caching import lazy
from firstprint.calendars.aggregation import Aggregation
from firstprint.forecasting.breaks import Break
from firstprint.forecasting.var import Array
from firstprint.model.consensus import Consensus
from firstprint.model.panel import Panel, PublishedValue
from firstprint.model.spec import TierSpec
from firstprint.model.vintages import Vintage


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

    def less(self, explained: Array) -> "Sample":
        consensus = None if self.consensus is None else self.consensus - explained
        return self._replace(values=self.values - explained, consensus=consensus)


class Extent(NamedTuple):
    """How far a tier's sample reaches."""

    end: int | None  # None if it is every complete period
    breaks: tuple[Break, ...]


class Tier:
    """Its panel's columns are counted within the tier; ``columns`` are the model's."""

    def __init__(self, tier: TierSpec, vintages: list[dict[int, Vintage]]) -> None:
        """``vintages`` are the whole model's: each series', and then each consensus's."""
        self.spec, self.columns = tier.spec, tier.columns
        self.size, self.frequency = len(tier.columns), tier.spec.frequency
        self.panel = Panel(self.spec.series, self.frequency)
        # The positions of its series, by how they sum up and whether they are changes.
        self.aggregations: dict[tuple[Aggregation, bool], list[int]] = {}
        for position, series in enumerate(self.spec.series):
            # The log of a sum is that of the mean, but for a constant.
            is_mean = series.aggregation == "sum" and self.panel.logged[position]
            key = "mean" if is_mean else series.aggregation, self.panel.spans[position] == 1
            self.aggregations.setdefault(key, []).append(position)
        surveys = [vintages[len(vintages) // 2 + column] for column in self.columns]
        # Least squares must depend on the latest values alone.
        self.consensus = Consensus(self.panel, surveys, as_known=self.spec.estimator != "ols")
        self.put(
            [
                (position, period, vintage.value)
                for position, column in enumerate(self.columns)
                for period, vintage in vintages[column].items()
                if vintage.value is not None
            ]
        )

    def put(self, figures: Sequence[PublishedValue]) -> None:
        """Put published values in the panel."""
        self.panel.set(figures)
        vars(self).pop("extent", None)

    @lazy
    def extent(self) -> Extent:
        return Extent(self._sample_end(), self._breaks_reached())

    def sample(self) -> Sample:
        values, first = self.panel.sample(self.extent.end), self.panel.oldest or 0
        reads = self.spec.reads_consensus
        consensus = self.consensus.sample(first, len(values)) if reads else None
        return Sample(values, consensus, first, self.extent.breaks)

    def _breaks_reached(self) -> tuple[Break, ...]:
        """A break is unknown until its series has a value from its period on."""
        panel, reached = self.panel, []
        for column, newest in enumerate(panel.newest if any(panel.breaks) else ()):
            for period in panel.breaks[column]:
                since = range(period, period if newest is None else newest + 1)
                levels = (panel.level(column, each) for each in since)
                if (level := next((x for x in levels if not math.isnan(x)), None)) is not None:
                    first_value = None if panel.differenced[column] else level
                    reached.append(Break(column, period, first_value))
        return tuple(reached)

    def _sample_end(self) -> int | None:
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
        end = self.extent.end
        return end is not None and any(period <= end for period in periods)

"""A model's latest values as arrays."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from firstprint.calendars.periods import Frequency
from firstprint.forecasting.ols import run_lengths
from firstprint.forecasting.transforms import difference_span, is_logged, to_log
from firstprint.forecasting.var import Array
from firstprint.model.spec import SeriesSpec

_SPARE_PERIODS = 64


class Panel:
    """Periods by columns. ``levels`` are on the model's scale; ``values`` are also differenced.

    Rows are counted from ``origin``; methods take period ordinals. NaN is missing, and so
    is a change across a break.
    """

    def __init__(self, series: Sequence[SeriesSpec], frequency: Frequency) -> None:
        self.size = len(series)
        self.logged = [is_logged(each.transform) for each in series]
        self.spans = [difference_span(each.transform, frequency.year_span) for each in series]
        self.differenced = [span > 0 for span in self.spans]
        self.breaks = [each.breaks for each in series]
        self.origin = 0
        self.levels = np.empty((0, self.size))
        self.values = np.empty((0, self.size))
        self.newest: list[int | None] = [None] * self.size
        self.oldest: int | None = None

    def set(self, column: int, published: Mapping[int, float | None]) -> None:
        """Put in a series' published values, by period. None withdraws one."""
        if not published:
            return
        first = min(published)
        self._reserve(first)
        self._reserve(max(published))
        levels = self.levels[:, column]
        rows = np.array(list(published)) - self.origin
        levels[rows] = [self._scaled(column, value) for value in published.values()]
        self.values[:, column] = self._transformed(column)
        present = np.flatnonzero(~np.isnan(levels))
        self.newest[column] = self.origin + int(present[-1]) if len(present) else None
        self.oldest = first if self.oldest is None else min(self.oldest, first)

    def level(self, column: int, period: int) -> float:
        row = period - self.origin
        return self.levels.item(row, column) if 0 <= row < len(self.levels) else math.nan

    def value(self, column: int, period: int) -> float:
        row = period - self.origin
        return self.values.item(row, column) if 0 <= row < len(self.values) else math.nan

    def base(self, column: int, period: int) -> float:
        """The level that a differenced series' value in a period is a change from."""
        earlier = period - self.spans[column]
        return math.nan if self.has_break(column, earlier, period) else self.level(column, earlier)

    def has_break(self, column: int, earlier: int, later: int) -> bool:
        """Whether the series was redefined between two periods."""
        breaks = self.breaks[column]
        return bool(breaks) and any(earlier < period <= later for period in breaks)

    def starts_anew(self, column: int, period: int) -> bool:
        """Whether a series has no earlier level since its last break."""
        start = max((each for each in self.breaks[column] if each <= period), default=None)
        return start is not None and all(
            math.isnan(self.level(column, earlier)) for earlier in range(start, period)
        )

    def period(self, period: int) -> Array:
        """Every series' value."""
        row = period - self.origin
        return self.values[row] if 0 <= row < len(self.values) else np.full(self.size, np.nan)

    def level_rows(self, periods: range) -> Array:
        return self.rows_of(self.levels, periods)

    def value_rows(self, periods: range) -> Array:
        return self.rows_of(self.values, periods)

    def released(self, period: int) -> int:
        """How many series have a level."""
        return sum(not math.isnan(self.level(column, period)) for column in range(self.size))

    @property
    def frontier(self) -> int | None:
        """The newest period with any value."""
        return max((period for period in self.newest if period is not None), default=None)

    def is_complete(self, period: int) -> bool:
        return not np.isnan(self.period(period)).any()

    def last_run(self, length: int, earliest: int, latest: int) -> int | None:
        """The last period in a range that ends ``length`` complete periods in a row."""
        start = max(earliest - length + 1 - self.origin, 0)
        stop = max(latest + 1 - self.origin, 0)
        ends = np.flatnonzero(run_lengths(self.values[start:stop]) >= length)
        return self.origin + start + int(ends[-1]) if len(ends) else None

    def sample(self, through: int | None = None) -> Array:
        """The values from the oldest period to the newest, or to ``through``."""
        frontier = self.frontier if through is None else through
        if self.oldest is None or frontier is None:
            return self.values[:0]
        return self.values[self.oldest - self.origin : frontier + 1 - self.origin]

    def rows_of(self, table: Array, periods: range) -> Array:
        """Of a table shaped like the panel's: a copy, with NaN beyond it."""
        rows = np.full((len(periods), self.size), np.nan)
        start = periods.start - self.origin
        inside = table[max(start, 0) : max(periods.stop - self.origin, 0)]
        rows[max(-start, 0) :][: len(inside)] = inside
        return rows

    def _transformed(self, column: int) -> Array:
        levels, span = self.levels[:, column], self.spans[column]
        if not span:
            return levels
        changes = np.full(len(levels), np.nan)
        changes[span:] = levels[span:] - levels[:-span]
        for period in self.breaks[column]:
            row = period - self.origin
            changes[max(row, 0) : max(row + span, 0)] = np.nan
        return changes

    def _scaled(self, column: int, published: float | None) -> float:
        if published is None:
            return math.nan
        return to_log(published) if self.logged[column] else published

    def _reserve(self, period: int) -> None:
        """Make room for a period and both its neighbours."""
        rows = len(self.levels)
        if not rows:
            self.origin = period
        row = period - self.origin
        if 0 < row < rows - 1:
            return
        spare = max(_SPARE_PERIODS, rows // 4)
        before = spare - row if row <= 0 else 0
        after = row - rows + spare if row >= rows - 1 else 0
        self.levels = np.pad(self.levels, ((before, after), (0, 0)), constant_values=np.nan)
        self.values = np.pad(self.values, ((before, after), (0, 0)), constant_values=np.nan)
        self.origin -= before

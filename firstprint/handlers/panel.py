"""A model's latest values as arrays, kept up to date cell by cell."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from firstprint.forecasting.transforms import Transform, is_differenced, is_logged, to_log
from firstprint.forecasting.var import Array

_SPARE_PERIODS = 64


class Panel:
    """Periods by columns. ``levels`` are on the model's scale; ``values`` are also differenced.

    Rows are counted from ``origin``; methods take period ordinals. No method's cost depends on
    the length of the history, other than by the occasional regrowth.
    """

    def __init__(self, transforms: Sequence[Transform]) -> None:
        self.size = len(transforms)
        self.logged = [is_logged(transform) for transform in transforms]
        self.differenced = [is_differenced(transform) for transform in transforms]
        self.origin = 0
        self.levels = np.empty((0, self.size))
        self.values = np.empty((0, self.size))
        self.newest: list[int | None] = [None] * self.size
        self.oldest: int | None = None
        self._missing = bytearray()  # per period, how many values it lacks

    def set(self, column: int, period: int, published: float | None) -> bool:
        """Say whether that touched a period that was, or now is, complete."""
        if not 0 < period - self.origin < len(self._missing) - 1:
            self._reserve(period)
        row, levels = period - self.origin, self.levels
        if published is None:
            level = math.nan
        else:
            level = to_log(published) if self.logged[column] else published
        revision = not math.isnan(level - levels.item(row, column))
        levels[row, column] = level
        if revision and self.differenced[column]:  # no value comes or goes
            self.values[row, column] = level - levels.item(row - 1, column)
            self.values[row + 1, column] = levels.item(row + 1, column) - level
            return not (self._missing[row] and self._missing[row + 1])
        if self.differenced[column]:
            whole = self._set_value(row, column, level - levels.item(row - 1, column))
            whole |= self._set_value(row + 1, column, levels.item(row + 1, column) - level)
        else:
            whole = self._set_value(row, column, level)
        newest = self.newest[column]
        if published is None:
            present = np.flatnonzero(~np.isnan(levels[:, column]))
            self.newest[column] = self.origin + int(present[-1]) if len(present) else None
        elif newest is None or period > newest:
            self.newest[column] = period
        if self.oldest is None or period < self.oldest:
            self.oldest = period
        return whole

    def fill(self, column: int, published: Mapping[int, float]) -> None:
        """Set many values at once, in a column that has none."""
        if not published:
            return
        first, last = min(published), max(published)
        self._reserve(first)
        self._reserve(last)
        levels, values = self.levels[:, column], self.values[:, column]
        scaled = map(to_log, published.values()) if self.logged[column] else published.values()
        levels[np.array(list(published)) - self.origin] = list(scaled)
        values[1:] = np.diff(levels) if self.differenced[column] else levels[1:]
        self._missing = bytearray(np.frombuffer(self._missing, np.uint8) - ~np.isnan(values))
        self.newest[column] = last
        self.oldest = first if self.oldest is None else min(self.oldest, first)

    def level(self, column: int, period: int) -> float:
        row = period - self.origin
        return self.levels.item(row, column) if 0 <= row < len(self.levels) else math.nan

    def value(self, column: int, period: int) -> float:
        row = period - self.origin
        return self.values.item(row, column) if 0 <= row < len(self.values) else math.nan

    def period(self, period: int) -> Array:
        """Every series' value."""
        row = period - self.origin
        return self.values[row] if 0 <= row < len(self.values) else np.full(self.size, np.nan)

    def released(self, period: int) -> int:
        """How many series have a level."""
        row = period - self.origin
        levels = self.levels[row].tolist() if 0 <= row < len(self.levels) else []
        return len(levels) - sum(map(math.isnan, levels))

    @property
    def frontier(self) -> int | None:
        """The newest period with any value."""
        return max((period for period in self.newest if period is not None), default=None)

    def is_complete(self, period: int) -> bool:
        row = period - self.origin
        return 0 <= row < len(self._missing) and self._missing[row] == 0

    def last_run(self, length: int, earliest: int, latest: int) -> int | None:
        """The last period in a range that ends ``length`` complete periods in a row."""
        start = max(earliest - length + 1 - self.origin, 0)
        row = self._missing.rfind(bytes(length), start, max(latest + 1 - self.origin, 0))
        return None if row < 0 else self.origin + row + length - 1

    def sample(self, through: int | None = None) -> Array:
        """The values from the oldest period to the newest, or to ``through``."""
        frontier = self.frontier if through is None else through
        if self.oldest is None or frontier is None:
            return self.values[:0]
        return self.values[self.oldest - self.origin : frontier + 1 - self.origin]

    def _set_value(self, row: int, column: int, value: float) -> bool:
        before = self._missing[row]
        after = before + math.isnan(value) - math.isnan(self.values.item(row, column))
        self._missing[row], self.values[row, column] = after, value
        return not (before and after)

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
        blank = bytearray([self.size])
        self._missing = blank * before + self._missing + blank * after
        self.origin -= before

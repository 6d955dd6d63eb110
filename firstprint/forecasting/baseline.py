"""What the calendar alone says of a series: its seasons, and its steps at breaks.

The VAR describes the values less this baseline.
"""

import numpy as np
from msgspec import Struct

from firstprint.forecasting.var import Array


class Step(Struct, frozen=True):
    """From ``period`` on, a redefined series lies higher by ``size``."""

    column: int
    period: int
    size: float


class Baseline(Struct, frozen=True):
    size: int
    steps: list[Step] = []
    # The seasonal terms of each series that has any, from the period ``first``. Before and after
    # them, the nearest ``year_span`` terms repeat.
    seasons: dict[int, list[float]] = {}
    first: int = 0
    year_span: int = 1

    def with_seasons(self, terms: Array, first: int, year_span: int) -> "Baseline":
        seasons = {c: column.tolist() for c, column in enumerate(terms.T) if column.any()}
        return Baseline(self.size, self.steps, seasons, first=first, year_span=year_span)

    def offsets(self, first: int, count: int) -> Array:
        """Periods by series."""
        periods, offsets = first + np.arange(count), np.zeros((count, self.size))
        for column, terms in self.seasons.items():
            rows, last_year = periods - self.first, len(terms) - self.year_span
            rows = np.where(rows < 0, rows % self.year_span, rows)
            rows = np.where(rows > last_year, last_year + (rows - last_year) % self.year_span, rows)
            offsets[:, column] = np.take(terms, rows)
        for step in self.steps:
            offsets[periods < step.period, step.column] -= step.size
        return offsets

"""A model's consensus figures, in transformed units."""

import math

import numpy as np

from firstprint.forecasting.transforms import to_log
from firstprint.forecasting.var import Array
from firstprint.model.panel import Panel
from firstprint.model.vintages import Vintage


class Consensus:
    """Under a differencing transform, a figure is a change from the level known when it came.

    That is what its makers forecast, whatever revisions follow. With ``as_known`` off, or where
    no level was known, it is a change from the latest level.
    """

    def __init__(self, panel: Panel, vintages: list[dict[int, Vintage]], *, as_known: bool) -> None:
        self._panel, self._vintages, self._as_known = panel, vintages, as_known

    def value(self, column: int, period: int) -> float:
        """NaN where there is none."""
        vintage, panel = self._vintages[column].get(period), self._panel
        if vintage is None or vintage.value is None:
            return math.nan
        scaled = to_log(vintage.value) if panel.logged[column] else vintage.value
        if not panel.differenced[column]:
            return scaled
        if self._as_known and vintage.base is not None:
            return scaled - vintage.base
        return scaled - panel.base(column, period)

    def sample(self, first: int, periods: int) -> Array:
        table = np.full((periods, self._panel.size), np.nan)
        for column, vintages in enumerate(self._vintages):
            for period in vintages:
                if 0 <= period - first < periods:
                    table[period - first, column] = self.value(column, period)
        return table

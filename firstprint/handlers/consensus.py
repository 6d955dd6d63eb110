"""A model's consensus figures, in transformed units."""

import math

import numpy as np

from firstprint.forecasting.transforms import to_log
from firstprint.forecasting.var import Array
from firstprint.handlers.ledger import Cell
from firstprint.handlers.panel import Panel


class Consensus:
    """Under a differencing transform, a figure is a change from the level known when it came.

    That is what its makers forecast, whatever revisions follow. With ``as_known`` off, or where
    no level was known, it is a change from the latest level.
    """

    def __init__(self, panel: Panel, cells: list[dict[int, Cell]], *, as_known: bool) -> None:
        self._panel, self._cells, self._as_known = panel, cells, as_known

    def value(self, column: int, period: int) -> float:
        """NaN where there is none."""
        cell, panel = self._cells[column].get(period), self._panel
        if cell is None or cell.value is None:
            return math.nan
        scaled = to_log(cell.value) if panel.logged[column] else cell.value
        if not panel.differenced[column]:
            return scaled
        if self._as_known and cell.base is not None:
            return scaled - cell.base
        return scaled - panel.level(column, period - 1)

    def sample(self, first: int, periods: int) -> Array:
        table = np.full((periods, self._panel.size), np.nan)
        for column, cells in enumerate(self._cells):
            for period in cells:
                if 0 <= period - first < periods:
                    table[period - first, column] = self.value(column, period)
        return table

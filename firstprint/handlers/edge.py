"""The ragged edge of a panel, laid out as the cells of a stack."""

import math
from collections.abc import Sequence

import numpy as np

from firstprint import limits
from firstprint.forecasting.conditioning import Posterior, Stack, condition
from firstprint.forecasting.var import Array, Var
from firstprint.handlers.panel import Panel

Place = tuple[int, int]  # (column, period)


class Forecaster:
    """A fitted VAR, and the last stack that it was asked for."""

    def __init__(self, var: Var) -> None:
        self.var = var
        self._stack: Stack | None = None

    def stack(self, length: int, summed: tuple[int, ...]) -> Stack:
        if self._stack is None or self._stack.length != length:
            self._stack = Stack(self.var, length, summed)
        return self._stack


class Edge:
    """The periods after ``anchor``, which ends the last run of as many complete periods as lags.

    Nothing before that run says more about the future. If the run lies further back than
    ``limits.open_periods``, the edge starts there instead, from carried-forward values whose
    influence has died out by the periods that are forecast.
    """

    def __init__(
        self, panel: Panel, forecaster: Forecaster, horizon: int, before: int | None = None
    ) -> None:
        frontier, lags = panel.frontier, forecaster.var.lags
        assert frontier is not None, "a fitted model has data"
        assert panel.oldest is not None
        earliest = max(frontier - limits.open_periods(panel.size), panel.oldest + lags)
        run = panel.last_run(lags, earliest, frontier if before is None else before)
        self.panel, self.frontier = panel, frontier
        self.anchor = earliest if run is None else run
        summed = tuple(column for column in range(panel.size) if panel.differenced[column])
        self.stack = forecaster.stack(frontier + horizon - self.anchor, summed)
        self._level_offset = list(range(panel.size))
        for position, column in enumerate(summed):
            self._level_offset[column] = panel.size + position
        row = self.anchor - panel.origin
        if run is None:
            self.recent = _carried_forward(panel.values, row, lags)
            levels = _interpolated(panel.levels, row)
        else:
            self.recent = panel.values[row + 1 - lags : row + 1].copy()
            levels = panel.levels[row].tolist()
        # A column's level is its base plus its level cell.
        self.bases = [x if d else 0.0 for x, d in zip(levels, panel.differenced, strict=True)]

    def cell(self, column: int, period: int) -> int:
        return (period - self.anchor - 1) * self.stack.width + column

    def level_cell(self, column: int, period: int) -> int:
        return (period - self.anchor - 1) * self.stack.width + self._level_offset[column]

    def condition(self, last: Sequence[Place] = (), through: int | None = None) -> Posterior:
        """Condition on the released values up to a period, with those in ``last`` put last."""
        panel, first = self.panel, self.anchor + 1
        stop = (self.frontier if through is None else through) + 1
        rows = panel.levels[first - panel.origin : stop - panel.origin].tolist()
        released = {
            step * self.stack.width + offset: level - base
            for step, row in enumerate(rows)
            for offset, base, level in zip(self._level_offset, self.bases, row, strict=True)
            if not math.isnan(level)
        }
        for place in last:
            cell = self.level_cell(*place)
            released[cell] = released.pop(cell)
        observed = np.fromiter(released, np.intp, len(released))
        values = np.fromiter(released.values(), np.float64, len(released))
        return condition(self.stack, self.recent, observed, values)


def _carried_forward(values: Array, row: int, lags: int) -> Array:
    """The ``lags`` rows up to ``row``, each gap filled with the nearest earlier value."""
    recent = values[row + 1 - lags : row + 1].copy()
    for step, column in np.argwhere(np.isnan(recent)):
        present = np.flatnonzero(~np.isnan(values[:, column]))
        earlier = np.searchsorted(present, row + 1 - lags + step) - 1
        recent[step, column] = values[present[max(earlier, 0)], column]
    return recent


def _interpolated(levels: Array, row: int) -> list[float]:
    result: list[float] = levels[row].tolist()
    for column in np.flatnonzero(np.isnan(levels[row])):
        present = np.flatnonzero(~np.isnan(levels[:, column]))
        result[column] = float(np.interp(row, present, levels[present, column]))
    return result

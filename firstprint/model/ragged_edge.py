"""The ragged edge of a panel, laid out as the cells of a stack."""

import math
from collections.abc import Sequence

import numpy as np

from firstprint import limits
from firstprint.forecasting.conditioning import Posterior, condition
from firstprint.forecasting.var import Array
from firstprint.model.consensus import Consensus
from firstprint.model.forecaster import Forecaster
from firstprint.model.panel import Panel
from firstprint.model.vintages import Place


class RaggedEdge:
    """The periods after ``anchor``, which ends the last run of as many complete periods as lags.

    Nothing before that run says more about the future. If the run lies further back than
    ``limits.open_periods``, the edge starts there instead, from carried-forward values whose
    influence has died out by the periods that are forecast.
    """

    def __init__(
        self, panel: Panel, consensus: Consensus, forecaster: Forecaster, before: int | None = None
    ) -> None:
        spec, estimates = forecaster.spec, forecaster.estimates
        frontier, lags = panel.frontier, estimates.joint.lags
        assert frontier is not None, "a fitted model has data"
        assert panel.oldest is not None
        earliest = max(frontier - limits.open_periods(panel.size), panel.oldest + lags)
        run = panel.last_run(lags, earliest, frontier if before is None else before)
        self.panel, self.consensus, self.forecaster = panel, consensus, forecaster
        self.anchor = earliest if run is None else run
        summed = tuple(column for column in range(panel.size) if panel.differenced[column])
        self.end = max(frontier, self.anchor + 1) + spec.horizon
        self.stack = forecaster.stack(self.end - self.anchor, summed)
        self._level_offset = list(range(panel.size))
        for position, column in enumerate(summed, start=estimates.joint.size):
            self._level_offset[column] = position
        surveyed = enumerate(estimates.surveyed if spec.use_consensus else (), start=panel.size)
        self._consensus_offset = {column: offset for offset, column in surveyed}
        self.heeds_consensus = bool(self._consensus_offset)
        row = self.anchor - panel.origin
        if run is None:
            self.recent = _carried_forward(panel.values, row, lags)
            levels = _interpolated(panel.levels, row)
        else:
            self.recent = panel.values[row + 1 - lags : row + 1].copy()
            levels = panel.levels[row].tolist()
        for step, period in enumerate(range(self.anchor + 1 - lags, self.anchor + 1)):
            if period in estimates.outliers:
                self.recent[step] -= estimates.outliers[period]
        if estimates.surveyed:
            self.recent = np.hstack([self.recent, np.zeros((lags, len(estimates.surveyed)))])
        # A column's level is its base plus its level cell.
        self.bases = [x if d else 0.0 for x, d in zip(levels, panel.differenced, strict=True)]

    def cell(self, column: int, period: int) -> int:
        return (period - self.anchor - 1) * self.stack.width + column

    def level_cell(self, column: int, period: int) -> int:
        return (period - self.anchor - 1) * self.stack.width + self._level_offset[column]

    def heeds(self, column: int, period: int) -> bool:
        """Whether the value in this place is one that the edge conditions on."""
        if not self.anchor < period <= self.end:
            return False
        series = column - self.panel.size
        return series < 0 or (
            series in self._consensus_offset
            and not math.isnan(self.consensus.value(series, period))
        )

    def condition(self, last: Sequence[Place] = (), *, through: int | None = None) -> Posterior:
        """Condition on all that is released, with the places in ``last`` put last.

        With ``through``, condition only on the series' own values up to that period.
        """
        panel, first = self.panel, self.anchor + 1
        stop = (self.end if through is None else through) + 1
        rows = panel.levels[first - panel.origin : stop - panel.origin].tolist()
        released = {
            step * self.stack.width + offset: level - base
            for step, row in enumerate(rows)
            for offset, base, level in zip(self._level_offset, self.bases, row, strict=True)
            if not math.isnan(level)
        }
        for column, offset in self._consensus_offset.items() if through is None else ():
            for step in range(self.stack.length):
                if not math.isnan(value := self.consensus.value(column, first + step)):
                    released[step * self.stack.width + offset] = value
        for column, period in last:
            if column < panel.size:
                cell = self.level_cell(column, period)
            else:
                cell = self.cell(self._consensus_offset[column - panel.size], period)
            released[cell] = released.pop(cell)
        return condition(self.stack, self.recent, list(released), list(released.values()))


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

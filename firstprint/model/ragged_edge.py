"""The ragged edge of a panel, laid out as the cells of a stack."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firstprint import limits
from firstprint.forecasting.conditioning import Posterior, Stack, condition
from firstprint.forecasting.var import Array
from firstprint.model.data import ModelData
from firstprint.model.forecaster import Forecaster
from firstprint.model.panel import Panel
from firstprint.model.vintages import Place


class Level(NamedTuple):
    """A level is its ``base`` plus a cell: the changes since the last level that is known."""

    cell: int
    base: float
    informs: bool  # whether its release says anything of that cell; not so across a break


class RaggedEdge:
    """The periods after ``anchor``, which ends the last run of as many complete periods as lags.

    Nothing before that run says more about the future. If the run lies further back than
    ``limits.open_periods``, the edge starts there instead, from carried-forward values whose
    influence has died out by the periods that are forecast.

    ``arrivals`` are the newest values. They are conditioned on last, so that their news shows.
    """

    def __init__(
        self,
        data: ModelData,
        forecaster: Forecaster,
        arrivals: Sequence[Place] = (),
        before: int | None = None,
    ) -> None:
        panel, spec, estimates = data.panel, data.spec, forecaster.estimates
        frontier, lags = panel.frontier, estimates.joint.lags
        assert frontier is not None, "a fitted model has data"
        assert panel.oldest is not None
        earliest = max(frontier - limits.open_periods(panel.size), panel.oldest + lags)
        run = _anchor(panel, lags, earliest, frontier if before is None else before)
        self.forecaster, self._data, self._width = forecaster, data, estimates.joint.size
        self.anchor = earliest if run is None else run
        self.end = max(frontier, self.anchor + 1) + spec.horizon
        self._periods = range(self.anchor + 1, self.end + 1)
        self._sums: list[list[int]] = []
        new = set(arrivals)
        self.levels = {
            Place(column, period): self._level(Place(column, period), new)
            for period in self._periods
            for column in range(panel.size)
        }
        baseline = estimates.baseline.offsets(self.anchor + 1, len(self._periods))
        self.stack = Stack(
            estimates.joint,
            length=len(self._periods),
            sums=self._sums,
            baseline=np.hstack([baseline, baseline[:, estimates.surveyed]]),
        )
        self._recent = self._lags()
        self._surveyed = estimates.surveyed if spec.use_consensus else []
        self.heeds_consensus = bool(self._surveyed)
        self._observations = self._released()
        self.arrivals = [place for place in arrivals if place in self._observations]

    def cell(self, column: int, period: int) -> int:
        return (period - self.anchor - 1) * self._width + column

    def condition(self) -> Posterior:
        """On all that is released."""
        new = set(self.arrivals)
        return self._condition([p for p in self._observations if p not in new] + self.arrivals)

    def condition_through(self, period: int) -> Posterior:
        """On the series' own values up to a period."""
        size = self._data.size
        return self._condition(
            [p for p in self._observations if p.column < size and p.period <= period]
        )

    def _condition(self, places: list[Place]) -> Posterior:
        return condition(
            self.stack,
            self._recent,
            observed=[self._observations[place][0] for place in places],
            values=[self._observations[place][1] for place in places],
            tolerance=self.forecaster.estimates.tolerance,
        )

    def _released(self) -> dict[Place, tuple[int, float]]:
        """The cell and the value of each release that says something."""
        data, found = self._data, {}
        for place, level in self.levels.items():
            if level.informs and not math.isnan(value := data.panel.level(*place)):
                found[place] = level.cell, value - level.base
        for position, column in enumerate(self._surveyed, start=data.size):
            for period in self._periods:
                value = data.consensus.value(column, period)
                if self.levels[Place(column, period)].informs and not math.isnan(value):
                    found[Place(data.size + column, period)] = self.cell(position, period), value
        return found

    def _level(self, place: Place, arrivals: set[Place]) -> Level:
        panel, (column, period) = self._data.panel, place
        span = panel.spans[column]
        if not span:
            return Level(self.cell(*place), 0.0, informs=not panel.starts_anew(column, period))
        is_old = place not in arrivals and not math.isnan(panel.level(*place))

        def is_bridged(earlier: int) -> bool:
            """A level that came late must not be part of what was known before it."""
            if is_old and Place(column, earlier) in arrivals:
                return not panel.has_break(column, earlier - span, earlier)
            return math.isnan(panel.level(column, earlier))

        earlier = period - span
        while earlier > self.anchor and is_bridged(earlier):
            earlier -= span
        cell, base = self.cell(*place), panel.level(column, earlier)
        if earlier < period - span:
            cell = len(self._periods) * self._width + len(self._sums)
            self._sums.append([self.cell(column, p) for p in range(period, earlier, -span)])
        # Only an edge that starts from guesses lacks a base. A year's change from one is no news.
        informs = not panel.has_break(column, earlier, period) and not (
            span > 1 and math.isnan(base)
        )
        return Level(cell, _interpolated(panel, column, earlier), informs)

    def _lags(self) -> Array:
        """The VAR's values up to the anchor: less the baseline, and with outliers drawn in."""
        panel, estimates = self._data.panel, self.forecaster.estimates
        lags = estimates.joint.lags
        first = self.anchor + 1 - lags
        recent = np.array([panel.period(period) for period in range(first, first + lags)])
        recent -= estimates.baseline.offsets(first, lags)
        for step, column in np.argwhere(np.isnan(recent)).tolist():
            source = _nearest_earlier(panel, column, first + step)
            offset = estimates.baseline.offsets(source, 1)[0, column]
            recent[step, column] = panel.value(column, source) - offset
        for step in range(lags):
            recent[step] -= estimates.outliers.get(first + step, 0.0)
        return np.hstack([recent, np.zeros((lags, len(estimates.surveyed)))])


def _anchor(panel: Panel, lags: int, earliest: int, latest: int) -> int | None:
    """The last run's end. If possible, one with all the levels that yearly changes start from."""
    last = run = panel.last_run(lags, earliest, latest)
    while run is not None:
        gaps = [
            period
            for column, span in enumerate(panel.spans)
            for period in range(run + 1 - span, run)
            if math.isnan(panel.level(column, period))
        ]
        if not gaps:
            return run
        run = panel.last_run(lags, earliest, min(gaps) - 1)
    return last


def _nearest_earlier(panel: Panel, column: int, period: int) -> int:
    """The period of the series' last value before this one, or else of its first."""
    present = panel.origin + np.flatnonzero(~np.isnan(panel.values[:, column]))
    return int(present[max(int(np.searchsorted(present, period)) - 1, 0)])


def _interpolated(panel: Panel, column: int, period: int) -> float:
    if not math.isnan(level := panel.level(column, period)):
        return level
    present = np.flatnonzero(~np.isnan(panel.levels[:, column]))
    return float(np.interp(period - panel.origin, present, panel.levels[present, column]))

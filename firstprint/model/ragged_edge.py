"""A model's open periods as the cells of a stack, and its releases as observations of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.conditioning import Posterior, condition
from firstprint.forecasting.stack import Sum
from firstprint.forecasting.uncertainty import estimation_msfe
from firstprint.forecasting.var import Array, Indices
from firstprint.model.bridges import features
from firstprint.model.data import ModelData
from firstprint.model.edge_spans import EdgeSpan
from firstprint.model.forecaster import Forecaster
from firstprint.model.panel import Panel
from firstprint.model.spec import View
from firstprint.model.vintages import Place


class Reading(NamedTuple):
    """A figure that is a ``base`` plus a cell."""

    cell: int
    base: float


class RaggedEdge:
    """``arrivals`` are the newest values. They are conditioned on last, so that their news shows.

    A differenced series' level is the last one that is known, plus the changes since.
    """

    def __init__(
        self,
        data: ModelData,
        forecaster: Forecaster,
        spans: list[EdgeSpan],
        arrivals: Sequence[Place] = (),
        *,
        in_full: bool = True,
    ) -> None:
        """Unless ``in_full``, each series awaits its oldest period alone, with no level."""
        self.forecaster, self.spans, self._data = forecaster, spans, data
        self._layout = forecaster.cells(data.tiers, [span.periods for span in spans])
        self._settled = self._layout.settled_values(data.tiers)
        of_values = self._layout.stack(data.tiers, self._settled)
        self.cells = self._layout.by_place  # of the transformed values
        self._first_sum, self._sums = len(of_values.owners), list[Sum]()
        self.levels: dict[Place, Reading] = {}
        self.uninformative: set[Place] = set()  # whose release says nothing, as across a break
        self._observations: dict[tuple[int, int], tuple[int, float]] = {}  # a cell and its value
        self._new = set(arrivals)
        self.heeds_consensus = False
        for rank in range(len(spans)):
            self._add_values(rank)
            if data.spec.use_consensus:
                self._add_consensus(rank)
        self.arrivals = [place for place in arrivals if place in self._observations]
        self.awaited = self._awaited(oldest_only=not in_full)
        # The change in the level that each view of an awaited value shows.
        self.views: dict[tuple[Place, View], Reading] = {}
        for place in self.awaited if in_full else ():
            self._level(place)
            for view in data.spec.series[place.column].show:
                if reading := self._change(place, view):
                    self.views[place, view] = reading
        self.stack = of_values.with_sums(self._sums)

    @property
    def anchors(self) -> list[int]:
        return [span.anchor for span in self.spans]

    def span_of(self, column: int) -> EdgeSpan:
        return self.spans[self._data.homes[column].rank]

    def condition(self) -> Posterior:
        """On all that is released."""
        return self._condition(
            [*(p for p in self._observations if p not in self._new), *self.arrivals]
        )

    def condition_ordinarily(self) -> Posterior:
        """On the series' own values up to the last complete period."""
        return self._condition(
            [
                (column, period)
                for column, period in self._observations
                if column < self._data.size and period <= self.span_of(column).last_ordinary
            ]
        )

    def estimation_msfe(self, posterior: Posterior, cells: Indices) -> Array:
        """From estimating the tiers' VARs, and the slower series' slopes."""
        total = estimation_msfe(posterior, cells)
        if len(self.spans) == 1:
            return total
        # How each cell's forecast moves, if a slower value's formula is off by one.
        first, count = self.stack.slices[1].start, self.stack.base_count
        direct = self.stack.extended(np.eye(count, count - first, k=-first))
        sensitivity = direct[cells] - posterior.weights(cells).T @ direct[posterior.observed]
        for rank, aggregates in enumerate(self._expected_aggregates(posterior), start=1):
            own = self._layout.own[rank]
            for position, bridge in enumerate(self.forecaster.tiers[rank].bridges):
                expected = features(aggregates, bridge.span)[-len(own) - 1 :] - bridge.centre
                # The remainder's lags have the opposite error, which lasts as they do.
                lasting = bridge.persistence ** np.arange(1, len(own) + 1)
                exposure = sensitivity[:, own[:, position] - first] @ (
                    expected[1:] - np.outer(lasting, expected[0])
                )
                total += np.vecdot(exposure @ bridge.covariance, exposure)
        return total

    def _expected_aggregates(self, posterior: Posterior) -> list[Array]:
        """For each slower tier."""
        expected = [posterior.mean[cells] for cells in self._layout.values]
        return [
            self._layout.aggregates(rank, self._settled[rank], expected)
            for rank in range(1, len(self.spans))
        ]

    def _condition(self, places: list[tuple[int, int]]) -> Posterior:
        chosen = [self._observations[place] for place in places]
        return condition(self.stack, [cell for cell, _ in chosen], [value for _, value in chosen])

    def _add_values(self, rank: int) -> None:
        tier, span = self._data.tiers[rank], self.spans[rank]
        panel = tier.panel
        for period in range(span.anchor + 1, (panel.frontier or span.anchor) + 1):
            for position, level, value in panel.present(period):
                place = (column := tier.columns[position], period)
                has_new_base = (column, period - panel.spans[position]) in self._new
                if math.isnan(value) or has_new_base or panel.breaks[position]:
                    self._add_level(Place(column, period), level)
                else:  # the usual case, where the level says just what its value is
                    self._observations[place] = self.cells[place], value

    def _add_level(self, place: Place, level: float) -> None:
        cell, base = self._level(place)
        if place not in self.uninformative:
            self._observations[place] = cell, level - base

    def _add_consensus(self, rank: int) -> None:
        data, tier = self._data, self._data.tiers[rank]
        surveyed = self.forecaster.tiers[rank].surveyed
        self.heeds_consensus |= bool(surveyed)
        for index, position in enumerate(surveyed, start=tier.size):
            column = tier.columns[position]
            for step, period in enumerate(self.spans[rank].periods):
                value = tier.consensus.value(position, period)
                if not math.isnan(value) and not tier.panel.starts_anew(position, period):
                    cell = self._layout.values[rank].item(step, index)
                    self._observations[data.size + column, period] = cell, value

    def _level(self, place: Place) -> Reading:
        """A level's cell, which is added if need be."""
        if place in self.levels:
            return self.levels[place]
        column, period = place
        tier, position, _ = self._data.homes[column]
        panel, span, cell = tier.panel, tier.panel.spans[position], self.cells[place]
        if span:
            earlier = self._last_known_before(place)
            if earlier < period - span:
                parts = [self.cells[column, each] for each in range(period, earlier, -span)]
                cell = self._add_sum(Sum(dict.fromkeys(parts, 1.0), like=cell))
            base = panel.level(position, earlier)
            # An edge that starts from guesses can lack a base. A year's change from it is no news.
            says_nothing = (span > 1 and math.isnan(base)) or panel.has_break(
                position, earlier, period
            )
            base = _interpolated(panel, position, earlier) if math.isnan(base) else base
        else:
            base, says_nothing = 0.0, panel.starts_anew(position, period)
        if says_nothing:
            self.uninformative.add(place)
        reading = self.levels[place] = Reading(cell, base)
        return reading

    def _last_known_before(self, place: Place) -> int:
        """The period of the level that a differenced one builds on; at the latest, the anchor's."""
        tier, position, rank = self._data.homes[place.column]
        panel, span = tier.panel, tier.panel.spans[position]
        earlier = place.period - span
        while earlier > self.spans[rank].anchor:
            if not math.isnan(panel.level(position, earlier)):
                # A level that came late must not be part of what was known before it.
                came_later = (
                    (place.column, earlier) in self._new
                    and place not in self._new
                    and not math.isnan(panel.level(position, place.period))
                )
                if not came_later or panel.has_break(position, earlier - span, earlier):
                    break
            earlier -= span
        return earlier

    def _awaited(self, *, oldest_only: bool) -> list[Place]:
        """By column, then period: those up to the horizon, neither released nor cancelled."""
        data, found = self._data, list[Place]()
        for column, (tier, position, rank) in enumerate(data.homes):
            span, newest = self.spans[rank], tier.panel.newest[position]
            if newest is None or newest < span.anchor:
                continue
            for period in range(span.last_complete + 1, span.last_forecast[position] + 1):
                if data.is_awaited(column, period):
                    found.append(Place(column, period))
                    if oldest_only:
                        break
        return found

    def _change(self, place: Place, view: View) -> Reading | None:
        """None if the level that it starts from is unknown, or lies across a break."""
        tier, position, _ = self._data.homes[place.column]
        earlier = place.period - (tier.frequency.year_span if view == "yearly" else 1)
        level, known = self.levels[place], tier.panel.level(position, earlier)
        if tier.panel.has_break(position, earlier, place.period):
            return None
        if not math.isnan(known):
            return Reading(level.cell, level.base - known)
        if (place.column, earlier) not in self.cells:
            return None
        start = self._level(Place(place.column, earlier))
        weights = dict(self._as_sum(level.cell).weights)
        for cell, weight in self._as_sum(start.cell).weights.items():
            weights[cell] = weights.get(cell, 0.0) - weight
        change = self._add_sum(Sum(weights, like=self._as_sum(level.cell).like))
        return Reading(change, level.base - start.base)

    def _add_sum(self, total: Sum) -> int:
        """Gives its cell."""
        self._sums.append(total)
        return self._first_sum + len(self._sums) - 1

    def _as_sum(self, cell: int) -> Sum:
        if cell < self._first_sum:
            return Sum({cell: 1.0}, like=cell)
        return self._sums[cell - self._first_sum]


def _interpolated(panel: Panel, column: int, period: int) -> float:
    present = np.flatnonzero(~np.isnan(panel.levels[:, column]))
    return float(np.interp(period - panel.origin, present, panel.levels[present, column]))

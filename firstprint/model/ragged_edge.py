"""A model's open periods as the cells of a stack, and its releases as observations of them."""

import math
from collections.abc import Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.conditioning import Posterior, condition
from firstprint.forecasting.uncertainty import estimation_msfe
from firstprint.forecasting.var import Array, Indices
from firstprint.model.bridges import features
from firstprint.model.data import ModelData
from firstprint.model.edge_cells import EdgeCells
from firstprint.model.edge_spans import EdgeSpan, edge_spans
from firstprint.model.forecaster import Forecaster
from firstprint.model.panel import Panel
from firstprint.model.spec import View
from firstprint.model.vintages import Place


class Reading(NamedTuple):
    """A figure that is a ``base`` plus a cell."""

    cell: int
    base: float


class _Observation(NamedTuple):
    cell: int
    value: float


class RaggedEdge:
    """``arrivals`` are the newest values. They are conditioned on last, so that their news shows.

    A differenced series' level is the last one that is known, plus the changes since.
    """

    def __init__(
        self,
        data: ModelData,
        forecaster: Forecaster,
        arrivals: Sequence[Place] = (),
        before: Sequence[int] | None = None,
        *,
        in_full: bool = True,
    ) -> None:
        """Unless ``in_full``, each series awaits its oldest period alone, with no level."""
        self.forecaster, self._data = forecaster, data
        self.spans = edge_spans(data, [each.joint.lags for each in forecaster.tiers], before)
        self._layout = EdgeCells(data, forecaster.tiers, self.spans)
        self.cells: dict[tuple[int, int], int] = {}  # of the transformed values, by place
        self.levels: dict[Place, Reading] = {}
        self.uninformative: set[Place] = set()  # whose release says nothing, as across a break
        self._observations: dict[Place, _Observation] = {}
        self._new = set(arrivals)
        self.heeds_consensus = False
        for rank in range(len(data.tiers)):
            self._add_values(rank)
            self._add_consensus(rank)
        self.arrivals = [place for place in arrivals if place in self._observations]
        self.awaited = self._awaited(most=None if in_full else 1)
        # The change in the level that each view of an awaited value shows.
        self.views: dict[tuple[Place, View], Reading] = {}
        for place in self.awaited if in_full else ():
            self._level(place)
            for view in data.spec.series[place.column].show:
                if reading := self._change(place, view):
                    self.views[place, view] = reading
        self.stack = self._layout.stack()

    @property
    def anchors(self) -> list[int]:
        return [span.anchor for span in self.spans]

    def span_of(self, column: int) -> EdgeSpan:
        return self.spans[self._data.homes[column].rank]

    def condition(self) -> Posterior:
        """On all that is released."""
        new = set(self.arrivals)
        return self._condition([p for p in self._observations if p not in new] + self.arrivals)

    def condition_ordinarily(self) -> Posterior:
        """On the series' own values up to the last complete period."""
        own = (place for place in self._observations if place.column < self._data.size)
        return self._condition([p for p in own if p.period <= self.span_of(p.column).last_ordinary])

    def estimation_msfe(self, posterior: Posterior, cells: Indices) -> Array:
        """From estimating the tiers' VARs, and the slower series' slopes."""
        total = estimation_msfe(posterior, cells)
        if not self._layout.aggregates:
            return total
        # How each cell's forecast moves, if a slower value's formula is off by one.
        first = self.stack.slices[1].start
        direct = self.stack.extended(np.eye(self.stack.base_count)[:, first:])
        sensitivity = direct[cells] - posterior.weights(cells).T @ direct[posterior.observed]
        means = np.append(posterior.mean[: self.stack.base_count], 1.0)
        for rank, forms in self._layout.aggregates.items():
            own = self._layout.own[rank]
            for position, bridge in enumerate(self.forecaster.tiers[rank].bridges):
                expected = features(forms @ means, bridge.span)[-len(own) - 1 :] - bridge.centre
                # The remainder's lags have the opposite error, which lasts as they do.
                lasting = bridge.persistence ** np.arange(1, len(own) + 1)
                exposure = sensitivity[:, own[:, position] - first] @ (
                    expected[1:] - np.outer(lasting, expected[0])
                )
                total += np.vecdot(exposure @ bridge.covariance, exposure)
        return total

    def _condition(self, places: list[Place]) -> Posterior:
        chosen = [self._observations[place] for place in places]
        return condition(
            self.stack, [each.cell for each in chosen], [each.value for each in chosen]
        )

    def _add_values(self, rank: int) -> None:
        tier, periods = self._data.tiers[rank], self.spans[rank].periods
        cells = self._layout.values[rank][:, : tier.size]
        self.cells.update(
            zip(product(tier.columns, periods), cells.T.ravel().tolist(), strict=True)
        )
        levels = tier.panel.level_rows(periods)
        for step, position in np.argwhere(~np.isnan(levels)).tolist():
            place = Place(tier.columns[position], periods[step])
            cell, base = self._level(place)
            if place not in self.uninformative:
                self._observations[place] = _Observation(cell, levels.item(step, position) - base)

    def _add_consensus(self, rank: int) -> None:
        data, tier = self._data, self._data.tiers[rank]
        surveyed = self.forecaster.tiers[rank].surveyed if data.spec.use_consensus else []
        self.heeds_consensus |= bool(surveyed)
        for index, position in enumerate(surveyed, start=tier.size):
            column = tier.columns[position]
            for step, period in enumerate(self.spans[rank].periods):
                value = tier.consensus.value(position, period)
                if not math.isnan(value) and not tier.panel.starts_anew(position, period):
                    cell = self._layout.values[rank].item(step, index)
                    self._observations[Place(data.size + column, period)] = _Observation(
                        cell, value
                    )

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
                cell = self._layout.add(self._layout.form(parts), like=cell)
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

    def _awaited(self, most: int | None) -> list[Place]:
        """By column, then period: those up to the horizon, neither released nor cancelled."""
        data, found = self._data, list[Place]()
        for column in range(data.size):
            span, newest = self.span_of(column), data.newest(column)
            if newest is not None and newest >= span.anchor:
                last = span.last_forecast[data.homes[column].position]
                periods = range(span.last_complete + 1, last + 1)
                awaited = (Place(column, p) for p in periods if data.is_awaited(column, p))
                found += islice(awaited, most)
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
        form = self._layout.form([level.cell]) - self._layout.form([start.cell])
        return Reading(self._layout.add(form, like=level.cell), level.base - start.base)


def _interpolated(panel: Panel, column: int, period: int) -> float:
    present = np.flatnonzero(~np.isnan(panel.levels[:, column]))
    return float(np.interp(period - panel.origin, present, panel.levels[present, column]))

"""What a model has been told: the release in force in each cell, and the panel of their values."""

import math
from datetime import datetime
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from firstprint.calendars.schedule import Override
from firstprint.errors import InputError
from firstprint.forecasting.var import Array
from firstprint.handlers.consensus import Consensus
from firstprint.handlers.edge import Place
from firstprint.handlers.estimation import sample_end
from firstprint.handlers.events import Release, Update
from firstprint.handlers.ledger import Cell, rank_of, record
from firstprint.handlers.messages import Outcome
from firstprint.handlers.panel import Panel
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.validation import check_value

_BLANK = Cell()


class Delta(Struct, gc=False):
    """What an update did to a model's data."""

    outcomes: dict[int, Outcome] = {}  # by position in the update
    touched: set[Place] = set()  # cells whose record differs
    changes: int = 0  # those that a subscriber could tell
    arrivals: list[Place] = []  # values where there were none, sorted
    withdrawn: list[Place] = []
    revised: bool = False  # whether a known value was changed or withdrawn
    rescheduled: bool = False
    refit: bool = False  # whether the estimation sample changed


class Facts:
    def __init__(self, spec: ModelSpec, cells: list[dict[int, Cell]] | None = None) -> None:
        self.spec, self.size = spec, len(spec.series)
        self.columns = {name: column for column, name in enumerate(spec.names)}
        # One dict by period for each series, then one for each series' consensus.
        self.cells = cells or [{} for _ in range(2 * self.size)]
        self.panel = Panel([series.transform for series in spec.series])
        self.schedules = [series.schedule(spec.frequency) for series in spec.series]
        # Least squares must depend on the latest values alone.
        as_known = spec.estimator != "ols"
        self.consensus = Consensus(self.panel, self.cells[self.size :], as_known=as_known)
        for column in range(self.size):
            known = {p: c.value for p, c in self.cells[column].items() if c.value is not None}
            self.panel.fill(column, known)
        self._robust = spec.estimator == "robust"
        self._end = sample_end(self.panel) if self._robust else None

    def absorb(self, update: Update) -> Delta:
        """Record the releases that concern this model."""
        if len(update.releases) == 1 and (first := self._first_value(update)):
            return first
        delta = Delta()
        before: dict[Place, Cell | None] = {}
        for position, release in enumerate(update.releases):
            if release.series not in self.columns:
                continue
            place = self.place(release)
            if place is None:
                delta.outcomes[position] = "ignored"
                continue
            if release.kind == "schedule":
                delta.outcomes[position] = self._reschedule(delta, place, release, update)
                continue
            cells = self.cells[place[0]]
            old = cells.get(place[1])
            new, delta.outcomes[position] = record(old, release, update)
            if new is not None and new is not old:
                before.setdefault(place, old)
                cells[place[1]] = new
        # Consensus figures first: they were made before the values that come with them.
        for place in sorted(before, reverse=True):
            self._note(delta, place, before[place] or _BLANK)
        delta.arrivals.reverse()
        if self._robust and delta.changes:
            delta.refit |= self._move_end()
        return delta

    def sample(self) -> tuple[Array, Array | None, int]:
        """The estimation sample: values, consensus figures if they matter, and the first period."""
        data, first = self.panel.sample(self._end), self.panel.oldest or 0
        reads = self.spec.reads_consensus
        return data, self.consensus.sample(first, len(data)) if reads else None, first

    def place(self, release: Release) -> Place | None:
        """None for a logged release that the model, as now configured, cannot use."""
        column = self.columns[release.series]
        try:
            check_value(self.spec.series[column], release.value)
            period = self.spec.frequency.parse(release.period)
        except InputError:
            return None
        return column + self.size * (release.kind == "consensus"), period

    def is_cancelled(self, column: int, period: int) -> bool:
        cell = self.cells[column].get(period, _BLANK)
        return cell.value is None and (
            cell.cancelled or self.schedules[column].is_cancelled(period)
        )

    def _first_value(self, update: Update) -> Delta | None:
        """A short cut for the usual update: one value, for a new cell."""
        release = update.releases[0]
        if release.kind != "actual" or release.series not in self.columns:
            return None
        if release.value is None or (place := self.place(release)) is None:
            return None
        column, period = place
        if period in self.cells[column] or period + 1 in self.cells[column + self.size]:
            return None
        self.cells[column][period] = Cell(release.value, rank_of(release, update))
        refit = self.panel.set(column, period, release.value)
        if self._robust:
            refit = self._in_sample(period) | self._move_end()
        return Delta({0: "accepted"}, {place}, 1, [place], [], False, False, refit)

    def _move_end(self) -> bool:
        end, self._end = self._end, sample_end(self.panel)
        return end != self._end

    def _reschedule(self, delta: Delta, place: Place, release: Release, update: Update) -> Outcome:
        schedule, period = self.schedules[place[0]], place[1]
        new: datetime | Override | None = release.due_at
        entries: dict[int, Any] = schedule.amendments.listed
        if update.origin != "calendar":
            entries, later = schedule.amendments.sent, release.with_period
            if later is not None:
                new = Override(with_period=self.spec.frequency.parse(later))
            elif release.due_at is not None:
                new = Override(release.due_at)
        if entries.get(period) == new or (update.retained and period in entries):
            return "repeat"
        if new is None:
            del entries[period]
        else:
            entries[period] = new
        delta.changes, delta.rescheduled = delta.changes + 1, True
        return "accepted"

    def _note(self, delta: Delta, place: Place, old: Cell) -> None:
        column, period = place
        new, panel = self.cells[column][period], self.panel
        delta.touched.add(place)
        delta.changes += new.value != old.value or new.cancelled != old.cancelled
        if new.value == old.value:
            return
        if column >= self.size:
            base = panel.level(column - self.size, period - 1)
            if panel.differenced[column - self.size] and not math.isnan(base):
                self.cells[column][period] = replace(new, base=base)
            delta.refit = delta.refit or (self.spec.reads_consensus and self._in_sample(period))
            if not self.spec.use_consensus:
                return
        else:
            reach = period + panel.differenced[column]
            whole = panel.set(column, period, new.value)
            delta.refit = delta.refit or (self._in_sample(period) if self._robust else whole)
            if new.value is None:
                delta.withdrawn.append(place)
            if reach > period and reach in self.cells[column + self.size]:
                self._rebase_consensus(delta, column, reach)
        if old.value is None:
            delta.arrivals.append(place)
        else:
            delta.revised = True

    def _rebase_consensus(self, delta: Delta, column: int, period: int) -> None:
        """A consensus that came before the level under it is a change from its first value."""
        cells, level = self.cells[column + self.size], self.panel.level(column, period - 1)
        if cells[period].base is None or math.isnan(level):
            cells[period] = replace(cells[period], base=None if math.isnan(level) else level)
            delta.touched.add((column + self.size, period))
        delta.revised |= self.spec.use_consensus

    def _in_sample(self, period: int) -> bool:
        if self._robust:
            return self._end is not None and period <= self._end
        return self.panel.is_complete(period)

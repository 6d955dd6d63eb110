"""One model's state, and the handler that advances it. Every command forecasts through here."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from copy import deepcopy

from firstprint.errors import FitError
from firstprint.handlers import track
from firstprint.handlers.edge import Edge, Place
from firstprint.handlers.estimation import Estimates, estimate
from firstprint.handlers.events import Update
from firstprint.handlers.facts import Delta, Facts
from firstprint.handlers.forecaster import Forecaster
from firstprint.handlers.ledger import Cell
from firstprint.handlers.news import Explanation, explain
from firstprint.handlers.outlook import Outlook
from firstprint.handlers.seeding import seed_tracks
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.track import Track


def fit_to_sample(facts: Facts) -> Estimates:
    return estimate(facts.spec, *facts.sample())


class Model:
    """State that is a deterministic function of a specification and a sequence of updates.

    An update is handled in two steps, ``absorb`` and ``advance``, so that a caller can see
    whether the second needs a refit.
    """

    def __init__(self, spec: ModelSpec, cells: list[dict[int, Cell]] | None = None) -> None:
        self.spec, self.size = spec, len(spec.series)
        self.facts = Facts(spec, cells)
        self.cells, self.panel = self.facts.cells, self.facts.panel
        self.tracks = [Track([])] * self.size
        self.seq = 0
        self.forecaster: Forecaster | None = None
        self.error: str | None = None
        self.outlook: Outlook | None = None
        self.fit: Callable[[Facts], Estimates] = fit_to_sample

    @property
    def warnings(self) -> list[str]:
        return self.forecaster.estimates.warnings if self.forecaster else []

    def apply(self, update: Update) -> Explanation | None:
        delta = self.facts.absorb(update)
        return self.advance(delta) if delta.changes else None

    def load(self, updates: Sequence[Update], *, with_record: bool = True) -> None:
        """Take in a history, and forecast from its end.

        Its last periods are replayed for the track record. Without ``with_record`` that is done
        only if the bands need it.
        """
        replayed: Sequence[Update] = ()
        if with_record or self.spec.intervals == "calibrated":
            start, seeded = self._replay_start(updates)
            updates, replayed = updates[:start], updates[start:]
        else:
            seeded = 0
        for update in updates:
            self.absorb(update)
        if seeded:
            self.tracks = seed_tracks(self.spec, *self.facts.sample(), seeded)
        self.advance(Delta(refit=True), explained=False)
        for update in replayed:
            if (delta := self.absorb(update)).changes:
                self.advance(delta, explained=False)
        self.seq = 1

    def absorb(self, update: Update) -> Delta:
        """Record the releases that concern this model. Forecasts are left as they were."""
        return self.facts.absorb(update)

    def advance(self, delta: Delta, *, explained: bool = True) -> Explanation | None:
        """Score the new values, refit if need be, forecast, and say why the forecasts moved."""
        self.seq += 1
        previous = self.outlook
        extremes = self._keep_score(delta)
        try:
            if delta.refit or self.forecaster is None:
                self.forecaster = Forecaster(self.spec, self.fit(self.facts))
            outlook = previous and self._step(previous, delta)
            outlook = outlook or self._look_out(self.forecaster, delta.arrivals, [])
            if self.spec.intervals == "bootstrap":
                _ = outlook.figures  # the bootstrap can fail, and that must fail the fit
            self.outlook, self.error = outlook, None
        except FitError as error:
            self.fail(str(error))
            return None
        if not explained or previous is None:
            return None
        return explain(previous, outlook, delta.arrivals, delta.revised, extremes)

    def fail(self, reason: str) -> None:
        """Withdraw the forecasts. The next change to the data brings another attempt."""
        self.forecaster, self.outlook, self.error = None, None, reason

    def resume(self, estimates: Estimates, arrivals: list[Place], steps: list[Place]) -> None:
        """Forecast from stored estimates, to the last bit of the figures before."""
        self.forecaster = Forecaster(self.spec, estimates)
        self.outlook = self._look_out(self.forecaster, arrivals, steps)

    def copy(self) -> "Model":
        """An independent model in the same state, to ask "what if"."""
        twin = Model(self.spec, [dict(cells) for cells in self.cells])
        twin.seq, twin.error, twin.tracks = self.seq, self.error, self.tracks
        for own, other in zip(self.facts.schedules, twin.facts.schedules, strict=True):
            other.amendments = deepcopy(own.amendments)
        if self.forecaster is not None:
            twin.forecaster = self.forecaster
            twin.outlook = twin._look_out(self.forecaster, [], [])
        return twin

    def _replay_start(self, updates: Sequence[Update]) -> tuple[int, int]:
        """The first update to replay, and how many periods before it to score without dates."""
        spec = self.spec
        newest = [
            max(
                (
                    r.period
                    for r in u.releases
                    if r.kind == "actual" and r.series in self.facts.columns
                ),
                default="",
            )
            for u in updates
        ]
        # Each refit costs far more in a large model, or under the bootstrap.
        span = (
            12 if spec.intervals == "bootstrap" else max(min(track.PERIODS, 768 // self.size), 12)
        )
        labels = sorted(set(filter(None, newest)))
        if not labels:
            return len(updates), 0
        earliest = labels[-span:][0]
        reached = next(index for index, label in enumerate(newest) if label >= earliest)
        if len(labels) >= span and any(newest[:reached]):
            return reached, 0
        return reached + 1, min(max(span - len(labels), 0) + 1, 64)

    def _keep_score(self, delta: Delta) -> set[Place]:
        """Add first releases to the track record, and return the extreme ones."""
        outlook, extremes = self.outlook, set()
        self.tracks = tracks = self.tracks.copy()
        for column, period in delta.withdrawn:
            tracks[column] = tracks[column].without(period)
        for place in delta.arrivals:
            if outlook is None or (row := outlook.row(place)) is None:
                continue
            if not math.isnan(actual := self.panel.value(*place)):
                score = outlook.score(row, actual)
                tracks[place[0]] = tracks[place[0]].adding(score)
                if abs(score.sigmas) > track.EXTREME:
                    extremes.add(place)
        return extremes

    def _step(self, outlook: Outlook, delta: Delta) -> Outlook | None:
        """The usual case, by a rank-one step: one awaited value, which leaves the edge in place.
        One that completes a period would move it, and always brings a refit."""
        if delta.changes != 1 or len(delta.arrivals) != 1 or delta.refit or delta.revised:
            return None
        column, period = place = delta.arrivals[0]
        edge, row = outlook.edge, outlook.row(place)
        if row is None or period + self.spec.horizon > edge.end or not edge.is_exact:
            return None
        awaited, cells = outlook.awaited.copy(), outlook.cells.copy()
        end = bisect_left(awaited, (column + 1, 0), row)
        last, width = awaited[end - 1][1], edge.stack.width
        for added in self._awaited(column, last + 1)[::-1]:
            awaited.insert(end, added)
            cells.insert(end, cells[end - 1] + (added[1] - last) * width)
        del awaited[row], cells[row]
        return Outlook(
            edge, edge.observe(outlook.posterior, column, period), outlook.ordinary,
            outlook.last_complete, awaited, cells, outlook.arrivals, [*outlook.steps, place],
            self.tracks,
        )  # fmt: skip

    def _look_out(
        self, forecaster: Forecaster, arrivals: list[Place], steps: list[Place]
    ) -> Outlook:
        edge = Edge(self.panel, self.facts.consensus, forecaster)
        last_complete = self.panel.last_run(1, edge.anchor, edge.end) or edge.anchor
        awaited = [
            place
            for column, newest in enumerate(self.panel.newest)
            if newest is not None and newest >= edge.anchor
            for place in self._awaited(column, last_complete + 1)
        ]
        arrivals = [place for place in arrivals if edge.heeds(*place)]
        posterior, ordinary = (
            edge.condition(arrivals, omit=steps),
            edge.condition(through=last_complete),
        )
        for place in steps:
            posterior = edge.observe(posterior, *place)
        cells = [edge.cell(*place) for place in awaited]
        return Outlook(
            edge, posterior if posterior.observed else ordinary, ordinary, last_complete,
            awaited, cells, arrivals, steps, self.tracks,
        )  # fmt: skip

    def _awaited(self, column: int, first: int) -> list[Place]:
        """A series' periods up to its horizon that are neither released nor cancelled."""
        cells, schedule, found = self.cells[column], self.facts.schedules[column], []
        unscheduled = schedule.is_empty
        for period in range(first, (self.panel.newest[column] or 0) + self.spec.horizon + 1):
            cell = cells.get(period)
            blank = cell is None or (cell.value is None and not cell.cancelled)
            if blank and (unscheduled or not schedule.is_cancelled(period)):
                found.append((column, period))
        return found

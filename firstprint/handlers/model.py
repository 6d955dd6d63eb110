"""One model's state, and the handler that advances it. Every command forecasts through here."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from firstprint.errors import FitError, InputError
from firstprint.forecasting.var import Var
from firstprint.handlers.edge import Edge, Forecaster, Place
from firstprint.handlers.estimation import estimate
from firstprint.handlers.events import Release, Update
from firstprint.handlers.ledger import Cell, record
from firstprint.handlers.messages import Outcome
from firstprint.handlers.news import Explanation, weigh
from firstprint.handlers.outlook import Outlook
from firstprint.handlers.panel import Panel
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.validation import check_value


@dataclass(slots=True)
class Delta:
    """What an update did to a model's data."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)  # by position in the update
    touched: set[Place] = field(default_factory=set)  # cells whose record differs
    changed: bool = False  # whether a subscriber could tell
    arrivals: list[Place] = field(default_factory=list)  # values where there were none, sorted
    revised: bool = False  # whether a known value was changed or withdrawn
    refit: bool = False  # whether the estimation sample changed


class Model:
    """State that is a deterministic function of a specification and a sequence of updates.

    An update is handled in two steps, ``absorb`` and ``advance``, so that a caller can see
    whether the second needs a refit, or skip it while loading history.
    """

    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec
        self.size = len(spec.series)
        self.columns = {name: column for column, name in enumerate(spec.names)}
        # One dict by period for each series, then one for each series' consensus.
        self.cells: list[dict[int, Cell]] = [{} for _ in range(2 * self.size)]
        self.panel = Panel([series.transform for series in spec.series])
        self.seq = 0
        self.forecaster: Forecaster | None = None
        self.error: str | None = None
        self.outlook: Outlook | None = None

    def apply(self, update: Update) -> Explanation | None:
        delta = self.absorb(update)
        return self.advance(delta) if delta.changed else None

    def load(self, updates: Iterable[Update]) -> None:
        """Take in a history, and forecast from its end."""
        for update in updates:
            self.absorb(update)
        self.advance(Delta(changed=True, refit=True), explain=False)

    def absorb(self, update: Update) -> Delta:
        """Record the releases that concern this model. Forecasts are left as they were."""
        delta = Delta()
        before: dict[Place, Cell | None] = {}
        for position, release in enumerate(update.releases):
            if release.series not in self.columns:
                continue
            place = self._place(release)
            if place is None:
                delta.outcomes[position] = "ignored"
                continue
            cells = self.cells[place[0]]
            old = cells.get(place[1])
            new, delta.outcomes[position] = record(old, release, update)
            if new is not None and new is not old:
                before.setdefault(place, old)
                cells[place[1]] = new
        for place, old in before.items():
            self._note(delta, place, old or Cell())
        delta.arrivals.sort()
        return delta

    def advance(self, delta: Delta, *, explain: bool = True) -> Explanation | None:
        """Refit if need be, forecast, and say why the forecasts moved."""
        self.seq += 1
        previous, earlier = self.outlook, self.forecaster
        try:
            if delta.refit or self.forecaster is None:
                self.forecaster = Forecaster(estimate(self.spec, self.panel))
            edge = Edge(self.panel, self.forecaster, self.spec.horizon)
            arrivals = [place for place in delta.arrivals if place[1] > edge.anchor]
            self.outlook, self.error = self._look_out(edge, arrivals), None
        except FitError as error:
            self.fail(str(error))
            return None
        if not explain or previous is None or earlier is None:
            return None
        return self._explain(delta, previous, self.outlook, earlier)

    def fail(self, reason: str) -> None:
        """Withdraw the forecasts. The next change to the data brings another attempt."""
        self.forecaster, self.outlook, self.error = None, None, reason

    def restore(self, cells: list[dict[int, Cell]], var: Var | None, arrivals: list[Place]) -> None:
        """Resume from stored cells and estimates, to the last bit of the outlook's figures."""
        self.cells = cells
        for column in range(self.size):
            for period, cell in cells[column].items():
                if cell.value is not None:
                    self.panel.set(column, period, cell.value)
        if var is not None:
            self.forecaster = Forecaster(var)
            edge = Edge(self.panel, self.forecaster, self.spec.horizon)
            self.outlook = self._look_out(edge, arrivals)

    def copy(self) -> "Model":
        """An independent model in the same state, to ask "what if"."""
        twin = Model(self.spec)
        twin.seq, twin.error = self.seq, self.error
        var = self.forecaster.var if self.forecaster else None
        twin.restore([dict(cells) for cells in self.cells], var, [])
        return twin

    def _place(self, release: Release) -> Place | None:
        """None for a logged release that the model, as now configured, cannot use."""
        column = self.columns[release.series]
        try:
            check_value(self.spec.series[column], release.value)
            period = self.spec.frequency.parse(release.period)
        except InputError:
            return None
        return column + self.size * (release.kind == "consensus"), period

    def _note(self, delta: Delta, place: Place, old: Cell) -> None:
        column, period = place
        new, panel = self.cells[column][period], self.panel
        delta.touched.add(place)
        delta.changed |= new.value != old.value or new.cancelled != old.cancelled
        if new.value == old.value or column >= self.size:
            return
        reach = period + panel.differenced[column]
        delta.refit = delta.refit or panel.is_complete(period) or panel.is_complete(reach)
        panel.set(column, period, new.value)
        delta.refit = delta.refit or panel.is_complete(period) or panel.is_complete(reach)
        if old.value is None:
            delta.arrivals.append(place)
        else:
            delta.revised = True

    def _look_out(self, edge: Edge, arrivals: list[Place]) -> Outlook:
        last_complete = self.panel.last_run(1, edge.anchor, edge.frontier) or edge.anchor
        awaited = []
        for column in range(self.size):
            newest, cells = self.panel.newest[column], self.cells[column]
            if newest is None or newest < edge.anchor:
                continue
            for period in range(last_complete + 1, newest + self.spec.horizon + 1):
                cell = cells.get(period)
                if cell is None or (cell.value is None and not cell.cancelled):
                    awaited.append((column, period))
        posterior, ordinary = edge.condition(arrivals), edge.condition(through=last_complete)
        return Outlook(edge, posterior, ordinary, last_complete, awaited, arrivals)

    def _explain(
        self, delta: Delta, previous: Outlook, outlook: Outlook, earlier: Forecaster
    ) -> Explanation | None:
        """Revisions come first, then new values under the earlier estimates, then the refit."""
        means = previous.means()
        places = [place for place in outlook.awaited if place in means]
        if not places:
            return None
        edge, posterior = outlook.edge, outlook.posterior
        moved = earlier is not self.forecaster or edge.anchor != previous.edge.anchor
        try:
            if moved:
                edge = Edge(self.panel, earlier, self.spec.horizon, before=previous.edge.anchor)
            arrivals = [place for place in delta.arrivals if place[1] > edge.anchor]
            if moved:
                posterior = edge.condition(arrivals)
        except FitError:  # the earlier estimates cannot reach this far: all of it is the refit
            return Explanation([], [], [], {place: [] for place in places}, means, means, False)
        places = [place for place in places if place[1] > edge.anchor]
        cells = [edge.cell(*place) for place in places]
        actuals, surprises, weights = weigh(edge, posterior, arrivals, cells)
        before_refit = dict(zip(places, posterior.mean[cells].tolist(), strict=True))
        by_place = dict(zip(places, weights, strict=True))
        return Explanation(
            arrivals, actuals, surprises, by_place, means,
            before_refit if moved else None, delta.revised,
        )  # fmt: skip

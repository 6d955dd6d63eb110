"""Why forecasts moved: each new value's surprise and its weight on each forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from firstprint.errors import FitError
from firstprint.forecasting.conditioning import Posterior
from firstprint.handlers.edge import Edge, Place
from firstprint.handlers.outlook import Outlook


@dataclass(slots=True)
class Explanation:
    """The news in one update, under the estimates that held before it."""

    arrivals: list[Place]
    actuals: list[float]
    surprises: list[float]
    # For each forecast that had been published before, by its place:
    weights: dict[Place, list[float]]
    previous: dict[Place, float]
    before_refit: dict[Place, float] | None  # None when there was no refit
    revised: bool
    extremes: set[Place]


def explain(
    previous: Outlook, outlook: Outlook, arrivals: list[Place], revised: bool, extremes: set[Place]
) -> Explanation | None:
    """Revisions come first, then new values under the earlier estimates, then the refit."""
    means = previous.means()
    places = [place for place in outlook.awaited if place in means]
    if not places:
        return None
    edge, posterior, earlier = outlook.edge, outlook.posterior, previous.edge
    moved = earlier.forecaster is not edge.forecaster or edge.anchor != earlier.anchor
    if moved:
        try:
            edge = Edge(edge.panel, edge.consensus, earlier.forecaster, before=earlier.anchor)
            arrivals = [place for place in arrivals if edge.heeds(*place)]
            posterior = edge.condition(arrivals)
        except FitError:  # the earlier estimates cannot reach this far: all of it is the refit
            return Explanation([], [], [], {p: [] for p in places}, means, means, False, extremes)
        places = [place for place in places if place[1] > edge.anchor]
    else:
        arrivals = outlook.arrivals
    cells = [edge.cell(*place) for place in places]
    actuals, surprises, weights = _weigh(edge, posterior, arrivals, cells)
    before_refit = None
    if moved:
        before_refit = dict(zip(places, posterior.mean[cells].tolist(), strict=True))
    by_place = dict(zip(places, weights, strict=True))
    return Explanation(
        arrivals, actuals, surprises, by_place, means, before_refit, revised, extremes
    )


def _weigh(
    edge: Edge, posterior: Posterior, arrivals: Sequence[Place], cells: list[int]
) -> tuple[list[float], list[float], list[list[float]]]:
    """The arrivals' values and surprises, and each cell's weights on them, in transformed units.

    ``arrivals`` are sorted, and are the posterior's last observations. It knows a differenced
    series by its levels; here each is restated as the change from the level before it, which
    spans the gap where a level never came.
    """
    if not arrivals:
        return [], [], [[] for _ in cells]
    panel = edge.panel
    surprises, weights = posterior.news(len(arrivals))
    weights = weights.take(cells, axis=0)
    actuals = [
        panel.level(c, period) if c < panel.size else edge.consensus.value(c - panel.size, period)
        for c, period in arrivals
    ]
    for index in reversed(range(len(arrivals))):
        column, period = arrivals[index]
        if column >= panel.size or not panel.differenced[column]:
            continue
        earlier = period - 1
        while earlier > edge.anchor and math.isnan(panel.level(column, earlier)):
            earlier -= 1
        actuals[index] -= (
            panel.level(column, earlier) if earlier > edge.anchor else edge.bases[column]
        )
        if index and arrivals[index - 1] == (column, earlier):
            surprises[index] -= surprises[index - 1]
            weights[:, index - 1] += weights[:, index]
    return actuals, surprises.tolist(), weights.tolist()

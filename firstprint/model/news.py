"""Why forecasts moved: each new value's surprise and its weight on each forecast."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firstprint.errors import FitError
from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.var import Array
from firstprint.model.data import DataChange
from firstprint.model.forecasts import Forecasts
from firstprint.model.ragged_edge import RaggedEdge
from firstprint.model.vintages import Place


class Arrival(NamedTuple):
    """A new value, in transformed units."""

    place: Place
    actual: float
    surprise: float
    extreme: bool


class Move(NamedTuple):
    """``total`` is ``revisions``, each arrival's surprise times its weight, and ``refit``."""

    total: float
    revisions: float
    weights: list[float]
    refit: float


@dataclass(frozen=True)
class Explanation:
    """The news in one update, under the estimates that held before it."""

    arrivals: list[Arrival]
    moves: dict[Place, Move]  # of each value that was forecast before, and still is


def explain(
    previous: Forecasts, current: Forecasts, change: DataChange, extremes: set[Place]
) -> Explanation:
    """Revisions come first, then new values under the earlier estimates, then the refit."""
    edge, posterior, earlier = current.edge, current.posterior, previous.edge
    # A longer stack can reach a consensus that was sent long before.
    revised = change.revised or (edge.heeds_consensus and edge.end != earlier.end)
    refitted = earlier.forecaster is not edge.forecaster or edge.anchor != earlier.anchor
    places = current.arrivals
    if refitted:
        try:
            edge = RaggedEdge(edge.panel, edge.consensus, earlier.forecaster, before=earlier.anchor)
            places = [place for place in change.arrivals if edge.heeds(*place)]
            posterior = edge.condition(places)
        except FitError:  # the earlier estimates cannot reach this far: it is all the refit
            edge, places, revised = current.edge, [], False
    actuals, surprises, weights = _weigh(edge, posterior, places)

    moves = {}
    for place in current.awaited:
        if place not in previous.rows or not edge.anchor < place.period <= edge.end:
            continue
        cell = edge.cell(*place)
        mean = current.mean(place)
        total = mean - previous.mean(place)
        unexplained = total - float(weights[cell] @ surprises)
        if revised:
            refit = mean - posterior.mean.item(cell)
            revisions = unexplained - refit
        else:  # nothing but rounding is left without a refit
            refit, revisions = unexplained if refitted else 0.0, 0.0
        moves[place] = Move(total, revisions, weights[cell].tolist(), refit)
    arrivals = [
        Arrival(place, actual, surprise, extreme=place in extremes)
        for place, actual, surprise in zip(places, actuals, surprises.tolist(), strict=True)
    ]
    return Explanation(arrivals, moves)


def _weigh(
    edge: RaggedEdge, posterior: Posterior, arrivals: list[Place]
) -> tuple[list[float], Array, Array]:
    """The arrivals' values and surprises, and each cell's weights on them, in transformed units.

    ``arrivals`` are sorted, and are the posterior's last observations. It knows a differenced
    series by its levels; here each is restated as the change from the level before it, which
    spans the gap where a level never came.
    """
    if not arrivals:
        return [], np.empty(0), np.empty((len(posterior.mean), 0))
    panel = edge.panel
    surprises, weights = posterior.news(len(arrivals))
    actuals = [
        panel.level(c, period) if c < panel.size else edge.consensus.value(c - panel.size, period)
        for c, period in arrivals
    ]
    for index, (column, period) in reversed(list(enumerate(arrivals))):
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
    return actuals, surprises, weights

"""Why forecasts moved: each new value's surprise and its weight on each forecast."""

import math

import numpy as np
from msgspec import Struct

from firstprint.errors import FitError
from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.var import Array
from firstprint.handlers.edge import Edge, Place
from firstprint.handlers.outlook import Outlook


class Explanation(Struct, eq=False, gc=False):
    """The news in one update, under the estimates that held before it."""

    previous: Outlook
    revised: bool
    extremes: set[Place]
    edge: Edge  # whose cells index the arrays
    arrivals: list[Place]
    actuals: list[float]
    surprises: list[float]
    weights: Array  # cells by arrivals
    before_refit: Array | None  # the means, or None when there was no refit


def explain(
    previous: Outlook, outlook: Outlook, arrivals: list[Place], revised: bool, extremes: set[Place]
) -> Explanation:
    """Revisions come first, then new values under the earlier estimates, then the refit."""
    edge, posterior, earlier = outlook.edge, outlook.posterior, previous.edge
    before_refit = None
    if edge is not earlier:
        # A longer stack can reach a consensus that was sent long before.
        revised |= edge.heeds_consensus and edge.end != earlier.end
        if earlier.forecaster is not edge.forecaster or edge.anchor != earlier.anchor:
            try:
                edge = Edge(edge.panel, edge.consensus, earlier.forecaster, before=earlier.anchor)
                posterior = edge.condition([place for place in arrivals if edge.heeds(*place)])
            except FitError:  # the earlier estimates cannot reach this far: it is all the refit
                edge, arrivals, revised = outlook.edge, [], False
            before_refit = posterior.mean
        arrivals = [place for place in arrivals if edge.heeds(*place)]
    actuals, surprises, weights = _weigh(edge, posterior, arrivals)
    return Explanation(
        previous, revised, extremes, edge, arrivals, actuals, surprises, weights, before_refit
    )


def _weigh(
    edge: Edge, posterior: Posterior, arrivals: list[Place]
) -> tuple[list[float], list[float], Array]:
    """The arrivals' values and surprises, and each cell's weights on them, in transformed units.

    ``arrivals`` are sorted, and are the posterior's last observations. It knows a differenced
    series by its levels; here each is restated as the change from the level before it, which
    spans the gap where a level never came.
    """
    if not arrivals:
        return [], [], np.empty((len(posterior.mean), 0))
    panel = edge.panel
    surprises, weights = posterior.news(len(arrivals))
    column = arrivals[0][0]
    if len(arrivals) == 1 and column < panel.size and not panel.differenced[column]:
        return posterior.values[-1:], surprises, weights
    actuals = [
        panel.level(c, period) if c < panel.size else edge.consensus.value(c - panel.size, period)
        for c, period in arrivals
    ]
    for index in range(len(arrivals) - 1, -1, -1):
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
    return actuals, surprises, weights

"""Why forecasts moved: each new value's surprise and its weight on each forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from firstprint.forecasting.conditioning import Posterior
from firstprint.handlers.edge import Edge, Place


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


def weigh(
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
    actuals = [panel.level(*place) for place in arrivals]
    for index in reversed(range(len(arrivals))):
        column, period = arrivals[index]
        if not panel.differenced[column]:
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

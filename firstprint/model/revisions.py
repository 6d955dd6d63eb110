"""Revisions so large that they may be slips, such as a misplaced point or a partial rebase."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.scales import spread, stands_still, usual_moves
from firstprint.model.data import ModelData
from firstprint.model.vintages import Place

_EXTREME = 8.0  # usual changes
_RECENT = 24  # values, whose median is what is usual


class ExtremeRevision(NamedTuple):
    place: Place
    sigmas: float  # the revision, in the series' usual changes
    newest: int  # the series' newest period at the time. It is listed until there is a later one


def follow_revisions(
    flagged: list[ExtremeRevision], data: ModelData, earlier: Mapping[Place, float]
) -> list[ExtremeRevision]:
    """The flags after an update, which replaced the ``earlier`` transformed values.

    A series has at most one, for its largest revision. One towards its usual values is no slip.
    """
    found = {
        each.place.column: each
        for each in flagged
        if each.place not in earlier and data.newest(each.place.column) == each.newest
    }
    by_column: dict[int, list[Place]] = {}
    for place in earlier:
        by_column.setdefault(place.column, []).append(place)
    usual_changes = {
        rank: spread(np.diff(data.tiers[rank].panel.sample(), axis=0)) / np.sqrt(2)
        for rank in {data.homes[column].rank for column in by_column}
    }
    for column, places in by_column.items():
        tier, position, rank = data.homes[column]
        old = np.array([earlier[place] for place in places])
        new = np.array([data.value(*place) for place in places])
        usual, sizes = usual_changes[rank][position], np.where(np.isnan(new), 0.0, new - old)
        if not usual or np.abs(sizes).max() <= _EXTREME * usual:
            continue
        values = tier.panel.sample()[:, [position]]
        if stands_still(values).item():
            usual = usual_moves(values).item()
        centre = np.median(values[~np.isnan(values)][-_RECENT:])
        sigmas = np.where(np.abs(new - centre) > np.abs(old - centre), sizes / usual, 0.0)
        worst, newest = int(np.abs(sigmas).argmax()), data.newest(column)
        if abs(sigmas[worst]) > _EXTREME and newest is not None:
            found[column] = ExtremeRevision(places[worst], float(sigmas[worst]), newest)
    return sorted(found.values())

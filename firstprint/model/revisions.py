"""Revisions so large that they may be slips, such as a misplaced point or a partial rebase."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firstprint.forecasting.scales import spread, stands_still, usual_moves, zero_filled
from firstprint.model.data import DataChange, ModelData, PanelChange
from firstprint.model.vintages import Place

_EXTREME = 8.0  # usual changes
_RECENT = 24  # values, whose median is what is usual


class ExtremeRevision(NamedTuple):
    place: Place
    sigmas: float  # the revision, in the series' usual changes
    newest: int  # the series' newest period at the time. It is listed until there is a later one


def follow_revisions(
    flagged: list[ExtremeRevision], data: ModelData, change: DataChange
) -> list[ExtremeRevision]:
    """The flags after an update. A series has at most one, for its largest revision."""
    found = {
        each.place.column: each
        for each in flagged
        if not _is_revised(data, change, each.place)
        and data.newest(each.place.column) == each.newest
    }
    for panel in change.panels:
        found.update((each.place.column, each) for each in _extreme_revisions(data, panel))
    return sorted(found.values())


def _is_revised(data: ModelData, change: DataChange, place: Place) -> bool:
    """Whether either of the levels behind a value changed."""
    base = Place(place.column, place.period - data.span(place.column))
    return any(place in each.places or base in each.places for each in change.panels)


def _extreme_revisions(data: ModelData, change: PanelChange) -> Iterator[ExtremeRevision]:
    """One towards a series' usual values is no slip."""
    tier, old = data.tiers[change.rank], change.earlier
    new = tier.panel.value_rows(change.periods)
    sizes = zero_filled(new - old)
    largest = np.abs(sizes).max(axis=0)
    if not len(revised := np.flatnonzero(largest)):
        return
    usual_changes = spread(np.diff(tier.panel.sample()[:, revised], axis=0)) / np.sqrt(2)
    for position, usual in zip(revised.tolist(), usual_changes.tolist(), strict=True):
        if not usual or largest[position] <= _EXTREME * usual:
            continue
        values = tier.panel.sample()[:, [position]]
        if stands_still(values).item():
            usual = usual_moves(values).item()
        centre = np.median(values[~np.isnan(values)][-_RECENT:])
        outwards = np.abs(new[:, position] - centre) > np.abs(old[:, position] - centre)
        sigmas = np.where(outwards, sizes[:, position] / usual, 0.0)
        worst, newest = int(np.abs(sigmas).argmax()), tier.panel.newest[position]
        if abs(sigmas[worst]) > _EXTREME and newest is not None:
            place = Place(tier.columns[position], change.periods[worst])
            yield ExtremeRevision(place, float(sigmas[worst]), newest)

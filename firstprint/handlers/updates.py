"""An update's way into a model: each release goes to the handler of its kind."""

import math
from collections import defaultdict

from firstprint.errors import InputError
from firstprint.handlers.consensus import consensus_on, follow_base, set_base
from firstprint.handlers.redeliveries import is_redelivery, with_message, with_slip
from firstprint.handlers.releases import Decision, release_or_revise
from firstprint.handlers.schedule import reschedule
from firstprint.handlers.validation import check_value
from firstprint.handlers.withdrawals import cancel, retract
from firstprint.model.data import DataChange, ModelData
from firstprint.model.events import Outcome, Release, Update
from firstprint.model.model import Model
from firstprint.model.news import Explanation
from firstprint.model.tiers import Tier
from firstprint.model.vintages import BLANK, Place, Vintage

_HANDLERS = {
    "actual": release_or_revise,
    "consensus": release_or_revise,
    "cancel": cancel,
    "retract": retract,
}


def apply_update(model: Model, update: Update) -> Explanation | None:
    """Record an update and forecast afresh. Gives why the forecasts moved, if there were any."""
    change = record_update(model.data, update)
    return model.advance(change) if change.visible else None


def record_update(data: ModelData, update: Update) -> DataChange:
    """Record the releases that concern a model. Its forecasts are left as they were."""
    change = DataChange()
    data.updates_recorded += 1
    replaced: dict[Place, Vintage] = {}
    for position, release in enumerate(update.releases):
        if release.series not in data.columns:
            continue
        place = place_of(data, release)
        outcome: Outcome
        if place is None:
            outcome = "ignored"
        elif release.kind == "correct":  # one that changes anything rewrites the updates instead
            outcome = "repeat"
        elif release.kind == "schedule":
            outcome = reschedule(data.schedules[place.column], place.period, release, update)
            change.rescheduled |= outcome == "accepted"
        else:
            current = data.vintages[place.column].get(place.period)
            vintage, outcome = decide(current, release, update)
            if vintage is not None and vintage is not current:
                replaced.setdefault(place, current or BLANK)
                data.vintages[place.column][place.period] = vintage
        change.outcomes[position] = outcome
    change.visible = change.rescheduled
    _follow_vintages(data, replaced, change)
    return change


def decide(current: Vintage | None, release: Release, update: Update) -> Decision:
    """The vintage in force after a release, and the release's outcome."""
    if update.origin == "slip":
        return Decision(with_slip(current, release, update), "repeat")
    if is_redelivery(current, release, update):
        return Decision(current, "repeat")
    vintage, outcome = _HANDLERS[release.kind](current, release, update)
    return Decision(with_message(vintage, release, update), outcome)


def place_of(data: ModelData, release: Release) -> Place | None:
    """None for a logged release that the model, as now configured, cannot use."""
    column = data.columns[release.series]
    try:
        check_value(data.spec.series[column], release.value)
        period = data.homes[column].tier.frequency.parse(release.period)
    except InputError:
        return None
    return Place(column + data.size if release.kind == "consensus" else column, period)


def _follow_vintages(data: ModelData, replaced: dict[Place, Vintage], change: DataChange) -> None:
    """Bring the panel up to date with the new vintages, and sum up what they changed."""
    change.touched |= replaced.keys()
    figures: list[Place] = []  # of the consensus
    values: list[Place] = []
    for place, old in sorted(replaced.items()):
        new, is_series = data.vintage(*place), place.column < data.size
        change.visible |= new.value != old.value or new.cancelled != old.cancelled
        if new.value == old.value:
            continue
        (values if is_series else figures).append(place)
        if is_series and new.value is None:
            change.withdrawn.append(place)
        if is_series or data.spec.use_consensus:
            if old.value is None:
                change.arrivals.append(place)
            else:
                change.revised = True

    # Consensus figures first: they were made before the values that come with them.
    for place in figures:
        set_base(data, place)
    change.earlier = _values_to_be_revised(data, values)
    for rank, tier in enumerate(data.tiers):
        own = [place for place in values if data.homes[place.column].rank == rank]
        surveyed = {p.period for p in figures if data.homes[p.column - data.size].rank == rank}
        if not own and not surveyed:
            continue
        extent = tier.sample_extent()
        if (
            _set_values(data, tier, own)
            or (data.spec.reads_consensus and tier.sample_has(surveyed))
            or (rank and own)  # its slopes use every value
        ):
            change.resampled.add(rank)
        if own and tier.sample_extent() != extent:
            change.resampled.add(rank)
            change.resized.add(rank)
        change.resampled |= _slower_samples_with(data, rank, own)
    for place in values if any(data.vintages[data.size :]) else ():
        if consensus := consensus_on(data, place):
            change.revised |= data.spec.use_consensus
            if follow_base(data, consensus):
                change.touched.add(consensus)


def _values_to_be_revised(data: ModelData, places: list[Place]) -> dict[Place, float]:
    """The transformed values, as the panels still have them, that these new levels change."""
    begun = {column for column in {p.column for p in places} if data.newest(column) is not None}
    affected = {
        Place(column, period + lag)
        for column, period in places
        if column in begun
        for lag in (0, data.span(column))
    }
    values = {place: data.value(*place) for place in sorted(affected)}
    return {place: value for place, value in values.items() if not math.isnan(value)}


def _set_values(data: ModelData, tier: Tier, places: list[Place]) -> bool:
    """Put the vintages' values in a tier's panel. Says whether its sample has any of them."""
    if not places:
        return False
    by_position: dict[int, dict[int, float | None]] = defaultdict(dict)
    affected = set()
    for column, period in places:
        by_position[data.homes[column].position][period] = data.vintage(column, period).value
        affected |= {period, period + data.span(column)}
    was_in_sample = tier.sample_has(affected)
    for position, published in by_position.items():
        tier.panel.set(position, published)
    return was_in_sample or tier.sample_has(affected)


def _slower_samples_with(data: ModelData, rank: int, places: list[Place]) -> set[int]:
    """The slower tiers that have values for the days of any of these places."""
    if not places or rank == len(data.tiers) - 1:
        return set()
    # A value after a gap fills that gap in, back to the value before it.
    oldest = {place.column: place for place in reversed(places)}.values()
    day = data.tiers[rank].frequency.first_day(min(_gap_start(data, each) for each in oldest))
    return {
        slower
        for slower, tier in enumerate(data.tiers)
        if slower > rank
        and (frontier := tier.panel.frontier) is not None
        and day <= tier.frequency.last_day(frontier)
    }


def _gap_start(data: ModelData, place: Place) -> int:
    oldest, period = data.homes[place.column].tier.panel.oldest or 0, place.period
    while period > oldest and data.vintage(place.column, period - 1).value is None:
        period -= 1
    return period

"""An update's way into a model: each release goes to the handler of its kind."""

from collections import defaultdict

from firstprint.errors import InputError
from firstprint.handlers.consensus import consensus_on, follow_base, set_base
from firstprint.handlers.releases import Decision, release_or_revise
from firstprint.handlers.schedule import reschedule
from firstprint.handlers.validation import check_value
from firstprint.handlers.withdrawals import cancel, retract
from firstprint.model.data import DataChange, ModelData
from firstprint.model.events import Outcome, Release, Update
from firstprint.model.model import Model
from firstprint.model.news import Explanation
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
    replaced: dict[Place, Vintage] = {}
    for position, release in enumerate(update.releases):
        if release.series not in data.columns:
            continue
        place = place_of(data, release)
        outcome: Outcome
        if place is None:
            outcome = "ignored"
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
    if update.retained and release.released_at is None and current is not None:
        return Decision(current, "repeat")
    return _HANDLERS[release.kind](current, release, update)


def place_of(data: ModelData, release: Release) -> Place | None:
    """None for a logged release that the model, as now configured, cannot use."""
    column = data.columns[release.series]
    try:
        check_value(data.spec.series[column], release.value)
        period = data.spec.frequency.parse(release.period)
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
    breaks = data.breaks_reached()
    change.refit = _set_values(data, values)
    change.refit |= data.breaks_reached() != breaks
    if data.spec.reads_consensus:
        change.refit |= data.sample_has({place.period for place in figures})
    for place in values:
        if consensus := consensus_on(data, place):
            change.revised |= data.spec.use_consensus
            if follow_base(data, consensus):
                change.touched.add(consensus)


def _set_values(data: ModelData, places: list[Place]) -> bool:
    """Put the vintages' values in the panel. Says whether the estimation sample changed."""
    by_column: dict[int, dict[int, float | None]] = defaultdict(dict)
    affected = set()
    for column, period in places:
        by_column[column][period] = data.vintage(column, period).value
        affected |= {period, period + data.panel.spans[column]}
    end, was_in_sample = data.sample_end(), data.sample_has(affected)
    for column, published in by_column.items():
        data.panel.set(column, published)
    return was_in_sample or data.sample_has(affected) or data.sample_end() != end

"""What a sender is told of each release beside its outcome, and the operator of a stale one."""

from collections.abc import Iterable

from firstprint.daemon.problems import Problems
from firstprint.handlers.updates import place_of
from firstprint.messages.cautions import extremes_of
from firstprint.messages.slips import SKEW_SECONDS, date_of, stale_advice
from firstprint.messages.types import Result
from firstprint.model.data import ModelData
from firstprint.model.events import Release, Update
from firstprint.model.model import Model
from firstprint.model.vintages import BLANK, Vintage

DETAILED_RELEASES = 200  # a larger batch gets only its outcomes, and which values are extreme
_STALE_STANDS_SECONDS = 24 * 3600


def vintage_for(data: ModelData, release: Release) -> Vintage:
    place = None if release.kind == "schedule" else place_of(data, release)
    return BLANK if place is None else data.vintage(*place)


def add_values(result: Result, before: Vintage, after: Vintage) -> None:
    result.value, result.released_at = after.value, date_of(after.rank)
    if after.value != before.value:
        result.replaced = before.value


def add_extremes(results: list[Result], models: Iterable[Model]) -> None:
    """Each by the model that it surprises most."""
    extremes = [each for model in models for each in extremes_of(model)]
    extremes.sort(key=lambda each: abs(each.sigmas))
    sigmas = {(each.series, each.period): each.sigmas for each in extremes}
    for result in results:
        result.extreme_sigmas = sigmas.get((result.series, result.period))


def follow_staleness(
    problems: Problems, update: Update, release: Release, result: Result, data: ModelData
) -> None:
    """An old vintage that comes late is no problem. One that loses to a date yet to come is."""
    subject = f"{release.series} {release.period}"
    if result.outcome in ("accepted", "revised"):
        problems.clear("stale_release", subject)
    elif result.outcome == "stale" and update.received_at is not None:
        rank = vintage_for(data, release).rank
        if rank > update.received_at.timestamp() + (SKEW_SECONDS if release.released_at else 0):
            advice = stale_advice(release.series, release.period, date_of(rank), release.kind)
            message = f"a release of {subject} was not applied: {advice}"
            problems.report("stale_release", message, subject, seconds=_STALE_STANDS_SECONDS)

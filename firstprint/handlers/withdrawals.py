"""A cancellation says that a value will never come. A retraction takes one back."""

from msgspec.structs import replace

from firstprint.handlers.releases import Decision, rank_of, release_or_revise, superseding
from firstprint.model.events import Release, Update
from firstprint.model.vintages import BLANK, Vintage


def cancel(current: Vintage | None, release: Release, update: Update) -> Decision:
    known = current or BLANK
    if known.cancelled:
        return Decision(current, "repeat")
    if known.value is not None:
        return Decision(current, "ignored")
    if rank_of(release, update) < known.rank:
        return Decision(current, "stale")
    return Decision(replace(known, cancelled=True), "accepted")


def retract(current: Vintage | None, release: Release, update: Update) -> Decision:
    """With a date, it is a revision to nothing. Without, it also forgets the vintage's rank, so
    that the right value can carry its true time."""
    if release.released_at is not None:
        return release_or_revise(current, release, update)
    if current is None:
        return Decision(current, "ignored")
    if current.value is None and not current.cancelled:
        return Decision(current, "repeat")
    return Decision(Vintage(superseded=superseding(current)), "accepted")

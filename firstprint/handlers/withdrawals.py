"""A cancellation says that a value will never come. A retraction takes one back."""

from msgspec.structs import replace

from firstprint.handlers.redeliveries import superseding
from firstprint.handlers.releases import Decision, rank_of, release_or_revise
from firstprint.model.events import Release, Update
from firstprint.model.vintages import BLANK, Vintage


def cancel(current: Vintage | None, release: Release, update: Update) -> Decision:
    known = current or BLANK
    if known.cancelled:
        return current, "repeat"
    if known.value is not None:
        return current, "ignored"
    if rank_of(release, update) < known.rank:
        return current, "stale"
    if release.released_at is not None:  # once undone, it must not come back
        known = replace(known, superseded=superseding(known, rank_of(release, update), None))
    return replace(known, cancelled=True), "accepted"


def retract(current: Vintage | None, release: Release, update: Update) -> Decision:
    """With a date, it is a revision to nothing. Without, it also forgets the vintage's rank, so
    that the right value can carry its true time."""
    if release.released_at is not None:
        return release_or_revise(current, release, update)
    if current is None:
        return current, "ignored"
    if current.value is None and not current.cancelled:
        return current, "repeat"
    if current.is_history and update.received_at and current.rank > rank_of(release, update):
        return current, "stale"  # the history gained this value after the retraction
    superseded = superseding(current, current.rank, current.value)
    return Vintage(superseded=superseded, messages=current.messages), "accepted"

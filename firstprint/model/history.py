"""A history's rows as the updates that they were when they came out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from firstprint.model.events import Release, Update

_UNDATED = datetime.min.replace(tzinfo=UTC)


def in_release_order(releases: Iterable[Release]) -> list[Update]:
    """Rows with one ``released_at`` arrive together, just after their consensus figures."""
    by_moment = defaultdict(list)
    for release in releases:
        by_moment[release.released_at or _UNDATED, release.kind != "consensus"].append(release)
    return [Update(by_moment[moment]) for moment in sorted(by_moment)]


def history_and_log(
    history: Iterable[Release], updates: Sequence[Update]
) -> tuple[list[Update], list[Update]]:
    """A provider's vintages are logged, but belong with the history, in their order of release."""
    fetched = [r for each in updates if each.origin == "history" for r in each.releases]
    log = [each for each in updates if each.origin != "history"]
    return in_release_order([*history, *fetched]), log

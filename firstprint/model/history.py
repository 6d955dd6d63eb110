"""A history's rows as the updates that they were when they came out."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import groupby

from firstprint.model.events import Release, Update

_UNDATED = datetime.min.replace(tzinfo=UTC)


def in_release_order(releases: Iterable[Release]) -> list[Update]:
    """Rows with one ``released_at`` arrive together, just after their consensus figures."""

    def moment(release: Release) -> tuple[datetime, bool]:
        return release.released_at or _UNDATED, release.kind != "consensus"

    return [Update(list(group)) for _, group in groupby(sorted(releases, key=moment), moment)]

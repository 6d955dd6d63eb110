"""A downloaded file, read by the one reader, and what in it is news. No I/O."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import asdict, replace

from firstprint.errors import InputError, suggestion
from firstprint.model.events import Release
from firstprint.model.spec import SeriesSpec
from firstprint.sources import files
from firstprint.sources.downloads import stops_within_a_line
from firstprint.sources.settings import Feed, UrlFeed

_UNDATED = datetime.min.replace(tzinfo=UTC)


class Reported(Struct):
    """What a feed has put into the log, and the shape of the reply that it came in."""

    latest: dict[str, Release]  # by period; a consensus stands beside its actual
    newest_period: str
    ends_its_lines: bool
    is_named: bool = False  # or else it was taken for being the only series there


class Reading(NamedTuple):
    """One series in one reply."""

    releases: list[Release]  # every vintage
    state: Reported


Readings = Mapping[Feed, Reading | InputError]


def read_reply(feeds: Sequence[UrlFeed], content: bytes, since: int) -> Readings:
    """A fault of one series is its answer, and spares the others."""
    readings: dict[Feed, Reading | InputError] = {}
    for feed in feeds:
        try:
            readings[feed] = _read(feed, content, since)
        except InputError as error:
            # The reader quotes the reply, and an error page may repeat the key.
            readings[feed] = InputError(feed.address.without_keys(str(error)))
        except Exception as error:  # whatever an office sends, the daemon must go on
            readings[feed] = InputError(
                f"{feed.options.file} cannot be read ({type(error).__name__})"
            )
    return readings


def mismatch(before: Reported, now: Reported) -> str | None:
    """Why a reply may be of another series, if it may. No wait makes that safe."""
    if before.is_named and not now.is_named:
        return (
            "the reply used to name this series, and now has one series without a name; if that "
            'is the one, write url = { file = "...", series = "NAME" }'
        )
    return None


def doubt(before: Reported, now: Reported) -> str | None:
    """Why a reply may be cut short, or a cache's old copy, if it may."""
    if before.ends_its_lines and not now.ends_its_lines:
        return "the reply stops within a line, so it may be cut short"
    if now.newest_period < before.newest_period:
        return (
            f"the reply ends at {now.newest_period} and an earlier one at {before.newest_period}, "
            "so it may be cut short or out of date"
        )
    return None


def news(before: Reported, now: Reported) -> tuple[list[Release], Reported]:
    """The new and changed figures, and what is reported after them. Absence is never news."""
    changed = {
        slot: release
        for slot, release in now.latest.items()
        if slot not in before.latest or _supersedes(release, before.latest[slot])
    }
    return list(changed.values()), replace(now, latest=before.latest | changed)


def _read(feed: UrlFeed, content: bytes, since: int) -> Reading:
    name, frequency, wanted = feed.series.name, feed.frequency, feed.aliases[0]
    file = files.FileInMemory(**asdict(feed.options), content=content)
    found = named = files.find_series(file, feed.aliases, frequency.name)
    if named is None and feed.is_alone and not isinstance(wanted, files.Where):
        found = files.unnamed_series(file, frequency.name)
    # Without its limits, which are checked later so that a bad value is rejected alone.
    releases = found.releases(SeriesSpec(name), frequency) if found else []
    if not releases:
        raise InputError(f"{file.file} has no values of {name}{_hint(file, wanted)}")
    recent = [r for r in releases if frequency.last_day(frequency.parse(r.period)).year >= since]
    if not recent:
        raise InputError(f"{file.file} has no values of {name} since {since}; see [sources] since")
    state = Reported(
        latest={_slot(each): each for each in sorted(recent, key=_moment)},
        newest_period=max(each.period for each in recent),
        ends_its_lines=not stops_within_a_line(content),
        is_named=named is not None,
    )
    return Reading(recent, state)


def _hint(file: files.DataFile, wanted: files.Alias) -> str:
    if isinstance(wanted, files.Where):
        return files.where_hint(file, wanted)
    return suggestion(wanted, files.series_names(file))


def _slot(release: Release) -> str:
    return f"{release.period} consensus" if release.kind == "consensus" else release.period


def _moment(release: Release) -> datetime:
    return release.released_at or _UNDATED


def _supersedes(release: Release, known: Release) -> bool:
    if release.released_at is not None and release.released_at < _moment(known):
        return False
    return (release.kind, release.value) != (known.kind, known.value)

"""A correction: the newest release of a series and period was a mistake.

Everything that followed a slip depends on it, down to other series' track records. So a correction
is not applied to a model. It rewrites the updates, and the model is loaded from them afresh.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from firstprint.handlers.updates import decide
from firstprint.model.events import Outcome, Release, Update
from firstprint.model.spec import ModelSpec
from firstprint.model.vintages import BLANK, Vintage

_Key = tuple[str, str]  # a series and a period


class Corrected(NamedTuple):
    """The updates as they should have been."""

    history: list[Update]
    log: list[Update]
    last_outcomes: dict[int, Outcome]  # of the corrections in the last update, by position

    def changes(self, spec: ModelSpec, last: Update) -> bool:
        """Whether the last update's corrections change anything in a model."""
        return any(
            outcome in ("accepted", "revised") and last.releases[position].series in spec.names
            for position, outcome in self.last_outcomes.items()
        )


@dataclass
class _Sent:
    """One release, and what it should have been: None if it should never have been sent."""

    update: Update
    original: Release
    release: Release | None
    is_history: bool


def has_correction(update: Update) -> bool:
    return any(release.kind == "correct" for release in update.releases)


def apply_corrections(history: Sequence[Update], log: Sequence[Update]) -> Corrected:
    keys = {_key(r) for update in log for r in update.releases if r.kind == "correct"}
    if not keys:
        return Corrected(list(history), list(log), {})
    by_key: dict[_Key, list[_Sent]] = defaultdict(list)
    seen: set[tuple[str | None, Release]] = set()
    outcomes: dict[int, Outcome] = {}
    # By update: its releases, and then reminders of the slips that it corrected.
    rewritten: list[tuple[Update, list[_Sent], list[Update]]] = []
    for index, update in enumerate([*history, *log]):
        outcomes, entries, reminders = {}, list[_Sent](), list[Update]()
        for position, release in enumerate(update.releases):
            entry = _Sent(update, release, release, is_history=index < len(history))
            entries.append(entry)
            if release.kind == "correct":
                entry.release = None
                if (update.id, release) in seen:
                    outcomes[position] = "repeat"
                    continue
                seen.add((update.id, release))
                outcomes[position] = _correct(by_key[_key(release)], entry, reminders)
            elif release.kind in ("actual", "cancel", "retract") and _key(release) in keys:
                by_key[_key(release)].append(entry)
        rewritten.append((update, entries, reminders))

    def updates(parts: list[tuple[Update, list[_Sent], list[Update]]]) -> list[Update]:
        found = []
        for update, entries, reminders in parts:
            if releases := [each.release for each in entries if each.release]:
                found.append(replace(update, releases=releases))
            found += reminders
        return found

    return Corrected(
        updates(rewritten[: len(history)]), updates(rewritten[len(history) :]), outcomes
    )


def _correct(sent: list[_Sent], correction: _Sent, reminders: list[Update]) -> Outcome:
    """``sent`` are the releases of the correction's series and period so far."""
    wanted, now = correction.original, correction.update.received_at
    before = _in_force(sent)
    slips = _newest([each for each in sent if not each.is_history]) or _newest(
        # A vintage that the history gained after the correction is not what it meant.
        [each for each in sent if not _is_later_history(each, correction)]
    )
    changed = False
    for slip in slips:
        assert slip.release is not None
        released_at = wanted.released_at or slip.release.released_at
        arrived = slip.update.received_at or now
        if not wanted.released_at and released_at and arrived and released_at > arrived:
            released_at = None  # a date in the future would outrank the true revisions
        right = None
        if wanted.value is not None:
            right = replace(
                slip.release, kind="actual", value=wanted.value, released_at=released_at
            )
        if right != slip.release:
            reminder = replace(slip.update, releases=[slip.original], origin="slip")
            reminders.append(reminder)
            sent.append(_Sent(reminder, slip.original, slip.original, is_history=False))
            slip.release, changed = right, True
    if wanted.value is None:
        return "accepted" if changed else "ignored"
    if any(_is_later_history(each, correction) for each in sent):
        return "revised" if changed else "stale"
    if (found := _in_force(sent)).value != wanted.value:
        # Nothing was sent before, or the slip's place is outranked by other releases.
        for slip in slips:
            slip.release = None
        correction.release = replace(
            wanted, kind="actual", released_at=_latest_time(sent, correction, found)
        )
        sent.append(correction)
        changed = True
    if not changed:
        return "repeat"
    return "accepted" if before.value is None else "revised"


def _newest(sent: list[_Sent]) -> list[_Sent]:
    """The last of these releases that took effect, and the repeats of it since."""
    vintage: Vintage | None = None
    found: list[_Sent] = []
    for each in sent:
        if each.release is not None:
            vintage, outcome = decide(vintage, each.release, each.update)
            if outcome in ("accepted", "revised"):
                found = [each]
            elif each.update.origin == "slip":
                continue
            elif found and (first := found[0].release) and _says_the_same(each.release, first):
                found.append(each)
    return found


def _in_force(sent: list[_Sent]) -> Vintage:
    vintage: Vintage | None = None
    for each in sent:
        if each.release is not None:
            vintage, _ = decide(vintage, each.release, each.update)
    return vintage or BLANK


def _latest_time(sent: list[_Sent], correction: _Sent, found: Vintage) -> datetime | None:
    """A time that nothing sent so far outranks. None stands for the correction's arrival."""
    times = [each.release.released_at or each.update.received_at for each in sent if each.release]
    own = correction.original.released_at or correction.update.received_at
    if own is None or own.timestamp() >= found.rank:
        return correction.original.released_at
    return max(time for time in times if time)


def _is_later_history(sent: _Sent, correction: _Sent) -> bool:
    released_at, now = sent.original.released_at, correction.update.received_at
    return sent.is_history and released_at is not None and now is not None and released_at > now


def _says_the_same(one: Release, other: Release) -> bool:
    return (one.kind, one.value) == (other.kind, other.value)


def _key(release: Release) -> _Key:
    return release.series, release.period

"""A change to when a release is due."""

from datetime import datetime
from typing import TypeVar

from firstprint.calendars.schedule import Override, Schedule
from firstprint.model.events import Outcome, Release, Update

_T = TypeVar("_T", datetime, Override)


def reschedule(schedule: Schedule, period: int, release: Release, update: Update) -> Outcome:
    """A release with neither a time nor a later period undoes the earlier change."""
    if update.origin == "calendar":
        return _amend(schedule.amendments.listed, period, release.due_at, update)
    override = None
    if release.with_period is not None:
        override = Override(with_period=schedule.frequency.parse(release.with_period))
    elif release.due_at is not None:
        override = Override(due_at=release.due_at)
    return _amend(schedule.amendments.sent, period, override, update)


def _amend(entries: dict[int, _T], period: int, new: _T | None, update: Update) -> Outcome:
    if entries.get(period) == new or (update.retained and period in entries):
        return "repeat"
    if new is None:
        del entries[period]
    else:
        entries[period] = new
    return "accepted"

"""Dates that only their neighbours show to mean another day than they say."""

import re
from datetime import date, datetime, timedelta

from firstprint.errors import InputError
from firstprint.sources.files import dates
from firstprint.sources.files.dates import Order, Stamp
from firstprint.sources.files.grid import Cell

_UTC = re.compile(r"(z|utc|gmt|\+00(:?00)?)\Z", re.IGNORECASE)
_MONDAY, _FRIDAY, _SUNDAY = 0, 4, 6


def as_meant(stamps: dict[Cell, Stamp], order: Order) -> dict[Cell, Stamp]:
    if any(each.unit != "day" for each in stamps.values()):
        return stamps
    return _whole_week_quarters(_local_midnights(stamps, order))


def _local_midnights(stamps: dict[Cell, Stamp], order: Order) -> dict[Cell, Stamp]:
    """East of Greenwich, a day that starts at midnight is stored in UTC as the day before."""
    if not stamps or not all(isinstance(cell, datetime) or ":" in str(cell) for cell in stamps):
        return stamps
    try:
        times = {cell: dates.moment(cell, order) for cell in stamps}
    except InputError:
        return stamps
    if any(t.second or t.minute % 15 or t.date() != stamps[c].day for c, t in times.items()):
        return stamps
    hours = {each.hour for each in times.values()}
    has_summer_time = hours in ({21, 22}, {22, 23}, {23, 0})
    is_utc = all(_UTC.search(str(cell)) for cell in stamps)
    if not (has_summer_time or is_utc) or any(0 < hour < 11 for hour in hours):
        return stamps
    days = {cell: t.date() + timedelta(days=t.hour > 0) for cell, t in times.items()}
    weekdays = {day.weekday() for day in days.values()}
    are_month_starts = all(day.day == 1 for day in days.values())
    are_working_days = weekdays == set(range(_FRIDAY + 1)) and any(
        each.day.weekday() == _SUNDAY for each in stamps.values()
    )
    if are_month_starts or are_working_days:
        return {cell: Stamp(day) for cell, day in days.items()}
    return stamps


def _whole_week_quarters(stamps: dict[Cell, Stamp]) -> dict[Cell, Stamp]:
    """A quarter of 13 or 14 weeks ends on one weekday, which can be just past its month's end."""
    days = {each.day for each in stamps.values()}
    weekdays = {day.weekday() for day in days}
    if len(weekdays) != 1 or weekdays == {_MONDAY} or all(day.day == 1 for day in days):
        return stamps
    if dates.spacing(stamps.values()) != "quarterly":
        return stamps
    return {cell: Stamp(_month_end_near(each.day)) for cell, each in stamps.items()}


def _month_end_near(day: date) -> date:
    return day - timedelta(days=day.day) if day.day <= 7 else day

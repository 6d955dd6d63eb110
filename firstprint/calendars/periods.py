"""Periods. Users write labels (``2026-11``); the code counts consecutive integers (ordinals)."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

from firstprint.errors import InputError, quoted

FrequencyName = Literal["daily", "weekly", "monthly", "quarterly"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]

WEEKDAYS: tuple[Weekday, ...] = (
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
)

_PER_YEAR = {"daily": 261, "weekly": 52, "monthly": 12, "quarterly": 4}
_WEEKS_IN_A_YEAR = 365.2425 / 7
_CYCLES = {
    "daily": (5.0, 5 * _WEEKS_IN_A_YEAR),
    "weekly": (_WEEKS_IN_A_YEAR,),
    "monthly": (12.0,),
    "quarterly": (4.0,),
}
_DAY = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_LABELS = {
    "daily": (_DAY, "2026-11-20"),
    "weekly": (_DAY, "2026-11-21, the week's last day"),
    "monthly": (re.compile(r"([0-9]{4})-([0-9]{2})"), "2026-11"),
    "quarterly": (re.compile(r"([0-9]{4})Q([1-4])"), "2026Q4"),
}


@dataclass(frozen=True, slots=True)
class Frequency:
    """How a series' periods are named and counted. ``week_ends`` matters only when weekly."""

    name: FrequencyName
    week_ends: Weekday = "sunday"

    def __str__(self) -> str:
        return f"weekly to {self.week_ends.title()}" if self.name == "weekly" else self.name

    @property
    def per_year(self) -> int:
        return _PER_YEAR[self.name]

    @property
    def year_span(self) -> int:
        """Periods back to the same one a year before. For days and weeks that is 52 weeks."""
        return 260 if self.name == "daily" else self.per_year

    @property
    def cycles(self) -> tuple[float, ...]:
        """The lengths, in periods, of the cycles that seasons can follow."""
        return _CYCLES[self.name]

    def parse(self, label: str) -> int:
        """The ordinal of a label in its one canonical spelling."""
        return _parse(self.name, self.week_ends, label)

    def label(self, period: int) -> str:
        return _label(self.name, self.week_ends, period)

    def containing(self, day: date) -> int:
        """The period that holds a day. At daily frequency a weekend belongs to its Friday."""
        if self.name == "monthly":
            return day.year * 12 + day.month - 1
        if self.name == "quarterly":
            return day.year * 4 + (day.month - 1) // 3
        days = day.toordinal() - 1  # day 0 is a Monday
        if self.name == "weekly":
            return (days - WEEKDAYS.index(self.week_ends) + 6) // 7
        return days // 7 * 5 + min(days % 7, 4)

    def first_day(self, period: int) -> date:
        if self.name == "monthly":
            return date(period // 12, period % 12 + 1, 1)
        if self.name == "quarterly":
            return date(period // 4, period % 4 * 3 + 1, 1)
        if self.name == "weekly":
            return date.fromordinal(period * 7 + WEEKDAYS.index(self.week_ends) - 5)
        return date.fromordinal(period // 5 * 7 + period % 5 + 1)

    def last_day(self, period: int) -> date:
        if self.name == "daily":
            return self.first_day(period)
        return self.first_day(period + 1) - timedelta(days=1)


def central_frequency(frequencies: Collection[Frequency]) -> Frequency:
    """The one to propose for a model of several: the slowest that is faster than quarterly."""
    return min(frequencies, key=lambda each: (each.name == "quarterly", each.per_year))


@lru_cache(maxsize=1 << 16)
def _parse(name: FrequencyName, week_ends: Weekday, label: str) -> int:
    pattern, example = _LABELS[name]
    match = pattern.fullmatch(label)
    if match is None:
        raise InputError(f"period {quoted(label)} is not {name}; write it like {example}")
    year, *rest = map(int, match.groups())
    if not 1600 <= year <= 9000:
        raise InputError(f"period {label} is too distant: years run from 1600 to 9000")
    month = rest[0] * 3 if name == "quarterly" else rest[0]
    try:
        day = date(year, month, rest[1] if len(rest) > 1 else 1)
    except ValueError:
        raise InputError(f"period {label} is not a real date") from None
    weekday = WEEKDAYS[day.weekday()]
    if name == "daily" and day.weekday() > 4:
        raise InputError(f"period {label} is a {weekday.title()}; daily means Monday to Friday")
    if name == "weekly" and weekday != week_ends:
        raise InputError(
            f"period {label} is a {weekday.title()}; these weeks end on {week_ends.title()}"
        )
    return Frequency(name, week_ends).containing(day)


@lru_cache(maxsize=1 << 16)
def _label(name: FrequencyName, week_ends: Weekday, period: int) -> str:
    if name == "monthly":
        return f"{period // 12:04d}-{period % 12 + 1:02d}"
    if name == "quarterly":
        return f"{period // 4:04d}Q{period % 4 + 1}"
    return Frequency(name, week_ends).last_day(period).isoformat()

"""The index of a frame, and the periods that go with it, as labels."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from firstprint.calendars.periods import WEEKDAYS, Frequency, FrequencyName
from firstprint.errors import InputError, quoted

# The usual days from one period to the next.
_SPACING: dict[FrequencyName, range] = {
    "daily": range(1, 4),
    "weekly": range(7, 8),
    "monthly": range(27, 36),
    "quarterly": range(84, 99),
}
_YEAR = range(364, 372)
_WEEK = timedelta(7)
ANNUAL = "annual data are not supported; a series must be daily, weekly, monthly or quarterly"


@dataclass(frozen=True)
class Indexing:
    """How a series' periods were written. Those that are given later are read alike."""

    frequency: Frequency
    fiscal_year: str | None = None  # pandas' name, such as Q-MAR, if it is not the calendar's
    has_whole_weeks: bool = False  # the quarters of a year of 52 or 53 weeks

    def label(self, period: object) -> str:
        """Of a pandas period, a date, or a label. Other text is left for the caller to refuse."""
        if isinstance(period, str):
            self.refuse_unclear(period)
            if not re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", period):
                return str(period)
        if isinstance(period, pd.Period) and _days_in(period) >= _SPACING[self.frequency.name].stop:
            raise InputError(f"the series is {self.frequency.name}, and the period {period} is not")
        return self.label_of_day(last_day(period))

    def label_of_day(self, day: date) -> str:
        if self.frequency.name in ("daily", "weekly"):
            return day.isoformat()
        if self.has_whole_weeks and day.day <= 7:
            day -= _WEEK  # it ran a few days over the end of its month
        return self.frequency.label(self.frequency.containing(day))

    def refuse_unclear(self, text: str) -> None:
        if self.fiscal_year and re.fullmatch(r"[12][0-9]{3}Q[1-4]", text):
            fiscal, calendar = (last_day(pd.Period(text, each)) for each in (self.fiscal_year, "Q"))
            raise InputError(
                f"{text} could be the fiscal quarter that ends on {fiscal} or the calendar quarter "
                f"that ends on {calendar}; give that date, or a pandas Period"
            )


def indexing_of(index: "pd.Index", name: FrequencyName | None) -> Indexing:
    """The frequency is ``name`` if that is given, or else what the index shows."""
    days = sorted(set(days_of(index)))
    name = name or _frequency_name(days)
    if name == "weekly" and days:
        return Indexing(Frequency(name, WEEKDAYS[days[0].weekday()]))
    if name != "quarterly":
        return Indexing(Frequency(name))
    years = {each.freqstr for each in index if isinstance(each, pd.Period)}
    fiscal = [each for each in sorted(years) if each.startswith("Q-") and each != "Q-DEC"]
    return Indexing(
        Frequency(name),
        fiscal_year=fiscal[0] if fiscal else None,
        has_whole_weeks=len(days) > 4 and len({day.weekday() for day in days}) == 1,
    )


def check_frequency_name(name: object) -> None:
    if name is not None and not (isinstance(name, str) and name in _SPACING):
        raise InputError(f"frequency must be one of {', '.join(_SPACING)}")


def check_period(series: str, period: pd.Period, frequency: Frequency) -> None:
    """A month must not pass for its quarter, nor a quarter for its last month."""
    if _days_in(period) not in _SPACING[frequency.name]:
        raise InputError(f"series {series} is {frequency.name}, and the period {period} is not")


def spacing(days: Iterable[date]) -> str | None:
    """The name of the usual gap between days, which may be "annual"."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(days))]
    gap = int(np.median(gaps)) if gaps else 0
    usual = (*_SPACING.items(), ("annual", _YEAR))
    return next((name for name, lengths in usual if gap in lengths), None)


def days_of(index: "pd.Index") -> list[date]:
    if isinstance(index, pd.DatetimeIndex) and _are_month_starts_elsewhere(index):
        raise InputError(
            f"times such as {index[0]} could be the next month's start in a zone east of UTC; "
            "put the index in its own zone with tz_convert, or index the frame by periods"
        )
    return [last_day(period) for period in index]


def last_day(period: object) -> date:
    try:
        moment = pd.Period(period) if isinstance(period, str) else period
        if isinstance(moment, pd.Period):
            moment = moment.end_time
        if isinstance(moment, date | np.datetime64) and not pd.isna(moment):
            return pd.Timestamp(moment).date()
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{quoted(period)} is not a period; index the frame by periods or dates")


def _frequency_name(days: list[date]) -> FrequencyName:
    found = spacing(days)
    if found == "annual":
        raise InputError(f"the frame's rows are a year apart, and {ANNUAL}")
    for name in _SPACING:
        if name == found:
            return name
    raise InputError("cannot tell the frequency from the frame's index; pass frequency=")


def _days_in(period: pd.Period) -> int:
    return (period.end_time - period.start_time).days + 1


def _are_month_starts_elsewhere(index: pd.DatetimeIndex) -> bool:
    if str(index.tz) != "UTC" or index.empty or index.hasnans:
        return False
    return all(
        each.day == each.days_in_month and time(10) <= each.time() <= time(23, 30) for each in index
    )

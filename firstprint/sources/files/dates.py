"""Cells as periods and times."""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from firstprint.calendars.periods import Frequency, FrequencyName
from firstprint.errors import InputError, quoted
from firstprint.model.events import parse_time
from firstprint.sources.files.grid import Cell
from firstprint.sources.files.months import month_number, part_of_year, unaccented

Order = Literal["dmy", "mdy"]

_PARTS = {
    "Y": "(?P<year>[12][0-9]{3})",
    "X": "(?P<year>[12][0-9]{3}|[0-9]{2})",
    "M": "(?P<month>[0-9]{2})",
    "N": "(?P<month>[0-9]{1,2})",
    "W": r"(?P<word>[a-z]{3,11})\.?",
    "E": "(?P<day>[0-9]{2})",
    "D": "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?",
    "Q": "(?P<quarter>0?[1-4])",
    "V": "(?P<week>[0-9]{2})",
    "A": "(?P<a>[0-9]{1,2})",
    "B": "(?P<b>[0-9]{1,2})",
}
# A capital stands for its part.
_SHAPES = [
    re.compile(re.sub("[A-Z]", lambda match: _PARTS[match[0]], shape))
    for shape in (
        r"Y[-/.]N[-/.]D",
        r"Y[-/:]N",
        r"Y[-/: ]?mN",
        r"Y[. ]?M",
        "YME",
        r"N[-/.]Y",
        r"(?:fy ?)?Y[-/:. ]?qQ",
        r"qQ[-/: ]? ?'?X",
        r"Qq ?X",
        r"W[-/, ]? ?'?X",
        r"Y[-/ ]?W",
        r"W de Y",
        r"Y ?mmM",
        r"Y ?k[vw]?Q",
        r"Y-?wV",
        r"D[-/. ] ?W[-/, ] ?X",
        r"W D,? Y",
        r"Y[-/ ]W[-/ ]D",
        r"A[-/.] ?B[-/.] ?X",
    )
]
_YEAR = re.compile(
    r"(?:fy ?|yr)?((?:1[6-9]|2[01])[0-9]{2})(?: ?\[yr[0-9]{4}\]|[-/ ]?a1?|-?m13| ?jj00)?"
)
_HALF_YEAR = re.compile(r"[12][0-9]{3}[-/ ]?[sh]0?[12]|[sh][12][-/ ][12][0-9]{3}")
_YEAR_AND_PART = re.compile(r"([12][0-9]{3})[-/, ]*(.+)|(.+?)[-/, ]+([12][0-9]{3})")
# A mark that the period's figures are provisional or revised, or a footnote's number.
_MARK = re.compile(r" ?(\*+|\((?:[per]|[0-9])\)|\[[per]\])\Z|(?<=[0-9]) [pr]\Z")
_CLOCK = re.compile(
    r"(?:t|,? +)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))? ?([ap]m)? ?"
    r"(z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)?\Z"
)
_SPACING: dict[FrequencyName, range] = {
    "daily": range(1, 5),
    "weekly": range(7, 8),
    "monthly": range(26, 36),
    "quarterly": range(84, 99),
}


class Stamp(NamedTuple):
    """A day, or the month or quarter that starts on it."""

    day: date
    unit: Literal["day", "month", "quarter"] = "day"


@lru_cache(maxsize=1 << 16)
def stamp(cell: Cell, order: Order = "dmy") -> Stamp | None:
    """None if it is no date. ``order`` is that of a day and month before the year."""
    if isinstance(cell, datetime):
        return Stamp(cell.date())
    text = _CLOCK.sub("", _text(cell)) if len(str(cell)) < 60 else ""
    if re.fullmatch(r"[1-7][0-9]{4}(\.[0-9]+)?", text):  # a spreadsheet's count of days
        return Stamp(date(1899, 12, 30) + timedelta(int(float(text))))
    for shape in _SHAPES:
        if match := shape.fullmatch(text):
            try:
                return _stamp(match.groupdict(), order)
            except ValueError:
                break
    if (match := _YEAR_AND_PART.fullmatch(text)) and (part := part_of_year(match[2] or match[3])):
        number = int(part[1:])
        first = date(int(match[1] or match[4]), number * 3 - 2 if "Q" in part else number, 1)
        return Stamp(first, "quarter" if "Q" in part else "month")
    return None


def is_date(cell: Cell) -> bool:
    return bool(stamp(cell) or stamp(cell, "mdy"))


def is_spelt_date(cell: Cell) -> bool:
    """Whether it is a date that cannot be a figure, as 45474 and 2024.06 can."""
    return is_date(cell) and not re.fullmatch(r"[0-9]+(\.[0-9]+)?", _text(cell))


@lru_cache(maxsize=1 << 12)
def year(cell: Cell) -> int | None:
    """If the cell names a whole year."""
    match = _YEAR.fullmatch(_text(cell))
    return int(match[1]) if match else None


@lru_cache(maxsize=1 << 12, typed=True)
def long_period(cell: Cell) -> str | None:
    """The frequency of a period that is longer than any model's."""
    return "annual" if year(cell) else "half-yearly" if _HALF_YEAR.fullmatch(_text(cell)) else None


def is_period(cell: Cell) -> bool:
    return is_date(cell) or bool(long_period(cell))


def long_spacing(stamps: Iterable[Stamp]) -> str | None:
    """The frequency of dates that are a year or half a year apart."""
    days = sorted({each.day for each in stamps})
    gaps = sorted((later - earlier).days for earlier, later in pairwise(days))
    if len(gaps) < 2:
        return None
    return "annual" if 358 <= gaps[0] <= 372 else "half-yearly" if 178 <= gaps[0] <= 189 else None


def moment(cell: Cell, order: Order) -> datetime:
    """In UTC, which a time without an offset is taken to be."""
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=UTC)
    text, found = _text(cell), stamp(cell, order)
    if found is None or found.unit != "day":
        return parse_time(str(cell))
    midnight = datetime.combine(found.day, time(), UTC)
    if not (clock := _CLOCK.search(text)):
        fraction = re.fullmatch(r"[0-9]{5}(\.[0-9]+)", text)
        return midnight + timedelta(seconds=round(float(fraction[1]) * 86400) if fraction else 0)
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    offset = clock[5] if clock[5] and clock[5][0] in "+-" else ""
    try:
        return parse_time(f"{found.day}T{hour:02}:{clock[2]}:{clock[3] or '00'}{offset}")
    except InputError:
        raise InputError(f"{quoted(cell)} has no real time of day") from None


def date_order(
    periods: Collection[Cell], times: Collection[Cell], frequency: FrequencyName | None
) -> Order | None:
    """The order that the dates prove, if they do. Any will do if they all read alike."""
    open_ = [cell for cell in (*periods, *times) if stamp(cell) != stamp(cell, "mdy")]
    for cell in open_:
        if not (stamp(cell) and stamp(cell, "mdy")):
            return "dmy" if stamp(cell) else "mdy"
    if all("." in str(cell)[:3] for cell in open_):
        return "dmy"
    # 6/1/2024, 7/1/2024: the wrong order makes months into a few days of January.
    orders: list[Order] = ["dmy", "mdy"]
    days = {o: {s.day for cell in periods if (s := stamp(cell, o))} for o in orders}
    if frequency in ("monthly", "quarterly") or len({day.year for day in days["dmy"]}) > 1:
        fitting = [o for o in orders if len({(d.year, d.month) for d in days[o]}) == len(days[o])]
        if len(fitting) == 1 and frequency not in ("daily", "weekly"):
            return fitting[0]
    return None


@lru_cache(maxsize=1 << 12)
def label(found: Stamp, cell: Cell, frequency: Frequency) -> str:
    """A fiscal quarter counts as the calendar quarter that its date falls in."""
    if frequency.name in ("daily", "weekly") and found.unit == "day":
        frequency.parse(text := found.day.isoformat())
        return text
    if frequency.name == "quarterly" or (frequency.name == "monthly" and found.unit != "quarter"):
        frequency.parse(text := frequency.label(frequency.containing(found.day)))
        return text
    raise InputError(f"period {quoted(cell)} is a {found.unit}, and the model is {frequency.name}")


def spacing(stamps: Iterable[Stamp]) -> FrequencyName | None:
    """The frequency of periods, if they show one."""
    distinct = sorted(set(stamps))
    units = {each.unit for each in distinct}
    gaps = sorted((later.day - earlier.day).days for earlier, later in pairwise(distinct))
    if units == {"quarter"}:
        return "quarterly"
    if units == {"month"} and len(gaps) < 3:
        return "monthly"
    usual = gaps[len(gaps) // 4] if gaps else 0
    return next((name for name, days in _SPACING.items() if usual in days), None)


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = unaccented(str(cell).lower()).removeprefix("'").replace("–", "-")
    return _MARK.sub("", " ".join(text.split()))


def _stamp(parts: dict[str, str], order: Order) -> Stamp:
    year = int(parts["year"])
    if year < 100:  # the latest such year that is not far in the future
        latest = datetime.now(UTC).year + 2
        year = latest - (latest - year) % 100
    if "quarter" in parts:
        return Stamp(date(year, int(parts["quarter"]) * 3 - 2, 1), "quarter")
    if "week" in parts:  # an ISO week ends on Sunday
        return Stamp(date.fromisocalendar(year, int(parts["week"]), 7))
    if "a" in parts:
        day, month = (parts["a"], parts["b"])[:: 1 if order == "dmy" else -1]
        return Stamp(date(year, int(month), int(day)))
    number = int(parts.get("month", 0))
    if "word" in parts:
        number = month_number(parts["word"]) or 0
    return Stamp(date(year, number, int(parts.get("day", 1))), "day" if "day" in parts else "month")

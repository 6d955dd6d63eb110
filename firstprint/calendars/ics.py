"""iCalendar: events read as release dates, and releases written as events."""

import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from dateutil.rrule import rrulestr
from icalendar import Calendar as Document
from icalendar import Event
from msgspec.structs import replace

from firstprint.calendars import rules
from firstprint.calendars.periods import Frequency
from firstprint.calendars.rules import Calendar
from firstprint.errors import InputError, quoted, suggestion

_MOST_REPEATS = 3000
_REPEATS = ("DAILY", "WEEKLY", "MONTHLY", "YEARLY")


class Listing(NamedTuple):
    series: str
    period: str
    due_at: datetime
    cancelled: bool


def with_events(calendar: Calendar, frequency: Frequency, raw: bytes) -> Calendar:
    """The calendar with the dates of an .ics document. A chain of offsets takes them at its root.

    An event is for the last period that ended ``lag_days`` or more before it. Of several for one
    period, the first is the release and the rest are revisions.
    """
    if calendar.of is not None:
        return replace(calendar, of=with_events(calendar.of, frequency, raw))
    dates: dict[str, datetime] = {}
    for moment in sorted(_moments(calendar, raw)):
        day = moment.date() - timedelta(days=calendar.lag_days)
        period = frequency.containing(day)
        dates.setdefault(frequency.label(period - (frequency.last_day(period) > day)), moment)
    return replace(calendar, dates=tuple((k, v.astimezone(UTC)) for k, v in dates.items()))


def render(listings: Iterable[Listing], now: datetime) -> bytes:
    document = Document()
    document.add("prodid", "-//firstprint//release calendar//EN")
    document.add("version", "2.0")
    for each in listings:
        event = Event()
        event.add("uid", f"{each.series}-{each.period}@firstprint")
        event.add("dtstamp", now)
        event.add("dtstart", each.due_at)
        event.add("summary", f"{each.series} {each.period}")
        event.add("status", "CANCELLED" if each.cancelled else "CONFIRMED")
        document.add_component(event)
    return bytes(document.to_ical())


def _tidied(text: str) -> str:
    """Unfolded, with standard line ends and no spaces before them."""
    unfolded = re.sub(
        r"(?<!\n)\n+[ \t]", "", text.strip().replace("\r\n", "\n").replace("\r", "\n")
    )
    return "".join(f"{line.rstrip()}\r\n" for line in unfolded.split("\n"))


def _moments(calendar: Calendar, raw: bytes) -> list[datetime]:
    """When the calendar's event happens, each time in its own zone."""
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    if "BEGIN:VCALENDAR" not in text[:1000].upper():
        raise InputError("it is not an iCalendar file: it does not start with BEGIN:VCALENDAR")
    try:
        with warnings.catch_warnings(action="ignore"):
            events = Document.from_ical(_tidied(text)).walk("VEVENT")
        titles = [" ".join(str(event.get("summary", "")).split()) for event in events]
        wanted = " ".join(calendar.event.split()).casefold()
        chosen = [e for e, t in zip(events, titles, strict=True) if _matches(t.casefold(), wanted)]
        if not chosen:
            raise InputError(
                f"no event is called {quoted(calendar.event)}{suggestion(calendar.event, titles)}"
            )
        replaced = {_local(calendar, e["recurrence-id"]) for e in chosen if "recurrence-id" in e}
        moments = [
            moment
            for event in chosen
            if str(event.get("status", "")).upper() != "CANCELLED"
            for moment in _occurrences(calendar, event)
            if "recurrence-id" in event or moment not in replaced
        ]
    except InputError:
        raise
    except Exception as error:  # the parser raises many kinds
        raise InputError(f"it is not valid iCalendar: {quoted(str(error), 160)}") from None
    return [moment for moment in moments if 1700 < moment.year < 8000]


def _matches(title: str, wanted: str) -> bool:
    return title.startswith(wanted[:-1]) if wanted.endswith("*") else title == wanted


def _occurrences(calendar: Calendar, event: Any) -> Iterator[datetime]:
    start = _local(calendar, event["dtstart"])
    moments = [start]
    if rule := event.get("rrule"):
        if rule["FREQ"][0] not in _REPEATS:
            raise InputError(f"an event repeats {quoted(str(rule['FREQ'][0]))}, which is too often")
        last = rule.pop("UNTIL", [date(start.year + 30, 1, 1)])[0]
        until = last if isinstance(last, datetime) else datetime.combine(last, datetime.max.time())
        until = until.replace(tzinfo=until.tzinfo or start.tzinfo)
        repeats = islice(rrulestr(rule.to_ical().decode(), dtstart=start), _MOST_REPEATS)
        moments = [moment for moment in repeats if moment <= until]
    extra, excluded = (
        {_local(calendar, each) for group in _several(event.get(name, [])) for each in group.dts}
        for name in ("rdate", "exdate")
    )
    yield from (moment for moment in {*moments, *extra} if moment not in excluded)


def _several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _local(calendar: Calendar, field: Any) -> datetime:
    moment = field.dt
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, calendar.time)
    if moment.tzinfo is None and (name := field.params.get("TZID")):
        return moment.replace(tzinfo=rules.zone(name.replace("US-", "US/")))
    zone = rules.zone(calendar.timezone)
    if moment.tzinfo is None:
        return moment.replace(tzinfo=zone)
    return moment.astimezone(zone) if moment.tzname() == "UTC" else moment

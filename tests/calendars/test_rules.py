import csv
import json
import tomllib
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from icalendar import Calendar as Document

from firstprint.calendars import ics, rules
from firstprint.cli import main
from firstprint.config import parse_config
from firstprint.errors import InputError
from tests.kit import MONTHLY

NEW_YORK = 'time = "08:30"\ntimezone = "America/New_York"\n'
EVENTS = """BEGIN:VCALENDAR
BEGIN:VEVENT
UID:1
SUMMARY:Jobs
DTSTART;TZID=America/New_York:20260206T083000
RRULE:FREQ=MONTHLY;BYDAY=1FR;UNTIL=20260701T000000Z
EXDATE;TZID=America/New_York:20260501T083000
END:VEVENT
BEGIN:VEVENT
UID:1
SUMMARY:Jobs
RECURRENCE-ID;TZID=America/New_York:20260306T083000
DTSTART;VALUE=DATE:20260311
END:VEVENT
BEGIN:VEVENT
SUMMARY:Jobs
STATUS:CANCELLED
DTSTART:20260904T123000Z
END:VEVENT
END:VCALENDAR
"""


def document(calendar, frequency="monthly"):
    model = f'[models.m]\nfrequency = "{frequency}"\nseries.a.calendar = "c"\n'
    return f"{model}[calendars.c]\n{calendar}"


def due(calendar, period, frequency="monthly", folder=Path()):
    spec = parse_config(tomllib.loads(document(calendar, frequency)), folder).specs[0]
    moment = spec.series[0].schedule(spec.frequency).due_at(spec.frequency.parse(period))
    return moment and f"{moment:%Y-%m-%d %H:%M}"


@pytest.mark.parametrize(
    ("rule", "frequency", "period", "expected"),
    [
        ('"nth-weekday"\nn = 1\nweekday = "friday"', "monthly", "2026-02", "2026-03-06 13:30"),
        ('"nth-weekday"\nn = 2\nweekday = "friday"', "monthly", "2026-02", "2026-03-13 12:30"),
        (
            '"nth-weekday"\nn = -1\nweekday = "tuesday"\nmonths_after = 0',
            "monthly",
            "2026-03",
            "2026-03-31 12:30",
        ),
        ('"nth-business-day"\nn = 1\nholidays = "US"', "monthly", "2026-12", "2027-01-04 13:30"),
        ('"nth-business-day"\nn = 3', "quarterly", "2026Q2", "2026-07-03 12:30"),
        ('"day-of-month"\nday = 31\nroll = "preceding"', "monthly", "2026-01", "2026-02-27 13:30"),
        ('"day-of-month"\nday = 15\nroll = "none"', "monthly", "2026-01", "2026-02-15 13:30"),
        ('"day-of-month"\nday = 15\nholidays = "US"', "monthly", "2026-01", "2026-02-17 13:30"),
        ('"days-after"\ndays = 4\nholidays = "US"', "weekly", "2026-11-22", "2026-11-27 13:30"),
        ('"offset"\nof = "us-jobs"\ndays = 3', "monthly", "2026-11", "2026-12-07 13:30"),
        ('"each-weekday"\nholidays = "NYSE"', "daily", "2026-04-03", None),
        ('"each-weekday"\ndays = 1\nholidays = "US"', "daily", "2026-09-04", "2026-09-08 12:30"),
        ('"dates"\ndates = { 2026Q3 = 2026-10-13 }', "quarterly", "2026Q3", "2026-10-13 12:30"),
        (
            '"dates"\ndates = { 2026Q3 = 2026-10-13T07:00:00Z }',
            "quarterly",
            "2026Q3",
            "2026-10-13 07:00",
        ),
        ('"dates"\ndates = { 2026Q3 = 2026-10-13 }', "quarterly", "2026Q4", None),
    ],
)
def test_rules(rule, frequency, period, expected):
    if frequency == "weekly":
        frequency = 'weekly"\nweek_ends = "sunday'
    assert due(f"{NEW_YORK}rule = {rule}", period, frequency) == expected


@pytest.mark.parametrize(
    ("calendar", "text"),
    [
        ('rule = "nth-weekday"\nn = 1\ntime = "08:30"', "needs the key 'weekday'"),
        ('rule = "nth-weekday"\nn = 0\nweekday = "friday"\ntime = "08:30"', "count from 1"),
        ('rule = "day-of-month"\nday = 1\ndays = 2\ntime = "08:30"', "takes no key 'days'"),
        ('rule = "day-of-month"\nday = 1\ntime = "8.30"', 'not like "08:30"'),
        ('rule = "day-of-month"\nday = 1\ntime = "08:30"\ntimezone = "../NY"', "unknown time zone"),
        ('rule = "day-of-month"\nday = 1\ntime = "08:30"\nholidays = "XX"', "unknown holidays"),
        ('rule = "each-weekday"\ntime = "08:30"', "cannot schedule a monthly"),
        ('rule = "offset"\nof = "c"\ndays = 1', "offsets of each other"),
        ('rule = "offset"\nof = "us-job"\ndays = 1', "did you mean 'us-jobs'"),
        ('rule = "dates"\ndates = { 2026Q1 = 2026-04-01 }', "is not monthly"),
        ('rule = "ics"\nsource = "none.ics"\nevent = "x"', "cannot read"),
        (
            'rule = "dates"\ndates = {}\n[[overrides]]\nseries = "a"\nperiod = "2026-01"',
            "give one of",
        ),
        (
            'rule = "dates"\ndates = {}\n[[overrides]]\nseries = "z"\nperiod = "2026-01"\ncancel = true',
            "unknown series",
        ),
    ],
)
def test_bad_calendar_is_explained(calendar, text):
    with pytest.raises(InputError, match=text):
        due(calendar, "2026-01")


def test_built_in_calendars_against_the_real_dates(data_dir):
    with (data_dir / "payrolls.csv").open() as file:
        rows = list(csv.DictReader(file))

    def misses(series, name):
        own = [row for row in rows if row["series"] == series]
        planned = (
            rules.due(rules.BUILT_IN[name], MONTHLY, MONTHLY.parse(r["period"])) for r in own
        )
        wrong = [
            r["period"]
            for r, p in zip(own, planned, strict=True)
            if r["released_at"][:10] != str(p.date())
        ]
        return len(own), wrong

    assert misses("nfp", "us-jobs") == (227, ["2013-09", "2013-10", "2025-09", "2025-11"])
    missed = ["2006-12", "2007-05", "2007-08", "2011-05", "2012-10", "2018-05"]
    assert misses("adp", "us-adp") == (227, missed)


def test_bls_calendar_maps_events_to_their_periods(data_dir):
    def of(event, period, more=""):
        return due(
            f'rule = "ics"\nsource = "bls.ics"\nevent = "{event}"\n{more}',
            period,
            folder=data_dir / "formats",
        )

    jobs = rules.BUILT_IN["us-jobs"]
    for period in range(MONTHLY.parse("2022-12"), MONTHLY.parse("2024-12"), 5):
        expected = f"{rules.due(jobs, MONTHLY, period):%Y-%m-%d %H:%M}"
        assert of("employment situation", MONTHLY.label(period)) == expected
    assert of("Job Openings*", "2022-11", "lag_days = 20") == "2023-01-04 15:00"
    with pytest.raises(InputError, match="did you mean 'Consumer Price Index'"):
        of("Consumer Prices", "2023-01")


@pytest.mark.parametrize("end", ["\n", "\r", " \r\n", "\r\r\n"])
def test_repeating_moved_and_cancelled_events(end):
    calendar = rules.Calendar("c", "ics", timezone="America/New_York", event="Jobs")
    text = EVENTS.replace("\n", end).replace("Jobs", f"Jo{end.lstrip(' ')} bs")
    found = ics.with_events(calendar, MONTHLY, text.encode("utf-16"))
    assert {label: f"{moment:%m-%d %H:%M}" for label, moment in found.dates} == {
        "2026-01": "02-06 13:30",
        "2026-02": "03-11 04:00",
        "2026-03": "04-03 12:30",
        "2026-05": "06-05 12:30",
    }


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.integers(0, len(EVENTS)), st.integers(0, 12), st.text("0123456789:;=,-TZ\n é", max_size=8)
)
@pytest.mark.slow
def test_damaged_calendar_gives_dates_or_a_clear_error(start, length, text):
    raw = (EVENTS[:start] + text + EVENTS[start + length :]).encode()
    try:
        found = ics.with_events(rules.Calendar("c", "ics", event="Jobs"), MONTHLY, raw)
    except InputError:
        return
    assert all(MONTHLY.last_day(MONTHLY.parse(k)) <= v.date() for k, v in found.dates)


def test_autumn_2025_in_each_output(tmp_path):
    (tmp_path / "h.csv").write_text("period,nfp,unrate,cpi\n2025-09,119,4.4,324\n2025-10,-105,,\n")
    config = tmp_path / "c.toml"
    config.write_text("""
overrides = [
  { calendar = "us-jobs", period = "2025-09", due_at = 2025-11-20 },
  { calendar = "us-jobs", period = "2025-11", due_at = 2025-12-16T08:30:00 },
  { series = "nfp", period = "2025-10", with_period = "2025-11" },
  { series = ["unrate", "cpi"], period = "2025-10", cancel = true },
]
[calendars.cpi]
rule = "dates"
dates = { 2025-10 = 2025-11-13T13:30:00Z }
[models.m]
frequency = "monthly"
history = "h.csv"
series = { nfp.calendar = "us-jobs", unrate.calendar = "us-jobs", cpi.calendar = "cpi" }
""")

    def run(*flags):
        arguments = ["calendar", str(config), "--from", "2025-10-01", "--to", "2025-12-31", *flags]
        return CliRunner().invoke(main, arguments).output

    assert [tuple(each.values()) for each in json.loads(run("--json"))] == [
        ("unrate", "2025-10", "2025-11-07T13:30:00Z", "cancelled"),
        ("cpi", "2025-10", "2025-11-13T13:30:00Z", "cancelled"),
        ("nfp", "2025-09", "2025-11-20T13:30:00Z", "released"),
        ("unrate", "2025-09", "2025-11-20T13:30:00Z", "released"),
        ("nfp", "2025-10", "2025-12-16T13:30:00Z", "released"),
        ("nfp", "2025-11", "2025-12-16T13:30:00Z", "overdue"),
        ("unrate", "2025-11", "2025-12-16T13:30:00Z", "overdue"),
    ]
    assert "Thu 2025-11-20 08:30 EST" in run()
    events = Document.from_ical(run("--ics")).walk("VEVENT")
    assert (len(events), events[2]["dtstart"].dt) == (7, datetime(2025, 11, 20, 13, 30, tzinfo=UTC))
    assert events[0]["dtstart"].dt.date() == date(2025, 11, 7)

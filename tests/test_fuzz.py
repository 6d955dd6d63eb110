"""Damaged input gives a result or an InputError. FUZZ_ROUNDS=20000 searches further."""

import io
import json
import os
import random
import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import msgspec
import openpyxl
import pytest

from firstprint.config import load_config
from firstprint.errors import InputError
from firstprint.handlers.updates import apply_update
from firstprint.handlers.validation import Validator
from firstprint.messages import incoming
from firstprint.messages.calendar import calendar_message
from firstprint.messages.outgoing import forecast_messages, model_message
from firstprint.messages.topics import Topics
from firstprint.model.data import ModelData
from firstprint.sources import files
from firstprint.state import archive
from tests.kit import NOW, make_model, make_spec, publish_as, releases_of, simulate

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 250))
pytestmark = pytest.mark.timeout(120 + ROUNDS)
TOKENS = [
    b"",
    b"0",
    b"-1",
    b"13",
    b"31",
    b"0001",
    b"1600",
    b"9000",
    b"9999",
    b"9" * 30,
    b"9" * 5000,
    b"1e308",
    b"1e-320",
    b"1e29",
    b"nan",
    b"inf",
    b"null",
    b"true",
    b"[]",
    b"{}",
    b"[" * 2000,
    b'"',
    b",",
    b";",
    b"\t",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b"\\ud800",
    b"\\u0000",
    "²٣".encode(),
    b"%",
    b"-",
    b".",
    b"/",
    b":",
    b"Q",
    b"Z",
    b"+23:59",
    b"../",
    b"=",
]


def mutants(*seeds):
    rng = random.Random(ROUNDS)
    pieces = [re.findall(rb"[A-Za-z_]+|\d+|.", seed, re.DOTALL) for seed in seeds]
    words = [each for seed in pieces for each in seed]
    for _ in range(ROUNDS):
        parts = list(rng.choice(pieces))
        for _ in range(rng.choice((1, 1, 2, 4))):
            places = [i for i, part in enumerate(parts) if part.isalnum() or rng.random() < 0.2]
            at = rng.choice(places or [0])
            parts[at : at + rng.choice((0, 1, 1, 1, 1, 8))] = [
                rng.choice(rng.choice((TOKENS, words)))
            ]
        yield b"".join(parts)


def survives(read, *seeds):
    for seed in seeds:
        read(seed)
    refused, crashes = 0, {}
    for raw in mutants(*seeds):
        try:
            read(raw)
        except InputError as error:
            assert len(str(error)) > 10  # noqa: PT017
            refused += 1
        except Exception as error:
            crashes.setdefault(repr(error)[:90], raw[:700])
    assert not crashes
    assert 0 < refused < ROUNDS


@pytest.mark.parametrize("estimator", ["ols", "robust"])
def test_releases_and_what_the_accepted_ones_do_to_a_model(estimator):
    transforms = ["log_diff", "none", "diff"]
    published = publish_as(simulate(0, periods=40), transforms)
    base, validator = (
        make_model(published, transforms, estimator=estimator, use_consensus=True),
        Validator([make_spec(transforms)]),
    )
    validator.note(releases_of(published))

    def read(raw):
        incoming.sender_id(raw)
        msgspec.json.encode(incoming.rejection("t", "reason", raw, NOW))
        update = incoming.decode(Topics(), Topics().batch, raw, NOW, False)
        validator.check(update.releases, NOW)
        model = base.copy()
        messages = forecast_messages(model, NOW, apply_update(model, update))
        for message in (*messages, model_message(model, NOW)):
            msgspec.json.decode(msgspec.json.encode(message), type=type(message))

    batches = [
        [
            {
                "series": "a",
                "period": "2003-05",
                "value": 21.5,
                "released_at": "2003-06-02T13:15:00+01:00",
            },
            {"series": "b", "period": "2003-04", "value": 1, "id": "x"},
        ],
        [
            {"series": "c", "period": "2003-05", "value": 300, "kind": "consensus"},
            {"series": "a", "period": "2003-04", "kind": "retract"},
            {"series": "b", "period": "2003-05", "kind": "cancel"},
        ],
        [
            {"series": "a", "period": "2003-05", "kind": "schedule", "due_at": "2003-06-05"},
            {"series": "b", "period": "2003-05", "kind": "schedule", "with_period": "2003-06"},
        ],
    ]
    survives(read, *(json.dumps(each).encode() for each in batches))


def file_reader(folder, suffix):
    paths = (folder / f"{number}{suffix}" for number in range(10**9))

    def read(raw):
        (path := next(paths)).write_bytes(raw)
        try:
            files.read_releases(path, "monthly")
            files.read_history(path, make_spec(2))
        finally:
            path.unlink()

    return read


def test_text_files(tmp_path):
    survives(
        file_reader(tmp_path, ".csv"),
        b"period,a,b\n2024-01,1.5,2\n2024-02,.,3e2\n2024-03,2,4\n",
        b'Title\n\nDate;a;b\n31.01.2024;"1.234,5";2%\n29.02.2024;NA;3%\n31.03.2024;1,5;4%\n',
        b"series,period,value,released_at,consensus\na,Jan 2024,1,2024-02-02T08:30:00-05:00,2\n"
        b"a,2024M02,152,2024-03-15 08:30,\n",
        b"observation_date,a_20240301,a_20240401\n2024-01-01,1,2\n2024-02-01,,3\n",
        b"sasdate,a,b\nTransform:,5,2\n1/1/2024,1,2\n2/1/2024,3,4\n3/1/2024,5,6\n",
    )


def test_providers_replies(tmp_path):
    fred = [
        {"realtime_start": "2024-03-01", "date": f"2024-0{m}-01", "value": "1.5"} for m in (1, 2)
    ]
    bls = [{"year": "2024", "period": f"M0{m}", "value": "3"} for m in (2, 1)]
    replies = (
        {"count": 2, "observations": fred},
        {"status": "REQUEST_SUCCEEDED", "Results": {"series": [{"seriesID": "a", "data": bls}]}},
    )
    survives(file_reader(tmp_path, ".json"), *(json.dumps(each).encode() for each in replies))


@pytest.mark.slow
def test_workbooks(tmp_path):
    book, saved, sheet = openpyxl.Workbook(), io.BytesIO(), "xl/worksheets/sheet1.xml"
    for row in (
        ["period", "a", "b"],
        *([datetime(2024, m, 1, tzinfo=UTC).date(), m, 2.5] for m in (1, 2, 3)),
    ):
        book.active.append(row)
    book.save(saved)
    original, read_file = zipfile.ZipFile(saved), file_reader(tmp_path, ".xlsx")

    def read(raw):
        with zipfile.ZipFile(changed := io.BytesIO(), "w") as output:
            for name in original.namelist():
                output.writestr(name, raw if name == sheet else original.read(name))
        read_file(changed.getvalue())

    survives(read, original.read(sheet))
    for raw in mutants(saved.getvalue()):
        with suppress(InputError):
            read_file(raw)


EVENTS = b"""BEGIN:VCALENDAR
BEGIN:VEVENT
SUMMARY:Jobs
DTSTART;TZID=US-Eastern:20260109T083000
RRULE:FREQ=MONTHLY;BYDAY=1FR;COUNT=14
EXDATE:20260306T133000Z
END:VEVENT
BEGIN:VEVENT
SUMMARY:Jobs
DTSTART;VALUE=DATE:20270402
STATUS:CONFIRMED
END:VEVENT
END:VCALENDAR
"""
CONFIG = b"""
[models.m]
frequency = "monthly"
lags = 2
horizon = 3
[models.m.series]
a = { calendar = "one", min = 0, transform = "log" }
b = { calendar = "two" }
c = { calendar = "three" }
d = { calendar = "feed" }
e = { calendar = "us-jobs" }
[calendars]
one = { rule = "days-after", days = 14, time = "07:00", timezone = "Europe/London", holidays = "GB", grace_minutes = 9 }
two = { rule = "offset", of = "one", days = 2 }
three = { rule = "nth-weekday", n = 2, weekday = "friday", time = "08:30", timezone = "UTC" }
feed = { rule = "ics", source = "feed.ics", event = "Jobs", lag_days = 1 }
[[overrides]]
calendar = "one"
period = "2026-11"
due_at = 2026-12-20
[[overrides]]
series = "b"
period = "2026-10"
with_period = "2026-11"
"""


@pytest.mark.parametrize(
    ("name", "seed"), [("feed.ics", EVENTS), ("config.toml", CONFIG)], ids=["ics", "toml"]
)
def test_calendars_and_configurations(tmp_path, name, seed):
    (tmp_path / "feed.ics").write_bytes(EVENTS)
    (tmp_path / "config.toml").write_bytes(CONFIG)

    def read(raw):
        (tmp_path / name).write_bytes(raw)
        for spec in load_config(tmp_path / "config.toml").specs:
            for column in range(len(spec.series)):
                calendar_message(ModelData(spec), column, NOW)

    survives(read, seed)


def test_exports(pytestconfig):
    raw = (pytestconfig.rootpath / "tests/state/format-1/export.jsonl").read_bytes()
    assert len(raw) > 1000
    for each in mutants(raw):
        with suppress(InputError):
            archive.verify(each.split(b"\n"))
            assert each.replace(b"\xef\xbb\xbf", b"").split() == raw.split()

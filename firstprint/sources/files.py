"""History files: wide or long CSV."""

import csv
from collections.abc import Iterator
from pathlib import Path

from firstprint.calendars.periods import WEEKDAYS, Weekday
from firstprint.errors import InputError, quoted
from firstprint.handlers.events import Release, parse_time
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.validation import check_value


def read_history(path: Path, spec: ModelSpec) -> list[Release]:
    """The releases of a model's series in a file, in the file's order."""
    header, *rows = _rows(path)
    releases: list[Release] = []
    for number, row in enumerate(rows, start=2):
        try:
            if row:
                releases.extend(_row(dict(zip(header, row, strict=False)), row[0], spec))
        except InputError as error:
            raise InputError(f"{path}, row {number}: {error}") from None
    return releases


def first_weekday(path: Path, names: list[str]) -> Weekday | None:
    """The day of the week of the first period that a file has for any of these series."""
    header, *rows = _rows(path)
    for row in filter(None, rows):
        cells = dict(zip(header, row, strict=False))
        if cells.get("series", names[0]) in names:
            return WEEKDAYS[parse_time(cells.get("period", row[0])).weekday()]
    return None


def _rows(path: Path) -> list[list[str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.reader(file)) or [[]]
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _row(row: dict[str, str], first: str, spec: ModelSpec) -> Iterator[Release]:
    long = {"series", "period", "value"} <= row.keys()
    for series in spec.series:
        if long and row["series"] != series.name:
            continue
        period = row["period"] if long else first
        when = parse_time(row["released_at"]) if row.get("released_at") else None
        for kind, column in (("consensus", "consensus"), ("actual", "value")):
            text = row.get(column if long else series.name) if long or kind == "actual" else ""
            if not text:
                continue
            spec.frequency.parse(period)
            try:
                value = float(text)
            except ValueError:
                raise InputError(f"{quoted(text)} is not a number") from None
            check_value(series, value)
            yield Release(series.name, period, value, when, kind)  # type: ignore[arg-type]

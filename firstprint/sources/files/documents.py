"""JSON files as grids: saved FRED and BLS replies, and releases as an array or one to a line."""

import json
import math
import re
from typing import Any

from firstprint.errors import InputError
from firstprint.sources.files.grid import Cell, Grid, Row, clean
from firstprint.sources.replies import Observation, bls_observations, fred_observations

_MOST_FIELDS = 1000
_COMMENT = re.compile(r"^[ \t]*(//|#).*", re.MULTILINE)  # no JSON string spans lines


def json_grid(name: str, text: str) -> Grid:
    try:
        return Grid(name, _rows(_documents(text)), ",")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _documents(text: str) -> list[Any]:
    text = _COMMENT.sub("", text)
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=_object)
    documents, at = [], 0
    try:
        while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    return documents


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError("an object has the same field twice")
    return found


def _rows(documents: list[Any]) -> list[Row]:
    first = documents[0]
    if isinstance(first, dict) and len(documents) == 1:
        if "observations" in first:
            return _fred_rows(first)
        if "Results" in first:
            return _observed(bls_observations(first), "series")
        if first.keys() & {"release_dates", "vintage_dates"}:
            raise InputError(
                "this FRED reply lists dates and no values; save one from series/observations"
            )
    records = [r for each in documents for r in (each if isinstance(each, list) else [each])]
    if not all(isinstance(record, dict) for record in records):
        raise InputError("it must hold objects with the fields series, period and value")
    fields = list(dict.fromkeys(key for record in records for key in record))
    if len(fields) > _MOST_FIELDS:
        raise InputError(f"its objects have more than {_MOST_FIELDS} different fields")
    rows = [[_cell(record.get(field)) for field in fields] for record in records]
    return [Row(number, cells) for number, cells in enumerate([[*fields], *rows])]


def _fred_rows(reply: dict[str, Any]) -> list[Row]:
    found = fred_observations(reply)
    if isinstance(count := reply.get("count"), float) and count > len(found):
        raise InputError(f"this FRED reply has only {len(found)} of its {count:.0f} observations")
    # One vintage says nothing about when its values first came out.
    return _observed(found, "released_at" if len({each.vintage for each in found}) > 1 else "")


def _observed(found: list[Observation], extra: str) -> list[Row]:
    rows: list[list[Cell]] = [["period", "value", extra]]
    for each in found:
        detail = {"series": each.series, "released_at": each.vintage}.get(extra) or ""
        rows.append([each.day.isoformat(), _cell(each.value), str(detail)])
    return [Row(number, cells) for number, cells in enumerate(rows)]


def _cell(value: object) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return value if isinstance(value, float) else clean(str(value))

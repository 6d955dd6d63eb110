"""The JSON replies of the FRED and BLS APIs, live or saved in a file."""

import math
import re
from datetime import date
from typing import Any, NamedTuple

from firstprint.errors import InputError, quoted

_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


class Observation(NamedTuple):
    series: str | None  # a FRED reply does not name it
    day: date
    value: float | None  # None where the provider says that there is none
    vintage: date | None = None


def fred_observations(reply: Any) -> list[Observation]:
    try:
        return [
            Observation(
                None,
                date.fromisoformat(row["date"]),
                _value(row["value"], "."),
                date.fromisoformat(row["realtime_start"]),
            )
            for row in reply["observations"]
        ]
    except _MALFORMED as error:
        raise InputError(f"the reply's observations are malformed: {quoted(error)}") from None


def bls_observations(reply: Any) -> list[Observation]:
    """Months and quarters only: M13 and Q05 are annual averages."""
    found = []
    try:
        for series in reply["Results"]["series"]:
            for row in series["data"]:
                if match := re.fullmatch(r"M(0[1-9]|1[0-2])|Q0([1-4])", row["period"]):
                    day = date(int(row["year"]), int(match[1] or int(match[2]) * 3 - 2), 1)
                    value = _value(row["value"], "-")
                    found.append(Observation(str(series["seriesID"]), day, value))
    except _MALFORMED as error:
        raise InputError(f"the reply's series are malformed: {quoted(error)}") from None
    return found


def _value(text: str, missing: str) -> float | None:
    if text in (missing, ""):
        return None
    if not math.isfinite(value := float(str(text).replace(",", ""))):
        raise ValueError(text)
    return value

"""The JSON replies of the FRED and BLS APIs, live or saved in a file."""

import math
import re
from datetime import date
from typing import Any, NamedTuple

from firstprint.errors import InputError, quoted

_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError)
# The BLS's messages for values that do not exist, and for values that it is holding back.
_BLS_ABSENT = re.compile("no data available|does not exist|invalid series|catalog", re.IGNORECASE)
_BLS_WITHHELD = re.compile("locked|has been reduced", re.IGNORECASE)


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


def bls_series(reply: Any, identifiers: list[str]) -> dict[str, list[Observation] | str]:
    """Each series' observations, or why they are not all there.

    The BLS reports success even when it leaves a series out, and says why only in a message.
    """
    messages = reply.get("message") or []
    messages = [str(each) for each in (messages if isinstance(messages, list) else [messages])]
    observations, listed = [], set()
    if reply.get("Results"):
        observations = bls_observations(reply)
        listed = {str(each.get("seriesID")).upper() for each in reply["Results"]["series"]}
    found: dict[str, list[Observation] | str] = {}
    for identifier in identifiers:
        own = [each for each in observations if (each.series or "").upper() == identifier]
        said = [each for each in messages if _concerns(each, identifier, identifiers)]
        troubles = [each for each in said if not _BLS_ABSENT.search(each)]
        if own:
            troubles = [each for each in troubles if _BLS_WITHHELD.search(each)]
        elif identifier not in listed and not said:
            troubles = [f"the reply leaves out {identifier}"]
        found[identifier] = troubles[0] if troubles else own
    return found


def _concerns(message: str, identifier: str, identifiers: list[str]) -> bool:
    """A message that names no series is about them all."""
    named = set(re.findall(r"[\w#-]+", message.upper())).intersection(identifiers)
    return identifier in named or not named


def _value(text: str, missing: str) -> float | None:
    if text in (missing, ""):
        return None
    if not math.isfinite(value := float(str(text).replace(",", ""))):
        raise ValueError(text)
    return value

"""Values that a user supposes, written ``SERIES:PERIOD=VALUE``."""

import re
from datetime import UTC, datetime

from firstprint.errors import InputError, quoted
from firstprint.model.events import Release, Update


def parse_given(text: str) -> Release:
    match = re.fullmatch(r"([^:]+):([^=]+)=(.*)", text)
    if match is None:
        raise InputError(f"{quoted(text)} is not like adp:2026-11=42")
    try:
        return Release(match[1].strip(), match[2].strip(), float(match[3]))
    except ValueError:
        raise InputError(f"{quoted(match[3])} is not a number; write it like -1234.5") from None


def as_update(supposed: list[Release]) -> Update:
    """A supposed value outranks what is known, whatever dates that has."""
    return Update(supposed, datetime.max.replace(tzinfo=UTC))

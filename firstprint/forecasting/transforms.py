"""The transforms. Each is a scale (plain or 100 × ln), and the span of a difference, if any."""

import math
from typing import Literal

Transform = Literal["none", "log", "diff", "log_diff", "yearly_diff", "yearly_log_diff"]


def is_logged(transform: Transform) -> bool:
    return transform in ("log", "log_diff", "yearly_log_diff")


def is_differenced(transform: Transform) -> bool:
    return transform.endswith("diff")


def difference_span(transform: Transform, year_span: int) -> int:
    """How many periods back the level that is subtracted lies; 0 if none is."""
    if not is_differenced(transform):
        return 0
    return year_span if transform.startswith("yearly") else 1


def to_log(value: float) -> float:
    return 100.0 * math.log(value)


def from_log(scaled: float) -> float:
    # Capped, because JSON has no infinity.
    return math.exp(min(scaled / 100.0, 700.0))

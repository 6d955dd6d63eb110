"""The four transforms. Each is a scale (plain or 100 × ln), differenced or not."""

import math
from typing import Literal

Transform = Literal["none", "log", "diff", "log_diff"]


def is_logged(transform: Transform) -> bool:
    return transform in ("log", "log_diff")


def is_differenced(transform: Transform) -> bool:
    return transform in ("diff", "log_diff")


def to_log(value: float) -> float:
    return 100.0 * math.log(value)


def from_log(scaled: float) -> float:
    # Capped, because JSON has no infinity.
    return math.exp(min(scaled / 100.0, 700.0))

"""What would follow from values that a user supposes, written ``SERIES:PERIOD=VALUE``."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from firstprint import limits
from firstprint.errors import InputError, quoted
from firstprint.handlers.updates import apply_update, record_update
from firstprint.handlers.validation import Validator
from firstprint.messages.outgoing import forecast_messages
from firstprint.messages.types import ForecastMessage
from firstprint.model.data import ModelData
from firstprint.model.doubts import Ends, widened
from firstprint.model.events import Release, Update
from firstprint.model.forecasts import Figures, make_forecasts
from firstprint.model.model import Model


class Given(NamedTuple):
    """A value, or a range that holds it with 90% probability."""

    series: str
    period: str
    low: float
    high: float
    is_percent: bool  # a change on the period before, and not a level

    @property
    def is_range(self) -> bool:
        return self.low < self.high

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def at(self, value: float) -> "Given":
        return self._replace(low=value, high=value)


class WhatIf(NamedTuple):
    model: Model
    releases: list[Release]  # in published units, with each range at its middle
    messages: list[ForecastMessage]


def parse_given(text: str) -> Given:
    match = re.fullmatch(r"([^:]+):([^=]+)=(.*)", text)
    if match is None:
        raise InputError(f"{quoted(text)} is not like adp:2026-11=42")
    return parse_value(match[1].strip(), match[2].strip(), match[3])


def parse_value(series: str, period: str, text: str) -> Given:
    """Reads ``42``, ``0.3%``, ``50..150`` or ``0.2%..0.4%``."""
    ends = [each.strip() for each in text.split("..", 1)]
    subject = f"series {quoted(series)}: {quoted(text)}"
    try:
        low, high = (float(each.removesuffix("%")) for each in (ends[0], ends[-1]))
    except ValueError:
        raise InputError(
            f"{subject} is not a number; write it like -1234.5, 0.3% or 50..150"
        ) from None
    if not (math.isfinite(low) and math.isfinite(high)):
        raise InputError(f"{subject} is not a finite number")
    if "..." in text:
        raise InputError(f"{subject} is unclear; write a range like 0..0.5")
    if ends[0].endswith("%") != ends[-1].endswith("%"):
        raise InputError(f"{subject} needs % on both ends or on neither, like 0.2%..0.4%")
    if low > high:
        raise InputError(f"{subject} runs backwards; put the lower end first")
    return Given(series=series, period=period, low=low, high=high, is_percent="%" in text)


def as_update(supposed: list[Release]) -> Update:
    """A supposed value outranks what is known, whatever dates that has."""
    return Update(supposed, datetime.max.replace(tzinfo=UTC))


def what_if(model: Model, given: Sequence[Given], validator: Validator, now: datetime) -> WhatIf:
    """The model and its messages if the values came out as one batch. ``model`` is unchanged."""
    given = list({(each.series, each.period): each for each in given}.values())
    ranges = [each for each in given if each.is_range]
    if len(ranges) > limits.WHAT_IF_RANGES:
        raise InputError(f"a what-if has at most {limits.WHAT_IF_RANGES} ranges")

    def checked(scenario: Sequence[Given]) -> list[Release]:
        releases = _releases(model.data, scenario)
        validator.check(releases, now)
        return releases

    def with_end(varied: Given, end: float) -> list[Release]:
        return checked([each.at(end) if each is varied else each for each in given])

    middle = checked(given)
    ends = [(with_end(each, each.low), with_end(each, each.high)) for each in ranges]
    twin = model.copy()
    explanation = apply_update(twin, as_update(middle))
    twin.seq = model.seq
    if ends and twin.forecasts is not None:
        doubts = [Ends(_figures_with(twin, low), _figures_with(twin, high)) for low, high in ends]
        twin.forecasts = widened(twin.forecasts, doubts)
    return WhatIf(twin, middle, forecast_messages(twin, now, explanation))


def _figures_with(model: Model, releases: list[Release]) -> Figures:
    """With other values in place of the supposed ones, under the same estimates."""
    assert model.forecaster is not None
    data = model.copy().data
    record_update(data, as_update(releases))
    return make_forecasts(data, model.forecaster, model.records, []).figures


def _releases(data: ModelData, given: Sequence[Given]) -> list[Release]:
    """Levels, oldest first within a series, so that one percent can build on another."""
    levels: dict[tuple[str, str], float] = {}
    for each in sorted(given, key=lambda each: each.period):
        level = each.middle
        # The validator names an unknown series.
        if each.is_percent and each.series in data.columns:
            level = _level_before(data, each, levels) * (1 + each.middle / 100)
        levels[each.series, each.period] = level
    return [Release(each.series, each.period, levels[each.series, each.period]) for each in given]


def _level_before(data: ModelData, given: Given, supposed: dict[tuple[str, str], float]) -> float:
    column = data.columns[given.series]
    frequency = data.spec.frequency_of(column)
    try:
        before = frequency.parse(given.period) - 1
    except InputError as error:
        raise InputError(f"series {given.series}: {error}") from None
    label = frequency.label(before)
    level = supposed.get((given.series, label), data.vintage(column, before).value)
    subject = f"a percent change of {given.series} in {given.period} needs"
    if level is None:
        raise InputError(f"{subject} its value for {label}; give that too")
    if level <= 0:
        raise InputError(f"{subject} a positive value for {label}, not {level:g}; give a level")
    return level

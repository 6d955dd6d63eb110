"""Which series lead on the page, and their figures in the units that lead."""

import math
from collections.abc import Mapping

from firstprint.forecasting.transforms import to_log
from firstprint.messages.types import Forecast, Level
from firstprint.messages.views import to_view
from firstprint.model.data import ModelData
from firstprint.model.spec import ModelSpec, SeriesSpec, View


def headline_names(spec: ModelSpec, firsts: Mapping[str, Forecast]) -> list[str]:
    """The series that have ``show``, slowest first. ``firsts`` has each one's oldest forecast.

    Without any, it is the one that waits longest for the slowest frequency's oldest open period,
    because the others' releases tell most about it.
    """
    slowest_first = [tier.spec.series for tier in reversed(spec.tiers())]
    if shown := [each.name for tier in slowest_first for each in tier if each.show]:
        return shown

    def due(name: str) -> float:
        due_at = firsts[name].due_at
        return due_at.timestamp() if due_at else -math.inf

    awaited = [each.name for each in reversed(slowest_first[0]) if each.name in firsts]
    oldest = min((firsts[name].period for name in awaited), default=None)
    candidates = [name for name in awaited if firsts[name].period == oldest]
    return [max(candidates, key=due)] if candidates else []


def leading_view(series: SeriesSpec, forecasts: list[Forecast]) -> View | None:
    """The first of ``show``, unless a break or a gap keeps it from one of these forecasts."""
    if series.show and all(series.show[0] in each.views for each in forecasts):
        return series.show[0]
    return None


def in_view(forecast: Forecast, view: View | None) -> Level:
    return forecast.views[view] if view else Level(forecast.mean, forecast.intervals)


def restates_transform(series: SeriesSpec, view: View) -> bool:
    """Whether the view is the transformed value itself, in other units."""
    return series.transform == ("yearly_log_diff" if view == "yearly" else "log_diff")


def released_in_view(data: ModelData, column: int, period: int, view: View | None) -> float:
    """NaN if there is none."""
    if view is None:
        return data.value(column, period)
    return _change_to(data.level(column, period), data, column, period, view)


def consensus_in_view(data: ModelData, column: int, period: int, view: View | None) -> float:
    """NaN if there is none."""
    if view is None:
        return data.consensus(column, period)
    value = data.vintage(column + data.size, period).value
    return _change_to(to_log(value), data, column, period, view) if value else math.nan


def _change_to(level: float, data: ModelData, column: int, period: int, view: View) -> float:
    tier, position, _ = data.homes[column]
    earlier = period - (tier.frequency.year_span if view == "yearly" else 1)
    change = level - data.level(column, earlier)
    if math.isnan(change) or tier.panel.has_break(position, earlier, period):
        return math.nan
    return to_view(view, tier.frequency)(change)

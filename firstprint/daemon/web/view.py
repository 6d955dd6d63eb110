"""What the page shows of one model. This is the page's own format, not a public one."""

import math
from typing import Literal

from msgspec import Raw, Struct

from firstprint.config import Config
from firstprint.daemon.pipeline.latest_messages import MessageSet
from firstprint.model.model import Model
from firstprint.model.tiers import Tier

_PAST_PERIODS, _SETTLED_COLUMNS, _MOST_COLUMNS = 24, 2, 40
_FAST_COLUMNS_AHEAD = 5  # a horizon of months holds too many days or weeks to show


class _Cell(Struct):
    period: str
    status: Literal["released", "cancelled", "awaited", "missing"]
    due_at: object
    value: float  # NaN is sent as null
    published: float | None
    consensus: float


class _Series(Struct):
    name: str
    title: str | None
    units: str | None
    transform: str
    grace_seconds: float
    cells: list[_Cell]
    past: dict[str, float]
    message: Raw


class _Grid(Struct):
    """The ragged edge of one frequency."""

    frequency: str
    periods: list[str]
    series: list[str]


class View(Struct):
    models: list[str]
    state: Raw
    grids: list[_Grid]  # slowest first
    series: list[_Series]


def view_of(config: Config, model: Model, message_set: MessageSet) -> View:
    spec, tiers = model.spec, model.data.tiers
    periods = [_periods(model, tier) for tier in tiers]
    series = []
    for column, each in enumerate(spec.series):
        newest = model.data.newest(column)
        past = () if newest is None else range(newest + 1 - _PAST_PERIODS, newest + 1)
        label = config.models[spec.name].labels[each.name]
        series.append(
            _Series(
                name=each.name,
                title=label.title,
                units=label.units,
                transform=each.transform,
                grace_seconds=model.data.schedules[column].grace.total_seconds(),
                cells=[_cell(model, column, p) for p in periods[model.data.homes[column].rank]],
                past={spec.label(column, p): model.data.value(column, p) for p in past},
                message=Raw(message_set.forecasts[each.name]),
            )
        )
    grids = [
        _Grid(str(tier.frequency), [tier.frequency.label(p) for p in shown], tier.spec.names)
        for tier, shown in zip(tiers, periods, strict=True)
    ]
    return View(list(config.models), Raw(message_set.state), grids[::-1], series)


def _periods(model: Model, tier: Tier) -> range:
    if (frontier := tier.panel.frontier) is None:
        return range(0)
    places = model.forecasts.awaited if model.forecasts else []
    awaited = [period for column, period in places if column in tier.columns]
    last = max(awaited, default=frontier + 1)
    if tier.frequency.per_year > model.spec.frequency.per_year:
        last = min(last, frontier + _FAST_COLUMNS_AHEAD)
    first = min([*awaited, frontier + 1]) - _SETTLED_COLUMNS
    first = max(first, frontier + 1 - _MOST_COLUMNS // 2)
    return range(first, min(last + 1, first + _MOST_COLUMNS))


def _cell(model: Model, column: int, period: int) -> _Cell:
    data, known = model.data, model.data.vintages[column].get(period)
    cell = _Cell(
        period=model.spec.label(column, period),
        status="awaited",
        due_at=data.schedules[column].due_at(period),
        value=model.data.value(column, period),
        published=known.value if known else None,
        consensus=data.consensus(column, period),
    )
    if cell.published is not None:
        cell.status = "released"
    elif data.is_cancelled(column, period):
        cell.status = "cancelled"
    elif period < (model.data.newest(column) or -math.inf):
        forecast = model.forecasts is not None and (column, period) in model.forecasts.rows
        cell.status = "awaited" if forecast else "missing"
    return cell

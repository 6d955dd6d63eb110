"""What the page shows of one model. This is the page's own format, not a public one."""

import math
from typing import Literal

from msgspec import Raw, Struct

from firstprint.config import Config
from firstprint.daemon.pipeline.latest_messages import MessageSet
from firstprint.model.model import Model

_PAST_PERIODS, _SETTLED_COLUMNS, _MOST_COLUMNS = 24, 2, 40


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


class View(Struct):
    models: list[str]
    state: Raw
    periods: list[str]
    series: list[_Series]


def view_of(config: Config, model: Model, message_set: MessageSet) -> View:
    spec, periods = model.spec, _periods(model)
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
                cells=[_cell(model, column, period) for period in periods],
                past={spec.frequency.label(p): model.data.value(column, p) for p in past},
                message=Raw(message_set.forecasts[each.name]),
            )
        )
    labels = [spec.frequency.label(period) for period in periods]
    return View(list(config.models), Raw(message_set.state), labels, series)


def _periods(model: Model) -> range:
    if (frontier := model.data.only_tier.panel.frontier) is None:
        return range(0)
    awaited = [period for _, period in model.forecasts.awaited] if model.forecasts else []
    last = max(awaited, default=frontier + 1)
    first = min([*awaited, frontier + 1]) - _SETTLED_COLUMNS
    first = max(first, frontier + 1 - _MOST_COLUMNS // 2)
    return range(first, min(last + 1, first + _MOST_COLUMNS))


def _cell(model: Model, column: int, period: int) -> _Cell:
    data, known = model.data, model.data.vintages[column].get(period)
    cell = _Cell(
        period=model.spec.frequency.label(period),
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

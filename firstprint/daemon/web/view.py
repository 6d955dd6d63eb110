"""What the page shows of one model. This is the page's own format, not a public one."""

import math
from typing import Literal

from msgspec import Raw, Struct

from firstprint.config import Config
from firstprint.daemon.pipeline.latest_messages import MessageSet
from firstprint.daemon.web.headlines import (
    consensus_in_view,
    headline_names,
    leading_view,
    released_in_view,
    restates_transform,
)
from firstprint.messages.views import to_view
from firstprint.model.model import Model
from firstprint.model.spec import View as Units
from firstprint.model.tiers import Tier

_PAST_PERIODS, _PAST_YEARS = 24, 3  # whichever is shorter
_SETTLED_COLUMNS, _MOST_COLUMNS = 2, 40
_FAST_COLUMNS_AHEAD = 5  # a horizon of months holds too many days or weeks to show


class _Cell(Struct):
    period: str
    status: Literal["released", "cancelled", "awaited", "missing"]
    due_at: object
    value: float  # NaN is sent as null
    published: float | None
    consensus: float


class _Series(Struct):
    """Its figures are in the units of ``view``, or else transformed."""

    name: str
    title: str | None
    units: str | None
    transform: str
    view: Units | None
    odds_of: Units | None  # or else of the level
    grace_seconds: float
    cells: list[_Cell]
    past: dict[str, float]
    ordinary: dict[str, float]  # empty if it cannot be given in these units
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
    headlines: list[str]


def view_of(config: Config, model: Model, message_set: MessageSet) -> View:
    spec, tiers = model.spec, model.data.tiers
    periods = [_periods(model, tier) for tier in tiers]
    messages = {message.series: message for message in message_set.messages}
    series = []
    for column, each in enumerate(spec.series):
        newest, forecasts = model.data.newest(column), messages[each.name].forecasts
        count = min(_PAST_PERIODS, _PAST_YEARS * spec.frequency_of(column).per_year)
        past = () if newest is None else range(newest + 1 - count, newest + 1)
        label, view = config.models[spec.name].labels[each.name], leading_view(each, forecasts)
        convert = to_view(view, spec.frequency_of(column)) if view else float
        comparable = forecasts if view is None or restates_transform(each, view) else []
        shown = periods[model.data.homes[column].rank]
        series.append(
            _Series(
                name=each.name,
                title=label.title,
                units=label.units,
                transform=each.transform,
                view=view,
                odds_of=each.show[0] if each.show else None,
                grace_seconds=model.data.schedules[column].grace.total_seconds(),
                cells=[_cell(model, column, period, view) for period in shown],
                past={
                    spec.label(column, p): released_in_view(model.data, column, p, view)
                    for p in past
                },
                ordinary={f.period: convert(f.ordinary.mean) for f in comparable},
                message=Raw(message_set.forecasts[each.name]),
            )
        )
    grids = [
        _Grid(str(tier.frequency), [tier.frequency.label(p) for p in shown], tier.spec.names)
        for tier, shown in zip(tiers, periods, strict=True)
    ]
    firsts = {name: each.forecasts[0] for name, each in messages.items() if each.forecasts}
    return View(
        models=list(config.models),
        state=Raw(message_set.state),
        grids=grids[::-1],
        series=series,
        headlines=headline_names(spec, firsts),
    )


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


def _cell(model: Model, column: int, period: int, view: Units | None) -> _Cell:
    data, known = model.data, model.data.vintages[column].get(period)
    cell = _Cell(
        period=model.spec.label(column, period),
        status="awaited",
        due_at=data.schedules[column].due_at(period),
        value=released_in_view(data, column, period, view),
        published=known.value if known else None,
        consensus=consensus_in_view(data, column, period, view),
    )
    if cell.published is not None:
        cell.status = "released"
    elif data.is_cancelled(column, period):
        cell.status = "cancelled"
    elif period < (model.data.newest(column) or -math.inf):
        forecast = model.forecasts is not None and (column, period) in model.forecasts.rows
        cell.status = "awaited" if forecast else "missing"
    return cell

"""A model's state as the messages that subscribers get."""

import math
from datetime import datetime
from typing import Literal

from firstprint.forecasting.transforms import from_log
from firstprint.handlers.agenda import add_schedule
from firstprint.handlers.messages import (
    SCHEMA,
    Change,
    Conditional,
    Forecast,
    ForecastMessage,
    Intervals,
    Level,
    ModelMessage,
    News,
    Ordinary,
)
from firstprint.handlers.model import Model
from firstprint.handlers.news import Explanation
from firstprint.handlers.outlook import Outlook


def forecast_messages(
    model: Model, issued_at: datetime, explanation: Explanation | None = None
) -> list[ForecastMessage]:
    """One message for each series. A model without estimates has no forecasts in them."""
    spec = model.spec
    messages = [
        ForecastMessage(SCHEMA, spec.name, series.name, model.seq, issued_at, series.transform, [])
        for series in spec.series
    ]
    for message, track in zip(messages, model.tracks, strict=True):
        if track.scores:
            message.last_release = track.last_release(spec.frequency.label(track.scores[-1].period))
            message.track_record = track.record
    if model.outlook is not None:
        forecasts = _forecasts(model, model.outlook, explanation)
        if not all(schedule.is_empty for schedule in model.facts.schedules):
            add_schedule(model, model.outlook, forecasts)
        for (column, _), forecast in zip(model.outlook.awaited, forecasts, strict=True):
            messages[column].forecasts.append(forecast)
    return messages


def model_message(model: Model, issued_at: datetime) -> ModelMessage:
    spec, outlook = model.spec, model.outlook
    message = ModelMessage(
        SCHEMA, spec.name, model.seq, issued_at, "unfitted", model.error, spec.estimator, spec.names
    )
    if outlook is None:
        return message
    var, size = outlook.edge.forecaster.var, model.size
    message.state, message.warnings = "ready", outlook.edge.forecaster.estimates.warnings
    message.last_complete = spec.frequency.label(outlook.last_complete)
    message.lags, message.observations = var.lags, var.observations
    message.spectral_radius = var.spectral_radius
    message.intercept = var.intercept.tolist()
    message.coefficients = var.lag_matrices.tolist()
    message.innovation_covariance = var.covariance.tolist()
    period = min((period for _, period in outlook.awaited), default=outlook.last_complete + 1)
    step = period - outlook.edge.anchor - 1
    message.conditional = Conditional(
        spec.frequency.label(period),
        [s for s, i in model.facts.columns.items() if not math.isnan(model.panel.level(i, period))],
        outlook.posterior.innovation_covariance(step)[:size, :size].tolist(),
    )
    return message


def _forecasts(model: Model, outlook: Outlook, why: Explanation | None) -> list[Forecast]:
    if not outlook.awaited:
        return []
    figures, size = outlook.figures, model.size
    logged, consensus_cells = model.panel.logged, model.cells[size:]
    labels = {p: model.spec.frequency.label(p) for p in {p for _, p in outlook.awaited}}
    changes = _changes(model, outlook, why) if why else [None] * len(outlook.awaited)
    rows = zip(
        outlook.awaited, changes,
        figures.mean.tolist(), figures.shock.tolist(), figures.estimation.tolist(),
        figures.bands.tolist(), figures.level.tolist(), figures.level_bands.tolist(),
        figures.ordinary_mean.tolist(), figures.ordinary_shock.tolist(),
        figures.ordinary_estimation.tolist(),
        strict=True,
    )  # fmt: skip
    forecasts = []
    for (column, period), change, mean, shock, extra, bands, level, outer, plain, *errors in rows:
        if logged[column]:
            level, outer = from_log(level), list(map(from_log, outer))
        consensus = consensus_cells[column].get(period)
        intervals = _intervals(bands)
        forecasts.append(
            Forecast(
                labels[period], None, mean, shock + extra, shock, extra, intervals,
                Level(level, intervals if outer == bands else _intervals(outer)),
                Ordinary(plain, errors[0] + errors[1], errors[0]),
                change, None if consensus is None else consensus.value,
            )
        )  # fmt: skip
    return forecasts


def _intervals(bounds: list[float]) -> Intervals:
    a, b, c, d, e, f = bounds
    return {"68": (a, b), "90": (c, d), "99": (e, f)}


def _causes(
    model: Model, why: Explanation
) -> list[tuple[str, str, float, float, Literal["actual", "consensus"], bool]]:
    spec, size = model.spec, model.size
    return [
        (
            spec.series[column % size].name, spec.frequency.label(period), actual, surprise,
            "actual" if column < size else "consensus", (column, period) in why.extremes,
        )
        for (column, period), actual, surprise in zip(
            why.arrivals, why.actuals, why.surprises, strict=True
        )
    ]  # fmt: skip


def _changes(model: Model, outlook: Outlook, why: Explanation) -> list[Change | None]:
    """For each awaited value; None if it was not forecast before."""
    previous, edge, causes = why.previous, why.edge, _causes(model, why)
    means = dict(zip(previous.awaited, previous.figures.mean.tolist(), strict=True))
    cells = outlook.cells if edge is outlook.edge else [edge.cell(*p) for p in outlook.awaited]
    now = outlook.figures.mean.tolist()
    weights = why.weights.take(cells, axis=0, mode="clip").tolist()
    refitted = why.before_refit is not None
    unrefitted = (
        now if why.before_refit is None else why.before_refit.take(cells, mode="clip").tolist()
    )
    changes: list[Change | None] = []
    for place, mean, before_refit, row in zip(
        outlook.awaited, now, unrefitted, weights, strict=True
    ):
        if place not in means or place[1] <= edge.anchor:
            changes.append(None)
            continue
        rest = total = mean - means[place]
        releases = []
        for (series, period, actual, surprise, kind, extreme), weight in zip(
            causes, row, strict=True
        ):
            impact = surprise * weight
            rest -= impact
            expected = actual - surprise
            releases.append(
                News(series, period, actual, expected, surprise, weight, impact, kind, extreme)
            )
        if why.revised:
            refit = mean - before_refit
            changes.append(Change(total, rest - refit, refit, releases))
        else:
            changes.append(Change(total, 0.0, rest if refitted else 0.0, releases))
    return changes

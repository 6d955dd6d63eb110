"""A model's state as the messages that subscribers get."""

import math
from datetime import datetime

from firstprint.forecasting.transforms import from_log
from firstprint.handlers.edge import Place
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
    figures, label, size = outlook.figures, model.spec.frequency.label, model.size
    logged, consensus_cells = model.panel.logged, model.cells[size:]
    rows = zip(
        outlook.awaited,
        figures.mean.tolist(), figures.shock.tolist(), figures.estimation.tolist(),
        figures.bands.tolist(), figures.level.tolist(), figures.level_bands.tolist(),
        figures.ordinary_mean.tolist(), figures.ordinary_shock.tolist(),
        figures.ordinary_estimation.tolist(),
        strict=True,
    )  # fmt: skip
    causes = _causes(model, why) if why else []
    forecasts = []
    for place, mean, shock, estimation, bands, level, outer, plain, plain_shock, extra in rows:
        column, period = place
        if logged[column]:
            level, outer = from_log(level), list(map(from_log, outer))
        consensus = consensus_cells[column].get(period)
        forecasts.append(
            Forecast(
                label(period), None, mean, shock + estimation, shock, estimation,
                _intervals(bands), Level(level, _intervals(outer)),
                Ordinary(plain, plain_shock + extra, plain_shock),
                _change(why, causes, place, mean) if why and place in why.weights else None,
                None if consensus is None else consensus.value,
            )
        )  # fmt: skip
    return forecasts


def _intervals(bounds: list[float]) -> Intervals:
    a, b, c, d, e, f = bounds
    return {"68": (a, b), "90": (c, d), "99": (e, f)}


def _causes(model: Model, why: Explanation) -> list[News]:
    """The news in each arrival, still without its weight on a forecast."""
    spec, size = model.spec, model.size
    return [
        News(
            spec.series[column % size].name, spec.frequency.label(period),
            actual, actual - surprise, surprise, 0.0, 0.0,
            "actual" if column < size else "consensus", (column, period) in why.extremes,
        )
        for (column, period), actual, surprise in zip(
            why.arrivals, why.actuals, why.surprises, strict=True
        )
    ]  # fmt: skip


def _change(why: Explanation, causes: list[News], place: Place, mean: float) -> Change:
    rest = total = mean - why.previous[place]
    releases = []
    for c, weight in zip(causes, why.weights[place], strict=True):
        impact = c.surprise * weight
        rest -= impact
        releases.append(
            News(
                c.series,
                c.period,
                c.actual,
                c.expected,
                c.surprise,
                weight,
                impact,
                c.kind,
                c.extreme,
            )
        )
    if not why.revised:
        return Change(total, 0.0, 0.0 if why.before_refit is None else rest, releases)
    refit = 0.0 if why.before_refit is None else mean - why.before_refit[place]
    return Change(total, rest - refit, refit, releases)

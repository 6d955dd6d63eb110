"""A model's state as the messages that subscribers get."""

import math
from datetime import datetime
from statistics import NormalDist

from firstprint.forecasting.transforms import from_log
from firstprint.handlers.edge import Place
from firstprint.handlers.messages import (
    SCHEMA,
    Change,
    Conditional,
    Forecast,
    ForecastMessage,
    Level,
    ModelMessage,
    News,
    Ordinary,
)
from firstprint.handlers.model import Model
from firstprint.handlers.news import Explanation
from firstprint.handlers.outlook import Outlook

_QUANTILES = {str(level): NormalDist().inv_cdf(0.5 + level / 200) for level in (68, 90, 99)}


def forecast_messages(
    model: Model, issued_at: datetime, explanation: Explanation | None = None
) -> list[ForecastMessage]:
    """One message for each series. A model without estimates has no forecasts in them."""
    spec = model.spec
    messages = [
        ForecastMessage(SCHEMA, spec.name, series.name, model.seq, issued_at, series.transform, [])
        for series in spec.series
    ]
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
    var = outlook.edge.stack.var
    message.state = "ready"
    message.last_complete = spec.frequency.label(outlook.last_complete)
    message.lags, message.observations = var.lags, var.observations
    message.spectral_radius = var.spectral_radius
    message.intercept = var.intercept.tolist()
    message.coefficients = var.lag_matrices.tolist()
    message.innovation_covariance = var.covariance.tolist()
    period = min((period for _, period in outlook.awaited), default=outlook.last_complete + 1)
    message.conditional = Conditional(
        spec.frequency.label(period),
        [s for s, i in model.columns.items() if not math.isnan(model.panel.level(i, period))],
        outlook.posterior.innovation_covariance(period - outlook.edge.anchor - 1).tolist(),
    )
    return message


def _forecasts(model: Model, outlook: Outlook, explanation: Explanation | None) -> list[Forecast]:
    edge, label = outlook.edge, model.spec.frequency.label
    mean, shock = outlook.posterior.mean.tolist(), outlook.posterior.variance.tolist()
    plain_mean, plain_shock = outlook.ordinary.mean.tolist(), outlook.ordinary.variance.tolist()
    forecasts = []
    for place in outlook.awaited:
        column, period = place
        cell, level_cell = edge.cell(*place), edge.level_cell(*place)
        median = edge.bases[column] + mean[level_cell]
        level = Level(median, _intervals(median, shock[level_cell]))
        if model.panel.logged[column]:
            bands = {k: (from_log(a), from_log(b)) for k, (a, b) in level.intervals.items()}
            level = Level(from_log(median), bands)
        consensus = model.cells[model.size + column].get(period)
        forecasts.append(
            Forecast(
                period=label(period),
                due_at=None,
                mean=mean[cell],
                msfe=shock[cell],
                msfe_shock=shock[cell],
                intervals=_intervals(mean[cell], shock[cell]),
                level=level,
                ordinary=Ordinary(plain_mean[cell], plain_shock[cell], plain_shock[cell]),
                change=_change(model, explanation, place, mean[cell]),
                consensus=None if consensus is None else consensus.value,
            )
        )
    return forecasts


def _intervals(centre: float, variance: float) -> dict[str, tuple[float, float]]:
    error = math.sqrt(variance)
    return {level: (centre - z * error, centre + z * error) for level, z in _QUANTILES.items()}


def _change(model: Model, why: Explanation | None, place: Place, mean: float) -> Change | None:
    if why is None or place not in why.weights:
        return None
    spec = model.spec
    releases = [
        News(
            spec.series[column].name, spec.frequency.label(period),
            actual, actual - surprise, surprise, weight, surprise * weight,
        )
        for (column, period), actual, surprise, weight in zip(
            why.arrivals, why.actuals, why.surprises, why.weights[place], strict=True
        )
    ]  # fmt: skip
    total = mean - why.previous[place]
    rest = total - sum(news.impact for news in releases)
    if not why.revised:
        return Change(total, 0.0, 0.0 if why.before_refit is None else rest, releases)
    refit = 0.0 if why.before_refit is None else mean - why.before_refit[place]
    return Change(total, rest - refit, refit, releases)

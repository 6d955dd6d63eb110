"""A model's state as the messages that subscribers get."""

import math
from datetime import datetime

from firstprint.forecasting.calibration import LEVELS
from firstprint.forecasting.transforms import from_log
from firstprint.messages.calendar import add_schedule
from firstprint.messages.cautions import extremes_of
from firstprint.messages.types import (
    SCHEMA,
    Change,
    Conditional,
    Forecast,
    ForecastMessage,
    Intervals,
    LastRelease,
    Level,
    ModelMessage,
    News,
    Ordinary,
    TrackRecord,
)
from firstprint.model.forecasts import Figures, Forecasts
from firstprint.model.model import Model
from firstprint.model.news import Explanation
from firstprint.model.vintages import Place


def forecast_messages(
    model: Model, issued_at: datetime, explanation: Explanation | None = None
) -> list[ForecastMessage]:
    """One message for each series. A model without estimates has no forecasts in them."""
    extremes, warnings = extremes_of(model), model.warnings
    messages = [
        ForecastMessage(
            schema=SCHEMA,
            model=model.spec.name,
            series=series.name,
            seq=model.seq,
            issued_at=issued_at,
            transform=series.transform,
            forecasts=[],
            last_release=_last_release(model, column),
            track_record=_track_record(model, column),
            extremes=extremes,
            warnings=warnings,
        )
        for column, series in enumerate(model.spec.series)
    ]
    if (forecasts := model.forecasts) is None:
        return messages
    changes = _changes(model, explanation) if explanation else {}
    items = [_forecast(model, forecasts, place, changes.get(place)) for place in forecasts.awaited]
    if not all(schedule.is_empty for schedule in model.data.schedules):
        add_schedule(model, forecasts, items)
    for place, item in zip(forecasts.awaited, items, strict=True):
        messages[place.column].forecasts.append(item)
    return messages


def model_message(model: Model, issued_at: datetime) -> ModelMessage:
    spec, forecasts = model.spec, model.forecasts
    message = ModelMessage(
        schema=SCHEMA,
        model=spec.name,
        seq=model.seq,
        issued_at=issued_at,
        state="unfitted" if forecasts is None else "ready",
        error=model.error,
        estimator=spec.estimator,
        series=spec.names,
        warnings=model.warnings,
    )
    if forecasts is None:
        return message
    var = forecasts.edge.forecaster.var
    message.last_complete = spec.frequency.label(forecasts.last_complete)
    message.lags, message.observations = var.lags, var.observations
    message.spectral_radius = var.spectral_radius
    message.intercept = var.intercept.tolist()
    message.coefficients = var.lag_matrices.tolist()
    message.innovation_covariance = var.covariance.tolist()
    message.conditional = _conditional(model, forecasts)
    return message


def _conditional(model: Model, forecasts: Forecasts) -> Conditional:
    periods = (place.period for place in forecasts.awaited)
    period = min(periods, default=forecasts.last_complete + 1)
    covariance = forecasts.posterior.innovation_covariance(period - forecasts.edge.anchor - 1)
    return Conditional(
        period=model.spec.frequency.label(period),
        released=[
            name
            for name, column in model.data.columns.items()
            if not math.isnan(model.data.panel.level(column, period))
        ],
        covariance=covariance[: model.size, : model.size].tolist(),
    )


def _last_release(model: Model, column: int) -> LastRelease | None:
    if not (scores := model.records[column].scores):
        return None
    last = scores[-1]
    return LastRelease(
        period=model.spec.frequency.label(last.period),
        actual=last.actual,
        expected=last.mean,
        sigmas=last.sigmas,
        extreme=last.is_extreme,
    )


def _track_record(model: Model, column: int) -> TrackRecord | None:
    if (summary := model.records[column].summary) is None:
        return None
    return TrackRecord(
        n=summary.releases,
        real_time=summary.real_time,
        rmse=summary.rmse,
        ordinary_rmse=summary.ordinary_rmse,
        coverage=summary.coverage,
    )


def _forecast(model: Model, forecasts: Forecasts, place: Place, change: Change | None) -> Forecast:
    figures, row = forecasts.figures, forecasts.rows[place]
    updated, ordinary = figures.updated, figures.ordinary
    return Forecast(
        period=model.spec.frequency.label(place.period),
        due_at=None,
        mean=updated.mean.item(row),
        msfe=updated.msfe.item(row),
        msfe_shock=updated.shock.item(row),
        msfe_estimation=updated.estimation.item(row),
        intervals=_intervals(figures.bands[row].tolist()),
        level=_level(figures, row, logged=model.data.panel.logged[place.column]),
        ordinary=Ordinary(
            mean=ordinary.mean.item(row),
            msfe=ordinary.msfe.item(row),
            msfe_shock=ordinary.shock.item(row),
        ),
        change=change,
        consensus=model.data.vintage(place.column + model.size, place.period).value,
    )


def _level(figures: Figures, row: int, *, logged: bool) -> Level:
    median, bands = figures.level.item(row), figures.level_bands[row].tolist()
    if logged:
        median, bands = from_log(median), [[from_log(bound) for bound in band] for band in bands]
    return Level(median=median, intervals=_intervals(bands))


def _intervals(bands: list[list[float]]) -> Intervals:
    return {level: (lower, upper) for level, (lower, upper) in zip(LEVELS, bands, strict=True)}


def _changes(model: Model, explanation: Explanation) -> dict[Place, Change]:
    spec, arrivals = model.spec, explanation.arrivals
    names = [spec.series[each.place.column % model.size].name for each in arrivals]
    labels = [spec.frequency.label(each.place.period) for each in arrivals]

    def releases(weights: list[float]) -> list[News]:
        return [
            News(
                series=name,
                period=label,
                actual=arrival.actual,
                expected=arrival.actual - arrival.surprise,
                surprise=arrival.surprise,
                weight=weight,
                impact=arrival.surprise * weight,
                kind="actual" if arrival.place.column < model.size else "consensus",
                extreme=arrival.extreme,
            )
            for arrival, name, label, weight in zip(arrivals, names, labels, weights, strict=True)
        ]

    return {
        place: Change(
            total=move.total,
            revisions=move.revisions,
            refit=move.refit,
            releases=releases(move.weights),
        )
        for place, move in explanation.moves.items()
    }

"""A model's state as the messages that subscribers get."""

import math
from datetime import datetime

from firstprint.forecasting.transforms import from_log, is_logged
from firstprint.messages.calendar import add_schedule
from firstprint.messages.cautions import extremes_of
from firstprint.messages.types import (
    SCHEMA,
    Change,
    Conditional,
    Forecast,
    ForecastMessage,
    LastRelease,
    Level,
    ModelMessage,
    News,
    Ordinary,
    TierEstimates,
    TrackRecord,
)
from firstprint.messages.views import converted, intervals, print_odds, to_view
from firstprint.model.forecasts import Forecasts
from firstprint.model.model import Model
from firstprint.model.news import Explanation
from firstprint.model.tiers import Tier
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
    tiers = [_tier(model, forecasts, rank) for rank in range(len(model.data.tiers))]
    main = tiers[model.data.main_rank]
    message.last_complete = main.last_complete
    message.lags, message.observations = main.lags, main.observations
    message.spectral_radius = max(tier.spectral_radius for tier in tiers)
    if len(tiers) > 1:
        message.tiers = tiers
    else:
        message.intercept, message.coefficients = main.intercept, main.coefficients
        message.innovation_covariance = main.innovation_covariance
        message.conditional = main.conditional
    return message


def _tier(model: Model, forecasts: Forecasts, rank: int) -> TierEstimates:
    tier, estimates = model.data.tiers[rank], forecasts.edge.forecaster.tiers[rank]
    var, count = estimates.var, sum(each.size for each in model.data.tiers[:rank])
    faster = [name for each in model.data.tiers[:rank] for name in each.spec.names]
    return TierEstimates(
        frequency=tier.frequency.name,
        series=tier.spec.names,
        last_complete=tier.frequency.label(forecasts.edge.spans[rank].last_complete),
        lags=var.lags,
        observations=var.observations,
        spectral_radius=var.spectral_radius,
        intercept=var.intercept.tolist(),
        coefficients=var.lag_matrices.tolist(),
        innovation_covariance=var.covariance.tolist(),
        conditional=_conditional(tier, forecasts, rank),
        aggregates={
            name: {b: (bridge.slopes[k], bridge.slopes[count + k]) for k, b in enumerate(faster)}
            for name, bridge in zip(tier.spec.names, estimates.bridges, strict=False)
        },
    )


def _conditional(tier: Tier, forecasts: Forecasts, rank: int) -> Conditional:
    span = forecasts.edge.spans[rank]
    periods = (place.period for place in forecasts.awaited if place.column in tier.columns)
    period = min(periods, default=span.last_complete + 1)
    covariance = forecasts.posterior.innovation_covariance(period - span.anchor - 1, rank)
    return Conditional(
        period=tier.frequency.label(period),
        released=[
            name
            for position, name in enumerate(tier.spec.names)
            if not math.isnan(tier.panel.level(position, period))
        ],
        covariance=covariance[: tier.size, : tier.size].tolist(),
    )


def _last_release(model: Model, column: int) -> LastRelease | None:
    if not (scores := model.records[column].scores):
        return None
    last = scores[-1]
    return LastRelease(
        period=model.spec.label(column, last.period),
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
    series, frequency = model.spec.series[place.column], model.spec.frequency_of(place.column)
    level = converted(figures.levels[row], from_log if is_logged(series.transform) else float)
    views: dict[str, Level] = {
        view: converted(figures.views[place, view], to_view(view, frequency))
        for view in series.show
        if (place, view) in figures.views
    }
    printed = views.get(series.show[0]) if series.show else level
    return Forecast(
        period=model.spec.label(*place),
        due_at=None,
        mean=updated.mean.item(row),
        msfe=updated.msfe.item(row),
        msfe_shock=updated.shock.item(row),
        msfe_estimation=updated.estimation.item(row),
        intervals=intervals(figures.bands[row]),
        level=level,
        ordinary=Ordinary(
            mean=ordinary.mean.item(row),
            msfe=ordinary.msfe.item(row),
            msfe_shock=ordinary.shock.item(row),
        ),
        change=change,
        consensus=model.data.vintage(place.column + model.size, place.period).value,
        views=views,
        odds=print_odds(printed, series.tick) if printed and series.tick else None,
    )


def _changes(model: Model, explanation: Explanation) -> dict[Place, Change]:
    spec, arrivals = model.spec, explanation.arrivals
    names = [spec.series[each.place.column % model.size].name for each in arrivals]
    labels = [spec.label(*each.place) for each in arrivals]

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

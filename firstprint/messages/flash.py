"""The first answer to an update, made before any refit."""

from datetime import datetime

from firstprint.messages.types import SCHEMA, FlashForecast, FlashMessage
from firstprint.model.model import Model
from firstprint.model.news import Preview


def flash_message(model: Model, preview: Preview, issued_at: datetime) -> FlashMessage:
    """Each series' oldest awaited period. The model has not advanced yet, so the messages that
    follow will have the next ``seq``."""
    previous, posterior = preview.previous, preview.posterior
    scales = previous.scales_by_series
    forecasts = []
    for place in preview.edge.awaited:
        cell, row = preview.edge.cells[place], previous.rows.get(place)
        mean = posterior.mean.item(cell)
        forecasts.append(
            FlashForecast(
                series=model.spec.series[place.column].name,
                period=model.spec.label(*place),
                mean=mean,
                msfe_shock=posterior.variance.item(cell) * scales.get(place.column, 1.0),
                change=None if row is None else mean - previous.mean(place),
            )
        )
    return FlashMessage(
        schema=SCHEMA,
        model=model.spec.name,
        seq=model.seq + 1,
        issued_at=issued_at,
        forecasts=forecasts,
    )

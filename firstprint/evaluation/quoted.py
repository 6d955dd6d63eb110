"""A replay's forecasts as people quote them: in a series' first view, and as odds of each print."""

import math
from typing import NamedTuple

import numpy as np

from firstprint.evaluation.simple_rivals import SimpleForecasts, ar1_spread, simple_forecasts
from firstprint.forecasting.calibration import NORMAL
from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.transforms import from_log, is_logged
from firstprint.forecasting.var import Array
from firstprint.messages.views import Conversion, converted, print_label, print_odds, to_view
from firstprint.model.data import ModelData
from firstprint.model.forecasts import Forecasts, Spread
from firstprint.model.spec import ModelSpec
from firstprint.model.vintages import Place


class InView(NamedTuple):
    """A first release and its forecasts in the series' first view. NaN where there is none."""

    actual: float
    updated: float
    ordinary: float
    consensus: float
    simple: SimpleForecasts


class Odds(NamedTuple):
    printed: str
    updated: dict[str, float]
    ar1: dict[str, float]


class Quoting:
    """A series' quoted figure is its first view, or else its level."""

    def __init__(self, spec: ModelSpec, column: int) -> None:
        series, self._frequency = spec.series[column], spec.frequency_of(column)
        self._column, self._tick = column, series.tick
        self._view = series.show[0] if series.show else None
        self._convert: Conversion = from_log if is_logged(series.transform) else float
        if self._view is not None:
            self._convert = to_view(self._view, self._frequency)

    def forecast(self, forecasts: Forecasts, posterior: Posterior, place: Place) -> float:
        """In the first view; NaN if there is none."""
        reading = self._view and forecasts.edge.views.get((place, self._view))
        if not reading:
            return math.nan
        return self._convert(reading.base + posterior.mean.item(reading.cell))

    def past(self, data: ModelData, period: int) -> Array:
        """The figure in each earlier period, on the model's scale. Empty if none is scored."""
        oldest = data.homes[self._column].tier.panel.oldest
        if oldest is None or not (self._view or self._tick):
            return np.empty(0)
        return np.array([self._unconverted(data, each) for each in range(oldest, period)])

    def in_view(
        self, data: ModelData, forecasts: Forecasts, place: Place, *, past: Array, consensus: float
    ) -> InView | None:
        """``data`` holds the release, and ``consensus`` is in transformed units."""
        change = self._unconverted(data, place.period)
        updated = self.forecast(forecasts, forecasts.posterior, place)
        if math.isnan(change + updated):
            return None
        simple = simple_forecasts(past, self._frequency.year_span)
        return InView(
            actual=self._convert(change),
            updated=updated,
            ordinary=self.forecast(forecasts, forecasts.ordinary, place),
            consensus=self._convert(change + consensus - data.value(*place)),
            simple=SimpleForecasts(*map(self._convert, simple)),
        )

    def odds(
        self, data: ModelData, forecasts: Forecasts, place: Place, *, past: Array
    ) -> Odds | None:
        """The odds as the service publishes them, and those of an AR(1) with normal errors."""
        if self._tick is None:
            return None
        figures = forecasts.figures
        spread: Spread | None = figures.levels[forecasts.rows[place]]
        if self._view is not None:
            spread = figures.views.get((place, self._view))
        ticks = self._convert(self._unconverted(data, place.period)) / self._tick
        median, deviation = ar1_spread(past)
        if spread is None or not math.isfinite(ticks + median + deviation):
            return None
        rival = Spread(median, median + deviation * np.outer(NORMAL, [-1.0, 1.0]))
        return Odds(
            printed=print_label(round(ticks), self._tick),
            updated=print_odds(converted(spread, self._convert), self._tick),
            ar1=print_odds(converted(rival, self._convert), self._tick),
        )

    def _unconverted(self, data: ModelData, period: int) -> float:
        tier, position, _ = data.homes[self._column]
        level = tier.panel.level(position, period)
        if self._view is None:
            return level
        earlier = period - (self._frequency.year_span if self._view == "yearly" else 1)
        if tier.panel.has_break(position, earlier, period):
            return math.nan
        return level - tier.panel.level(position, earlier)

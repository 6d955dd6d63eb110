"""How much early releases sharpened each series' forecasts over the replay."""

from collections import defaultdict
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from firstprint.messages.types import Forecast, ForecastMessage
from firstprint.messages.views import half_width


class SeriesScore(NamedTuple):
    """Bands are the mean half-widths of the 90% band. The RMSEs are of the errors made."""

    releases: int
    first_band: float  # just after the series' release before
    last_band: float
    first_rmse: float
    last_rmse: float


class _Outcome(NamedTuple):
    first: Forecast
    last: Forecast
    actual: float


class Scores:
    """Follows each series' nearest forecast until its value comes out."""

    def __init__(self) -> None:
        self._first: dict[str, Forecast] = {}
        self._last: dict[str, Forecast] = {}
        self._outcomes: dict[str, list[_Outcome]] = defaultdict(list)

    def note(self, message: ForecastMessage) -> None:
        if not message.forecasts:
            return
        series, release, nearest = message.series, message.last_release, message.forecasts[0]
        last = self._last.get(series)
        if last and release and release.period == last.period:
            self._outcomes[series].append(_Outcome(self._first[series], last, release.actual))
        if not last or last.period != nearest.period:
            self._first[series] = nearest
        self._last[series] = nearest

    def by_series(self) -> dict[str, SeriesScore]:
        return {series: _score(outcomes) for series, outcomes in self._outcomes.items()}


def _score(outcomes: list[_Outcome]) -> SeriesScore:
    return SeriesScore(
        releases=len(outcomes),
        first_band=fmean(half_width(each.first.intervals) for each in outcomes),
        last_band=fmean(half_width(each.last.intervals) for each in outcomes),
        first_rmse=sqrt(fmean((each.actual - each.first.mean) ** 2 for each in outcomes)),
        last_rmse=sqrt(fmean((each.actual - each.last.mean) ** 2 for each in outcomes)),
    )

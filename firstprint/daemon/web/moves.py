"""How one forecast moved from message to message, in the units that lead on the page.

A message explains the move of each transformed value. A view's log change is a sum of such values,
so a release's part in it is the same sum of its impacts. The parts of an update are then scaled
alike, from log points to the view's true percentages, so that they add up to its move.
"""

import math
from datetime import datetime
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from firstprint.calendars.periods import Frequency
from firstprint.daemon.web.headlines import in_view, leading_view, restates_transform
from firstprint.messages.types import Forecast, ForecastMessage, Intervals, News
from firstprint.model.spec import ModelSpec, SeriesSpec, View

_NEGLIGIBLE = 1e-9  # of the band's width: what is left of no move at all, after rounding


class Step(Struct):
    """``move`` is the impacts plus ``revisions`` plus ``refit``. The first step has none."""

    at: datetime
    median: float
    intervals: Intervals
    move: float | None = None
    releases: list[News] = []
    revisions: float = 0.0
    refit: float = 0.0


class Moves(Struct):
    view: View | None
    steps: list[Step]


def moves_of(spec: ModelSpec, column: int, period: str, messages: list[ForecastMessage]) -> Moves:
    """``messages`` are one series', oldest first, and each has a forecast of ``period``."""
    if not messages:
        return Moves(None, [])
    series, frequency = spec.series[column], spec.frequency_of(column)
    view = leading_view(series, [_by_period(messages[-1])[period]])
    messages = [each for each in messages if not view or view in _by_period(each)[period].views]
    terms = _terms(series, frequency, period, view)
    times = frequency.per_year if view == "annualised" else 1

    def step_at(message: ForecastMessage) -> Step:
        figure = in_view(_by_period(message)[period], view)
        return Step(message.issued_at, figure.median, figure.intervals)

    steps = [step_at(messages[0])]
    for before, after in pairwise(messages):
        last, step = steps[-1], step_at(after)
        if (step.median, step.intervals) == (last.median, last.intervals):
            continue
        slope = times * _slope(last.median, step.median) if view else 1.0
        step.move = step.median - last.median
        _explain(step, before, after, {label: sign * slope for label, sign in terms.items()})
        steps.append(step)
    return Moves(view, steps)


def _by_period(message: ForecastMessage) -> dict[str, Forecast]:
    return {forecast.period: forecast for forecast in message.forecasts}


def _terms(
    series: SeriesSpec, frequency: Frequency, period: str, view: View | None
) -> dict[str, int]:
    """The transformed values whose sum is the view's log change, with their signs."""
    if view is None or restates_transform(series, view):
        return {period: 1}
    last = frequency.parse(period)
    start = last - (frequency.year_span if view == "yearly" else 1)
    if series.transform == "log_diff":
        return {frequency.label(each): 1 for each in range(start + 1, last + 1)}
    return {period: 1, frequency.label(start): -1}


def _slope(before: float, after: float) -> float:
    """Percentage points for each log point, between two percentages."""
    start, end = (max(1 + each / 100, 1e-300) for each in (before, after))
    if math.isclose(start, end, rel_tol=1e-7):
        return (start + end) / 2
    return (end - start) / (math.log(end) - math.log(start))


def _explain(
    step: Step, before: ForecastMessage, after: ForecastMessage, factors: dict[str, float]
) -> None:
    """Share out the step's move. ``factors`` turn each period's impacts into the step's units."""
    old, new = _by_period(before), _by_period(after)
    parts: dict[tuple[str, str, str], News] = {}

    def add(news: News, impact: float) -> None:
        key = news.series, news.period, news.kind
        parts.setdefault(key, replace(news, impact=0.0)).impact += impact

    changes = {p: change for p in factors if p in new and (change := new[p].change)}
    for period, change in changes.items():
        step.refit += factors[period] * change.refit
        for news in change.releases:
            add(news, factors[period] * news.impact)
    # A term that has just been released moved by its own forecast's error.
    for (name, period, kind), news in parts.items():
        if name == after.series and kind == "actual" and period in factors and period in old:
            news.impact += factors[period] * (news.actual - old[period].mean)

    lower, upper = step.intervals["90"]
    least = _NEGLIGIBLE * (upper - lower)
    step.releases = [news for news in parts.values() if abs(news.impact) > least]
    rest = (step.move or 0.0) - step.refit - sum(news.impact for news in step.releases)
    if not changes:  # a model that was built anew says nothing of why it moved
        step.refit = rest
    elif abs(rest) > least:
        step.revisions = rest

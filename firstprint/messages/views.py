"""A forecast in the units that people quote, and the odds of each rounded print."""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np
from scipy.special import ndtr

from firstprint.calendars.periods import Frequency
from firstprint.forecasting.calibration import LEVELS, NORMAL
from firstprint.forecasting.transforms import from_log
from firstprint.forecasting.var import Array
from firstprint.messages.types import Intervals, Level
from firstprint.model.forecasts import Spread
from firstprint.model.spec import View

Conversion = Callable[[float], float]

_LEAST_ODDS = 0.01
_MOST_PRINTS = 2000  # in the 99% band. With more, no single print is likely


def to_view(view: View, frequency: Frequency) -> Conversion:
    """From a change in 100 × ln to a true percentage, compounded if it is annualised."""
    times = frequency.per_year if view == "annualised" else 1
    return lambda change: 100 * (from_log(change * times) - 1)


def intervals(bands: Array, convert: Conversion = float) -> Intervals:
    pairs = zip(LEVELS, bands.tolist(), strict=True)
    return {level: (convert(lower), convert(upper)) for level, (lower, upper) in pairs}


def converted(spread: Spread, convert: Conversion) -> Level:
    return Level(median=convert(spread.median), intervals=intervals(spread.bands, convert))


def print_odds(figure: Level, tick: float) -> dict[str, float]:
    """The chance of each multiple of ``tick``, leaving out those under 1%.

    The distribution runs through the median and the bands' bounds, and is normal in between.
    """
    lower, upper = np.array([figure.intervals[level] for level in LEVELS]).T
    bounds = np.concatenate([lower[::-1], [figure.median], upper])
    scores = np.concatenate([-NORMAL[::-1], [0.0], NORMAL])
    # The tails go on as the outermost pieces do.
    bounds = np.concatenate(
        [[4 * bounds[0] - 3 * bounds[1]], bounds, [4 * bounds[-1] - 3 * bounds[-2]]]
    )
    scores = np.concatenate(
        [[4 * scores[0] - 3 * scores[1]], scores, [4 * scores[-1] - 3 * scores[-2]]]
    )
    if not (upper[-1] - lower[-1]) / tick < _MOST_PRINTS or not abs(figure.median) / tick < 1e15:
        return {}
    first, last = math.floor(lower[-1] / tick) - 1, math.ceil(upper[-1] / tick) + 1
    edges = (np.arange(first, last + 2) - 0.5) * tick
    chances = np.diff(ndtr(np.interp(edges, np.maximum.accumulate(bounds), scores)))
    return {
        print_label(multiple, tick): round(chance, 4)
        for multiple, chance in enumerate(chances.tolist(), start=first)
        if chance >= _LEAST_ODDS
    }


def likeliest_prints(odds: dict[str, float] | None, count: int) -> list[tuple[str, float]]:
    return sorted((odds or {}).items(), key=lambda each: -each[1])[:count]


def half_width(bands: Intervals) -> float:
    """Of the 90% band. This is what ± stands for, wherever it is shown."""
    lower, upper = bands["90"]
    return (upper - lower) / 2


def print_label(multiple: int, tick: float) -> str:
    """With as many decimals as the tick has."""
    return f"{multiple * Decimal(repr(tick)).normalize():f}"

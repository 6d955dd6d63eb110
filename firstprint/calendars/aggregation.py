"""How the values of a faster series sum up over the periods of a slower one."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from firstprint.calendars.periods import Frequency
from firstprint.forecasting.var import Array, Indices

Aggregation = Literal["mean", "sum", "end"]


class Rule(NamedTuple):
    """With ``differenced``, changes in the fast level give the change in its aggregate."""

    fast: Frequency
    slow: Frequency
    aggregation: Aggregation
    differenced: bool


class Weights(NamedTuple):
    """A row for each slow period: fast periods, and their weights. Padding has no weight."""

    periods: Indices
    weights: Array


@lru_cache(maxsize=256)
def aggregation_weights(rule: Rule, slow_periods: range) -> Weights:
    rows = [_weights(rule, period) for period in slow_periods]
    width = max(map(len, rows))
    periods = [[*row, *[min(row)] * (width - len(row))] for row in rows]
    weights = [[*row.values(), *[0.0] * (width - len(row))] for row in rows]
    return Weights(np.array(periods), np.array(weights))


@lru_cache(maxsize=256)
def aggregation_matrix(rule: Rule, slow_periods: range, fast_periods: range) -> Array:
    """The same weights, as slow periods by fast ones."""
    needed, weights = aggregation_weights(rule, slow_periods)
    matrix = np.zeros((len(slow_periods), len(fast_periods)))
    np.add.at(matrix, (np.arange(len(matrix))[:, None], needed - fast_periods.start), weights)
    return matrix


@lru_cache(maxsize=1 << 14)
def _weights(rule: Rule, period: int) -> dict[int, float]:
    if not rule.differenced:
        return _level_weights(rule, period)
    # A sum of levels also changes with the number of days in it, which is no news. So the change
    # in a sum is taken as the change in the mean, times the usual number of periods.
    count = rule.fast.per_year / rule.slow.per_year if rule.aggregation == "sum" else 1.0
    if rule.aggregation == "sum":
        rule = rule._replace(aggregation="mean")
    now, before = _level_weights(rule, period), _level_weights(rule, period - 1)
    # A change raises its own level and every later one.
    weights, later = {}, 0.0
    for fast in range(max(now), min(before), -1):
        later += now.get(fast, 0.0) - before.get(fast, 0.0)
        weights[fast] = count * later
    return weights


def _level_weights(rule: Rule, period: int) -> dict[int, float]:
    """A week that straddles two months is split between them by days."""
    fast, first, last = rule.fast, rule.slow.first_day(period), rule.slow.last_day(period)
    if rule.aggregation == "end":
        final = fast.containing(last)
        return {final if fast.last_day(final) <= last else final - 1: 1.0}
    shares = {}
    for each in range(fast.containing(first), fast.containing(last) + 1):
        start, stop = fast.first_day(each), fast.last_day(each)
        if (inside := (min(stop, last) - max(start, first)).days + 1) > 0:
            shares[each] = inside / ((stop - start).days + 1)
    total = sum(shares.values()) if rule.aggregation == "mean" else 1.0
    return {each: share / total for each, share in shares.items()}

"""Doubts about a model's data: undeclared breaks, a short sample, and extreme releases.

A warning's measured values start in its first brackets. The text before them says which
warning it is, so that the daemon logs it once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from firstprint.calendars.periods import Frequency
from firstprint.forecasting.transforms import from_log
from firstprint.forecasting.var import Array, Var
from firstprint.model.data import ModelData
from firstprint.model.forecasts import Forecasts
from firstprint.model.tiers import Tier
from firstprint.model.track_record import TrackRecord
from firstprint.model.vintages import Place

# The size of a change in a level is counted in that series' usual changes.
_HUGE = 12.0
_SHARED = 5.0  # another series' change of this size shares a jump,
_SHARED_PART = 0.1  # if it is also this part of the jump's size
_LONE = 3.0  # times any other change within a year
_LASTING_PERIODS, _LASTING_PART = 6, 0.75
_LEAST_CHANGES = 16
_DECILE_RANGE = 2.563  # from a normal distribution's first decile to its last, in s.d.

_ENOUGH_PERIODS, _ENOUGH_PER_COEFFICIENT = 60, 10


class ExtremeRelease(NamedTuple):
    place: Place
    sigmas: float


def data_warnings(tier: Tier, var: Var, others: Sequence[Tier] = ()) -> list[str]:
    """``others`` are the model's tiers of other frequencies."""
    return [*undeclared_breaks(tier, others), *_late_start(tier, var)]


def extreme_releases(
    data: ModelData, records: list[TrackRecord], forecasts: Forecasts
) -> list[ExtremeRelease]:
    """The extreme values that the forecasts start from: those of the open periods and of the
    last complete one. Each is judged as it now stands, so a correction clears it."""
    found = []
    for column, record in enumerate(records):
        for score in reversed(record.scores):
            if score.period < forecasts.edge.span_of(column).last_complete:
                break
            actual = data.value(column, score.period)
            current = score if actual == score.actual else replace(score, actual=actual)
            if current.is_extreme:
                found.append(ExtremeRelease(Place(column, score.period), current.sigmas))
    return sorted(found)


def undeclared_breaks(tier: Tier, others: Sequence[Tier] = ()) -> Iterator[str]:
    """Huge, lone and lasting jumps in one series' level, which no other series shares."""
    if (levels := _levels(tier)) is None:
        return
    panel, first = tier.panel, tier.panel.oldest or 0
    sizes = _sizes(np.diff(levels))
    magnitudes = np.abs(sizes)
    # A little over a year, so that a seasonal jump meets its like.
    reach = max(tier.spec.frequency.per_year, 12) + 2
    for index in np.flatnonzero(magnitudes > _HUGE).tolist():
        column, step = divmod(index, sizes.shape[1])
        period, size = first + step + 1, magnitudes.item(column, step)
        if (
            period not in tier.spec.series[column].breaks
            and _is_lone(magnitudes[column], step, reach)
            and _lasts(levels[column], sizes[column], step, logged=panel.logged[column])
            and not _is_shared(magnitudes, column, step)
            and not any(_is_shared_by(other, tier.frequency, period, size) for other in others)
        ):
            yield _break_warning(tier, Place(column, period), size)


def _levels(tier: Tier) -> Array | None:
    """Series by periods. None if they are too few to say what is usual."""
    panel = tier.panel
    first, last = panel.oldest, panel.frontier
    if first is None or last is None or last - first < _LEAST_CHANGES:
        return None
    return panel.levels[first - panel.origin : last + 1 - panel.origin].T


def _sizes(changes: Array) -> Array:
    """Each change (series by periods) less its series' median, over a robust standard deviation.

    It is 0 where missing, and for a series that is short or mostly stands still: a policy rate
    or a dummy has no usual change to measure a jump by.
    """
    missing = np.isnan(changes)
    counts = changes.shape[1] - missing.sum(axis=1)
    ranks = (np.maximum(counts - 1, 0) * np.array([[0.1], [0.5], [0.9]])).round().astype(int)
    low, median, high = np.sort(changes)[np.arange(len(changes)), ranks]
    moves = 2 * (changes == median[:, None]).sum(axis=1) < counts
    measurable = moves & (counts >= _LEAST_CHANGES) & (high > low)
    usual = np.where(measurable, (high - low) / _DECILE_RANGE, np.inf)
    sizes: Array = (changes - median[:, None]) / usual[:, None]
    sizes[missing] = 0.0
    return sizes


def _is_lone(magnitudes: Array, step: int, reach: int) -> bool:
    nearby = magnitudes[max(step - reach, 0) : step + reach + 1]
    return bool(np.count_nonzero(nearby > magnitudes[step] / _LONE) == 1)


def _lasts(levels: Array, sizes: Array, step: int, *, logged: bool) -> bool:
    """Whether most of the jump is left in each of the next periods, as far as there are any."""
    is_newest = np.isnan(levels[step + 2 :]).all()
    # A series that takes both signs is a flow or a growth rate, whose spikes usually pass.
    earlier = levels[: step + 1]
    if is_newest and not logged and np.nanmin(earlier) < 0 < np.nanmax(earlier):
        return False
    left = sizes[step : step + _LASTING_PERIODS + 1].cumsum() / sizes[step]
    return bool(left.min() >= _LASTING_PART)


def _is_shared(magnitudes: Array, column: int, step: int) -> bool:
    """Whether another series jumped in the same period, or in one next to it."""
    largest = magnitudes[:, max(step - 1, 0) : step + 2].max(axis=1)
    return bool(
        np.count_nonzero(largest > max(_SHARED, _SHARED_PART * magnitudes[column, step])) > 1
    )


def _is_shared_by(other: Tier, frequency: Frequency, period: int, size: float) -> bool:
    """The same for a tier of another frequency. A faster one has many more chances of a large
    change in that time, so its own must be huge."""
    if (levels := _levels(other)) is None:
        return False
    first_change = (other.panel.oldest or 0) + 1
    start = other.frequency.containing(frequency.first_day(period)) - 1 - first_change
    stop = other.frequency.containing(frequency.last_day(period)) + 2 - first_change
    largest = np.abs(_sizes(np.diff(levels)))[:, max(start, 0) : max(stop, 0)].max(initial=0.0)
    least = _HUGE if other.frequency.per_year > frequency.per_year else _SHARED
    return bool(largest > max(least, _SHARED_PART * size))


def _break_warning(tier: Tier, place: Place, size: float) -> str:
    column, period = place
    name, label = tier.spec.series[column].name, tier.spec.frequency.label(period)
    before, after = tier.panel.level(column, period - 1), tier.panel.level(column, period)
    if tier.panel.logged[column]:
        before, after = from_log(before), from_log(after)
    return (
        f"{name} may have a break at {label} (it went from {before:.7g} to {after:.7g}, "
        f"{size:,.0f} times its usual change, and no other series shows such a jump); if it was "
        f'split, rebased or redefined, give it breaks = ["{label}"], or restate its earlier values'
    )


def _late_start(tier: Tier, var: Var) -> Iterator[str]:
    """Least squares drops every period that lacks a series, so the shortest one sets the sample."""
    spec, coefficients = tier.spec, 1 + tier.size * var.lags
    enough = max(_ENOUGH_PERIODS, _ENOUGH_PER_COEFFICIENT * coefficients)
    if spec.estimator == "robust" or var.observations >= enough:
        return
    values = tier.panel.sample()
    starts = np.isnan(values).argmin(axis=0)
    lengths = len(values) - starts
    late = np.flatnonzero(2 * lengths <= lengths.max()).tolist()
    if not late:
        return
    names = ", ".join(spec.names[column] for column in late)
    start = spec.frequency.label((tier.panel.oldest or 0) + int(starts.max()))
    yield (
        f"the late start of {names} leaves {spec.estimator} few periods ({var.observations}, from "
        f"{start}, for {coefficients} coefficients an equation, where "
        f"{spec.names[lengths.argmax()]} has {lengths.max()}); add earlier values, remove "
        f'{names}, or use estimator = "robust", which takes each series\' whole history'
    )

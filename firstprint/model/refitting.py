"""Which tiers an update makes worth estimating again.

Least squares follows every change to its sample, so that its figures depend on the latest values
alone. The robust estimator is refitted for each new period. In between, nearly every real report
revises a few of some hundreds of values, which its estimates would hardly notice.
"""

import math
from collections import defaultdict

from firstprint.model.data import DataChange, ModelData
from firstprint.model.forecaster import Forecaster

# The share of a series' sum of squared innovations that an update must amount to.
_MATERIAL = 0.03


def tiers_to_refit(data: ModelData, forecaster: Forecaster | None, change: DataChange) -> set[int]:
    """By rank."""
    if forecaster is None:
        return set(range(len(data.tiers)))
    if data.spec.estimator != "robust":
        return change.resampled
    material = change.resized | _materially_changed(data, forecaster, change)
    # A slower tier's slopes rest on the faster tiers' values too.
    return {rank for rank in change.resampled if rank >= min(material, default=math.inf)}


def _materially_changed(data: ModelData, forecaster: Forecaster, change: DataChange) -> set[int]:
    """A revision counts by its square, in standard errors. So does a late value, by its distance
    from the one before it."""
    ends = [tier.sample_end() or 0 for tier in data.tiers]
    squares: dict[int, float] = defaultdict(float)
    material = set()
    for column, period in change.touched:
        rank = data.homes[column % data.size].rank
        if period <= ends[rank] and column >= data.size and data.spec.reads_consensus:
            material.add(rank)
    late = {
        place: data.value(place.column, place.period - 1)
        for place in change.arrivals
        if place.column < data.size
    }
    for place, earlier in (late | change.earlier).items():
        if place.period <= ends[data.homes[place.column].rank]:
            squares[place.column] += (data.value(*place) - earlier) ** 2
    for column, total in squares.items():
        _, position, rank = data.homes[column]
        var = forecaster.tiers[rank].joint
        # NaN, where a value was withdrawn or follows a gap, is material too.
        if not total <= _MATERIAL * var.observations * var.covariance[position, position]:
            material.add(rank)
    return material

"""Spreads and volatilities that a few wild values cannot move. NaN is missing throughout."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firstprint.forecasting.filters import decayed_sums
from firstprint.forecasting.var import Array, Indices

_WINSORISED_MEAN = 0.7561  # of |z| capped at its 90th percentile, for a standard normal z
_MEAN_ABSOLUTE = 0.7979
_CAP = 3.5  # standard deviations; an error beyond it counts as this large

# Volatility is a mix of a moving average and the long-run level, and of a series' own movements
# and those of all. Each mix is weighted by how well it has predicted the size of errors.
_HALF_LIVES = (3.0, 8.0, 24.0)
_LOCAL_SHARES = np.array([0.0, 0.5, 0.8, 1.0])
_COMMON_SHARES = np.array([0.5, 1.0])


def quantile(values: Array, share: float) -> Array:
    """Of each column; 0 for an empty one. Far quicker than ``nanquantile``."""
    ordered = np.sort(values, axis=0)
    position = share * np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    below, columns = position.astype(int), np.arange(values.shape[1])
    lower, upper = ordered[below, columns], ordered[np.ceil(position).astype(int), columns]
    result: Array = np.where(np.isnan(lower), 0.0, lower + (position - below) * (upper - lower))
    return result


def spread(deviations: Array) -> Array:
    """Each column's standard deviation. Unlike the MAD, it survives a majority of zeros."""
    size = np.abs(deviations.T, order="C")  # by rows, which sort faster
    known = ~np.isnan(size)
    cap = quantile(np.where(size > 0, size, np.nan).T, 0.9)
    capped = np.minimum(size, cap[:, None], out=np.zeros(size.shape), where=known)
    result: Array = capped.sum(axis=1) / np.maximum(known.sum(axis=1), 1) / _WINSORISED_MEAN
    return result


def stands_still(values: Array) -> NDArray[np.bool_]:
    """Whether each series mostly repeats its last value, as a policy rate or a dummy does."""
    steps = np.diff(values, axis=0)
    # Differences of rounded levels repeat only up to their own rounding.
    ties = np.abs(steps) <= 1e-9 * np.nan_to_num(np.abs(steps)).max(axis=0, initial=0.0)
    still: NDArray[np.bool_] = ties.sum(axis=0) > 0.5 * (~np.isnan(steps)).sum(axis=0)
    return still


def usual_moves(values: Array) -> Array:
    """The root mean square of each series' steps, other than those of zero."""
    squares = np.nan_to_num(np.diff(values, axis=0)) ** 2
    moved = squares > 1e-18 * squares.max(axis=0, initial=0.0)
    result: Array = np.sqrt(squares.sum(axis=0) / np.maximum(moved.sum(axis=0), 1))
    return result


@dataclass(frozen=True)
class Traits:
    """What sets some series' errors apart."""

    still: NDArray[np.bool_]  # by series. Their few large errors are their variance
    relevance: Array  # by period and series: below 1 before a break

    @classmethod
    def plain(cls, errors: Array) -> "Traits":
        return cls(still=np.zeros(errors.shape[1], bool), relevance=np.ones(errors.shape))

    def of(self, columns: Indices) -> "Traits":
        return Traits(still=self.still[columns], relevance=self.relevance[:, columns])

    def spread(self, deviations: Array) -> Array:
        """As ``spread``, but the root mean square of a still series."""
        result = spread(deviations)
        if self.still.any():
            squares = deviations[:, self.still] ** 2
            counts = np.maximum((~np.isnan(squares)).sum(axis=0), 1)
            result[self.still] = np.sqrt(np.nansum(squares, axis=0) / counts)
        return result


def surrounding_volatility(errors: Array, traits: Traits) -> Array:
    """Each error's standard deviation, judged from its neighbours on both sides."""
    level, sizes, present = _sizes(errors, traits)
    both = np.hstack([sizes, present])
    sums = decayed_sums(both, 8.0)[:-1] + decayed_sums(both[::-1], 8.0)[-2::-1]
    total, count = np.hsplit(sums, 2)
    result: Array = level * (total + 6.0) / (count + 6.0)
    return result


def predicted_volatility(errors: Array, traits: Traits) -> Array:
    """Each error's standard deviation as the earlier ones foretold it, then the next one's."""
    level, sizes, present = _sizes(errors, traits)
    both = np.hstack([sizes, present])
    sums = np.array([decayed_sums(both, half_life) for half_life in _HALF_LIVES])
    own = (sums[..., : len(level)] + 1.0) / (sums[..., len(level) :] + 1.0)
    common = own.mean(axis=2, keepdims=True)
    local = own + _COMMON_SHARES[:, None, None, None] * (common - own)
    mixes = (1.0 + _LOCAL_SHARES[:, None, None, None, None] * (local - 1.0)).reshape(
        -1, *own.shape[1:]
    )
    # The Laplace likelihood, averaged over series because their volatilities move together.
    loss = np.array(
        [np.vdot(sizes, 1 / mix) + np.vdot(present, np.log(mix)) for mix in mixes[:, :-1]]
    )
    weights = np.exp(2.0 * (loss.min() - loss) / np.sqrt(len(level)))
    result: Array = level * np.tensordot(weights / weights.sum(), mixes, axes=1)
    return result


def _sizes(errors: Array, traits: Traits) -> tuple[Array, Array, Array]:
    """The long-run spread; capped absolute errors with a mean near 1; and their weights, which
    those sizes include."""
    weights = ~np.isnan(errors) * traits.relevance
    level = np.maximum(traits.spread(errors), 1e-6)
    if (traits.relevance < 1).any():
        since_break = traits.relevance == 1
        lately = traits.spread(np.where(since_break, errors, np.nan))
        share = (weights * since_break).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
        level *= np.where(lately > 0, lately / level, 1.0) ** share
    sizes = np.minimum(np.abs(np.nan_to_num(errors)) / level, 2 * _CAP) / _MEAN_ABSOLUTE
    sizes[:, traits.still] = 1.0  # a calm spell does not make their next move smaller
    return level, sizes * weights, weights

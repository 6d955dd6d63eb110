"""Correlations of residuals, as a blend of several memories and shrinkages."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from firstprint.forecasting.filters import fading_weights
from firstprint.forecasting.robust.lapses import without_lapsed_links
from firstprint.forecasting.scales import Traits, surrounding_volatility
from firstprint.forecasting.var import Array, Indices

_TAIL = 6.0  # degrees of freedom of the Student weights on periods
_CELL_CAP = 5.0
_UNRELATED_PERIODS = 8.0  # a new pair starts as though it had been unrelated for this long
_HALF_LIVES = np.array([np.inf, 120.0, 48.0, 20.0])
# The weight of the identity matrix in the correlations.
_SHRINKAGE = np.array([0.0003, 0.002, 0.006, 0.02, 0.05, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0])
_VALIDATION_PERIODS, _VALIDATION_BLOCKS, _LEAST_TRAINING = 144, 18, 4


@dataclass(frozen=True, kw_only=True)
class Blend:
    weights: Array  # by memory and shrinkage
    periods: float  # the effective number behind the correlations
    kept: float  # the share of the sample correlations that shrinkage left

    @classmethod
    def of_nothing(cls, periods: int) -> "Blend":
        return cls(weights=np.empty(0), periods=periods, kept=1.0)


def blended_correlation(
    residuals: Array, traits: Traits, free: float, blend: Blend | None = None
) -> tuple[Array, Blend]:
    """Unless the ``blend`` is given, each pair of memory and shrinkage is weighted by the
    likelihood that it gave to later periods when it was estimated from earlier ones."""
    periods, size = residuals.shape
    if size == 1:
        return np.eye(1), Blend.of_nothing(periods)
    present = ~np.isnan(residuals)
    standard = _standardised(residuals, present, traits)
    origins = _validation_origins(periods) if blend is None else np.array([periods])
    correlations = _correlations(standard, present * traits.relevance, origins)
    roots, vectors = np.linalg.eigh(correlations)
    # Pairwise estimates need not be positive semi-definite.
    roots = np.maximum(roots, 0.0)[..., None]
    shrunk = roots + _SHRINKAGE * (1.0 - roots)  # by memory, origin, root and shrinkage
    if blend is None:
        loss = _later_loss(standard, present, origins, vectors, shrunk) / np.sqrt(size / 2)
        blend = _likeliest(loss, correlations[:, -1], present, free)
    spectra = np.vecdot(blend.weights[:, None], shrunk[:, -1])
    average = ((vectors[:, -1] * spectra[:, None, :]) @ vectors[:, -1].swapaxes(1, 2)).sum(axis=0)
    return without_lapsed_links(unit_diagonal(average), standard[present.all(axis=1)]), blend


def _likeliest(loss: Array, correlations: Array, present: NDArray[np.bool_], free: float) -> Blend:
    counts = _memories(len(present)) * present.mean(axis=1)
    effective = counts.sum(axis=1) ** 2 / (counts**2).sum(axis=1)
    loss = loss + 2 * _beyond_ledoit_wolf(correlations, effective * free)
    weights = np.exp(loss.min() - loss)
    weights /= weights.sum()
    return Blend(
        weights=weights,
        periods=float(weights.sum(axis=1) @ effective),
        kept=float(1.0 - weights.sum(axis=0) @ _SHRINKAGE),
    )


@lru_cache(maxsize=64)
def _validation_origins(periods: int) -> Indices:
    """The first period of each block that is scored, and then the number of periods."""
    first = max(periods - _VALIDATION_PERIODS, min(_LEAST_TRAINING, periods - 1))
    return np.unique(np.linspace(first, periods, _VALIDATION_BLOCKS + 1).astype(np.intp))


def _memories(periods: int) -> Array:
    """The weight of each period in each memory, seen from the period after them."""
    return np.array([fading_weights(periods + 1, half_life)[:-1] for half_life in _HALF_LIVES])


def _later_loss(
    standard: Array, present: NDArray[np.bool_], origins: Indices, vectors: Array, shrunk: Array
) -> Array:
    """By memory and shrinkage: how unlikely each block was, under the estimate from before it."""
    size, scored = standard.shape[1], np.arange(origins[0], origins[-1])
    complete = scored[present[scored].all(axis=1)]
    scored = complete if 3 * len(complete) >= len(scored) else scored
    blocks = np.searchsorted(origins, scored, side="right") - 1
    counts = np.bincount(blocks, minlength=len(origins) - 1)
    by_block = np.zeros((len(counts), counts.max(), size))  # a row of zeros adds no loss
    by_block[blocks, np.arange(len(blocks)) - np.searchsorted(blocks, blocks)] = standard[scored]
    distances = (by_block @ vectors[:, :-1]) ** 2 @ (1 / shrunk[:, :-1])
    log_determinants = counts @ np.log(shrunk[:, :-1]).sum(axis=2)
    tails = np.log1p(distances / _TAIL).sum(axis=(1, 2))
    loss: Array = 0.5 * (log_determinants + (_TAIL + size) * tails)
    return loss


def _beyond_ledoit_wolf(correlations: Array, periods: Array) -> Array:
    """A prior against more shrinkage than the sampling error of the correlations calls for.

    It is also against far less where they are mostly error: in a short sample the residuals share
    their fitted parameters, and that alone makes later ones look like earlier ones.
    """
    squares = correlations**2 - np.eye(correlations.shape[1])
    noise = (((1 - squares) ** 2).sum(axis=(1, 2)) - correlations.shape[1]) / periods
    needed = np.minimum(noise / (squares.sum(axis=(1, 2)) + 1e-12), 1.0)
    too_little = (needed[:, None] ** 2 - _SHRINKAGE).clip(0) * correlations.shape[1]
    result: Array = np.log(_SHRINKAGE / needed[:, None]).clip(0) ** 2 + too_little**2
    return result


def _standardised(residuals: Array, present: Array, traits: Traits) -> Array:
    """Residuals over their volatility, with wild periods and then wild cells drawn in."""
    standard = np.where(present, residuals / surrounding_volatility(residuals, traits), 0.0)
    squares = np.minimum(standard**2, _CELL_CAP**2)
    mean_square = squares.sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    damping = np.sqrt((_TAIL + 1) / (_TAIL + mean_square))
    result: Array = np.clip(standard, -_CELL_CAP, _CELL_CAP) * damping[:, None]
    return result


def _correlations(standard: Array, weights: Array, origins: Indices) -> Array:
    """By memory and origin, from the periods before it; each pair over the periods that it has."""
    size, shared = standard.shape[1], origins[0]
    # The periods before the first origin only fade from one origin to the next.
    early_memory = _memories(shared)[:, None]
    fading = 0.5 ** ((origins - shared) / _HALF_LIVES[:, None])
    ages = np.maximum(origins[:, None] - np.arange(shared, len(standard)), 0)
    by_age = 0.5 ** (np.arange(len(standard) - shared + 1) / _HALF_LIVES[:, None])
    by_age[:, 0] = 0.0
    late_memory = by_age[:, ages]

    def moments(left: Array, right: Array) -> Array:
        early = (left[:shared].T * early_memory) @ right[:shared]
        products = (left[shared:, :, None] * right[shared:, None, :]).reshape(-1, size * size)
        result: Array = (late_memory @ products).reshape(*fading.shape, size, size)
        result += fading[..., None, None] * early[:, None]
        return result

    weighted = standard * weights
    cross = moments(weighted, weighted)
    if weights.min() == 1:
        return unit_diagonal(cross + 1e-9 * np.eye(size))
    squares = moments(standard**2 * weights, weights) + 1e-9
    overlap = moments(weights, weights)
    # A pair that has shared few periods is shrunk further.
    whole = fading * early_memory.sum(axis=2) + late_memory.sum(axis=2)
    trust = overlap / (overlap + _UNRELATED_PERIODS * (1 - overlap / whole[..., None, None]) + 1e-9)
    pairwise = trust * cross / np.sqrt(squares * squares.swapaxes(2, 3))
    return np.where(np.eye(size, dtype=bool), 1.0, pairwise)


def unit_diagonal(matrices: Array) -> Array:
    scale = np.sqrt(matrices.diagonal(axis1=-2, axis2=-1))
    result: Array = matrices / (scale[..., :, None] * scale[..., None, :])
    return result

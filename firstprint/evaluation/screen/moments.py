"""The moments that a law of motion implies (equations 6 to 10), and their block bootstrap.

Functions take a stack of laws along the first axis, so that a bootstrap is a few array operations.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from firstprint.forecasting.var import Array, Indices

LEADS = range(-4, 5)
Progress = Callable[[list[int]], Iterable[int]]
_BATCH_CELLS = 2_000_000
# Keeps a resample solvable when it misses the only periods in which a series moves.
_RIDGE = 1e-13


@dataclass(frozen=True)
class Rule:
    """Equation 1: ``weights`` on the discounted sum of the expected future forcing variables."""

    weights: Array
    discount: float


def implied(slopes: Array, covariance: Array, reference: int, rule: Rule | None = None) -> Array:
    """By law and by series, then the rule: volatility, persistence and corr(x[t], y[t + lead]).

    y is the reference series. A law that is not stationary gets NaN.
    """
    laws, size, states = slopes.shape
    companion = np.tile(np.eye(states, k=-size), (laws, 1, 1))
    companion[:, :size] = slopes
    stationary = np.abs(np.linalg.eigvals(companion)).max(axis=1) < 1 - 1e-9
    companion[~stationary] = 0.0
    spread = _state_covariance(companion, covariance)
    loadings = np.tile(np.eye(size, states), (laws, 1, 1))
    if rule is not None:
        loadings = np.concatenate([loadings, _solution(companion, rule)], axis=1)
    with_state = loadings @ spread
    variance = (with_state * loadings).sum(axis=2)
    first = (loadings @ companion * with_state).sum(axis=2)
    ahead, behind = np.eye(states)[:, [reference]], spread[:, :, [reference]]
    cross = {}
    for lead in range(LEADS[-1] + 1):
        cross[lead], cross[-lead] = with_state @ ahead, loadings @ behind
        ahead, behind = companion.mT @ ahead, companion @ behind
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = np.sqrt(variance * variance[:, [reference]])
        correlations = [cross[lead][:, :, 0] / scale for lead in LEADS]
        found = np.stack([np.sqrt(variance), first / variance, *correlations], axis=2)
    found[:, :, 1:] = found[:, :, 1:].clip(-1, 1)
    found[~stationary] = np.nan
    return found


def _state_covariance(companion: Array, covariance: Array) -> Array:
    """Equation 6.1 by doubling. scipy's Lyapunov solver takes one matrix at a time."""
    size = covariance.shape[1]
    total, power = np.zeros(companion.shape), companion
    total[:, :size, :size] = covariance
    for _ in range(40):
        total += power @ total @ power.mT
        power = power @ power
        if np.abs(power).max() < 1e-12:
            break
    return total


def _solution(companion: Array, rule: Rule) -> Array:
    """Equation 8: the rule's loadings on the state."""
    states = companion.shape[1]
    weights = np.pad(rule.weights, (0, states - len(rule.weights)))
    discounted = rule.discount * companion.mT
    loadings = np.linalg.solve(np.eye(states) - discounted, discounted @ weights[:, None])
    return np.asarray(loadings, float).mT


class Laws:
    """The standard and the augmented law of motion (equation 7), fitted to one sample.

    ``windows[row, lag, series]`` starts at lag 0. The first ``forcing`` series are the model's;
    under the standard law the others' lags are left out of their equations.
    """

    def __init__(self, windows: Array, forcing: int, *, intercept: bool = True) -> None:
        self.periods, depth, self._size = windows.shape
        self._scale = windows.std(axis=(0, 1))
        standard = (windows - intercept * windows.mean(axis=(0, 1))) / self._scale
        self._table = standard.reshape(self.periods, -1)
        self._forcing, self._intercept = forcing, intercept
        self._own = np.flatnonzero(np.arange((depth - 1) * self._size) % self._size < forcing)

    def fit(self, tables: Array | None = None) -> tuple[Array, Array]:
        """Slopes and innovation covariances: those of every standard law, then every augmented."""
        tables = self._table[None] if tables is None else tables
        size, own, forcing = self._size, self._own, self._forcing
        centred = tables - np.full((1, self.periods), self._intercept / self.periods) @ tables
        products = centred.mT @ centred / self.periods
        lags = products[:, size:, size:] + _RIDGE * np.eye(products.shape[1] - size)
        cross = products[:, size:, :size]
        augmented = np.linalg.solve(lags, cross).mT
        standard = augmented.copy()
        standard[:, :forcing] = 0.0
        standard[:, :forcing, own] = np.linalg.solve(
            lags[:, own[:, None], own], cross[:, own, :forcing]
        ).mT
        slopes = np.concatenate([standard, augmented])
        errors = np.concatenate([np.tile(np.eye(size), (len(slopes), 1, 1)), -slopes], axis=2)
        return slopes, errors @ np.concatenate([products, products]) @ errors.mT

    def moments(self, reference: int, rule: Rule | None, tables: Array | None = None) -> Array:
        """``implied`` in the data's units, by sample and then by law."""
        scale = self._scale
        if rule is not None:
            rule = Rule(rule.weights * scale[: self._forcing], rule.discount)
        slopes, covariance = self.fit(tables)
        found, forcing = implied(slopes, covariance, reference, rule), self._forcing
        # The standard law's own series and rule ignore the candidates, whose equations may explode.
        if len(lost := np.flatnonzero(np.isnan(found[: len(found) // 2, 0, 0]))):
            own = slopes[lost, :forcing][:, :, self._own], covariance[lost, :forcing, :forcing]
            rows = [*range(forcing), *range(self._size, found.shape[1])]
            found[np.ix_(lost, rows)] = implied(*own, reference, rule)
        found[:, : self._size, 0] *= scale
        return found.reshape(2, -1, *found.shape[1:]).swapaxes(0, 1)

    def bootstrap(
        self, reference: int, rule: Rule | None, draws: int, seed: int, progress: Progress = iter
    ) -> Array:
        """``moments`` of resamples. Whole windows are drawn, so no lag spans a joint of blocks."""
        rng, width = np.random.default_rng(seed), self._table.shape[1]
        batch = max(_BATCH_CELLS // (width * max(self.periods, 8 * width)), 1)
        counts = [min(batch, draws - done) for done in range(0, draws, batch)]
        samples = (self._table[block_rows(self.periods, n, rng)] for n in progress(counts))
        return np.concatenate([self.moments(reference, rule, each) for each in samples])


def block_length(periods: int) -> int:
    """The cube root, rounded up: the paper's 5, 7 and 10 for 100, 250 and 1000 periods."""
    return math.ceil(math.cbrt(periods) - 1e-9)


def block_rows(periods: int, draws: int, rng: np.random.Generator) -> Indices:
    """The rows of each moving-block resample."""
    length = block_length(periods)
    starts = rng.integers(periods - length + 1, size=(draws, -(-periods // length), 1))
    return (starts + np.arange(length)).reshape(draws, -1)[:, :periods]


def percentile_interval(draws: Array) -> Array:
    """The middle 95% of the stationary draws, as a last axis. NaN if most are not stationary."""
    enough = np.isnan(draws).mean(axis=0) <= 0.5
    quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
    bounds = quantile(np.where(enough, draws, 0.0), [0.025, 0.975], axis=0)
    return np.moveaxis(np.where(enough, bounds, np.nan), 0, -1)

"""West's (2001) encompassing regression, with standard errors that allow for estimated forecasts.

To first order, an observation s moves the weights in two ways: as a row of the regression, and by
moving the estimates behind each forecast t. The V-procedure is the variance of the sum of both.
Summed over observations as here, it is his equation 3.10 in sample and 3.11 under the fixed scheme.
Under the rolling and recursive schemes his λ factors arise by themselves, from the actual windows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firstprint.caching import lazy
from firstprint.forecasting.var import Array, Indices

# A forecast with less than this share of its variance left, given those before it, repeats them.
_COLLINEAR = 1e-6


@dataclass(frozen=True, eq=False)
class Contest:
    """``effects[i][t, s]`` is how far observation s moved forecast t of rival i; None if it has no
    estimated parameters. Outcome t is observation ``rows[t]`` of ``observations``."""

    outcomes: Array
    forecasts: Array  # outcomes by rivals
    effects: Sequence[Array | None]
    rows: Indices
    observations: int
    steps: int = 1

    @property
    def reach(self) -> int:
        """The lags of the Bartlett window. Errors h steps ahead overlap for h - 1 periods."""
        return 2 * (self.steps - 1)

    @lazy
    def weights(self) -> Array:
        """The intercept, then each forecast's."""
        return self._fit(self.forecasts, np.ones(self.observations))[0]

    @lazy
    def covariances(self) -> tuple[Array, Array]:
        """Of the weights: the usual heteroskedasticity-consistent one, and the V-procedure's."""
        _, direct, indirect = self._fit(self.forecasts, np.ones(self.observations))
        return _long_run(direct, self.reach), _long_run(direct + indirect, self.reach)

    def bootstrap(self, draws: int, seed: int) -> tuple[Array, Array]:
        """Each resample's weights less the sample's, and their V-procedure covariance.

        Observations are resampled in blocks, those that are scored apart from those that are not.
        The forecasts follow each resample to first order, so no model is fitted again.
        """
        rng, length = np.random.default_rng(seed), self.reach + 1
        scored = np.isin(np.arange(self.observations), self.rows)
        blocks, strata = np.empty(self.observations, np.intp), []
        start = 0
        for part in (np.flatnonzero(scored), np.flatnonzero(~scored)):
            if len(part):
                blocks[part] = start + np.arange(len(part)) // length
                strata.append(-(-len(part) // length))
                start += strata[-1]
        gaps, covariances = [], []
        for _ in range(draws):
            picks = [rng.multinomial(n, np.full(n, 1 / n)) for n in strata]
            counts = np.concatenate(picks, dtype=float)
            moves = [
                np.zeros(len(self.rows)) if each is None else each @ (counts[blocks] - 1.0)
                for each in self.effects
            ]
            try:
                weights, direct, indirect = self._fit(
                    self.forecasts + np.column_stack(moves), counts[blocks]
                )
            except np.linalg.LinAlgError:
                continue
            sums = np.column_stack([np.bincount(blocks, z) for z in (direct + indirect).T])
            gaps.append(weights - self.weights)
            covariances.append(sums.T @ (counts[:, None] * sums))
        return np.array(gaps), np.array(covariances)

    def distinctness(self) -> list[float]:
        """For each forecast: the variance that the others leave in it, over the part of that which
        is only estimation error. Near 1, the rank condition fails for the true parameters."""
        centred, found = self.forecasts - self.forecasts.mean(axis=0), []
        for index in range(centred.shape[1]):
            others = np.delete(centred, index, axis=1)
            mix = np.insert(-np.linalg.lstsq(others, centred[:, index])[0], index, 1.0)
            parts = [w * e for w, e in zip(mix, self.effects, strict=True) if e is not None]
            noise = np.sum(parts, axis=0).var(axis=0).sum() if parts else 0.0
            found.append(float((centred @ mix).var() / noise) if noise else np.inf)
        return found

    def _fit(self, forecasts: Array, counts: Array) -> tuple[Array, Array, Array]:
        """The weights, and each observation's effect on them: as a row, and through estimates."""
        # Centred and scaled, so that forecasts of large levels lose no digits.
        centre, scale = self.forecasts.mean(axis=0), self.forecasts.std(axis=0)
        design = np.column_stack([np.ones(len(forecasts)), (forecasts - centre) / scale])
        to_units = np.diag([1.0, *1 / scale])
        to_units[0, 1:] = -centre / scale
        used = counts[self.rows]
        inverse = np.linalg.inv(design.T @ (used[:, None] * design))
        slopes = inverse @ (design.T @ (used * self.outcomes))
        errors = self.outcomes - design @ slopes
        direct, indirect = np.zeros((2, self.observations, len(slopes)))
        direct[self.rows] = design * errors[:, None]
        for index, effect in enumerate(self.effects, start=1):
            if effect is not None:
                pull = -slopes[index] * design
                pull[:, index] += errors
                indirect += effect.T @ (pull * (used / scale[index - 1])[:, None])
        back = (to_units @ inverse).T
        return to_units @ slopes, direct @ back, indirect @ back


def independent(forecasts: Array) -> list[int]:
    """The forecasts that are neither constant nor a combination of those before them."""
    kept: list[int] = []
    centred = forecasts - forecasts.mean(axis=0)
    for index, column in enumerate(centred.T):
        left = column - centred[:, kept] @ np.linalg.lstsq(centred[:, kept], column)[0]
        if left @ left > _COLLINEAR * (column @ column) + 1e-20 * np.sum(forecasts[:, index] ** 2):
            kept.append(index)
    return kept


def wald(gaps: Array, covariances: Array, which: list[int]) -> Array:
    """For the hypothesis that some of the gaps are zero. Leading axes are resamples."""
    part = gaps[..., which]
    inverse = np.linalg.pinv(covariances[..., which, :][..., which], hermitian=True)
    result: Array = np.einsum("...i,...ij,...j->...", part, inverse, part)
    return result


def _long_run(terms: Array, reach: int) -> Array:
    total = terms.T @ terms
    for lag in range(1, reach + 1):
        cross = terms[lag:].T @ terms[:-lag]
        total += (1 - lag / (reach + 1)) * (cross + cross.T)
    return total

"""Re-estimate the equations as a system, as in seemingly unrelated regressions.

An updated forecast uses a difference of equations: one series' less its weights times the released
ones'. Where innovations are correlated, the data pin that difference down far better than either
equation, and shrinking the equations one by one would bias it.
"""

import numpy as np

from firstprint.forecasting.var import Array

_STEPS = 40
_TOLERANCE = 1e-6  # of the gain in log density that is left, times the series' number cubed


def system_step(
    design: Array, residuals: Array, weights: Array, precisions: Array, correlation: Array
) -> Array:
    """What to add to separately estimated coefficients to reach the system's posterior mode.

    ``precisions`` are the priors', by equation. A period with a gap stays as separate equations.
    """
    gaps = np.flatnonzero(weights.min(axis=1) <= 0)
    roots, inverse = np.sqrt(weights), np.linalg.inv(correlation)

    def pull(errors: Array) -> Array:
        scaled = errors * roots
        mixed = scaled @ inverse
        mixed[gaps] = scaled[gaps]
        result: Array = (mixed * roots).T @ design
        return result

    # Conjugate gradients, preconditioned by the same problem with every equation weighted alike,
    # which two eigendecompositions solve.
    prior = np.exp(np.log(precisions).mean(axis=0)) ** -0.5
    size = np.sqrt(weights.mean(axis=0))
    gram = design.T @ (design * (weights / size**2).mean(axis=1, keepdims=True))
    across, left = np.linalg.eigh(inverse * np.outer(size, size))
    within, right = np.linalg.eigh(gram * np.outer(prior, prior))
    right, spectrum = prior[:, None] * right, 1 + np.outer(across, np.maximum(within, 0))

    step = np.zeros(precisions.shape)
    gap = pull(residuals) - (residuals * weights).T @ design
    direction, previous = step, 1.0
    for _ in range(_STEPS):
        guess = left @ (left.T @ gap @ right / spectrum) @ right.T
        if (progress := float(np.vdot(gap, guess))) < _TOLERANCE * len(step) ** 3:
            break
        direction, previous = guess + progress / previous * direction, progress
        curved = pull(design @ direction.T) + precisions * direction
        length = progress / np.vdot(direction, curved)
        step, gap = step + length * direction, gap - length * curved
    return step

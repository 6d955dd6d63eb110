"""How far each observation of the estimation sample moved a forecast, to first order."""

import numpy as np

from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.var import Array, Var, lagged


def gradients(posterior: Posterior, cell: int) -> tuple[Array, Array]:
    """Of a cell's forecast, in the coefficients of centred lags and in the innovation covariance.

    The derivative of a conditional mean is its conditional covariance with the score.
    """
    stack = posterior.stack
    (block,) = stack.blocks
    var, size, length = block.var, block.var.size, block.length
    revealed, gains = posterior.observed_shocks(), posterior.gains[:, cell]
    unwhiten = np.linalg.inv(var.root)
    loadings = (stack.loadings[cell] - gains @ revealed).reshape(length, size) @ unwhiten
    shocks = (posterior.innovations @ revealed).reshape(length, size) @ unwhiten
    before = block.recent[-var.lags :]
    with_cell = stack.by_period(posterior.covariances(np.array([cell])))[0]
    with_lags = lagged(np.vstack([np.zeros(before.shape), with_cell]), var.lags)
    with_lags[:, 0] = 0.0
    regressors = var.regressors(np.vstack([before, posterior.path()]))
    by_coefficient = loadings.T @ regressors + shocks.T @ with_lags
    return by_coefficient, (loadings.T @ shocks + shocks.T @ loadings) / 2


class Influence:
    """An estimation sample, by period. ``errors`` are what pull the coefficients, and
    ``innovations`` what make up the covariance. Both are zero in a period that was not used."""

    def __init__(self, var: Var, design: Array, errors: Array, innovations: Array) -> None:
        self._leverage = design @ var.regressor_inverse
        self._errors, self._innovations = errors, innovations
        self._used = innovations.any(axis=1)
        # Least squares has 1 / freedom. An estimator that shrinks or forgets has another variance.
        self._share = 1 / np.sqrt(var.freedom * max(int(self._used.sum()), 1))

    def on(self, posterior: Posterior, cell: int) -> Array:
        by_coefficient, by_covariance = gradients(posterior, cell)
        squares = np.vecdot(self._innovations @ by_covariance, self._innovations)
        squares[self._used] -= squares[self._used].mean()
        effects: Array = np.vecdot(self._errors @ by_coefficient, self._leverage)
        effects += squares * self._share
        return effects

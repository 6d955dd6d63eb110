"""The part of the MSFE that comes from estimating the VAR (Schmidt and Baillie, extended).

With whitened innovations ξ[t], the log density holds -½ Σ|ξ[t]|², and the derivative of a
conditional mean is its conditional covariance with the score. So a cell's forecast moves by

    Σ_t λ[t]' dB x̂[t] + ρ[t]' dB q[t]     with the (whitened) coefficients,
    Σ_t λ[t]' dΣ ρ[t]                     with the (whitened) innovation covariance,

where λ[t] is its error's loading on ξ[t], ρ[t] = E ξ[t], x̂[t] = E x[t], and q[t] is its
covariance with x[t], all given what is released. The variances of these need only products of
small matrices, never the Kronecker product of the coefficients' covariance.
"""

import numpy as np

from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.var import Array, Indices


def estimation_msfe(posterior: Posterior, cells: Indices) -> Array:
    """To first order in the error of the estimates."""
    stack, var = posterior.stack, posterior.stack.var
    size = var.size
    regressors = var.regressors(np.concatenate([posterior.recent[-var.lags :], posterior.path]))
    spread = regressors.dot(var.regressor_inverse)
    errors, leverage = stack.loadings.take(cells, axis=0), spread.dot(regressors.T)
    if not len(posterior.observed):
        return _through_regressors(_scaled(errors, posterior), leverage)

    counts = np.bincount(stack.steps[posterior.observed])  # of released values, by period
    depth = len(counts)
    revealed = posterior.observed_shocks()[:, : depth * size]
    gains = posterior.gains.take(cells, axis=1).T
    errors[:, : depth * size] -= gains.dot(revealed)
    shocks = np.dot(posterior.innovations, revealed).reshape(depth, size)
    scaled = _scaled(errors, posterior)
    total = _through_regressors(scaled, leverage)
    if depth > 1:
        covariances = posterior.covariances(cells)
        total += _through_lags(posterior, scaled, _scaled(shocks, posterior), covariances, spread)
    total += _through_covariance(errors[:, : depth * size], shocks) / var.freedom
    # Conditioning on k series uses up k more degrees of freedom, as k regressors would.
    released = counts[counts < size].max(initial=0)
    result: Array = np.maximum(total, 0.0) * (var.freedom / (var.freedom - released))
    return result


def _scaled(by_shock: Array, posterior: Posterior) -> Array:
    """Restate rows of loadings on shocks as loadings on the coefficients' own noise."""
    var = posterior.stack.var
    if var.whitened_noise is None:
        return by_shock
    return (by_shock.reshape(-1, var.size) @ var.whitened_noise).reshape(by_shock.shape)


def _through_regressors(errors: Array, leverage: Array) -> Array:
    """Σ_ts (λ[t]·λ[s]) x̂[t]' V x̂[s]"""
    mixed = leverage @ errors.reshape(len(errors), len(leverage), -1)
    result: Array = np.vecdot(mixed.reshape(errors.shape), errors)
    return result


def _through_lags(
    posterior: Posterior, errors: Array, shocks: Array, covariances: Array, spread: Array
) -> Array:
    """The terms in q, which exist once a released value has unreleased ones among its lags."""
    stack, var = posterior.stack, posterior.stack.var
    count, depth, size = len(errors), len(shocks), var.size
    # The expected shocks span few directions: shocks = amounts · directions'.
    directions, triangle = np.linalg.qr(shocks[1:].T)
    earlier = stack.by_period(covariances)[:, : depth - 1]
    reach = range(min(var.lags, depth - 1))
    lagged_part = np.concatenate(
        [triangle[:, lag:] @ earlier[:, : depth - 1 - lag] for lag in reach], axis=2
    )
    used = slice(1, 1 + len(reach) * size)
    along = (errors.reshape(-1, size) @ directions).reshape(count, stack.length, -1)
    flat = lagged_part.reshape(-1, lagged_part.shape[2])
    pull = flat @ var.regressor_inverse[used, used]
    pull += 2 * along.swapaxes(1, 2).reshape(-1, stack.length) @ spread[:, used]
    result: Array = np.vecdot(pull.reshape(count, -1), flat.reshape(count, -1))
    return result


def _through_covariance(errors: Array, shocks: Array) -> Array:
    """|A|² + tr A² for A = Σ_t λ[t] ρ[t]': a Wishart's variance, times its degrees of freedom."""
    if len(shocks) == 1:  # the error is orthogonal to what was revealed, so the trace is zero
        return np.asarray(np.vecdot(errors, errors) * np.vdot(shocks, shocks))
    directions, triangle = np.linalg.qr(shocks.T)
    reduced = triangle @ errors.reshape(len(errors), *shocks.shape)
    square = reduced @ directions
    result: Array = np.einsum("cij,cij->c", reduced, reduced) + np.einsum(
        "cij,cji->c", square, square
    )
    return result

"""Weighted sums over neighbouring periods."""

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from firstprint.forecasting.var import Array


def smoothed(values: Array, kernels: Array) -> Array:
    """Kernels by periods by columns: each period's sum of all values, weighted by their distance.

    ``kernels[k, d]`` is the weight at a distance of d. Longer kernels give later periods too.
    """
    periods = kernels.shape[1]
    length = fft.next_fast_len(2 * periods, real=True)
    # A symmetric kernel's spectrum is twice the real part of its half's, less the centre.
    spectra = 2 * fft.rfft(kernels, length).real - kernels[:, :1]
    sums: Array = fft.irfft(spectra[:, None] * fft.rfft(values.T, length), length)
    return sums[:, :, :periods].swapaxes(1, 2)


def decayed_sums(values: Array, half_life: float) -> Array:
    """Row t is the sum of the rows before t, each discounted by its age; there is one row more."""
    decay = 0.5 ** (1 / half_life)
    # The recursion is a bidiagonal system, which LAPACK runs without a Python loop.
    bands = np.array([[1.0], [-decay]]).repeat(len(values) + 1, axis=1)
    shifted = np.vstack([np.zeros(values.shape[1]), values])
    sums: Array = lapack.dtbtrs(bands, shifted, uplo="L")[0]
    return sums

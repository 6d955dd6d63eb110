"""Weighted sums over neighbouring periods."""

import numpy as np
from scipy import fft

from firstprint.forecasting.var import Array

_STRETCH = 600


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
    decay, sums = 0.5 ** (1 / half_life), np.zeros((len(values) + 1, values.shape[1]))
    # Discounted to a common period, they are a running sum. In stretches, so that none overflows.
    for start in range(0, len(values), _STRETCH):
        part = values[start : start + _STRETCH]
        fading = decay ** np.arange(len(part))[:, None]
        running = decay * sums[start] + (part / fading).cumsum(axis=0)
        sums[start + 1 : start + 1 + len(part)] = fading * running
    return sums

"""Weighted sums over neighbouring periods."""

from functools import lru_cache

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


def smoothed_by_season(values: Array, kernels: Array, cycle: int) -> Array:
    """As ``smoothed``, for kernels that have weight only at whole numbers of cycles."""
    periods, by_turns = kernels.shape[1], kernels[:, ::cycle]
    turns = np.arange(by_turns.shape[1])
    by_cycle = np.zeros((len(turns) * cycle, values.shape[1]))
    by_cycle[: len(values)] = values
    sums: Array = by_turns[:, abs(turns[:, None] - turns)] @ by_cycle.reshape(len(turns), -1)
    return sums.reshape(len(kernels), *by_cycle.shape)[:, :periods]


def centred_means(values: Array, width: float) -> Array:
    """Over ``width`` periods, of which the outermost count in part. Beyond the ends is zero."""
    whole, part = divmod(width / 2 + 0.5, 1)
    reach, periods = int(whole), len(values)
    padded = np.zeros((periods + 2 * reach, values.shape[1]))
    padded[reach : reach + periods] = values
    running = padded.cumsum(axis=0)
    inner = running[2 * reach - 1 : -1] - running[:periods]
    means: Array = (inner + part * (padded[:periods] + padded[2 * reach :])) / width
    return means


def decayed_sums(values: Array, half_life: float) -> Array:
    """Row t is the sum of the rows before t, each discounted by its age; there is one row more."""
    decay, sums = 0.5 ** (1 / half_life), np.zeros((len(values) + 1, values.shape[1]))
    # Discounted to a common period, they are a running sum. In stretches, so that none overflows.
    for start in range(0, len(values), _STRETCH):
        part = values[start : start + _STRETCH]
        fading = fading_weights(len(part), half_life)[::-1, None]
        running = (part / fading).cumsum(axis=0)
        if start:
            running += decay * sums[start]
        np.multiply(fading, running, out=sums[start + 1 : start + 1 + len(part)])
    return sums


@lru_cache(maxsize=512)
def fading_weights(periods: int, half_life: float) -> Array:
    """Oldest first, and 1 for the newest."""
    weights: Array = 0.5 ** (np.arange(periods)[::-1] / half_life)
    weights.flags.writeable = False
    return weights

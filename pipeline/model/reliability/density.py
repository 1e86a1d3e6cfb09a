"""Gaussian kernel densities of many rows of samples at once."""

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float64

REACH = 4.0  # bandwidths from the outermost samples to the ends of the grid
BINS_PER_STEP = 4
MIN_BANDWIDTH_STEPS = 0.6  # a narrower kernel would fall between the grid's points
MIN_RELATIVE_BANDWIDTH = 1e-4


def kernel_density(
    samples: NDArray[np.floating], *, points: int = 64, lower: float = 0.0
) -> tuple[Float64, Float64]:
    """Return an even grid and the density on it for each row, by Scott's rule, reflected at `lower`.

    NaN samples are left out, and a row with none left is NaN. Rows integrate to 1 by the trapezoid rule.
    """
    grid, density = np.full((2, len(samples), points), np.nan)
    known = np.isfinite(samples)
    rows = known.any(axis=1)
    if not rows.any():
        return grid, density
    known = known[rows]
    values = np.maximum(samples[rows], lower, dtype=np.float64)
    least = values.min(axis=1, where=known, initial=np.inf, keepdims=True)
    values = np.where(known, values, least)
    most = values.max(axis=1, keepdims=True)

    bandwidth = _bandwidth(values - least, known, np.maximum(np.abs(least), np.abs(most)))
    bandwidth = np.maximum(bandwidth, MIN_BANDWIDTH_STEPS * (most - least) / (points - 1))
    start = np.maximum(least - REACH * bandwidth, lower)
    bins = (points - 1) * BINS_PER_STEP
    width = (most + REACH * bandwidth - start) / bins

    smooth = _smooth(_bin((values - start) / width, known, bins), bandwidth / width)[:, ::BINS_PER_STEP]
    step = width * BINS_PER_STEP
    grid[rows] = start + step * np.arange(points)
    density[rows] = smooth / (np.expand_dims(np.trapezoid(smooth), 1) * step)
    return grid, density


def _bandwidth(offsets: Float64, known: NDArray[np.bool_], size: Float64) -> Float64:
    count = known.sum(axis=1, keepdims=True)
    deviations = (offsets - offsets.sum(axis=1, keepdims=True) / count) * known
    spread = np.sqrt((deviations**2).sum(axis=1, keepdims=True) / np.maximum(count - 1, 1))
    # Identical samples still get a narrow peak, and a row of zeros one that float32 can hold.
    floor = np.where(size > 0, np.maximum(MIN_RELATIVE_BANDWIDTH * size, 1e-30), 1e-9)
    return np.maximum(spread * count**-0.2, floor)


def _bin(position: Float64, known: NDArray[np.bool_], bins: int) -> Float64:
    """Share each sample between the two nodes around it, of bins + 1."""
    left = np.minimum(position.astype(np.int64), bins - 1)
    right_share = ((position - left) * known).ravel()
    index = (left + (bins + 1) * np.arange(len(position))[:, None]).ravel()
    size = len(position) * (bins + 1)
    counts = np.bincount(index, known.ravel() - right_share, size) + np.bincount(index + 1, right_share, size)
    return counts.astype(np.float64).reshape(len(position), bins + 1)


def _smooth(counts: Float64, bandwidth_bins: Float64) -> Float64:
    """Convolve with a Gaussian, mirrored at both ends. Only an end at `lower` has any mass to reflect."""
    mirrored = np.concatenate([counts, counts[:, -2:0:-1]], axis=1)
    mirrored[:, 0] *= 2
    frequency = 2 * np.pi * np.fft.rfftfreq(mirrored.shape[1])
    spectrum = np.fft.rfft(mirrored) * np.exp(-0.5 * np.minimum(frequency * bandwidth_bins, 30) ** 2)
    return np.maximum(np.fft.irfft(spectrum)[:, : counts.shape[1]], 0.0)

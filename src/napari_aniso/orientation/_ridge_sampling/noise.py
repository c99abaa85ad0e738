"""Noise that depends on the grey value, as that of photons and electrons does."""

import numpy as np

from .pieces import smoothed

_BINS, _MOST_SAMPLES = 12, 60_000
# In pixels.
_LEVEL_SIGMA = 1.5


def noise_by_level(levels: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some rising levels, and the median of the noise's `sizes` around each."""
    every = levels.size // _MOST_SAMPLES * 2 + 1
    levels, sizes = levels.ravel()[::every], sizes.ravel()[::every]
    known = np.flatnonzero(np.isfinite(levels + sizes))
    if len(known) < _BINS:
        return np.zeros(1), np.zeros(1)
    groups = np.array_split(known[np.argsort(levels[known], kind="stable")], _BINS)
    middles, medians = np.transpose([np.median([levels[k], sizes[k]], axis=1) for k in groups])
    return middles, medians


def noise_curve(blocks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return some rising levels of these images, and the noise's standard deviation at each."""
    levels = np.concatenate([smoothed(one, _LEVEL_SIGMA)[1:-1, 1:-1].ravel() for one in blocks])
    # Second differences on both axes are hardly reached by structures (Immerkær 1996).
    rests = np.concatenate([np.diff(np.diff(one, 2, 0), 2, 1).ravel() for one in blocks])
    middles, medians = noise_by_level(levels, np.abs(rests))
    return middles, medians / (6 * 0.6745)

"""Traces that noise alone could have made. Lengths are in diameters."""

import numpy as np

from .following import STEP
from .levels import Levels
from .lines import Lines

# Levels this many points apart have unrelated noise.
_UNRELATED = 3
# A course that is free to bend finds levels that are so many standard deviations of the noise high.
_BY_SEARCHING = 1.5
# Beyond that, a fibre's mean level must stand out by so many standard errors.
_LEAST_DEVIATIONS = 3.5
# About so many voxels of matrix are sampled.
_SAMPLED = 20_000
# The median size of a normal variable, in standard deviations.
_NORMAL_MEDIAN = 0.6745


def without_streaks(curves: Lines, levels: Levels, is_fibre: np.ndarray) -> Lines:
    """Keep the curves that are bright or long enough to stand out from the noise."""
    along = levels.at(curves.places)
    counts = np.diff(curves.starts)
    noise = _noise(curves, along, levels, is_fibre)
    excess = curves.sums(along) / counts - _BY_SEARCHING * noise
    return curves.chosen(excess * np.sqrt(counts * STEP) >= _LEAST_DEVIATIONS * noise)


def _noise(curves: Lines, along: np.ndarray, levels: Levels, is_fibre: np.ndarray) -> float:
    """Uneven fibres raise the scatter along them, and crowded ones that of the matrix."""
    rows = np.flatnonzero(curves.owners[:-_UNRELATED] == curves.owners[_UNRELATED:])
    stride = int((is_fibre.size / _SAMPLED) ** (1 / levels.ndim)) + 1
    some = (slice(None, None, stride),) * 3
    # What lies outside the specimen is exactly 0.
    matrix = levels.values[some][~is_fibre[some] & (levels.values[some] != 0)]
    samples = (along[rows + _UNRELATED] - along[rows]) / np.sqrt(2), matrix
    sizes = [np.median(abs(one - np.median(one))) / _NORMAL_MEDIAN for one in samples if len(one)]
    return float(min(sizes, default=0.0))

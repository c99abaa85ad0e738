"""What is known of each voxel, in four bytes: its phase, its gain, and its fibre's course."""

from typing import Any

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.execution import lazy
from ...orientation._internal import FIBRE

# The first byte holds the phase and the gain, and each other one a component of the course.
_PHASE, _GAIN_SHIFT = 0b1111, 4
# Gains are a quarter of an octave apart. The first is 0, for what the estimator must not see.
_GAINS = np.append(0, 2 ** (np.arange(-7, 8) / 4)).astype(np.float32)
PLAIN = np.uint32(8 << _GAIN_SHIFT)


def piece_labels(heights: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Return the labels of pieces with these courses, whose gains bring these heights to 1."""
    gains = (8 - np.round(4 * np.log2(heights))).clip(1, 15).astype(np.uint32) << _GAIN_SHIFT
    parts = np.round(127 * ways).astype(np.int8).view(np.uint8).astype(np.uint32)
    return gains | parts[:, 0] << 8 | parts[:, 1] << 16 | parts[:, 2] << 24


def phases_of(labels: np.ndarray) -> np.ndarray:
    return labels.astype(np.uint8) & _PHASE


def gains_of(labels: np.ndarray) -> np.ndarray:
    return _GAINS[labels.astype(np.uint8) >> _GAIN_SHIFT]


def on_course(vectors: Any, labels: Any, tolerance: float) -> Any:
    """Give a fibre's course to its voxels whose estimate is over `tolerance` degrees off it.

    That happens at tips, crossings and surfaces, and in fibres that are thick, flat or hollow.
    Vectors in memory are changed in place.
    """
    if lazy.is_lazy(vectors):
        vectors = lazy.as_dask(vectors).rechunk({-1: -1})
        labels = lazy.chunked_like(labels, vectors[..., 0])[..., None]
        return vectors.map_blocks(_on_copy, labels, tolerance, dtype=vectors.dtype)
    vectors, least_cosine = np.ascontiguousarray(vectors), np.cos(np.radians(tolerance))
    _correct(vectors.reshape(-1, vectors.shape[-1]), np.ravel(labels), FIBRE, least_cosine)
    return vectors


def _on_copy(vectors: np.ndarray, labels: np.ndarray, tolerance: float) -> np.ndarray:
    return on_course(vectors.copy(), labels, tolerance)


@kernel
def _correct(vectors: np.ndarray, labels: np.ndarray, phase: int, least_cosine: float) -> None:
    ndim = vectors.shape[1]
    for voxel in range(len(labels)):
        label = labels[voxel]
        if label & _PHASE != phase or label >> 8 == 0:
            continue
        way = np.int8(label >> 8) / 127, np.int8(label >> 16) / 127, np.int8(label >> 24) / 127
        length, cosine = np.sqrt(way[0] ** 2 + way[1] ** 2 + way[2] ** 2), 0.0
        for axis in range(ndim):
            cosine += vectors[voxel, axis] * way[3 - ndim + axis]
        if abs(cosine) < least_cosine * length:
            # Of the two senses, a field holds the one with an angle in [0, 180).
            length = -length if (way[1], -way[2], -way[0]) > (0.0, 0.0, 0.0) else length
            for axis in range(ndim):
                vectors[voxel, axis] = way[3 - ndim + axis] / length

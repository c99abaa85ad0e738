"""Values between voxels."""

import numpy as np

from ..compiled.jit import inlined, kernel


def interpolated(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Linear interpolation of a 2D or 3D array at `points` (..., n).

    Outside, it takes the nearest value. It is `scipy.ndimage.map_coordinates`, but faster.
    """
    flat = np.ascontiguousarray(points, np.float64).reshape(-1, values.ndim)
    volume = np.ascontiguousarray(values, np.float32).reshape((1, *values.shape)[-3:])
    out = np.empty(len(flat), np.float32)
    _interpolate(volume, flat, out)
    return out.reshape(points.shape[:-1])


@kernel
def _interpolate(values: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    ndim = points.shape[1]
    for n in range(len(points)):
        out[n] = _value_at(values, points[n, 0] * (ndim - 2), points[n, ndim - 2], points[n, -1])


@inlined
def _value_at(values: np.ndarray, z: float, y: float, x: float) -> float:
    """Interpolate at one point of a volume. An image is a volume of one plane."""
    if np.isnan(z + y + x):
        return np.nan
    depth, height, width = values.shape
    z, y, x = min(max(z, 0), depth - 1), min(max(y, 0), height - 1), min(max(x, 0), width - 1)
    k, j, i = int(z), int(y), int(x)
    below, right = min(j + 1, height - 1), min(i + 1, width - 1)
    total = 0.0
    for side in range(min(depth, 2)):
        plane = min(k + side, depth - 1)
        top = values[plane, j, i] + (x - i) * (values[plane, j, right] - values[plane, j, i])
        low = values[plane, below, i]
        low += (x - i) * (values[plane, below, right] - low)
        total += (z - k if side else 1 - z + k) * (top + (y - j) * (low - top))
    return total

"""Derivatives along and across a direction."""

from typing import Any

import numpy as np
from scipy import linalg, ndimage

from .._core import checks
from .._core.numerics import taps

# Differences this long are true to 2 % for a kernel one voxel wide.
_HALF = 8


class Derivative:
    def __init__(self, order: Any, vector: np.ndarray, spacing: np.ndarray) -> None:
        if np.shape(order) != (2,):
            raise ValueError(f"order must be a pair (along, across) such as (0, 2), not {order!r}.")
        self._along, self._across = (checks.integer("Each entry of order", n, 0, 2) for n in order)
        if self._across == 1 and len(vector) > 2:
            raise ValueError(
                f"order {tuple(order)} needs a 2D image: in a volume, no single direction lies "
                "across the kernel. Order 2 across is the sum over all of them."
            )
        normals = [[-vector[1], vector[0]]] if len(vector) == 2 else linalg.null_space([vector]).T
        self._step, self._normals = vector / spacing, normals / spacing
        self.reach = np.full(len(vector), _HALF * (self._along + self._across))

    def __call__(self, smoothed: np.ndarray) -> np.ndarray:
        """Right beyond `reach` from the array's edge. NaN marks what is missing."""
        result = _repeated(smoothed, self._step, self._along)
        if self._across:
            result = np.sum([_repeated(result, one, self._across) for one in self._normals], axis=0)
        return result


def _repeated(values: np.ndarray, step: np.ndarray, times: int) -> np.ndarray:
    for _ in range(times):
        parts = ((axis, size) for axis, size in enumerate(step.tolist()) if size)
        values = np.asarray(sum(size * _difference(values, axis) for axis, size in parts))
    return values


def _difference(values: np.ndarray, axis: int) -> np.ndarray:
    """Near missing values, the mean of the one-sided differences that there are."""
    result = ndimage.correlate1d(values, taps.central_difference(_HALF), axis)
    if (lost := np.isnan(result) & np.isfinite(values)).any():
        sides = np.array(
            [
                ndimage.correlate1d(values, pair, axis, origin=shift)[lost]
                for pair, shift in (([-1, 1], 0), ([-1, 1], -1))
            ]
        )
        result[lost] = np.nansum(sides, axis=0) / np.isfinite(sides).sum(axis=0).clip(1)
    return np.where(np.isnan(values), values, result)

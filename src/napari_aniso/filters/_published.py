"""The published algorithms, in any dimension.

Lampert and Wirjadi write the covariance as V D Vᵀ with a unit triangular V. Column i of V takes one
step along axis i and fractions of steps along the later axes, and D has the variance along it.
"""

import itertools
import math

import numpy as np
from scipy import fft, ndimage

from .._core.execution import tiles
from .._core.execution.tiles import Worker
from .._core.numerics import taps
from .._core.numerics.chains import allocate
from . import _sweeps as sweeps
from . import _weights as weights
from ._methods import INTERPOLATIONS, Geometric, Hybrid, LineBuffer, Naive, Rotated

_TRUNCATE = 4.0
# In sigmas. Further out, the recursions' own borders do no harm beside their error.
_MARGIN = 3.5


class Filter:
    """Takes a tile with a margin of `reach`, and gives its middle. A `Chain` is one too."""

    reach: np.ndarray

    def _filtered(self, tile: np.ndarray, worker: Worker) -> np.ndarray:
        """An array with the result in its middle. `tile` stays as it is."""
        raise NotImplementedError

    def apply_to_copy(self, tile: np.ndarray, worker: Worker, name: str) -> np.ndarray:
        shape, result = tile.shape - 2 * self.reach, self._filtered(tile, worker)
        out = allocate(worker, name, shape, tile.dtype)
        out[...] = result[tiles.shifted(tiles.whole(shape), (result.shape - shape) // 2)]
        return out


def _factorised(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V, and the roots of D."""
    root = np.linalg.cholesky(covariance)
    return root / np.diag(root), np.diag(root)


def _shift(shape: tuple[int, ...], offsets: np.ndarray, kind: str, dtype: np.dtype) -> sweeps.Shift:
    firsts, values = weights.interpolation(offsets, kind)
    return np.array(shape, np.intp), np.ascontiguousarray(firsts), values.astype(dtype, order="C")


def _planes(array: np.ndarray, axis: int) -> np.ndarray:
    return array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)


def _recursive_margin(covariance: np.ndarray, method: object) -> np.ndarray:
    widest = math.sqrt(np.linalg.eigvalsh(covariance)[-1])
    if widest > weights.WIDEST_RECURSIVE * 1.001:
        raise ValueError(
            f"{type(method).__name__} cannot serve a sigma of {widest:.4g} voxels: its recursion "
            f"loses its precision above {weights.WIDEST_RECURSIVE}. Use Lattice."
        )
    return np.ceil(_MARGIN * np.sqrt(np.diag(covariance))).astype(int) + 4


def _recurse(
    array: np.ndarray,
    axis: int,
    sigma: float,
    offsets: np.ndarray | None = None,
    kind: str = "nearest",
    rests: bool = False,
) -> None:
    """Along `axis`, or along the lines that `offsets` has for each plane and later axis."""
    if axis == array.ndim - 1:
        sweeps.recurse_rows(array.reshape(-1, array.shape[-1]), weights.recursion(sigma))
        return
    plane = array.shape[axis + 1 :]
    offsets = np.zeros((array.shape[axis], len(plane))) if offsets is None else offsets
    there, back = (_shift(plane, sign * offsets, kind, array.dtype) for sign in (1, -1))
    if kind == "nearest":
        back = there[0], -there[1], there[2]  # Halves must round the same way.
    sweeps.recurse(_planes(array, axis), weights.recursion(sigma), there, back, rests)


class ShearedFilter(Filter):
    def __init__(self, covariance: np.ndarray, method: LineBuffer | Geometric | Hybrid) -> None:
        self._method, self.reach = method, _recursive_margin(covariance, method)
        self._order = np.arange(len(covariance))
        if method.major_axis:
            self._order = np.argsort(np.diag(covariance), kind="stable")
        self._steps, self._sigmas = _factorised(covariance[np.ix_(self._order, self._order)])

    def _filtered(self, tile: np.ndarray, worker: Worker) -> np.ndarray:
        turned = tile.transpose(self._order)
        array = worker.buffer("published", turned.shape, tile.dtype)
        array[...] = turned
        geometric, rests = isinstance(self._method, Geometric), isinstance(self._method, LineBuffer)
        # Shearing about the centre, and starting lines at the corner, give the papers' errors.
        origins = np.array(array.shape) // 2 if geometric else self.reach[self._order]
        places = [
            np.arange(size) - origin for size, origin in zip(array.shape, origins, strict=True)
        ]
        for axis in reversed(range(array.ndim)):
            offsets = None if geometric else np.outer(places[axis], self._steps[axis + 1 :, axis])
            _recurse(array, axis, self._sigmas[axis], offsets, self._method.interpolation, rests)
            if geometric and axis:
                self._shear(array, axis, places, 1)
            worker.advance(0)
        for axis in range(1, array.ndim if geometric else 0):
            self._shear(array, axis, places, -1)
        return array.transpose(np.argsort(self._order))

    def _shear(self, array: np.ndarray, axis: int, places: list[np.ndarray], sign: int) -> None:
        """Move `axis` by its row of V⁻¹, which straightens the lines of all earlier axes."""
        slopes, kind = -np.linalg.inv(self._steps)[axis, :axis], self._method.interpolation
        offsets = np.zeros((math.prod(array.shape[:axis]), array.ndim - axis))
        offsets[:, 0] = np.ravel(sum(map(np.multiply, slopes, np.ix_(*places[:axis]))))
        offsets = np.floor(offsets + 0.5) if kind == "nearest" else offsets
        sweeps.shear(
            array.reshape(len(offsets), -1),
            _shift(array.shape[axis:], sign * offsets, kind, array.dtype),
        )


class NaiveFilter(Filter):
    def __init__(self, covariance: np.ndarray, method: Naive) -> None:
        steps, sigmas = _factorised(covariance)
        self._kind, self.reach = method.interpolation, np.zeros(len(covariance), int)
        self._passes = []
        for axis, sigma in enumerate(sigmas):
            values = taps.gaussian(float(sigma**2), _TRUNCATE)
            offsets = np.outer(np.arange(len(values)) - len(values) // 2, steps[axis + 1 :, axis])
            self._passes.append((axis, values, offsets))
            self.reach[axis] += len(values) // 2
            spread = np.abs(offsets).max(axis=0).round(9)
            self.reach[axis + 1 :] += np.where(
                spread, spread + weights.INTERPOLATION_REACH[self._kind], 0
            ).astype(int)

    def _filtered(self, tile: np.ndarray, worker: Worker) -> np.ndarray:
        array = np.ascontiguousarray(tile)
        for axis, values, offsets in self._passes:
            if axis == array.ndim - 1:
                return ndimage.correlate1d(array, values)
            shape = list(array.shape)
            shape[axis] -= len(values) - 1
            out = worker.buffer(f"published {axis % 2}", shape, array.dtype)
            shift = _shift(array.shape[axis + 1 :], offsets, self._kind, array.dtype)
            sweeps.correlate(
                _planes(array, axis), values.astype(array.dtype), shift, _planes(out, axis)
            )
            array = out
            worker.advance(0)
        return array


class RotatedFilter(Filter):
    def __init__(self, covariance: np.ndarray, method: Rotated) -> None:
        self.reach = _recursive_margin(covariance, method)
        variances, self._axes = np.linalg.eigh(covariance)
        self._sigmas = np.sqrt(variances)
        self._options = {
            "order": (0, 1, 3)[INTERPOLATIONS.index(method.interpolation)],
            "mode": "nearest",
        }

    def _filtered(self, tile: np.ndarray, worker: Worker) -> np.ndarray:
        shape = tile.shape - 2 * self.reach
        corners = np.array(list(itertools.product(*((0, size - 1) for size in shape)))) @ self._axes
        margin = _MARGIN * self._sigmas + 4
        low, high = np.floor(corners.min(axis=0) - margin), np.ceil(corners.max(axis=0) + margin)
        turned_shape = tuple((high - low + 1).astype(int))
        turned = ndimage.affine_transform(
            tile, self._axes, self._axes @ low + self.reach, turned_shape, **self._options
        )
        for axis, sigma in enumerate(self._sigmas):
            worker.advance(0)
            _recurse(turned, axis, sigma)
        return ndimage.affine_transform(turned, self._axes.T, -low, tuple(shape), **self._options)


class FourierFilter(Filter):
    def __init__(self, covariance: np.ndarray) -> None:
        self._precision = np.linalg.inv(covariance)
        self.reach = np.ceil((_TRUNCATE + 0.5) * np.sqrt(np.diag(covariance))).astype(int)

    def _filtered(self, tile: np.ndarray, worker: Worker) -> np.ndarray:
        points = np.ix_(*(np.arange(-size, size + 1) for size in self.reach))
        pairs = itertools.product(range(tile.ndim), repeat=2)
        kernel = np.exp(
            -0.5 * np.asarray(sum(self._precision[i, j] * points[i] * points[j] for i, j in pairs))
        )
        sizes = [fft.next_fast_len(size, real=True) for size in tile.shape]
        spectrum = fft.rfftn(tile, sizes)
        worker.advance(0)
        spectrum *= fft.rfftn((kernel / kernel.sum()).astype(tile.dtype), sizes)
        return fft.irfftn(spectrum, sizes, overwrite_x=True)[
            tuple(map(slice, 2 * self.reach, tile.shape))
        ]

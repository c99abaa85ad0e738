"""Reading a box that may pass the image's border."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import checks
from .jit import kernel
from .rows import Rows, has_rows, rows
from .tiles import Box, Worker, shape_of

MODES = ("reflect", "mirror", "nearest", "wrap", "constant")
_ALIASES = {"grid-mirror": "reflect", "grid-wrap": "wrap", "grid-constant": "constant"}


def checked_mode(mode: Any) -> str:
    return checks.choice("mode", _ALIASES.get(mode, mode) if isinstance(mode, str) else mode, MODES)


def period(size: int, mode: str) -> int | None:
    """After how many voxels the extended axis repeats, if it does."""
    return {"reflect": 2 * size, "mirror": max(1, 2 * size - 2), "wrap": size}.get(mode)


def source_indices(part: slice, size: int, mode: str) -> np.ndarray:
    """The index in the image for each position of `part`, or -1 where it is the constant."""
    index, cycle = np.arange(part.start, part.stop), period(size, mode)
    if cycle is not None:
        index %= cycle
        return np.where(index < size, index, cycle - index - (mode == "reflect"))
    inside = index.clip(0, size - 1)
    return inside if mode == "nearest" else np.where(inside == index, index, -1)


class Window:
    """A box over an image that is extended as scipy.ndimage's `mode` says.

    `crop` takes the values that the box shows, each once. For each axis, `indices` has the place
    in that crop of each position in the box, or -1 where the box shows the constant.
    """

    def __init__(self, box: Box, shape: Sequence[int], mode: str) -> None:
        self.box, self.shape = box, shape_of(box)
        self.indices: list[np.ndarray] = []
        self._used: list[np.ndarray] = []
        for part, size in zip(box, shape, strict=True):
            index = source_indices(part, size, mode)
            used = np.zeros(size + 1, bool)
            used[index] = True
            self._used.append(np.flatnonzero(used[:size]))
            self.indices.append(np.where(index < 0, -1, np.cumsum(used)[index] - 1))
        self._straight = max(0, -box[-1].start), min(box[-1].stop, shape[-1]) - box[-1].start

    def crop(self, image: np.ndarray) -> np.ndarray:
        part = image[tuple(slice(used[0], used[-1] + 1) for used in self._used)]
        if part.shape == tuple(map(len, self._used)):
            return part
        return image[np.ix_(*self._used)]  # The box wraps round.

    def extend(self, crop: np.ndarray, cval: float, out: np.ndarray) -> np.ndarray:
        """Fill `out` with what the box shows. `crop` has contiguous rows and the dtype of `out`."""
        if crop.ndim > 3:
            out[...] = take(crop, self.indices, cval)
            return out
        planes = self.indices[0] if crop.ndim == 3 else np.zeros(1, np.intp)
        constant = out.dtype.type(cval)
        _gather(rows(crop), planes, *self.indices[-2:], *self._straight, constant, rows(out, True))
        return out


def take(crop: np.ndarray, indices: Sequence[np.ndarray], cval: float) -> np.ndarray:
    """The values at `indices` along each axis, and `cval` where one is -1."""
    for axis, index in enumerate(indices):
        crop = crop.take(index, axis)
        crop[(slice(None),) * axis + (index < 0,)] = cval
    return crop


def as_rows(array: np.ndarray, dtype: np.dtype, worker: Worker) -> np.ndarray:
    """`array` with contiguous rows of `dtype`, copied only if it has to be."""
    if array.dtype == dtype and has_rows(array):
        return array
    converted = worker.buffer("converted", array.shape, dtype)
    converted[...] = array
    return converted


@kernel
def _gather(
    image: Rows,
    planes: np.ndarray,
    lines: np.ndarray,
    columns: np.ndarray,
    start: int,
    stop: int,
    cval: float,
    out: Rows,
) -> None:
    """`columns` runs straight from `start` to `stop`, so that part is a plain copy."""
    width = len(columns)
    for z in range(len(planes)):
        for y in range(len(lines)):
            target = out[0][z * out[1] + y * out[2] :]
            if planes[z] < 0 or lines[y] < 0:
                for x in range(width):
                    target[x] = cval
                continue
            source = image[0][planes[z] * image[1] + lines[y] * image[2] :]
            middle, copy = source[columns[start] :], target[start:]
            for x in range(stop - start):
                copy[x] = middle[x]
            for x in range(start):
                column = columns[np.uintp(x)]
                target[np.uintp(x)] = cval if column < 0 else source[np.uintp(column)]
            for x in range(stop, width):
                column = columns[np.uintp(x)]
                target[np.uintp(x)] = cval if column < 0 else source[np.uintp(column)]

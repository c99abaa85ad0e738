"""Reading a box that may pass the image's border."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .. import checks
from ..compiled.jit import inlined, kernel
from ..compiled.rows import Rows, has_rows, row, rows
from ..compiled.simd import lanes, prefetch, read, reverse, spread, write
from ..execution.tiles import Box, Worker, shape_of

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


@lru_cache(maxsize=256)
def _axis(start: int, stop: int, size: int, mode: str) -> tuple[np.ndarray, np.ndarray]:
    """The voxels that a window shows along one axis, and the place among them of each position."""
    index = source_indices(slice(start, stop), size, mode)
    used = np.zeros(size + 1, bool)
    used[index] = True
    return np.flatnonzero(used[:size]), np.where(index < 0, -1, np.cumsum(used)[index] - 1)


class Window:
    """A box over an image that is extended as scipy.ndimage's `mode` says.

    `crop` takes the values that the box shows, each once. For each axis, `indices` has the place
    in that crop of each position in the box, or -1 where the box shows the constant.
    """

    def __init__(self, box: Box, shape: Sequence[int], mode: str) -> None:
        self.box, self.shape = box, shape_of(box)
        sides = zip(box, shape, strict=True)
        self._used, self.indices = zip(
            *(_axis(part.start, part.stop, size, mode) for part, size in sides), strict=True
        )

    def crop(self, image: np.ndarray) -> np.ndarray:
        part = image[tuple(slice(used[0], used[-1] + 1) for used in self._used)]
        if part.shape == tuple(map(len, self._used)):
            return part
        return image[np.ix_(*self._used)]  # The box wraps round.

    def extend(self, crop: np.ndarray, cval: float, out: np.ndarray) -> np.ndarray:
        """Fill `out` with what the box shows. `crop` has contiguous rows and the dtype of `out`."""
        return gather(crop, self.indices, cval, out)


def gather(
    crop: np.ndarray, indices: Sequence[np.ndarray], cval: float, out: np.ndarray
) -> np.ndarray:
    """As `take`, between arrays of one dtype with contiguous rows."""
    if crop.ndim > 3:
        out[...] = take(crop, indices, cval)
    else:
        planes = indices[0] if crop.ndim == 3 else np.zeros(1, np.intp)
        _gather(rows(crop), planes, *indices[-2:], float(cval), rows(out))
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


@inlined
def _runs(columns: np.ndarray, out: np.ndarray) -> int:
    """Cut `columns` where it stops rising, falling or staying. `out` gets ends and slopes."""
    count = start = 0
    while start < len(columns):
        end, slope = start + 1, 0
        while end < len(columns) and (columns[end] < 0) == (columns[start] < 0):
            change = columns[end] - columns[end - 1]
            if abs(change) > 1 or (end > start + 1 and change != slope):
                break
            end, slope = end + 1, change
        out[count, 0], out[count, 1] = end, slope
        count, start = count + 1, end
    return count


@kernel
def _gather(
    image: Rows, planes: np.ndarray, lines: np.ndarray, columns: np.ndarray, cval: float, out: Rows
) -> None:
    runs = np.empty((len(columns), 2), np.intp)
    count = _runs(columns, runs)
    for z in range(len(planes)):
        for y in range(len(lines)):
            source, target, start = row(image, planes[z], lines[y]), row(out, z, y), 0
            size, coming = lanes(source), row(image, planes[z], lines[min(y + 2, len(lines) - 1)])
            for x in range(0, len(columns), size):
                prefetch(target, 2 * out[2] + x)
            for run in range(count):
                first, end, slope = columns[start], runs[run, 0], runs[run, 1]
                is_outside = min(planes[z], lines[y], first) < 0
                if is_outside or slope == 0:
                    value = spread(cval if is_outside else source[first], target)
                    for x in range(start, end, size):
                        write(target, x, end, value)
                elif slope == 1:
                    for x in range(start, end, size):
                        write(target, x, end, read(source, first + x - start, first + end - start))
                        prefetch(coming, first + x - start)
                else:
                    for x in range(start, end, size):
                        last = first - (x - start) + 1
                        if last >= size:
                            write(target, x, end, reverse(read(source, last - size, last)))
                        else:
                            for rest in range(x, end):
                                target[rest] = source[first - (rest - start)]
                start = end

"""The voxels at which a fibre may cross a plane: those that are highest among their neighbours."""

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.compiled.simd import LANES, pointer_to, read, where, write

# Four neighbours within a plane. The other four lie opposite to them.
_NEIGHBOURS = np.array([(0, 1), (1, -1), (1, 0), (1, 1)])


def crests(levels: np.ndarray, may_start: np.ndarray, strides: tuple, first: tuple) -> np.ndarray:
    """Return z, y, x and the axis of each peak in a plane, among the voxels that `may_start`.

    The planes lie `strides` apart, counted from the image's origin. `levels` starts at `first`.
    Of two equal neighbours, the first is the peak.
    """
    depth, height, width = levels.shape
    rim = int(depth > 1)
    padded = np.full((depth + 2 * rim, height + 2, width + 2), -np.inf, np.float32)
    padded[rim : rim + depth, 1:-1, 1:-1] = levels
    steps = np.array(padded.strides) // padded.itemsize * (rim, 1, 1)
    offsets = np.array([_NEIGHBOURS @ np.delete(steps, axis) for axis in range(3)])
    if not rim:  # The planes of an image are its rows and its columns.
        offsets[1:] = steps[:0:-1, None]
    is_plane = (np.arange(max(levels.shape)) + np.c_[list(first)]) % np.c_[list(strides)] == 0
    is_plane[0] &= depth > 1
    marks = np.zeros((depth, height, 3, width), bool)
    _mark_peaks(padded, rim, may_start, is_plane, offsets, marks)
    z, y, axis, x = np.unravel_index(np.flatnonzero(marks), marks.shape)
    return np.column_stack([z, y, x, axis])


@kernel
def _mark_peaks(
    padded: np.ndarray,
    rim: int,
    may_start: np.ndarray,
    is_plane: np.ndarray,
    offsets: np.ndarray,
    out: np.ndarray,
) -> None:
    depth, height, width = may_start.shape
    for line in range(depth * height):
        z, y = divmod(line, height)
        own = pointer_to(padded, ((z + rim) * (height + 2) + y + 1) * (width + 2) + 1)
        for axis in range(3):
            if axis < 2 and not is_plane[axis, y if axis else z]:
                continue
            for x in range(0, width, LANES):
                value = read(own, x, width)
                is_open = read(pointer_to(may_start, line * width), x, width) & (value == value)
                if axis == 2:
                    is_open = is_open & read(pointer_to(is_plane, 2 * is_plane.shape[1]), x, width)
                peak = where(is_open, 1, 0)
                for k in range(4):
                    before = read(pointer_to(own, -offsets[axis, k]), x, width)
                    after = read(pointer_to(own, offsets[axis, k]), x, width)
                    peak = where((before >= value) | (after > value), 0, peak)
                write(pointer_to(out, (3 * line + axis) * width), x, width, peak > 0)

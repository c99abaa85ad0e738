"""Running maxima and dilation on tiles."""

from collections.abc import Iterable

import numpy as np

from ..compiled.jit import kernel


def running_maximum(values: np.ndarray, radii: Iterable[int]) -> np.ndarray:
    """Over a box that reaches `radii` voxels to each side. NaN is passed over.

    Doubling the window with whole-array steps is several times as fast as scipy's filter.
    """
    for axis, radius in enumerate(radii):
        done = 0
        while done < min(radius, values.shape[axis] - 1):
            shift = min(done + 1, radius - done)
            source = np.moveaxis(values, axis, 0)
            values = values.copy()
            target = np.moveaxis(values, axis, 0)
            np.fmax(target[shift:], source[:-shift], out=target[shift:])
            np.fmax(target[:-shift], source[shift:], out=target[:-shift])
            done += shift
    return values


def ball(radii: np.ndarray) -> np.ndarray:
    """True within an ellipsoid with these `radii`, in voxels, around the middle."""
    offsets = np.ogrid[tuple(slice(-int(size), int(size) + 1) for size in radii)]
    squares = ((part / max(size, 1e-9)) ** 2 for part, size in zip(offsets, radii, strict=True))
    return np.asarray(sum(squares)) <= 1


def dilated(marks: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """By a `ball`. Only the surface is worked on, so a large area costs little more."""
    out, shape = marks.copy(), (1, *marks.shape)[-3:]
    if marks.any():
        element = ball(np.append(0, radii)[-3:])
        rows = np.argwhere(element.any(axis=-1))
        halves = element.sum(axis=-1)[tuple(rows.T)] // 2
        spans = np.column_stack([rows - np.array(element.shape[:2]) // 2, halves])
        _stamp(np.ascontiguousarray(marks).reshape(shape), spans, out.reshape(shape))
    return out


@kernel
def _stamp(marks: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    """Each of `spans` is a row of the ball: its offsets in z and y, and half its length."""
    depth, height, width = marks.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                if not marks[z, y, x] or (
                    marks[max(z - 1, 0), y, x]
                    and marks[min(z + 1, depth - 1), y, x]
                    and marks[z, max(y - 1, 0), x]
                    and marks[z, min(y + 1, height - 1), x]
                    and marks[z, y, max(x - 1, 0)]
                    and marks[z, y, min(x + 1, width - 1)]
                ):
                    continue
                for n in range(len(spans)):
                    plane, line, half = z + spans[n, 0], y + spans[n, 1], spans[n, 2]
                    if 0 <= plane < depth and 0 <= line < height:
                        for place in range(max(x - half, 0), min(x + half + 1, width)):
                            out[plane, line, place] = True


def enclosures(marks: np.ndarray) -> np.ndarray:
    """Count for each place the axes along which it has marks on both sides, or is marked itself."""
    counts = np.zeros(marks.shape, np.uint8)
    for axis in range(marks.ndim):
        after = np.flip(np.logical_or.accumulate(np.flip(marks, axis), axis), axis)
        counts += np.logical_or.accumulate(marks, axis) & after
    return counts

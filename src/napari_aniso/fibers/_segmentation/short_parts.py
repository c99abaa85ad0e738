"""Dropping what is too short to be a fibre."""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.compiled.jit import kernel
from ..._core.execution import graphs, lazy, tiles
from ..._core.execution.tiles import Box
from ..._core.frames import Frames
from ..._core.numerics.morphology import ball

# Parts shorter than this many diameters are particles or noise.
SHORTEST = 2


def tidied(fibres: Any, frames: Frames, erosion: float, shortest: np.ndarray) -> Any:
    """Eroded by that length, and without the parts shorter than `shortest` voxels."""
    radii = erosion / frames.spacing
    tidy = partial(_tidy, frames.axes, radii, shortest)
    if not lazy.is_lazy(fibres):
        return tidy(tiles.whole(frames.shape), tiles.whole(frames.shape), fibres)
    reach = frames.on_all_axes(shortest + np.ceil(radii).astype(int), 0)
    return graphs.map_boxes(tidy, [fibres], fibres.chunks, bool, reach)


def _tidy(
    axes: tuple[int, ...],
    radii: np.ndarray,
    shortest: np.ndarray,
    outer: Box,
    inner: Box,
    fibres: np.ndarray,
) -> np.ndarray:
    frames, result, element = Frames(fibres, axes=axes), np.empty(fibres.shape, bool), ball(radii)
    for index in frames.indices():
        frame = frames.view(fibres, index)
        if element.size > 1:
            frame = ndimage.binary_erosion(frame, element, border_value=True)
        frames.view(result, index)[...] = long_parts(frame, shortest)
    return result[inner]


def long_parts(marks: np.ndarray, shortest: np.ndarray) -> np.ndarray:
    """The connected parts that span `shortest` voxels along some axis.

    It goes by length and not by volume, so that a chunk with that margin can tell.
    """
    labels, count = ndimage.label(marks, np.ones((3,) * marks.ndim))
    limits = np.append(np.iinfo(np.int32).max, shortest)[-3:].astype(np.int64)
    out = np.empty(marks.shape, bool)
    shape = (1, *marks.shape)[-3:]
    _mark_long(np.ascontiguousarray(labels).reshape(shape), count, limits, out.reshape(shape))
    return out


@kernel
def _mark_long(labels: np.ndarray, count: int, shortest: np.ndarray, out: np.ndarray) -> None:
    depth, height, width = labels.shape
    first, is_long = np.full((count + 1, 3), 2**30), np.zeros(count + 1, np.bool_)
    last = np.zeros((count + 1, 3), np.int64)
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                label = labels[z, y, x]
                if label and not is_long[label]:
                    for axis, place in enumerate((z, y, x)):
                        first[label, axis] = min(first[label, axis], place)
                        last[label, axis] = max(last[label, axis], place)
                        is_long[label] |= (
                            last[label, axis] - first[label, axis] + 1 >= shortest[axis]
                        )
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                out[z, y, x] = is_long[labels[z, y, x]]

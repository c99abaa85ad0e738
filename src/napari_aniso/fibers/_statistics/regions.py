"""Drawn regions as masks."""

from typing import Any

import numpy as np
import skimage

from ..._core import checks
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.frames import Frames


def region_in(frames: Frames, polygon: Any, slices: Any) -> tuple[Box, np.ndarray]:
    """Return the box of the image around a polygon, and the polygon's mask in that box."""
    points = np.array(polygon, float)
    is_drawn = np.isfinite(points).all(axis=0) if points.ndim == 2 else np.zeros(0, bool)
    if points.shape[1:] != (frames.ndim,) or len(points) < 3 or is_drawn.sum() != 2:
        raise ValueError(
            f"A region must have 3 corners or more, of {frames.ndim} indices each, and in 3D None "
            f"for the axis that it goes through. One is {polygon!r}."
        )
    box = list(tiles.whole(frames.shape))
    drawn = np.array(frames.axes)[is_drawn]
    for axis, values in zip(drawn, points[:, is_drawn].T, strict=True):
        first = int(np.clip(np.floor(values.min()), 0, frames.shape[axis] - 1))
        box[axis] = slice(first, int(np.clip(values.max() + 1, first + 1, frames.shape[axis])))
    # In 2D, the slices are those of a stack that was analysed slice by slice.
    others = [axis for axis in range(len(box)) if axis not in drawn]
    if slices is not None and others:
        axis = next((one for one in others if one in frames.axes), others[-1])
        first = checks.integer("The first of slices", slices[0], 0, frames.shape[axis] - 1)
        last = checks.integer("The last of slices", slices[1], first)
        box[axis] = slice(first, min(last + 1, frames.shape[axis]))
    shape = tiles.shape_of(tuple(box))
    corners = points[:, is_drawn] - [box[axis].start for axis in drawn]
    mask = skimage.draw.polygon2mask([shape[axis] for axis in drawn], corners)
    return tuple(box), np.broadcast_to(np.expand_dims(mask, others), shape)


def union_of(regions: list[tuple[Box, np.ndarray]]) -> tuple[Box, np.ndarray]:
    """Return the box around the regions from `region_in`, and the mask of them all in it."""
    starts = np.min([tiles.start_of(box) for box, _ in regions], axis=0)
    stops = np.max([[part.stop for part in box] for box, _ in regions], axis=0)
    outer = tuple(map(slice, starts.tolist(), stops.tolist()))
    # Along an axis that all go through alike, one slice stands for all and takes no memory.
    is_alike = [
        all(box[k] == outer[k] and mask.strides[k] == 0 for box, mask in regions)
        for k in range(len(outer))
    ]
    union = np.zeros(np.where(is_alike, 1, stops - starts), bool)
    first = tuple(slice(1) if one else slice(None) for one in is_alike)
    for box, mask in regions:
        union[tiles.relative(box, outer)] |= mask[first]
    return outer, np.broadcast_to(union, stops - starts)

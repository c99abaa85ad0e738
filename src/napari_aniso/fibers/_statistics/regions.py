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
    box, drawn = list(tiles.whole(frames.shape)), np.array(frames.axes)[is_drawn]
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

"""The inside of an image's body, as far as it can be told before anything is known of its fibres.

A surface and its fringes can be far stronger than the fibres, and would then decide the survey.
"""

import dataclasses
import itertools
import math

import numpy as np
from skimage.filters import threshold_otsu

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import dilated, enclosures, running_maximum
from .blocks import Block, Reader, Samples, box_at
from .pieces import smoothed

# A body differs from its surroundings by so many times the scatter of either.
_LEAST_STEP = 4
# Its core fills this share of its hull, and it fills this share of the image.
_COMPACT, _SMALLEST = 0.65, 0.12
# A surface shows within so many voxels of it.
_RIM = 4
# The planes at a border are compared with so many behind them, in a patch of this side.
_PLANES, _PATCH = 24, 80


def border_layers(read: Reader, shape: tuple[int, ...]) -> list[Box]:
    """Return the thin layers at a volume's faces whose level is unlike all behind them.

    They are a surface's fringe, blank slices, or the edge of a reconstruction.
    """
    patch = box_at(np.divide(shape, 2), _PATCH, shape, np.ones(3))
    whole, found = tiles.whole(shape), []
    for axis, way in itertools.product(np.flatnonzero(np.array(shape) >= 2 * _PLANES), (1, -1)):
        own = slice(0, _PLANES) if way > 0 else slice(shape[axis] - _PLANES, shape[axis])
        planes = np.moveaxis(read((*patch[:axis], own, *patch[axis + 1 :])), axis, 0)[::way]
        planes = planes.reshape(_PLANES, -1)
        planes = planes.compress(np.isfinite(planes).all(axis=0), axis=1)
        if not planes.size:
            continue
        # The median passes over a fibre that happens to lie along the face.
        levels, inner = np.median(planes, axis=1), slice(2 * _RIM, None)
        margin = max(np.ptp(levels[inner]), planes[inner].std())
        is_odd = np.abs(levels - np.median(levels[inner])) > margin
        # A thicker layer is found as air or padding.
        if is_odd.any() and not is_odd[_RIM - 1 :].any():
            depth = int(np.flatnonzero(is_odd)[-1]) + 1
            own = slice(0, depth) if way > 0 else slice(shape[axis] - depth, shape[axis])
            found.append((*whole[:axis], own, *whole[axis + 1 :]))
    return found


def interior_of(samples: Samples) -> Samples | None:
    """Return the samples without a body's surroundings and surface, if they show a body."""
    octaves = [one.octave for one in samples.blocks]
    alone = (one for one in samples.blocks if one.octave and octaves.count(one.octave) == 1)
    if (block := next(alone, None)) is None:
        return None
    smooth = smoothed(block.values, 1.0)
    is_body = is_known = np.isfinite(smooth)
    # Air may lie within padding.
    for _ in range(2):
        is_body = _body_in(smooth, is_body)
    if is_body is is_known:
        return None
    is_out = dilated(~is_body, np.full(smooth.ndim, math.ceil(_RIM / 2**block.octave) + 0.5))
    # Nothing is known of what lies beyond the block.
    is_out = np.pad(np.pad(is_out, 1, "edge"), 1)

    def blanked(one: Block) -> Block:
        marks = is_out
        for axis, size in enumerate(one.values.shape):
            places = one.origin[axis] + np.arange(size) * one.step - block.origin[axis]
            marks = marks.take(np.rint(places / block.step).astype(int) + 2, axis, mode="clip")
        return dataclasses.replace(one, values=np.where(marks, np.float32(np.nan), one.values))

    return dataclasses.replace(samples, blocks=list(map(blanked, samples.blocks)))


def _body_in(smooth: np.ndarray, is_left: np.ndarray) -> np.ndarray:
    """Return the part of what is left that a clear step encloses, or else all that is left."""
    values = smooth[is_left & ~running_maximum(~is_left, [2] * smooth.ndim)]
    if not values.size or values.min() == values.max():
        return is_left
    level = threshold_otsu(values)
    sides = values[values > level], values[values <= level]
    middles = [np.median(one) for one in sides]
    scatter = max(np.median(np.abs(a - b)) for a, b in zip(sides, middles, strict=True)) / 0.6745
    if middles[0] - middles[1] < _LEAST_STEP * scatter:
        return is_left
    is_high = smooth > np.mean(middles)
    # The surroundings are spread more widely than the body is.
    parts = is_left & is_high, is_left & ~is_high
    is_body = parts[np.argmin([np.argwhere(one).var(axis=0).sum() for one in parts])]
    is_core = ~running_maximum(~is_body, [1] * smooth.ndim)
    is_compact = is_core.sum() > _COMPACT * (enclosures(is_body) >= 2).sum()
    return is_body if is_compact and is_body.mean() > _SMALLEST else is_left

"""Where traces may start, from the cleanest place to the worst. Lengths are in diameters."""

import math

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.numerics.points import Vector, along, get_in, sample, spoke
from .levels import Levels
from .surroundings import Frame

# The border cuts a fibre whose axis is nearer to it than this.
_GRAZING = 0.6
# A seed's height is the median of five levels along the fibre, which lie this far apart.
_APART = 0.5
# The matrix is expected this far from a lone fibre's axis.
_BESIDE = 0.62


def seeds_in(
    levels: Levels, may_start: np.ndarray, vectors: np.ndarray, frame: Frame
) -> np.ndarray:
    """Return each seed's place, its direction from the field's `vectors`, and its height."""
    strides = np.ceil(levels.scale).astype(np.intp)
    marks = np.zeros(may_start.shape, bool)
    on_x = (np.arange(may_start.shape[2]) + frame.first[2]) % strides[2] == 0
    _mark_crests(levels.values, may_start, strides, frame.first, on_x, marks)
    voxels = np.column_stack(np.unravel_index(np.flatnonzero(marks), marks.shape))
    ways = np.pad(vectors[tuple(voxels.T)], ((0, 0), (3 - vectors.shape[-1], 0)))
    seeds = np.c_[voxels / levels.scale, ways][np.isfinite(ways[:, -1])]
    heights, rates = _rated(levels.values, levels.scale, seeds).T
    # A fibre that the border cuts lengthwise looks clean, but misleads. So its seeds come last.
    is_grazing = frame.room(seeds[:, :3], levels.scale) < _GRAZING
    return np.c_[seeds, heights][np.lexsort((-rates, is_grazing))]


@kernel
def _rated(levels: np.ndarray, scale: Vector, seeds: np.ndarray) -> np.ndarray:
    """Return each seed's height, and a rate that is high on an even, lone fibre."""
    sides = 2 if len(levels) == 1 else 4
    out = np.empty((len(seeds), 2))
    for number in range(len(seeds)):
        place, way = get_in(seeds, number, 0), get_in(seeds, number, 3)
        lowest = low = middle = np.inf
        for k in range(-2, 3):
            level = sample(levels, scale, along(place, k * _APART, way))
            middle = min(middle, max(low, level))
            low = min(low, max(lowest, level))
            lowest = min(lowest, level)
        beside = 0.0
        for side in range(sides):
            turn = 2 * math.pi * side / sides
            outward = spoke(way, math.cos(turn), math.sin(turn))
            beside += sample(levels, scale, along(place, _BESIDE, outward)) / sides
        height = max(middle, 1e-3)
        out[number, 0] = height
        out[number, 1] = min(height, 1.0) * (lowest - beside / 2) / height
    return out


@kernel
def _mark_crests(
    levels: np.ndarray,
    may_start: np.ndarray,
    strides: np.ndarray,
    box_start: np.ndarray,
    on_x: np.ndarray,
    out: np.ndarray,
) -> None:
    """Mark the voxels that are a maximum along all axes but one, in every few planes."""
    depth, height, width = levels.shape
    for z in range(depth):
        on_z = depth > 1 and (z + box_start[0]) % strides[0] == 0
        for y in range(height):
            on_y = (y + box_start[1]) % strides[1] == 0
            for x in range(width):
                if not (may_start[z, y, x] & (on_z | on_y | on_x[x])):
                    continue
                value = levels[z, y, x]
                in_z = value >= max(
                    levels[max(z - 1, 0), y, x], levels[min(z + 1, depth - 1), y, x]
                )
                in_y = value >= max(
                    levels[z, max(y - 1, 0), x], levels[z, min(y + 1, height - 1), x]
                )
                in_x = value >= max(
                    levels[z, y, max(x - 1, 0)], levels[z, y, min(x + 1, width - 1)]
                )
                out[z, y, x] = (in_y & in_x & on_z) | (in_z & in_x & on_y) | (in_z & in_y & on_x[x])

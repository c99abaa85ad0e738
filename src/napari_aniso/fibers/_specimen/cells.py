"""A frame in cells about as wide as a fibre. They are few enough to hold for any size of image."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.boxes import Computed
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box

_MOST_CELLS = 2**21

# Takes a box and the image's and the mask's values there. It gives the image with NaN where it does
# not count, and its smoothed form.
Preparation = Callable[[Box, np.ndarray, np.ndarray | None], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class CellGrid:
    """Cells of `sides` voxels, counted from the frame's origin."""

    sides: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], wanted: np.ndarray) -> "CellGrid":
        """Cells are `wanted` voxels wide, or wider where there would be too many."""
        while True:
            sides = np.round(wanted).astype(int).clip(1)
            counts = tuple((-(-np.array(shape) // sides)).tolist())
            if math.prod(counts) <= _MOST_CELLS:
                return cls(tuple(sides.tolist()), counts)
            wanted = wanted * 1.1

    def starting_in(self, box: Box) -> Box:
        """The cells whose first voxel is in the box."""
        return tuple(
            slice(-(-part.start // side), -(-part.stop // side))
            for part, side in zip(box, self.sides, strict=True)
        )

    def holding(self, places: np.ndarray) -> np.ndarray:
        """The index of the cell for each of these places, which are in voxels."""
        return (places / self.sides).astype(int).clip(0, np.array(self.shape) - 1)

    def nearest(self, values: np.ndarray, box: Box) -> np.ndarray:
        """For each voxel of the box, the value of its cell."""
        for axis, (part, side) in enumerate(zip(box, self.sides, strict=True)):
            values = values.take(np.arange(part.start, part.stop) // side, axis)
        return values

    def touching(self, box: Box) -> Box:
        return tuple(
            slice(part.start // side, -(-part.stop // side))
            for part, side in zip(box, self.sides, strict=True)
        )

    def interpolated(self, values: np.ndarray, box: Box) -> np.ndarray:
        """For each voxel of the box, a value that is linear between the cells' centres."""
        near = tiles.overlap(
            tiles.grown(self.touching(box), [1] * len(box)), tiles.whole(self.shape)
        )
        values = values[near]
        for axis in range(len(box))[::-1]:
            places = (np.arange(box[axis].start, box[axis].stop) + 0.5) / self.sides[axis] - 0.5
            places = places.clip(0, self.shape[axis] - 1)
            before = places.astype(int)
            share = np.expand_dims(places - before, tuple(range(1, len(box) - axis)))
            first = values.take(before - near[axis].start, axis)
            values = values.take(before + 1 - near[axis].start, axis, mode="clip")
            values -= first
            values *= share.astype(values.dtype)
            values += first
        return values


@dataclass(frozen=True)
class Cells:
    """For each cell, extremes of the smoothed image and of the image. NaN where nothing counts."""

    grid: CellGrid
    low: np.ndarray
    high: np.ndarray
    # The smoothed image at one voxel.
    sample: np.ndarray
    raw_low: np.ndarray
    raw_high: np.ndarray
    # The smoothed image's mean, which fringes and streaks hardly change.
    mean: np.ndarray


def cells_of(
    image: Any,
    mask: Any,
    grid: CellGrid,
    prepare: Preparation,
    reach: np.ndarray,
    workers: int | None,
    progress: Progress,
) -> Cells:
    """`reach` is that of `prepare`."""
    table = np.empty((6, *grid.shape), np.float32)

    def take(box: Box, part: np.ndarray) -> None:
        table[(slice(None), *grid.starting_in(box))] = part

    summarise = partial(_summary, grid, prepare)
    margins, axes = (reach + grid.sides).tolist(), range(len(grid.sides))
    Computed(summarise, [image, mask], margins, object, axes).for_each(take, workers, progress)
    return Cells(grid, *table)


def _summary(grid: CellGrid, prepare: Preparation, outer: Box, inner: Box, *crops: Any) -> Any:
    cells = grid.starting_in(tiles.shifted(inner, (part.start for part in outer)))
    voxels = tuple(
        slice(part.start * side - box.start, part.stop * side - box.start)
        for part, side, box in zip(cells, grid.sides, outer, strict=True)
    )
    raw, smooth = (one[voxels] for one in prepare(outer, *crops))
    out = np.full((6, *tiles.shape_of(cells)), np.nan, np.float32)
    lift = (None,) * (3 - raw.ndim)
    out[5] = out[2] = 0
    _summarise(raw[lift], smooth[lift], (1, *grid.sides)[-3:], out[(slice(None), *lift)])
    if out.size:
        out[5] /= np.where(out[2] > 0, out[2], np.nan)
        sample = smooth[_scattered(grid, cells, smooth.shape)]
        out[2] = np.where(np.isnan(sample), (out[0] + out[1]) / 2, sample)
    return out


def _scattered(grid: CellGrid, cells: Box, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """A voxel in each cell. On a regular grid, parallel fibres are hit or missed as a whole."""
    places = np.ogrid[cells]
    # A hash of the cell's number (Knuth's, twice), which is the same in any chunk.
    mixed = np.ravel_multi_index(places, grid.shape).astype(np.uint32)
    for _ in range(2):
        mixed *= np.uint32(2654435761)
        mixed ^= mixed >> 15
    offsets = np.unravel_index(mixed % math.prod(grid.sides), grid.sides)
    return tuple(
        np.minimum((place - part.start) * side + offset, size - 1)
        for place, part, side, offset, size in zip(
            places, cells, grid.sides, offsets, shape, strict=True
        )
    )


@kernel
def _summarise(raw: np.ndarray, smooth: np.ndarray, sides: tuple, out: np.ndarray) -> None:
    """Put the extremes into the maps of `Cells`, a count into `sample` and a sum into `mean`."""
    depth, height, width = raw.shape
    for z in range(depth):
        for y in range(height):
            k, j = z // sides[0], y // sides[1]
            for i in range(out.shape[3]):
                low, high, raw_low, raw_high = (
                    out[0, k, j, i],
                    out[1, k, j, i],
                    out[3, k, j, i],
                    out[4, k, j, i],
                )
                count, total = out[2, k, j, i], out[5, k, j, i]
                for x in range(i * sides[2], min((i + 1) * sides[2], width)):
                    value, own = smooth[z, y, x], raw[z, y, x]
                    if np.isnan(value):
                        continue
                    if np.isnan(low):
                        low, high, raw_low, raw_high = value, value, own, own
                    low, high = min(low, value), max(high, value)
                    raw_low, raw_high = min(raw_low, own), max(raw_high, own)
                    count, total = count + np.float32(1), total + value
                out[2, k, j, i], out[5, k, j, i] = count, total
                out[0, k, j, i], out[1, k, j, i] = low, high
                out[3, k, j, i], out[4, k, j, i] = raw_low, raw_high

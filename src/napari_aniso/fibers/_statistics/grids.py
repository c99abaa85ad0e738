"""The cells over which voxels are summed: those that were asked for, and blocks for the errors.

A group's blocks lie in the box around that group, so its errors do not depend on the image beyond.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ...orientation._internal import OUTSIDE

# Where there are many labels, blocks are so large that there are about this many in all.
_MOST_BLOCKS = 50_000

# Some labels, and for each the first and the last index of its voxels on each axis.
Bounds = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Grids:
    """For each of the sorted `labels`, the first voxel and the size of its cells on each axis.

    Without labels there is one grid. None has more cells on an axis than `counts` says.
    """

    labels: np.ndarray
    firsts: np.ndarray
    sides: np.ndarray
    counts: tuple[int, ...]

    @classmethod
    def of(
        cls, bounds: Bounds, shape: tuple[int, ...], cells: tuple, is_blocked: list[bool], most: int
    ) -> "Grids":
        """Axes have these `cells`, or else `most` blocks or fewer if they are blocked."""
        labels, firsts, lasts = bounds
        extents = lasts - firsts + 1
        volume = extents[:, is_blocked].prod(axis=1, dtype=float).sum() * (len(labels) > 1)
        least = np.ceil((volume / _MOST_BLOCKS) ** (1 / max(sum(is_blocked), 1)))
        sides = np.where(is_blocked, np.maximum(-(-extents // most), int(least)), cells)
        counts = np.where(is_blocked, most, -(-np.array(shape) // cells))
        return cls(labels, firsts * is_blocked, sides, tuple(counts.tolist()))

    def cells_in(self, box: Box, labels: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the names of the cells in a box, and for each voxel its cell's place among them.

        A name is the number of the cell's label times the cells in a grid, plus its own number.
        """
        indices = np.ix_(*(np.arange(part.start, part.stop) for part in box))
        own = (
            0
            if labels is None
            else np.searchsorted(self.labels, labels).clip(0, len(self.labels) - 1)
        )
        places = [
            ((index - self.firsts[own, k]) // self.sides[own, k]).clip(0, self.counts[k] - 1)
            for k, index in enumerate(indices)
        ]
        if labels is not None:
            names = np.ravel_multi_index((own, *places), (len(self.labels), *self.counts))
            return np.unique(names, return_inverse=True)
        spans = [np.arange(one.min(), one.max() + 1) for one in places]
        groups: Any = 0
        for one, span in zip(places, spans, strict=True):
            groups = groups * len(span) + (one - span[0])
        return np.ravel_multi_index(np.ix_(*spans), self.counts).ravel(), groups


def whole_bounds(shape: tuple[int, ...]) -> Bounds:
    return np.ones(1, int), np.zeros((1, len(shape)), int), np.array([shape]) - 1


def in_specimen(box: Box, region: np.ndarray | None, phases: np.ndarray | None) -> np.ndarray:
    """Return which voxels of a box lie in both the region and the analysis's specimen."""
    inside = np.ones(tiles.shape_of(box), bool) if region is None else region != 0
    if phases is not None:
        inside &= phases != OUTSIDE
    return inside


def bounds_in(box: Box, *arrays: np.ndarray | None) -> Bounds:
    """`arrays` are the box of: response, phases, region, labels. Without labels, all is 1."""
    response, phases, region, labels = arrays
    inside = in_specimen(box, region, phases)
    if response is not None:
        inside &= np.isfinite(response)
    names = np.ones(1, int)
    numbers: np.ndarray = inside.view(np.uint8)
    if labels is not None:
        names, numbers = np.unique(labels, return_inverse=True)
        numbers = (numbers + 1) * inside
    # A label with no voxel inside gets an empty box, which any other box replaces.
    far = np.iinfo(np.int32).max
    ends = np.tile([far, -far], (len(names), len(box), 1))
    boxes = [tiles.bounding(inside)] if labels is None else ndimage.find_objects(numbers)
    for number, found in enumerate(boxes):
        if found is not None:
            ends[number] = [
                (one.start, one.stop - 1) for one in tiles.shifted(found, tiles.start_of(box))
            ]
    return names, ends[..., 0], ends[..., 1]


def merged_bounds(parts: list[Bounds]) -> Bounds:
    names, firsts, lasts = (np.concatenate(one) for one in zip(*parts, strict=True))
    order = np.argsort(names, kind="stable")
    names, starts = np.unique(names[order], return_index=True)
    return (
        names,
        np.minimum.reduceat(firsts[order], starts),
        np.maximum.reduceat(lasts[order], starts),
    )

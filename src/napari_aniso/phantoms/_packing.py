"""Straight fibres, placed at random where they touch no other."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from .._core import directions
from .._core.tiles import Box
from ._phantom import Phantom

_CANDIDATES = 512
_FRUITLESS_ROUNDS = 100
# Long fibres are drawn in pieces, whose bounding boxes are small.
_PIECE_VOXELS = 12

Directions = Callable[[np.ndarray], np.ndarray]


class Packing:
    """Random sequential adsorption (Feder 1980) of cylinders with round ends.

    A fibre that leaves the volume comes back on the other side, so that the border is packed
    like the middle.
    """

    def __init__(
        self, shape: tuple[int, ...], spacing: np.ndarray, diameter: float, length: float
    ) -> None:
        self._spacing, self._diameter, self._length = spacing, diameter, length
        self._shape = np.array(shape)
        self._range = diameter + 2 * spacing.max()
        self._distance = np.full(shape, self._range, np.float32)
        self._vectors = np.full((*shape, len(shape)), np.nan, np.float32)
        self._image = np.zeros(shape, np.float32)
        self._filled = 0

    def fill(
        self, fraction: float, gap: float, orient: Directions, random: np.random.Generator
    ) -> None:
        """Add fibres at least `gap` apart. `orient` gives unit vectors for an array of centres."""
        goal, fruitless = fraction * self._image.size, 0
        while self._filled < goal:
            centres = (
                random.random((_CANDIDATES, len(self._shape))) * self._shape - 0.5
            ) * self._spacing
            vectors = orient(centres)
            fruitless += 1
            for index in np.flatnonzero(self._fits(centres, vectors, gap)):
                if self._filled < goal and self._fits(centres[[index]], vectors[[index]], gap)[0]:
                    self._draw(centres[index], vectors[index])
                    fruitless = 0
            if fruitless > _FRUITLESS_ROUNDS:
                raise ValueError(
                    f"volume_fraction {fraction:g} is out of reach: no more fibres fit at "
                    f"{self._filled / self._image.size:.3f}. Ask for less, or for shorter fibres."
                )

    def phantom(self) -> Phantom:
        mask = self._distance <= self._diameter / 2
        self._vectors[~mask] = np.nan
        cores = self._distance <= self._diameter / 4
        spacing = tuple(self._spacing.tolist())
        return Phantom(self._image, self._vectors, mask, cores, self._diameter, spacing)

    def _fits(self, centres: np.ndarray, vectors: np.ndarray, gap: float) -> np.ndarray:
        count = math.ceil(3 * self._length / self._diameter) + 1
        along = np.linspace(-self._length / 2, self._length / 2, count)
        points = (centres[:, None] + along[:, None] * vectors[:, None]) / self._spacing
        clearance = ndimage.map_coordinates(self._distance, points.T, order=1, mode="grid-wrap")
        return clearance.min(axis=0) >= min(self._diameter + gap, 0.99 * self._range)

    def _boxes(self, centre: np.ndarray, vector: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
        """Boxes that cover a fibre, each with the centre of the copy that runs through it."""
        count = math.ceil(self._length / (_PIECE_VOXELS * self._spacing.min())) + 1
        joints = centre + np.linspace(-0.5, 0.5, count)[:, None] * self._length * vector
        for ends in itertools.pairwise(joints):
            low = np.ceil((np.min(ends, axis=0) - self._range) / self._spacing).astype(int)
            last = np.floor((np.max(ends, axis=0) + self._range) / self._spacing).astype(int)
            for turns in itertools.product(
                *map(range, low // self._shape, last // self._shape + 1)
            ):
                shift = turns * self._shape
                box = tuple(
                    map(slice, (low - shift).clip(0), np.minimum(last + 1 - shift, self._shape))
                )
                yield box, centre - shift * self._spacing

    def _draw(self, centre: np.ndarray, vector: np.ndarray) -> None:
        half, radius = self._length / 2, self._diameter / 2
        for box, middle in self._boxes(centre, vector):
            offsets = np.moveaxis(np.mgrid[box], 0, -1) * self._spacing - middle
            offsets -= (offsets @ vector).clip(-half, half)[..., None] * vector
            distance = np.sqrt(np.einsum("...i,...i", offsets, offsets)).astype(np.float32)
            closer = distance < self._distance[box]
            self._filled += int(((distance <= radius) & (self._distance[box] > radius)).sum())
            offsets, distance = offsets[closer], distance[closer]
            self._distance[box][closer] = distance
            self._vectors[box][closer] = directions.canonical(vector)
            # The edge is as soft as a voxel is wide across it.
            width = np.linalg.norm(offsets * self._spacing, axis=-1) / distance.clip(1e-30)
            cover = 0.5 + (radius - distance) / width.clip(self._spacing.min())
            self._image[box][closer] = np.maximum(self._image[box][closer], cover.clip(0, 1))

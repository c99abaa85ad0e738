"""Fibres that are placed at random, one after the other."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from .._core import directions
from .._core.execution.tiles import Box
from ._phantom import Phantom

_CANDIDATES = 512
_FRUITLESS_ROUNDS, _FRUITLESS_CURVES = 100, 5000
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
        self._lines: list[np.ndarray] = []

    @property
    def fraction(self) -> float:
        return self._filled / self._image.size

    def fill(
        self,
        fraction: float,
        gap: float,
        orient: Directions,
        random: np.random.Generator,
        spread: float = 0,
    ) -> None:
        """Add fibres at least `gap` apart. `orient` gives unit vectors for an array of centres.

        With a `spread`, lengths have a gamma distribution, and the longest fibres are placed first.
        """
        goal, fruitless = fraction * self._image.size, 0
        lengths = self._lengths(goal, spread, random) if spread else []
        while self._filled < goal:
            centres = (
                random.random((_CANDIDATES, len(self._shape))) * self._shape - 0.5
            ) * self._spacing
            vectors = orient(centres)
            fruitless += 1
            self._length = lengths[-1] if lengths else self._length
            for index in np.flatnonzero(self._fits(centres, vectors, gap)):
                if self._filled < goal and self._fits(centres[[index]], vectors[[index]], gap)[0]:
                    self._draw(centres[index], vectors[index], self._length)
                    self._note(
                        centres[index] + np.outer([-0.5, 0.5], vectors[index]) * self._length
                    )
                    fruitless, lengths = 0, lengths[:-1]
                    self._length = lengths[-1] if lengths else self._length
            if fruitless > _FRUITLESS_ROUNDS:
                raise self._jammed(fraction)

    def _lengths(self, goal: float, spread: float, random: np.random.Generator) -> list[float]:
        """Return enough to fill `goal` voxels, in rising order."""
        is_flat = len(self._shape) == 2
        section = self._diameter if is_flat else math.pi * self._diameter**2 / 4
        cap = self._diameter * (math.pi / 4 if is_flat else 2 / 3)
        count = math.ceil(1.02 * goal * self._spacing.prod() / section / (self._length + cap))
        lengths = random.gamma(spread**-2, self._length * spread**2, count)
        return sorted(lengths.clip(self._diameter).tolist())

    def fill_with_curves(
        self,
        fraction: float,
        curve: Callable[[np.ndarray], np.ndarray],
        random: np.random.Generator,
    ) -> None:
        """`curve` gives a fibre's joints from its start. In 2D fibres cross, as in a projection."""
        fruitless = 0
        while self.fraction < fraction:
            joints = curve((random.random(len(self._shape)) * self._shape - 0.5) * self._spacing)
            if len(self._shape) == 3 and self._clearance(joints[None])[0] < self._diameter:
                fruitless += 1
                if fruitless > _FRUITLESS_CURVES:
                    raise self._jammed(fraction)
                continue
            fruitless = 0
            self._note(joints)
            for start, stop in itertools.pairwise(joints):
                length = math.dist(start, stop)
                self._draw((start + stop) / 2, (stop - start) / length, length)

    def _note(self, joints: np.ndarray) -> None:
        """Keep the axis with its round tips, once for each copy of it that meets the volume."""
        tips = joints[[0, -1]] - joints[[1, -2]]
        tips *= self._diameter / 2 / np.linalg.norm(tips, axis=1, keepdims=True)
        line, period = (
            np.vstack([joints[0] + tips[0], joints, joints[-1] + tips[1]]),
            self._shape * self._spacing,
        )
        low, high = (
            np.floor((one + self._spacing / 2) / period).astype(int)
            for one in (line.min(0), line.max(0))
        )
        self._lines += [
            line - period * turns for turns in itertools.product(*map(range, low, high + 1))
        ]

    def _jammed(self, fraction: float) -> ValueError:
        return ValueError(
            f"volume_fraction {fraction:g} is out of reach: no more fibres fit at "
            f"{self.fraction:.3f}. Ask for less, or for shorter fibres."
        )

    def phantom(self) -> Phantom:
        mask = self._distance <= self._diameter / 2
        self._vectors[~mask] = np.nan
        cores = self._distance <= self._diameter / 4
        spacing = tuple(self._spacing.tolist())
        return Phantom(
            self._image,
            self._vectors,
            mask,
            cores,
            self._diameter,
            spacing,
            lines=tuple(self._lines),
        )

    def _fits(self, centres: np.ndarray, vectors: np.ndarray, gap: float) -> np.ndarray:
        count = math.ceil(3 * self._length / self._diameter) + 1
        along = np.linspace(-self._length / 2, self._length / 2, count)
        clearance = self._clearance(centres[:, None] + along[:, None] * vectors[:, None])
        return clearance >= min(self._diameter + gap, 0.99 * self._range)

    def _clearance(self, lines: np.ndarray) -> np.ndarray:
        """For each row of points, the least distance to the axis of a fibre that is drawn."""
        points = (lines / self._spacing).T
        return ndimage.map_coordinates(self._distance, points, order=1, mode="grid-wrap").min(0)

    def _boxes(
        self, centre: np.ndarray, vector: np.ndarray, length: float
    ) -> Iterator[tuple[Box, np.ndarray]]:
        """Boxes that cover a fibre, each with the centre of the copy that runs through it."""
        count = math.ceil(length / (_PIECE_VOXELS * self._spacing.min())) + 1
        joints = centre + np.linspace(-0.5, 0.5, count)[:, None] * length * vector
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

    def _draw(self, centre: np.ndarray, vector: np.ndarray, length: float) -> None:
        half, radius = length / 2, self._diameter / 2
        for box, middle in self._boxes(centre, vector, length):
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

"""Pieces of fibre, drawn as the image would show them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .painting import HALF_LENGTH, Neighbourhood, neighbourhood
from .pieces import Pieces
from .sections import Section

# The share of its area that a tube must have to itself.
_LEAST_ROOM = 0.85


@dataclass(frozen=True)
class Pen:
    """Draws fibres of one cross-section, for an image that was smoothed by `sigma`."""

    section: Section
    # The width that the pieces were followed with.
    width: float
    sigma: float
    spacing: np.ndarray

    @property
    def voxel(self) -> float:
        return float(self.spacing.min())

    @property
    def blur(self) -> float:
        """The sigma of the image's blur and the smoothing together."""
        return math.hypot(self.section.blur, self.sigma)

    @property
    def radius(self) -> float:
        """How far from its axis a fibre still shows."""
        return self.section.radius * math.sqrt(self.section.aspect) + max(self.blur, self.voxel)

    @property
    def reach(self) -> float:
        """How far from a piece's place it changes the drawing."""
        return HALF_LENGTH[len(self.spacing)] * self.width + self.section.radius + 2 * self.blur

    @property
    def peak(self) -> float:
        """The height of a lone fibre of contrast 1."""
        return self._extremes[1]

    @property
    def trough(self) -> float:
        """The lowest level in and around a lone fibre, as a share of its height."""
        return min(self._extremes[0], 0.0) / self.peak

    @property
    def edge(self) -> float:
        """The level on the surface of a lone fibre, as a share of its height."""
        return self._extremes[2] / self.peak

    @cached_property
    def _extremes(self) -> tuple[float, float, float]:
        step = min(self.blur, self.section.radius) / 2
        count = min(math.ceil((self.radius + 3 * self.blur) / step), 64)
        wide, narrow = np.square(step * (np.indices((2 * count + 1,) * 2, "f4") - count))
        aspect = self.section.aspect
        distances = np.sqrt(wide / aspect + narrow * aspect * (len(self.spacing) == 3))
        density = self.section.density(distances, step)
        image = self.section.imaged(density, np.full(2, step), self.sigma)
        is_surface = np.abs(distances - self.section.radius) <= step / 2
        return float(image.min()), float(image.max()), float(image[is_surface].mean())

    def draw(self, pieces: Pieces, origin: np.ndarray, shape: tuple[int, ...]) -> "Drawing":
        """Draw into an array whose first voxel lies at `origin`."""
        near = neighbourhood(pieces, self.width, self.radius, origin, self.spacing, shape)
        distances = near.distances(self.section.aspect)
        if self.section.bore and len(shape) == 3:
            pieces = pieces[self._has_room(near, distances, len(pieces))]
            near = neighbourhood(pieces, self.width, self.radius, origin, self.spacing, shape)
            distances = near.distances(self.section.aspect)
        density = near.image(self.section.density(distances, self.voxel))
        return Drawing(pieces, near, distances, self.imaged(density))

    def _has_room(self, near: Neighbourhood, distances: np.ndarray, count: int) -> np.ndarray:
        """Tell the bores from the gaps between tubes, around which there is no room for a wall."""
        squares = (distances / self.section.radius) ** 2
        owners, squares = near.owners[squares < 1], squares[squares < 1]
        # Over a whole disc, their mean is a half.
        return 2 * np.bincount(owners, squares, count) >= _LEAST_ROOM * np.bincount(
            owners, None, count
        )

    def imaged(self, density: np.ndarray) -> np.ndarray:
        """Return the smoothed image of a density, in which a lone fibre has the height 1."""
        image = self.section.imaged(density, self.spacing, self.sigma)
        image /= self.peak
        return image


@dataclass(frozen=True)
class Drawing:
    pieces: Pieces
    near: Neighbourhood
    # For each voxel of `near`, how far it lies from the axis.
    distances: np.ndarray
    image: np.ndarray

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return an image's mean near each piece. It is NaN if any of that is unknown."""
        totals, counts = (
            np.bincount(self.near.owners, one, len(self.pieces))
            for one in (values.ravel()[self.near.voxels], None)
        )
        return totals / np.where(counts > 0, counts, np.nan)

    def match(
        self, smooth: np.ndarray, usual: float, noise: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the factor for each piece that best matches an image, or `usual` if it is unknown.

        Also return the power that then is left beyond the `noise`, as a share of the drawing's.
        """
        drawn, seen = (one.ravel()[self.near.voxels] for one in (self.image, smooth))
        is_known = np.isfinite(seen)
        drawn, seen, owners = drawn[is_known], seen[is_known], self.near.owners[is_known]
        own, shared, total = (
            np.bincount(owners, one, len(self.pieces))
            for one in (drawn * drawn, drawn * seen, seen * seen - noise**2)
        )
        heights = np.where(own > 0, shared / own.clip(1e-20), usual)
        explained = heights.clip(0) * shared
        return heights.astype(np.float32), (total - explained) / explained.clip(1e-20)

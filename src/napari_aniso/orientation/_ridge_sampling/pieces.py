"""Short pieces of fibre: where their axes lie, and how they stand out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import filters
from ..._core.numerics.interpolation import interpolated
from . import following
from .crests import crests
from .following import AHEAD, BACK, BEND, COLUMNS, DROP, FLATNESS, NOISE, PLACE, WAY, WEIGHT, WIDE

# Ridge strength peaks at σ = r for a bar, and at r / √2 for a cylinder.
WIDTH_PER_SIGMA = {2: 2.3, 3: 2.8}
# This share of a Gaussian twice as wide is taken off, or a bundle would pull its fibres inward.
SHARPENING = 0.7
# The edges of a flat fibre are sought in so many steps of half a ring.
_EDGE_STEPS = 24


def smoothed(values: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    """Apply a Gaussian on this thread. `sigma` is in voxels."""
    variances = np.broadcast_to(np.square(sigma), values.ndim).clip(1e-4)
    return filters.gaussian_nd(values, np.diag(variances), workers=1)


def lifted(values: Sequence[float] | np.ndarray, first: float) -> tuple:
    """Return a value for each of three axes, with `first` for the z of a 2D image."""
    return (first, *np.asarray(values).tolist())[-3:]


def as_volume(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values).reshape((1, *values.shape)[-3:])


@dataclass(frozen=True)
class Pieces:
    """A row for each piece, with the columns of `following`.

    Lengths are in the units of the spacing, and places count from the frame's origin. Vectors have
    three components, also in 2D.
    """

    table: np.ndarray

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, chosen: np.ndarray) -> "Pieces":
        return Pieces(self.table[chosen])

    @classmethod
    def joined(cls, parts: Sequence["Pieces"]) -> "Pieces":
        return cls(np.concatenate([np.empty((0, COLUMNS)), *(one.table for one in parts)]))

    @property
    def place(self) -> np.ndarray:
        return self.table[:, PLACE : PLACE + 3]

    @property
    def way(self) -> np.ndarray:
        return self.table[:, WAY : WAY + 3]

    @property
    def wide(self) -> np.ndarray:
        """The direction across each piece in which it is widest."""
        return self.table[:, WIDE : WIDE + 3]

    @property
    def curvature(self) -> np.ndarray:
        return np.linalg.norm(self.table[:, BEND : BEND + 3], axis=1)

    @property
    def length(self) -> np.ndarray:
        """How far each piece was followed."""
        return self.table[:, BACK] + self.table[:, AHEAD]

    @property
    def flatness(self) -> np.ndarray:
        """It is 0 for a round fibre, and 1 for a sheet."""
        return self.table[:, FLATNESS]

    @property
    def weight(self) -> np.ndarray:
        """The length of fibre that each piece stands for."""
        return self.table[:, WEIGHT]

    @property
    def drop(self) -> np.ndarray:
        """How much the smoothed image differs between the axis and a ring around it."""
        return self.table[:, DROP]

    @property
    def noise(self) -> np.ndarray:
        """The standard deviation of the drop along each piece."""
        return self.table[:, NOISE]

    def levels(
        self, smooth: np.ndarray, origin: np.ndarray, spacing: np.ndarray, radius: float
    ) -> np.ndarray:
        """Return an image's mean on each piece's axis, and on a ring of `radius` around it."""
        ndim, sides = smooth.ndim, [self.wide, np.cross(self.way, self.wide)][: smooth.ndim - 1]
        reach = self.table[:, [BACK, AHEAD]].clip(0, 4 * radius) / (-2, 2)
        stations = self.place + np.r_[reach.T, [0 * self.weight]][..., None] * self.way
        offsets = np.array([0 * self.way, *sides, *np.negative(sides)]) * radius
        points = (stations[:, None] + offsets)[..., -ndim:]
        # The median of three stations passes over a crossing.
        values = np.sort(interpolated(smooth, (points - origin) / spacing), axis=0)
        values = np.where(np.isnan(values[1]), values[0], values[1])
        return np.array([values[0], np.where(np.isnan(values), values[0], values)[1:].mean(axis=0)])

    def edges(
        self, smooth: np.ndarray, origin: np.ndarray, spacing: np.ndarray, ring: float
    ) -> np.ndarray:
        """Return how far each bright piece reaches to its two wide sides, at half its height."""
        steps = np.arange(_EDGE_STEPS) * ring / 2
        sides = np.array([-1, 1])[:, None, None]
        points = self.place + sides * steps[:, None, None, None] * self.wide
        beside = self.place + sides * 2 * ring * np.cross(self.way, self.wide)
        stations = np.multiply.outer([-2, 0, 2], ring * self.way)
        levels, floors = (
            np.sum([interpolated(smooth, (one + k - origin) / spacing) for k in stations], axis=0)
            for one in (points, beside)
        )
        levels = levels - (levels[0] + np.fmin(*floors)) / 2
        is_beyond = ~(levels > 0)
        is_beyond[0], is_beyond[-1] = False, True
        after = is_beyond.argmax(axis=0)[None]
        inner, outer = (np.take_along_axis(levels, after + k, axis=0)[0] for k in (-1, 0))
        share = np.nan_to_num(inner / (inner - outer).clip(1e-20), nan=0.5).clip(0, 1)
        return (after[0] - 1 + share) * ring / 2

    def voxels(self, origin: np.ndarray, spacing: np.ndarray, shape: tuple[int, ...]) -> tuple:
        """Return the index of each piece in an array whose first voxel lies at `origin`."""
        index = np.rint((self.place[:, -len(shape) :] - origin) / spacing).astype(int)
        return tuple(index.clip(0, np.subtract(shape, 1)).T)


@dataclass(frozen=True)
class Detector:
    """Finds pieces of fibre as ridges at one scale (Lindeberg 1998).

    Its sign is that of the ridge, which for a tube may be that of the bore.
    """

    sign: int
    # That of the Gaussian which smooths the image, and the fibres' width.
    sigma: float
    width: float

    @property
    def reach(self) -> float:
        """How far from a piece's place the smoothed image is read."""
        return (following.MOST_STEPS * following.STEP + 1) * self.width

    def ring(self, ndim: int) -> float:
        """Return the radius of the ring with which a ridge's axis is compared."""
        return WIDTH_PER_SIGMA[ndim] * self.sigma / 2

    def pieces(
        self,
        smooth: np.ndarray,
        sharp: np.ndarray,
        may_start: np.ndarray,
        least_drop: float,
        spacing: np.ndarray,
        first: Sequence[int] | np.ndarray,
    ) -> Pieces:
        """Search a smoothed image and its `sharpened` form, which start at the index `first`."""
        levels = as_volume(sharp if self.sign > 0 else -sharp)
        voxels = self.width / spacing
        scale = lifted(voxels, 1.0)
        strides = lifted(np.round(following.STEP * voxels).astype(int).clip(1), 1)
        seeds = crests(levels, as_volume(may_start), strides, lifted(first, 0))
        radius = self.ring(sharp.ndim) / self.width
        table = following.pieces_at(levels, scale, seeds, strides, radius, float(least_drop))
        table[:, [*range(PLACE, PLACE + 3), BACK, AHEAD, WEIGHT]] *= self.width
        table[:, PLACE : PLACE + 3] += lifted(first * spacing, 0.0)
        table[:, BEND : BEND + 3] /= self.width
        pieces = Pieces(table)
        # Sharpening makes false ridges between two fibres, and along the rim of a thick one.
        axis, ring = pieces.levels(smooth, first * spacing, spacing, self.ring(smooth.ndim))
        table[:, DROP] = np.fmin(table[:, DROP], self.sign * (axis - ring))
        return pieces[pieces.drop > least_drop]


def sharpened(smooth: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    """Return the image in which ridges are sought, from that smoothed by `sigma` voxels."""
    sharp = smoothed(smooth, math.sqrt(3) * sigma)
    sharp *= -SHARPENING
    sharp += smooth
    return sharp


def noise_gain(sigma: float | np.ndarray, ndim: int) -> float:
    """Return the share of white noise that a Gaussian leaves. `sigma` is in voxels."""
    widths = np.broadcast_to(2 * math.sqrt(math.pi) * sigma, ndim)
    return float(np.prod(widths.clip(1))) ** -0.5

"""The ellipse of each cut face, from its region and then from the edge around it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ..._core.numerics.morphology import dilated
from ...orientation._internal import Block, smoothed
from .regions import evened, regions_in

_TURNS = (np.arange(32) + 0.5) * np.pi / 16
_RAYS = np.c_[np.sin(_TURNS), np.cos(_TURNS)]
# How a circle's radius changes with its size, its place and its stretch.
_HARMONICS = np.c_[np.ones(32), _RAYS, np.sin(2 * _TURNS), -np.cos(2 * _TURNS)]
# The edge is sought at these distances from an ellipse, in diameters.
_OFFSETS = np.linspace(-0.3, 0.3, 13)
# Longer faces keep the ellipse with their region's moments.
LONGEST_FITTED = 4.0
# An edge counts in full from this share of the usual slope, and not at all beyond this misfit in
# diameters.
_FULL_SLOPE, _MOST_MISFIT = 0.6, 0.09
# A face has this share of a round one's area, and shows this share of its edge.
_SMALLEST, _LEAST_EDGE = 0.2, 0.3
# In diameters, a face is no narrower and no wider than these.
_WIDTHS = 0.3, 1.8
# Neighbouring rays see the same noise, which makes a fit's variance so many times as large.
_RAYS_ALIKE = 2.0


@dataclass(frozen=True, eq=False)
class Faces:
    """An entry for each. Lengths are in the units of the spacing."""

    centres: np.ndarray
    # The symmetric matrices that turn the unit circle into each ellipse.
    shapes: np.ndarray
    areas: np.ndarray
    # The variance that noise gives the logarithm of the ratio of the axes.
    scatter: np.ndarray
    # The squared cosine of the tilt by how the face narrows, which also holds for a part of it.
    tapers: np.ndarray
    # Whether the border of the image or of the specimen cuts it.
    is_cut: np.ndarray

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, chosen: np.ndarray) -> "Faces":
        return Faces(*(getattr(self, one.name)[chosen] for one in dataclasses.fields(self)))

    @classmethod
    def joined(cls, parts: list["Faces"]) -> "Faces":
        names = (one.name for one in dataclasses.fields(cls))
        return cls(*(np.concatenate([getattr(one, name) for one in parts]) for name in names))

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(self.shapes)

    @property
    def widths(self) -> np.ndarray:
        return 2 * self._axes[0][:, 0]

    @property
    def aspects(self) -> np.ndarray:
        return self._axes[0][:, 1] / self._axes[0][:, 0]

    @property
    def ways(self) -> np.ndarray:
        """The direction of each long axis."""
        return self._axes[1][..., 1]


def no_faces() -> Faces:
    none = np.zeros(0)
    return Faces(np.zeros((0, 2)), np.zeros((0, 2, 2)), none, none, none, none > 0)


def faces_in(block: Block, diameter: float) -> Faces:
    """Find faces of about this diameter in a block whose matrix is 0, and whose fibres are 1."""
    diameter /= block.step
    levels = evened(block.values, diameter)
    if not (regions := regions_in(levels, diameter)).any():
        return no_faces()
    faces = _of_regions(regions, np.isnan(levels))
    faces = faces[faces.areas > _SMALLEST * np.pi / 4 * diameter**2]
    smooth, shown = smoothed(levels, max(diameter / 16, 0.6)), np.ones(len(faces))
    for _ in range(2 * bool(len(faces))):
        faces, shown = _fitted(faces, smooth, diameter)
    sizes = faces.widths / diameter
    faces = faces[(shown > _LEAST_EDGE) & (sizes > _WIDTHS[0]) & (sizes < _WIDTHS[1])]
    return dataclasses.replace(
        faces,
        centres=faces.centres * block.step + block.origin,
        shapes=faces.shapes * block.step,
        areas=faces.areas * block.step**2,
    )


def faces_of_marks(marks: np.ndarray, box: Box, spacing: np.ndarray, diameter: float) -> Faces:
    """Return a face for each connected part of the marks in a box that is large enough."""
    if not marks.any():
        return no_faces()
    faces = _of_regions(ndimage.label(marks)[0], np.zeros_like(marks))
    shapes = spacing[:, None] * faces.shapes
    faces = dataclasses.replace(
        faces,
        centres=(faces.centres + tiles.start_of(box)) * spacing,
        shapes=_root(shapes @ shapes.swapaxes(1, 2)),
        areas=faces.areas * spacing.prod(),
    )
    return faces[faces.areas > _SMALLEST * np.pi / 4 * diameter**2]


def _of_regions(regions: np.ndarray, is_unknown: np.ndarray) -> Faces:
    owners, places = regions[regions > 0] - 1, np.argwhere(regions > 0)
    areas = np.bincount(owners).astype(float)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(owners, values, len(areas)) / areas.clip(1)

    centres = np.transpose([means(one) for one in places.T])
    offsets = (places - centres[owners]).T
    moments = np.transpose([[means(first * second) for first in offsets] for second in offsets])
    near_border = dilated(np.pad(is_unknown, 1, constant_values=True), np.full(2, 1.5))[1:-1, 1:-1]
    is_cut = means(near_border[regions > 0]) > 0
    # Along an ellipse, the square of half the width is a parabola, and three times the mean square.
    across, along = np.einsum("in,nij->jn", offsets, np.linalg.eigh(moments)[1][owners])
    powers = np.transpose([means(along**k) for k in range(5)])
    products = np.transpose([means(3 * across**2 * along**k) for k in range(3)])
    matrices = powers[:, np.add.outer(range(3), range(3))] + 1e-6 * np.eye(3)
    tapers = -np.linalg.solve(matrices, products[..., None])[:, 2, 0]
    shapes = 2 * _root(moments + np.eye(2) / 12)
    return Faces(centres, shapes, areas, 0 * areas, tapers.clip(0, 1), is_cut)


def _root(matrices: np.ndarray) -> np.ndarray:
    """Return the symmetric square roots of 2 × 2 matrices."""
    size = np.sqrt(np.linalg.det(matrices).clip(1e-12))[:, None, None]
    trace = np.trace(matrices, axis1=1, axis2=2)[:, None, None]
    return (matrices + size * np.eye(2)) / np.sqrt(trace + 2 * size)


def _fitted(faces: Faces, smooth: np.ndarray, diameter: float) -> tuple[Faces, np.ndarray]:
    """Move the ellipses onto the edges. Also return the share of each edge that shows."""
    rays = _RAYS @ faces.shapes
    radii = np.linalg.norm(rays, axis=-1)
    offsets, slopes = _edges(faces.centres, rays, smooth, diameter)
    usual = max(float(np.median(slopes)), 1e-6)
    # Blur moves the steepest slope of a curved edge inward, by its variance times half the bend.
    blur = min(1 / (2.5 * usual), diameter / 4)
    offsets += (
        blur**2 / 2 * radii / np.square(_RAYS[:, ::-1] * [1, -1] @ faces.shapes).sum(-1)
    ).clip(0, blur)
    clarity = weights = (slopes / (_FULL_SLOPE * usual)).clip(0, 1) ** 2
    for turn in range(4):
        weighted = weights[..., None] * _HARMONICS
        inverse = np.linalg.inv(weighted.swapaxes(1, 2) @ _HARMONICS + 0.1 * np.eye(5))
        changes = (inverse @ ((offsets / radii)[:, None] @ weighted).swapaxes(1, 2))[..., 0]
        misfits = offsets / radii - changes @ _HARMONICS.T
        # Tukey's weights, which first pass a wider misfit, leave out a neighbour or a fibre's tip.
        most = _MOST_MISFIT * diameter * (2 if turn == 0 else 1)
        weights = clarity * (1 - (misfits * radii / most) ** 2).clip(0) ** 2
    variance = (weights * misfits**2).sum(axis=1) / (weights.sum(axis=1) - 5).clip(1)
    scatter = 4 * _RAYS_ALIKE * variance * (inverse[:, 3, 3] + inverse[:, 4, 4])

    is_fitted = faces.aspects < LONGEST_FITTED
    size, down, right, shear, stretch = changes.clip(-0.3, 0.3).T * is_fitted
    change = np.transpose([[1 + size + stretch, shear], [shear, 1 + size - stretch]])
    shapes = faces.shapes @ change
    shapes = _root(shapes @ shapes.swapaxes(1, 2))
    centres = faces.centres + (faces.shapes @ np.c_[down, right][..., None])[..., 0]
    # A face that is far from its ellipse, as at a fibre's tip, keeps the area of its region.
    whole = np.pi * np.linalg.det(shapes)
    areas = np.where(is_fitted & (weights.mean(axis=1) > 0.6) & ~faces.is_cut, whole, faces.areas)
    shown = np.where(is_fitted, weights.mean(axis=1), 1)
    return Faces(centres, shapes, areas, scatter * is_fitted, faces.tapers, faces.is_cut), shown


def _edges(
    centres: np.ndarray, rays: np.ndarray, smooth: np.ndarray, diameter: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return how far beyond each ray's end the level falls most steeply, and that slope."""
    steps = diameter * _OFFSETS
    shares = 1 + steps / np.linalg.norm(rays, axis=-1, keepdims=True)
    points = centres[:, None, None] + shares[..., None] * rays[:, :, None]
    levels = interpolated(smooth, points)
    step = steps[1] - steps[0]
    falls = np.nan_to_num(levels[..., :-2] - levels[..., 2:]) / (2 * step)
    best = falls[..., 1:-1].argmax(axis=-1)[..., None] + 1
    before, own, after = (np.take_along_axis(falls, best + k, -1)[..., 0] for k in (-1, 0, 1))
    shift = ((after - before) / (2 * (2 * own - before - after)).clip(1e-9)).clip(-1, 1)
    ends = centres[:, None] + rays
    is_inside = ((ends >= 1) & (ends <= np.subtract(smooth.shape, 2))).all(axis=-1)
    return steps[best[..., 0] + 1] + shift * step, own.clip(0) * is_inside

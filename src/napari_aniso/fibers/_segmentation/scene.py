"""One frame with all that was learnt about it as a whole, so that any box can be told apart.

Pieces of fibre are followed, and drawn with their measured cross-section. Where the image differs
from that drawing, it moves the surfaces, and adds what was missed: fibres, particles and pores.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import dilated, running_maximum
from ...orientation._internal import (
    FIBRE,
    MATRIX,
    OUTSIDE,
    PARTICLE,
    PORE,
    Drawing,
    Pen,
    Population,
    Survey,
    blanked,
    known_values,
    noise_gain,
    overlays_in,
    sharpened,
    smoothed,
)
from .._specimen.cells import CellGrid, Cells, cells_of
from .._specimen.envelope import envelope_of
from .._specimen.outline import Outline, outline_of, whole_outline
from .._specimen.surface import Surface
from . import leftovers
from .background import background_of
from .labels import PLAIN, gains_of, phases_of, piece_labels

# A drawing is trusted to this share of a fibre's height, beyond the image's own unrest.
_TOLERANCE = 0.07
# A piece's height is trusted to this factor, and cannot be off by more than the second.
_HEIGHT_TOLERANCE, _HEIGHT_RANGE = 1.15, 3.3
# The surface of a fibre that was not drawn lies at this share of its height.
_CUT = 0.55
# A piece is dropped if the image differs from its drawing by this share of the drawing's power.
_MOST_MISFIT = 0.5
# In 2D, fibres are flattened above this share of their height, unless they are so packed that only
# their brightness tells them apart.
_CEILING, _CEILING_PACKING = 0.55, 0.35


@dataclass(frozen=True)
class Options:
    """Whether all that counts is specimen, and a grey value that replaces the drawing."""

    is_all_specimen: bool = False
    threshold: float | None = None


@dataclass(frozen=True)
class Levels:
    """Turns grey values into levels: 0 is the matrix, and 1 the typical fibre when smoothed."""

    origin: float
    # It is negative for dark fibres.
    unit: float
    sigmas: np.ndarray
    overlays: list[Box]

    @property
    def reach(self) -> np.ndarray:
        return np.ceil(4.5 * self.sigmas).astype(int) + 1

    def plain(self, box: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        """Return the levels, with NaN where they do not count."""
        values = blanked(known_values(image, mask), box, self.overlays)
        values -= self.origin
        values /= self.unit
        return values.astype(np.float32, copy=False)

    def __call__(self, box: Box, image: np.ndarray, mask: Any) -> tuple[np.ndarray, np.ndarray]:
        values = self.plain(box, image, mask)
        return values, smoothed(values, self.sigmas)


class Layer(NamedTuple):
    """The fibres of one population in a box."""

    pen: Pen
    drawing: Drawing
    # The level of the typical fibre, and of each piece.
    usual: float
    heights: np.ndarray

    @property
    def image(self) -> np.ndarray:
        near, image = self.drawing.near, self.drawing.image * np.float32(self.usual)
        image.ravel()[near.voxels] *= self.heights[near.owners] / np.float32(self.usual)
        return image


class Reading(NamedTuple):
    """A box, as far as drawing the fibres explains it."""

    # The smoothed levels over the background, and the same less the drawings.
    smooth: np.ndarray
    rest: np.ndarray
    is_outside: np.ndarray
    is_void: np.ndarray
    near_void: np.ndarray
    # From thick to thin.
    layers: list[Layer]


@dataclass(frozen=True)
class Scene:
    """Its methods on boxes are functions for `Computed`."""

    survey: Survey
    spacing: np.ndarray
    levels: Levels
    surface: Surface
    background: np.ndarray
    # The standard deviation about it of the level around the fibres.
    unrest: float
    threshold: float | None
    # The share of the specimen that should not be: air that was asked for, or space without fibres.
    surplus: float
    # The share of it that lies so near to an envelope that chance decides about it.
    doubt: float
    # The share of the fibres whose grey values are cut off.
    clipped: float

    @property
    def grid(self) -> CellGrid:
        return self.surface.grid

    @property
    def is_tidy(self) -> bool:
        return self.surface.outline.is_tidy and not self.levels.overlays

    @cached_property
    def pens(self) -> list[Pen]:
        """One for each population, from thin to thick."""
        return _pens(self.survey, self.spacing)

    @property
    def white_noise(self) -> float:
        """What the smoothing would leave of the image's noise, if that were white."""
        return self.survey.noise * noise_gain(self.levels.sigmas, len(self.spacing)) / abs(self.levels.unit)

    @property
    def noise(self) -> float:
        return self.survey.populations[0].noise / abs(self.levels.unit)

    @property
    def reach(self) -> np.ndarray:
        pen, detector = self.pens[-1], self.survey.populations[-1].detector
        length = pen.reach + max(detector.reach, leftovers.REACH * self.survey.populations[-1].diameter)
        return self.levels.reach + np.maximum(np.ceil(length / self.spacing).astype(int), self.surface.reach)

    def occupied(self, box: Box) -> Box | None:
        """Return the part of the box beyond which there is no specimen, if it has any."""
        cells = self.grid.touching(box)
        if (used := tiles.bounding(~self.surface.outline.is_empty[cells])) is None:
            return None
        voxels = zip(tiles.shifted(used, (one.start for one in cells)), self.grid.sides, strict=True)
        return tiles.overlap(box, tuple(slice(one.start * k, one.stop * k) for one, k in voxels))

    def _plain(self, box: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        values = self.surface.without_padding(box, self.levels.plain(box, image, mask))
        values -= self.grid.interpolated(self.background, box)
        return values

    def read(self, outer: Box, inner: Box, image: np.ndarray, mask: Any, fibres: Any = None) -> tuple[Box, Reading]:
        """Follow and draw the fibres that reach into `inner`, or those of them that `fibres` marks.

        It returns a box of the crops that holds `inner`, and what is in that.
        """
        values = self._plain(outer, image, mask)
        smooth = smoothed(values, self.levels.sigmas)
        is_outside = self.surface.outside(outer, smooth)
        is_void = (smooth < min(self._floor, self._void_level / 2)) & ~is_outside
        near_void = dilated(is_void, self._halo / self.spacing)
        if self.surface.outline.plateaus or is_void.any():
            # A surface must not turn the matrix beside it into a ridge, nor hide a fibre.
            values[near_void] = values[near_void].clip(0)
            values[is_outside] = np.nan
            smooth = smoothed(values, self.levels.sigmas)
        margin = np.ceil(max(self.pens[-1].reach, leftovers.REACH * self.survey.populations[-1].diameter) / self.spacing)
        part = tiles.overlap(tiles.grown(inner, margin.astype(int)), tiles.whole(smooth.shape))
        may_start = np.zeros(smooth.shape, bool)
        may_start[part] = ~is_outside[part]
        first = np.array([one.start for one in outer])
        origin, layers = (first + [one.start for one in part]) * self.spacing, []
        rest = smooth.copy()
        for population, pen in zip(self.survey.populations[::-1], self.pens[::-1], strict=True):
            pieces = self._pieces(population, rest, may_start, first)
            if fibres is not None:
                pieces = pieces[fibres[pieces.voxels(first * self.spacing, self.spacing, fibres.shape)]]
            layer = self._layer(population, pen, pieces, origin, rest[part])
            rest[part] -= layer.image
            if population is not self.survey.populations[0]:
                near = layer.drawing.near
                may_start[part] &= ~near.image(layer.heights[near.owners] > 0)
            layers.append(layer)
        return part, Reading(smooth[part], rest[part], is_outside[part], is_void[part], near_void[part], layers)

    @property
    def _tolerance(self) -> float:
        return min(_TOLERANCE + max(self.unrest, self.noise), _CUT / 2)

    @property
    def _halo(self) -> float:
        """How far beyond its surface a pore or a particle still shows."""
        return 2 * self.pens[0].blur

    @property
    def _floor(self) -> float:
        """The lowest level that fibres and noise explain. Dark fringes of neighbours add up."""
        return 3 * min(pen.trough for pen in self.pens) - 2 * self._tolerance - 3 * self.noise

    def _height(self, population: Population, pen: Pen) -> float:
        return population.contrast * pen.peak / self.levels.unit

    def _pieces(self, population: Population, smooth: np.ndarray, may_start: np.ndarray, first: np.ndarray) -> Any:
        # Levels have the fibres bright.
        detector = dataclasses.replace(population.detector, sign=population.detector.sign * self.survey.sign)
        sigmas = detector.sigma / self.spacing
        if (sigmas > self.levels.sigmas).any():
            smooth = smoothed(smooth, np.sqrt(sigmas**2 - self.levels.sigmas**2))
        least = population.least / abs(self.levels.unit)
        return detector.pieces(smooth, sharpened(smooth, sigmas), may_start, least, self.spacing, first)

    def _layer(self, population: Population, pen: Pen, pieces: Any, origin: np.ndarray, smooth: np.ndarray) -> Layer:
        usual = self._height(population, pen)
        drawing = pen.draw(pieces, origin, smooth.shape)
        heights, misfits = drawing.match(smooth, usual, self._tolerance)
        is_kept = (misfits < _MOST_MISFIT) & (heights > usual / _HEIGHT_RANGE)
        if smooth.ndim == 3:
            # A row of beads is brighter than a fibre, and uneven.
            is_uneven = drawing.pieces.noise > max(1.7 * population.noise, 0.15 * population.drop) / abs(self.levels.unit)
            is_kept &= ~is_uneven | (heights < _HEIGHT_TOLERANCE * usual)
        shares = (heights / usual).clip(1 / _HEIGHT_RANGE, _HEIGHT_RANGE)
        shares /= shares.clip(1 / _HEIGHT_TOLERANCE, _HEIGHT_TOLERANCE)
        return Layer(pen, drawing, usual, shares * np.float32(usual) * is_kept)

    def labels(self, outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        """Return the `labels` of each voxel."""
        part, (smooth, rest, is_outside, is_void, near_void, layers) = self.read(outer, inner, image, mask)
        tolerance, halo = self._tolerance, self._halo
        labels = np.full(rest.shape, PLAIN)
        is_fibre, is_drawn = rest > max(_CUT, 3 * self.noise), np.zeros(rest.shape, bool)
        for population, layer in zip(self.survey.populations[::-1], layers, strict=True):
            pen, near = layer.pen, layer.drawing.near
            is_free = (layer.heights[near.owners] > 0) & ~is_drawn.ravel()[near.voxels]
            voxels, owners = near.voxels[is_free], near.owners[is_free]
            own = rest.ravel()[voxels] / layer.heights[owners]
            # A pore beside a fibre does not make it thinner.
            own -= own.clip(np.where(near_void.ravel()[voxels], -np.inf, -tolerance), tolerance)
            # A blurred edge rises by its full height over 2.5 sigmas.
            inside = (population.radius - layer.drawing.distances[is_free]) / (2.5 * pen.blur)
            is_fibre.ravel()[voxels] = inside.clip(tolerance - _CUT) + own > 0
            is_drawn.ravel()[voxels] = np.minimum(inside, inside + own) > 0
            labels.ravel()[voxels] = piece_labels(layer.heights.clip(1e-3), layer.drawing.pieces.way)[owners]
        box = tiles.shifted(part, (one.start for one in outer))
        is_left, first = is_fibre & ~is_drawn & (rest > _CUT), np.array([one.start for one in box])
        shapes = leftovers.shapes_in(smooth, rest, is_left, self.survey.diameter, self.survey.populations[-1].diameter, float(max(one.usual for one in layers)), halo, self.spacing, first)
        near_particle = (shapes == leftovers.BALL) & ~is_drawn
        if rest.ndim == 3:
            is_fibre &= (shapes == leftovers.LINE) | (labels != PLAIN)
        is_particle = near_particle & (rest > _CUT)
        is_fibre &= ~near_particle
        if self.threshold is not None:
            level = (self.threshold - self.levels.origin) / self.levels.unit
            is_fibre = smooth + self.grid.interpolated(self.background, box) > level
        labels[(near_particle | near_void) & ~is_fibre] = 0
        # Pores are dark, whichever the fibres are.
        dark, bright = (is_void, is_particle)[:: self.survey.sign]
        phases = np.select([is_outside, is_fibre, dark, bright], np.uint8([OUTSIDE, FIBRE, PORE, PARTICLE]), np.uint8(MATRIX))
        return (labels | phases)[tiles.relative(inner, part)]

    @property
    def _void_level(self) -> float:
        """Without air, only what lies as far below the matrix as a fibre above it is a pore."""
        return min([one.level for one in self.surface.outline.plateaus if one.level < 0], default=-1.0)

    def levelled(
        self, outer: Box, inner: Box, image: np.ndarray, mask: Any, labels: np.ndarray, is_equalized: bool, fills_gaps: bool
    ) -> np.ndarray:
        """Return the image for the estimator, in its own grey values: NaN outside the specimen.

        If it `is_equalized`, its background is even, and dim fibres are as bright as the others.
        Pores and particles get the matrix's level if it `fills_gaps`, and else they are NaN.
        """
        gains, dtype = gains_of(labels), np.result_type(image.dtype, np.float32)
        if is_equalized:
            levels = self._plain(outer, image, mask) * gains
            if image.ndim == 2 and self.survey.main.packing < _CEILING_PACKING:
                # Where a dim fibre crosses a bright one, this gives both a like say.
                levels -= 0.9 * (levels - max(_CEILING, 6 * self.noise)).clip(0)
            grey = levels.astype(dtype, copy=False) * self.levels.unit + self.levels.origin
        else:  # All else stays as it was, to the last bit.
            matrix = self.grid.interpolated(self.background, outer).astype(dtype) * self.levels.unit
            grey = np.where(gains == 0, matrix + self.levels.origin, image)
        grey[(phases_of(labels) == OUTSIDE) | ((gains == 0) & (not fills_gaps))] = np.nan
        return grey[inner]


def _pens(survey: Survey, spacing: np.ndarray) -> list[Pen]:
    thin = survey.populations[0]
    # The optics are the same for all, and the thinnest fibres tell them best.
    sections = (dataclasses.replace(one.section, blur=thin.section.blur) for one in survey.populations)
    return [
        Pen(section, one.detector.width, thin.detector.sigma, spacing)
        for section, one in zip(sections, survey.populations, strict=True)
    ]


def scene_of(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    survey: Survey,
    options: Options,
    workers: int | None,
    progress: Progress,
) -> Scene:
    """Find the specimen and its background. This reads all of the frame once."""
    thin, pen, thickest = survey.populations[0], _pens(survey, spacing)[0], survey.populations[-1].diameter
    overlays = [] if options.is_all_specimen else overlays_in(image, mask)
    levels = Levels(thin.matrix, thin.contrast * pen.peak, pen.sigma / spacing, overlays)
    side = np.clip(thin.diameter / spacing.min(), 3, 4 if image.ndim == 3 else np.inf) * spacing.min()
    grid = CellGrid.of(image.shape, side / spacing)
    cells, sides = cells_of(image, mask, grid, levels, levels.reach, workers, progress), spacing * grid.sides
    overshoot = (pen.section.fringe / pen.section.blur) ** 2
    # Fringes raise the fibres' height, but not a step between two materials.
    outline = outline_of(cells, math.ceil(thickest / sides.min()), 1 / math.sqrt(1 + overshoot))
    places = (thin.places / sides).astype(int).clip(0, np.array(grid.shape) - 1)
    floors = (thin.floors - levels.origin) / levels.unit
    background = background_of(cells, outline.is_solid, thickest / sides, places, floors, thin.noise / abs(levels.unit))
    unrest = float(np.median(np.abs(floors - background[tuple(places.T)]))) / 0.6745 if len(floors) else 0.0
    surplus = doubt = 0.0
    if image.ndim == 3:
        is_fibre = outline.is_solid & (cells.sample - background > _CUT)
        if (envelope := envelope_of(is_fibre, outline.is_solid, sides, thin.diameter, outline.has_air)) is not None:
            if outline.has_air:
                surplus = envelope.beyond * (envelope.beyond > envelope.doubt)
            else:
                outline, doubt = outline.within(envelope.depth), envelope.doubt
    clipped = _clipped(cells, outline, background)
    if options.is_all_specimen:
        surplus = max(surplus, float(outline.is_empty[np.isfinite(cells.low)].mean()))
        outline, doubt = whole_outline(cells), 0.0
    surface = Surface(grid, outline, pen.section.blur / spacing, overshoot, np.ceil(0.7 * thickest / spacing).astype(int))
    return Scene(survey, spacing, levels, surface, background, unrest, options.threshold, surplus, doubt, clipped)


def _clipped(cells: Cells, outline: Outline, background: np.ndarray) -> float:
    heights = np.where(outline.is_solid, cells.high - background, np.nan)
    # In a drawing or a segmentation, the background is as even as the fibres are.
    is_bare = heights < _CUT / 2
    if 2 * (cells.raw_low == cells.raw_high)[is_bare].sum() >= is_bare.sum() > 0:
        return 0.0
    tops = cells.raw_high[heights > (1 + _CUT) / 2]
    return float((tops == tops.max()).sum() - 1) / tops.size if tops.size else 0.0

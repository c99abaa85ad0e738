"""One frame with all that was learnt about it as a whole, so that any box can be told apart."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box
from ...orientation._internal import (
    Pen,
    Population,
    Survey,
    noise_gain,
    overlays_in,
    smoothed,
)
from .._specimen.cells import CellGrid, Cells, cells_of
from .._specimen.envelope import envelope_of
from .._specimen.outline import Outline, outline_of, whole_outline
from .._specimen.surface import Surface
from . import leftovers
from .background import background_of
from .ground import Ground, Levels, Options

# What rises above this share of a fibre's height may be a fibre.
CUT = 0.55
# A drawing is trusted to this share of a fibre's height, beyond the image's own unrest.
_TOLERANCE = 0.07
# In degrees, for straight fibres and for curved ones.
_COURSE_ERRORS = 1.5, 12
# Fibres form one clump within a Gaussian whose sigma is so many diameters.
_CLUMP = 1.5


@dataclass(frozen=True)
class Scene(Ground):
    """A frame's fibres, specimen and background. Its heights and noises are in `levels`."""

    survey: Survey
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
    # How many separate fibres or bundles would be spread as unevenly as the fibres are.
    clumps: float

    @property
    def thinnest(self) -> Population:
        return self.survey.populations[0]

    @property
    def thickest(self) -> Population:
        return self.survey.populations[-1]

    @property
    def widest(self) -> float:
        return self.thickest.diameter

    @property
    def strays(self) -> float:
        """The share of the surveyed fibres that lie on the specimen's surface, or beyond it."""
        cells = self.grid.holding(self.thinnest.places / self.spacing)
        return float((~self.surface.outline.is_solid[tuple(cells.T)]).mean()) if len(cells) else 0.0

    @cached_property
    def pens(self) -> list[Pen]:
        """One for each population, from thin to thick."""
        return _pens(self.survey, self.spacing)

    @property
    def noise(self) -> float:
        return self.thinnest.noise / abs(self.levels.unit)

    def local_noise(self, levels: np.ndarray) -> np.ndarray:
        """Return the smoothed image's noise at these levels."""
        if (curve := self.survey.growing_noise) is None:
            return np.full(np.shape(levels), self.noise)
        origin, unit = self.levels.origin, self.levels.unit
        gain = noise_gain(self.levels.sigmas, len(self.spacing)) / abs(unit)
        return np.interp(origin + unit * np.asarray(levels), *curve) * gain

    @property
    def tolerance(self) -> float:
        """How far the image may differ from a drawing before that means anything."""
        return min(_TOLERANCE + max(self.unrest, self.noise), CUT / 2)

    @property
    def cut(self) -> float:
        """The level at which the surface of a fibre lies that was not drawn."""
        edge = min(self.pens[0].edge, CUT) if len(self.spacing) == 3 else CUT
        return max(edge, 3 * self.noise, 2 * self.tolerance)

    @property
    def course_error(self) -> float:
        """By how many degrees a fibre may differ from the course of its piece."""
        main = self.survey.main
        # In a tow, some pieces run from one fibre into the next. They only serve where the
        # estimator is closer to across them than along them, as at the side of a bundle.
        if main.is_tow and len(self.spacing) == 3:
            return 45.0
        # In an image, a piece is drawn far enough to bridge crossings.
        turn = 3 * math.degrees(main.curvature * main.diameter) if len(self.spacing) == 3 else 90
        return float(np.clip(turn, *_COURSE_ERRORS))

    @property
    def halo(self) -> float:
        """How far beyond its surface a pore or a particle still shows."""
        return 2 * self.pens[0].blur

    @property
    def drawn_reach(self) -> float:
        """How far around a box pieces are drawn.

        In an image they are long and overlap, so a piece's height depends on its neighbours' too.
        """
        # Dim pieces are followed in what the bright ones leave.
        dim = self.thinnest.detector.reach * (self.survey.growing_noise is not None)
        return self.pens[-1].reach * (3 if len(self.spacing) == 2 else 1) + dim

    @property
    def reach(self) -> np.ndarray:
        """How many voxels around a box decide what is in it."""
        bodies = leftovers.REACH * self.thickest.diameter
        length = self.drawn_reach + max(self.thickest.detector.reach, bodies)
        voxels = np.ceil(length / self.spacing).astype(int)
        return self.levels.reach + np.maximum(voxels, self.surface.reach)

    def over_background(self, box: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        """Return the levels less their background, with NaN where they do not count."""
        values = self.surface.without_padding(box, self.levels.plain(box, image, mask))
        values -= self.grid.interpolated(self.background, box)
        return values


def _pens(survey: Survey, spacing: np.ndarray) -> list[Pen]:
    thin, pens = survey.populations[0], []
    for one in survey.populations:
        # The optics are the same for all, and the thinnest fibres tell them best.
        section = one.section.with_blur(thin.section.blur)
        pens.append(Pen(section, one.detector.width, thin.detector.sigma, spacing))
    return pens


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
    thin, pen = survey.populations[0], _pens(survey, spacing)[0]
    thickest, voxel = survey.populations[-1].diameter, spacing.min()
    overlays = [] if options.is_all_specimen else overlays_in(image, mask)
    levels = Levels(thin.matrix, thin.contrast * pen.peak, pen.sigma / spacing, overlays)
    side = np.clip(thin.diameter, 3 * voxel, 4 * voxel if len(spacing) == 3 else np.inf)
    grid = CellGrid.of(image.shape, side / spacing)
    cells = cells_of(image, mask, grid, levels, levels.reach, workers, progress)
    sides = spacing * grid.sides

    # Fringes raise the fibres' height, but not a step between two materials.
    overshoot = (pen.section.fringe / pen.section.blur) ** 2
    outline = outline_of(cells, math.ceil(thickest / sides.min()), 1 / math.sqrt(1 + overshoot))
    places = grid.holding(thin.places / spacing)
    floors, noise = (thin.floors - levels.origin) / levels.unit, thin.noise / abs(levels.unit)
    background = background_of(cells, outline.is_solid, thickest / sides, places, floors, noise)
    errors = np.abs(floors - background[tuple(places.T)])
    unrest = float(np.median(errors)) / 0.6745 if len(errors) else 0.0

    is_fibre = outline.is_solid & (cells.sample - background > CUT)
    outline, surplus, doubt = _enveloped(outline, is_fibre, sides, thin.diameter)
    clipped = _clipped(cells, outline, background)
    clumps = _clumps(is_fibre, outline.is_solid, _CLUMP * thickest / sides)
    if doubt:
        # An envelope around a few bundles is no surer than their count, by two standard errors.
        doubt = max(doubt, 2 / math.sqrt(max(clumps, 1)))
    if options.is_all_specimen:
        surplus = max(surplus, float(outline.is_empty[np.isfinite(cells.low)].mean()))
        outline, doubt = whole_outline(cells), 0.0
    opening = np.ceil(0.7 * thickest / spacing).astype(int)
    surface = Surface(grid, outline, pen.section.blur / spacing, overshoot, opening)
    return Scene(
        survey,
        spacing,
        levels,
        surface,
        background,
        unrest,
        options.threshold,
        surplus,
        doubt,
        clipped,
        clumps,
    )


def _clumps(is_fibre: np.ndarray, is_solid: np.ndarray, sigmas: np.ndarray) -> float:
    """Return the squared volume of the fibres over its variance, as for a Poisson count."""
    volume = np.float32(np.count_nonzero(is_fibre & is_solid))
    excess = smoothed(is_solid * (is_fibre - volume / np.float32(max(is_solid.sum(), 1))), sigmas)
    variance = np.square(excess).sum() / noise_gain(sigmas, is_fibre.ndim) ** 2
    return float(volume**2 / variance) if variance else math.inf


def _enveloped(
    outline: Outline, is_fibre: np.ndarray, sides: np.ndarray, diameter: float
) -> tuple[Outline, float, float]:
    """Return the outline with the fibres' envelope, and a scene's `surplus` and `doubt`."""
    if is_fibre.ndim == 2:
        return outline, 0.0, 0.0
    envelope = envelope_of(is_fibre, outline.is_solid, sides, diameter, outline.has_air)
    if envelope is None:
        return outline, 0.0, 0.0
    if outline.has_air:
        return outline, envelope.beyond * (envelope.beyond > envelope.doubt), 0.0
    return outline.within(envelope.depth), 0.0, envelope.doubt


def _clipped(cells: Cells, outline: Outline, background: np.ndarray) -> float:
    heights = np.where(outline.is_solid, cells.high - background, np.nan)
    # In a drawing or a segmentation, the background is as even as the fibres are.
    is_bare = heights < CUT / 2
    if 2 * (cells.raw_low == cells.raw_high)[is_bare].sum() >= is_bare.sum() > 0:
        return 0.0
    tops = cells.raw_high[heights > (1 + CUT) / 2]
    return float((tops == tops.max()).sum() - 1) / tops.size if tops.size else 0.0

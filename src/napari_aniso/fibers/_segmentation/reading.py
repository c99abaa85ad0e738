"""The fibres in a box of a scene: followed as pieces, and drawn with their cross-section."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import dilated
from ...orientation._internal import Drawing, Pen, Pieces, Population, sharpened, smoothed
from . import leftovers
from .scene import Scene

# A piece's height is trusted to this factor, and cannot be off by more than the second.
_HEIGHT_TOLERANCE, _HEIGHT_RANGE = 1.15, 3.3
# Where noise grows with the signal, a piece may be this much dimmer than is usual, if its drop is
# so many times the noise around it.
_DIM_RANGE, _DIM_DEVIATIONS = 30.0, 1.35
# Such pieces are sought with a sigma of this share of their width.
_DIM_SIGMA = 0.45
# A piece is dropped if the image differs from its drawing by this share of the drawing's power.
_MOST_MISFIT = 0.5
# Below this share of the usual height, it is dropped unless all of it is in view.
_DIM = 0.8
# A piece is odd below this share of the usual drop, below this length in widths, if it is this much
# flatter than is usual, or if its drop varies so many times as much.
_FAINT, _SHORT, _FLATTER, _UNEVEN = 0.7, 5, 0.15, 1.7

# A fibre that was missed has this share of the usual drop at least, and so many times the noise.
# Noise forms lines more readily in an image than in a volume.
_FAINTEST_MISSED, _MISSED_DEVIATIONS = 0.1, {2: 3, 3: 1.8}


class Layer(NamedTuple):
    """The fibres of one population in a box."""

    pen: Pen
    drawing: Drawing
    # The level of the typical fibre, and of each piece.
    usual: float
    heights: np.ndarray

    @property
    def covered(self) -> np.ndarray:
        near = self.drawing.near
        return near.image(self.heights[near.owners] > 0)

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


def reading_of(
    scene: Scene, outer: Box, inner: Box, image: np.ndarray, mask: Any, fibres: Any = None
) -> tuple[Box, Reading]:
    """Follow and draw the fibres that reach into `inner`, or those of them that `fibres` marks.

    It returns a box of the crops that holds `inner`, and what is in that.
    """
    values, spacing = scene.over_background(outer, image, mask), scene.spacing
    smooth = smoothed(values, scene.levels.sigmas)
    is_outside = scene.surface.outside(outer, smooth)
    is_void = (smooth < _void_level(scene)) & ~is_outside
    near_void = dilated(is_void, scene.halo / spacing)
    if scene.surface.outline.plateaus or is_void.any():
        # A surface must not turn the matrix beside it into a ridge, nor hide a fibre.
        values[near_void] = values[near_void].clip(0)
        values[is_outside] = np.nan
        smooth = smoothed(values, scene.levels.sigmas)

    margin = max(scene.drawn_reach, leftovers.REACH * scene.thickest.diameter)
    part = tiles.grown(inner, np.ceil(margin / spacing).astype(int))
    part = tiles.overlap(part, tiles.whole(smooth.shape))
    may_start = np.zeros(smooth.shape, bool)
    may_start[part] = ~is_outside[part]
    first, rest, layers = tiles.start_of(outer), smooth.copy(), []
    origin = (first + tiles.start_of(part)) * spacing
    for population, pen in zip(scene.survey.populations[::-1], scene.pens[::-1], strict=True):
        pieces = _pieces(scene, population, rest, may_start, first)
        if _finds_dim(scene, population):
            bright, left = _layer(scene, population, pen, pieces, origin, rest[part]), rest.copy()
            left[part] -= bright.image
            may_start[part] &= ~bright.covered
            pieces = Pieces.joined([pieces, _dim_pieces(scene, rest, left, may_start, first)])
        if fibres is not None:
            pieces = pieces[fibres[pieces.voxels(first * spacing, spacing, fibres.shape)]]
        layer = _layer(scene, population, pen, pieces, origin, rest[part])
        rest[part] -= layer.image
        if population is not scene.thinnest:
            may_start[part] &= ~layer.covered
        layers.append(layer)
    voids = is_void[part], near_void[part]
    return part, Reading(smooth[part], rest[part], is_outside[part], *voids, layers)


def _finds_dim(scene: Scene, population: Population) -> bool:
    """Where noise grows with the signal, a dim fibre can stand out as clearly as a bright one."""
    return scene.survey.growing_noise is not None and population is scene.thinnest


def _dim_pieces(
    scene: Scene, smooth: np.ndarray, rest: np.ndarray, may_start: np.ndarray, first: np.ndarray
) -> Pieces:
    """Return the pieces that stand out from the noise around them, once the bright ones are off."""
    own, unit = scene.thinnest, abs(scene.levels.unit)
    sigma = max(own.detector.sigma, _DIM_SIGMA * own.detector.width)
    detector = dataclasses.replace(own.detector, sigma=sigma)
    # The coarser detector sees less noise.
    deviations = _DIM_DEVIATIONS * scene.thinnest.detector.sigma / sigma
    least = max(deviations * float(scene.local_noise(np.zeros(1))[0]), 0.25 / _DIM_RANGE)
    dim = dataclasses.replace(own, detector=detector, least=least * unit)
    pieces = _pieces(scene, dim, rest, may_start, first)
    around = pieces.levels(smooth, first * scene.spacing, scene.spacing, 1.5 * detector.ring(2))[1]
    around += scene.background[tuple(scene.grid.holding(pieces.place[:, 1:] / scene.spacing).T)]
    return pieces[pieces.drop > deviations * scene.local_noise(around)]


def _void_level(scene: Scene) -> float:
    """Return the level below which a place is a pore."""
    # The dark fringes of neighbours add up.
    explained = 3 * min(pen.trough for pen in scene.pens) - 2 * scene.tolerance - 3 * scene.noise
    # A pore lies as far below the matrix as air does, or as a fibre lies above it.
    air = min((one.level for one in scene.surface.outline.plateaus if one.level < 0), default=-1.0)
    return min(explained, max(air, -1) / 2)


def _pieces(
    scene: Scene,
    population: Population,
    smooth: np.ndarray,
    may_start: np.ndarray,
    first: np.ndarray,
) -> Pieces:
    # Levels have the fibres bright.
    sign = population.detector.sign * scene.survey.sign
    detector, levels = dataclasses.replace(population.detector, sign=sign), scene.levels
    sigmas = detector.sigma / scene.spacing
    if (sigmas > levels.sigmas).any():
        smooth = smoothed(smooth, np.sqrt(sigmas**2 - levels.sigmas**2))
    least, sharp = population.least / abs(levels.unit), sharpened(smooth, sigmas)
    pieces = detector.pieces(smooth, sharp, may_start, least, scene.spacing, first)
    return (
        pieces[_oddities(pieces, population, abs(levels.unit)) < 2] if smooth.ndim == 3 else pieces
    )


def missed_volume(
    scene: Scene, rest: np.ndarray, may_start: np.ndarray, first: np.ndarray
) -> float:
    """Return the voxels of the fibres that are left in a `rest`, however faint they are."""
    own = scene.thinnest
    least = max(_FAINTEST_MISSED * own.drop, _MISSED_DEVIATIONS[rest.ndim] * own.noise)
    may_start = may_start & (2 * abs(scene.levels.unit) * rest > least)
    pieces = _pieces(scene, dataclasses.replace(own, least=least), rest, may_start, first)
    area = own.diameter if rest.ndim == 2 else np.pi * own.radius**2
    return float(pieces.weight.sum() * area / scene.spacing.prod())


def _oddities(pieces: Pieces, population: Population, unit: float) -> np.ndarray:
    """Count the ways in which each piece differs from its population.

    A true piece seldom differs in two. Rows of beads, and ridges across touching fibres, mostly do.
    """
    signs = (
        pieces.drop * unit < _FAINT * population.drop,
        pieces.length < _SHORT * population.detector.width,
        pieces.flatness > population.flatness + _FLATTER,
        pieces.noise * unit > max(_UNEVEN * population.noise, _FLATTER * population.drop),
    )
    return np.sum(signs, axis=0)


def _layer(
    scene: Scene,
    population: Population,
    pen: Pen,
    pieces: Pieces,
    origin: np.ndarray,
    smooth: np.ndarray,
) -> Layer:
    """Draw the pieces, each as high as the image shows it. Those that do not match get 0."""
    usual = population.contrast * pen.peak / scene.levels.unit
    drawing = pen.draw(pieces, origin, smooth.shape)
    heights, misfits = drawing.match(smooth, usual, scene.tolerance)
    # To a detector for thick fibres, thin ones look like dim ones.
    dimmest = _DIM_RANGE if _finds_dim(scene, population) else _HEIGHT_RANGE
    lowest = usual / (dimmest if population is scene.thinnest else 2)
    is_kept = (misfits < _MOST_MISFIT) & (heights > lowest)
    if smooth.ndim == 3:
        # What the surface leaves of a fibre looks dim, and its piece runs along that surface.
        is_kept &= (heights > _DIM * usual) | _is_in_view(drawing, smooth)
    shares = (heights / usual).clip(1 / dimmest, _HEIGHT_RANGE)
    shares /= shares.clip(1 / _HEIGHT_TOLERANCE, _HEIGHT_TOLERANCE)
    return Layer(pen, drawing, usual, shares * np.float32(usual) * is_kept)


def _is_in_view(drawing: Drawing, smooth: np.ndarray) -> np.ndarray:
    """Tell the pieces that reach neither the border nor anything unknown."""
    inner = np.pad(smooth[1:-1, 1:-1, 1:-1], 1, constant_values=np.nan)
    return np.isfinite(drawing.means(inner))

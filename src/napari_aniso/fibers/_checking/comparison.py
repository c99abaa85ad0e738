"""A result drawn into a box of its image: each fibre with the cross-section that was measured."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ..._core.numerics.morphology import dilated
from ...orientation._internal import OUTSIDE, PARTICLE, PORE, Pieces, smoothed
from .._segmentation.ground import Ground
from .._segmentation.reading import missed_volume, reading_of
from .._segmentation.scene import Scene

# Two balls that touch are less than so many times as long as wide.
_LONG = 2.6
# Fibres that lie over each other seldom cover a disc whose radius is so many diameters.
_LUMP = 1.5


class Comparison(NamedTuple):
    """Levels without their background, with NaN where no fibres could explain them."""

    # The box of the crops that the arrays cover.
    part: Box
    image: np.ndarray
    # The image less the fibres that go on along a line, and less all that was marked as fibre.
    beyond_lines: np.ndarray
    beyond_marks: np.ndarray
    # Differences of the image between nearby places along a fibre, which only noise has.
    noise: np.ndarray
    # The voxels that are marked as fibre, but lie on none that could be followed.
    unfollowed: int = 0
    # The voxels of the fibres that can still be followed in what is left.
    missed: float = 0.0
    # Those of long particles, and those of long pores and of fibres with the other polarity.
    long_particles: int = 0
    opposite: float = 0.0
    # Those that are marked as fibre, but lie in lumps far wider than one.
    lumps: int = 0

    @property
    def share(self) -> float:
        """The share of the image's detail that the fibres' shapes explain, with its noise."""
        image, left = (np.nansum(np.square(one)) for one in (self.image, self.beyond_lines))
        return max(float(1 - left / image), 0.0) if image else 0.0


def comparison_of(
    scene: Ground, part: Box, smooth: np.ndarray, lines: np.ndarray, marks: np.ndarray
) -> Comparison:
    """Compare smoothed levels with a drawing of the fibres' shapes, and one of all their marks."""

    def detail(values: np.ndarray) -> np.ndarray:
        values = values + 0 * smooth
        return (values - smoothed(values, scene.widest / scene.spacing))[part]

    beyond_marks = detail(smooth - marks)
    beyond_lines = beyond_marks if lines is marks else detail(smooth - lines)
    noise = np.array([0.6745 * scene.white_noise])
    return Comparison(part, detail(smooth), beyond_lines, beyond_marks, noise)


def fitted_comparison(
    scene: Ground, part: Box, smooth: np.ndarray, drawn: np.ndarray
) -> Comparison:
    """Compare smoothed levels with a drawing whose height is fitted, within a factor of two."""
    found = comparison_of(scene, part, smooth, drawn, drawn)
    seen, own = np.nan_to_num(found.image), np.nan_to_num(found.image - found.beyond_marks)
    left = found.image - own * np.clip(np.vdot(seen, own) / max(np.vdot(own, own), 1e-9), 0.5, 2)
    return found._replace(beyond_lines=left, beyond_marks=left)


def comparison_in(
    scene: Scene,
    diameter: float,
    outer: Box,
    inner: Box,
    image: np.ndarray,
    mask: Any,
    phases: np.ndarray,
    fibres: np.ndarray,
) -> Comparison:
    """Draw the `fibres` with this diameter, whatever the image says about it."""
    fibres = fibres != 0
    part, reading = reading_of(scene, outer, inner, image, mask, fibres)
    phases, fibres, spacing = phases[part], fibres[part], scene.spacing
    origin = (tiles.start_of(outer) + tiles.start_of(part)) * spacing
    rest, is_drawn = reading.rest.copy(), np.zeros(fibres.shape, bool)
    for population, layer in zip(scene.survey.populations[::-1], reading.layers, strict=True):
        is_drawn.ravel()[layer.drawing.near.voxels] = True
        factor = diameter / population.diameter
        if population is scene.survey.nearest(diameter) and abs(factor - 1) > 0.01:
            section = dataclasses.replace(
                layer.pen.section, radius=factor * layer.pen.section.radius
            )
            pen = dataclasses.replace(layer.pen, section=section)
            again = layer._replace(drawing=pen.draw(layer.drawing.pieces, origin, rest.shape))
            rest += layer.image - again.image * np.float32(pen.peak / layer.pen.peak)
    is_other = (
        dilated(np.isin(phases, (PORE, PARTICLE)), scene.pens[0].blur / spacing + 1) & ~fibres
    )
    is_unknown = is_other | dilated(phases == OUTSIDE, scene.pens[0].section.diameter / spacing)
    is_marked = fibres & ~is_drawn
    marks = scene.pens[0].imaged(is_marked.astype(np.float32))
    beyond_lines = rest
    if rest.ndim == 2:
        # Fibres that lie over each other cannot be followed there.
        is_crossing = is_marked & dilated(is_drawn, scene.pens[0].section.diameter / spacing)
        beyond_lines = rest - scene.pens[0].imaged(is_crossing.astype(np.float32))
        is_marked &= ~is_crossing
    sigmas = scene.survey.populations[-1].diameter / spacing

    ceiling = 2 * max(one.usual for one in reading.layers)

    def detail(values: np.ndarray) -> np.ndarray:
        # One speck must not outweigh all the fibres.
        values = np.where(is_unknown, np.float32(np.nan), values.clip(-ceiling, ceiling))
        return values - smoothed(values, sigmas)

    left, pieces = detail(rest - marks), reading.layers[-1].drawing.pieces
    noise = _along(left, pieces, origin, spacing, scene.thinnest.diameter)
    unfollowed = int(is_marked.sum())
    is_free = ~(is_drawn | is_unknown | fibres)
    first = np.rint(origin / spacing).astype(int)
    missed = missed_volume(scene, left, is_free, first)
    like, unlike = (phases == one for one in (PARTICLE, PORE)[:: scene.survey.sign])
    opposite = 0.0
    # In an image or among parallel fibres, gaps and pores are long too.
    if rest.ndim == 3 and not scene.survey.main.is_parallel:
        is_dark = is_free & (reading.smooth < -scene.tolerance)
        opposite = missed_volume(scene, -left, is_dark, first) + _long_volume(unlike, spacing)
    lumps = 0
    # In a volume, a lump's surface is a sheet, which is never marked as fibre.
    if rest.ndim == 2:
        radius = _LUMP * max(scene.widest, diameter)
        lumps = int(fibres[_in_discs(fibres | like, radius / spacing)].sum())
    images = detail(reading.smooth), detail(beyond_lines), left
    long_particles = _long_volume(like, spacing)
    return Comparison(part, *images, noise, unfollowed, missed, long_particles, opposite, lumps)


def _in_discs(marks: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Tell the pixels of all discs with these radii, in pixels, that fit into the marks."""
    is_centre = ~dilated(~np.pad(marks, 1), radii)[1:-1, 1:-1]
    return dilated(is_centre, radii)


def _long_volume(marks: np.ndarray, spacing: np.ndarray) -> int:
    """Count the voxels of the connected parts that are far longer than wide."""
    labels, count = ndimage.label(marks)
    numbers, places = labels[marks] - 1, np.argwhere(marks) * spacing
    sizes = np.bincount(numbers, minlength=count)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(numbers, values, count) / sizes

    offsets = [one - means(one)[numbers] for one in places.T]
    moments = np.array([[means(first * second) for first in offsets] for second in offsets]).T
    spreads = np.linalg.eigvalsh(moments + np.diag(spacing**2))
    return int(sizes[spreads[:, -1] > _LONG**2 * spreads[:, -2]].sum())


def _along(
    values: np.ndarray, pieces: Pieces, origin: np.ndarray, spacing: np.ndarray, length: float
) -> np.ndarray:
    """Return the difference over this length along each piece, scaled to one place's noise."""
    sides = np.array([-0.5, 0.5])[:, None, None]
    ends = (pieces.place + sides * length * pieces.way)[..., -values.ndim :]
    first, second = interpolated(values, np.round((ends - origin) / spacing))
    return (first - second) / np.sqrt(2)

"""What the drawing has left: stretches of fibre that were missed, particles, and all else.

Chords through a peak tell its shape. A line has one long chord, a sheet a fan, and a particle none.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.points import Vector, along, dot, get, is_inside, sample, span
from ...orientation._internal import as_volume, crests, lifted

UNKNOWN, LINE, BALL = range(3)
# A line's longest chord is so many times its median one.
_ELONGATION = 2.6
# A stub needs only this ratio.
_STUB_ELONGATION = 1.6
# Chords end at this share of the peak's height, which parts most bodies that touch.
_CHORD_LEVEL = 0.65
# In 2D, what is no brighter than this may be fibres that lie over each other.
_OVERLAP = 1.5
# Chords are followed for so many diameters to each side.
REACH = 2.5


class Sizes(NamedTuple):
    """Those of the fibres, against which a shape is judged."""

    diameter: float
    thickest: float
    height: float
    # How far beyond its surface a shape still shows.
    halo: float


def shapes_in(
    smooth: np.ndarray,
    rest: np.ndarray,
    is_left: np.ndarray,
    sizes: Sizes,
    spacing: np.ndarray,
    box: Box,
) -> np.ndarray:
    """Return LINE or BALL on and around each such shape whose peak `is_left` in the `rest`.

    The arrays cover this box of their frame.
    """
    out, scale = np.zeros(rest.shape, np.uint8), lifted(1 / spacing, 1.0)
    strides = lifted(np.round(sizes.diameter / 2 / spacing).astype(int).clip(1), 1)
    peaks = crests(as_volume(rest), as_volume(is_left), strides, lifted(tiles.start_of(box), 0))
    step = max(float(spacing.min()), sizes.diameter / 6)
    volumes, rays = (as_volume(smooth), as_volume(rest)), _rays(rest.ndim)
    _mark(*volumes, peaks, rays, scale, step, *sizes, as_volume(out))
    return out


@cache
def _rays(ndim: int) -> np.ndarray:
    """Return directions that cover half of the circle or the sphere evenly."""
    if ndim == 2:
        angles = np.arange(16) * np.pi / 16
        return np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])
    z, angles = (np.arange(48) + 0.5) / 48, np.arange(48) * np.pi * (3 - math.sqrt(5))
    return np.column_stack([z, *np.sqrt(1 - z**2) * [np.sin(angles), np.cos(angles)]])


@kernel
def _mark(
    smooth: np.ndarray,
    rest: np.ndarray,
    peaks: np.ndarray,
    rays: np.ndarray,
    scale: Vector,
    step: float,
    diameter: float,
    thickest: float,
    height: float,
    halo: float,
    out: np.ndarray,
) -> None:
    chords, ndim, reach = np.empty(len(rays)), 2 + (len(rest) > 1), REACH * thickest
    for z, y, x, _ in peaks:
        place, top = (z / scale[0], y / scale[1], x / scale[2]), rest[z, y, x]
        centre, least, best, is_cut = place, _CHORD_LEVEL * top, 0, False
        for number in range(len(rays)):
            chords[number], goes_on = 0.0, False
            for side in (-1.0, 1.0):
                length, last = 0.0, top
                while length < reach:
                    stride = max(step, length / 4)
                    point = along(place, side * (length + stride), get(rays[number], 0))
                    # In an image, fibres that cross go on through each other.
                    level = sample(rest if ndim == 3 else smooth, scale, point)
                    if np.isnan(level) or not is_inside(rest.shape, scale, point):
                        goes_on = True
                        break
                    if level < least:
                        goes_on |= sample(smooth, scale, point) > top / 2 + least / 2
                        length += stride * (last - least) / (last - level)
                        break
                    length, last = length + stride, level
                chords[number] += length
                centre = along(centre, ndim * side * length / len(rays) / 2, get(rays[number], 0))
            if chords[number] >= chords[best]:
                best, is_cut = number, goes_on
        longest, size, across = chords[best], np.inf, 0.0
        for number in range(len(rays)):
            shorter = 0
            for other in chords:
                shorter += other <= chords[number]
            if 2 * shorter > len(rays):
                size = min(size, chords[number])
            if abs(dot(get(rays[number], 0), get(rays[best], 0))) < 0.5:
                across = max(across, chords[number])
        width = min(size, diameter) if ndim == 2 and top < _OVERLAP * height else size
        # What stands out more than a fibre does is thicker or denser, and must be longer too.
        width *= max(top / height, 1.0) ** (ndim - 1)
        # Only a stub shows of a fibre that leaves the specimen, or that goes on where it was drawn.
        is_long = (
            longest
            > (_STUB_ELONGATION if is_cut and size < thickest + halo / 2 else _ELONGATION) * width
        )
        # A much thicker fibre goes on beyond the chords' reach.
        is_long |= longest >= 2 * reach and size < _CHORD_LEVEL * longest
        if is_long and ndim == 3 and across > _CHORD_LEVEL * longest:
            continue
        shape, radius = (LINE if is_long else BALL), size / 2 + halo
        centre = place if is_long else centre
        for k in span(centre[0], radius, scale[0], rest.shape[0]):
            for j in span(centre[1], radius, scale[1], rest.shape[1]):
                room = radius**2 - (k / scale[0] - centre[0]) ** 2 - (j / scale[1] - centre[1]) ** 2
                if room > 0:
                    for i in span(centre[2], math.sqrt(room), scale[2], rest.shape[2]):
                        out[k, j, i] = max(out[k, j, i], shape)

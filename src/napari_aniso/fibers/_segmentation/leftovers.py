"""What the drawing has left: stretches of fibre that were missed, particles, and all else.

Chords through a peak tell its shape. A line has one long chord, a sheet a fan, and a particle none.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.compiled.jit import inlined, kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.points import (
    ORIGIN,
    Vector,
    along,
    dot,
    get,
    is_inside,
    place_of,
    sample,
    span,
)
from ...orientation._internal import as_volume, crests, lifted
from .labels import courses_of

UNKNOWN, LINE, BALL = range(3)
# A line's longest chord is so many times its median one.
_ELONGATION = 2.6
# A stub needs only this ratio.
_STUB_ELONGATION = 1.6
# Chords end at this share of the peak's height, which parts most bodies that touch.
_CHORD_LEVEL = 0.65
# Along a fibre, the level changes by less than this share.
_EVENNESS = 0.2
# What is no brighter than this may be fibres that lie beside or over each other.
_OVERLAP = 1.5
# A chord runs along a fibre above this cosine.
_ALONG = 0.85
# Chords are followed for so many diameters to each side.
REACH = 2.5


class Fibres(NamedTuple):
    """What is known of the fibres, against which a shape is judged."""

    diameter: float
    thickest: float
    height: float
    # How far beyond its surface a shape still shows.
    halo: float
    is_tow: bool
    has_particles: bool


def shapes_in(
    smooth: np.ndarray,
    rest: np.ndarray,
    labels: np.ndarray,
    is_left: np.ndarray,
    fibres: Fibres,
    spacing: np.ndarray,
    box: Box,
) -> np.ndarray:
    """Return LINE or BALL on and around each such shape whose peak `is_left` in the `rest`.

    The arrays cover this box of their frame.
    """
    out = np.zeros(rest.shape, np.uint8)
    strides = lifted(np.round(fibres.diameter / 2 / spacing).astype(int).clip(1), 1)
    starts = crests(as_volume(rest), as_volume(is_left), strides, lifted(tiles.start_of(box), 0))
    step = max(float(spacing.min()), fibres.diameter / 6)
    volumes = as_volume(smooth), as_volume(rest), courses_of(as_volume(labels))
    _mark(
        *volumes, starts, _rays(rest.ndim), lifted(1 / spacing, 1.0), step, fibres, as_volume(out)
    )
    return out


@cache
def _rays(ndim: int) -> np.ndarray:
    """Return directions that cover half of the circle or the sphere evenly."""
    if ndim == 2:
        angles = np.arange(16) * np.pi / 16
        return np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])
    z, angles = (np.arange(48) + 0.5) / 48, np.arange(48) * np.pi * (3 - math.sqrt(5))
    return np.column_stack([z, *np.sqrt(1 - z**2) * [np.sin(angles), np.cos(angles)]])


@inlined
def _half_chord(
    levels: np.ndarray,
    scale: Vector,
    start: Vector,
    way: Vector,
    top: float,
    step: float,
    reach: float,
) -> tuple[float, Vector]:
    """Return how far the levels stay near `top`, and the first place beyond that."""
    length, last, least, point = 0.0, top, _CHORD_LEVEL * top, start
    while length < reach:
        stride = max(step, length / 4)
        point = along(start, length + stride, way)
        level = sample(levels, scale, point)
        if np.isnan(level) or not is_inside(levels.shape, scale, point):
            break
        if level < least:
            return length + stride * (last - least) / (last - level), point
        length, last = length + stride, level
    return length, point


@inlined
def _is_even_along(
    smooth: np.ndarray, scale: Vector, place: Vector, way: Vector, reach: float
) -> bool:
    """Tell whether the image keeps its level on a line through the place, where it is known."""
    middle = sample(smooth, scale, place)
    for k in range(-4, 5):
        level = sample(smooth, scale, along(place, k * reach / 4, way))
        if abs(level - middle) > _EVENNESS * middle:
            return False
    return True


@inlined
def _goes_on(
    smooth: np.ndarray, courses: np.ndarray, scale: Vector, end: Vector, way: Vector, top: float
) -> bool:
    """Tell whether a chord ends in the unknown, or in a fibre that it may be part of."""
    level = sample(smooth, scale, end)
    if np.isnan(level) or not is_inside(smooth.shape, scale, end):
        return True
    if level <= top * (1 + _CHORD_LEVEL) / 2:
        return False
    # A particle meets a fibre from the side. In an image, so does a fibre that crosses it.
    z = min(max(round(end[0] * scale[0]), 0), smooth.shape[0] - 1)
    y = min(max(round(end[1] * scale[1]), 0), smooth.shape[1] - 1)
    x = min(max(round(end[2] * scale[2]), 0), smooth.shape[2] - 1)
    course = get(courses[z, y, x], 0)
    return len(smooth) == 1 or dot(course, way) ** 2 >= _ALONG**2 * dot(course, course)


@inlined
def _median(values: np.ndarray) -> float:
    """Sort a copy by insertion. NumPy's median would take a second to compile."""
    ordered = np.empty(len(values))
    for count in range(len(values)):
        place = count
        while place and ordered[place - 1] > values[count]:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = values[count]
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


@inlined
def _shape(
    chords: np.ndarray, cuts: np.ndarray, rays: np.ndarray, top: float, ndim: int, fibres: Fibres
) -> tuple[int, float]:
    """Return the shape with these chords, and its size. `cuts` marks the chords that go on."""
    size = _median(chords)
    best = 0
    across = 0.0
    for number in range(len(rays)):
        best = number if chords[number] > chords[best] else best
    for number in range(len(rays)):
        if abs(dot(get(rays[number], 0), get(rays[best], 0))) < 0.5:
            across = max(across, chords[number])
    is_thin, is_dim = size < fibres.thickest + fibres.halo / 2, top < _OVERLAP * fibres.height
    width = min(size, fibres.diameter) if ndim == 2 and is_dim else size
    # What stands out more than a fibre does is thicker or denser, and must be longer too.
    width *= max(top / fibres.height, 1.0) ** (ndim - 1)
    # Only a stub shows of a fibre that leaves the specimen, or that goes on where it was drawn.
    is_long = chords[best] > (_STUB_ELONGATION if cuts[best] and is_thin else _ELONGATION) * width
    # A much thicker fibre goes on beyond the chords' reach.
    is_long |= chords[best] >= 2 * REACH * fibres.thickest and size < _CHORD_LEVEL * chords[best]
    if is_long:
        is_sheet = ndim == 3 and across > _CHORD_LEVEL * chords[best]
        return (UNKNOWN if is_sheet else LINE), size
    # In a tow, several stubs lie side by side.
    is_stub = (is_thin or fibres.is_tow) and is_dim and cuts.any() and not fibres.has_particles
    return (LINE if is_stub else BALL), size


@kernel
def _mark(
    smooth: np.ndarray,
    rest: np.ndarray,
    courses: np.ndarray,
    peaks: np.ndarray,
    rays: np.ndarray,
    scale: Vector,
    step: float,
    fibres: Fibres,
    out: np.ndarray,
) -> None:
    chords, cuts = np.empty(len(rays)), np.empty(len(rays), np.bool_)
    ndim, reach = 2 + (len(rest) > 1), REACH * fibres.thickest
    # In an image, fibres that cross go on through each other.
    levels = rest if ndim == 3 else smooth
    for z, y, x, _ in peaks:
        place, top = place_of(z, y, x, scale), float(rest[z, y, x])
        centre, is_packed = place, False
        chords[:], cuts[:] = 0.0, False
        for number in range(len(rays)):
            for side in (-1.0, 1.0):
                way = along(ORIGIN, side, get(rays[number], 0))
                length, beyond = _half_chord(levels, scale, place, way, top, step, reach)
                cuts[number] |= _goes_on(smooth, courses, scale, beyond, way, top)
                chords[number] += length
                centre = along(centre, ndim * length / len(rays) / 2, way)
            if fibres.is_tow and ndim == 3 and top < _OVERLAP * fibres.height:
                is_packed |= _is_even_along(smooth, scale, place, get(rays[number], 0), reach)
        shape, size = _shape(chords, cuts, rays, top, ndim, fibres)
        if is_packed:  # Such fibres are too close to be followed singly.
            shape, size = LINE, min(size, 2 * fibres.diameter)
        _paint(out, scale, centre if shape == BALL else place, size / 2 + fibres.halo, shape)


@inlined
def _paint(out: np.ndarray, scale: Vector, centre: Vector, radius: float, shape: int) -> None:
    for k in span(centre[0], radius, scale[0], out.shape[0]):
        for j in span(centre[1], radius, scale[1], out.shape[1]):
            room = radius**2 - (k / scale[0] - centre[0]) ** 2 - (j / scale[1] - centre[1]) ** 2
            if room > 0:
                for i in span(centre[2], math.sqrt(room), scale[2], out.shape[2]):
                    out[k, j, i] = max(out[k, j, i], shape)

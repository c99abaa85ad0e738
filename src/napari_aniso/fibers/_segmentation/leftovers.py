"""What the drawing has left: stretches of fibre that were missed, particles, and all else.

The normals of a body's surface tell its shape. Those of a fibre stand at a right angle to its
axis, however short it is, and even if the specimen's surface has cut off most of it. Those of a
particle point every way, and those of a sheet one way.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.compiled.jit import called, inlined, kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.points import Vector, dot, get_in, least_way, put_in
from ...orientation._internal import as_volume, crests, lifted

UNKNOWN, LINE, PARTICLE = range(3)
# A body is looked at within so many diameters of its peak, and marked for about as far.
_WINDOW = 1.25
REACH = 2 * _WINDOW
# A normal at this cosine to an axis gives it a quarter of the support of one at a right angle.
_SLANT = 0.25
# A fibre's axis has this share of the support that its normals could give, by the number of
# dimensions. That is more than twice what any axis has in a ball.
_LEAST_SUPPORT = {2: 0.3, 3: 0.5}
# A sheet has a second axis, with this share of the support of the first. Fibres that lie side by
# side in a tow come near to that.
_SHEET, _SHEET_IN_TOW = 0.6, 0.9
# The columns of a body: its axis, the support of that and of the best one across it, and how far
# the body reaches from its peak.
_AXIS, _SUPPORT, _SECOND_SUPPORT, _EXTENT, _COLUMNS = 0, 3, 4, 5, 6
_NEIGHBOURS = (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)


class Fibres(NamedTuple):
    """What is known of the fibres, against which a body is judged."""

    diameter: float
    thickest: float
    # How far beyond its surface a body still shows.
    halo: float
    is_flat: bool
    is_tow: bool


class Leftovers(NamedTuple):
    """Bodies by their number. The number 0 stands for none."""

    # The number of the nearest body, on and around each.
    owners: np.ndarray
    shapes: np.ndarray
    # They are 0 where the estimator knows better.
    axes: np.ndarray


def leftovers_in(
    smooth: np.ndarray,
    rest: np.ndarray,
    is_left: np.ndarray,
    fibres: Fibres,
    spacing: np.ndarray,
    box: Box,
) -> Leftovers:
    """Find the bodies whose peak `is_left` in the `rest`. The arrays cover this box of a frame."""
    strides = lifted(np.round(fibres.diameter / 2 / spacing).astype(int).clip(1), 1)
    peaks = crests(as_volume(rest), as_volume(is_left), strides, lifted(tiles.start_of(box), 0))
    steps = lifted(np.round(fibres.diameter / 6 / spacing).astype(int).clip(1), 1)
    window = _WINDOW * fibres.thickest
    # The one slice of an image is so thick that no step leaves it.
    voxel, bodies = lifted(spacing, 2 * window), np.zeros((len(peaks) + 1, _COLUMNS))
    volumes = as_volume(smooth), as_volume(rest)
    layout, least_support = (steps, voxel, window, _rays(rest.ndim)), _LEAST_SUPPORT[rest.ndim]
    _measure(*volumes, peaks, *layout, bodies[1:])
    if rest.ndim == 3:
        # Within a blurred bundle, a fibre has a surface only once its neighbours are taken off.
        doubted = np.flatnonzero(bodies[1:, _SUPPORT] <= least_support)
        again = np.zeros((len(doubted), _COLUMNS))
        _measure(volumes[1], volumes[1], peaks[doubted], *layout, again)
        is_line = again[:, _SUPPORT] > least_support
        bodies[1 + doubted[is_line]] = again[is_line]
    owners = np.zeros(volumes[1].shape, np.int32)
    radii = bodies[1:, _EXTENT] + fibres.halo / 2
    _claim(peaks, radii, voxel, owners, np.empty(owners.shape, np.float32))

    support = bodies[:, _SUPPORT]
    shapes = np.where(support > least_support, np.uint8(LINE), np.uint8(PARTICLE))
    shapes[0] = UNKNOWN
    # In an image, fibres cross within one body. A ribbon is much like a sheet.
    is_volume = rest.ndim == 3
    if is_volume and not fibres.is_flat:
        least, shape = (_SHEET_IN_TOW, UNKNOWN) if fibres.is_tow else (_SHEET, PARTICLE)
        shapes[(shapes == LINE) & (bodies[:, _SECOND_SUPPORT] > least * support)] = shape
    return Leftovers(owners.reshape(rest.shape), shapes, bodies[:, _AXIS : _AXIS + 3] * is_volume)


@cache
def _rays(ndim: int) -> np.ndarray:
    """Return directions that cover half of the circle or the sphere evenly."""
    if ndim == 2:
        angles = np.arange(16) * np.pi / 16
        return np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])
    z, angles = (np.arange(48) + 0.5) / 48, np.arange(48) * np.pi * (3 - math.sqrt(5))
    return np.column_stack([z, *np.sqrt(1 - z**2) * [np.sin(angles), np.cos(angles)]])


@kernel
def _measure(
    smooth: np.ndarray,
    rest: np.ndarray,
    peaks: np.ndarray,
    steps: tuple,
    voxel: Vector,
    window: float,
    rays: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill a row of `out` for the body around each peak, from every so many `steps` of it."""
    depth, height, width = rest.shape
    sides = steps[0] * voxel[0], steps[1] * voxel[1], steps[2] * voxel[2]
    a, b, c = int(window / sides[0]) + 1, int(window / sides[1]) + 1, int(window / sides[2]) + 1
    # For each step from the peak, the number from 1 of the last body that came there.
    visits = np.zeros((2 * a + 1, 2 * b + 1, 2 * c + 1), np.intp)
    queue, supports = np.empty((visits.size, 3), np.intp), np.empty(len(rays))
    # The rows hold each normal's three parts, its weight, and its support of the last axis.
    normals, is_deep = np.empty((5, visits.size), np.float32), int(depth > 1)
    for number in range(len(peaks)):
        top = rest[peaks[number, 0], peaks[number, 1], peaks[number, 2]]
        queue[0, 0] = queue[0, 1] = queue[0, 2] = 0
        visits[a, b, c] = number + 1
        # From a literal 0, numba would compile what takes the count twice.
        done, queued, count = 0, 1, np.intp(0)
        while done < queued:
            k, j, i = queue[done, 0], queue[done, 1], queue[done, 2]
            z = peaks[number, 0] + k * steps[0]
            y = peaks[number, 1] + j * steps[1]
            x = peaks[number, 2] + i * steps[2]
            done += 1
            if not (0 <= z < depth) & (0 <= y < height) & (0 <= x < width):
                continue
            if (is_deep <= z < depth - is_deep) & (0 < y < height - 1) & (0 < x < width - 1):
                slope = (
                    (smooth[z + is_deep, y, x] - smooth[z - is_deep, y, x]) / voxel[0],
                    (smooth[z, y + 1, x] - smooth[z, y - 1, x]) / voxel[1],
                    (smooth[z, y, x + 1] - smooth[z, y, x - 1]) / voxel[2],
                )
                power = dot(slope, slope)
                if power > 0:
                    for axis in range(3):
                        normals[axis, count] = slope[axis] / math.sqrt(power)
                    normals[3, count] = power
                    count += 1
            offset = k * sides[0], j * sides[1], i * sides[2]
            distance = math.sqrt(dot(offset, offset))
            if rest[z, y, x] > top / 2 and distance < window:
                out[number, _EXTENT] = max(out[number, _EXTENT], distance)
                for u, v, w in _NEIGHBOURS:
                    if visits[a + k + u, b + j + v, c + i + w] <= number:
                        visits[a + k + u, b + j + v, c + i + w] = number + 1
                        queue[queued, 0], queue[queued, 1], queue[queued, 2] = k + u, j + v, i + w
                        queued += 1
        _fit_axis(normals, count, rays, supports, 3 * is_deep, out, number)


@called
def _fit_axis(
    normals: np.ndarray,
    count: int,
    rays: np.ndarray,
    supports: np.ndarray,
    rounds: int,
    out: np.ndarray,
    number: int,
) -> None:
    """Take the best ray, and refine it by least squares among the normals that support it.

    Plain least squares would be misled by the face in which a stub ends.
    """
    best, total = 0, 1e-30
    for n in range(count):
        total += normals[3, n]
    for ray in range(len(rays)):
        supports[ray] = _support(normals, count, get_in(rays, ray, 0)) / total
        best = ray if supports[ray] > supports[best] else best
    way = get_in(rays, best, 0)
    for _ in range(rounds):
        support = _support(normals, count, way) + 1e-30
        zz = yy = xx = yx = zx = zy = 0.0
        for n in range(count):
            z, y, x, say = normals[0, n], normals[1, n], normals[2, n], normals[4, n] / support
            zz, yy, xx = zz + say * z * z, yy + say * y * y, xx + say * x * x
            yx, zx, zy = yx + say * y * x, zx + say * z * x, zy + say * z * y
        way = least_way(zz, yy, xx, yx, zx, zy)
    put_in(out, number, _AXIS, way)
    out[number, _SUPPORT] = _support(normals, count, way) / total
    for ray in range(len(rays)):
        if abs(dot(get_in(rays, ray, 0), way)) < 0.5:
            out[number, _SECOND_SUPPORT] = max(out[number, _SECOND_SUPPORT], supports[ray])


@called
def _support(normals: np.ndarray, count: int, way: Vector) -> float:
    """Note each normal's support of an axis, and return the sum."""
    z, y, x = np.float32(way[0] / _SLANT), np.float32(way[1] / _SLANT), np.float32(way[2] / _SLANT)
    for n in range(count):
        slant = normals[0, n] * z + normals[1, n] * y + normals[2, n] * x
        spread = np.float32(1) + slant * slant
        normals[4, n] = normals[3, n] / (spread * spread)
    total = 0.0
    for n in range(count):
        total += normals[4, n]
    return total


@kernel
def _claim(
    peaks: np.ndarray, radii: np.ndarray, voxel: Vector, owners: np.ndarray, costs: np.ndarray
) -> None:
    """Fill `owners` with the number, from 1, of the nearest peak that reaches each voxel."""
    for number in range(len(peaks)):
        z, y, x, radius = peaks[number, 0], peaks[number, 1], peaks[number, 2], radii[number]
        for k in _near(z, radius / voxel[0], owners.shape[0]):
            for j in _near(y, radius / voxel[1], owners.shape[1]):
                aside = ((k - z) * voxel[0]) ** 2 + ((j - y) * voxel[1]) ** 2
                if aside < radius**2:
                    for i in _near(x, math.sqrt(radius**2 - aside) / voxel[2], owners.shape[2]):
                        cost = np.float32(aside + ((i - x) * voxel[2]) ** 2)
                        if owners[k, j, i] == 0 or cost < costs[k, j, i]:
                            owners[k, j, i], costs[k, j, i] = number + 1, cost


@inlined
def _near(index: int, reach: float, size: int) -> range:
    return range(max(index - int(reach), 0), min(index + int(reach) + 1, size))

"""For each voxel, the nearest piece of fibre and where the voxel lies across it."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.compiled.simd import LANES, pointer_to, read, sqrt, where, write
from ..._core.numerics.points import Vector, along, cross, dot, get, span
from .following import AHEAD, BACK, BEND, PLACE, WAY, WIDE
from .pieces import Pieces, lifted

# A piece is drawn so many widths to each side. In 2D it has to bridge crossings.
HALF_LENGTH = {2: 3.0, 3: 1.25}
# Of two pieces on one fibre, a voxel goes to the one whose middle is nearer, by this weight.
_ALONG_WEIGHT = 0.15
_RAMP = np.arange(LANES, dtype=np.float32)


@dataclass(frozen=True)
class Neighbourhood:
    """The voxels near pieces, by their flat index in an array of `shape`."""

    shape: tuple[int, ...]
    voxels: np.ndarray
    # The number of the nearest piece.
    owners: np.ndarray
    # The squared offsets from its axis, in its wide direction and in its narrow one.
    wide: np.ndarray
    narrow: np.ndarray

    def distances(self, aspect: float = 1.0) -> np.ndarray:
        """Return the radius of the circle with the area of the ellipse through each voxel."""
        return np.sqrt(self.wide / np.float32(aspect) + self.narrow * np.float32(aspect))

    def image(self, values: np.ndarray) -> np.ndarray:
        """Return an array with these values at the voxels, and 0 elsewhere."""
        out = np.zeros(self.shape, values.dtype)
        out.ravel()[self.voxels] = values
        return out


def neighbourhood(
    pieces: Pieces,
    width: float,
    radius: float,
    origin: np.ndarray,
    spacing: np.ndarray,
    shape: tuple[int, ...],
) -> Neighbourhood:
    """Find the voxels within `radius` of the pieces, in an array that starts at `origin`."""
    table, scale = pieces.table.copy(), lifted(1 / spacing, 1.0)
    table[:, PLACE : PLACE + 3] -= lifted(origin, 0.0)
    table[:, [BACK, AHEAD]] = table[:, [BACK, AHEAD]].clip(None, HALF_LENGTH[len(shape)] * width)
    owners = np.zeros((1, *shape)[-3:], np.float32)
    _claim(table, float(radius), scale, _RAMP, owners, np.empty_like(owners))
    voxels = np.flatnonzero(owners.ravel() != 0)
    numbers = owners.ravel()[voxels].astype(np.intp) - 1
    offsets = np.empty((2, len(voxels)), np.float32)
    _measure(table, scale, owners.shape, voxels, numbers, offsets)
    return Neighbourhood(tuple(shape), voxels, numbers, *offsets)


@kernel
def _claim(
    table: np.ndarray,
    radius: float,
    scale: Vector,
    ramp: np.ndarray,
    owners: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Fill `owners` with the number, from 1, of the piece that is nearest to each voxel."""
    steps = read(pointer_to(ramp, 0), 0, LANES) / scale[2]
    for number in range(len(table)):
        row = table[number]
        place, way, bend = get(row, PLACE), get(row, WAY), get(row, BEND)
        back, ahead = row[BACK], row[AHEAD]
        # A straight cylinder around the chord holds the bent piece.
        sag = max(back, ahead) ** 2 / 4
        middle = along(along(place, (ahead - back) / 2, way), sag, bend)
        half, thick = (ahead + back) / 2, radius + sag * math.sqrt(dot(bend, bend))
        depth = half * abs(way[0]) + thick * math.sqrt(max(1 - way[0] ** 2, 0.0))
        height = half * abs(way[1]) + thick * math.sqrt(max(1 - way[1] ** 2, 0.0))
        slant = max(1 - way[2] ** 2, 1e-9)
        for k in span(middle[0], depth, scale[0], owners.shape[0]):
            for j in span(middle[1], height, scale[1], owners.shape[1]):
                z, y = k / scale[0] - middle[0], j / scale[1] - middle[1]
                onward = z * way[0] + y * way[1]
                centre = onward * way[2] / slant
                room = centre**2 - (z * z + y * y - onward**2 - thick**2) / slant
                if room < 0:
                    continue
                most = half * abs(way[2]) + thick * math.sqrt(slant)
                low, high = (
                    max(centre - math.sqrt(room), -most),
                    min(centre + math.sqrt(room), most),
                )
                centre = middle[2] + (low + high) / 2
                columns = span(centre, (high - low) / 2, scale[2], owners.shape[2])
                line, end = (k * owners.shape[1] + j) * owners.shape[2], columns.stop
                owner, known = pointer_to(owners, line), pointer_to(costs, line)
                z, y = k / scale[0] - place[0], j / scale[1] - place[1]
                for i in range(columns.start, end, LANES):
                    x = steps + (i / scale[2] - place[2])
                    s = z * way[0] + y * way[1] + x * way[2]
                    p = z - s * (way[0] + s * (bend[0] / 2))
                    q = y - s * (way[1] + s * (bend[1] / 2))
                    r = x - s * (way[2] + s * (bend[2] / 2))
                    distance = sqrt(p * p + q * q + r * r)
                    cost = distance + _ALONG_WEIGHT * abs(s)
                    old, least = read(owner, i, end), read(known, i, end)
                    is_near = (distance < radius) & (s > -back) & (s < ahead)
                    is_won = is_near & ((old == 0) | (cost < least))
                    write(owner, i, end, where(is_won, number + 1, old))
                    write(known, i, end, where(is_won, cost, least))


@kernel
def _measure(
    table: np.ndarray,
    scale: Vector,
    shape: tuple,
    voxels: np.ndarray,
    owners: np.ndarray,
    out: np.ndarray,
) -> None:
    k = j = start = 0
    for n in range(len(voxels)):
        if voxels[n] - start >= shape[2]:
            k, j = divmod(voxels[n] // shape[2], shape[1])
            start = voxels[n] // shape[2] * shape[2]
        row = table[owners[n]]
        way, wide = get(row, WAY), get(row, WIDE)
        place = k / scale[0], j / scale[1], (voxels[n] - start) / scale[2]
        gap = along(place, -1.0, get(row, PLACE))
        gap = along(gap, -(dot(gap, way) ** 2) / 2, get(row, BEND))
        out[0, n], out[1, n] = dot(gap, wide) ** 2, dot(gap, cross(way, wide)) ** 2

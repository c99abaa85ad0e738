"""Sums over the voxels in elements and in windows. Those of tiles and chunks add up.

Places are indices in axis order, and directions are turned into the mesh's x, y, z.
"""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.compiled.jit import inlined, kernel
from .._core.execution import tiles
from .._core.execution.tiles import Box
from ..fibers._internal import Sums, in_specimen, merged_sums
from ..orientation._internal import FIBRE as FIBRE_PHASE
from ._elements import Solids

# The columns: the volume in the image, in the specimen, of fibre, and of fibre with a direction;
# the weight of those; and the 15 moments of fourth order.
SEEN, SPECIMEN, FIBRE, COUNTED, WEIGHT, MOMENTS = range(6)
WIDTH = MOMENTS + 15
# A small element is sampled on a finer lattice, so that it holds about so many points.
_FEWEST_POINTS = 24
# That lattice has at most so many steps along a sliver.
_MOST_STEPS = 64
# The points are shifted by this much, so that none lies on a face and counts twice or never.
_NUDGE = 1.2345e-7, 2.7183e-7, 4.6692e-7
# A window is made of about so many blocks along each axis, of at least so many voxels.
_BLOCKS_PER_WINDOW, _SMALLEST_BLOCK = 6, 2
_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Located:
    """Solids with their volumes, and the voxels at which their boxes begin and end."""

    solids: Solids
    volumes: np.ndarray
    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def of(cls, solids: Solids) -> "Located":
        volumes, lows, highs = solids.measured()
        return cls(solids, volumes, lows + 0.5, highs + 0.5)

    def sums_in(self, box: Box, voxels: tuple) -> Sums:
        chosen = _reaching(self.lows, self.highs, box)
        sums = np.zeros((len(chosen), WIDTH))
        for start in range(0, len(chosen), _AT_ONCE):
            own = chosen[start : start + _AT_ONCE]
            volumes = self.volumes[own]
            longest = (self.highs[own] - self.lows[own]).max(axis=1).clip(1e-9)
            wanted = np.cbrt(_FEWEST_POINTS / abs(volumes).clip(1e-27))
            fineness = np.ceil(np.minimum(wanted, _MOST_STEPS / longest))
            vertices = self.solids.vertices(own) + (0.5 - tiles.start_of(box))
            vertices = vertices * fineness[:, None, None] - 0.5 + _NUDGE
            part = sums[start : start + _AT_ONCE]
            _add_solids(vertices, self.solids.tetrahedra, fineness.astype(np.int64), *voxels, part)
            part *= (np.sign(volumes) / fineness**3)[:, None]
        return self.solids.rows[chosen], sums


@dataclass(frozen=True, eq=False)
class Windows:
    """Boxes along the image's axes. They begin and end on multiples of `block`."""

    rows: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    block: np.ndarray

    @classmethod
    def around(cls, rows: np.ndarray, centres: np.ndarray, sides: np.ndarray) -> "Windows":
        block = np.maximum(np.rint(sides / _BLOCKS_PER_WINDOW), _SMALLEST_BLOCK)
        counts = np.rint(sides / block).clip(1)
        lows = np.rint((centres + 0.5) / block - counts / 2) * block
        return cls(rows, lows, lows + counts * block, block.astype(np.int64))

    def sums_in(self, box: Box, voxels: tuple) -> Sums:
        chosen = _reaching(self.lows, self.highs, box)
        first, rest = np.divmod(tiles.start_of(box), self.block)
        counts = (rest + tiles.shape_of(box) - 1) // self.block + 1
        table = np.zeros((*counts + 1, WIDTH))
        _add_blocks(rest + self.block, self.block, *voxels, table)
        for axis in range(3):
            np.cumsum(table, axis, out=table)
        ends = [
            (one[chosen] // self.block - first).clip(0, counts).astype(int)
            for one in (self.lows, self.highs)
        ]
        sums = np.zeros((len(chosen), WIDTH))
        for sides in itertools.product((0, 1), repeat=3):
            corner = tuple(ends[side][:, axis] for axis, side in enumerate(sides))
            sums += (-1) ** (3 - sum(sides)) * table[corner]
        return self.rows[chosen], sums


def _reaching(lows: np.ndarray, highs: np.ndarray, box: Box) -> np.ndarray:
    chosen = np.flatnonzero((highs[:, 0] > box[0].start) & (lows[:, 0] < box[0].stop))
    for axis, part in list(enumerate(box))[1:]:
        chosen = chosen[(highs[chosen, axis] > part.start) & (lows[chosen, axis] < part.stop)]
    return chosen


def with_rows_from(first: int, places: Located | Windows) -> Located | Windows:
    """Return them with their rows counted from `first`."""
    if isinstance(places, Windows):
        return dataclasses.replace(places, rows=places.rows + first)
    solids = dataclasses.replace(places.solids, rows=places.solids.rows + first)
    return dataclasses.replace(places, solids=solids)


def sums_in(places: list[Located | Windows], turn: np.ndarray, box: Box, *arrays: Any) -> Sums:
    """`arrays` are the vectors, response, phases, fibres and weights in the box."""
    vectors, response, phases, fibres, weights = arrays
    if fibres is None and phases is not None:
        fibres = phases == FIBRE_PHASE
    inside = in_specimen(box, None, phases)
    has_direction = np.isfinite(vectors[..., 0])
    is_fibre = inside & (has_direction if fibres is None else fibres != 0)
    if response is not None:
        inside = is_fibre | (inside & np.isfinite(response))
    # A voxel adds to the columns up to its level.
    levels = inside.view(np.uint8) + is_fibre + (is_fibre & has_direction)
    weights = np.ones((0, 0, 0), np.float32) if weights is None else np.array(weights, np.float32)
    voxels = levels, np.require(vectors, np.float32, ["C", "W"]), weights, turn
    return merged_sums([one.sums_in(box, voxels) for one in places])


@inlined
def _add_voxel(
    z: int,
    y: int,
    x: int,
    sign: float,
    levels: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    turn: np.ndarray,
    sums: np.ndarray,
) -> None:
    level = levels[z, y, x]
    sums[SEEN] += sign
    sums[SPECIMEN] += sign * (level >= SPECIMEN)
    sums[FIBRE] += sign * (level >= FIBRE)
    if level == COUNTED:
        weight = sign * weights[z, y, x] if weights.size else sign
        sums[COUNTED] += sign
        sums[WEIGHT] += weight
        p, q, r = vectors[z, y, x, 0], vectors[z, y, x, 1], vectors[z, y, x, 2]
        a = turn[0, 0] * p + turn[0, 1] * q + turn[0, 2] * r
        b = turn[1, 0] * p + turn[1, 1] * q + turn[1, 2] * r
        c = turn[2, 0] * p + turn[2, 1] * q + turn[2, 2] * r
        aa, ab, ac, bb, bc, cc = a * a, a * b, a * c, b * b, b * c, c * c
        weight /= (aa + bb + cc) ** 2
        moments = (
            aa * aa, aa * ab, aa * ac, aa * bb, aa * bc, aa * cc, ab * bb, ab * bc,
            ab * cc, ac * cc, bb * bb, bb * bc, bb * cc, bc * cc, cc * cc,
        )  # fmt: skip
        for k in range(len(moments)):
            sums[MOMENTS + k] += weight * moments[k]


@kernel
def _add_blocks(
    start: np.ndarray,
    block: np.ndarray,
    levels: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    turn: np.ndarray,
    table: np.ndarray,
) -> None:
    for z, y, x in np.ndindex(levels.shape):
        own = table[
            (z + start[0]) // block[0], (y + start[1]) // block[1], (x + start[2]) // block[2]
        ]
        _add_voxel(z, y, x, 1.0, levels, vectors, weights, turn, own)


@inlined
def _find_planes(vertices: np.ndarray, corners: np.ndarray, planes: np.ndarray) -> float:
    """Fill in four planes that are positive within the tetrahedron, and return its sign."""
    sign = 0.0
    for face in range(4):
        apex, first = corners[face], corners[(face + 1) % 4]
        second, third = corners[(face + 2) % 4], corners[(face + 3) % 4]
        height = offset = 0.0
        for axis in range(3):
            j, k = (axis + 1) % 3, (axis + 2) % 3
            normal = (vertices[second, j] - vertices[first, j]) * (
                vertices[third, k] - vertices[first, k]
            )
            normal -= (vertices[second, k] - vertices[first, k]) * (
                vertices[third, j] - vertices[first, j]
            )
            planes[face, axis] = normal
            height += normal * (vertices[apex, axis] - vertices[first, axis])
            offset -= normal * vertices[first, axis]
        if abs(height) < 1e-9:  # It is flat, and holds no point.
            return 0.0
        planes[face, 3] = offset
        sign = math.copysign(1.0, height)
        for axis in range(4):
            planes[face, axis] *= sign
    return sign


@inlined
def _span(vertices: np.ndarray, corners: np.ndarray, axis: int, count: int) -> tuple[int, int]:
    low, high = math.inf, -math.inf
    for corner in corners:
        low, high = min(low, vertices[corner, axis]), max(high, vertices[corner, axis])
    return math.ceil(max(low, 0.0)), math.floor(min(high, count - 1.0)) + 1


@kernel
def _add_solids(
    vertices: np.ndarray,
    tetrahedra: np.ndarray,
    fineness: np.ndarray,
    levels: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    turn: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Each solid's vertices are indices on its own lattice, which is `fineness` times as fine."""
    planes = np.empty((4, 4))
    for solid in range(len(vertices)):
        own, total, steps = vertices[solid], sums[solid], fineness[solid]
        for corners in tetrahedra:
            sign = _find_planes(own, corners, planes)
            if sign == 0:
                continue
            front, back = _span(own, corners, 0, levels.shape[0] * steps)
            top, bottom = _span(own, corners, 1, levels.shape[1] * steps)
            for z in range(front, back):
                for y in range(top, bottom):
                    left, right = 0.0, levels.shape[2] * steps - 1.0
                    for face in range(4):
                        level = planes[face, 0] * z + planes[face, 1] * y + planes[face, 3]
                        if planes[face, 2] > 0:
                            left = max(left, -level / planes[face, 2])
                        elif planes[face, 2] < 0:
                            right = min(right, -level / planes[face, 2])
                        elif level < 0:
                            right = -1.0
                    if left <= right:
                        for x in range(math.ceil(left), math.floor(right) + 1):
                            k, j, i = (
                                (z, y, x) if steps == 1 else (z // steps, y // steps, x // steps)
                            )
                            _add_voxel(k, j, i, sign, levels, vectors, weights, turn, total)

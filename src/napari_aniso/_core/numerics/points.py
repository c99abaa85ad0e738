"""Points and directions in 3D for kernels, as tuples. A 2D image is a volume of one slice."""

import math

import numpy as np

from ..compiled.jit import inlined
from ..compiled.simd import pointer_to

Vector = tuple[float, float, float]

ORIGIN = (0.0, 0.0, 0.0)


@inlined
def along(start: Vector, distance: float, way: Vector) -> Vector:
    return start[0] + distance * way[0], start[1] + distance * way[1], start[2] + distance * way[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def normalised(a: Vector) -> Vector:
    return along(ORIGIN, 1 / max(math.sqrt(dot(a, a)), 1e-30), a)


@inlined
def across(way: Vector) -> Vector:
    """Return a unit vector at a right angle to `way`. It lies in the slice if `way` does."""
    is_steep = abs(way[0]) > 0.9
    return normalised((-way[1], way[0], 0.0) if is_steep else (0.0, -way[2], way[1]))


@inlined
def least_way(zz: float, yy: float, xx: float, yx: float, zx: float, zy: float) -> Vector:
    """Return the eigenvector of a symmetric matrix whose value is nearest to 0."""
    # The adjugate has the wanted vector as its largest, which squaring brings out.
    a, b, c = (zz, zy, zx), (zy, yy, yx), (zx, yx, xx)
    a, b, c = cross(b, c), cross(c, a), cross(a, b)
    for _ in range(2):
        ab, ac, bc = dot(a, b), dot(a, c), dot(b, c)
        a, b, c = (dot(a, a), ab, ac), (ab, dot(b, b), bc), (ac, bc, dot(c, c))
    return normalised(a if a[0] >= max(b[1], c[2]) else b if b[1] >= c[2] else c)


@inlined
def get(values: np.ndarray, start: int) -> Vector:
    return float(values[start]), float(values[start + 1]), float(values[start + 2])


@inlined
def get_in(table: np.ndarray, row: int, start: int) -> Vector:
    """It is `get` of a table's row, without the cost of making that row an array."""
    return float(table[row, start]), float(table[row, start + 1]), float(table[row, start + 2])


@inlined
def put_in(table: np.ndarray, row: int, start: int, vector: Vector) -> None:
    table[row, start], table[row, start + 1], table[row, start + 2] = vector


@inlined
def put(values: np.ndarray, start: int, vector: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = vector


@inlined
def _mix(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@inlined
def sample(levels: np.ndarray, scale: Vector, place: Vector) -> float:
    """Interpolate linearly in contiguous `levels`. Beyond the border it is the nearest value.

    `scale` has the voxels per unit of length on each axis.
    """
    depth, height, width = levels.shape
    z = min(max(0.0, place[0] * scale[0]), depth - 1.0)
    y = min(max(0.0, place[1] * scale[1]), height - 1.0)
    x = min(max(0.0, place[2] * scale[2]), width - 1.0)
    k, j, i = int(z), int(y), int(x)
    first = pointer_to(levels, (k * height + j) * width + i)
    right = int(i + 1 < width)
    below = (j + 1 < height) * width
    behind = (k + 1 < depth) * height * width
    z, y, x = z - k, y - j, x - i
    a, b = _mix(first[0], first[right], x), _mix(first[below], first[below + right], x)
    first = pointer_to(first, behind)
    c, d = _mix(first[0], first[right], x), _mix(first[below], first[below + right], x)
    return _mix(_mix(a, b, y), _mix(c, d, y), z)


@inlined
def place_of(z: int, y: int, x: int, scale: Vector) -> Vector:
    """Return a place just off the voxel, so that rounding cannot decide which others are read."""
    return z / scale[0] + 1e-6, y / scale[1] + 1e-6, x / scale[2] + 1e-6


@inlined
def is_inside(shape: tuple, scale: Vector, place: Vector) -> bool:
    return (
        (-0.5 <= place[0] * scale[0] <= shape[0] - 0.5)
        & (-0.5 <= place[1] * scale[1] <= shape[1] - 0.5)
        & (-0.5 <= place[2] * scale[2] <= shape[2] - 0.5)
    )


@inlined
def span(centre: float, radius: float, scale: float, size: int) -> range:
    """Return the indices on one axis that lie within `radius` of `centre`."""
    low, high = math.ceil((centre - radius) * scale), math.floor((centre + radius) * scale)
    return range(max(low, 0), min(high + 1, size))


@inlined
def spoke(way: Vector, cosine: float, sine: float) -> Vector:
    """Return a unit vector at a right angle to `way`, turned round it from `across(way)`."""
    first = across(way)
    return along(along(ORIGIN, cosine, first), sine, cross(way, first))


@inlined
def without_part_along(vector: Vector, way: Vector) -> Vector:
    return along(vector, -dot(vector, way), way)

"""Eigenvalues and eigenvectors of fields of symmetric 2 × 2 and 3 × 3 matrices."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..compiled.jit import inlined, kernel
from ..compiled.rows import Rows, Shape, row, rows, shape3
from ..compiled.simd import LANES, Vector, maximum, read_double, sqrt, where, write
from ..execution.tiles import Worker

_TINY = 1e-30

# The solvers work on a vector of matrices at once, so they have no branches or trigonometry.
Triple = tuple[Vector, Vector, Vector]
# An eigenvalue and its vector.
Pair = tuple[Vector, Triple]


def pairs(ndim: int) -> list[tuple[int, int]]:
    """The order in which the components of a symmetric matrix are given."""
    return list(itertools.combinations_with_replacement(range(ndim), 2))


def solve(
    components: Sequence[np.ndarray], worker: Worker, *, by_magnitude: bool = False, count: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues (n, ...) in rising order, and the first `count` vectors (count, n, ...).

    `components` are float32 with contiguous rows. In 3D the eigenvalue that stands apart comes
    from the characteristic cubic, and the others from the 2 × 2 problem across its vector
    (Eberly 2014). The vectors are therefore orthonormal even where eigenvalues repeat.
    """
    shape, ndim = components[0].shape, 2 if len(components) == 3 else 3
    out = worker.buffer("eigen", (ndim * (1 + count), *shape))
    solver = _solve_2d if ndim == 2 else _solve_3d
    lines = rows(out.reshape(len(out), -1, shape[-1]))
    solver(tuple(map(rows, components)), shape3(out[0]), by_magnitude, count, lines)
    return out[:ndim], out[ndim:].reshape(count, ndim, *shape)


@inlined
def _plane(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The lower and upper eigenvalue of [[a, b], [b, c]], and the upper one's vector."""
    half = 0.5 * (a - c)
    scale = maximum(abs(half), abs(b))
    p, q = where(scale > _TINY, half / scale, 1), where(scale > _TINY, b / scale, 0)
    radius = sqrt(p * p + q * q)
    u, v = where(p >= 0, p + radius, q), where(p >= 0, q, radius - p)
    norm, mean = 1 / sqrt(u * u + v * v), 0.5 * (a + c)
    return mean - radius * scale, mean + radius * scale, u * norm, v * norm


@inlined
def dot(a: Triple, b: Triple) -> Vector:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _mix(p: Vector, a: Triple, q: Vector, b: Triple) -> Triple:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inlined
def _either(first: Vector, a: Triple, b: Triple) -> Triple:
    return where(first, a[0], b[0]), where(first, a[1], b[1]), where(first, a[2], b[2])


@inlined
def _unit(a: Triple) -> Triple:
    norm = 1 / sqrt(dot(a, a))
    return a[0] * norm, a[1] * norm, a[2] * norm


@inlined
def _longer(a: Triple, b: Triple) -> Triple:
    return _either(dot(a, a) >= dot(b, b), a, b)


@inlined
def _ordered(a: Pair, b: Pair, by_magnitude: bool) -> tuple[Pair, Pair]:
    stays = abs(a[0]) <= abs(b[0]) if by_magnitude else a[0] <= b[0]
    first = where(stays, a[0], b[0]), _either(stays, a[1], b[1])
    return first, (where(stays, b[0], a[0]), _either(stays, b[1], a[1]))


@inlined
def _space(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> tuple[Pair, ...]:
    """Of [[a, b, c], [b, d, e], [c, e, f]]."""
    mean = (a + d + f) * (1 / 3)
    a, f = ((a - d) + (a - f)) * (1 / 3), ((f - a) + (f - d)) * (1 / 3)
    scale = maximum(maximum(abs(a), abs(f)), maximum(abs(b), maximum(abs(c), abs(e))))
    inverse = 1 / maximum(scale, _TINY)
    a = where(scale > _TINY, a * inverse, 1)
    b, c, e, f = b * inverse, c * inverse, e * inverse, f * inverse
    d = -a - f
    square = (a * a + d * d + f * f + 2 * (b * b + c * c + e * e)) * (1 / 6)
    size = sqrt(square)
    determinant = dot((a, b, c), _cross((b, d, e), (c, e, f)))
    # The root of t³ - 3t = r between √3 and 2: a parabola, then Newton's method.
    r = abs(determinant) / (square * size)
    t = 1.7321 + r * (0.1597 - 0.0129 * r)
    t -= (t * (t * t - 3) - r) / (3 * t * t - 3)
    t -= (t * (t * t - 3) - r) / (3 * t * t - 3)
    apart = where(determinant >= 0, t, -t) * size

    top, middle, bottom = (a - apart, b, c), (b, d - apart, e), (c, e, f - apart)
    w = _unit(_longer(_cross(top, middle), _longer(_cross(top, bottom), _cross(middle, bottom))))
    zero = 0 * size
    u = _unit(_longer((-w[2], zero, w[0]), (zero, w[2], -w[1])))
    v = _cross(w, u)
    image = dot((a, b, c), u), dot((b, d, e), u), dot((c, e, f), u)
    first = dot(u, image)
    lower, upper, p, q = _plane(first, dot(v, image), -apart - first)
    low, high = _mix(-q, u, p, v), _mix(p, u, q, v)
    return (mean + scale * lower, low), (mean + scale * upper, high), (mean + scale * apart, w)


@inlined
def _save(found: tuple[Pair, ...], count: int, out: Rows, line: int, x: int, width: int) -> None:
    ndim = len(found)
    for rank in range(ndim):
        value, vector = found[rank]
        write(row(out, rank, line), x, width, value)
        for axis in range(ndim if rank < count else 0):
            write(row(out, ndim * (1 + rank) + axis, line), x, width, vector[axis])


@kernel
def _solve_2d(
    parts: tuple[Rows, ...], shape: Shape, by_magnitude: bool, count: int, out: Rows
) -> None:
    _, height, width = shape
    for line in range(shape[0] * height):
        z, y = divmod(line, height)
        a, b, c = row(parts[0], z, y), row(parts[1], z, y), row(parts[2], z, y)
        for x in range(0, width, 2 * LANES):
            lower, upper, p, q = _plane(
                read_double(a, x, width), read_double(b, x, width), read_double(c, x, width)
            )
            found = _ordered((lower, (-q, p, p)), (upper, (p, q, q)), by_magnitude)
            _save(found, count, out, line, x, width)


@kernel
def _solve_3d(
    parts: tuple[Rows, ...], shape: Shape, by_magnitude: bool, count: int, out: Rows
) -> None:
    _, height, width = shape
    for line in range(shape[0] * height):
        z, y = divmod(line, height)
        a, b, c = row(parts[0], z, y), row(parts[1], z, y), row(parts[2], z, y)
        d, e, f = row(parts[3], z, y), row(parts[4], z, y), row(parts[5], z, y)
        for x in range(0, width, 2 * LANES):
            upper = read_double(a, x, width), read_double(b, x, width), read_double(c, x, width)
            first, second, third = _space(
                *upper, read_double(d, x, width), read_double(e, x, width), read_double(f, x, width)
            )
            first, second = _ordered(first, second, by_magnitude)
            second, third = _ordered(second, third, by_magnitude)
            first, second = _ordered(first, second, by_magnitude)
            _save((first, second, third), count, out, line, x, width)

"""Eigenvalues and eigenvectors of fields of symmetric 2 × 2 and 3 × 3 matrices."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .jit import inlined, kernel
from .rows import Rows, rows, shape3
from .tiles import Worker

# The solvers work on a block with rows at fixed offsets. LLVM can then tell that they do not
# overlap, and vectorises. Both are free of branches and trigonometry for the same reason.
_BLOCK = 256
_F: Any = np.float32
_TINY = _F(1e-30)

Vector = tuple[float, float, float]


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
    solver(tuple(map(rows, components)), shape3(out[0]), by_magnitude, out.reshape(len(out), -1))
    return out[:ndim], out[ndim:].reshape(count, ndim, *shape)


@inlined
def _plane(a: float, b: float, c: float) -> tuple[float, float, float, float]:
    """The lower and upper eigenvalue of [[a, b], [b, c]], and the upper one's vector."""
    half = _F(0.5) * (a - c)
    scale = max(abs(half), abs(b))
    p, q = (half / scale, b / scale) if scale > _TINY else (_F(1), _F(0))
    radius = np.sqrt(p * p + q * q)
    u, v = (p + radius, q) if p >= 0 else (q, radius - p)
    norm = _F(1) / np.sqrt(u * u + v * v)
    mean = _F(0.5) * (a + c)
    return mean - radius * scale, mean + radius * scale, u * norm, v * norm


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _mix(p: float, a: Vector, q: float, b: Vector) -> Vector:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inlined
def _unit(a: Vector) -> Vector:
    norm = _F(1) / np.sqrt(_dot(a, a))
    return a[0] * norm, a[1] * norm, a[2] * norm


@inlined
def _longer(a: Vector, b: Vector) -> Vector:
    return a if _dot(a, a) >= _dot(b, b) else b


@inlined
def _ordered(a: tuple, b: tuple, by_magnitude: bool) -> tuple[tuple, tuple]:
    first, second = (abs(a[0]), abs(b[0])) if by_magnitude else (a[0], b[0])
    return (a, b) if first <= second else (b, a)


@inlined
def _space(a: float, b: float, c: float, d: float, e: float, f: float) -> tuple:
    """Three times (eigenvalue, *vector) of [[a, b, c], [b, d, e], [c, e, f]]."""
    mean = (a + d + f) * _F(1 / 3)
    a, f = ((a - d) + (a - f)) * _F(1 / 3), ((f - a) + (f - d)) * _F(1 / 3)
    scale = max(max(abs(a), abs(f)), max(abs(b), max(abs(c), abs(e))))
    inverse = _F(1) / max(scale, _TINY)
    a = a * inverse if scale > _TINY else _F(1)
    b, c, e, f = b * inverse, c * inverse, e * inverse, f * inverse
    d = -a - f
    square = (a * a + d * d + f * f + _F(2) * (b * b + c * c + e * e)) * _F(1 / 6)
    size = np.sqrt(square)
    determinant = _dot((a, b, c), _cross((b, d, e), (c, e, f)))
    # The root of t³ - 3t = r between √3 and 2: a parabola, then Newton's method.
    r = abs(determinant) / (square * size)
    t = _F(1.7321) + r * (_F(0.1597) - _F(0.0129) * r)
    t -= (t * (t * t - _F(3)) - r) / (_F(3) * t * t - _F(3))
    t -= (t * (t * t - _F(3)) - r) / (_F(3) * t * t - _F(3))
    apart = t * size if determinant >= 0 else -t * size

    top, middle, bottom = (a - apart, b, c), (b, d - apart, e), (c, e, f - apart)
    w = _unit(_longer(_cross(top, middle), _longer(_cross(top, bottom), _cross(middle, bottom))))
    u = _unit(_longer((-w[2], _F(0), w[0]), (_F(0), w[2], -w[1])))
    v = _cross(w, u)
    image = _dot((a, b, c), u), _dot((b, d, e), u), _dot((c, e, f), u)
    first = _dot(u, image)
    lower, upper, p, q = _plane(first, _dot(v, image), -apart - first)
    low, high = _mix(-q, u, p, v), _mix(p, u, q, v)
    return (
        (mean + scale * lower, low[0], low[1], low[2]),
        (mean + scale * upper, high[0], high[1], high[2]),
        (mean + scale * apart, w[0], w[1], w[2]),
    )


@inlined
def _load(components: tuple, z: int, y: int, start: int, length: int, block: np.ndarray) -> None:
    for k in range(len(components)):
        flat, plane, line = components[k]
        source, target = flat[z * plane + y * line + start :], block[k * _BLOCK :]
        for x in range(length):
            target[x] = source[x]


@inlined
def _save(block: np.ndarray, length: int, out: np.ndarray, place: int) -> None:
    for k in range(len(out)):
        source, target = block[k * _BLOCK :], out[k, place:]
        for x in range(length):
            target[x] = source[x]


@kernel
def _solve_2d(
    components: tuple[Rows, ...], shape: tuple[int, int, int], by_magnitude: bool, out: np.ndarray
) -> None:
    block = np.zeros(6 * _BLOCK, np.float32)
    for line in range(shape[0] * shape[1]):
        for start in range(0, shape[2], _BLOCK):
            length = min(_BLOCK, shape[2] - start)
            _load(components, line // shape[1], line % shape[1], start, length, block)
            for x in range(length):
                lower, upper, p, q = _plane(block[x], block[_BLOCK + x], block[2 * _BLOCK + x])
                first, second = _ordered((lower, -q, p), (upper, p, q), by_magnitude)
                block[x], block[2 * _BLOCK + x], block[3 * _BLOCK + x] = first
                block[_BLOCK + x], block[4 * _BLOCK + x], block[5 * _BLOCK + x] = second
            _save(block, length, out, line * shape[2] + start)


@inlined
def _put(pair: tuple, rank: int, block: np.ndarray, x: int) -> None:
    block[rank * _BLOCK + x] = pair[0]
    block[(3 * rank + 3) * _BLOCK + x] = pair[1]
    block[(3 * rank + 4) * _BLOCK + x] = pair[2]
    block[(3 * rank + 5) * _BLOCK + x] = pair[3]


@kernel
def _solve_3d(
    components: tuple[Rows, ...], shape: tuple[int, int, int], by_magnitude: bool, out: np.ndarray
) -> None:
    block = np.zeros(12 * _BLOCK, np.float32)
    for line in range(shape[0] * shape[1]):
        for start in range(0, shape[2], _BLOCK):
            length = min(_BLOCK, shape[2] - start)
            _load(components, line // shape[1], line % shape[1], start, length, block)
            for x in range(length):
                first, second, third = _space(
                    block[x],
                    block[_BLOCK + x],
                    block[2 * _BLOCK + x],
                    block[3 * _BLOCK + x],
                    block[4 * _BLOCK + x],
                    block[5 * _BLOCK + x],
                )
                first, second = _ordered(first, second, by_magnitude)
                second, third = _ordered(second, third, by_magnitude)
                first, second = _ordered(first, second, by_magnitude)
                _put(first, 0, block, x)
                _put(second, 1, block, x)
                _put(third, 2, block, x)
            _save(block, length, out, line * shape[2] + start)

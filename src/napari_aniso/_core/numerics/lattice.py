"""Writing a positive definite matrix as a sum over integer directions.

This is Selling's reduction (1874), as Fehrenbach and Mirebeau (2014) use it for diffusion.
"""

import numpy as np

from ..compiled.jit import inlined, kernel

Step = tuple[int, ...]

_NEGLIGIBLE = 1e-9
_MOST_FLIPS = 10**6
# A stencil's link is its offset in the flat array times 4, plus these where its ends exist.
AHEAD, BEHIND = 1, 2


def decompose(matrix: np.ndarray) -> list[tuple[float, Step]]:
    """Pairs (λ, e) with λ > 0, integer e and Σ λ e eᵀ = `matrix`, which is 2 × 2 or 3 × 3.

    The first non-zero entry of each e is positive.
    """
    size = len(matrix)
    tolerance = _NEGLIGIBLE * np.linalg.eigvalsh(matrix)[0] + 1e-15 * np.trace(matrix)
    upper = np.zeros((3, 3))
    upper[-size:, -size:] = matrix
    terms = _decompose_one(tuple(upper[np.triu_indices(3)].tolist()), size, tolerance)
    steps = [(term[0], tuple(map(round, term[-size:]))) for term in terms if term[0] > tolerance]
    return [(weight, max(step, tuple(-entry for entry in step))) for weight, step in steps]


# Vectors are (z, y, x) in floats, which stay in registers. In 2D, z and the last vector are 0.
@inlined
def _superbase(size: int) -> tuple:
    y, x = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if size == 2:
        return y, x, (0.0, -1.0, -1.0), (0.0, 0.0, 0.0)
    return y, x, (1.0, 0.0, 0.0), (-1.0, -1.0, -1.0)


@inlined
def _product(m: tuple, a: tuple, b: tuple) -> float:
    z = m[0] * a[0] + m[1] * a[1] + m[2] * a[2]
    y = m[1] * a[0] + m[3] * a[1] + m[4] * a[2]
    return z * b[0] + y * b[1] + (m[2] * a[0] + m[4] * a[1] + m[5] * a[2]) * b[2]


@inlined
def _plus(a: tuple, times: float, b: tuple) -> tuple:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@inlined
def _term(product: float, a: tuple, b: tuple) -> tuple:
    return -product, a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _reduce(matrix: tuple, size: int, tolerance: float, base: tuple) -> tuple[tuple, tuple]:
    """Flip a superbase until it is obtuse. Returns it and the terms (λ, *e): 3 in 2D, 6 in 3D."""
    a, b, c, d = base
    for _ in range(_MOST_FLIPS):
        ab, ac, ad = _product(matrix, a, b), _product(matrix, a, c), _product(matrix, a, d)
        bc, bd, cd = _product(matrix, b, c), _product(matrix, b, d), _product(matrix, c, d)
        largest = max(max(ab, ac, ad), max(bc, bd, cd))
        if not largest > tolerance:
            break
        # Bring the most acute pair to the front.
        if ac == largest:
            b, c = c, b
        elif bc == largest:
            a, c = c, a
        elif ad == largest:
            b, d = d, b
        elif bd == largest:
            a, d = d, a
        elif cd == largest:
            a, b, c, d = c, d, a, b
        a, c, d = _plus(a, -2.0, a), _plus(c, 4.0 - size, a), _plus(d, size - 2.0, a)
    e = d if size == 3 else (1.0, 0.0, 0.0)
    first = _term(ab, c, e), _term(ac, b, e), _term(bc, a, e)
    return (a, b, c, d), (*first, _term(ad, b, c), _term(bd, a, c), _term(cd, a, b))


@kernel
def _decompose_one(matrix: tuple, size: int, tolerance: float) -> tuple:
    return _reduce(matrix, size, tolerance, _superbase(size))[1]


@kernel
def decompose_field(
    start: int,
    stop: int,
    tensor: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    links: np.ndarray,
) -> int:
    """Replace each voxel's matrix in `tensor` by its weights, and fill in its `links`.

    Arrays are flat over `shape`, and `values` is NaN where there is no voxel. Returns the longest
    offset. Each voxel starts from the superbase of the one before, which saves most flips.
    """
    size, height, width = len(shape), shape[-2], shape[-1]
    depth, base, longest = len(values) // (height * width), _superbase(size), 0
    z, y, x = start // (height * width), start // width % height, start % width - 1
    for index in range(start, stop):
        here, x = np.uintp(index), x + 1
        if x == width:
            z, y, x = (z + 1, 0, 0) if y + 1 == height else (z, y + 1, 0)
        yy, yx, xx = (
            np.float64(tensor[-3, here]),
            np.float64(tensor[-2, here]),
            np.float64(tensor[-1, here]),
        )
        zz = zy = zx = 0.0
        if size == 3:
            zz, zy, zx = tensor[0, here], tensor[1, here], tensor[2, here]
        if np.isnan(values[here]) or not zz + yy + xx > 0:
            for term in range(len(links)):
                tensor[term, here], links[term, here] = 0, 0
            continue
        base, terms = _reduce((zz, zy, zx, yy, yx, xx), size, 1e-7 * (zz + yy + xx), base)
        for term in range(3 * (size - 1)):
            weight, dz, dy, dx = terms[term]
            offset = int((dz * height + dy) * width + dx)
            ahead = (0 <= z + dz < depth) & (0 <= y + dy < height) & (0 <= x + dx < width)
            behind = (0 <= z - dz < depth) & (0 <= y - dy < height) & (0 <= x - dx < width)
            ends = AHEAD * (ahead and not np.isnan(values[np.uintp(index + offset)]))
            ends += BEHIND * (behind and not np.isnan(values[np.uintp(index - offset)]))
            tensor[term, here], links[term, here] = (
                max(weight, 0.0),
                4 * offset + ends if ends else 0,
            )
            longest = max(longest, abs(offset) if ends else 0)
    return longest

"""Writing a positive definite matrix as a sum over integer directions.

This is Selling's reduction (1874), as Fehrenbach and Mirebeau (2014) use it for diffusion.
"""

import numpy as np

from ..compiled.jit import inlined, kernel
from ..compiled.simd import LANES, Vector, count_true, pointer_to, read, spread, where, write

Step = tuple[int, ...]

_NEGLIGIBLE = 1e-9
_MOST_SWEEPS = 10**6
# A stencil's link is its offset in the flat array times 4, plus these where its ends exist.
AHEAD, BEHIND = 1, 2


def decompose(matrix: np.ndarray) -> list[tuple[float, Step]]:
    """Pairs (λ, e) with λ > 0, integer e and Σ λ e eᵀ = `matrix`, which is 2 × 2 or 3 × 3.

    The first non-zero entry of each e is positive.
    """
    size = len(matrix)
    tolerance = _NEGLIGIBLE * np.linalg.eigvalsh(matrix)[0] + 1e-15 * np.trace(matrix)
    if np.count_nonzero(matrix) == size:  # A diagonal one spares a first analysis the kernel.
        axes = np.eye(size, dtype=int).tolist()
        return [(float(matrix[k, k]), tuple(axes[k])) for k in (-2, -1, 0)[:size]]
    upper = np.zeros((3, 3))
    upper[-size:, -size:] = matrix
    terms = np.empty((6, 4))
    _decompose_one(upper[np.triu_indices(3)], size, tolerance, terms)
    steps = [
        (term[0], tuple(map(round, term[-size:]))) for term in terms.tolist() if term[0] > tolerance
    ]
    return [(weight, max(step, tuple(-entry for entry in step))) for weight, step in steps]


# The steps are the edges of a simplex of lattice points (z, y, x), and each edge has a weight.
# While one is negative, a corner is mirrored, which keeps the sum. Each lane holds its own matrix.
@inlined
def _mirrored(flips: Vector, corner: tuple, one: tuple, two: tuple) -> tuple:
    z, y, x = one[0] + two[0] - corner[0], one[1] + two[1] - corner[1], one[2] + two[2] - corner[2]
    return where(flips, z, corner[0]), where(flips, y, corner[1]), where(flips, x, corner[2])


@inlined
def _flip(limit: Vector, weights: tuple, i: tuple, k: tuple, m: tuple) -> tuple:
    """Mend the edge ij of a tetrahedron ijkm. Return its weights, in that order, and corner i."""
    ij, ik, im, jk, jm, km = weights
    flips = ij < limit
    less = where(flips, ij, 0)
    ik, im = where(flips, im + ij, ik), where(flips, ik + ij, im)
    return ij - less - less, ik, im, jk + less, jm + less, km - less, _mirrored(flips, i, k, m)


@inlined
def _flip_flat(limit: Vector, ij: Vector, ik: Vector, jk: Vector, i: tuple, k: tuple) -> tuple:
    """Like `_flip`, for a triangle ijk."""
    less = where(ij < limit, ij + ij, 0)
    return ij - less, ik + less, jk + less, _mirrored(ij < limit, i, k, k)


@inlined
def _term(weight: Vector, a: tuple, b: tuple) -> tuple:
    return weight, a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _reduce(matrix: tuple, size: int, limit: Vector, one: Vector) -> tuple:
    """Return the terms (λ, *e), with no λ below `limit`. In 2D, z and the last three λ are 0."""
    (zz, zy, zx, yy, yx, xx), zero = matrix, one - one
    a, b, c, d = (zero, one, zero), (zero, zero, one), (zero, zero, zero), (one, zero, zero)
    ab, ac, ad, bc, bd, cd = -yx, yy + yx + zy, -zy, xx + yx + zx, -zx, zz + zy + zx
    for _ in range(_MOST_SWEEPS):
        faults = (ab < limit) | (ac < limit) | (bc < limit)
        if not count_true(faults | (ad < limit) | (bd < limit) | (cd < limit)):
            break
        if size == 2:
            ab, ac, bc, a = _flip_flat(limit, ab, ac, bc, a, c)
            bc, ab, ac, b = _flip_flat(limit, bc, ab, ac, b, a)
            ac, bc, ab, c = _flip_flat(limit, ac, bc, ab, c, b)
            continue
        ab, ac, ad, bc, bd, cd, a = _flip(limit, (ab, ac, ad, bc, bd, cd), a, c, d)
        ad, ab, ac, bd, cd, bc, a = _flip(limit, (ad, ab, ac, bd, cd, bc), a, b, c)
        bd, ab, bc, ad, cd, ac, b = _flip(limit, (bd, ab, bc, ad, cd, ac), b, a, c)
        ac, bc, cd, ab, ad, bd, c = _flip(limit, (ac, bc, cd, ab, ad, bd), c, b, d)
        bc, ab, bd, ac, cd, ad, b = _flip(limit, (bc, ab, bd, ac, cd, ad), b, a, d)
        cd, ad, bd, ac, bc, ab, d = _flip(limit, (cd, ad, bd, ac, bc, ab), d, a, b)
    first = _term(ab, a, b), _term(ac, a, c), _term(bc, b, c)
    return (*first, _term(ad, a, d), _term(bd, b, d), _term(cd, c, d))


@kernel
def _decompose_one(upper: np.ndarray, size: int, tolerance: float, out: np.ndarray) -> None:
    m = pointer_to(upper, 0)
    first = spread(m[0], m), spread(m[1], m), spread(m[2], m)
    matrix = (*first, spread(m[3], m), spread(m[4], m), spread(m[5], m))
    for row, term in enumerate(_reduce(matrix, size, spread(-tolerance, m), spread(1, m))):
        for column in range(4):
            write(pointer_to(out, 4 * row + column), 0, 1, term[column])


@inlined
def terms_at(tensor: np.ndarray, size: int, index: int, lanes: int) -> tuple:
    """Return the terms of a few voxels, whose upper triangles are in the first rows of `tensor`."""
    first, stride = pointer_to(tensor, index), tensor.shape[1]
    zz = zy = zx = zero = spread(0, first)
    if size == 3:
        zz, zy = read(first, 0, lanes), read(pointer_to(first, stride), 0, lanes)
        zx, first = read(pointer_to(first, 2 * stride), 0, lanes), pointer_to(first, 3 * stride)
    yy, yx = read(first, 0, lanes), read(pointer_to(first, stride), 0, lanes)
    xx = read(pointer_to(first, 2 * stride), 0, lanes)
    return _reduce((zz, zy, zx, yy, yx, xx), size, -1e-7 * (zz + yy + xx), zero + 1)


@kernel
def decompose_field(
    start: int,
    stop: int,
    tensor: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    has_holes: bool,
    links: np.ndarray,
) -> int:
    """Replace each voxel's matrix in `tensor` by its weights, and fill in its `links`.

    Arrays are flat over `shape`, which has a rim of one. `values` is NaN there, and in any holes.
    Returns the longest offset.
    """
    size, height, width = len(shape), shape[-2], shape[-1]
    depth, count, longest = len(values) // (height * width), len(tensor), 0
    found, ramp = np.zeros((2, LANES), np.float32), np.arange(LANES).astype(np.float32)
    own, index = pointer_to(found, 0), start
    # How far a step may go from the middle of each axis. In 2D, z is 0.
    rooms = (
        np.float32(max(depth - 3, 0) / 2),
        np.float32((height - 3) / 2),
        np.float32((width - 3) / 2),
    )
    while index < stop:
        z, y, x = index // (height * width), index // width % height, index % width
        lanes = min(LANES, width - x, stop - index)
        terms, zero = terms_at(tensor, size, index, lanes), spread(0, own)
        p, q = zero + (z - (depth - 1) / 2), zero + (y - (height - 1) / 2)
        r = read(pointer_to(ramp, 0), 0, LANES) + (x - (width - 1) / 2)
        exists = _is_inside(p, q, r, rooms)
        for term in range(count):
            weight, dz, dy, dx = terms[term]
            counts = exists & (weight > 0)
            ends = where(counts & _is_inside(p + dz, q + dy, r + dx, rooms), AHEAD, 0)
            ends += where(counts & _is_inside(p - dz, q - dy, r - dx, rooms), BEHIND, 0)
            write(pointer_to(tensor[term], index), 0, lanes, where(counts, weight, 0))
            write(own, 0, LANES, where(ends > 0, dz * height + dy, 0))
            write(own, LANES, 2 * LANES, where(ends > 0, 4 * dx + ends, 0))
            codes = pointer_to(links[term], index)
            for lane in range(lanes):
                code = np.int32(own[lane]) * (4 * width) + np.int32(own[LANES + lane])
                codes[lane], longest = code, max(longest, abs(int(code)))
            for lane in range(lanes if has_holes else 0):
                here, offset = index + lane, codes[lane] >> 2
                for end, other in ((AHEAD, here + offset), (BEHIND, here - offset)):
                    if codes[lane] & end and np.isnan(values[here] + values[other]):
                        codes[lane] -= end
        index += lanes
    return longest // 4 + 1


@inlined
def _is_inside(z: Vector, y: Vector, x: Vector, rooms: tuple) -> Vector:
    return (abs(z) <= rooms[0]) & (abs(y) <= rooms[1]) & (abs(x) <= rooms[2])

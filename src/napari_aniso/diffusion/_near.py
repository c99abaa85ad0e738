"""The lattice stencil in 3D for tensors that smooth within sheets.

Nearly all of their links end at one of the 26 neighbours. With a plane of weights for each of those
13 steps, the stencil runs in vectors. The few longer links are kept in a list.
"""

import itertools

import numpy as np

from .._core.compiled.jit import inlined, kernel
from .._core.compiled.simd import (
    LANES,
    Vector,
    count_true,
    maximum,
    pointer_to,
    prefetch,
    spread,
    where,
    write,
)
from .._core.numerics.lattice import AHEAD, BEHIND, terms_at
from ._links import add_weight, allowed_share, flow_over
from ._stencils import vector_at

# Row k of the weights has the step (z, y, x) for which 9 z + 3 y + x is k + 1.
STEPS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))[14:]
# So many values of one plane after another are worked on, so that their weights stay in the cache.
_STRIP = 4096


@kernel
def decompose(
    start: int, stop: int, weights: np.ndarray, values: np.ndarray, shape: tuple[int, int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Replace the tensors in the first rows of `weights`.

    Return the long links' voxels, codes and weights.
    """
    # Pages that are never touched cost nothing.
    places, count = np.empty(6 * (stop - start), np.intp), 0
    codes = np.empty_like(places)
    sizes = np.empty(len(places), np.float32)
    found = np.empty((4, LANES), np.float32)
    own = pointer_to(found, 0)
    for index in range(start, stop, LANES):
        size = min(LANES, stop - index)
        terms = terms_at(weights, 3, index, size)
        a, b, c = _slot(terms[0]), _slot(terms[1]), _slot(terms[2])
        d, e, f = _slot(terms[3]), _slot(terms[4]), _slot(terms[5])
        for row in range(1, len(STEPS) + 1):
            one = where(a == row, terms[0][0], where(b == row, terms[1][0], 0))
            one = where(c == row, terms[2][0], where(d == row, terms[3][0], one))
            one = where(e == row, terms[4][0], where(f == row, terms[5][0], one))
            write(pointer_to(weights, (row - 1) * weights.shape[1] + index), 0, size, one)
        if not count_true((a < 0) | (b < 0) | (c < 0) | (d < 0) | (e < 0) | (f < 0)):
            continue
        for term in range(6):
            (weight, dz, dy, dx), is_long = terms[term], _slot(terms[term]) < 0
            if not count_true(is_long):
                continue
            for row, part in enumerate((where(is_long, weight, 0), dz, dy, dx)):
                write(pointer_to(own, row * LANES), 0, LANES, part)
            for lane in range(size):
                if found[0, lane] > 0:
                    step = int(found[1, lane]), int(found[2, lane]), int(found[3, lane])
                    places[count], sizes[count] = index + lane, found[0, lane]
                    codes[count] = _link(values, shape, index + lane, step)
                    count += 1
    return places[:count].copy(), codes[:count].copy(), sizes[:count].copy()


@inlined
def _slot(term: tuple) -> Vector:
    """Return its row of the weights plus 1; 0 if it has no weight, and -1 if it is long."""
    weight, dz, dy, dx = term
    is_long = maximum(abs(dz), maximum(abs(dy), abs(dx))) > 1
    return where(weight > 0, where(is_long, -1, abs(9 * dz + 3 * dy + dx)), 0)


@inlined
def _link(values: np.ndarray, shape: tuple, index: int, step: tuple) -> int:
    (depth, height, width), (dz, dy, dx) = shape, step
    # Dividing floats is several times as fast, and exact here.
    line = int((index + 0.5) / width)
    z = int((line + 0.5) / height)
    y, x = line - z * height, index - line * width
    offset, ends = (dz * height + dy) * width + dx, 0
    for end, sign in ((AHEAD, 1), (BEHIND, -1)):
        is_inside = 0 <= z + sign * dz < depth and 0 <= y + sign * dy < height
        if is_inside and 0 <= x + sign * dx < width:
            ends += end * (not np.isnan(values[index] + values[index + sign * offset]))
    return 4 * offset + ends


@kernel
def join_ends(
    first: int, last: int, weights: np.ndarray, offsets: np.ndarray, start: int, stop: int
) -> None:
    """In these rows, give each link the weights of both its ends. It is kept at the first end."""
    for row in range(first, last):
        sizes = pointer_to(weights, row * weights.shape[1])
        for at in range(start, stop, LANES):
            count = min(LANES, stop - at)
            both = vector_at(sizes, at, count) + vector_at(sizes, at + offsets[row], count)
            write(pointer_to(sizes, at), 0, count, both)


@inlined
def _sum(at: int, count: int, arrays: tuple, stride: int, of_weights: bool) -> Vector:
    u, weights, offsets = arrays
    here, total = vector_at(u, at, count), spread(0, u)
    for row in range(len(STEPS)):
        sizes, offset = pointer_to(weights, row * stride + at), offsets[row]
        prefetch(sizes, 4 * LANES)
        for other, first_end in ((offset, 0), (-offset, -offset)):
            slope = vector_at(u, at + other, count) - here
            flow = vector_at(sizes, first_end, count) * (slope - slope + 1 if of_weights else slope)
            total += where(flow == flow, flow, 0)
    return total


@kernel
def near_flows(
    start: int,
    stop: int,
    u: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    of_weights: bool,
    out: np.ndarray,
) -> None:
    """Store the flow into each voxel, or the weight of its links. The weights count double."""
    arrays = pointer_to(u, 0), pointer_to(weights, 0), pointer_to(offsets, 0)
    stride, plane = weights.shape[1], (offsets[-1] // LANES + 1) * LANES
    for strip in range(0, plane, _STRIP):
        for first in range(start + strip, stop, plane):
            end = min(first + min(_STRIP, plane - strip), stop)
            for at in range(first, end, LANES):
                size = min(LANES, end - at)
                if size == LANES and not of_weights:
                    write(pointer_to(out, at), 0, LANES, _sum(at, LANES, arrays, stride, False))
                else:
                    write(pointer_to(out, at), 0, size, _sum(at, size, arrays, stride, of_weights))


@kernel
def add_long_flows(
    start: int,
    stop: int,
    u: np.ndarray,
    places: np.ndarray,
    links: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The first part of the list goes to one of the two `sums`, and the rest to the other."""
    out = sums[min(start, 1)]
    for k in range(start, stop):
        ends = pointer_to(u, places[k]), pointer_to(out, places[k])
        flow = flow_over(ends, 1, ends[0][0], links[k], sizes[k])
        ends[1][0] += flow


@kernel
def add_long_weights(
    places: np.ndarray, links: np.ndarray, sizes: np.ndarray, out: np.ndarray
) -> None:
    for k, index in enumerate(places):
        add_weight(pointer_to(out, index), links[k], sizes[k])


@kernel
def limit_long_weights(
    places: np.ndarray, links: np.ndarray, sizes: np.ndarray, total: np.ndarray, most: float
) -> None:
    for k, index in enumerate(places):
        sizes[k] *= allowed_share(pointer_to(total, index), links[k], most)


@kernel
def limit_weights(
    start: int, stop: int, weights: np.ndarray, offsets: np.ndarray, total: np.ndarray, most: float
) -> None:
    """Weaken links so that no voxel's total is above `most`."""
    limit = total.dtype.type(most)
    for row, offset in enumerate(offsets):
        sizes, own, ahead = weights[row, start:], total[start:], total[start + offset :]
        for at in range(np.uintp(stop - start)):
            sizes[at] *= limit / max(max(limit, own[at]), ahead[at])

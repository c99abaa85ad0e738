"""The compiled passes that all separable filtering runs in."""

import numpy as np

from ..compiled import simd
from ..compiled.jit import inlined, kernel
from ..compiled.rows import Rows, Shape, row
from ..compiled.simd import Pointer, lanes, pointer_to
from ..compiled.sums import weighted_sums

# The loops run in whole vectors, so they read and write up to this many values beside a row.
SLACK = simd.LANES
# Each row of a group takes three registers, of which AVX-512 has 32 and AVX2 has 16.
_MOST_ROWS = simd.REGISTER_BYTES // 8
# Along rows this long, the processor fetches ahead by itself.
_STREAMING_WIDTH = 400

_most_rows, _half_the_rows = weighted_sums(_MOST_ROWS), weighted_sums(_MOST_ROWS // 2)
_long_row, _short_row = weighted_sums(1, 4), weighted_sums(1)
_long_odd_row, _short_odd_row = weighted_sums(1, 4, True), weighted_sums(1, 1, True)

# The weights from the centre on, how many follow the centre, and whether they are odd about it.
Taps = tuple[Pointer, int, bool]


@inlined
def _one_row(
    read: Pointer, write: Pointer, width: int, stride: int, ahead: int, taps: Taps
) -> None:
    (weights, half, is_odd), count, x = taps, lanes(read), 0
    while x + 3 * count < width:
        if is_odd:
            _long_odd_row(read, write, x, stride, 0, weights, half, ahead)
        else:
            _long_row(read, write, x, stride, 0, weights, half, ahead)
        x += 4 * count
    while x < width:
        if is_odd:
            _short_odd_row(read, write, x, stride, 0, weights, half, ahead)
        else:
            _short_row(read, write, x, stride, 0, weights, half, ahead)
        x += count


@inlined
def _correlate(
    source: Rows,
    start: int,
    target: Rows,
    first: int,
    shape: Shape,
    step: Shape,
    taps: Taps,
    slack: int,
) -> None:
    """target[first + p] = Σₖ weights[k] · source[start + p + k · step] for each p in `shape`.

    `step` is lexicographically positive, so `target` may be `source` itself: each value is
    overwritten only after its last use. Rows are visited along the step, which keeps nearly all
    rows of a sum in the cache.
    """
    (depth, height, width), (dz, dy, dx), (weights, half, is_odd) = shape, step, taps
    stride, skip = dz * source[1] + dy * source[2] + dx, dz * target[1] + dy * target[2] + dx
    crosses_rows, most = dz != 0 or dy != 0, _MOST_ROWS
    ahead = 0 if width > _STREAMING_WIDTH else stride if crosses_rows else 2 * source[2]
    # Each row of a group is shifted by dx from the one before, and the group's span covers all.
    while most > 1 and (is_odd or not crosses_rows or (most - 1) * abs(dx) + SLACK > slack):
        most //= 2
    for first_z in range(depth):
        for first_y in range(height):
            if crosses_rows and first_z >= dz and 0 <= first_y - dy < height:
                continue
            z, y = first_z, first_y
            while z < depth and 0 <= y < height:
                read, write = row(source, z, y, start + half * stride), row(target, z, y, first)
                more = most - 1
                while not (z + more * dz < depth and 0 <= y + more * dy < height):
                    more //= 2
                span = range(min(0, -more * dx), width + max(0, -more * dx), lanes(read))
                if more + 1 == _MOST_ROWS:
                    for x in span:
                        _most_rows(read, write, x, stride, skip, weights, half, ahead)
                elif more + 1 == _MOST_ROWS // 2:
                    for x in span:
                        _half_the_rows(read, write, x, stride, skip, weights, half, ahead)
                else:
                    more = 0
                    _one_row(read, write, width, stride, ahead, taps)
                if not crosses_rows:
                    break
                z, y = z + (more + 1) * dz, y + (more + 1) * dy


@kernel
def run_passes(
    tile: Rows,
    shape: Shape,
    passes: np.ndarray,
    weights: np.ndarray,
    other: Rows,
    moves: int,
    slack: int,
) -> None:
    """Filter `tile` in place. The pass with the number `moves` takes the work over to `other`.

    Each row of `passes` has a step (z, y, x), the number of weights after the centre, and 1 if
    they are odd. `weights` has those of all passes. Rows have `slack` spare values between them.
    """
    (depth, height, width), start, used = shape, 0, 0
    for index in range(len(passes)):
        dz, dy, dx, half = passes[index, 0], passes[index, 1], passes[index, 2], passes[index, 3]
        depth, height = depth - 2 * half * dz, height - 2 * half * abs(dy)
        width -= 2 * half * abs(dx)
        start += 2 * half * (max(0, -dy) * tile[2] + max(0, -dx))
        target, first = (other, 0) if index == moves else (tile, start)
        taps = pointer_to(weights, used), half, passes[index, 4] == 1
        _correlate(tile, start, target, first, (depth, height, width), (dz, dy, dx), taps, slack)
        tile, start, used = target, first, used + half + 1

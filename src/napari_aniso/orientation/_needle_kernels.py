"""The compiled loops of `Needles`. Here z is always the axis that the needles are nearest to.

A direction with the slopes (a, b) has its own frame, in which the place (u, v) of plane z is the
image's (u + a z, v + b z), plus a fixed offset. Indices are those of the whole image.
"""

import numpy as np

from .._core.compiled.jit import inlined, kernel
from .._core.compiled.rows import Rows, Shape, row
from .._core.compiled.simd import (
    LANES,
    Pointer,
    Vector,
    maximum,
    pointer_to,
    prefetch,
    read,
    spread,
    where,
    write,
)
from .._core.compiled.sums import weighted_sums

# So many planes are summed at once, and share their loads. The scratch has their slopes too, two
# planes for pooling, and one for the last plane of the group before.
GROUP = 4
PLANES = 2 * GROUP + 3
# The zeros around each plane of the source, in rows and in columns.
RIM, SIDE_RIM = 3, LANES + 2
# Linear interpolation blurs by this variance on average. With this offset, it does so too where all
# planes have the same shift.
LINEAR_VARIANCE, _OFFSET = 1 / 6, 0.2113

_pool_sums = weighted_sums(1, 4)


@inlined
def _at(values: Pointer, index: int) -> Vector:
    return read(pointer_to(values, index), 0, LANES)


@inlined
def _put(values: Pointer, index: int, vector: Vector) -> None:
    write(pointer_to(values, index), 0, LANES, vector)


@inlined
def _nearest(value: float) -> int:
    return int(np.floor(value + 0.5))


@kernel
def find_spans(values: Rows, shape: Shape, rows: int, out: np.ndarray) -> None:
    """Fill in the first column and the end of what is not 0 in each row and the `rows` after it."""
    out[:, :, 0], out[:, :, 1] = shape[2], 0
    for z in range(shape[0]):
        for y in range(shape[1]):
            own, start, stop = row(values, z, y), 0, shape[2]
            while start < stop and own[start] == 0:
                start += 1
            while start < stop and own[stop - 1] == 0:
                stop -= 1
            for above in range(max(y - rows, 0), y + 1 if start < stop else 0):
                out[z, above, 0] = min(out[z, above, 0], start)
                out[z, above, 1] = max(out[z, above, 1], stop)


@inlined
def _gather(
    source: tuple, planes: tuple, slopes: tuple, extent: tuple, targets: tuple, tables: tuple
) -> None:
    """Shift `planes`, and share them out between the two planes `targets` that they lie between.

    The first of those is added to, and the second is begun.
    """
    (values, first, spans), (z0, stride), (a, b) = source, planes, slopes
    ((u0, count_u), (v0, count_v)), (near, far, pitch) = extent, targets
    places, weights = tables
    for tap in range(stride):
        y, x = (z0 + tap) * a + _OFFSET, (z0 + tap) * b + _OFFSET
        places[tap, 0], places[tap, 1] = np.floor(y) - first[1], np.floor(x) - first[2]
        weights[tap, 0], weights[tap, 1] = y - np.floor(y), x - np.floor(x)
        weights[tap, 2], weights[tap, 3] = (stride - tap) / stride**2, tap / stride**2
    whole, shares = pointer_to(places, 0), pointer_to(weights, 0)
    for u in range(u0, u0 + count_u, 2):
        for tap in range(stride):
            z, y, x = z0 + tap - first[0], u + places[tap, 0], places[tap, 1]
            places[tap, 2] = places[tap, 3] = 0
            if 0 <= z < len(spans) and 0 <= y < spans.shape[1] - 2:
                places[tap, 2], places[tap, 3] = spans[z, y, 0] - LANES - x, spans[z, y, 1] - x
                places[tap, 4] = z * values[1] + y * values[2] + x
        for v in range(v0, v0 + count_v, LANES):
            at = u * pitch + v
            p, q = _at(near, at), _at(near, at + pitch)
            r = s = spread(0, near)
            prefetch(far, at + 2 * pitch)
            prefetch(far, at + 3 * pitch)
            for tap in range(stride):
                if whole[5 * tap + 2] <= v < whole[5 * tap + 3]:
                    own, share = (
                        pointer_to(values[0], whole[5 * tap + 4] + v),
                        pointer_to(shares, 4 * tap),
                    )
                    prefetch(own, 3 * values[2] + LANES)
                    prefetch(own, 4 * values[2] + LANES)
                    one, two, three = (
                        _between(own, 0, share[1]),
                        _between(own, values[2], share[1]),
                        _between(own, 2 * values[2], share[1]),
                    )
                    one, two = one + share[0] * (two - one), two + share[0] * (three - two)
                    p, q = p + share[2] * one, q + share[2] * two
                    r, s = r + share[3] * one, s + share[3] * two
            _put(near, at, p)
            _put(near, at + pitch, q)
            _put(far, at, r)
            _put(far, at + pitch, s)


@inlined
def _between(values: Pointer, at: int, share: float) -> Vector:
    left = _at(values, at)
    return left + share * (_at(values, at + 1) - left)


@inlined
def _squared_sums(
    source: Pointer, offsets: Pointer, weights: Pointer, count: int, target: Pointer, size: int
) -> None:
    """For a vector in each plane of the group: the squared response, and half its slope in z."""
    a = b = c = d = e = f = g = h = spread(0, source)
    for tap in range(count):
        value, own = _at(source, offsets[tap]), pointer_to(weights, 2 * GROUP * tap)
        prefetch(source, offsets[tap] + 4 * LANES)
        a, b, c, d = a + own[0] * value, b + own[1] * value, c + own[2] * value, d + own[3] * value
        e, f, g, h = e + own[4] * value, f + own[5] * value, g + own[6] * value, h + own[7] * value
    for plane, (response, slope) in enumerate(((a, e), (b, f), (c, g), (d, h))):
        _put(target, plane * size, response * response)
        _put(target, (GROUP + plane) * size, response * slope)


@inlined
def _slant(squares: Pointer, slopes: Pointer, span: tuple, below: int, factors: tuple) -> None:
    """In a direction's frame the round window is slanted, which this adds to second order."""
    for at in range(span[0], span[1], LANES):
        down = _at(slopes, at + below) - _at(slopes, at - below)
        along = _at(slopes, at + 1) - _at(slopes, at - 1)
        _put(squares, at, _at(squares, at) + factors[0] * down + factors[1] * along)


@inlined
def _pool(old: Pointer, new: Pointer, span: tuple, step: int, weights: Pointer, half: int) -> None:
    for at in range(span[0], span[1], 4 * LANES):
        _pool_sums(old, new, at, step, 0, weights, half, 0)


@inlined
def _spline(shift: float) -> tuple:
    """Return the first of three places, and the quadratic B-spline's weights for them."""
    rest = np.float32(shift - _nearest(shift))
    half = np.float32(0.5)
    before, after = half * (half - rest) ** 2, half * (half + rest) ** 2
    return _nearest(shift) - 1, (before, np.float32(1) - before - after, after)


@inlined
def _mixed(planes: tuple, at: tuple, weights: tuple) -> Vector:
    (one, two), (p, q), (near, far) = planes, at, weights
    first = near[0] * _at(one, p) + near[1] * _at(one, p + 1) + near[2] * _at(one, p + 2)
    return first + (far[0] * _at(two, q) + far[1] * _at(two, q + 1) + far[2] * _at(two, q + 2))


@inlined
def _tally(planes: tuple, share: float, place: tuple, shape: Shape, about: tuple) -> None:
    """Enter one plane's scores, which lie `share` of the way from one of `planes` to the other.

    Each of those is its place (0, 0) and its pitch. `place` is that of the block's first row and
    column in the direction's frame.
    """
    ((du, down), (dv, along)), ((one, p), (two, q)) = place, planes
    z, number, is_counted, (best, winner, total), spans, lines = about
    rest, width = np.float32(1) - share, shape[2]
    weights = (
        (rest * along[0], rest * along[1], rest * along[2]),
        (share * along[0], share * along[1], share * along[2]),
    )
    above, here = lines, pointer_to(lines, (width + LANES) // LANES * LANES)
    for y in range(-2, shape[1]):
        top, won, line = row(best, z, y), row(winner, z, y), du + y + 2
        span = spans[z, max(y, 0)]
        for x in range(span[0] // LANES * LANES, span[1], LANES):
            below = _mixed((one, two), (line * p + dv + x, line * q + dv + x), weights)
            score = down[0] * _at(above, x) + down[1] * _at(here, x) + down[2] * below
            _put(above, x, below)
            if y >= 0:
                known = read(top, x, width)
                write(top, x, width, maximum(known, score))
                write(won, x, width, where(score > known, number, read(won, x, width)))
                prefetch(top, x + 2 * best[2])
                prefetch(won, x + 2 * best[2])
                if is_counted:
                    write(row(total, z, y), x, width, read(row(total, z, y), x, width) + score)
        above, here = here, above


@inlined
def _extent(block: tuple, slopes: tuple, low: int, high: int, margins: tuple) -> tuple:
    """Return the rows and columns of a direction's frame that the block needs between two planes.

    Each is its first place and its count.
    """
    corner, shape = block
    first = min(max(low, corner[0]), corner[0] + shape[0] - 1)
    last = min(max(high - 1, corner[0]), corner[0] + shape[0] - 1)
    p, q = _nearest(-first * slopes[0] - _OFFSET), _nearest(-last * slopes[0] - _OFFSET)
    r, s = _nearest(-first * slopes[1] - _OFFSET), _nearest(-last * slopes[1] - _OFFSET)
    return (
        (corner[1] + min(p, q) - 1 - margins[0], shape[1] + abs(p - q) + 2 + 2 * margins[0]),
        (corner[2] + min(r, s) - 1 - margins[1], shape[2] + abs(r - s) + 2 + 2 * margins[1]),
    )


@inlined
def _needed(
    wanted: np.ndarray, block: tuple, slopes: tuple, planes: tuple, u0: int, out: np.ndarray
) -> None:
    """Fill in the columns that the `wanted` spans of `planes` cover in each row of the frame."""
    corner, shape = block
    out[:, 0], out[:, 1] = 2**40, -(2**40)
    for z in range(max(planes[0], corner[0]), min(planes[1], corner[0] + shape[0])):
        u = corner[1] + _nearest(-z * slopes[0] - _OFFSET) - u0
        v = corner[2] + _nearest(-z * slopes[1] - _OFFSET)
        for y in range(shape[1]):
            start, stop = wanted[z - corner[0], y, 0], wanted[z - corner[0], y, 1]
            if start < stop:
                out[u + y, 0] = min(out[u + y, 0], v + start)
                out[u + y, 1] = max(out[u + y, 1], v + stop)


@kernel
def compete(
    source: tuple[Rows, Shape, np.ndarray],
    block: tuple[Shape, Shape],
    wanted: np.ndarray,
    stride: int,
    tables: tuple,
    span: tuple[int, int],
    is_counted: bool,
    tallies: tuple[Rows, Rows, Rows],
    ring: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Let the directions in `span` of the tables try to beat a block's best scores.

    `source` has the planes, their first index and their spans, and `block` its first index and its
    shape. `tallies` are the best score, its direction's number, and the sum of the scores, to which
    these are added if they `is_counted`. `ring` holds every `stride`-th plane of a direction's
    frame between two spare ones. It must be finite, since some of it is read and weighted by 0.
    """
    numbers, all_slopes, halves, lines, pools, slants = tables
    (corner, shape), size, slots = block, scratch.shape[1], len(ring) - 2
    bases, offsets = np.zeros(slots, np.intp), np.empty(slots, np.intp)
    weights = np.empty((slots, 2, GROUP), np.float32)
    spare = np.empty((stride, 5), np.intp), np.empty((stride, 4), np.float32)
    reach = 0
    for k in range(len(halves)):
        reach = max(reach, halves[k, 1], halves[k, 2], halves[k, 3])
    needs = np.empty((shape[1] + (GROUP + 1) * stride + 6 * reach + 12, 2), np.intp)
    top, end = corner[0], corner[0] + shape[0]
    one, two = pointer_to(scratch, (PLANES - 3) * size), pointer_to(scratch, (PLANES - 2) * size)
    kept, last = pointer_to(scratch, (PLANES - 1) * size), (end + stride - 2) // stride
    for k in range(span[0], span[1]):
        slopes, half = (all_slopes[k, 0], all_slopes[k, 1]), halves[k, 0]
        margins = halves[k, 1] + halves[k, 3] + 1, halves[k, 2] + halves[k, 3] + 1
        depth, slant = (half + 1) * stride, 1 if slopes[0] * slopes[1] >= 0 else -1
        widest = shape[2] + 2 * margins[1] + int(abs(slopes[1]) * 2 * (depth + stride)) + 4
        pitch, coming = (widest // LANES + 2) * LANES, top // stride - half - 1
        before, bases[coming % slots] = (kept, 0), 0
        for lead in range(top // stride, last + 1, GROUP):
            count = min(lead + GROUP - 1, last) + half + 1 - (lead - half)
            while coming < lead - half + count:
                z, slot = coming * stride, (coming + 1) % slots
                (u0, _), (v0, _) = _extent(
                    block, slopes, z - depth, z + depth + 2 * stride, margins
                )
                bases[slot] = (1 + slot) * ring.shape[1] - u0 * pitch - v0
                extent = _extent(block, slopes, z - depth, z + depth + stride, margins)
                if coming < top // stride - half:  # Only the second target matters.
                    bases[coming % slots] = -u0 * pitch - v0
                targets = pointer_to(ring, bases[coming % slots]), pointer_to(ring, bases[slot])
                _gather(source, (z, stride), slopes, extent, (*targets, pitch), spare)
                coming += 1
            for tap in range(count):
                offsets[tap] = bases[(lead - half + tap) % slots]
                for j in range(GROUP):
                    is_used = 0 <= tap - j <= 2 * half
                    weights[tap, 0, j] = lines[k, tap - j, 0] if is_used else 0
                    weights[tap, 1, j] = lines[k, tap - j, 1] if is_used else 0
            (u0, count_u), (v0, count_v) = _extent(
                block, slopes, (lead - 1) * stride, (lead + GROUP) * stride, margins
            )
            below = -(-count_v // LANES) * LANES
            taps, origin = (pointer_to(offsets, 0), pointer_to(weights, 0)), -u0 * below - v0
            _needed(
                wanted, block, slopes, ((lead - 1) * stride, (lead + GROUP) * stride), u0, needs
            )
            for u in range(u0, u0 + count_u):
                low, high = v0 + count_v, v0
                for near in range(max(u - u0 - margins[0] - 1, 0), u - u0 + margins[0] + 2):
                    low, high = min(low, needs[near, 0]), max(high, needs[near, 1])
                low = v0 + max(low - margins[1] - 1 - v0, 0) // LANES * LANES
                for v in range(low, min(high + margins[1] + 1, v0 + count_v), LANES):
                    out = pointer_to(scratch, origin + u * below + v)
                    _squared_sums(pointer_to(ring, u * pitch + v), *taps, count, out, size)
            for j in range(min(GROUP, last + 1 - lead)):
                z, plane = (lead + j) * stride, pointer_to(scratch, j * size)
                (u1, rows), _ = _extent(block, slopes, z - stride + 1, z + stride, (0, 0))
                inner = (u1 - u0) * below, (u1 - u0 + rows) * below
                wider = inner[0] - halves[k, 3] * below, inner[1] + halves[k, 3] * below
                used = (u1 - u0 - margins[0] + 1) * below, (u1 - u0 + rows + margins[0] - 1) * below
                factors = slants[k, 0], slants[k, 1]
                _slant(plane, pointer_to(plane, GROUP * size), used, below, factors)
                own = pointer_to(pools, 3 * k * pools.shape[2])
                _pool(plane, one, wider, below, own, halves[k, 1])
                _pool(
                    one,
                    two,
                    inner,
                    below + slant,
                    pointer_to(own, 2 * pools.shape[2]),
                    halves[k, 3],
                )
                _pool(two, plane, inner, 1, pointer_to(own, pools.shape[2]), halves[k, 2])
                pooled = pointer_to(plane, origin), below
                for at in range(max(z - stride + 1, top), min(z + 1, end)):
                    du, down = _spline(-at * slopes[0] - _OFFSET)
                    dv, along = _spline(-at * slopes[1] - _OFFSET)
                    _tally(
                        (pooled if at == z else before, pooled),
                        np.float32(1 - (z - at) / stride),
                        ((corner[1] + du, down), (corner[2] + dv, along)),
                        shape,
                        (at - top, numbers[k], is_counted, tallies, wanted, one),
                    )
                before = pooled
            for at in range(0, count_u * below, LANES):
                _put(kept, at, _at(pointer_to(before[0], -origin), at))
            before = pointer_to(kept, origin), below


@kernel
def store_turned(values: Rows, shape: Shape, out: Rows) -> None:
    """out[y, x, z] = values[z, y, x]."""
    for y in range(shape[1]):
        for x in range(shape[2]):
            source, target = row(values, 0, y, x), row(out, y, x)
            for z in range(shape[0]):
                target[z] = source[z * values[1]]


@kernel
def along_winners(
    source: Rows,
    shape: Shape,
    winners: Rows,
    starts: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    out: Rows,
) -> None:
    """Direction k has the taps from `starts[k]` to `starts[k + 1]`, whose number is odd."""
    for z in range(shape[0]):
        for y in range(shape[1]):
            for x in range(shape[2]):
                values, k = row(source, z, y, x), np.uintp(row(winners, z, y)[x])
                middle = np.uintp((starts[k] + starts[k + np.uintp(1)]) // 2)
                total = weights[middle] * values[0]
                for tap in range(np.uintp(starts[k]), middle):
                    total += weights[tap] * (values[offsets[tap]] + values[-offsets[tap]])
                row(out, z, y)[x] = total

"""The compiled parts of tracing. All is 3D here, and a 2D image has one slice.

Lengths are in diameters, and `scale` has the voxels per diameter on each axis. In `levels`, the
matrix is 0 and a typical fibre about 1.

A fibre is followed by a Kalman (1960) filter on its offset, direction and curvature. In 3D, the
offset is measured on a ring within the fibre, since one on its surface is drawn to the contacts. In
2D, where fibres overlap, it is measured at the edges. Another fibre can only make an edge brighter,
so a bright edge counts little where more fibre lies beyond it.
"""

import math

import numpy as np

from ..._core.compiled.jit import inlined, kernel
from ..._core.numerics.points import (
    Vector,
    across,
    along,
    cross,
    dot,
    get,
    is_inside,
    normalised,
    put,
    sample,
    span,
)

STEP = 0.5
# In `taken`: near a trace, where none may start, and on it.
_NEAR, _ON = 1, 2
# The standard deviations of a measured offset, and of the changes of slope and curvature in a step.
_OFFSET_ERROR, _SLOPE_DRIFT, _BEND_DRIFT = 0.07, 0.004, 0.0012
# A trace ends below this share of its height, or where its offsets have long been this large.
_LOWEST, _KINK = 0.58, 0.15
_WARM_UP = 10
_COSINES, _SINES = (wave(np.arange(24) * np.pi / 12) for wave in (np.cos, np.sin))
# The layout of a tracker's state.
_PLACE, _AHEAD, _BEND, _HEIGHT, _EDGE, _RADIUS, _COVARIANCE, _STATE = 0, 3, 6, 9, 10, 11, 12, 18


@inlined
def _spoke(way: Vector, number: int, count: int) -> Vector:
    """Return one of `count` unit vectors round `way`. Two of them lie in the slice."""
    a = across(way)
    b = cross(way, a)
    turn = len(_COSINES) * number // count
    return along(along((0.0, 0.0, 0.0), _COSINES[turn], a), _SINES[turn] * (count > 2), b)


@kernel
def _taken_at(taken: np.ndarray, scale: Vector, place: Vector) -> int:
    k = min(max(round(place[0] * scale[0]), 0), taken.shape[0] - 1)
    j = min(max(round(place[1] * scale[1]), 0), taken.shape[1] - 1)
    return taken[k, j, min(max(round(place[2] * scale[2]), 0), taken.shape[2] - 1)]


@kernel
def _take(taken: np.ndarray, scale: Vector, place: Vector, near: float, on: float) -> None:
    for k in span(place[0], near, scale[0], taken.shape[0]):
        for j in span(place[1], near, scale[1], taken.shape[1]):
            rest = (k / scale[0] - place[0]) ** 2 + (j / scale[1] - place[1]) ** 2
            for i in span(place[2], near, scale[2], taken.shape[2]):
                square = rest + (i / scale[2] - place[2]) ** 2
                mark = _ON if square < on * on else _NEAR if square < near * near else 0
                taken[k, j, i] = max(taken[k, j, i], mark)


@kernel
def _ring(
    levels: np.ndarray, scale: Vector, place: Vector, way: Vector, state: np.ndarray
) -> tuple[Vector, float, float, float]:
    """Return the offset to the axis, how sure that is, the narrowest side's level, and how free."""
    count, height, radius = 2 if len(levels) == 1 else 8, state[_HEIGHT], state[_RADIUS]
    pull, weights, narrowest, free = (0.0, 0.0, 0.0), 0.0, np.inf, 0.0
    for number in range(count // 2):
        spoke, pair = _spoke(way, number, count), 0.0
        for side in (-1.0, 1.0):
            rim = along(place, side * radius, spoke)
            level = sample(levels, scale, along(rim, -STEP / 4, way))
            level = (level + sample(levels, scale, along(rim, STEP / 4, way))) / (2 * height)
            beyond = sample(levels, scale, along(rim, side * 0.4, spoke)) / height
            openness = min(max((0.55 - beyond) / 0.3, 0.0), 1.0)
            excess = min(level, 1.0) - state[_EDGE]
            weight = max(openness, min(max(1 - excess / 0.15, 0.04), 1.0))
            if count > 2:
                excess = sample(levels, scale, along(place, 0.6 * side * radius, spoke)) / height
                # The blur of a neighbour reaches that far too.
                excess, weight = excess - 0.24 * max(beyond - 0.15, 0.0), 1.0
            pull = along(pull, side * weight * excess, spoke)
            weights, free, pair = weights + weight, free + openness / count, pair + level / 2
        narrowest = min(narrowest, pair)
    # Half of the spokes bear on each direction in 3D. The level falls by 1 over about 0.7.
    share = weights if count == 2 else weights / 2
    return along((0.0, 0.0, 0.0), 0.7 / max(share, 0.7), pull), weights / count, narrowest, free


@kernel
def _start(levels: np.ndarray, scale: Vector, seed: np.ndarray, state: np.ndarray) -> float:
    """Centre the state on the fibre at a seed. Return how clean a place to start it is."""
    place, way = get(seed, 0), get(seed, 3)
    state[:] = 0.0
    state[_EDGE], state[_RADIUS], free, sway = 0.5, 0.5, 0.0, 0.0
    for _ in range(3):
        a = b = c = np.inf  # The three lowest of five.
        for k in range(-2, 3):
            level = sample(levels, scale, along(place, k * STEP, way))
            a, b, c = min(a, level), min(b, max(a, level)), min(c, max(b, level))
        state[_HEIGHT] = max(c, 1e-3)
        shift, edge, free, sway = (0.0, 0.0, 0.0), 0.0, 0.0, 0.0
        for k in range(-1, 2):
            offset, _sure, own, openness = _ring(
                levels, scale, along(place, 1.0 * k, way), way, state
            )
            shift, edge, free = along(shift, 1 / 3, offset), edge + own / 3, free + openness / 3
            sway += math.sqrt(dot(offset, offset)) / 3
        # Close neighbours also raise the ring, but only a thick fibre keeps all of it high.
        place, change = (
            along(place, 1.0, shift),
            0.35 if edge > 0.85 else min(max(edge - 0.45, -0.2), 0.0),
        )
        state[_RADIUS] = min(max(state[_RADIUS] * (1 + change), 0.35), 1.1)
        state[_EDGE] = min(max(edge - 0.7 * change, 0.3), 0.7)
    put(state, _PLACE, place)
    put(state, _AHEAD, way)
    state[_COVARIANCE], state[_COVARIANCE + 3], state[_COVARIANCE + 5] = 0.1**2, 0.04**2, 0.015**2
    evenness = a / state[_HEIGHT]
    return min(state[_HEIGHT], 1.0) * (0.5 + free) * evenness - 2 * sway - abs(state[_RADIUS] - 0.5)


@kernel
def _update(state: np.ndarray, offset: Vector, sureness: float, suppleness: float) -> None:
    """Correct the state by a measured offset, and let its covariance advance by one step."""
    a, b, c, d, e, f = state[_COVARIANCE:]
    a, b, c = a + 2 * b + c + d + e + f / 4, b + c + d + 1.5 * e + f / 2, c + e + f / 2
    d, e = d + 2 * e + f + (suppleness * _SLOPE_DRIFT) ** 2, e + f
    f += (suppleness * _BEND_DRIFT) ** 2
    total = a + _OFFSET_ERROR**2 / max(sureness * sureness, 1e-3)
    way = normalised(along(get(state, _AHEAD), b / total / STEP, offset))
    bend = along(get(state, _BEND), c / total / STEP**2, offset)
    put(state, _PLACE, along(get(state, _PLACE), a / total, offset))
    put(state, _AHEAD, way)
    put(state, _BEND, along(bend, -dot(bend, way), way))
    put(state, _COVARIANCE, (a - a * a / total, b - a * b / total, c - a * c / total))
    put(state, _COVARIANCE + 3, (d - b * b / total, e - b * c / total, f - c * c / total))


@kernel
def _follow(
    levels: np.ndarray,
    scale: Vector,
    taken: np.ndarray,
    state: np.ndarray,
    suppleness: float,
    out: np.ndarray,
) -> int:
    """Go on from `state` until the fibre ends or `out` is full. Return the number of points."""
    first, drift, shared = get(state, _PLACE), (0.0, 0.0, 0.0), 0
    # Only in a projection can two fibres share a place for long.
    most_shared, kink = 14 if len(levels) == 1 else 3, _KINK * suppleness**0.3
    for count in range(len(out)):
        way, bend = get(state, _AHEAD), get(state, _BEND)
        place = along(along(get(state, _PLACE), STEP, way), STEP**2 / 2, bend)
        way = normalised(along(way, STEP, bend))
        offset, sureness, edge, free = _ring(levels, scale, place, way, state)
        level = max(sample(levels, scale, place), sample(levels, scale, along(place, 0.5, offset)))
        back = along(place, -1.0, first)
        has_closed = count > 4 and dot(back, back) < STEP**2
        if (
            level < _LOWEST * state[_HEIGHT]
            or has_closed
            or not is_inside(levels.shape, scale, place)
        ):
            return count - shared
        drift = along(along(drift, -0.4, drift), 0.4 * min(2 * sureness, 1.0), offset)
        if dot(drift, drift) > kink * kink:
            return max(count - max(shared, 2), 0)
        shared = shared + 1 if _taken_at(taken, scale, place) == _ON else 0
        if shared > most_shared:
            return count + 1 - shared
        put(state, _PLACE, place)
        put(state, _AHEAD, way)
        _update(state, offset, sureness, suppleness)
        # Crossings are brighter and wider, so both are learnt where the fibre is alone.
        change = min(max(level / state[_HEIGHT] - 1, -0.2), 0.2)
        state[_HEIGHT] *= 1 + min(0.1 * suppleness**0.5, 0.4) * change * (
            free if change > 0 else 1.0
        )
        change = min(max(edge - state[_EDGE], -0.2), 0.1)
        state[_EDGE] = max(state[_EDGE] + 0.1 * change * (free * free if change > 0 else 1.0), 0.3)
        out[count] = state[: _HEIGHT + 1]
    return len(out)


@kernel
def _tip(levels: np.ndarray, scale: Vector, last: np.ndarray) -> Vector:
    """Return where the fibre falls to half its height, or has a neck, beyond a trace's end."""
    place, way, half = get(last, _PLACE), get(last, _AHEAD), last[_HEIGHT] / 2
    before, reach = sample(levels, scale, place), 0.02
    for number in range(1, 9):
        ahead = along(place, 0.1 * number, way)
        level = sample(levels, scale, ahead)
        if not is_inside(levels.shape, scale, ahead) or level > before < 1.5 * half:
            break
        if level < half:
            reach = 0.1 * (number - 1 + max(before - half, 0.0) / max(before - level, 1e-9))
            break
        before, reach = level, 0.1 * number
    return along(place, max(reach, 0.02), way)


@kernel
def rate_seeds(levels: np.ndarray, scale: Vector, seeds: np.ndarray, out: np.ndarray) -> None:
    """Each seed has its place and its direction. The cleanest get the highest rates."""
    state = np.empty(_STATE)
    for number in range(len(seeds)):
        out[number] = _start(levels, scale, seeds[number], state)


@kernel
def follow_seeds(
    levels: np.ndarray,
    scale: Vector,
    taken: np.ndarray,
    seeds: np.ndarray,
    suppleness: float,
    most_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Trace from each seed that is still free. Return `Lines` of places and heights."""
    state, other = np.empty(_STATE), np.empty(_STATE)
    ahead, behind = np.empty((most_steps, _HEIGHT + 1)), np.empty((most_steps, _HEIGHT + 1))
    points, starts = [0.0][:0], [0]
    for seed in seeds:
        if _taken_at(taken, scale, get(seed, 0)):
            continue
        _start(levels, scale, seed, state)
        # There and back again, so that the trace sets out with the fibre's curvature.
        other[:] = state
        count = _follow(levels, scale, taken, other, suppleness, ahead[:_WARM_UP])
        if count > 3:
            other[:] = state
            _follow(levels, scale, taken, other, suppleness, ahead[: count - 2])
            other[_AHEAD : _AHEAD + 3] *= -1
            other[_COVARIANCE + 1], other[_COVARIANCE + 4] = (
                -other[_COVARIANCE + 1],
                -other[_COVARIANCE + 4],
            )
            if _follow(levels, scale, taken, other, suppleness, ahead[: count - 2]) == count - 2:
                state[:] = other
        _take(taken, scale, get(seed, 0), 0.3, 0.0)
        if _taken_at(taken, scale, get(state, _PLACE)) == _ON:
            continue
        other[:] = state
        other[_AHEAD : _AHEAD + 3] *= -1
        ahead[0], behind[0] = state[: _HEIGHT + 1], other[: _HEIGHT + 1]
        back = _follow(levels, scale, taken, other, suppleness, behind[1:])
        radius = state[_RADIUS]
        for number in range(6, back + 1):
            _take(taken, scale, get(behind[number], 0), 1.2 * radius + 0.1, 0.33)
        count = _follow(levels, scale, taken, state, suppleness, ahead[1:])
        if back + count < 2:
            continue
        for number in range(-back - 1, count + 2):
            row = behind[min(-number, back)] if number < 0 else ahead[min(number, count)]
            is_tip = number < -back or number > count
            place = _tip(levels, scale, row) if is_tip else get(row, 0)
            points.extend([place[0], place[1], place[2], row[_HEIGHT]])
            if not is_tip:
                _take(taken, scale, place, 1.2 * radius + 0.1, 0.33)
        starts.append(len(points) // 4)
    return np.array(points).reshape(-1, 4), np.array(starts)


@kernel
def smooth_lines(points: np.ndarray, starts: np.ndarray, sigma: float) -> np.ndarray:
    """Fit a parabola around each point, with Gaussian weights along its line."""
    out, places = points.copy(), np.zeros(len(points))
    for row in range(1, len(points)):
        step = along(get(points[row], 0), -1.0, get(points[row - 1], 0))
        places[row] = places[row - 1] + math.sqrt(dot(step, step))
    reach = math.ceil(2.5 * sigma / STEP)
    for line in range(len(starts) - 1):
        for row in range(starts[line], starts[line + 1]):
            near = range(max(row - reach, starts[line]), min(row + reach + 1, starts[line + 1]))
            m0, m1, m2, m3, m4 = 0.0, 0.0, 1e-9, 0.0, 0.02
            for other in near:
                s = (places[other] - places[row]) / sigma
                weight = math.exp(-s * s / 2)
                m0, m1, m2 = m0 + weight, m1 + weight * s, m2 + weight * s**2
                m3, m4 = m3 + weight * s**3, m4 + weight * s**4
            a, b, c = m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2
            mean = (0.0, 0.0, 0.0)
            for other in near:
                s = (places[other] - places[row]) / sigma
                weight = math.exp(-s * s / 2) * (a + b * s + c * s * s) / (a * m0 + b * m1 + c * m2)
                mean = along(mean, weight, get(points[other], 0))
            put(out[row], 0, mean)
    return out


@kernel
def widths_at(
    levels: np.ndarray, scale: Vector, points: np.ndarray, ways: np.ndarray
) -> np.ndarray:
    """Return the width at half height across each pair of spokes, of a piece 1.5 diameters long.

    A blurred cylinder's surface lies a little below half its height.
    """
    count = 2 if len(levels) == 1 else 8
    out = np.zeros((len(points), count // 2))
    for row in range(len(points)):
        place, way, half = get(points[row], 0), get(ways[row], 0), 0.0
        for number in range(count):
            spoke, before, reach = _spoke(way, number, count), 0.0, 2.0
            for ring in range(17):
                rim, level = along(place, ring / 8, spoke), 0.0
                for k in range(-1, 2):
                    level += sample(levels, scale, along(rim, k * STEP, way))
                half = level * (0.5 if count == 2 else 0.45) if ring == 0 else half
                if ring > 3 and 1.8 * half > before < level:  # The valley before a neighbour.
                    reach = (ring - 1) / 8
                    break
                if level < half:
                    reach = max(ring - (half - level) / max(before - level, 1e-9), 0.0) / 8
                    break
                before = level
            out[row, number % (count // 2)] += reach
    return out


@kernel
def paint_segments(
    segments: np.ndarray,
    radii: np.ndarray,
    owners: np.ndarray,
    scale: Vector,
    first: tuple,
    out: np.ndarray,
) -> None:
    """Fill `out` with a segment's number from 1, and the number of fibres, at each voxel.

    `out` starts at the index `first`. Of several fibres, each gets an equal share of the voxels.
    """
    shape, nearest = out.shape[1:], np.zeros(out.shape[1:], np.float32)
    last = np.full(shape, -1, np.int32)
    corner = first[0] / scale[0], first[1] / scale[1], first[2] / scale[2]
    for number in range(len(segments)):
        start, step = along(get(segments[number], 0), -1.0, corner), get(segments[number], 3)
        size, owner, middle = dot(step, step), owners[number], along(start, 0.5, step)
        reach = radii[number] + math.sqrt(size) / 2
        for k in span(middle[0], reach, scale[0], shape[0]):
            for j in span(middle[1], reach, scale[1], shape[1]):
                for i in span(middle[2], reach, scale[2], shape[2]):
                    gap = along((k / scale[0], j / scale[1], i / scale[2]), -1.0, start)
                    share = dot(gap, step) / size
                    if (share < 0 and segments[number, 6]) or (share > 1 and segments[number, 7]):
                        continue
                    aside = along(gap, -min(max(share, 0.0), 1.0), step)
                    square = dot(aside, aside)
                    if square > radii[number] ** 2:
                        continue
                    if last[k, j, i] != owner:
                        last[k, j, i], out[1, k, j, i] = owner, out[1, k, j, i] + 1
                        turn = k + j + i + first[0] + first[1] + first[2]
                        if turn % out[1, k, j, i] == 0:
                            out[0, k, j, i], nearest[k, j, i] = number + 1, square
                    elif owners[out[0, k, j, i] - 1] == owner and square < nearest[k, j, i]:
                        out[0, k, j, i], nearest[k, j, i] = number + 1, square

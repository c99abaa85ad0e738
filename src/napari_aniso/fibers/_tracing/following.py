"""A first, rough trace of each fibre, by a beam search (Lowerre 1976) for its cheapest course.

All is 3D here, and a 2D image has one slice. Lengths are in diameters, and `scale` has the voxels
per diameter on each axis. In `levels`, the matrix is 0 and a typical fibre about 1.

A step costs for bending, and for lying lower than the fibre's height. Lying higher costs nothing,
since a crossing fibre can only add to the image. Several courses are kept, so that what lies past a
crossing or a noisy spot decides among them. A fibre has ended where even the best course begins to
cost too much, which a cumulative sum (Page 1954) detects.
"""

import math

import numpy as np

from ..._core.compiled.jit import called, inlined, kernel
from ..._core.numerics.points import (
    ORIGIN,
    Vector,
    across,
    along,
    cross,
    dot,
    get,
    get_in,
    is_inside,
    normalised,
    put,
    put_in,
    sample,
    span,
    without_part_along,
)

STEP = 0.5
# A trace takes the voxels within this radius, and no other may start there.
_TAKEN_RADIUS = 0.62
# A trace ends before it runs through taken voxels for more steps than this, in 2D and in 3D.
_MOST_SHARED = 12, 6
# A trace takes its own places this many steps behind its front, so that a ring meets itself.
_TAKING_DELAY = 10

# In radians per step: the changes of turn that are tried, and the usual change and turn.
_GENTLE, _SHARP = 0.08, 0.22
_USUAL_CHANGE, _USUAL_TURN = 0.1, 0.2
# Sharp turns are not tried where a gentle one keeps this share of the height.
_NEEDS_NO_SHARP_TURN = 0.95
# The share of each change that enters the expected turn.
_BEND_MEMORY = 0.2
# A seed's direction is only roughly known, so bending costs in full only from this step on.
_SETTLED = 3
# A step costs the first for each height that it lies below the second, in 2D and in 3D. In 3D,
# where fibres do not overlap, the brightest course is the best.
_LEVEL_COST, _HIGHEST = 20.0, (0.95, 1.2)
# So many courses are kept. They cost at most this much more than the best, and differ this much.
_COURSES, _MOST_BEHIND, _LEAST_APART = 6, 3.5, 0.08

# A step on bare matrix is this much evidence against a fibre, and half of its bending cost adds.
BARE_COST = 16.0
# Each step may bring the first for ever. The trace ends once the excess adds up to the second.
_ALLOWANCE, _MOST_EXCESS = 1.7, 5.0
# How fast a fibre's height follows the image, and the least share of its first that it keeps.
_HEIGHT_MEMORY, _LOWEST = 0.15, 0.4
# The columns of a course.
_PLACE, _WAY, _BEND, _COST, _LEVEL, _PARENT, _EXCESS, _COLUMNS = 0, 3, 6, 9, 10, 11, 12, 13
# The rows of the branches: each one's cost, its level, the part of the cost that is for bending,
# and its number among all courses' turns.
_TOTAL, _SEEN, _BENDING, _NUMBER = range(4)


def turns_to_try(is_flat: bool) -> np.ndarray:
    """Return the changes of turn, as their parts along two spokes, from the smallest up."""
    count = 2 if is_flat else 6
    angles = 2 * np.pi * np.arange(count) / count
    offset = 0 if is_flat else np.pi / count
    gentle = _GENTLE * np.c_[np.cos(angles), np.sin(angles)]
    sharp = _SHARP * np.c_[np.cos(angles + offset), np.sin(angles + offset)]
    return np.vstack([np.zeros(2), gentle, sharp]).round(12)


@called
def _is_taken(taken: np.ndarray, scale: Vector, place: Vector) -> bool:
    k = min(max(round(place[0] * scale[0]), 0), taken.shape[0] - 1)
    j = min(max(round(place[1] * scale[1]), 0), taken.shape[1] - 1)
    return taken[k, j, min(max(round(place[2] * scale[2]), 0), taken.shape[2] - 1)]


@called
def _take(taken: np.ndarray, scale: Vector, place: Vector, radius: float) -> None:
    for k in span(place[0], radius, scale[0], taken.shape[0]):
        for j in span(place[1], radius, scale[1], taken.shape[1]):
            rest = radius**2 - (k / scale[0] - place[0]) ** 2 - (j / scale[1] - place[1]) ** 2
            for i in span(place[2], math.sqrt(max(rest, 0.0)), scale[2], taken.shape[2]):
                taken[k, j, i] = True


@kernel
def take_places(taken: np.ndarray, scale: Vector, places: np.ndarray) -> None:
    """Mark the voxels of a fibre around each place."""
    for row in range(len(places)):
        _take(taken, scale, get_in(places, row, 0), _TAKEN_RADIUS)


@inlined
def _turned(turns: np.ndarray, number: int, first: Vector, second: Vector) -> Vector:
    return along(along(ORIGIN, turns[number, 0], first), turns[number, 1], second)


@inlined
def _level_ahead(levels: np.ndarray, scale: Vector, start: Vector, aim: Vector) -> float:
    place = along(start, STEP, normalised(aim))
    if len(levels) == 1:  # The constants let the compiler drop the second slice.
        return sample(levels, (1.0, scale[1], scale[2]), (0.0, place[1], place[2]))
    return sample(levels, scale, place)


@called
def _branch(
    levels: np.ndarray,
    scale: Vector,
    courses: np.ndarray,
    turns: np.ndarray,
    height: float,
    stiffness: float,
    out: np.ndarray,
) -> int:
    """Fill `out` with what each turn would cost each course. Count these branches."""
    count = 0
    best = np.inf
    highest = _HIGHEST[int(len(levels) > 1)]
    for parent in range(len(courses)):
        if courses[parent, _COST] > best + _MOST_BEHIND:
            break
        start, way = get_in(courses, parent, _PLACE), get_in(courses, parent, _WAY)
        bend = get_in(courses, parent, _BEND)
        first = across(way)
        second = cross(way, first)
        aim = along(way, 1.0, bend)
        bend_1, bend_2 = dot(bend, first), dot(bend, second)
        going_on = 0.0
        for k in range(len(turns)):
            if 2 * k > len(turns) and going_on > _NEEDS_NO_SHARP_TURN:
                break
            a, b = turns[k, 0], turns[k, 1]
            bending = (a * a + b * b) / _USUAL_CHANGE**2
            bending += ((a + bend_1) ** 2 + (b + bend_2) ** 2) / _USUAL_TURN**2
            bending *= stiffness / 2
            cost = courses[parent, _COST] + bending
            if cost > best + _MOST_BEHIND:
                continue
            change = _turned(turns, k, first, second)
            level = _level_ahead(levels, scale, start, along(aim, 1.0, change)) / height
            going_on = max(going_on, level)
            cost += _LEVEL_COST * max(highest - level, 0.0)
            best = min(best, cost)
            out[_TOTAL, count] = cost
            out[_SEEN, count] = level
            out[_BENDING, count] = bending
            out[_NUMBER, count] = parent * len(turns) + k
            count += cost <= best + _MOST_BEHIND
    return count


@called
def _keep_best(
    courses: np.ndarray,
    turns: np.ndarray,
    stiffness: float,
    branches: np.ndarray,
    found: int,
    out: np.ndarray,
) -> int:
    """Fill `out` with the cheapest branches that differ from each other, as courses. Count them."""
    count = 0
    most = np.inf
    for _ in range(found):
        best = 0
        cost = np.inf
        for k in range(found):
            best = k if branches[_TOTAL, k] < cost else best
            cost = min(cost, branches[_TOTAL, k])
        if cost > most:
            break
        most = min(most, cost + _MOST_BEHIND)
        branches[_TOTAL, best] = np.inf
        parent, number = divmod(np.uint32(branches[_NUMBER, best]), np.uint32(len(turns)))
        way, bend = get_in(courses, parent, _WAY), get_in(courses, parent, _BEND)
        first = across(way)
        change = _turned(turns, number, first, cross(way, first))
        way = normalised(along(along(way, 1.0, bend), 1.0, change))
        place = along(get_in(courses, parent, _PLACE), STEP, way)
        is_new = True
        for other in range(count):
            aside = along(get_in(out, other, _PLACE), -1.0, place)
            askew = along(get_in(out, other, _WAY), -1.0, way)
            is_new &= dot(aside, aside) + dot(askew, askew) >= _LEAST_APART**2
        if not is_new:
            continue
        level = branches[_SEEN, best]
        excess = branches[_BENDING, best] / 2 + BARE_COST * max(1 - level, 0.0) ** 2 - _ALLOWANCE
        bend = along(bend, _BEND_MEMORY * stiffness, change)
        put_in(out, count, _PLACE, place)
        put_in(out, count, _WAY, way)
        put_in(out, count, _BEND, without_part_along(bend, way))
        out[count, _EXCESS] = max(courses[parent, _EXCESS] + excess, 0.0)
        out[count, _COST] = cost
        out[count, _LEVEL] = level
        out[count, _PARENT] = parent
        count += 1
        if count == len(out):
            break
    return count


@called
def _follow(
    levels: np.ndarray,
    scale: Vector,
    taken: np.ndarray,
    turns: np.ndarray,
    history: np.ndarray,
    branches: np.ndarray,
    out: np.ndarray,
) -> int:
    """Go on from the first course in `history`. Fill `out` with places and heights, and count them.

    The first row of `out` is the start, with the fibre's height there.
    """
    height = out[0, 3]
    # The number of courses, the last step that was surely on the fibre, and the steps on others.
    count = 1
    last = 0
    shared = 0
    for step in range(1, len(history)):
        stiffness = min(step / _SETTLED, 1.0) ** 2
        courses = history[step - 1, :count]
        found = _branch(levels, scale, courses, turns, height, stiffness, branches)
        count = _keep_best(courses, turns, stiffness, branches, found, history[step])
        best = history[step, 0]
        excess = best[_EXCESS]
        if excess > _MOST_EXCESS or not is_inside(levels.shape, scale, get(best, _PLACE)):
            break
        shared = shared + 1 if _is_taken(taken, scale, get(best, _PLACE)) else 0
        if shared > _MOST_SHARED[int(len(levels) > 1)]:
            break
        if excess == 0 and not shared:
            # Crossings are brighter, so the height rises more slowly than it falls.
            change = min(max(best[_LEVEL] - 1, -0.2), 0.1)
            height = max(height * (1 + _HEIGHT_MEMORY * change), _LOWEST * out[0, 3])
            last = step
        out[step, 3] = height
        if last == step > _TAKING_DELAY:
            _take(taken, scale, get(history[step - _TAKING_DELAY, 0], _PLACE), _TAKEN_RADIUS)
    number = 0
    for step in range(last, 0, -1):
        put_in(out, step, 0, get(history[step, number], _PLACE))
        number = int(history[step, number, _PARENT])
    return last + 1


@kernel
def follow_seeds(
    levels: np.ndarray,
    scale: Vector,
    taken: np.ndarray,
    seeds: np.ndarray,
    turns: np.ndarray,
    most_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Trace from each seed that is still free. Return `Lines` of places and heights.

    A seed has its place, its direction and its height. That height is set to 0 once it was used.
    """
    history = np.zeros((most_steps, _COURSES, _COLUMNS))
    halves = np.empty((2, most_steps, 4))
    branches = np.empty((_NUMBER + 1, _COURSES * len(turns)))
    points = [0.0][:0]
    starts = [0]
    counts = [0, 0]
    for seed in seeds:
        place, way = get(seed, 0), get(seed, 3)
        if seed[6] == 0 or _is_taken(taken, scale, place):
            continue
        first = len(points) // 4
        for side in range(2):
            half = halves[side]
            put(history[0, 0], _PLACE, place)
            put(history[0, 0], _WAY, way)
            put_in(half, 0, 0, place)
            half[0, 3] = seed[6]
            count = counts[side] = _follow(levels, scale, taken, turns, history, branches, half)
            for row in range(1, count) if side else range(count - 1, -1, -1):
                for column in range(4):
                    points.append(half[row, column])
            for row in range(_SETTLED, count):
                _take(taken, scale, get_in(half, row, 0), _TAKEN_RADIUS)
            # The other half sets out opposite to this one.
            back = along(place, -1.0, get(half[min(count - 1, 3)], 0))
            way = normalised(back) if count > 1 else along(ORIGIN, -1.0, way)
        seed[6] = 0.0
        if len(points) // 4 - first > 2:
            starts.append(len(points) // 4)
            for side in range(2):
                for row in range(min(counts[side], _SETTLED)):
                    _take(taken, scale, get_in(halves[side], row, 0), _TAKEN_RADIUS)
        while len(points) > 4 * starts[-1]:
            points.pop()
    return np.array(points).reshape(-1, 4), np.array(starts)

"""The compiled search for pieces of fibre: ridges that go on along a line (Steger 1998).

Lengths are in fibre widths, and `scale` has the voxels per width on each axis. Every piece is
found from its own surroundings alone, so any box of an image gives the same pieces as the whole.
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
    is_inside,
    least_way,
    normalised,
    place_of,
    put,
    sample,
)

# The columns of a piece. The first four are vectors, and the wide one lies across a flat fibre.
PLACE, WAY, BEND, WIDE = 0, 3, 6, 9
# How far it goes back and ahead; the drop from its axis to a ring around that; how much the drop
# varies with the side, as a share of it; the drop's standard deviation along the piece; and the
# length of fibre that it stands for.
BACK, AHEAD, DROP, FLATNESS, NOISE, WEIGHT, COLUMNS = range(12, 19)

STEP = 0.75
# A piece is followed for so many steps in all, and for no more than so many to one side.
_STEPS, MOST_STEPS = 7, 5
# Particles are up to about three widths long. A step less will do where the image ends.
SHORTEST = 4.25
# A fibre ends where its level, or its drop to the ring, has lost this share.
_END = 0.45
# The weakest drop across a fibre, as a share of the strongest. A sheet has none.
_LEAST_ROUNDNESS = 0.15
# A measured offset is this uncertain, and so are the first slope and curvature.
_OFFSET_ERROR, _SLOPE_ERROR, _BEND_ERROR = 0.08, 0.25, 0.12
_COSINES, _SINES = (wave(np.arange(8) * np.pi / 4) for wave in (np.cos, np.sin))


@called
def _level_at(levels: np.ndarray, scale: Vector, place: Vector, unknown: float) -> float:
    level = sample(levels, scale, place)
    return unknown if np.isnan(level) else level


@called
def _flattest(
    levels: np.ndarray, scale: Vector, place: Vector, radius: float, falls: np.ndarray
) -> Vector:
    """Return the direction in which the level curves least, from the Hessian."""
    middle = sample(levels, scale, place)
    ways = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0)
    for k in range(6):
        z, y, x = ways[k]
        falls[k] = 0.0
        for turn in range(1 + (k > 2)):
            # The two diagonals of a plane differ by the mixed derivative.
            sign = 1.0 - 2 * turn
            way = normalised((float(z), y * (sign if x == 0 else 1.0), x * sign))
            for side in (-radius, radius):
                level = _level_at(levels, scale, along(place, side, way), middle)
                falls[k] += sign * (middle - level) / (1 + (k > 2))
    (zz, yy, xx), (yx, zx, zy) = get(falls, 0), get(falls, 3)
    if len(levels) == 1:
        angle = math.atan2(2 * yx, yy - xx) / 2
        return 0.0, -math.sin(angle), math.cos(angle)
    return least_way(zz, yy, xx, yx, zx, zy)


@called
def _drops(
    levels: np.ndarray, scale: Vector, place: Vector, spokes: np.ndarray, out: np.ndarray
) -> tuple[float, float, Vector]:
    """Fill `out` with the drop along each spoke. Return the level, the mean drop and the pull."""
    level, total, known = sample(levels, scale, place), 0.0, 0
    if not is_inside(levels.shape, scale, place):
        level = np.nan
    for k in range(len(spokes)):
        out[k] = level - sample(levels, scale, along(place, 1.0, get(spokes[k], 0)))
        if not np.isnan(out[k]):
            total, known = total + out[k], known + 1
    mean, pull = total / known if known else np.nan, ORIGIN
    for k in range(len(spokes)):
        if np.isnan(out[k]):
            out[k] = mean
        pull = along(pull, -out[k] / max(len(spokes), 4), get(spokes[k], 0))
    return level, mean, pull


@inlined
def _offset(pull: Vector, drop: float, radius: float) -> Vector:
    """Return the way to the vertex of a paraboloid through a ring, but less than its radius."""
    return along(ORIGIN, 1 / max(drop, 1.5 * math.sqrt(dot(pull, pull)) / radius, 1e-20), pull)


@inlined
def _fitted(moments: np.ndarray, sums: np.ndarray) -> tuple[Vector, Vector, Vector]:
    """Return the offset, slope and curvature of the parabola that fits the stations so far."""
    a = moments[0], moments[1], moments[2] / 2
    b = moments[1], moments[2] + (_OFFSET_ERROR / _SLOPE_ERROR) ** 2, moments[3] / 2
    c = moments[2] / 2, moments[3] / 2, moments[4] / 4 + (_OFFSET_ERROR / _BEND_ERROR) ** 2
    size, z, y, x = dot(a, cross(b, c)), get(sums, 0), get(sums, 3), get(sums, 6)
    a, b, c = cross(b, c), cross(c, a), cross(a, b)
    return (
        (dot(a, z) / size, dot(a, y) / size, dot(a, x) / size),
        (dot(b, z) / size, dot(b, y) / size, dot(b, x) / size),
        (dot(c, z) / size, dot(c, y) / size, dot(c, x) / size),
    )


@called
def _follow(
    levels: np.ndarray,
    scale: Vector,
    radius: float,
    least: float,
    work: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Follow the ridge at the place and way in `out`, and complete that row if it is a piece."""
    is_flat_image = len(levels) == 1
    count = 2 if is_flat_image else 8
    place, way = get(out, PLACE), get(out, WAY)
    first = across(way)
    second = cross(way, first)
    spokes, drops, profile = work[:count], work[8, :count], work[9, :count]
    moments, sums, sides = work[10], work[11], work[12:14]
    for k in range(count):
        turn = k * 8 // count
        spoke = along(along(ORIGIN, _COSINES[turn], first), _SINES[turn] * (count > 2), second)
        put(spokes[k], 0, along(ORIGIN, radius, spoke))
    level = drop = 0.0
    for _ in range(2):
        level, drop, pull = _drops(levels, scale, place, spokes, drops)
        if not drop > least:
            return False
        place = along(place, 1.0, _offset(pull, drop, radius))
    height = drop
    for k in range(2 * count):
        far = along(place, 2.0 + k // count, get(spokes[k % count], 0))
        height = max(height, level - _level_at(levels, scale, far, level))

    for k in range(9):  # Assigning a slice would double the time to compile this.
        moments[k] = sums[k] = sides[0, k] = sides[1, k] = 0.0
    for k in range(count):
        profile[k] = drops[k]
    moments[0] = 1.0
    # For each side: the steps taken, how far the piece goes, and whether it is closed.
    taken, reach, is_closed, last = sides[:, 0], sides[:, 1], sides[:, 2], sides[:, 3]
    is_cut, squares, scatter, side = False, 0.0, 0.0, 0
    shift, slope, bend = ORIGIN, ORIGIN, ORIGIN
    most_steps = 2 * MOST_STEPS if is_flat_image else _STEPS
    while taken[0] + taken[1] < most_steps and is_closed[0] + is_closed[1] < 2:
        side = side if is_closed[1 - side] else 1 - side
        s = (2 * side - 1) * (taken[side] + 1) * STEP
        guess = along(along(shift, s, slope), s * s / 2, bend)
        own, fall, pull = _drops(
            levels, scale, along(along(place, s, way), 1.0, guess), spokes, drops
        )
        if np.isnan(fall):
            is_cut, is_closed[side], reach[side] = True, 1, abs(s) + STEP
            continue
        offset = _offset(pull, max(fall, drop / 2), radius)
        lost = (level - own - dot(pull, offset) / radius**2) / height
        # In an image, another fibre can lie across this one, and hide its flanks.
        is_clean = (
            min(drops[0], drops[1]) > _END * drop / 2 if is_flat_image else fall > _END * drop
        )
        if not is_flat_image:
            lost = max(abs(lost), min(1 - fall / drop, 2 * lost + 1) * _END / (1 - _END / 2))
        if lost > _END:
            is_closed[side] = 1
            reach[side] += STEP * (_END - last[side]) / (lost - last[side])
            continue
        taken[side], reach[side], last[side] = taken[side] + 1, abs(s), lost
        is_closed[side] = taken[side] == MOST_STEPS
        if is_clean:
            for k in range(5):
                moments[k] += s**k
            for axis in range(3):
                for k in range(3):
                    sums[3 * axis + k] += (guess[axis] + offset[axis]) * s**k / max(k, 1)
            for k in range(count):
                profile[k] += drops[k]
            squares += dot(offset, offset)
            scatter += (fall - drop) ** 2 * (1 - 1 / moments[0])
            level, drop = level + (own - level) / moments[0], drop + (fall - drop) / moments[0]
            shift, slope, bend = _fitted(moments, sums)

    stations = moments[0]
    if (
        stations < 3 - is_cut
        or reach[0] + reach[1] < SHORTEST - is_cut * STEP
        or squares > stations * (radius / 2) ** 2
    ):
        return False
    cosine = sine = 0.0
    if not is_flat_image:
        total = 0.0
        for k in range(count):
            total += profile[k]
        cosine = (profile[0] + profile[4] - profile[2] - profile[6]) / total * 2
        sine = (profile[1] + profile[5] - profile[3] - profile[7]) / total * 2
    flatness = math.hypot(cosine, sine)
    angle = 0.0 if is_flat_image else math.atan2(-sine, -cosine) / 2
    if 1 - flatness < _LEAST_ROUNDNESS * (1 + flatness):
        return False
    put(out, PLACE, along(place, 1.0, shift))
    way = normalised(along(way, 1.0, slope))
    wide = along(along(ORIGIN, math.cos(angle), first), math.sin(angle), second)
    put(out, WAY, way)
    put(out, BEND, along(bend, -dot(bend, way), way))
    put(out, WIDE, normalised(along(wide, -dot(wide, way), way)))
    out[BACK], out[AHEAD] = reach[0], reach[1]
    out[DROP], out[FLATNESS] = drop, flatness
    out[NOISE] = math.sqrt(scatter / (stations - 1))
    return True


def pieces_at(
    levels: np.ndarray,
    scale: Vector,
    seeds: np.ndarray,
    strides: tuple,
    radius: float,
    least: float,
) -> np.ndarray:
    """Return a row for each of the `crests` that lies on a piece of fibre.

    The level must drop by more than `least` to a ring of `radius` around it.
    """
    out = np.empty((len(seeds), COLUMNS))
    count = _follow_all(levels, scale, seeds, strides, radius, least, np.empty((14, 9)), out)
    return out[:count].copy()


@kernel
def _follow_all(
    levels: np.ndarray,
    scale: Vector,
    seeds: np.ndarray,
    strides: tuple,
    radius: float,
    least: float,
    work: np.ndarray,
    out: np.ndarray,
) -> int:
    count = 0
    for number in range(len(seeds)):
        place = place_of(seeds[number, 0], seeds[number, 1], seeds[number, 2], scale)
        way = _flattest(levels, scale, place, radius, work[0])
        # A plane gives a seed only to the fibres that cross it steeply.
        if not abs(way[seeds[number, 3]]) >= 0.5:
            continue
        own = out[count]
        put(own, PLACE, place)
        put(own, WAY, way)
        if _follow(levels, scale, radius, least, work, own):
            seeds_per_length = 0.0
            for k in range(3):
                seeds_per_length += (abs(way[k]) >= 0.5) * abs(way[k]) * scale[k] / strides[k]
            own[WEIGHT] = 1 / seeds_per_length
            count += 1
    return count

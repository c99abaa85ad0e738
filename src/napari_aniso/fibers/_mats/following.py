"""The compiled walk along a pair of edges. Lengths are in pixels, and the fibres are bright."""

import math

import numpy as np

from ..._core.compiled.jit import called, inlined, kernel
from ..._core.numerics.points import sample

# The columns of a station: its place, its direction and its width; how many edges show; the level
# in the middle and beyond each edge; the edges' mean height, and their mean slope; its track;
# and whether it is an end that lies free.
Y, X, WAY_Y, WAY_X, WIDTH, SEEN, MIDDLE, LEFT, RIGHT, HEIGHT, SLOPE, TRACK, FREE = range(13)
COLUMNS = 13
STEP = 2.0
# A profile reaches so far to either side of an edge, and a slope is set against that so far off.
_REACH, _BESIDE = 7, 3
# Beyond an edge, the level rises again by less than this share of its fall over two pixels.
_MOST_RISE = 0.5
# The share of an offset that corrects the place, the direction per step, and the width.
_PLACE_GAIN, _TURN_GAIN, _WIDTH_GAIN = 0.6, 0.14, 0.15
# A track goes on for so many widths, and so many pixels more, without seeing both edges.
_BLIND_WIDTHS, _BLIND_PIXELS = 3.0, 12.0
# Both edges are seen again only after so many stations in a row, and more after a long way.
_CONFIRMING = 3
# A fibre's width stays within this factor of the seed's.
_MOST_CHANGE = 1.35
_MOST_STATIONS = 4000


@inlined
def _lowest(values: np.ndarray) -> float:
    found = np.inf
    for value in values:
        found = np.minimum(found, value)
    return found


@inlined
def _highest(values: np.ndarray) -> float:
    found = -np.inf
    for value in values:
        found = np.maximum(found, value)
    return found


@inlined
def _level(levels: np.ndarray, y: float, x: float) -> float:
    return sample(levels, (1.0, 1.0, 1.0), (0.0, y, x))


@called
def _edge(
    levels: np.ndarray, y: float, x: float, down: float, right: float, reach: float, out: np.ndarray
) -> tuple[float, float]:
    """Return the offset and the sharp slope of the best fall within `reach`, along a direction.

    `out` gets the profile, which is averaged along the edge.
    """
    for k in range(len(out)):
        total, across = 0.0, k - _REACH
        for along in (-3.0, -1.5, 0.0, 1.5, 3.0):
            total += _level(
                levels, y + across * down - along * right, x + across * right + along * down
            )
        out[k] = total / 5
    best = offset = slope = 0.0
    for k in range(_BESIDE + 1, len(out) - _BESIDE - 1):
        before, own, after = out[k - 2] - out[k], out[k - 1] - out[k + 1], out[k] - out[k + 2]
        if not (own > 0 and own >= before and own > after):
            continue
        shift = k - _REACH + (after - before) / (2 * (2 * own - before - after))
        inner, outer = k - _BESIDE, k + _BESIDE
        # Shading falls too, but as steeply to either side.
        shading = (out[inner - 1] - out[inner + 1] + out[outer - 1] - out[outer + 1]) / 2
        sharp = (own - max(shading, 0.0)) / 2
        # A shaded fibre that is darker at its edge than the one below it ends further out.
        if out[outer + 1] - _lowest(out[k + 1 : outer + 1]) > _MOST_RISE * own:
            continue
        merit = sharp * (1 - (shift / reach) ** 2)
        if merit > best:
            best, offset, slope = merit, shift, sharp
    return offset, slope


@called
def _walk(
    levels: np.ndarray,
    least: np.ndarray,
    seed: np.ndarray,
    sense: int,
    profiles: np.ndarray,
    out: np.ndarray,
) -> int:
    """Put the stations to one side of a seed into `out`, and return how many there are."""
    y, x, width = seed[0], seed[1], seed[4]
    angle = math.atan2(sense * seed[2], sense * seed[3])
    count = kept = streak = 0
    blind, since_both = 0.0, 0.0
    while count < len(out) and 0 <= y <= least.shape[0] - 1 and 0 <= x <= least.shape[1] - 1:
        down, right, half = math.cos(angle), -math.sin(angle), width / 2
        reach = min(1.6 + 0.01 * width + 0.1 * blind + (count == 0), float(_BESIDE))
        first, first_slope = _edge(
            levels, y + half * down, x + half * right, down, right, reach, profiles[0]
        )
        second, second_slope = _edge(
            levels, y - half * down, x - half * right, -down, -right, reach, profiles[1]
        )
        limit, middle = least[round(y), round(x)], _level(levels, y, x)
        if np.isnan(middle):
            break
        has_first, has_second = first_slope > limit, second_slope > limit
        change = first + second
        is_pair = has_first and has_second
        if is_pair and count and abs(change) > 1 + 0.04 * width:
            # One of the two is the edge of another fibre.
            has_first = abs(first) < abs(second)
            has_second, is_pair = not has_first, False
        shift = (first * has_first - second * has_second) / max(has_first + has_second, 1)
        row = out[count]
        row[Y], row[X] = y + shift * down, x + shift * right
        row[WAY_Y], row[WAY_X] = -sense * right, sense * down
        row[WIDTH], row[SEEN] = width + change * is_pair, has_first + has_second
        row[MIDDLE], row[SLOPE] = middle, (first_slope + second_slope) / 2
        beyond, within = profiles[:, _REACH + _BESIDE], profiles[:, _REACH - _BESIDE : _REACH]
        row[LEFT], row[RIGHT] = beyond[(1 - sense) // 2], beyond[(1 + sense) // 2]
        row[HEIGHT] = (_highest(within[0]) + _highest(within[1]) - beyond[0] - beyond[1]) / 2
        streak = (streak + 1) * is_pair
        count += 1
        if streak >= min(_CONFIRMING + since_both / (5 * STEP), count):
            kept, since_both = count, 0.0
        width += change * is_pair * (1.0 if count == 1 else _WIDTH_GAIN)
        since_both += STEP
        limit = _BLIND_WIDTHS * width + _BLIND_PIXELS if kept >= _CONFIRMING else _CONFIRMING * STEP
        if since_both > limit or not 1 / _MOST_CHANGE < width / seed[4] < _MOST_CHANGE:
            break
        if count > 1:
            angle += _TURN_GAIN * shift / (STEP + _TURN_GAIN * blind)
        blind = 0.0 if row[SEEN] else blind + STEP
        shift *= _PLACE_GAIN if count > 1 else 1.0
        y += shift * down + STEP * math.sin(angle)
        x += shift * right + STEP * math.cos(angle)
        # A ring ends where it began.
        if count * STEP > math.pi * width and math.hypot(y - seed[0], x - seed[1]) < STEP:
            break
    return kept


@kernel
def tracks_from(levels: np.ndarray, least: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return the stations of a track from each seed that no earlier track has passed."""
    passed = np.zeros(least.shape, np.float32)
    profiles = np.empty((2, 2 * _REACH + 1))
    both, found = np.zeros((2, _MOST_STATIONS, COLUMNS)), [0.0][:0]
    for number in range(len(seeds)):
        seed = seeds[number]
        if abs(passed[round(seed[0]), round(seed[1])] - seed[4]) < 1.5 + 0.05 * seed[4]:
            continue
        back = _walk(levels, least, seed, -1, profiles, both[0])
        ahead = _walk(levels, least, seed, 1, profiles, both[1])
        for k in range(-back + 1, max(ahead, 1) if back + ahead > 2 * _CONFIRMING else -back):
            row = both[1, k] if k > 0 or back == 0 else both[0, -k]
            row[TRACK] = number
            for column in range(COLUMNS):
                found.append(row[column])
            y, x = round(row[Y]), round(row[X])
            if row[SEEN] == 2:
                passed[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3] = row[WIDTH]
    return np.array(found).reshape(-1, COLUMNS)

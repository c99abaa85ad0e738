"""Sharp edges, and the places where two of them face each other across something bright."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.compiled.jit import kernel
from ...orientation._internal import noise_by_level, smoothed

# In pixels: the narrowest and the widest pair.
NARROWEST, WIDEST = 3.6, 115.0
# The sigmas of the gradient, and of the window over which an edge's direction is taken.
_SIGMA, _WINDOW = 1.0, 2.0
# An edge's slope is so many times the noise's, and at least this share of the image's range.
_DEVIATIONS, _FAINTEST = 2.5, 0.004
# Edges face each other, or are parallel, above these cosines.
_FACING, _PARALLEL = 0.985, 0.9
# An edge within a fibre has less than this share of the slope of the fibre's own, unless it is
# the inner side of a bright rim. That lies within this share of the width.
_INNER_SLOPE, _RIM = 0.35, 0.28
# Two fibres with a gap look like rims too. But the gap lies so many slopes below their edges, and
# they are wider than so many pixels.
_GAP_DEPTH, _THIN_RIM = 1.15, 4.6
# The inner side of a thin rim, and of a wider one, has at most this share of the outer slope.
_RIM_SLOPES = 1.1, 0.75


class Edges(NamedTuple):
    """Maps of an image's pixels."""

    smooth: np.ndarray
    # The gradient's size, and its direction as y and x.
    slope: np.ndarray
    normal: np.ndarray
    # The least slope that is no noise.
    least: np.ndarray


def edges_in(values: np.ndarray) -> Edges:
    """Take directions and noise from the structure tensor (Bigün and Granlund 1987)."""
    smooth = smoothed(values, _SIGMA)
    down, right = np.gradient(smooth)
    yy, yx, xx = (smoothed(one, _WINDOW) for one in (down * down, down * right, right * right))
    angle = np.arctan2(2 * yx, yy - xx) / 2
    normal = np.stack([np.cos(angle), np.sin(angle)])
    slope = down * normal[0] + right * normal[1]
    normal *= np.sign(slope)
    # Along an edge, the image changes by its noise and its roughness alone.
    along = np.sqrt(((yy + xx) / 2 - np.hypot((yy - xx) / 2, yx)).clip(0))
    levels, noises = noise_by_level(smooth, along)
    span = np.fmax.reduce(smooth, None) - np.fmin.reduce(smooth, None)
    least = np.interp(smooth, levels, np.maximum(_DEVIATIONS * noises, _FAINTEST * span))
    slope = np.abs(slope)
    return Edges(smooth, np.where(slope > 2 * along, slope, 0), normal, least.astype(np.float32))


def seeds_of(edges: Edges, sign: int) -> np.ndarray:
    """Return rows of a middle, a direction and a width, with the clearest pairs first."""
    crests = _crests(edges.slope, edges.normal, edges.least)
    seeds = _pairs(sign * edges.smooth, crests, sign * edges.normal)
    return seeds[np.argsort(-seeds[:, -1], kind="stable"), :-1]


@kernel
def _crests(slope: np.ndarray, normal: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Keep the slopes that are greater than those to either side (Canny 1986)."""
    out = np.zeros(slope.shape, np.float32)
    for y in range(1, slope.shape[0] - 1):
        for x in range(1, slope.shape[1] - 1):
            if slope[y, x] > least[y, x]:
                j, i = round(1.3 * normal[0, y, x]), round(1.3 * normal[1, y, x])
                if slope[y + j, x + i] < slope[y, x] >= slope[y - j, x - i]:
                    out[y, x] = slope[y, x]
    return out


@kernel
def _pairs(levels: np.ndarray, crests: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Go inward from every third edge pixel. The last column is the pair's weaker slope."""
    height, width = crests.shape
    found, passed = [0.0][:0], np.empty((8, 2))
    for y in range(height):
        for x in range(y % 3, width, 3):
            own, down, right = crests[y, x], normal[0, y, x], normal[1, y, x]
            count, distance = 0, 1.5
            while own > 0 and distance < WIDEST and count < len(passed):
                distance += 0.7
                j, i = round(y + distance * down), round(x + distance * right)
                if not (0 <= j < height and 0 <= i < width):
                    break
                if crests[j, i] == 0:
                    continue
                cosine = down * normal[0, j, i] + right * normal[1, j, i]
                is_free = cosine < -_FACING and distance > NARROWEST - 1
                is_gap = levels[(y + j) // 2, (x + i) // 2] < levels[y, x] - _GAP_DEPTH * own
                rim = min(_RIM * distance, _THIN_RIM if is_gap else np.inf)
                weaker = min(own, crests[j, i])
                for k in range(count):
                    depth = min(passed[k, 0], distance - passed[k, 0])
                    most = _RIM_SLOPES[0] if depth < _THIN_RIM else _RIM_SLOPES[1]
                    is_free &= depth < rim and passed[k, 1] < most * weaker
                if is_free:
                    way = normal[1, j, i] - right, down - normal[0, j, i]
                    size = math.hypot(way[0], way[1])
                    found.extend(((y + j) / 2, (x + i) / 2))
                    found.extend((way[0] / size, way[1] / size))
                    found.append(math.hypot(j - y, i - x))
                    found.append(weaker)
                if crests[j, i] > _INNER_SLOPE * own:
                    if abs(cosine) < _PARALLEL:
                        break
                    passed[count, 0], passed[count, 1] = distance, crests[j, i]
                    count += 1
                    distance += 1.0
    return np.array(found).reshape(-1, 6)

"""Where a fibre's axis and edges lie, as seen from a curve near it. Lengths are in diameters."""

import numpy as np

from ..._core.compiled.jit import inlined, kernel
from ..._core.numerics.points import ORIGIN, Vector, along, get_in, put_in, sample, spoke
from .curves import HEIGHT, OFFSET, WEIGHT
from .levels import Levels
from .lines import Lines, unit

# A fibre that looks wider than its usual width by this much has another beside it or across it.
_WIDER = 0.2
# One edge alone counts this much, and only if it lies this near to where it is expected.
_ONE_EDGE, _EXPECTED = 0.4, 0.2
# An edge is sought in this many rings, out to two diameters. Valleys lie beyond the inner ring.
_RINGS, _INNER_RING = 16, 3
# In 3D, a point counts the second if the level beside it is the first higher than is usual.
_CROWDED, _CROWDED_WEIGHT = 0.3, 0.05
# The radii of the rings that lie within a fibre, just outside it, and on a neighbour.
_WITHIN, _OUTSIDE, _BEYOND = 0.3, 0.65, 0.9
# The cosine and the sine of each spoke along which edges are sought, and of those that pull.
_EDGE_SPOKES, _PULLING_SPOKES = (
    np.exp(2j * np.pi * np.arange(count) / count).view(float).reshape(-1, 2) for count in (8, 6)
)


def measured(curves: Lines, levels: Levels) -> Lines:
    """Return the curves with the offset from each point to the fibre's axis, and its weight.

    In 3D the offset is measured on a ring within the fibre, since its surface is drawn out toward
    contacts. In 2D, where fibres overlap, it is measured at the edges.
    """
    points = curves.points.copy()
    places = curves.places
    ways = curves.tangents
    if levels.is_flat:
        points[:, OFFSET], points[:, WEIGHT] = _between_edges(curves, levels)
    else:
        pulls = _ring_pulls(levels.values, levels.scale, places, ways)
        pulls /= points[:, [HEIGHT]]
        crowding = pulls[:, 3] - curves.quantiles(pulls[:, 3], 0.3)[curves.owners]
        points[:, OFFSET] = pulls[:, :3]
        points[:, WEIGHT] = np.where(crowding < _CROWDED, 1.0, _CROWDED_WEIGHT)
    return Lines(points, curves.starts)


def _between_edges(curves: Lines, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Another fibre can only move an edge outward, so the nearer edge is the fibre's own."""
    places = curves.places
    ways = curves.tangents
    halves = curves.points[:, HEIGHT] / 2
    left, right = _edges(levels.values, levels.scale, places, ways, halves, 0).T
    # Crossings widen a fibre along much of its length.
    usual = curves.quantiles(left + right, 0.3)[curves.owners]
    is_alone = abs(left + right - usual) < _WIDER * usual
    by_one = np.where(left < right, left - usual / 2, usual / 2 - right)
    weights = np.where(is_alone, 1.0, _ONE_EDGE * (abs(by_one) < _EXPECTED))
    weights *= left + right > usual / 2
    leftward = unit(np.c_[ways[:, 0], -ways[:, 2], ways[:, 1]])
    return np.where(is_alone, (left - right) / 2, by_one)[:, None] * leftward, weights


def widths(levels: Levels, places: np.ndarray, ways: np.ndarray, is_round: bool) -> np.ndarray:
    """Return the width at half height of the piece, 1.5 diameters long, around each place.

    If fibres are not round, it is that of the circle with the same area.
    """
    heights = levels.at(places + np.multiply.outer([-0.5, 0, 0.5], ways)).mean(axis=0, dtype=float)
    # A blurred cylinder's surface lies a little below half its height.
    cuts = heights * (0.5 if levels.is_flat else 0.45)
    edges = _edges(levels.values, levels.scale, places, ways, cuts, 1)
    across = np.add(*np.hsplit(edges, 2))
    return np.median(across, axis=1) if is_round else np.sqrt(np.mean(across**2, axis=1))


@inlined
def _mean_along(levels: np.ndarray, scale: Vector, place: Vector, way: Vector, span: int) -> float:
    if len(levels) == 1 and not span:  # The constants let the compiler drop the second slice.
        return sample(levels, (1.0, scale[1], scale[2]), (0.0, place[1], place[2]))
    total = 0.0
    for k in range(-span, span + 1):
        total += sample(levels, scale, along(place, k / 2, way))
    return total / (2 * span + 1)


@kernel
def _edges(
    levels: np.ndarray,
    scale: Vector,
    places: np.ndarray,
    ways: np.ndarray,
    cuts: np.ndarray,
    span: int,
) -> np.ndarray:
    """Return how far along each spoke the level falls to the cut, or has a valley.

    Levels are averaged over `span` half diameters to either side along the fibre.
    """
    count = 2 if len(levels) == 1 else 8
    out = np.full((len(places), count), 2.0)
    for row in range(len(places)):
        place, way = get_in(places, row, 0), get_in(ways, row, 0)
        cut = cuts[row]
        on_axis = _mean_along(levels, scale, place, way, span)
        for number in range(count):
            turn = number * len(_EDGE_SPOKES) // count
            outward = spoke(way, _EDGE_SPOKES[turn, 0], _EDGE_SPOKES[turn, 1] * (count > 2))
            rim = along(place, 2 * _INNER_RING / _RINGS, outward)
            level = _mean_along(levels, scale, rim, way, span)
            # If the axis and the inner ring both lie in the fibre, then so does all between.
            ring = _INNER_RING if min(on_axis, level) >= cut else 0
            level = level if ring else on_axis
            before = 0.0
            while level >= cut and ring < _RINGS:
                ring += 1
                before = level
                rim = along(place, 2 * ring / _RINGS, outward)
                level = _mean_along(levels, scale, rim, way, span)
                if ring > _INNER_RING and 1.8 * cut > before < level:
                    out[row, number] = 2 * (ring - 1) / _RINGS
                    break
            if level < cut:
                back = (cut - level) / max(before - level, 1e-9)
                out[row, number] = 2 * max(ring - back, 0.0) / _RINGS
    return out


@kernel
def _ring_pulls(
    levels: np.ndarray, scale: Vector, places: np.ndarray, ways: np.ndarray
) -> np.ndarray:
    """Return the offset to the axis of a fibre of height 1, and the highest level beside it."""
    count = len(_PULLING_SPOKES)
    out = np.zeros((len(places), 4))
    for row in range(len(places)):
        place = get_in(places, row, 0)
        way = get_in(ways, row, 0)
        pull = ORIGIN
        for number in range(count):
            outward = spoke(way, _PULLING_SPOKES[number, 0], _PULLING_SPOKES[number, 1])
            level = sample(levels, scale, along(place, _WITHIN, outward))
            # The blur of a neighbour reaches that far too.
            level -= 0.24 * max(sample(levels, scale, along(place, _BEYOND, outward)) - 0.15, 0.0)
            out[row, 3] = max(out[row, 3], sample(levels, scale, along(place, _OUTSIDE, outward)))
            pull = along(pull, level, outward)
        # Half of the spokes bear on each direction, and the level falls by 1 over about 0.7.
        put_in(out, row, 0, along(ORIGIN, 0.7 / (count / 2), pull))
    return out

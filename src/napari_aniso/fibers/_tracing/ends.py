"""The ends of traces: where each lies, and whether the fibre is seen to end there.

Lengths are in diameters.
"""

import numpy as np

from .curves import HEIGHT, PLACE
from .cutting import overlaps
from .levels import Levels
from .lines import Lines, unit
from .near import nearest
from .rings import are_closed, with_ends_met
from .surroundings import Frame

# What is seen at a point. An end would show there; another fibre or a particle would hide it; or
# the point is an end past which its fibre goes on.
CLEAR, COVERED, LOST = range(3)
# Another trace this near hides an end, in 2D and in 3D.
_COVERING = {2: 0.9, 3: 0.7}
# Within so many points of going once round, two points of one trace are neighbours on a ring.
_RING_POINTS = 6
# A tip is sought at these distances from the point before the last.
_TIP_DISTANCES = np.arange(16) / 10
# A tip lies where its fibre falls to this share of its height, but at least this far on.
_TIP_SHARE, _NEAREST_TIP = 0.5, 0.05
# A fibre that runs into another is taken to end this far on, which is about on its axis.
_UNSEEN_TIP = 1.3
# A neck below this share of the height is a tip that touches another fibre.
_NECK = 0.75
# Rays fan out from each tip at these angles, since traces mostly break where their fibre bends.
_FAN_DEGREES = 25, 50
_RAYS_AROUND = 8
# A fibre goes on if one ray's mean level at these distances is above this share of its height.
_GOING_ON, _RAY_DISTANCES = 0.55, np.array([0.5, 1.0, 1.5, 2.0])
# A ray runs into a trace that lies this near to its last place but one.
_RAY_HIT = 0.7
# That trace ends there too if it has at most so many more points, and this cosine to the ray.
_NEAR_END_POINTS, _IN_LINE = 3, 0.8


def with_tips(curves: Lines, levels: Levels, frame: Frame) -> Lines:
    """Move each end to where its fibre falls to half height, has a neck, or leaves the image."""
    points = curves.points.copy()
    ends = curves.ends.ravel()
    anchors = curves.shifted(ends, np.tile([1, -1], len(curves)))
    ways = curves.tangents[anchors] * np.tile([-1, 1], len(curves))[:, None]
    places = points[anchors, PLACE] + np.multiply.outer(_TIP_DISTANCES, ways)
    shares = levels.at(places) / points[anchors, HEIGHT]
    is_low = shares[1:] < _TIP_SHARE
    is_neck = (shares[1:] > shares[:-1]) & (shares[:-1] < _NECK)
    is_past = is_low | is_neck | (frame.room(places[1:], levels.scale) < 0)
    last = is_past.argmax(axis=0)
    every = np.arange(len(ends))
    before, after = shares[last, every], shares[last + 1, every]
    part = is_low[last, every] * ((before - _TIP_SHARE) / (before - after).clip(1e-9)).clip(0, 1)
    distances = np.where(is_past.any(axis=0), (last + part) * _TIP_DISTANCES[1], _UNSEEN_TIP)
    points[ends, PLACE] = points[anchors, PLACE] + distances.clip(_NEAREST_TIP)[:, None] * ways

    points[:, PLACE] = frame.clipped(points[:, PLACE], levels.scale)
    return with_ends_met(Lines(points, curves.starts), curves)


def sights(curves: Lines, levels: Levels, is_other: np.ndarray) -> np.ndarray:
    """Return CLEAR, COVERED or LOST for each point. `is_other` marks particles and the like."""
    places = curves.places
    ends = curves.ends.ravel()
    pairs = overlaps(curves, _COVERING[levels.ndim])
    # A ring's first and last points do not cover each other.
    counts = np.diff(curves.starts)[curves.owners[pairs[0]]]
    is_own = curves.owners[pairs[0]] == curves.owners[pairs[1]]
    pairs = pairs[:, ~(is_own & (abs(pairs[0] - pairs[1]) > counts - _RING_POINTS))]
    seen = np.where(is_other[levels.voxels_at(places)], COVERED, CLEAR)
    seen[pairs] = COVERED

    # A ray that runs into another trace says nothing, unless that ends there too.
    fan = _fan(curves.outward, levels.is_flat)
    rays = places[ends] + np.multiply.outer(_RAY_DISTANCES, fan)
    on_rays = levels.at(rays) * ~is_other[levels.voxels_at(rays)]
    is_high = on_rays.mean(axis=0) > _GOING_ON * curves.points[ends, HEIGHT]
    numbers, which = np.nonzero(is_high)
    hits, rows = nearest(places, rays[-2, numbers, which], _RAY_HIT)
    from_end = np.minimum(curves.ranks[rows], curves.ends[curves.owners[rows], 1] - rows)
    cosines = abs((curves.tangents[rows] * fan[numbers[hits], which[hits]]).sum(axis=1))
    is_lost = np.ones(len(which), bool)
    is_lost[hits] = (cosines > _IN_LINE) & (from_end <= _NEAR_END_POINTS)
    seen[ends[which[is_lost]]] = LOST
    seen[curves.ends[are_closed(curves)]] = CLEAR
    return seen


def _fan(ways: np.ndarray, is_flat: bool) -> np.ndarray:
    """Return unit vectors along and around each of the `ways`, as (rays, ways, 3)."""
    # In a flat image, the first side lies in its plane, and rays turn only to that and back.
    helpers = np.eye(3)[0 if is_flat else np.abs(ways).argmin(axis=1)]
    first = unit(np.cross(ways, helpers))
    second = np.cross(ways, first)
    turns = np.linspace(0, 2 * np.pi, 2 if is_flat else _RAYS_AROUND, endpoint=False)
    sides = [np.cos(turn) * first + np.sin(turn) * second for turn in turns]
    tilts = np.radians(_FAN_DEGREES)
    return np.array([ways, *(np.cos(a) * ways + np.sin(a) * one for a in tilts for one in sides)])

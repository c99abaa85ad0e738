"""Rough traces cut wherever they may have passed from one fibre to another.

A needless cut does no harm, since linking then joins the same pieces again. Lengths are in
diameters.
"""

from typing import NamedTuple

import numpy as np

from .curves import HEIGHT, PLACE
from .following import STEP
from .levels import Levels
from .lines import Lines, norms, unit
from .near import nearest, pairs_among

# Traces this near each other overlap.
_OVERLAP = 0.5
# An end runs into a trace that lies within the last distance of a place so far ahead of it.
_AHEAD, _HIT = (1.0, 2.0), 0.6
# Two that overlap at an angle whose cosine is above this are easily mixed up.
_SHALLOW = 0.8
# A dip below this share of the fibre's height may be a gap between two.
_DIP = 0.65
# A turn between chords of so many points is a kink if it is so many times the usual one.
_CHORD_POINTS, _KINK = 4, 2.5
_LEAST_KINK = 0.02
# A piece needs so many points to show a direction.
_FEWEST_POINTS = 3


class Pieces(NamedTuple):
    """The sure parts of some curves."""

    lines: Lines
    # For the first and the last point of each, its row in the curves.
    rows: np.ndarray
    # For the same, the row up to which it runs on if it is linked to no other.
    limits: np.ndarray


def sure_pieces(curves: Lines, levels: Levels) -> Pieces:
    is_doubtful = _is_dip(curves, levels) | _is_kink(curves)
    first, second = overlaps(curves, _OVERLAP)
    is_shallow = abs((curves.tangents[first] * curves.tangents[second]).sum(axis=1)) > _SHALLOW
    is_doubtful[first[is_shallow]] = is_doubtful[second[is_shallow]] = True
    is_doubtful[_ahead_of_ends(curves)] = True
    every = np.arange(len(is_doubtful))
    is_doubtful = is_doubtful[curves.shifted(every, np.c_[[-1, 0, 1]])].any(axis=0)

    rows = curves.runs(~is_doubtful)
    rows = rows[rows[:, 1] - rows[:, 0] + 1 >= _FEWEST_POINTS]
    owners = curves.owners[rows[:, 0]]
    limits = curves.ends[owners]
    # Neighbours on one curve share out what lies between them.
    before = np.flatnonzero(owners[:-1] == owners[1:])
    middles = (rows[before, 1] + rows[before + 1, 0]) // 2
    limits[before, 1] = middles - 1
    limits[before + 1, 0] = middles + 1
    return Pieces(curves.parts(rows), rows, limits)


def overlaps(curves: Lines, distance: float) -> np.ndarray:
    """Return as (2, pairs) the rows of near points that are not neighbours along one curve."""
    rows = np.arange(len(curves.points))
    return pairs_among(curves.places, distance, curves.shifted(rows, int(3 * distance / STEP)))


def _ahead_of_ends(curves: Lines) -> np.ndarray:
    """Return the rows that another trace would run into at a shallow angle, if it went on."""
    ways = curves.outward
    probes = curves.points[curves.ends.ravel(), PLACE] + np.multiply.outer(_AHEAD, ways)
    numbers, rows = nearest(curves.places, probes.reshape(-1, 3), _HIT)
    end = numbers % max(len(ways), 1)
    return rows[abs((curves.tangents[rows] * ways[end]).sum(axis=1)) > _SHALLOW]


def _is_dip(curves: Lines, levels: Levels) -> np.ndarray:
    return levels.at(curves.places) < _DIP * curves.points[:, HEIGHT]


def _is_kink(curves: Lines) -> np.ndarray:
    places = curves.places
    rows = np.arange(len(curves.points))
    before, after = (curves.shifted(rows, k * _CHORD_POINTS) for k in (-1, 1))
    is_inner = np.minimum(rows - before, after - rows) > 1
    turns = norms(unit(places[after] - places) - unit(places - places[before]))
    turns *= is_inner
    usual = curves.quantiles(turns, 0.5).clip(np.median(turns) if len(turns) else 0)
    is_highest = turns >= turns[curves.shifted(rows, np.c_[[-2, -1, 1, 2]])].max(axis=0)
    return is_highest & (turns > _KINK * usual[curves.owners] + _LEAST_KINK)

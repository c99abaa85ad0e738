"""Traces that repeat a longer one, as happens in a fibre that is wider than the others."""

import numpy as np

from .curves import PLACE
from .following import STEP
from .levels import Levels
from .lines import Lines, dots
from .near import pairs_among

# Two traces in one fibre lie within this share of its width.
_APART = 0.7
# In diameters: the shortest stretch that a trace must have to itself.
_SHORTEST = 2.0
# A trace must also have this share of its length to itself.
_LEAST_ALONE = 0.3
# Two fibres side by side have a valley between them that is below this share of their level.
_VALLEY = 0.96
# Every second point will do.
_STRIDE = 2


def without_doubles(curves: Lines, levels: Levels) -> Lines:
    """A point belongs to a longer curve nearby, unless a valley runs between the two curves."""
    rows = np.flatnonzero(curves.ranks % _STRIDE == 0)
    counts = np.diff(curves.starts)
    places = curves.points[rows, PLACE]
    owners = curves.owners[rows]
    last_of_own = np.cumsum(np.bincount(owners))[owners] - 1
    pairs = pairs_among(places, _APART * levels.width, last_of_own)
    is_turned = counts[owners[pairs[0]]] >= counts[owners[pairs[1]]]
    own, other = np.where(is_turned, pairs[::-1], pairs)
    apart = places[other] - places[own]
    is_abreast = abs(dots(apart, curves.tangents[rows[other]])) <= STEP
    own, other, apart = own[is_abreast], other[is_abreast], apart[is_abreast]

    couples = np.unique(owners[own] * len(curves) + owners[other], return_inverse=True)[1]
    on_axis, *between = (
        np.bincount(couples, levels.at(places[own] + share * apart)) for share in (0, 0.3, 0.5, 0.7)
    )
    is_joined = (np.min(between, axis=0) >= _VALLEY * on_axis)[couples]
    alone = counts - _STRIDE * np.bincount(owners[np.unique(own[is_joined])], None, len(curves))
    return curves.chosen((alone > _LEAST_ALONE * counts) & (alone * STEP >= _SHORTEST))

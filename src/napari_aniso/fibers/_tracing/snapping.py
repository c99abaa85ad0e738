"""Moving a line that was drawn by hand onto the fibre under it.

Lengths are in diameters, and places have three axes, as in `Levels`.
"""

import itertools

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from .following import STEP
from .levels import Levels
from .lines import Lines, norms, unit

# How far each pass looks to the side. The first finds the fibre, and the others its axis.
REACHES = 1.5, 0.6, 0.25
# A pass tries so many offsets to either side.
_OFFSETS = 6
# The ridge is the image smoothed by the first sigma, less that smoothed by the second.
_FINE, _COARSE = 0.25, 1.0
# What a point pays, in ridge heights, for its squared offset and for that from its neighbour's.
_STRAYING, _SWERVING = 0.15, 4.0
# The sigma, in points, by which the line is smoothed between passes.
_SMOOTHING = 1.0


def evenly(places: np.ndarray) -> np.ndarray:
    """Return the same line with its points a step apart, as in a trace."""
    along = np.r_[0, norms(np.diff(places, axis=0)).cumsum()]
    wanted = np.linspace(0, along[-1], max(round(along[-1] / STEP), 2) + 1)
    return np.stack([np.interp(wanted, along, one) for one in places.T], axis=1)


def ridges_in(image: np.ndarray, is_known: np.ndarray, scale: tuple[float, ...]) -> Levels:
    """Return what stands out of a 3D `image` at the size of a fibre."""

    def smoothed(sigma: float) -> np.ndarray:
        sigmas = sigma * np.array(scale)
        weights = ndimage.gaussian_filter(is_known.astype(float), sigmas)
        return ndimage.gaussian_filter(np.where(is_known, image, 0.0), sigmas) / weights.clip(1e-9)

    ridges = (smoothed(_FINE) - smoothed(_COARSE)) * is_known
    return Levels(ridges.astype(np.float32), scale)


def snapped(places: np.ndarray, ridges: Levels, is_anchored: bool) -> np.ndarray:
    """Return the line on its ridge. If it `is_anchored`, its first point stays where it is."""
    for reach in REACHES:
        places = _smoothed(evenly(places))
        steps = np.linspace(-reach, reach, 2 * _OFFSETS + 1)
        offsets = np.array(list(itertools.product(steps, repeat=ridges.ndim - 1)))
        candidates = places[:, None] + offsets @ _sides(places, ridges.is_flat)
        heights = ridges.at(candidates)
        usual = max(np.quantile(heights.max(axis=1), 0.75), np.finfo(np.float32).tiny)
        # Clip, so that a bright particle beside the line does not pull it off its fibre.
        costs = _STRAYING * norms(offsets) ** 2 - heights.clip(-usual, 1.5 * usual) / usual
        if is_anchored:
            costs[0, offsets.any(axis=1)] = np.inf
        chosen = _cheapest_path(costs, _SWERVING * cdist(offsets, offsets, "sqeuclidean"))
        places = candidates[np.arange(len(places)), chosen]
    return evenly(_smoothed(places))


def _smoothed(places: np.ndarray) -> np.ndarray:
    """The line is continued through its ends, so that they stay in place."""
    margin = int(4 * _SMOOTHING) + 1
    longer = np.pad(places, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(longer, _SMOOTHING, axis=0)[margin:-margin]


def _sides(places: np.ndarray, is_flat: bool) -> np.ndarray:
    """Return unit vectors across the line at each point, which do not twist along it."""
    tangents = Lines.of([places], 3).tangents
    if is_flat:
        return np.cross(tangents, [1, 0, 0])[:, None]
    side = np.eye(3)[np.abs(tangents[0]).argmin()]
    sides = np.empty_like(tangents)
    for row, tangent in enumerate(tangents):
        side = sides[row] = unit(side - tangent * (side @ tangent))
    return np.stack([sides, np.cross(tangents, sides)], axis=1)


def _cheapest_path(costs: np.ndarray, changes: np.ndarray) -> list[int]:
    """Return a column for each row, with the least sum of `costs` and of `changes` between them."""
    totals = costs[0]
    origins = []
    for row in costs[1:]:
        options = totals[:, None] + changes
        origins.append(options.argmin(axis=0))
        totals = options.min(axis=0) + row
    path = [int(totals.argmin())]
    for origin in origins[::-1]:
        path.append(int(origin[path[-1]]))
    return path[::-1]

"""How far places lie from the image's border and the specimen's surface, in diameters."""

from typing import NamedTuple

import numpy as np

from ..._core.numerics.morphology import running_maximum
from .levels import Levels
from .lines import Lines

# Greater distances are not told apart.
DEEP = 2.0
# The specimen's surface is sought in steps of this size.
_SEARCH_STEP = 0.25


class Frame(NamedTuple):
    """The index of a box's first voxel in the whole image, and that image's shape. Both are 3D."""

    first: np.ndarray
    shape: np.ndarray

    def room(self, places: np.ndarray, scale: tuple[float, ...]) -> np.ndarray:
        """Return each place's distance from the image's border, which is negative outside."""
        room = np.full(places.shape[:-1], DEEP)
        for k in np.flatnonzero(self.shape > 1):
            index = places[..., k] * scale[k] + self.first[k]
            room = np.minimum(room, np.minimum(index + 0.5, self.shape[k] - 0.5 - index) / scale[k])
        return room

    def clipped(self, places: np.ndarray, scale: tuple[float, ...]) -> np.ndarray:
        """Return the nearest places in the image."""
        return places.clip((-0.5 - self.first) / scale, (self.shape - 0.5 - self.first) / scale)


def depths_of(curves: Lines, levels: Levels, is_outside: np.ndarray, frame: Frame) -> np.ndarray:
    """Return each point's distance from the border or the surface, whichever is nearer."""
    places = curves.points[:, :3]
    depths = frame.room(places, levels.scale)
    if not is_outside.any():
        return depths
    is_near = running_maximum(is_outside, np.ceil(DEEP * np.array(levels.scale)).astype(int) + 1)
    rows = np.flatnonzero(is_near[levels.voxels_at(places)])
    axes = np.eye(3)[frame.shape > 1]
    tangents = curves.tangents[rows]
    for distance in np.arange(DEEP - _SEARCH_STEP, 0, -_SEARCH_STEP):
        for way in (tangents, -tangents, *axes, *-axes):
            out = rows[is_outside[levels.voxels_at(places[rows] + distance * way)]]
            depths[out] = np.minimum(depths[out], distance - _SEARCH_STEP / 2)
    return depths

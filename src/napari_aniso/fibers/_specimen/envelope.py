"""The surface at which the fibres of a volume stop, as in a punched felt or a sheet of paper.

Its measure of length is the gap: the mean distance from a point to the nearest fibre.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

# The fibres stop at a surface if this share of the volume lies beyond it.
_LEAST_SHARE = 0.12
# Fewer fibres than this span no surface.
_FEWEST_FIBRES = 5
# Chance leaves no point so many gaps away from all fibres.
_HOLLOW = 3.4
# A hull cuts across between the places where fibres end, and is so many gaps too small.
_SAG = 0.3


class Envelope(NamedTuple):
    # Each cell's depth below it.
    depth: np.ndarray
    # The share of the solid cells that lie beyond it.
    beyond: float
    # The volume within half a gap of it, over that inside it.
    doubt: float


def envelope_of(
    shares: np.ndarray, is_solid: np.ndarray, sides: np.ndarray, diameter: float, has_air: bool
) -> Envelope | None:
    """Return the fibres' convex hull, unless they fill all the solid cells.

    `shares` is True in a cell by the chance that is its share of fibre. If the specimen has no air
    around it, the fibres may lie in air, and the hull's hollows are taken out too.
    """
    length = shares.sum() * sides.prod() / (np.pi * diameter**2 / 4)
    if length < _FEWEST_FIBRES * (is_solid.sum() * sides.prod()) ** (1 / 3) / 2:
        return None
    if (depth := _below_hull(shares, sides)) is None or not (is_solid & (depth > 0)).any():
        return None
    distances = ndimage.distance_transform_edt(~shares, sides)
    gap = max(float(distances[is_solid & (depth > 0)].mean()), float(sides.min()))
    depth = _below_hull(_to_borders(shares, _HOLLOW * gap / sides), sides)
    assert depth is not None
    depth += np.float32(_SAG * gap)
    if (depth[is_solid] <= 0).mean() < _LEAST_SHARE:
        return None
    if not has_air and (is_hollow := is_solid & (depth > 0) & (distances > _HOLLOW * gap)).any():
        rim = ndimage.distance_transform_edt(~is_hollow, sides) - (_HOLLOW - _SAG) * gap
        depth = np.minimum(depth, rim, dtype=np.float32)
    inside = depth[is_solid] > 0
    doubt = (np.abs(depth[is_solid]) < gap / 2).sum() / max(inside.sum(), 1)
    return Envelope(depth, 1 - float(inside.mean()), float(doubt))


def _to_borders(is_fibre: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """Carry nearby fibres on to each border that fibres cross, since that is no surface."""
    carried = is_fibre.copy()
    for axis, reach in enumerate(np.ceil(reaches).astype(int)):
        for way in (1, -1):
            view = np.moveaxis(carried, axis, 0)[::way]
            if view[0].any():
                view[0] = view[: reach + 1].any(axis=0)
    return carried


def _below_hull(marks: np.ndarray, sides: np.ndarray) -> np.ndarray | None:
    """Return each cell's depth below the marks' convex hull, or None if that is flat."""
    # Only a cell that is the first or last of its row can be a corner of the hull.
    counts = np.cumsum(marks, axis=2)
    corners = np.argwhere(marks & ((counts == 1) | (counts == counts[..., -1:]))) * sides
    if np.linalg.matrix_rank(corners - corners[0]) < 3:
        return None
    places = [
        one * side
        for one, side in zip(np.indices(marks.shape, "f4", True), sides.tolist(), strict=True)
    ]
    extent = (np.array(marks.shape) - 1) * sides
    depth = np.full(marks.shape, extent.sum(), np.float32)
    for plane in np.unique(spatial.ConvexHull(corners).equations.round(3), axis=0):
        normal, offset = plane[:3], float(plane[3])
        # A facet that cuts nothing off the image lies on its border.
        if normal.clip(0) @ extent + offset > sides.min() / 2:
            height = sum(part * one for part, one in zip(normal.tolist(), places, strict=True))
            np.minimum(depth, -offset - height, out=depth)
    return depth

"""The surface at which the fibres of a volume stop, as in a punched felt or a sheet of paper.

Its measure of length is the gap: the mean distance from a point to the nearest fibre.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

# The fibres stop at a surface if this share of the volume lies so many gaps beyond their hull.
_LEAST_SHARE, _MARGIN = 0.12, 0.3
# Fewer fibres than this span no surface.
_FEWEST_FIBRES = 5
# Chance leaves no point so many gaps away from all fibres.
_HOLLOW = 4.5
# A hull cuts across between the places where fibres end, as a chord cuts across an arc. So it is
# too small by a length that goes as the squared gap times the body's area over its volume.
_SAG = 1.2
# A body has a bore if the first share of its fibres, the deepest, has the second of its volume.
_DEEPEST, _BORE = 0.02, 0.06
# Where there is a surface, fibres within so many gaps of a border go on to it.
_NEAR_BORDER = 1.5


class Envelope(NamedTuple):
    # Each cell's depth below it.
    depth: np.ndarray
    # The share of the solid cells that lie beyond it.
    beyond: float
    # The volume within half a gap of the fibres' hull, over that inside the hull.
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
    if not has_air:
        depth = _without_bore(depth, shares, is_solid)
    distances = ndimage.distance_transform_edt(~shares, sides)
    gap = max(float(distances[is_solid & (depth > 0)].mean()), float(sides.min()))
    # Any space that chance could leave beside a border speaks against a surface.
    depth = _below_carried_hull(shares, sides, _HOLLOW * gap)
    if (depth[is_solid] <= -_MARGIN * gap).mean() < _LEAST_SHARE:
        return None
    depth = _below_carried_hull(shares, sides, _NEAR_BORDER * gap)
    doubt = float((np.abs(depth[is_solid]) < gap / 2).sum() / max((depth[is_solid] > 0).sum(), 1))
    sag = _SAG * gap * doubt
    depth += np.float32(sag)
    if not has_air:
        depth = _without_bore(depth, shares, is_solid)
        if (is_hollow := is_solid & (depth > 0) & (distances > _HOLLOW * gap)).any():
            rim = ndimage.distance_transform_edt(~is_hollow, sides) - _HOLLOW * gap + sag
            depth = np.minimum(depth, rim, dtype=np.float32)
    return Envelope(depth, float((depth[is_solid] <= 0).mean()), doubt)


def _without_bore(depth: np.ndarray, is_fibre: np.ndarray, is_solid: np.ndarray) -> np.ndarray:
    """Take out an empty middle. Chance leaves voids as large, but hardly ever just there."""
    bottom = np.float32(np.quantile(depth[is_fibre], 1 - _DEEPEST))
    has_bore = (depth[is_solid & (depth > 0)] > bottom).mean() > _BORE
    return np.minimum(depth, bottom - depth) if has_bore else depth


def _below_carried_hull(is_fibre: np.ndarray, sides: np.ndarray, reach: float) -> np.ndarray:
    """Carry the fibres within `reach` on to each border that fibres cross, which is no surface."""
    carried = is_fibre.copy()
    for axis, cells in enumerate(np.ceil(reach / sides).astype(int)):
        for way in (1, -1):
            view = np.moveaxis(carried, axis, 0)[::way]
            if view[0].any():
                view[0] = view[: cells + 1].any(axis=0)
    depth = _below_hull(carried, sides)
    assert depth is not None
    return depth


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

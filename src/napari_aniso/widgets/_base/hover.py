"""Reading the direction under the cursor."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import directions
from ..._core.execution import lazy
from .layers import is_direction_map, record_of

PROMPT = "Point at the map to read a direction."


def top_direction_map(viewer: Any, accepts: Callable[[Any], bool] = is_direction_map) -> Any:
    """The selected map, or else the uppermost one that is visible."""
    active = viewer.layers.selection.active
    candidates = [*([] if active is None else [active]), *list(viewer.layers)[::-1]]
    return next((one for one in candidates if accepts(one) and one.visible), None)


def voxel_under_cursor(viewer: Any, layer: Any) -> tuple[int, ...] | None:
    """In 3D display, the first bright voxel along the line of sight."""
    dims, position = viewer.dims, np.array(viewer.cursor.position)
    if len(position) != dims.ndim:
        return None
    points = np.array([layer.world_to_data(position)])
    if dims.ndisplay == 3 and layer.ndim >= 3:
        if lazy.is_lazy(layer.data):  # A ray would read a whole column of chunks.
            return None
        shown = [axis - (dims.ndim - layer.ndim) for axis in dims.displayed]
        sight = viewer.scene.camera.calculate_nd_view_direction(dims.ndim, dims.displayed)
        near, far = layer.get_ray_intersections(position, sight, shown)
        if near is None:
            return None
        points = np.linspace(near, far, 2 * int(np.linalg.norm(far - near)) + 2)
    points = np.round(points).astype(int)
    points = points[((points >= 0) & (points < layer.data.shape[: layer.ndim])).all(axis=1)]
    if not len(points):
        return None
    if len(points) > 1:
        values = layer.data[tuple(points.T)].reshape(len(points), -1).max(axis=1)
        points = points[values >= 0.8 * values.max()]
    return tuple(points[0].tolist())


def readout(viewer: Any) -> str:
    layer = top_direction_map(viewer)
    index = None if layer is None else voxel_under_cursor(viewer, layer)
    if index is None:
        return PROMPT
    field = record_of(layer)["field"]
    box = tuple(slice(place, place + 1) for place in index)
    vector, confidence = (lazy.read(one, box).ravel() for one in (field.vectors, field.confidence))
    if np.isnan(vector).any():
        return "No direction here."
    elevation = f", elevation {directions.elevation_of(vector):.1f}°" if len(vector) == 3 else ""
    angle = round(float(directions.angle_of(vector)), 1)
    return f"Angle {angle:.1f}°{elevation}\nConfidence {confidence[0]:.2f}"

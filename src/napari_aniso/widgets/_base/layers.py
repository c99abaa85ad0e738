"""Telling napari's layers apart. They may be proxies, so nothing here uses isinstance."""

from typing import Any

import numpy as np

from ..._core.execution import lazy
from .calibration import lacking_calibration

METADATA_KEY = "napari-aniso"
_NOT_SPATIAL = {"t", "time", "frame", "frames", "c", "channel", "channels", "angle"}


def record_of(layer: Any) -> dict[str, Any]:
    """Return what this plugin noted on a layer."""
    return {} if layer is None else layer.metadata.get(METADATA_KEY, {})


def is_result(layer: Any) -> bool:
    return "source_id" in record_of(layer)


def is_direction_map(layer: Any) -> bool:
    return "field" in record_of(layer)


def is_whole_map(layer: Any) -> bool:
    """A preview has only what was on screen, so its figures would mislead."""
    return is_direction_map(layer) and not record_of(layer).get("preview")


def is_image(layer: Any) -> bool:
    return hasattr(layer, "rgb") and not record_of(layer).get("preview")


def is_scan(layer: Any) -> bool:
    """Return whether it is an image to work on, which a map of directions is not."""
    return is_image(layer) and not is_direction_map(layer)


def is_labels(layer: Any) -> bool:
    return hasattr(layer, "selected_label")


def is_shapes(layer: Any) -> bool:
    return hasattr(layer, "shape_type")


def is_mask(layer: Any) -> bool:
    return (
        is_labels(layer)
        or is_shapes(layer)
        or (is_image(layer) and not layer.rgb and not is_result(layer))
    )


def source_layer(viewer: Any, layer: Any) -> Any:
    """Return the layer that a result was made from, if it is open."""
    wanted = record_of(layer).get("source_id")
    return next((one for one in viewer.layers if str(one.unique_id) == wanted), None)


def frame_on_screen(viewer: Any, layer: Any) -> int | None:
    """Return its index if the layer holds the frames of a diffusion, and else None."""
    record = record_of(layer)
    if viewer is None or "run" not in record or "frame" in record:
        return None
    point = (*[0] * layer.ndim, *viewer.dims.point)[-layer.ndim :]
    return int(np.clip(round(layer.world_to_data(point)[0]), 0, len(layer.data) - 1))


def full_data(layer: Any) -> Any:
    """Return the finest level, not yet read if it is lazy."""
    if layer is None:
        return None
    return lazy.unwrapped(layer.data[0] if layer.multiscale else layer.data)


def spatial_axes(layer: Any) -> tuple[int, ...]:
    """The last three axes at most, without those whose label or unit says time or channel."""
    labels = lacking_calibration(layer).get("axis_labels", layer.axis_labels)
    axes = [
        axis
        for axis, (label, unit) in enumerate(zip(labels, layer.units, strict=True))
        if label.lower().partition(" ")[0] not in _NOT_SPATIAL
        and "[time]" not in unit.dimensionality
    ]
    return tuple(axes[-3:]) if len(axes) >= 2 else (layer.ndim - 2, layer.ndim - 1)

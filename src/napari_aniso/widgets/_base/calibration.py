"""What a TIFF file states, and napari's own reader has dropped."""

import dataclasses
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.errors import logger
from ..._core.execution import cautions
from ...batch._internal import Geometry
from ...io._internal import NO_UNIT, format_of, read_stored, read_tiff
from .placement import placement_of


@lru_cache(64)
def _stated(path: Path, changed: int, shape: tuple[int, ...], is_rgb: bool) -> dict[str, Any]:
    """Return the layer arguments for the file's axes, in the order in which they are stored."""
    try:
        if format_of(path).read is not read_tiff:
            return {}
        with cautions.collecting():
            stored = read_stored(path, None)
            if stored.size_doubt:  # Open volume offers such a size, with its notice.
                stored = dataclasses.replace(stored, sizes={}, unit=None, starts={})
            volume = stored.volume()
    except Exception:  # A decoder can fail in any way, and the layer is open all the same.
        logger.info("The metadata of %s cannot be read.", path, exc_info=True)
        return {}
    axes = (stored.axes or "")[: -1 if is_rgb else None]
    is_alike = [one for one in axes if one in "zyx"] == [one for one in volume.axes if one in "zyx"]
    if stored.data.shape != shape or not is_alike:
        return {}
    return placement_of(Geometry.of(volume), axes)


def lacking_calibration(layer: Any) -> dict[str, Any]:
    """Return the attributes that the layer's file states, and that the user has not set."""
    name = layer.source.path
    if not name or not hasattr(layer, "rgb") or not Path(name).is_file():
        return {}
    data = layer.data[0] if layer.multiscale else layer.data
    stated = _stated(Path(name), Path(name).stat().st_mtime_ns, tuple(data.shape), bool(layer.rgb))
    if not stated:
        return {}
    lacking = {}
    is_unnamed = all(label.lstrip("axis -").isdigit() for label in layer.axis_labels)
    if is_unnamed and {"t", "c"} & set(stated["axis_labels"]):
        lacking["axis_labels"] = stated["axis_labels"]
    is_plain = np.all(layer.scale == 1) and all(str(one) == NO_UNIT for one in layer.units)
    if is_plain and (np.any(stated["scale"] != 1) or set(stated["units"]) != {NO_UNIT}):
        lacking |= {name: stated[name] for name in ("scale", "units")}
    return lacking


def lack_in_words(lacking: dict[str, Any]) -> str:
    """Return "" if nothing lacks."""
    parts = []
    if "scale" in lacking:
        sizes = " × ".join(f"{one:.4g}" for one in lacking["scale"][-3:])
        parts.append(f"a voxel size of {sizes} {lacking['units'][-1]}")
    if "axis_labels" in lacking:
        parts.append(f"the axes {', '.join(lacking['axis_labels'])}")
    return f"The file states {' and '.join(parts)}, which this layer lacks." * bool(parts)

"""The reader and the writers that napari calls for dropped files and for File > Save."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.notifications import show_warning

from ... import io
from ..._core.execution import cautions
from ...batch._internal import save
from .._base.source import result_in_layer
from .layers import layers_of


def get_reader(path: str | list[str]) -> Any:
    return _read if isinstance(path, str) else None


def _read(path: str) -> list[tuple]:
    with cautions.collecting() as doubts:
        layers = layers_of(io.read(path), Path(path))
    for doubt in doubts:
        show_warning(doubt)
    return [(data, arguments, kind) for kind, data, arguments in layers.values()]


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari has asked before it lets a writer replace a file."""
    names = "name metadata rgb multiscale scale translate rotate shear affine units axis_labels"
    given = {name: attributes[name] for name in names.split() if name in attributes}
    layer = Layer.create(data, {"rgb": False, "contrast_limits": (0, 1), **given}, "image")
    save(result_in_layer(None, layer)(), Path(path), layer.name, True)
    return [path]


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    data = data[0] if attributes.get("multiscale") else data
    # OME-TIFF has no 64-bit integers, and labels must not become floats.
    if data.dtype.itemsize == 8 and np.abs(data).max() < 2**31:
        data = data.astype(np.int32)
    return write_image(path, data, attributes | {"multiscale": False})

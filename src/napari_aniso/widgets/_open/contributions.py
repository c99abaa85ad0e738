"""The reader and the writers that napari calls for dropped files and for File > Save."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.notifications import show_warning

from ... import io
from ..._core.execution import cautions
from ...batch._internal import FIELD, save
from ...io._internal import TRACES
from .._base.source import result_in_layer
from .layers import layers_of

_IMAGE_ENDINGS = ".tif", ".tiff", ".zarr"
_TRACES_ENDING = ".traces.npz"


def get_reader(path: str | list[str]) -> Any:
    return _read if isinstance(path, str) else None


def _read(path: str) -> list[tuple]:
    with cautions.collecting() as doubts:
        layers = layers_of(io.read(path), Path(path))
    for doubt in doubts:
        show_warning(doubt)
    return [(data, arguments, kind) for kind, data, arguments in layers.values()]


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari proposes the layer's name, without an ending, and then the fitting one is added."""
    names = "name metadata rgb multiscale scale translate rotate shear affine units axis_labels"
    given = {name: attributes[name] for name in names.split() if name in attributes}
    layer = Layer.create(data, {"rgb": False, "contrast_limits": (0, 1), **given}, "image")
    result = result_in_layer(None, layer)()
    has_traces = result.last == TRACES
    target = Path(path)
    if target.name.lower().endswith(_IMAGE_ENDINGS):
        result = dataclasses.replace(result, last=FIELD) if has_traces else result
    elif not (has_traces and target.name.lower().endswith(_TRACES_ENDING)):
        target = _free_path(path, _TRACES_ENDING if has_traces else ".ome.tif")
    save(result, target, layer.name, True)
    return [str(target)]


def _free_path(stem: str, ending: str) -> Path:
    """napari has asked before replacing the name that was typed, but not one with more to it."""
    paths = (Path(f"{stem}{f'_{k}' * (k > 1)}{ending}") for k in itertools.count(1))
    return next(one for one in paths if not one.exists())


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    data = data[0] if attributes.get("multiscale") else data
    # OME-TIFF has no 64-bit integers, and labels must not become floats.
    if data.dtype.itemsize == 8 and np.abs(data).max() < 2**31:
        data = data.astype(np.int32)
    return write_image(path, data, attributes | {"multiscale": False})

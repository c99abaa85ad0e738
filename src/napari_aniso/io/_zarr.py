"""OME-Zarr folders, written chunk by chunk so that a run can resume.

zarr is imported where it is used, since that takes a tenth of a second.
"""

import json
import math
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._core.execution import graphs, lazy
from .._core.execution.progress import Report
from .._core.execution.tiles import Box
from ._atomic import wrap_write_errors
from ._notes import KEY, in_ome_order, notes_of, with_notes
from ._volume import UNITS, Volume, in_one_unit

# Marks a folder whose run has not ended, and holds a file for each finished chunk.
UNFINISHED = "unfinished"
_STORED_SIDE = 64
_OME_UNITS = {
    unit: next(name for name in names if "meter" in str(name) or name == "angstrom")
    for unit, names in UNITS.items()
}


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_unfinished(path: Path) -> bool:
    return path.is_dir() and (path.suffix.lower() == ".partial" or (path / UNFINISHED).exists())


def read_zarr(path: Path) -> Volume:
    import zarr

    root = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        return Volume(lazy.as_dask(root))
    attributes: Any = dict(root.attrs)
    if not (scales := attributes.get("ome", attributes).get("multiscales")):
        raise ValueError(
            "it is a Zarr group without an OME-Zarr image. Name the image's folder in it."
        )
    finest, array = scales[0]["datasets"][0], root[scales[0]["datasets"][0]["path"]]
    assert isinstance(array, zarr.Array)
    axes = [
        {"name": one} if isinstance(one, str) else one for one in scales[0].get("axes", "tczyx")
    ]
    names = "".join(
        {"time": "t", "channel": "c"}.get(one.get("type", ""), one["name"].lower()) for one in axes
    )
    steps = [
        *finest.get("coordinateTransformations", []),
        *scales[0].get("coordinateTransformations", []),
    ]
    sizes = math.prod(
        (np.array(step["scale"]) for step in steps if step["type"] == "scale"),
        start=np.ones(len(axes)),
    )
    spatial = [index for index, name in enumerate(names) if name in "zyx"]
    spacing, unit = in_one_unit(
        sizes[spatial].tolist(), [axes[index].get("unit") for index in spatial]
    )
    volume = Volume(lazy.as_dask(array), spacing, unit, names)
    return with_notes(volume, attributes.get(KEY), "zyx" * (unit in UNITS))


def _metadata(volume: Volume) -> dict[str, Any]:
    stored = in_ome_order(volume)
    sizes, unit = (
        iter(stored.spacing),
        {"unit": _OME_UNITS[stored.unit]} if stored.unit in UNITS else {},
    )
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    axes = [{"name": name, **kinds.get(name, {"type": "space", **unit})} for name in stored.axes]
    scale = {
        "type": "scale",
        "scale": [next(sizes) if name in "zyx" else 1.0 for name in stored.axes],
    }
    image = {
        "name": "image",
        "axes": axes,
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    return {"ome": {"version": "0.5", "multiscales": [image]}, KEY: notes_of(volume)}


def _store(array: Any, box: Box, marker: Path, block: np.ndarray) -> None:
    array[box] = block
    marker.touch()


def fill(folder: Path, data: Any, workers: int | None, report: Report) -> Any:
    """Write `data` to the array "0" of `folder`, but for the chunks that are marked as finished."""
    import zarr

    sides = [max(sizes) for sizes in data.chunks]
    data, markers = data.rechunk(sides), folder / UNFINISHED
    layout = json.dumps([data.shape, sides, data.dtype.str])
    if not (markers / "layout").exists() or (markers / "layout").read_text() != layout:
        shutil.rmtree(folder, ignore_errors=True)
        markers.mkdir(parents=True)
        # Smaller than a task's chunk, so that a viewer reads less. Noise does not compress.
        limit = _STORED_SIDE if sum(side > 4 for side in sides) > 2 else 8 * _STORED_SIDE
        stored = [
            min(side, limit) if side % limit == 0 or side == size else side
            for side, size in zip(sides, data.shape, strict=True)
        ]
        packing: Any = None if data.dtype.kind == "f" else "auto"
        zarr.create_group(folder).create_array(
            "0",
            shape=data.shape,
            dtype=data.dtype.newbyteorder("="),
            chunks=tuple(stored),
            compressors=packing,
        )
        (markers / "layout").write_text(layout)
    array, tasks = zarr.open_array(folder.absolute() / "0", mode="r+"), []
    for index, box in graphs.boxes_of(data.chunks).items():
        if not (marker := markers.absolute() / "-".join(map(str, index))).exists():
            tasks.append((index, partial(_store, array, box, marker)))
    with wrap_write_errors(folder):
        graphs.compute(graphs.tasks_on(data, tasks), workers, report)
    return array


def write_zarr(folder: Path, volume: Volume, workers: int | None, report: Report) -> None:
    """The folder becomes an image only when all its chunks are there."""
    import zarr

    stored = in_ome_order(volume)
    data = stored.data
    chunks = (
        None
        if lazy.is_lazy(data)
        else graphs.result_chunks(data, stored.spatial_axes, [0] * len(stored.spacing))
    )
    data = lazy.as_dask(data, chunks)
    fill(folder, data, workers, report)
    zarr.open_group(folder, mode="r+").attrs.update(_metadata(volume))
    shutil.rmtree(folder / UNFINISHED)

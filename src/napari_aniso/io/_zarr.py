"""OME-Zarr folders, written chunk by chunk so that a run can resume.

zarr is imported where it is used, since that takes a tenth of a second.
"""

import itertools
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
from ._lengths import in_one_unit
from ._notes import KEY, channel_names, in_ome_order, notes_of
from ._sources import check_size
from ._stored import Series, Stored, chosen
from ._volume import UNITS, Volume, in_seconds

# Marks a folder whose run has not ended, and holds a file for each finished chunk.
UNFINISHED = "unfinished"
_STORED_SIDE = 64
# An image with more voxels in one frame gets a pyramid.
PYRAMID_VOXELS = 2**26
_OME_UNITS = {
    unit: next(name for name in names if "meter" in str(name) or name == "angstrom")
    for unit, names in UNITS.items()
}


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_unfinished(path: Path) -> bool:
    return path.is_dir() and (path.suffix.lower() == ".partial" or (path / UNFINISHED).exists())


def read_zarr(path: Path, series: Series = None) -> Stored:
    import zarr

    root = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        check_size(root.shape)
        names = getattr(root.metadata, "dimension_names", None) or ["?"]
        is_named = set(map(str, names)) <= set("tczyx")
        return Stored(lazy.as_dask(root), "".join(names) if is_named else None)
    if not _multiscales(root):
        images = {name: one for name, one in sorted(root.groups()) if _multiscales(one)}
        names = list(images)
        root = images[names[chosen(series, names, [1] * len(names), "OME-Zarr images")]]
    attributes: Any = dict(root.attrs)
    scales = _multiscales(root)
    finest, array = scales[0]["datasets"][0], root[scales[0]["datasets"][0]["path"]]
    assert isinstance(array, zarr.Array)
    check_size(array.shape)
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
    sizes, starts = np.ones(len(axes)), np.zeros(len(axes))
    for step in steps:
        sizes, starts = (one * step.get("scale", 1) for one in (sizes, starts))
        starts = starts + step.get("translation", 0)
    spatial = {name: index for index, name in enumerate(names) if name in "zyx"}
    units = [axes[index].get("unit") for index in spatial.values()]
    (spacing, unit), (origin, _) = (
        in_one_unit(one[list(spatial.values())], units) for one in (sizes, starts)
    )
    time = names.find("t")
    interval = in_seconds(sizes[time], axes[time].get("unit")) if time >= 0 else None
    named = (dict(zip(spatial, one, strict=True)) for one in (spacing, origin))
    return Stored(
        lazy.as_dask(array),
        names,
        next(named),
        unit,
        next(named),
        attributes.get(KEY),
        interval=interval,
    )


def _multiscales(group: Any) -> Any:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes).get("multiscales")


def _metadata(volume: Volume, steps: list[list[int]]) -> dict[str, Any]:
    """`steps` has, for each level of the pyramid, the step on each axis."""
    stored = in_ome_order(volume)
    unit = {"unit": _OME_UNITS[stored.unit]} if stored.unit in UNITS else {}
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    axes = [{"name": name, **kinds.get(name, {"type": "space", **unit})} for name in stored.axes]
    sizes, starts = np.ones(len(axes)), np.zeros(len(axes))
    sizes[list(stored.spatial_axes)], starts[list(stored.spatial_axes)] = (
        stored.spacing,
        stored.origin,
    )
    if stored.interval and "t" in stored.axes:
        axes[0]["unit"], sizes[0] = "second", stored.interval
    shift = [{"type": "translation", "translation": starts.tolist()}] * bool(starts.any())
    scales = ({"type": "scale", "scale": (sizes * one).tolist()} for one in steps)
    levels = [
        {"path": str(k), "coordinateTransformations": [one, *shift]} for k, one in enumerate(scales)
    ]
    ome: dict[str, Any] = {
        "version": "0.5",
        "multiscales": [{"name": "image", "axes": axes, "datasets": levels}],
    }
    if volume._field:
        window = {"min": -1, "max": 1, "start": 0, "end": 1}
        labels = channel_names(volume._field)
        ome["omero"] = {
            "channels": [{"label": one, "color": "FFFFFF", "window": window} for one in labels]
        }
    return {"ome": ome, KEY: notes_of(volume)}


def _pyramid_steps(volume: Volume) -> list[list[int]]:
    """Return each level's step on each axis. Only the finest axes are halved at first."""
    shape, spatial = np.array(volume.data.shape), list(volume.spatial_axes)
    steps = [np.ones(len(shape), int)]
    is_large = math.prod(shape[spatial].tolist()) > PYRAMID_VOXELS
    while is_large and np.prod(shape[spatial] / steps[-1][spatial]) > PYRAMID_VOXELS / 64:
        sizes = np.where(shape > steps[-1], steps[-1], np.inf)[spatial] * volume.spacing
        steps.append(steps[-1].copy())
        steps[-1][spatial] *= np.where(sizes < 1.5 * sizes.min(), 2, 1)
    return [one.tolist() for one in steps]


def _store(array: Any, box: Box, marker: Path, block: np.ndarray) -> None:
    array[box] = block
    marker.touch()


def fill(
    folder: Path, data: Any, workers: int | None, report: Report, axes: str = "", level: int = 0
) -> Any:
    """Write `data` to the array `level` of `folder`, but for the chunks marked as finished."""
    import zarr

    sides = [max(sizes) for sizes in data.chunks]
    data, markers = data.rechunk(sides), folder / UNFINISHED / str(level)
    layout = json.dumps([data.shape, sides, data.dtype.str])
    if not (markers / "layout").exists() or (markers / "layout").read_text() != layout:
        for stale in (markers, folder / str(level)) if level else (folder,):
            shutil.rmtree(stale, ignore_errors=True)
        markers.mkdir(parents=True)
        # Smaller than a task's chunk, so that a viewer reads less. Noise does not compress.
        limit = _STORED_SIDE if sum(side > 4 for side in sides) > 2 else 8 * _STORED_SIDE
        stored = [
            min(side, limit) if side % limit == 0 or side == size else side
            for side, size in zip(sides, data.shape, strict=True)
        ]
        packing: Any = None if data.dtype.kind == "f" else "auto"
        zarr.open_group(folder, mode="a").create_array(
            str(level),
            dimension_names=list(axes) or None,
            shape=data.shape,
            dtype=data.dtype.newbyteorder("="),
            chunks=tuple(stored),
            compressors=packing,
        )
        (markers / "layout").write_text(layout)
    array, tasks = zarr.open_array(folder.absolute() / str(level), mode="r+"), []
    if data.dtype.kind == "f":  # Looking for empty chunks takes longer than writing them.
        array = array.with_config({"write_empty_chunks": True})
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
    steps, array = _pyramid_steps(stored), fill(folder, data, workers, report, stored.axes)
    for level, (finer, coarser) in enumerate(itertools.pairwise(steps), 1):
        # Picking voxels, unlike averaging them, also keeps labels and directions valid.
        factors = np.floor_divide(coarser, finer).tolist()
        sides = [max(sizes) * factor for sizes, factor in zip(data.chunks, factors, strict=True)]
        picked = lazy.as_dask(array, tuple(sides))[tuple(slice(None, None, k) for k in factors)]
        array = fill(folder, picked, workers, report, stored.axes, level)
    zarr.open_group(folder, mode="r+").attrs.update(_metadata(volume, steps))
    shutil.rmtree(folder / UNFINISHED)

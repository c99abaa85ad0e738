"""Folders of slices."""

import dataclasses
import json
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .._core.execution import cautions, lazy, tiles
from .._core.execution.progress import Report
from ._errors import wrap_read_errors
from ._notes import KEY, in_ome_order, notes_of, ome_axes
from ._numbering import TIFFS, images_in, numbered_series
from ._pictures import picture_kind, read_picture
from ._sources import Planes, as_lazy
from ._stored import STRETCHED, Series, Stored, tell
from ._text import read_text
from ._tiff import planes_of, read_tiff, write_planes
from ._tiff_metadata import description_of, linked_files
from ._volume import Volume

# Notes stand in the first slice, since napari cannot open a folder with any other file. They may
# also stand in a file of this name.
_SLICES_KEY, _NOTES_FILE = f"{KEY}-slices", f"{KEY}.json"


def _read_slice(path: Path) -> Stored:
    with wrap_read_errors(path):
        return read_tiff(path) if path.suffix.lower() in TIFFS else read_picture(path)


def _read_slices(paths: list[Path], numbers: list[int]) -> Iterator[np.ndarray]:
    for number in numbers:
        # The first slice has raised the notices for all.
        with wrap_read_errors(paths[number]), cautions.collecting():
            data = _read_slice(paths[number]).data
            values = lazy.read(data, tiles.whole(data.shape))
        yield values


def _kind(path: Path) -> tuple:
    with wrap_read_errors(path), cautions.collecting():
        if path.suffix.lower() not in TIFFS:
            return picture_kind(path)
        return (data := read_tiff(path).data).shape, data.dtype.name


def stacked(paths: list[Path]) -> Stored:
    """Return the files along a new first axis, with the first one's voxel size."""
    kinds = list(map(_kind, paths))
    usual = Counter(kinds).most_common(1)[0][0]
    for path, kind in zip(paths, kinds, strict=True):
        if kind != usual:
            raise ValueError(
                f"{path.name} has shape {kind[0]} and type {kind[1]}, and the other slices "
                f"{usual[0]} and {usual[1]}."
            )
    first = _read_slice(paths[0])
    axes, dtype = first.axes or "", first.data.dtype.newbyteorder("=")
    data = as_lazy(Planes((len(paths), *first.data.shape), dtype, 1, partial(_read_slices, paths)))
    return dataclasses.replace(
        first, data=data, axes=("t" if "z" in axes else "z") + axes, notes=None
    )


def read_slices(folder: Path, series: Series = None) -> Stored:
    tiffs = [one for one in images_in(folder) if one.suffix.lower() in TIFFS]
    with wrap_read_errors(tiffs[0] if tiffs else folder):
        if tiffs and len(linked_files(tiffs[0])) > 1:
            return read_tiff(tiffs[0], series)
    slices = numbered_series(folder, series)
    step, first = slices.step(), slices.paths[0]
    stored = stacked(slices.paths)
    if (folder / _NOTES_FILE).exists():
        notes = json.loads(read_text(folder / _NOTES_FILE))
    else:
        notes = description_of(first, _SLICES_KEY) if first.suffix.lower() in TIFFS else None
    if notes is not None and len(slices.files) == notes["slices"]:
        axes, data = ome_axes(notes["axes"]), stored.data
        data = np.moveaxis(data, 0, -3) if "c" in axes[:-3] else data
        return dataclasses.replace(stored, data=data, axes=axes, notes=notes)
    if notes is not None:
        tell(
            f"The folder was written with {notes['slices']} slices, and holds {len(slices.files)}.",
            "slice_count",
            STRETCHED,
        )
    if step != 1:
        tell(
            f"The slices' numbers rise in even steps of {step:g}. If slices were left out, give "
            "the spacing along z.",
            "slice_steps",
            STRETCHED,
        )
    logs = (one for one in folder.iterdir() if one.suffix.lower() == ".log" and one.is_file())
    if any("[acquisition]" in read_text(one).lower() for one in logs if one.stat().st_size < 2**20):
        tell(
            "The folder's log is a scan's, so these may be projections. Open its reconstruction.",
            "projections",
        )
    return stored


def write_slices(folder: Path, volume: Volume, workers: int | None, report: Report) -> None:
    stored = in_ome_order(volume)
    if stored.axes not in ("zyx", "tyx", "czyx", "tcyx"):
        raise ValueError(
            f"A folder of slices holds a volume or a 2D series, not the axes {volume.axes!r}. "
            "Write .ome.tif or .zarr."
        )
    data = np.moveaxis(stored.data, 1, 0) if stored.axes == "czyx" else stored.data
    folder.mkdir()
    digits, axes = max(4, len(str(len(data)))), "cyx"[4 - data.ndim :]
    notes = {_SLICES_KEY: notes_of(volume) | {"slices": len(data)}}
    for number, plane in enumerate(planes_of(data, 1, report)):
        path = folder / f"slice_{number:0{digits}}.tif"
        write_planes(path, plane, axes, stored, None if number else notes, lambda *_: None)

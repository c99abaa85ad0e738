"""Single pictures, and folders of slices."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import tifffile

from .._core.execution import lazy, tiles
from .._core.execution.progress import Report
from ._errors import wrap_read_errors
from ._notes import in_ome_order, notes_of, ome_axes, with_notes
from ._sources import Planes, as_lazy
from ._text import read_text
from ._tiff import planes_of, read_tiff, storable
from ._volume import Volume

TIFFS, PICTURES = (".tif", ".tiff", ".btf", ".tf8"), (".png", ".jpg", ".jpeg", ".bmp")
_NOTES = "napari-aniso.json"


def read_picture(path: Path) -> Volume:
    """Its resolution is for print, so it has no voxel size."""
    data = imageio.imread(path, plugin="pillow", index=0)
    return Volume(data, axes="yxc"[: data.ndim])


def _read_slice(path: Path) -> Volume:
    with wrap_read_errors(path):
        return read_tiff(path) if path.suffix.lower() in TIFFS else read_picture(path)


def _read_slices(paths: list[Path], numbers: list[int]) -> Iterator[np.ndarray]:
    for number in numbers:
        with wrap_read_errors(paths[number]):
            data = _read_slice(paths[number]).data
            yield lazy.read(data, tiles.whole(data.shape))


def numbered_series(folder: Path) -> list[Path]:
    """The largest set of images whose names differ only in one number, in that number's order."""
    files = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in TIFFS + PICTURES
        and path.is_file()
        and not path.name.startswith(".")
    ]
    series: dict[tuple, list[tuple[int, Path]]] = {}
    for path in sorted(files):
        parts, kind = re.split(r"([0-9]+)", path.stem.lower()), path.suffix.lower()[:3]
        for place in range(1, len(parts), 2):
            series.setdefault((*parts[:place], None, *parts[place + 1 :], kind), []).append(
                (int(parts[place]), path)
            )
    if not series:
        raise ValueError("it holds no numbered TIFF, PNG or JPEG slices.")
    best, *rest = sorted(map(sorted, series.values()), key=len, reverse=True)
    if rivals := [one for one in rest if len(one) == len(best) and one[0][1] != best[0][1]]:
        raise ValueError(
            f"it holds two series of equal length, from {best[0][1].name} and from "
            f"{rivals[0][0][1].name}. Put each into its own folder."
        )
    for (before, first), (after, second) in itertools.pairwise(best):
        if after != before + 1:
            fault = (
                "two slices have one number"
                if after == before
                else f"slice {before + 1} is missing"
            )
            raise ValueError(f"{fault}: {first.name} is followed by {second.name}.")
    return [path.absolute() for _, path in best]


def read_slices(folder: Path) -> Volume:
    paths, kinds = numbered_series(folder), []
    for path in paths:
        one = _read_slice(path)
        kinds.append((one.data.shape, one.data.dtype.name))
    (shape, dtype), _ = Counter(kinds).most_common(1)[0]
    for path, kind in zip(paths, kinds, strict=True):
        if kind != (shape, dtype):
            raise ValueError(
                f"{path.name} has shape {kind[0]} and type {kind[1]}, and the other slices {shape} "
                f"and {dtype}."
            )
    data = as_lazy(Planes((len(paths), *shape), np.dtype(dtype), 1, partial(_read_slices, paths)))
    if (folder / _NOTES).exists():
        notes = json.loads(read_text(folder / _NOTES))
        if len(paths) != notes["slices"]:
            raise ValueError(
                f"it was written with {notes['slices']} slices, and holds {len(paths)}. If that is "
                f"meant, delete {_NOTES}."
            )
        stored = ome_axes(notes["axes"])
        return with_notes(
            Volume(np.moveaxis(data, 0, -3) if "c" in stored[:-3] else data, axes=stored), notes
        )
    # Slices do not say how far apart they are. In CT it is the pixel size.
    if "z" in one.axes:
        return Volume(data, one.spacing, one.unit, "t" + one.axes)
    return Volume(data, (one.spacing[-1], *one.spacing), one.unit, "z" + one.axes)


def write_slices(folder: Path, volume: Volume, workers: int | None, report: Report) -> None:
    stored = in_ome_order(volume)
    if stored.axes not in ("zyx", "tyx", "czyx", "tcyx"):
        raise ValueError(
            f"A folder of slices holds a volume or a 2D series, not the axes {volume.axes!r}. "
            "Write .ome.tif or .zarr."
        )
    data = np.moveaxis(stored.data, 1, 0) if stored.axes == "czyx" else stored.data
    folder.mkdir()
    digits, axes = max(4, len(str(len(data)))), "CYX"[4 - data.ndim :]
    for number, plane in enumerate(planes_of(data, 1, report)):
        name = folder / f"slice_{number:0{digits}}.tif"
        tifffile.imwrite(
            name,
            plane.astype(storable(plane.dtype)),
            photometric="minisblack",
            metadata={"axes": axes},
        )
    (folder / _NOTES).write_text(
        json.dumps(notes_of(volume) | {"slices": len(data)}, indent=2), "utf-8"
    )

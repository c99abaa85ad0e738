"""TIFF files: plain, ImageJ and OME."""

import json
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._core import checks
from .._core.execution import lazy, tiles
from .._core.execution.progress import Report
from ._notes import KEY, in_ome_order, notes_of, with_notes
from ._sources import Planes, RawFile, as_lazy
from ._volume import NO_UNIT, UNITS, Volume, in_one_unit, plain_unit

# A resolution in centimetres that is finer than any print is a voxel size.
_FINEST_PRINT = 2000
_SLAB_BYTES = 2**28


class _Complaints(logging.Filter):
    """tifffile logs a broken file and reads on, which would give a part as the whole."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        if any(
            word in text
            for word in ("invalid page offset", "corrupted", "missing", "invalid offset")
        ):
            self.texts.append(text)
        return False


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    complaints = _Complaints()
    tifffile.logger().addFilter(complaints)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        tifffile.logger().removeFilter(complaints)
    if complaints.texts:
        raise ValueError(f"it is cut off or damaged ({complaints.texts[0]}).")


def _pages(path: Path, series: int, numbers: list[int]) -> Iterator[np.ndarray]:
    with tifffile.TiffFile(path) as file:
        for number in numbers:
            yield file.series[series].asarray(key=number)


def read_tiff(path: Path, series: int = 0) -> Volume:
    with _opened(path) as file:
        if not file.series:
            raise ValueError("it holds no image. It may be cut off.")
        chosen = file.series[checks.integer("series", series, 0, len(file.series) - 1)]
        shape, dtype, first = tuple(chosen.shape), np.dtype(chosen.dtype), chosen.keyframe
        if chosen.dataoffset is not None:
            source: Any = RawFile(
                path, shape, dtype.newbyteorder(file.byteorder), chosen.dataoffset
            )
        else:
            last = chosen.pages[-1]
            if (
                last is None
                or max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
                > last.parent.filehandle.size
            ):
                raise ValueError("it is cut off: its last image ends beyond the end of the file.")
            leading = next(k for k in range(len(shape)) if math.prod(shape[k:]) == first.size)
            source = Planes(shape, dtype, leading, partial(_pages, path.absolute(), series))
        axes = _axes(chosen.axes)
        sizes, unit, notes = _voxel_size(file, series)
    spacing = [sizes.get(name, sizes.get("x", 1)) for name in axes if name in "zyx"]
    return with_notes(Volume(as_lazy(source), spacing, unit, axes), notes, "".join(sizes))


def _axes(letters: str) -> str:
    names = [
        {"S": "c"}.get(letter, letter.lower() if letter in "TCZYX" else "") for letter in letters
    ]
    free = [name for name in "ztc" if name not in names]
    return "".join([name or (free.pop(0) if free else "?") for name in names[::-1]][::-1])


def _voxel_size(file: tifffile.TiffFile, series: int) -> tuple[dict[str, float], str, dict | None]:
    """By axis name, with its unit, and our own notes."""
    if file.is_ome:
        images = tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]
        image = images[min(series, len(images) - 1)] if isinstance(images, list) else images
        pixels, text = image["Pixels"], str(image.get("Description"))
        notes = json.loads(text)[KEY] if text.startswith(f'{{"{KEY}"') else None
        if names := [name for name in "ZYX" if pixels.get(f"PhysicalSize{name}")]:
            units = [pixels.get(f"PhysicalSize{name}Unit", "µm") for name in names]
            sizes, unit = in_one_unit(
                [float(pixels[f"PhysicalSize{name}"]) for name in names], units
            )
            return dict(zip("".join(names).lower(), sizes, strict=True)), unit, notes
        return {}, NO_UNIT, notes
    page, imagej = file.pages.first, file.imagej_metadata or {}
    x, y = page.resolution
    unit = plain_unit(imagej.get("unit"))
    if min(x, y) > 0 and unit not in (NO_UNIT, "inch"):
        units = [imagej.get("zunit", unit), imagej.get("yunit", unit), unit]
        sizes, unit = in_one_unit([abs(float(imagej.get("spacing", 1))) or 1, 1 / y, 1 / x], units)
        return dict(zip("zyx", sizes, strict=True)), unit, None
    if (
        "unit" not in imagej
        and page.resolutionunit == tifffile.RESUNIT.CENTIMETER
        and min(x, y) > _FINEST_PRINT
    ):
        return {"y": 1e4 / y, "x": 1e4 / x}, "µm", None
    return {}, NO_UNIT, None


def planes_of(data: Any, leading: int, report: Report) -> Iterator[np.ndarray]:
    """In the order of the `leading` axes. A lazy array is read in slabs."""
    if leading == 0:
        yield lazy.read(data, tiles.whole(data.shape))
        return
    count = max(1, _SLAB_BYTES // (math.prod(data.shape[leading:]) * data.dtype.itemsize))
    *outer, depth = data.shape[:leading]
    for number, index in enumerate(np.ndindex(*outer)):
        for start in range(0, depth, count):
            report(number * depth + start, math.prod(outer) * depth)
            yield from np.asarray(data[(*index, slice(start, start + count))])


def write_ome_tiff(path: Path, volume: Volume, workers: int | None, report: Report) -> None:
    stored = in_ome_order(volume)
    metadata: dict[str, Any] = {
        "axes": stored.axes.upper(),
        "Description": json.dumps({KEY: notes_of(volume)}),
    }
    if stored.unit in UNITS:
        for name, size in zip(
            (name for name in stored.axes.upper() if name in "ZYX"), stored.spacing, strict=True
        ):
            metadata |= {f"PhysicalSize{name}": size, f"PhysicalSize{name}Unit": stored.unit}
    data, dtype = stored.data, storable(stored.data.dtype)
    planes = (plane.astype(dtype) for plane in planes_of(data, data.ndim - 2, report))
    large = math.prod(data.shape) * dtype.itemsize > 2**31
    with tifffile.TiffWriter(path, bigtiff=large, ome=True) as file:
        file.write(
            planes, shape=data.shape, dtype=dtype, photometric="minisblack", metadata=metadata
        )


def storable(dtype: np.dtype) -> np.dtype:
    """OME has no bits, half floats or 64-bit integers."""
    wider = {"b1": "u1", "f2": "f4", "i8": "f8", "u8": "f8"}
    return np.dtype(wider.get(dtype.str[1:], dtype.str[1:]))

"""TIFF files: plain, ImageJ, OME and LSM."""

import json
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._core.execution import lazy, tiles
from .._core.execution.cautions import Caution
from .._core.execution.progress import Report
from ._notes import KEY, in_ome_order, notes_of
from ._sources import Planes, RawFile, as_lazy
from ._stored import Series, Stored, chosen, named_axes, with_one_channel_axis
from ._text import beside, read_text
from ._tiff_metadata import calibration, companion_of, files_in
from ._volume import UNITS, Volume, in_seconds

_SLAB_BYTES = 2**28
_THIN_SLAB_BYTES = 2**23
_MOST_CHANNELS = 4
_PLACES = {"M": "tile", "P": "position"}
_DAMAGE = ("invalid page offset", "corrupted", "missing", "invalid offset", "failed to read")
# What tifffile has logged about the file that this thread is opening.
_complaints: ContextVar[list[str] | None] = ContextVar("complaints", default=None)


def _collect(record: logging.LogRecord) -> bool:
    """tifffile logs a broken file and reads on, which would give a part as the whole."""
    if (complaints := _complaints.get()) is None:
        return True
    text = record.getMessage()
    complaints += [text] * any(word in text for word in _DAMAGE)
    return False


tifffile.logger().addFilter(_collect)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[tifffile.TiffFile, str | None]]:
    """Give the file, and the OME metadata from its companion file if it has one."""
    complaints: list[str] = []
    token = _complaints.set(complaints)
    try:
        companion = companion_of(path)
        with tifffile.TiffFile(path, omexml=companion) as file:
            yield file, companion
    finally:
        _complaints.reset(token)
    if complaints:
        raise ValueError(f"it is cut off or damaged ({complaints[0]}).")


def _pages(path: Path, series: int, numbers: list[int]) -> Iterator[np.ndarray]:
    with tifffile.TiffFile(path, omexml=companion_of(path)) as file:
        yield from (file.series[series].asarray(key=number) for number in numbers)


def _single_pages(path: Path, indices: list[int], numbers: list[int]) -> Iterator[np.ndarray]:
    with tifffile.TiffFile(path) as file:
        yield from (file.pages[indices[number]].asarray() for number in numbers)


def _stacks(file: tifffile.TiffFile) -> list[list[int]]:
    """Return the numbers of the series in each image. Pages that were appended singly are one."""
    groups: dict[Any, list[int]] = {}
    for number, one in enumerate(file.series[:1] if file.is_lsm else file.series):
        is_page = one.kind != "ome" and len(one.pages) == 1 and one.size == one.keyframe.size
        groups.setdefault((one.shape, one.dtype) if is_page else number, []).append(number)
    return list(groups.values())


def read_companion(path: Path, series: Series = None) -> Stored:
    if not (names := files_in(read_text(path, 2**28))):
        raise ValueError("it names no TIFF file.")
    return read_tiff(beside(path, names[0]), series)


def read_tiff(path: Path, series: Series = None) -> Stored:
    path = path.absolute()
    with _opened(path) as (file, companion):
        if not (stacks := _stacks(file)):
            raise ValueError("it holds no image. It may be cut off.")
        if len(stacks) == 1 and isinstance(series, int) and series > 0:
            stacks = [[number] for number in stacks[0]]
        firsts = [file.series[one[0]] for one in stacks]
        shapes = [
            (len(one),) * (len(one) > 1) + first.shape
            for one, first in zip(stacks, firsts, strict=True)
        ]
        names = [
            f"{first.name} {shape}".strip() for first, shape in zip(firsts, shapes, strict=True)
        ]
        # The tiles and positions of an LSM file, which holds one series, are chosen below.
        is_tiled = file.is_lsm and firsts[0].axes[0] in _PLACES
        index = 0 if is_tiled else chosen(series, names, list(map(math.prod, shapes)))
        numbers, first, shape = stacks[index], firsts[index], shapes[index]
        dtype, last = np.dtype(first.dtype), file.series[numbers[-1]]
        if len(numbers) == 1 and first.dataoffset is not None and not first.is_multifile:
            source: Any = RawFile(path, shape, dtype.newbyteorder(file.byteorder), first.dataoffset)
        else:
            _check_end(last.pages[-1])
            leading = next(
                k for k in range(len(shape)) if math.prod(shape[k:]) == first.keyframe.size
            )
            read = partial(_pages, path, numbers[0])
            if len(numbers) > 1:
                read = partial(
                    _single_pages, path, [file.series[k].keyframe.index for k in numbers]
                )
            source = Planes(shape, dtype, leading, read, path)
        letters, data = "Q" * (len(numbers) > 1) + first.axes, as_lazy(source)
        if first.keyframe.samplesperpixel == 2 and set(first.keyframe.extrasamples) & {1, 2}:
            data, letters = (
                data[(slice(None),) * letters.index("S") + (0,)],
                letters.replace("S", ""),
            )
        if is_tiled:
            data, letters = _one_place(data, letters, series)
        data, letters = with_one_channel_axis(data, letters)
        is_flat = set(letters) <= set("TCYXS")
        stated = calibration(path, file, numbers[0], companion or file.ome_metadata, is_flat)
        imagej = file.imagej_metadata or {}
        stated.setdefault("interval", in_seconds(imagej.get("finterval"), imagej.get("tunit", "s")))
        doubt = None if stated.get("notes") else _doubt(file, letters, data.shape)
    return Stored(data, named_axes(letters), doubt=doubt, **stated)


def _one_place(data: Any, letters: str, series: Series) -> tuple[Any, str]:
    """Return one of the images along the leading axes of tiles and positions."""
    rest = letters.lstrip("".join(_PLACES))
    leading = letters.removesuffix(rest)
    places = list(np.ndindex(data.shape[: len(leading)]))
    names = [
        " ".join(f"{_PLACES[letter]} {k}" for letter, k in zip(leading, place, strict=True))
        for place in places
    ]
    return data[places[chosen(series, names, [1] * len(names))]], rest


def _check_end(page: Any) -> None:
    ends = (
        []
        if page is None
        else list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
    )
    if not ends or max(ends) > page.parent.filehandle.size:
        raise ValueError("it is cut off: its last image ends beyond the end of the file.")


def _doubt(file: tifffile.TiffFile, letters: str, shape: tuple[int, ...]) -> Caution | None:
    """ImageJ and OME files that were written without axes call their slices channels."""
    imagej, count = file.imagej_metadata or {}, shape[letters.index("C")] if "C" in letters else 0
    is_plain = imagej.get("mode") == "grayscale" and not {"LUTs", "Ranges"} & set(imagej)
    if count and "Z" not in letters and (count > _MOST_CHANNELS + 3 * file.is_ome or is_plain):
        return Caution(
            f"The file calls its {count} planes channels, so each is a 2D image. If they are "
            f"slices, name the axes as {named_axes(letters).replace('c', 'z')}.",
            "slices_as_channels",
        )
    return None


def planes_of(data: Any, leading: int, report: Report) -> Iterator[np.ndarray]:
    """In the order of the `leading` axes. A lazy array is read in slabs."""
    if leading == 0:
        yield lazy.read(data, tiles.whole(data.shape))
        return
    plane = math.prod(data.shape[leading:]) * data.dtype.itemsize
    # Slabs that are thinner than the chunks would read each chunk several times.
    thickest = int(np.max(data.chunks[leading - 1])) if lazy.is_lazy(data) else 1
    is_computed = lazy.is_dask(lazy.source_of(data))
    wanted = _SLAB_BYTES if is_computed else max(_THIN_SLAB_BYTES, thickest * plane)
    count = max(1, min(wanted, _SLAB_BYTES) // plane)
    *outer, depth = data.shape[:leading]
    for number, index in enumerate(np.ndindex(*outer)):
        for start in range(0, depth, count):
            report(number * depth + start, math.prod(outer) * depth)
            yield from lazy.read(data, (*index, slice(start, start + count)))


def write_ome_tiff(path: Path, volume: Volume, workers: int | None, report: Report) -> None:
    stored = in_ome_order(volume)
    write_planes(path, stored.data, stored.axes, stored, {KEY: notes_of(volume)}, report)


def write_planes(
    path: Path, data: Any, axes: str, scale: Volume, notes: Any, report: Report
) -> None:
    """Write `data` as OME-TIFF, with the voxel size of `scale`."""
    metadata: dict[str, Any] = {"axes": axes.upper()}
    metadata |= {"Description": json.dumps(notes)} if notes else {}
    for axis, size in zip(scale.spatial_axes, scale.spacing, strict=True):
        key = f"PhysicalSize{scale.axes[axis].upper()}"
        metadata |= {key: size, f"{key}Unit": scale.unit} if scale.unit in UNITS else {}
    metadata |= {"TimeIncrement": scale.interval} if scale.interval else {}
    dtype = storable(data.dtype)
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

"""Raw values and NumPy files, which say nothing of their axes or voxel size."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .._core import checks
from ._sources import RawFile, as_lazy
from ._stored import Stored


def read_raw(path: Path, shape: Any, dtype: Any, offset: int) -> Stored:
    if np.ndim(shape) != 1 or dtype is None:
        raise ValueError(f"raw values need both a shape and a dtype, not {shape} and {dtype}.")
    try:
        sizes, kind = (
            tuple(checks.integer("Each entry of shape", size, 1) for size in shape),
            np.dtype(dtype),
        )
    except TypeError as error:
        raise ValueError(str(error)) from None
    source = RawFile(path, sizes, kind, checks.integer("offset", offset, 0))
    if spare := path.stat().st_size - offset - math.prod(sizes) * kind.itemsize:
        raise ValueError(
            f"it has {spare} bytes more than shape {sizes} of {kind.name} takes. Check both, or "
            "give a header's size as the offset."
        )
    return Stored(as_lazy(source))


def read_npy(path: Path) -> Stored:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    order = "C" if mapped.flags.c_contiguous else "F"
    return _array(as_lazy(RawFile(path, mapped.shape, mapped.dtype, mapped.offset, order)))


def open_archive(path: Path) -> Any:
    """Open an .npz file. NumPy makes room for whatever its arrays claim, so that is checked."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                is_first = npy.read_magic(file) == (1, 0)
                read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                shape, _, dtype = read(file)
            size = math.prod(shape) * dtype.itemsize
            if size > member.file_size and not dtype.hasobject:
                raise ValueError(
                    f"its {member.filename} claims shape {shape}, which it does not hold."
                )
            checks.fits_in_memory(size, f"Its {member.filename}", "Save it as .npy.")
    return np.load(path, allow_pickle=False)


def read_npz(path: Path) -> Stored:
    with open_archive(path) as arrays:
        if {"notes", "starts"} <= set(arrays.files):
            raise ValueError("it holds traces. Open it in Trace fibres, or with io.read_traces.")
        if len(arrays.files) != 1:
            raise ValueError(
                f"it must hold one array, and has {', '.join(arrays.files) or 'none'}."
            )
        return _array(arrays[arrays.files[0]])


def _array(data: Any) -> Stored:
    return Stored(data, array_axes(data.shape))


def array_axes(shape: tuple[int, ...]) -> str | None:
    """As in napari, a last axis of 3 or 4 values after two longer ones is colour."""
    is_colour = 3 <= len(shape) <= 4 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 30
    return "zyxc"[-len(shape) :] if is_colour else None

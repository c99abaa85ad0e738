"""Opening a file or folder of any kind that we know."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution import lazy as lazy_arrays
from .._core.execution import tiles
from .._core.frames import Spacing
from ..orientation import OrientationField
from ._atomic import PathLike
from ._errors import naming
from ._headers import read_metaimage, read_nrrd
from ._notes import volume_as_field
from ._slices import PICTURES, TIFFS, read_picture, read_slices
from ._sources import RawFile, as_lazy
from ._tiff import read_tiff
from ._volume import Volume
from ._zarr import UNFINISHED, is_zarr, read_zarr

LAZY_BYTES = 2**28


def read(
    path: PathLike,
    *,
    lazy: bool | None = None,
    series: int = 0,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    offset: int = 0,
    spacing: Spacing = None,
    unit: str | None = None,
) -> Volume:
    """Open TIFF, PNG, JPEG, NRRD, MetaImage, NumPy, OME-Zarr, raw values, or a folder of slices.

    Parameters
    ----------
    lazy : bool, optional
        Give a dask array. By default that is done above 256 MB. Compressed NRRD, MetaImage and
        NumPy files and single pictures are always read whole.
    series : int
        Which image of a TIFF file that has several.
    shape, dtype, offset
        For raw values: the shape in array order, a type such as "uint8" or ">u2" (big-endian),
        and the bytes before them.
    spacing, unit
        In place of what the file says.

    Raises
    ------
    ValueError
        With the file's name and the fault, if it is cut off, damaged or of an unknown kind.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    with naming(path):
        volume = (
            _raw(path, shape, dtype, offset)
            if shape is not None or dtype is not None
            else _open(path, series)
        )
        data = volume.data
        checks.real_array("Its data", np.empty(0, data.dtype))
        size = math.prod(data.shape) * data.dtype.itemsize
        if size > LAZY_BYTES if lazy is None else checks.flag("lazy", lazy):
            data = lazy_arrays.as_dask(data)
        elif lazy_arrays.is_lazy(data):
            checks.fits_in_memory(size, "It", "Read it with lazy=True.")
            data = lazy_arrays.read(data, tiles.whole(data.shape))
    changes = {"spacing": spacing, "unit": unit, "data": data}
    return dataclasses.replace(
        volume, **{name: one for name, one in changes.items() if one is not None}
    )


def read_field(path: PathLike, *, lazy: bool | None = None) -> OrientationField:
    """Open an orientation result that `write` saved."""
    volume = read(path, lazy=lazy)
    if volume._field is None:
        raise ValueError(
            f"{path} is an image, not an orientation result. Find its directions first."
        )
    return volume_as_field(volume)


def _open(path: Path, series: int) -> Volume:
    suffix = path.suffix.lower()
    if path.is_dir():
        if suffix == ".partial" or (path / UNFINISHED).exists():
            raise ValueError(
                "it is the partial result of a run that did not end. Start that run again to "
                "finish it."
            )
        return read_zarr(path) if is_zarr(path) else read_slices(path)
    if suffix in TIFFS:
        return read_tiff(path, series)
    if suffix in PICTURES:
        return read_picture(path)
    readers = {
        ".nrrd": read_nrrd,
        ".nhdr": read_nrrd,
        ".mha": read_metaimage,
        ".mhd": read_metaimage,
        ".npy": _npy,
        ".npz": _npz,
    }
    if suffix not in readers:
        raise ValueError(
            f"{suffix or 'a name without an ending'} says nothing of its layout. For raw values, "
            "give their shape and dtype. Known kinds are "
            f"{', '.join([*TIFFS, *PICTURES, *readers])}."
        )
    return readers[suffix](path)


def _raw(path: Path, shape: Any, dtype: Any, offset: int) -> Volume:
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
    return Volume(as_lazy(source))


def _npy(path: Path) -> Volume:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    order = "C" if mapped.flags.c_contiguous else "F"
    return _array(as_lazy(RawFile(path, mapped.shape, mapped.dtype, mapped.offset, order)))


def _npz(path: Path) -> Volume:
    with np.load(path, allow_pickle=False) as arrays:
        if len(arrays.files) != 1:
            raise ValueError(
                f"it must hold one array, and has {', '.join(arrays.files) or 'none'}."
            )
        return _array(arrays[arrays.files[0]])


def _array(data: Any) -> Volume:
    """As in napari, a last axis of 3 or 4 values after two longer ones is colour."""
    is_colour = 3 <= data.ndim <= 4 and data.shape[-1] in (3, 4) and min(data.shape[-3:-1]) > 30
    return Volume(data, axes="zyxc"[-data.ndim :] if is_colour else None)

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
from ._arrays import read_raw
from ._atomic import PathLike
from ._errors import wrap_read_errors
from ._formats import reader_for
from ._notes import volume_as_field
from ._volume import Volume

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
    with wrap_read_errors(path):
        volume = (
            read_raw(path, shape, dtype, offset)
            if shape is not None or dtype is not None
            else reader_for(path)(path, series)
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

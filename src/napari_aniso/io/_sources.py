"""Files as arrays that are read by box. They hold no open file, so any process can use them."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core.execution import lazy
from ._errors import wrap_read_errors

# A cube with a side of 21,000 voxels. No scan is so large, and even planning its chunks is slow.
_MOST_VOXELS = 10**13
_LONGEST_SIDE = 10**7


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _MOST_VOXELS or max(shape, default=0) > _LONGEST_SIDE:
        raise ValueError(f"it claims shape {tuple(shape)}, which is more than any image has.")


def _as_box(index: Any, ndim: int) -> tuple:
    parts = index if isinstance(index, tuple) else (index,)
    return (*parts, *[slice(None)] * (ndim - len(parts)))


@dataclass(eq=False)
class RawFile:
    """Values in one piece. The file is mapped for each read alone, so that memory stays flat."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int = 0
    order: Any = "C"

    def __post_init__(self) -> None:
        self.path, self.ndim = self.path.absolute(), len(self.shape)
        needed, held = (
            math.prod(self.shape) * self.dtype.itemsize,
            self.path.stat().st_size - self.offset,
        )
        if needed > held or self.offset < 0:
            raise ValueError(
                f"shape {self.shape} of {self.dtype.name} takes {needed} bytes, and "
                f"{self.path.name} "
                f"holds {max(held, 0) if self.offset >= 0 else self.path.stat().st_size}. It is "
                "cut off, or the shape or type is wrong."
            )

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(
            np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)[index]
        )


@dataclass(eq=False)
class Planes:
    """Images that are decoded whole. `read` takes their numbers along the `leading` axes, flat."""

    shape: tuple[int, ...]
    dtype: np.dtype
    leading: int
    read: Callable[[list[int]], Any]
    # The file to name if a plane cannot be decoded, unless `read` does that.
    path: Path | None = None

    def __post_init__(self) -> None:
        check_size(self.shape)
        self.ndim = len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        box, counts = _as_box(index, self.ndim), self.shape[: self.leading]
        numbers = np.asarray(np.arange(math.prod(counts)).reshape(counts)[box[: self.leading]])
        inner = np.broadcast_to(0, self.shape[self.leading :])[box[self.leading :]].shape
        out = np.empty((numbers.size, *inner), self.dtype)
        sides = self.shape[self.leading :]
        with wrap_read_errors(self.path) if self.path else nullcontext():
            for place, plane in enumerate(self.read(numbers.ravel().tolist())):
                if plane.size != math.prod(sides):
                    raise ValueError(
                        f"it is cut off or damaged: an image of shape {sides} has {plane.size} "
                        "values."
                    )
                out[place] = plane.reshape(sides)[box[self.leading :]]
        return out.reshape(*numbers.shape, *inner)


def as_lazy(source: RawFile | Planes) -> Any:
    """In chunks that suit a viewer: single planes, and in a raw file parts of them."""
    if isinstance(source, Planes):
        return lazy.as_dask(source, (1,) * source.leading + source.shape[source.leading :])
    plane = 3 if source.ndim > 2 and source.shape[-1] <= 4 else 2
    return lazy.as_dask(source, (1,) * (source.ndim - plane) + (4096,) * plane)

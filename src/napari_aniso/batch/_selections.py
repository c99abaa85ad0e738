"""The operations that take a part of an image: its grey values, or a box."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution import lazy
from .._core.frames import Excerpt, result_dtype


class _Grey:
    """The mean of the colours on the last axis, computed for the part that is read."""

    def __init__(self, colour: Any) -> None:
        self._colour, self.shape, self.dtype = colour, colour.shape[:-1], result_dtype(colour)

    def __getitem__(self, box: tuple) -> np.ndarray:
        return np.asarray(self._colour[(*box, slice(3))]).mean(axis=-1, dtype=self.dtype)


def grey(image: Any) -> Any:
    """The mean of red, green and blue, which are on the last axis. Alpha is left out."""
    if isinstance(image, Excerpt):
        return Excerpt(_Grey(image.data), image.box[:-1])
    if lazy.is_lazy(image):
        return lazy.as_dask(lazy.unwrapped(image))[..., :3].mean(axis=-1, dtype=result_dtype(image))
    return _Grey(checks.real_array("image", image))[(...,)]


def crop(image: Any, box: Sequence[Sequence[int]]) -> Any:
    """The part that `box` gives as a start and a stop for each of the first axes."""
    part = image[as_slices(box)]
    if 0 in getattr(part, "shape", ()):
        raise ValueError(f"The box {box} lies outside the image, whose shape is {image.shape}.")
    return part


def as_slices(box: Sequence[Sequence[int]]) -> tuple[slice, ...]:
    if np.ndim(box) != 2 or np.shape(box)[1] != 2:
        raise ValueError(f"box must have a start and a stop for each axis, not {box!r}.")
    return tuple(slice(*(checks.integer("box", end, 0) for end in ends)) for ends in box)

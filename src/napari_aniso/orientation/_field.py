"""What every estimator returns."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core import directions
from .._core.execution import graphs, lazy

# What an analysis takes each voxel for.
OUTSIDE, MATRIX, PORE, FIBRE = range(4)
# A field's arrays, in the order in which they are saved. All but the first three may be None.
_ARRAYS = ("vectors", "confidence", "response", "_phases", "_image", "_mask")


@dataclass(frozen=True, eq=False, repr=False)
class OrientationField:
    """A direction at every voxel. Where there is none, it is NaN and the confidence is 0.

    Attributes
    ----------
    vectors : array of shape ``image.shape + (n,)``
        Unit vectors in axis order and in physical space, with an angle in [0, 180).
    confidence : array
        From 0 to 1: how clearly the voxel shows one direction.
    response : array
        The strength of what the estimator found. Each estimator says what that is.
    spacing : tuple of float
        The voxel size along each spatial axis.
    axes : tuple of int
        The image's spatial axes, to which the vectors' components belong.
    method : str
        The estimator's name.
    warnings : tuple of str
        Reasons not to trust it. They go on to all that is measured from it.

    For a dask or zarr image, the arrays are lazy. Slices crop it: ``field[10:50, 20:80]``.
    """

    vectors: np.ndarray
    confidence: np.ndarray
    response: np.ndarray
    spacing: tuple[float, ...]
    axes: tuple[int, ...]
    method: str = ""
    warnings: tuple[str, ...] = ()
    # Of an analysis: OUTSIDE, MATRIX, PORE or FIBRE at each voxel.
    _phases: Any = None
    # What an analysis or a recipe made it from, so that it can be measured on its own.
    _image: Any = None
    _mask: Any = None
    _diameter: float | None = None
    _polarity: str | None = None

    def __getitem__(self, box: slice | tuple[slice, ...]) -> "OrientationField":
        parts = box if isinstance(box, tuple) else (box,)
        if not all(isinstance(part, slice) and part.step in (None, 1) for part in parts):
            raise TypeError(f"A field is cropped by slices without a step, not by {box!r}.")
        return with_arrays(self, lambda array: array[parts])

    @cached_property
    def angle(self) -> np.ndarray:
        """Degrees in [0, 180) in the yx plane, counter-clockwise from +x as seen on screen."""
        return self._of_vectors(directions.angle_of)

    @cached_property
    def elevation(self) -> np.ndarray | None:
        """Degrees in [−90, 90] from the yx plane toward +z. None for 2D directions."""
        return self._of_vectors(directions.elevation_of) if len(self.axes) == 3 else None

    @cached_property
    def inclination(self) -> np.ndarray | None:
        """Degrees in [0, 90] out of the yx plane, up or down. None for 2D directions.

        The elevation changes its sign where the angle passes 0°. This does not, so show or average
        this one.
        """
        return None if self.elevation is None else abs(self.elevation)

    def _of_vectors(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if not lazy.is_lazy(self.vectors):
            return function(self.vectors)
        vectors = lazy.as_dask(self.vectors).rechunk({-1: -1})
        return vectors.map_blocks(function, drop_axis=vectors.ndim - 1, dtype=vectors.dtype)

    def __repr__(self) -> str:
        shape = self.confidence.shape
        return f"OrientationField(shape={shape}, axes={self.axes}, spacing={self.spacing})"


def with_arrays(field: OrientationField, function: Callable[[Any], Any]) -> OrientationField:
    """Apply `function` to each of the field's arrays."""
    arrays = {name: getattr(field, name) for name in _ARRAYS}
    return dataclasses.replace(
        field, **{name: function(one) for name, one in arrays.items() if one is not None}
    )


def with_spacing(field: OrientationField, spacing: Sequence[float]) -> OrientationField:
    """Return the field for a corrected voxel size, which must have the same proportions."""
    factors = np.divide(spacing, field.spacing)
    if not np.allclose(factors, factors[0], 1e-4, 0):
        raise ValueError(
            f"These directions were found for a voxel size of {field.spacing}, and do not hold for "
            f"{tuple(spacing)}, which has other proportions. Find them again."
        )
    diameter = field._diameter and float(f"{field._diameter * factors[0]:.12g}")
    return dataclasses.replace(field, spacing=tuple(spacing), _diameter=diameter)


def stack_channels(field: OrientationField) -> Any:
    """Put the vectors, confidence, response, phases and image on one last axis, as far as known.

    The image is NaN outside its mask.
    """
    image, dtype = field._image, field.response.dtype
    if image is not None and lazy.is_lazy(field.response):
        image = lazy.chunked_like(image, field.response)
    if image is not None and field._mask is not None:
        mask = field._mask
        mask = lazy.chunked_like(mask, image) if lazy.is_lazy(image) else np.asarray(mask)
        image = np.where(mask != 0, image.astype(dtype), dtype.type(np.nan))
    scalars = [field.confidence, field.response, field._phases, image]
    channels = [one.astype(dtype, copy=False)[..., None] for one in scalars if one is not None]
    return np.concatenate([field.vectors, *channels], -1)


def split_channels(values: Any, ndim: int, has_phases: bool, has_image: bool) -> dict[str, Any]:
    """Return a field's arrays by their names, from the result of `stack_channels`."""
    names = ["confidence", "response", *["_phases"] * has_phases, *["_image"] * has_image]
    scalars = {name: lazy.last_axis(values, ndim + k) for k, name in enumerate(names)}
    return {"vectors": lazy.last_axis(values, slice(ndim)), **scalars}


def checkpoint_field(field: OrientationField) -> OrientationField:
    """Put the field behind a `graphs.checkpoint`. Its image is not stored again."""
    if not lazy.is_lazy(field.vectors) or graphs.keeper.get() is None:
        return field
    values = stack_channels(dataclasses.replace(field, _image=None)).rechunk({-1: -1})
    arrays = split_channels(
        graphs.checkpoint(values), len(field.axes), field._phases is not None, False
    )
    return dataclasses.replace(field, **arrays)

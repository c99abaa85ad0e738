"""What every estimator returns."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core import directions
from .._core.execution import cautions, graphs, lazy
from .._core.execution.progress import Progress
from ._material import Material

# What an analysis takes each voxel for.
OUTSIDE, MATRIX, PORE, FIBRE, PARTICLE = range(5)
# A field's arrays, in the order in which they are saved. All but the first three may be None.
_ARRAYS = ("vectors", "confidence", "response", "_phases", "_image", "_mask")
# Copying a smaller field costs less than reading it by box.
_SMALL_VOXELS = 2**20
_SAVED_BOX = {2: (512, 1024), 3: (64, 64, 128)}


@dataclass(frozen=True, eq=False, repr=False)
class OrientationField:
    """A direction at every voxel. Where there is none, it is NaN and the confidence is 0.

    The estimators return it, and each parameter is also an attribute. For a dask or zarr image, the
    arrays are lazy. Slices crop it.

    Parameters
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
        Reasons not to trust it. They go on to all that is measured from it. Each has a `code`, and
        the set of figures that it `concerns`.

    Examples
    --------
    >>> from napari_aniso import orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 60), 30).image, 3)
    >>> field[10:50, 20:40].vectors.shape
    (40, 20, 2)
    """

    vectors: np.ndarray
    confidence: np.ndarray
    response: np.ndarray
    spacing: tuple[float, ...]
    axes: tuple[int, ...]
    method: str = ""
    warnings: tuple[str, ...] = ()
    # Of an analysis: OUTSIDE, MATRIX, PORE, FIBRE or PARTICLE at each voxel.
    _phases: Any = None
    # What an analysis or a recipe made it from, so that it can be measured on its own.
    _image: Any = None
    _mask: Any = None
    _diameter: float | None = None
    _polarity: str | None = None
    # Of an analysis: what the survey found, and the share of the image that the result explains.
    _material: Material | None = None
    _fit: float | None = None
    # The corrections by hand that its arrays hold, for what follows the image and not them.
    _strokes: tuple = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", cautions.merged(self.warnings))

    def __getitem__(self, box: slice | tuple[slice, ...]) -> "OrientationField":
        parts = box if isinstance(box, tuple) else (box,)
        if not all(isinstance(part, slice) and part.step in (None, 1) for part in parts):
            raise TypeError(f"A field is cropped by slices without a step, not by {box!r}.")
        return dataclasses.replace(with_arrays(self, lambda array: array[parts]), _strokes=())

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
    return dataclasses.replace(
        field,
        spacing=tuple(spacing),
        _diameter=field._diameter and _scaled(field._diameter, factors[0]),
        _material=field._material and scaled_material(field._material, factors[0]),
    )


def scaled_material(material: Material, factor: float) -> Material:
    """Return it for a unit in which all lengths are `factor` times as large."""
    if factor == 1:
        return material
    diameters = tuple(_scaled(one, factor) for one in material.diameters)
    figures = tuple(one._replace(value=one.value * factor**one.power) for one in material._figures)
    return dataclasses.replace(
        material, diameter=_scaled(material.diameter, factor), diameters=diameters, _figures=figures
    )


def _scaled(length: float, factor: float) -> float:
    return float(f"{length * factor:.12g}")


def stack_channels(field: OrientationField) -> Any:
    """Put the vectors, confidence, response, phases and image on one last axis, as far as known.

    The image is NaN outside its mask.
    """
    scalars = (_scalar(field, name)[..., None] for name in _scalar_names(field))
    return np.concatenate([field.vectors, *scalars], -1)


def _scalar_names(field: OrientationField) -> list[str]:
    return [name for name in _ARRAYS[1:-1] if getattr(field, name) is not None]


def _scalar(field: OrientationField, name: str) -> Any:
    values, mask, dtype = getattr(field, name), field._mask, field.response.dtype
    if name == "_image" and lazy.is_lazy(field.response):
        values = lazy.chunked_like(values, field.response)
    if name == "_image" and mask is not None:
        mask = lazy.chunked_like(mask, values) if lazy.is_lazy(values) else np.asarray(mask)
        values = np.where(mask != 0, values.astype(dtype), dtype.type(np.nan))
    return values.astype(dtype, copy=False)


class _Channels:
    """What `stack_channels` gives, put together only for the box that is read."""

    def __init__(self, field: OrientationField) -> None:
        self._field, self._names = field, [*range(len(field.axes)), *_scalar_names(field)]
        self.shape, self.dtype = (*field.response.shape, len(self._names)), field.response.dtype
        self.ndim = len(self.shape)

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        part, names = self._field[box[:-1]], self._names[box[-1]]
        # Files hold one channel after the other.
        out = np.empty((len(names), *part.response.shape), self.dtype)
        for own, name in zip(out, names, strict=True):
            own[...] = _scalar(part, name) if isinstance(name, str) else part.vectors[..., name]
        return np.moveaxis(out, 0, -1)


def channels_to_save(field: OrientationField) -> Any:
    """Like `stack_channels`, but without a second copy of a field that is in memory."""
    if lazy.is_lazy(field.response) or field.response.size < _SMALL_VOXELS:
        return stack_channels(field)
    count = len(field.axes)
    own = dict(zip(field.axes, _SAVED_BOX[count], strict=True))
    sides = [own.get(axis, 1) for axis in range(field.response.ndim)]
    return lazy.as_dask(_Channels(field), (*sides, count))


def split_channels(values: Any, ndim: int, has_phases: bool, has_image: bool) -> dict[str, Any]:
    """Return a field's arrays by their names, from the result of `stack_channels`."""
    names = ["confidence", "response", *["_phases"] * has_phases, *["_image"] * has_image]
    scalars = {name: lazy.last_axis(values, ndim + k) for k, name in enumerate(names)}
    return {"vectors": lazy.last_axis(values, slice(ndim)), **scalars}


def checkpoint_field(field: OrientationField, progress: Progress = None) -> OrientationField:
    """Put the field behind a `graphs.checkpoint`. Its image is not stored again."""
    if not lazy.is_lazy(field.vectors) or graphs.keeper.get() is None:
        return field
    # Phases that can be read by box come from a stage of their own.
    phases = field._phases if lazy.is_dask(lazy.source_of(field._phases)) else None
    values = stack_channels(dataclasses.replace(field, _image=None, _phases=phases))
    # The vectors get files of their own, since most later steps read only them.
    values = graphs.checkpoint(values.rechunk({-1: len(field.axes)}), progress=progress)
    arrays = split_channels(values, len(field.axes), phases is not None, False)
    return dataclasses.replace(field, **arrays)

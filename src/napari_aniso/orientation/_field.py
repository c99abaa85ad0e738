"""What every estimator returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core import directions
from .._core.execution import graphs, lazy

# What an analysis takes each voxel for.
OUTSIDE, MATRIX, PORE, FIBRE = range(4)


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

    For a dask or zarr image, the arrays are lazy.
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


def stacked(field: OrientationField) -> Any:
    """The vectors' components, the confidence, the response and any phases on one last axis."""
    scalars = [field.confidence, field.response]
    if field._phases is not None:
        scalars.append(field._phases.astype(field.response.dtype))
    return np.concatenate([field.vectors, *(one[..., None] for one in scalars)], -1)


def unstacked(
    values: Any,
    spacing: Iterable[float],
    axes: Iterable[int],
    method: str,
    warnings: Iterable[str] = (),
) -> OrientationField:
    sizes = tuple(map(float, spacing))
    ndim = len(sizes)
    vectors, confidence, response = (
        lazy.last_axis(values, k) for k in (slice(ndim), ndim, ndim + 1)
    )
    phases = lazy.last_axis(values, ndim + 2) if values.shape[-1] > ndim + 2 else None
    return OrientationField(
        vectors, confidence, response, sizes, tuple(axes), method, tuple(warnings), phases
    )


def kept(field: OrientationField) -> OrientationField:
    """The field behind a `graphs.checkpoint`."""
    if not lazy.is_lazy(field.vectors) or graphs.keeper.get() is None:
        return field
    values = graphs.checkpoint(stacked(field).rechunk({-1: -1}))
    return unstacked(values, field.spacing, field.axes, field.method, field.warnings)

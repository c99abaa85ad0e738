"""What every estimator returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import directions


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
    """

    vectors: np.ndarray
    confidence: np.ndarray
    response: np.ndarray
    spacing: tuple[float, ...]
    axes: tuple[int, ...]

    @cached_property
    def angle(self) -> np.ndarray:
        """Degrees in [0, 180) in the yx plane, counter-clockwise from +x as seen on screen."""
        return directions.angle_of(self.vectors)

    @cached_property
    def elevation(self) -> np.ndarray | None:
        """Degrees in [−90, 90] from the yx plane toward +z. None for 2D directions."""
        return directions.elevation_of(self.vectors) if len(self.axes) == 3 else None

    def __repr__(self) -> str:
        shape = self.confidence.shape
        return f"OrientationField(shape={shape}, axes={self.axes}, spacing={self.spacing})"

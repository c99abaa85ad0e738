"""Statistics of a whole field."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, directions
from ..orientation import OrientationField


def _counted(field: OrientationField, mask: ArrayLike | None) -> np.ndarray:
    defined = np.isfinite(field.vectors[..., 0])
    return field.vectors[defined if mask is None else defined & np.asarray(mask, bool)]


def orientation_tensor(field: OrientationField, mask: ArrayLike | None = None) -> np.ndarray:
    """The mean of v vᵀ over the defined directions in `mask` (Advani and Tucker 1987)."""
    vectors = _counted(field, mask).astype(np.float64)
    return vectors.T @ vectors / (len(vectors) or np.nan)


def histogram(
    field: OrientationField, mask: ArrayLike | None = None, *, bins: int = 180
) -> tuple[np.ndarray, np.ndarray]:
    """Counts of the angle, and the bins' edges from 0° to 180°."""
    angles = directions.angle_of(_counted(field, mask))
    return np.histogram(angles, checks.integer("bins", bins, 1), (0, 180))

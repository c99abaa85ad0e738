"""The arrays of an orientation field, from painted traces."""

import math
from typing import Any

import numpy as np

from ..._core import directions
from ..._core.execution import lazy, tiles
from ..._core.numerics.resampling import Resampled
from ...orientation._internal import FIBRE, MATRIX, OUTSIDE
from .lines import Lines, unit
from .painting import COUNT_BITS, looked_up

# An image with more voxels than the first gets lazy phases, whose chunks have this side.
_MOST_VOXELS, _CHUNK = 2**27, 256


def phases_from(specimen: np.ndarray, shape: tuple[int, ...]) -> Any:
    """Return the matrix and the outside in this `shape`, from the specimen on a coarse grid."""
    scale = np.divide(specimen.shape, shape)
    matrix = np.block([[np.diag(scale), (scale[:, None] - 1) / 2], [0 * scale, 1]])
    phases = Resampled(np.where(specimen, MATRIX, OUTSIDE).astype(np.uint8), matrix, shape)
    if math.prod(shape) > _MOST_VOXELS:
        return lazy.as_dask(phases, _CHUNK)
    return phases[tiles.whole(shape)]


def field_arrays(lines: Lines, painted: Any, phases: Any) -> dict[str, Any]:
    """Return them by their names. The `painted` lines take the place of the fibres in `phases`."""
    steps = directions.canonical(unit(lines.steps))
    table = np.vstack([np.full(steps.shape[1], np.nan), steps]).astype(np.float32)
    is_fibre = painted != 0
    phases = phases.astype(np.uint8)
    phases = np.where(phases == FIBRE, np.uint8(MATRIX), phases)
    phases = np.where(is_fibre & (phases != OUTSIDE), np.uint8(FIBRE), phases)
    return {
        "vectors": looked_up(table, painted >> COUNT_BITS),
        "confidence": is_fibre.astype(np.float32),
        "response": (painted & (2**COUNT_BITS - 1)).astype(np.float32),
        "_phases": phases,
    }

"""The image as tracing sees it: the matrix at 0 and the fibres at about 1, wherever they lie."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._core.compiled.jit import kernel
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ...orientation._internal import FIBRE, MATRIX, OUTSIDE

# In diameters.
_CELL, _SIGMA_IN_CELLS = 2, 1.2
# Fibres' voxels are on average this share as high as their axes.
_MEAN_HEIGHT = 0.85
# Kernels get these as arguments, since their cache would not notice a change.
PHASES = MATRIX, FIBRE, OUTSIDE


@dataclass(frozen=True)
class Levels:
    """A box of levels as a volume, with the voxels in a diameter on each axis."""

    values: np.ndarray
    scale: tuple[float, ...]
    # How wide the fibres are, in diameters.
    width: float = 1.0

    @property
    def is_flat(self) -> bool:
        return len(self.values) == 1

    @property
    def ndim(self) -> int:
        return 2 if self.is_flat else 3

    def voxels_at(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the index of the nearest voxel to each place."""
        indices = (
            np.rint(places * self.scale).astype(int).clip(0, np.subtract(self.values.shape, 1))
        )
        return tuple(np.moveaxis(indices, -1, 0))

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the level at places (..., 3), which are in diameters."""
        return interpolated(self.values, places * self.scale)


def levels_of(image: np.ndarray, phases: np.ndarray, voxels: np.ndarray, box: Box) -> np.ndarray:
    """All is 3D. `voxels` has a diameter on each axis, and `box` is where the arrays lie."""
    sides = np.ceil(_CELL * voxels).astype(int)
    # Cells lie on the whole image's grid, so that chunks agree.
    places = [
        (np.arange(part.start, part.stop) / side - part.start // side)
        for part, side in zip(box, sides, strict=True)
    ]
    cells = tuple(one.astype(np.intp) for one in places)
    sums = np.zeros((4, *(one[-1] + 1 for one in cells)))
    _add_up(image, phases, PHASES, cells, sums)
    near = ndimage.gaussian_filter(sums, (0, *[_SIGMA_IN_CELLS] * 3), mode="constant")
    # Far from any fibre or matrix, the mean of all takes over.
    near += 1e-3 * sums.mean(axis=(1, 2, 3), keepdims=True) + 1e-30
    background, fibres = near[0] / near[1], near[2] / near[3]
    with np.errstate(divide="ignore"):
        gain = np.nan_to_num(_MEAN_HEIGHT / (fibres - background), posinf=0, neginf=0)
    out = np.empty(image.shape, np.float32)
    _level(
        image,
        phases,
        PHASES,
        tuple((one - 0.5).clip(0, int(one[-1])) for one in places),
        background,
        gain,
        out,
    )
    return out


@kernel
def _add_up(
    image: np.ndarray, phases: np.ndarray, codes: tuple, cells: tuple, sums: np.ndarray
) -> None:
    """Fill `sums` with the matrix's sum and count in each cell, and then the fibres'."""
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            own = sums[:, cells[0][z], cells[1][y]]
            for x in range(image.shape[2]):
                phase = phases[z, y, x]
                if phase in codes[:2] and np.isfinite(image[z, y, x]):
                    own[2 * (phase == codes[1]), cells[2][x]] += image[z, y, x]
                    own[2 * (phase == codes[1]) + 1, cells[2][x]] += 1


@kernel
def _level(
    image: np.ndarray,
    phases: np.ndarray,
    codes: tuple,
    places: tuple,
    background: np.ndarray,
    gain: np.ndarray,
    out: np.ndarray,
) -> None:
    """What is outside the specimen becomes matrix. Pores and particles stay within 0 and 1.

    A stretch of fibre is at times taken for a particle, and must not become a gap.
    """
    depth, height, width = background.shape
    line = np.zeros((2, width + 1))
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            k, j = int(places[0][z]), int(places[1][y])
            line[:] = 0.0
            for corner in range(4):
                weight = (1 - abs(k + corner // 2 - places[0][z])) * (
                    1 - abs(j + corner % 2 - places[1][y])
                )
                plane, row = min(k + corner // 2, depth - 1), min(j + corner % 2, height - 1)
                for i in range(width):
                    line[0, i] += weight * background[plane, row, i]
                    line[1, i] += weight * gain[plane, row, i]
            for x in range(image.shape[2]):
                i = int(places[2][x])
                share = places[2][x] - i
                level = image[z, y, x] - line[0, i] - share * (line[0, i + 1] - line[0, i])
                level *= line[1, i] + share * (line[1, i + 1] - line[1, i])
                phase = phases[z, y, x]
                if phase == codes[2] or not np.isfinite(level):
                    level = 0.0
                out[z, y, x] = level if phase in codes[:2] else min(max(level, 0.0), 1.0)

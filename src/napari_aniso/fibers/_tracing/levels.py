"""The image as tracing sees it: the matrix at 0 and the fibres at about 1, wherever they lie."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._core.compiled.jit import inlined, kernel
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import running_maximum
from ..._core.numerics.points import Vector, get_in, sample
from ...orientation._internal import FIBRE, MATRIX, OUTSIDE

# In diameters.
_CELL, _SIGMA_IN_CELLS, _BLUR = 2, 1.2, 0.3
# Fibres' voxels are on average this share as high as their axes.
_MEAN_HEIGHT = 0.85
# Kernels get these as arguments, since their cache would not notice a change.
PHASES = MATRIX, FIBRE, OUTSIDE
# Two more phases, for fibre and matrix where the user has overruled the image.
PAINTED, ERASED = 254, 255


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
        axes = zip(np.moveaxis(places, -1, 0), self.scale, self.values.shape, strict=True)
        return tuple(np.rint(one * k).clip(0, size - 1).astype(int) for one, k, size in axes)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the level at places (..., 3), which are in diameters."""
        out = np.empty(places.shape[:-1], np.float32)
        flat = np.ascontiguousarray(places).reshape(-1, 3)
        _sample_all(self.values, self.scale, flat, out.reshape(-1))
        return out


def plain_phases(phases: np.ndarray) -> np.ndarray:
    """Return a copy in which what was `PAINTED` is fibre, and what was `ERASED` is matrix."""
    table = np.arange(256, dtype=np.uint8)
    table[[PAINTED, ERASED]] = FIBRE, MATRIX
    return table[phases] if phases.max(initial=0) >= PAINTED else np.array(phases, np.uint8)


def overrule(levels: np.ndarray, phases: np.ndarray, voxels: np.ndarray) -> None:
    """Give painted fibre a crest, and take erased fibre away with its blur."""
    if phases.max(initial=0) < PAINTED:
        return
    reach = np.ceil(_BLUR * voxels).astype(int) * np.greater(phases.shape, 1)
    levels[running_maximum(phases == ERASED, reach) & (phases != FIBRE)] = 0
    is_painted = phases == PAINTED
    crest = ndimage.gaussian_filter(is_painted.astype(np.float32), reach / 2)
    np.maximum(levels, crest, out=levels, where=is_painted)


@kernel
def _sample_all(levels: np.ndarray, scale: Vector, places: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(places)):
        out[row] = sample(levels, scale, get_in(places, row, 0))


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
    between = tuple((one - 0.5).clip(0, int(one[-1])) for one in places)
    background, gain = (_along_x(one, between[2]) for one in (background, gain))
    _level(image, phases, PHASES, between, background, gain, out)
    return out


def _along_x(cells: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate between the cells along the last axis, which leaves `_level` only whole rows."""
    left = places.astype(np.intp)
    before, after = (cells.take(left + k, axis=-1, mode="clip") for k in (0, 1))
    return before + (places - left) * (after - before)


@kernel
def _add_up(
    image: np.ndarray, phases: np.ndarray, codes: tuple, cells: tuple, sums: np.ndarray
) -> None:
    """Fill `sums` with the matrix's sum and count in each cell, and then the fibres'."""
    width = image.shape[2]
    columns = cells[2]
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            k, j = cells[0][z], cells[1][y]
            matrix = fibres = 0.0
            in_matrix = in_fibres = 0
            for x in range(width):
                value = image[z, y, x]
                is_matrix = (phases[z, y, x] == codes[0]) & np.isfinite(value)
                is_fibre = (phases[z, y, x] == codes[1]) & np.isfinite(value)
                matrix += value if is_matrix else 0.0
                fibres += value if is_fibre else 0.0
                in_matrix += is_matrix
                in_fibres += is_fibre
                i = columns[x]
                if x + 1 == width or columns[x + 1] != i:
                    sums[0, k, j, i] += matrix
                    sums[1, k, j, i] += in_matrix
                    sums[2, k, j, i] += fibres
                    sums[3, k, j, i] += in_fibres
                    matrix = fibres = 0.0
                    in_matrix = in_fibres = 0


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
    depth, height = background.shape[:2]
    for z in range(image.shape[0]):
        k = int(places[0][z])
        behind = min(k + 1, depth - 1)
        for y in range(image.shape[1]):
            j = int(places[1][y])
            below = min(j + 1, height - 1)
            far, low = places[0][z] - k, places[1][y] - j
            corners = (k, j), (k, below), (behind, j), (behind, below)
            weights = (1 - far) * (1 - low), (1 - far) * low, far * (1 - low), far * low
            for x in range(image.shape[2]):
                level = image[z, y, x] - _mixed(background, corners, weights, x)
                level *= _mixed(gain, corners, weights, x)
                phase = phases[z, y, x]
                level = level if (phase != codes[2]) & np.isfinite(level) else 0.0
                is_free = (phase == codes[0]) | (phase == codes[1])
                out[z, y, x] = level if is_free else min(max(level, 0.0), 1.0)


@inlined
def _mixed(rows: np.ndarray, corners: tuple, weights: tuple, x: int) -> float:
    """Return the weighted sum of four rows at `x`."""
    a, b, c, d = corners
    near = weights[0] * rows[a[0], a[1], x] + weights[1] * rows[b[0], b[1], x]
    return near + weights[2] * rows[c[0], c[1], x] + weights[3] * rows[d[0], d[1], x]

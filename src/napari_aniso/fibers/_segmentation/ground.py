"""What a frame of any kind has: its grey levels, and the surface of its specimen."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box
from ...orientation._internal import (
    blanked,
    box_at,
    known_values,
    noise_gain,
    overlays_in,
    smoothed,
    spread_sites,
)
from .._specimen.cells import CellGrid, cells_of
from .._specimen.outline import mat_outline, outline_of, padded_outline, whole_outline
from .._specimen.surface import Surface

# By the number of dimensions: the side of a sample, in voxels and at least in diameters.
_SIDE, _SIDE_IN_DIAMETERS = {2: 320, 3: 52}, {2: 16, 3: 7}


@dataclass(frozen=True)
class Options:
    """Whether all that counts is specimen, and a grey value that replaces the drawing."""

    is_all_specimen: bool = False
    threshold: float | None = None
    # Whether the survey is of this very frame. In a series, it may be that of another.
    is_surveyed: bool = True


@dataclass(frozen=True)
class Levels:
    """Turns grey values into levels: 0 is the matrix, and 1 the typical fibre when smoothed."""

    origin: float
    # It is negative for dark fibres.
    unit: float
    sigmas: np.ndarray
    overlays: list[Box]

    @property
    def reach(self) -> np.ndarray:
        return np.ceil(4.5 * self.sigmas).astype(int) + 1

    def plain(self, box: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        """Return the levels, with NaN where they do not count."""
        values = blanked(known_values(image, mask), box, self.overlays)
        values -= self.origin
        values /= self.unit
        return values.astype(np.float32, copy=False)

    def __call__(self, box: Box, image: np.ndarray, mask: Any) -> tuple[np.ndarray, np.ndarray]:
        values = self.plain(box, image, mask)
        return values, smoothed(values, self.sigmas)


@dataclass(frozen=True)
class Ground:
    """Each kind of image adds what it finds in the frame, and that makes its scene."""

    # What the kind found in samples.
    survey: Any
    spacing: np.ndarray
    levels: Levels
    surface: Surface

    @property
    def course_error(self) -> float:
        """By how many degrees a fibre may differ from the course in its labels."""
        return 0.0

    @classmethod
    def on(cls, ground: "Ground", *findings: Any) -> Self:
        """Return a kind's scene, from its ground and its own fields."""
        return cls(ground.survey, ground.spacing, ground.levels, ground.surface, *findings)

    @property
    def grid(self) -> CellGrid:
        return self.surface.grid

    @property
    def widest(self) -> float:
        """The size of the fibres' detail, which sets that of samples and margins."""
        return float(self.survey.diameter)

    @property
    def reach(self) -> np.ndarray:
        """How many voxels around a box decide what is in it."""
        return self.levels.reach + self.surface.reach

    @property
    def is_tidy(self) -> bool:
        return self.surface.outline.is_tidy and not self.levels.overlays

    @property
    def white_noise(self) -> float:
        """What the smoothing would leave of the image's noise, if that were white."""
        gain = noise_gain(self.levels.sigmas, len(self.spacing))
        return float(self.survey.noise * gain / abs(self.levels.unit))

    def occupied(self, box: Box) -> Box | None:
        """Return the part of the box beyond which there is no specimen, if it has any."""
        cells = self.grid.touching(box)
        if (used := tiles.bounding(~self.surface.outline.is_empty[cells])) is None:
            return None
        voxels = zip(
            tiles.shifted(used, (one.start for one in cells)), self.grid.sides, strict=True
        )
        return tiles.overlap(box, tuple(slice(one.start * k, one.stop * k) for one, k in voxels))

    def samples(self, shape: tuple[int, ...], count: int) -> list[Box]:
        """Return boxes of a fixed size that are spread over the specimen."""
        voxel, ndim = self.spacing.min(), len(shape)
        stretch = self.spacing / voxel
        side = max(_SIDE[ndim], _SIDE_IN_DIAMETERS[ndim] * self.widest / voxel)
        if (occupied := self.occupied(tiles.whole(shape))) is None:
            return []
        count = min(count, int(np.prod(tiles.shape_of(occupied) * stretch) / side**ndim))
        cells = np.argwhere(self.surface.outline.is_solid)
        if count < 2 or not len(cells):
            return [occupied]
        places = (cells[:: len(cells) // 5000 + 1] + 0.5) * self.grid.sides * stretch
        return [box_at(one / stretch, side, shape, stretch) for one in spread_sites(places, count)]

    def specimen_in(self, box: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        """Return the levels, with NaN outside the specimen."""
        values = self.surface.without_padding(box, self.levels.plain(box, image, mask))
        if self.surface.outline.plateaus:
            values[self.surface.outside(box, smoothed(values, self.levels.sigmas))] = np.nan
        return values


def ground_of(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    survey: Any,
    options: Options,
    workers: int | None,
    progress: Progress,
    air: Literal["none", "around a mat", "any"] = "none",
) -> Ground:
    """Find overlays, padding and perhaps air, for a survey with a `matrix` and a `contrast`."""
    voxel = spacing.min()
    overlays = [] if options.is_all_specimen else overlays_in(image, mask)
    levels = Levels(survey.matrix, survey.contrast, survey.sigma / spacing, overlays)
    grid = CellGrid.of(image.shape, max(survey.diameter / 2, 4 * voxel) / spacing)
    cells = cells_of(image, mask, grid, levels, levels.reach, workers, progress)
    if options.is_all_specimen:
        outline = whole_outline(cells)
    elif air == "around a mat":
        outline = mat_outline(cells)
    elif air == "any":
        thickest = math.ceil(survey.diameter / (spacing * grid.sides).min())
        outline = outline_of(cells, thickest, 1.0)
    else:
        outline = padded_outline(cells)
    opening = np.ceil(0.7 * survey.diameter / spacing).astype(int)
    return Ground(survey, spacing, levels, Surface(grid, outline, levels.sigmas, 0.0, opening))

"""What the kinds of image share that find no ridges: surfaces, sections and textures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.execution import lazy, tiles
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box
from ...orientation._internal import (
    FIBRE,
    MATRIX,
    OUTSIDE,
    box_at,
    reader_without_overlays,
    smoothed,
)
from .._overrides import rounded
from .._segmentation.ground import Ground, Levels
from .._segmentation.labels import PLAIN, phases_of, piece_labels
from .._specimen.cells import CellGrid, cells_of
from .._specimen.outline import Outline, padded_outline
from .._specimen.surface import Surface

_TILE_PIXELS, _MIDDLE_SIDE = 2**21, 4096
# In voxels, for finding padding in a sample.
_CELL = 8


@dataclass(frozen=True)
class SimpleSurvey:
    """What a sample of one frame shows. Lengths are in the units of the spacing."""

    # The grey value beside the fibres, and how much brighter they are.
    matrix: float
    contrast: float
    # The standard deviation of the image's noise, and the sigma that smooths it for a drawing.
    noise: float
    sigma: float
    diameter: float
    diameters: tuple[float, ...]
    # The share of the sample that a drawing explains, and that of the other polarity.
    share: float = field(default=0.0, kw_only=True)
    other_share: float | None = field(default=None, kw_only=True)

    is_blurred = False
    shapes = ()

    @property
    def sign(self) -> int:
        return 1 if self.contrast > 0 else -1

    @property
    def polarity_in_words(self) -> str:
        own, other = ("Bright", "dark") if self.sign > 0 else ("Dark", "bright")
        text = f"{own} fibres explain {self.share:.0%} of the sample."
        if self.other_share is None:
            return f"{text} No {other} ones rival that."
        return f"{text} The runner-up, {other}, explains {self.other_share:.0%}."


def sample_of(image: Any, mask: Any, spacing: np.ndarray, side: int) -> tuple[Box, np.ndarray]:
    """Return a box around what counts in a frame, with NaN on overlays and padding."""
    shape, centre = image.shape, np.divide(image.shape, 2)
    if mask is not None:
        strides = np.array(shape) // 64 + 1
        places = np.argwhere(lazy.read(mask, tuple(slice(0, None, k) for k in strides.tolist())))
        centre = np.median(places, axis=0) * strides if len(places) else centre
    box = box_at(centre, side, shape, spacing / spacing.min())
    values = reader_without_overlays(image, mask)(box)
    grid, whole = CellGrid.of(values.shape, np.full(values.ndim, _CELL)), tiles.whole(values.shape)
    cells = cells_of(
        values, None, grid, lambda _, own, __: (own, own), 0 * spacing.astype(int), 1, None
    )
    outline = padded_outline(cells)
    padding = values == np.float32(outline.padding)
    values[padding & grid.nearest(outline.is_padding, whole)] = np.nan
    return box, values


def normalised(values: np.ndarray) -> tuple[np.ndarray, float, float] | None:
    """Return the values from 0 to 1 in single precision, their lowest and their range, if any."""
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    return (
        (((values - low) / (high - low)).astype(np.float32), low, high - low)
        if low < high
        else None
    )


def plain_ground(survey: SimpleSurvey, spacing: np.ndarray, shape: tuple[int, ...]) -> Ground:
    """Return a ground that is all specimen, for drawing into a sample."""
    grid, sigmas = CellGrid.of(shape, np.array(shape, float)), survey.sigma / spacing
    everywhere = np.ones(grid.shape, bool)
    outline = Outline((), np.nan, ~everywhere, everywhere, ~everywhere, ~everywhere)
    levels = Levels(survey.matrix, survey.contrast, sigmas, [])
    return Ground(
        survey, spacing, levels, Surface(grid, outline, sigmas, 0.0, 0 * sigmas.astype(int))
    )


def in_tiles(
    ground: Ground,
    image: Any,
    mask: Any,
    reach: float,
    find: Callable[[Box, Box, np.ndarray], Any],
    workers: int | None,
    progress: Progress,
) -> list[Any]:
    """Call `find(tile, box, levels)` with each tile and its surroundings within `reach`.

    The tiles follow from the shape alone, so a lazy image gives the same as one in memory.
    """
    margins = ground.reach + np.ceil(reach / ground.spacing).astype(int)

    def work(tile: Box) -> Any:
        box = tiles.overlap(tiles.grown(tile, margins), tiles.whole(image.shape))
        crops: list[Any] = [None if one is None else lazy.read(one, box) for one in (image, mask)]
        return find(tile, box, ground.specimen_in(box, *crops))

    return tiles.mapped(work, tiles.plan(image.shape, margins, _TILE_PIXELS), workers, progress)


def middle_of(phases: Any, spacing: np.ndarray) -> tuple[Box, np.ndarray]:
    """Return the box of all of an image, or of its middle if it is very large, and its phases."""
    box = box_at(np.divide(phases.shape, 2), _MIDDLE_SIDE, phases.shape, spacing / spacing.min())
    return box, lazy.read(phases, box).astype(np.uint8)


def is_erased(places: np.ndarray, box: Box, phases: np.ndarray) -> np.ndarray:
    """Tell which of these places, in pixels, lie in the box but on no fibre."""
    index = np.rint(places).astype(int) - tiles.start_of(box)
    is_inside = ((index >= 0) & (index < phases.shape)).all(axis=1)
    return is_inside & (phases[tuple(index.clip(0, np.subtract(phases.shape, 1)).T)] != FIBRE)


def covered_in(phases: np.ndarray) -> float:
    """Return the fibres' share of the specimen."""
    return int(np.count_nonzero(phases == FIBRE)) / max(int(np.count_nonzero(phases != OUTSIDE)), 1)


def labels_of(
    levels: np.ndarray, is_fibre: np.ndarray, owners: Any = None, ways: Any = None
) -> Any:
    """Return labels in which a fibre has the course of its owner. Those count from 1."""
    labels: Any = PLAIN
    if owners is not None:
        own = piece_labels(np.ones(len(ways)), np.pad(ways, ((0, 0), (1, 0))))
        labels = np.append(PLAIN, own)[owners]
    phases = np.where(np.isnan(levels), OUTSIDE, np.where(is_fibre, FIBRE, MATRIX))
    return labels | phases.astype(np.uint32)


def image_in_specimen(
    scene: Ground, outer: Box, inner: Box, image: np.ndarray, mask: Any, labels: Any, **_: bool
) -> np.ndarray:
    """Return the image as it is, with NaN outside the specimen."""
    return np.where(phases_of(labels) == OUTSIDE, np.nan, image)[inner]


def edge_estimator(
    survey: SimpleSurvey, diameter: float, spacing: np.ndarray, has_courses: bool
) -> tuple[str, dict]:
    """The labels give the fibres their directions. This serves for all that lies between."""
    sigma = max(diameter / 8, 0.8 * float(spacing.min()))
    return "structure_tensor", {"sigma": rounded(sigma), "rho": rounded(diameter / 2)}


def mean_around(values: np.ndarray, counts: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Return the local mean of the values that count, or their whole mean where none are near."""
    counts = counts & np.isfinite(values)
    usual = values[counts].mean() if counts.any() else np.float32(0)
    total, weight = (
        smoothed(np.where(counts, one, np.float32(0)), sigmas) for one in (values - usual, 1)
    )
    return usual + total / (weight + np.float32(1e-3))

"""A frame's levels and thresholds, from the survey and one pass over it."""

import math
from typing import Any

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.progress import Progress
from ..._core.numerics import taps
from ...orientation._internal import Survey, blurred_section, overlays_in
from .._specimen.cells import CellGrid, Cells, cells_of
from .._specimen.outline import Levels, Outline, outline_of
from .background import background_of, cut_for_grey_sum
from .frame_statistics import FrameStatistics, Heights, Options, Smoother

# The image is smoothed until its noise is this share of the dim fibres' height, within these
# shares of the thin fibres' width.
_WANTED_NOISE = 0.1
_SMOOTHING = np.linspace(1 / 6, 1 / 2.5, 8)
# The window in which the background is the lowest level: in typical widths, and in the largest.
_BACKGROUND_WINDOW, _THICKEST_WINDOW = 7, 3
# The faintest fibre: a share of the dim ones' height, or so many deviations of the background, but
# no more than a share of the typical height.
_FAINTEST_SHARE, _FAINTEST_DEVIATIONS, _FAINTEST_LIMIT = 0.4, 3.0, 0.62
# Beyond this sigma over the radius, a cross-section no longer tells where the surface is.
_MOST_BLUR = 0.55


def scene_of(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    survey: Survey,
    options: Options,
    workers: int | None,
    progress: Progress,
) -> FrameStatistics:
    """This reads all of the frame once."""
    pieces, height = survey.pieces, survey.height()
    matrix = pieces.quantile(pieces.floor, 0.5)
    sigma, noise = _smoothing(survey, spacing)
    overlays = [] if options.is_all_specimen else overlays_in(image, mask)
    smoother = Smoother(survey.sign * matrix, survey.sign * height, sigma / spacing, overlays)
    grid = CellGrid.of(image.shape, np.maximum(survey.width, 3 * spacing.min()) / spacing)
    cells = cells_of(image, mask, grid, smoother, smoother.reach, workers, progress)
    tops = (pieces.base + pieces.height - matrix) / height
    usual, brightest = (pieces.quantile(tops, share) for share in (0.5, 0.95))
    levels = Levels(
        spread=pieces.quantile(np.abs(pieces.floor - matrix), 0.5) / 0.6745 / height,
        # Where brightness varies much, the few brightest fibres are far beyond the rest.
        brightest=max(brightest, usual + 2 * (brightest - usual)),
        thickest=survey.widths[1] / float((spacing * grid.sides).min()),
        crowding=survey.crowding,
        gap_depth=(matrix - pieces.quantile(pieces.base, 0.15)) / height,
        noise=noise,
        is_texture=survey.is_texture,
    )
    outline = outline_of(cells, levels, options.is_all_specimen)
    window = max(_BACKGROUND_WINDOW * survey.width, _THICKEST_WINDOW * survey.widths[1])
    radii = np.ceil(window / 2 / (spacing * grid.sides)).astype(int)
    places = (pieces.place / spacing / grid.sides).astype(int).clip(0, np.array(grid.shape) - 1)
    bases = (pieces.base - matrix) / height
    background, clutter = background_of(
        cells, outline, radii, noise, places, bases, survey.is_texture
    )
    blur = math.hypot(min(survey.blur, _MOST_BLUR * survey.diameter / 2), sigma)
    centre, surface = blurred_section(np.array([0.0, 1.0]), 2 * blur / survey.diameter, survey.ndim)
    measured = blurred_section(np.array(0.0), survey.relative_blur, survey.ndim)
    usual, cut = min(float(centre / measured), 1.0), min(float(surface / centre), 0.6)
    # Where all fibres are alike, what is much fainter is something else.
    share = max(_FAINTEST_SHARE * (height / survey.height(0.95)) ** 3, _FAINTEST_SHARE / 6)
    over = (tops - background[tuple(places.T)]).clip(0)
    bright = usual * max(1.2 * pieces.quantile(over, 0.5), pieces.quantile(over, 0.9))
    dim = usual * survey.height(0.1) / height
    least = max(share * dim, _FAINTEST_DEVIATIONS * clutter + noise)
    faintest = min(least, _FAINTEST_LIMIT * usual)
    cut, coverage = cut_for_grey_sum(
        cells, outline, background, noise, faintest, cut, float(centre)
    )
    heights = Heights(usual, bright, max(dim, faintest), faintest, cut, noise, clutter)
    covered = sum(math.prod(tiles.shape_of(one)) for one in overlays) / math.prod(image.shape)
    return FrameStatistics(
        survey=survey,
        spacing=spacing,
        smoother=smoother,
        blur=blur,
        grid=grid,
        outline=outline,
        background=background,
        heights=heights,
        threshold=options.threshold,
        filled=1 - float(outline.is_disturbed.mean()),
        disturbed=float((outline.is_disturbed & np.isfinite(cells.low)).mean()) + covered,
        coverage=coverage,
        clipped=_clipped(cells, outline, background),
    )


def _clipped(cells: Cells, outline: Outline, background: np.ndarray) -> float:
    heights = np.where(outline.is_disturbed, np.nan, cells.high - background)
    # In a drawing or a segmentation, the background is as even as the fibres are.
    if 2 * (cells.raw_low == cells.raw_high)[heights < 0.3].sum() >= (heights < 0.3).sum() > 0:
        return 0.0
    tops = cells.raw_high[heights > 0.8]
    return float((tops == tops.max()).mean()) if tops.size > 20 else 0.0


def _smoothing(survey: Survey, spacing: np.ndarray) -> tuple[float, float]:
    """The sigma, and the noise that it leaves as a share of the typical height."""
    for share in _SMOOTHING:
        sigma = float(share * survey.widths[0])
        kernels = (taps.gaussian(max(float(one**2), 1e-4), 4) for one in sigma / spacing)
        noise = survey.noise * math.sqrt(math.prod(one @ one for one in kernels))
        if noise <= _WANTED_NOISE * survey.height(0.1):
            break
    return sigma, noise / survey.height()

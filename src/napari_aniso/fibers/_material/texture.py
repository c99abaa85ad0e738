"""Tows, weaves and tissue, whose single fibres do not show. There, a fibre is a direction."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage.filters import threshold_otsu

from ... import orientation
from ..._core.execution import cautions, tiles
from ..._core.execution.cautions import DIRECTIONS, LENGTH, Caution
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ...orientation._internal import FIBRE, OUTSIDE, box_at, noise_sd, smoothed
from .._checking.comparison import Comparison, comparison_of
from .._overrides import rounded
from .._segmentation.ground import Ground, Options, ground_of
from .._segmentation.labels import phases_of
from .kind import LAST_RESORT, Kind
from .simple import SimpleSurvey, labels_of, mean_around, normalised, plain_ground, sample_of

# By the number of dimensions: the side of the survey's sample, and of the part that is drawn.
_SIDE, _DRAWN_SIDE = {2: 1024, 3: 112}, {2: 400, 3: 64}
# Tows differ from what lies between them by so many times the scatter of either.
_LEAST_STEP = 3.5
# Shares of the grain's width: the sigmas of the mask, of the gradient and of its window.
_MASK, _GRADIENT, _WINDOW = 0.35, 0.27, 1.1
# The tows' surfaces would mislead the directions, so the grain fades out within this many widths.
_SURFACE = 0.6
# Dark tows must show this many times the grain of the bright side.
_DARK_GRAIN = 2.0
# Along its direction, the grain must foretell this share of itself.
_LEAST_FORETOLD = 0.3
# A grain under this share of the contrast is only the blur of what lies beside it.
_FAINTEST_GRAIN = 0.005
# A smaller image than so many widths of the grain cannot show that it repeats.
_FEWEST_WIDTHS = 6

_NO_DIRECTION = Caution(
    "The texture hardly shows a direction, so the directions may be those of noise. Check them "
    "over the image, or scan at a finer resolution.",
    "faint_texture",
    [DIRECTIONS],
)
_NO_LINES = Caution(
    "Single fibres do not show in this texture, so nothing was traced. Measure its direction map "
    "instead, and split that into families of direction.",
    "nothing_to_trace",
    [LENGTH],
)


@dataclass(frozen=True)
class TextureSurvey(SimpleSurvey):
    """Its `diameter` is the width of the grain, and it has no `diameters`."""

    has_gaps: bool
    # The share of the grain that its values further along the direction foretell.
    foretold: float = 0.0


@dataclass(frozen=True)
class TextureScene(Ground):
    survey: TextureSurvey
    threshold: float | None = None

    @property
    def widest(self) -> float:
        return 2 * self.survey.diameter

    @property
    def reach(self) -> np.ndarray:
        return super().reach + np.ceil(5 * self.survey.diameter / self.spacing).astype(int)

    def marks(self, smooth: np.ndarray) -> np.ndarray:
        if self.threshold is not None:
            return smooth > (self.threshold - self.levels.origin) / self.levels.unit
        return smooth > (0.5 if self.survey.has_gaps else -np.inf)


def _grain(values: np.ndarray, is_tow: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the detail within the tows, and 0 elsewhere. `widths` is the grain's, in voxels."""
    is_gap = ~is_tow & np.isfinite(values)
    depth = (1 - 6 * smoothed(is_gap.astype(np.float32), _SURFACE * widths)).clip(0)
    return (values - mean_around(values, is_tow & (depth > 0), widths)) * depth * is_tow


def _surveyor(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    diameter: float | None,
    workers: int | None,
    progress: Progress,
) -> Callable[[int | None], TextureSurvey | None]:
    _, values = sample_of(image, mask, spacing, _SIDE[len(spacing)])
    if (scaled := normalised(values)) is None or min(values.shape) < 2:
        return lambda sign: None
    levels, low, span = scaled
    voxel = float(spacing.min())
    smooth = smoothed(levels, 1.5 * voxel / spacing)
    sides = _two_sides(smooth[np.isfinite(smooth)])

    def survey(sign: int | None) -> TextureSurvey | None:
        middle = np.mean(sides) if sides else -np.inf
        grains = {
            own: _grain(levels, own * smooth > own * middle, 4 * voxel / spacing)
            for own in ((1, -1) if sides else (1,))
        }
        if sign is None:
            powers = {
                own: np.nansum(one**2) / max(np.count_nonzero(one), 1)
                for own, one in grains.items()
            }
            sign = -1 if powers.get(-1, 0) > _DARK_GRAIN * powers[1] else 1
        width = diameter or _width_of(grains.get(sign, grains[1]), spacing)
        if not math.isfinite(width):
            return None
        gaps, tows = (sides or (0.0, 1.0))[::sign]
        greys = low + gaps * span, (tows - gaps) * span
        found = TextureSurvey(*greys, noise_sd(values), _MASK * width, width, (), bool(sides))
        side = max(_DRAWN_SIDE[len(spacing)], 12 * width / voxel)
        part = values[box_at(np.divide(values.shape, 2), side, values.shape, spacing / voxel)]
        scene, whole = (
            TextureScene.on(plain_ground(found, spacing, part.shape)),
            tiles.whole(part.shape),
        )
        drawn, foretold = _drawn(scene, whole, whole, part, None, None)
        is_repeated = np.multiply(part.shape, spacing).max() > _FEWEST_WIDTHS * width
        return dataclasses.replace(found, share=drawn.share, foretold=foretold * is_repeated)

    return survey


def _two_sides(values: np.ndarray) -> tuple[float, float] | None:
    """Return the usual dark and bright level, if they stand apart (Otsu 1979)."""
    values = values[:: len(values) // 100_000 * 2 + 1]
    if not values.size or values.min() == values.max():
        return None
    level = threshold_otsu(values)
    sides = values[values <= level], values[values > level]
    dark, bright = (float(np.median(one)) for one in sides)
    scatter = np.mean([np.median(np.abs(one - np.median(one))) for one in sides]) / 0.6745
    return (dark, bright) if bright - dark > _LEAST_STEP * scatter else None


def _width_of(grain: np.ndarray, spacing: np.ndarray) -> float:
    """Return half of the wavelength that has the grain's ratio of slopes to values."""
    grain = smoothed(grain, 0.8 * spacing.min() / spacing)
    slopes = np.nansum(np.square(np.gradient(grain, *spacing)))
    return float(np.pi * np.sqrt(np.nansum(grain**2) / slopes)) if slopes else math.nan


def _reasons(survey: TextureSurvey, voxel: float) -> dict[str, str]:
    side = "bright" if survey.sign > 0 else "dark"
    return {
        "kind": "Single fibres do not stand out, but a grain shows their direction. That explains "
        f"{survey.share:.0%} of the sample.",
        "polarity": f"The grain lies in the {side} parts."
        if survey.has_gaps
        else "There are no gaps.",
        "diameter": f"A texture has none. Its grain is {survey.diameter / voxel:.2g} voxels wide.",
    }


def _scene_of(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    survey: TextureSurvey,
    options: Options,
    workers: int | None,
    progress: Progress,
) -> TextureScene:
    ground = ground_of(image, mask, spacing, survey, options, workers, progress)
    return TextureScene.on(ground, options.threshold)


def _labels(
    scene: TextureScene, outer: Box, inner: Box, image: np.ndarray, mask: Any
) -> np.ndarray:
    levels = scene.specimen_in(outer, image, mask)
    return labels_of(levels, scene.marks(smoothed(levels, scene.levels.sigmas)))[inner]


def _levelled(
    scene: TextureScene,
    outer: Box,
    inner: Box,
    image: np.ndarray,
    mask: Any,
    labels: Any,
    is_equalized: bool,
    **_: bool,
) -> np.ndarray:
    phases = phases_of(labels)
    values = np.where(phases == OUTSIDE, np.nan, image.astype(np.result_type(image, np.float32)))
    widths = scene.survey.diameter / scene.spacing
    return (_grain(values, phases == FIBRE, widths) if is_equalized else values)[inner]


def _estimator(survey: TextureSurvey, width: float, *_: object) -> tuple[str, dict]:
    return "structure_tensor", {
        "sigma": rounded(_GRADIENT * width),
        "rho": rounded(_WINDOW * width),
    }


def _comparison(
    scene: TextureScene,
    diameter: float,
    outer: Box,
    inner: Box,
    image: np.ndarray,
    mask: Any,
    *marks: Any,
) -> Comparison:
    return _drawn(scene, outer, inner, image, mask, marks[-1] != 0)[0]


def _drawn(
    scene: TextureScene, outer: Box, inner: Box, image: np.ndarray, mask: Any, is_tow: Any
) -> tuple[Comparison, float]:
    """Draw the tows, and the grain as it is further along. Also return the share so foretold."""
    levels, spacing, width = (
        scene.specimen_in(outer, image, mask),
        scene.spacing,
        scene.survey.diameter,
    )
    smooth = smoothed(levels, scene.levels.sigmas)
    is_tow = scene.marks(smooth) if is_tow is None else is_tow
    grain = _grain(levels, is_tow, width / spacing)
    with cautions.collecting():
        scales = _estimator(scene.survey, width, spacing)[1]
        field = orientation.structure_tensor(grain, width, **scales, spacing=spacing, workers=1)
    grain = np.nan_to_num(smoothed(grain, scene.levels.sigmas))
    places = np.moveaxis(np.indices(grain.shape, np.float32), 0, -1)
    steps = np.nan_to_num(field.vectors) * (1.5 * width / spacing).astype(np.float32)
    along = (interpolated(grain, places + steps) + interpolated(grain, places - steps)) / 2
    shared = max(float(np.vdot(grain, along)), 0.0)
    factor = shared / max(float(np.vdot(along, along)), 1e-30)
    sides = (mean_around(levels, one, scene.widest / spacing) for one in (is_tow, ~is_tow))
    drawn = smoothed(np.where(is_tow, *sides), scene.levels.sigmas) + np.float32(factor) * along
    faintest = _FAINTEST_GRAIN**2 * max(int(np.count_nonzero(is_tow)), 1)
    foretold = factor * shared / max(float(np.vdot(grain, grain)), faintest)
    return comparison_of(scene, inner, smooth, drawn, drawn), foretold


def _causes(scene: TextureScene) -> Iterator[Caution]:
    if scene.survey.foretold < _LEAST_FORETOLD:
        yield _NO_DIRECTION


TEXTURE = Kind(
    name="texture",
    dimensions=(2, 3),
    surveyor=_surveyor,
    merit=lambda survey: LAST_RESORT * (survey.foretold > _LEAST_FORETOLD),
    highest_merit=LAST_RESORT,
    reasons=_reasons,
    scene_of=_scene_of,
    labels=_labels,
    levelled=_levelled,
    estimator=_estimator,
    comparison=_comparison,
    least_fit=_LEAST_FORETOLD,
    causes=_causes,
    lacks_lines=_NO_LINES,
    is_levelling_wide=True,
)

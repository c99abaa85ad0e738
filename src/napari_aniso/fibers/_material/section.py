"""Polished or scanned cuts, in which a fibre is a circle or an ellipse."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.cautions import DIRECTIONS, LENGTH, Caution
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ...orientation._internal import (
    FIBRE,
    TWO_SIZES,
    block_of,
    box_at,
    factor_between,
    noise_sd,
    smoothed,
    weighted_quantile,
)
from .._checking.comparison import Comparison, fitted_comparison
from .._cuts.faces import Faces, faces_in, faces_of_marks, no_faces
from .._cuts.lines import share_of_lines
from .._cuts.painting import painted
from .._cuts.probing import Probe, probes_in
from .._cuts.sections import Sections
from .._segmentation.ground import Ground, Options, ground_of
from .kind import LAST_RESORT, PLAIN_CASE, Kind
from .simple import (
    SimpleSurvey,
    covered_in,
    edge_estimator,
    image_in_specimen,
    in_tiles,
    is_erased,
    labels_of,
    middle_of,
    normalised,
    plain_ground,
    sample_of,
)

# The side of the survey's sample in pixels, and of the part in which faces are found in diameters.
_SIDE, _SIDE_IN_DIAMETERS = 2048, 36
_OCTAVES = 5
# Faces are looked for if round edges hold this share of the slopes, and the other polarity is tried
# if it has this share of the best.
_LEAST_PROBE, _RIVAL_PROBE = 0.1, 0.5
# Faces are found on pixels that make them no wider than this.
_MOST_PIXELS = 24
# No face is longer than so many diameters.
_LONGEST = 30
# The typical face of a cut is at most so many times as long as wide. Below the second ratio,
# the image plainly is a cut, if the faces explain the share that follows.
_MOST_ASPECT, _PLAIN_ASPECT, _LEAST_SHARE = 3.2, 2.2, 0.65
# Faces found in noise explain less than this share, and whole ones end below this level.
_NOISE_SHARE, _MOST_TIP_LEVEL = 0.45, 0.7
# Holes and blotches differ in size more than fibres do. Faces that do so must explain more.
_MOST_SPREAD, _LEAST_UNEVEN_SHARE = 0.25, 0.88
# In pixels: thinner fibres do not show their tilt well.
_THINNEST = 8
_FEWEST_FACES, _FEW_FACES = 6, 30
# The blurs that are tried for a drawing, as multiples of the smoothing.
_BLURS = 1.3, 2.0
# A face is no ellipse if it differs from one by this share of the area, or is so many times as
# long as wide.
_IRREGULAR, _LONG = 0.02, 3.0
# Lines with the first share of the faces' area cast doubt on a cut. Scratches seldom reach the
# second.
_FEW_LINES, _MOST_LINES = 0.02, 0.33

_FEW_FIBRES = Caution(
    "Only a few whole fibres are in the cut, so all figures are uncertain. Use a larger field of "
    "view.",
    "few_fibres",
)
_COARSE = Caution(
    f"The fibres are less than {_THINNEST} pixels thick, which is too few to tell their tilt. "
    "Their places and the fibre fraction hold. For the tensor, use a higher magnification.",
    "coarse_cut",
    [DIRECTIONS],
)
_LINES_BETWEEN = Caution(
    "Round shapes were taken for cut fibres, but thin lines run between them. If those lines are "
    "your fibres, the shapes are pores or particles: set the kind of image to resolved. If they "
    "are scratches, the figures hold.",
    "lines_between_faces",
)
_NO_LINES = Caution(
    "A cut across fibres shows no lengths, so nothing was traced. The analysis gives each fibre's "
    "diameter and tilt: use Fibre orientation, or find_sections in a script.",
    "nothing_to_trace",
    [LENGTH],
)


@dataclass(frozen=True)
class CutSurvey(SimpleSurvey):
    # The number of whole faces, and the typical one's length over its width.
    count: int
    aspect: float
    # The range of the middle half of their widths, over the median.
    spread: float
    # The level at the ends of their long axes, over that at their centres.
    tips: float
    # The area of the lines between the faces, over that of the faces.
    lines: float = 0.0


@dataclass(frozen=True)
class CutScene(Ground):
    survey: CutSurvey
    faces: Faces
    threshold: float | None = None

    def marks(self, box: Box, smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return what is fibre, with the owners and radii of `painted`."""
        faces = self.faces
        owners, radii = painted(faces, box, self.spacing)
        if self.threshold is not None:
            return smooth > (self.threshold - self.levels.origin) / self.levels.unit, owners, radii
        ellipses = np.pi * np.linalg.det(faces.shapes)
        is_odd = (np.abs(faces.areas / ellipses - 1) > _IRREGULAR) | (faces.aspects > _LONG)
        return np.where(np.append(False, is_odd)[owners], smooth > 0.5, radii < 1), owners, radii


def _surveyor(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    diameter: float | None,
    workers: int | None,
    progress: Progress,
) -> Callable[[int | None], CutSurvey | None]:
    _, values = sample_of(image, mask, spacing, _SIDE)
    if (scaled := normalised(values)) is None:
        return lambda sign: None
    levels, low, span = scaled
    whole, stages = tiles.whole(values.shape), Stages(progress, [1] * _OCTAVES)
    probes: list[Probe] = []
    for octave in range(_OCTAVES):
        if (report := stages.next()) is not None:
            report(0, 1)
        if (block := block_of(levels, whole, spacing, octave)) is not None:
            probes += probes_in(block, 1) + probes_in(block, -1)
    probes = [one for one in probes if one.share > _LEAST_PROBE and one.top > one.matrix]
    asked = [
        one for one in probes if factor_between(one.diameter, diameter or math.inf) < TWO_SIZES
    ]
    probes = sorted(asked or probes, key=lambda one: -one.share)

    @cache
    def survey_of(sign: int) -> CutSurvey | None:
        probe = next((one for one in probes if one.sign == sign), None)
        if probe is None:
            return None
        greys = low + sign * probe.matrix * span, sign * (probe.top - probe.matrix) * span
        return _survey(values, spacing, probe.diameter, *greys, workers)

    def survey(sign: int | None) -> CutSurvey | None:
        signs = {one.sign for one in probes if one.share >= _RIVAL_PROBE * probes[0].share}
        found = filter(None, map(survey_of, sorted(signs) if sign is None else [sign]))
        best, *others = [*sorted(found, key=lambda one: -one.share), None]
        return best and dataclasses.replace(best, other_share=others[0] and others[0].share)

    return survey


def _survey(
    values: np.ndarray,
    spacing: np.ndarray,
    diameter: float,
    matrix: float,
    contrast: float,
    workers: int | None,
) -> CutSurvey | None:
    side = _SIDE_IN_DIAMETERS * diameter / spacing.min()
    values = values[box_at(np.divide(values.shape, 2), side, values.shape, spacing / spacing.min())]
    whole = tiles.whole(values.shape)
    levels = ((values - matrix) / contrast).astype(np.float32)
    faces = _faces(levels, whole, spacing, diameter)
    inner = faces[~faces.is_cut]
    if len(inner) < _FEWEST_FACES:
        return None
    diameter, aspect = _diameter_of(inner), float(np.median(inner.aspects))
    spread = float(np.ptp(np.quantile(inner.widths, (0.25, 0.75)))) / diameter
    sigma = max(diameter / 12, 0.7 * float(spacing.min()))
    tips = _tip_level(inner, smoothed(levels, sigma / spacing), spacing)
    survey = CutSurvey(
        matrix,
        contrast,
        noise_sd(values),
        sigma,
        diameter,
        (diameter,),
        len(inner),
        aspect,
        spread,
        tips,
    )
    scene = CutScene.on(plain_ground(survey, spacing, values.shape), faces)
    share = _comparison(scene, diameter, whole, whole, values, None).share
    if share <= _NOISE_SHARE:
        return None
    survey = dataclasses.replace(survey, share=share)
    if not _merit(survey):
        return survey
    # Pieces of lines that are far thinner than the cut fibres may be among the faces.
    own = faces[(TWO_SIZES * faces.widths > diameter) | (faces.aspects < _LONG)]
    return dataclasses.replace(survey, lines=share_of_lines(values, own, spacing, workers))


def _tip_level(faces: Faces, smooth: np.ndarray, spacing: np.ndarray) -> float:
    """It is about a half for whole faces, and near 1 for the pieces of a long fibre."""
    halves = faces.ways * (faces.widths * faces.aspects)[:, None] / 2
    centre, *tips = interpolated(
        smooth, (faces.centres + np.multiply.outer([0, -1, 1], halves)) / spacing
    )
    return weighted_quantile(np.fmax(*tips) / centre.clip(1e-6), 0.5, faces.areas)


def _diameter_of(faces: Faces) -> float:
    """A long face is narrower than its fibre, unless the cut goes through the axis."""
    return float(np.median(faces.widths[faces.aspects <= max(_LONG, faces.aspects.min())]))


def _faces(levels: np.ndarray, box: Box, spacing: np.ndarray, diameter: float) -> Faces:
    octave = max(math.ceil(math.log2(diameter / spacing.min() / _MOST_PIXELS)), 0)
    block = block_of(levels.astype(np.float32), box, spacing, octave)
    return no_faces() if block is None else faces_in(block, diameter)


def _merit(survey: CutSurvey) -> float:
    """Long faces are as well explained by fibres that lie in the image's plane."""
    least = _LEAST_SHARE if survey.spread < _MOST_SPREAD else _LEAST_UNEVEN_SHARE
    if survey.share < least or survey.aspect > _MOST_ASPECT or survey.tips > _MOST_TIP_LEVEL:
        return 0.0
    if survey.lines > _MOST_LINES:
        return LAST_RESORT
    return PLAIN_CASE if survey.aspect < _PLAIN_ASPECT else survey.share + LAST_RESORT


def _reasons(survey: CutSurvey, voxel: float) -> dict[str, str]:
    return {
        "kind": "The fibres show as circles and ellipses, as in a cut across them.",
        "polarity": survey.polarity_in_words,
        "diameter": f"The short axes of {survey.count} of them have a median of "
        f"{survey.diameter / voxel:.3g} pixels.",
    }


def _scene_of(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    survey: CutSurvey,
    options: Options,
    workers: int | None,
    progress: Progress,
) -> CutScene:
    stages = Stages(progress, [1, 4])
    ground = ground_of(image, mask, spacing, survey, options, workers, stages.next(), "any")

    def find(tile: Box, box: Box, levels: np.ndarray) -> Faces:
        faces = _faces(levels, box, spacing, survey.diameter)
        places = (faces.centres / spacing).clip(0, np.subtract(image.shape, 1)) - tiles.start_of(
            tile
        )
        return faces[((places >= 0) & (places < tiles.shape_of(tile))).all(axis=1)]

    parts = in_tiles(
        ground, image, mask, _LONGEST / 2 * survey.diameter, find, workers, stages.next()
    )
    faces = Faces.joined(parts)
    return CutScene.on(ground, faces, options.threshold)


def _labels(scene: CutScene, outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
    levels = scene.specimen_in(outer, image, mask)
    is_fibre, owners, _ = scene.marks(outer, smoothed(levels, scene.levels.sigmas))
    return labels_of(levels, is_fibre, owners, scene.faces.ways)[inner]


def _comparison(
    scene: CutScene,
    diameter: float,
    outer: Box,
    inner: Box,
    image: np.ndarray,
    mask: Any,
    *marks: Any,
) -> Comparison:
    """Draw the faces at one level. Their blur and their height are fitted."""
    smooth = smoothed(scene.specimen_in(outer, image, mask), scene.levels.sigmas)
    is_fibre = marks[-1] != 0 if marks else scene.marks(outer, smooth)[0]
    drawings = (smoothed(is_fibre.astype(np.float32), one * scene.levels.sigmas) for one in _BLURS)
    found = (fitted_comparison(scene, inner, smooth, one) for one in drawings)
    return max(found, key=lambda one: one.share)


def _causes(scene: CutScene) -> Iterator[Caution]:
    if np.count_nonzero(~scene.faces.is_cut) < _FEW_FACES:
        yield _FEW_FIBRES
    if scene.survey.diameter < _THINNEST * scene.spacing.max():
        yield _COARSE
    if scene.survey.lines > _FEW_LINES:
        yield _LINES_BETWEEN


def _findings(scene: CutScene, phases: Any) -> Sections:
    """A face goes if its centre is erased. What is painted beside all faces becomes a new one."""
    box, middle = middle_of(phases, scene.spacing)
    faces = scene.faces[~is_erased(scene.faces.centres / scene.spacing, box, middle)]
    if scene.threshold is None:
        is_painted = (middle == FIBRE) & (painted(scene.faces, box, scene.spacing)[0] == 0)
        faces = Faces.joined([faces, faces_of_marks(is_painted, box, scene.spacing, scene.widest)])
    return Sections(faces, np.subtract(phases.shape, 1) * scene.spacing, covered_in(middle))


SECTION = Kind(
    name="section",
    dimensions=(2,),
    surveyor=_surveyor,
    merit=_merit,
    highest_merit=PLAIN_CASE,
    reasons=_reasons,
    scene_of=_scene_of,
    labels=_labels,
    levelled=image_in_specimen,
    estimator=edge_estimator,
    comparison=_comparison,
    least_fit=_LEAST_SHARE,
    causes=_causes,
    findings=_findings,
    lacks_lines=_NO_LINES,
)

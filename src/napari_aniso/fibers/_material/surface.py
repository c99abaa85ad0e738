"""SEM images and photographs, in which a fibre is a pair of parallel edges."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.cautions import DIAMETER, Caution
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import OUTSIDE, Block, block_of, box_at, noise_sd, smoothed
from .._checking.comparison import Comparison, comparison_of
from .._mats.correction import width_correction
from .._mats.following import (
    FREE,
    HEIGHT,
    LEFT,
    MIDDLE,
    RIGHT,
    SLOPE,
    STEP,
    WAY_X,
    WAY_Y,
    WIDTH,
    X,
    Y,
)
from .._mats.lines import lines_of
from .._mats.mat import Mat, holes_in
from .._mats.painting import painted
from .._mats.seeds import WIDEST, Edges, edges_in
from .._mats.tracks import Tracks, joined, tracks_in
from .._segmentation.ground import Ground, Options, ground_of
from .kind import PLAIN_CASE, Kind
from .simple import (
    SimpleSurvey,
    covered_in,
    edge_estimator,
    image_in_specimen,
    in_tiles,
    is_erased,
    labels_of,
    mean_around,
    middle_of,
    normalised,
    plain_ground,
    sample_of,
)

# In pixels: the side of the survey's sample, and of its part that is drawn.
_SIDE, _DRAWN_SIDE = 1536, 640
# Coarser pixels are tried for blurred or very wide fibres, until this share of the area is
# measured.
_OCTAVES, _LEAST_MEASURED = 3, 0.04
# Dark fibres are not tried if bright ones explain the first share. Below the second, a fit is poor.
_GOOD_SHARE, _LEAST_FIT = 0.5, 0.5
# Dark fibres must be so many times as long as bright ones.
_DARK_LENGTH = 1.5
# A mat shows so many widths of fibre at least, and so many for each free end. Fewer than the last
# number are few.
_SHORTEST, _LENGTH_PER_END, _FEW = 12, 100, 36
# The merit of what may be a mat. Ridges that explain most of the image outdo it.
_POSSIBLE = 0.72
# Pairs of edges that are found in noise explain less than this share.
_NOISE_SHARE = 0.15
# The width times the edges' slope over their height: a blurred ridge has under 1.5. From the first
# value on, fibres may be a mat, and from the second they plainly are one.
_LEAST_SHARPNESS, _PLAIN_SHARPNESS = 1.62, 3.6
# Between those, a mat has this much for each pixel of its width, since thin fibres cannot be sharp.
_SHARPNESS_PER_PIXEL = 0.2
# The typical fibre's middle has this share of its edges' height. Two thin lines side by side look
# like its rims, but have none.
_LEAST_BODY = 0.08
# In pixels: thinner fibres are followed as ridges.
_THINNEST = 4.6
# In pixels: the correction that shows shading or rims, and the width from which it can be trusted.
_UNEVEN, _THINNEST_UNEVEN = 0.3, 6.0
# In pixels: in thinner fibres, shading and rims cannot be told from blur.
_THIN = 7
# A fibre is drawn in so many bands, each with one level over so many stations.
_BANDS, _STRETCH = 7, 8
# A sheet is so many diameters wide. Fibres are fused if sheets are this share of the covered area.
_SHEET, _MOST_FUSED = 2.5, 0.3

_FEW_FIBRES = Caution(
    "Only a few stretches of fibre could be measured, so all figures are uncertain. Check the "
    "widths over the image, or use a larger field of view.",
    "few_fibres",
)
_THIN_WIDTHS = Caution(
    f"The fibres are less than {_THIN} pixels wide, and shaded or bright at their rims. Their "
    "widths may then be off by up to a pixel. Use a higher magnification.",
    "thin_widths",
    [DIAMETER],
)


@dataclass(frozen=True)
class MatSurvey(SimpleSurvey):
    # The sample, and the tracks in it, whose widths have had the `correction` added.
    box: Box
    tracks: Tracks
    correction: float
    # They were followed on pixels that are 2 to this power times as large.
    octave: int
    sharpness: float
    # The measured length in widths, and the number of ends that lie free.
    length: float
    ends: int
    # Whether the typical fibre's middle lies above its surroundings.
    is_solid: bool
    # The share of the covered area that lies in sheets, on no track.
    fused: float = 0.0

    @property
    def pixel(self) -> float:
        """The size of the pixels on which the tracks were followed."""
        return self.tracks.step / STEP


@dataclass(frozen=True)
class MatScene(Ground):
    survey: MatSurvey
    tracks: Tracks
    threshold: float | None = None

    def marks(self, box: Box, smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return what is fibre, with the owners and offsets of `painted`."""
        owners, offsets = painted(self.tracks, box, self.spacing)
        if self.threshold is not None:
            return (
                smooth > (self.threshold - self.levels.origin) / self.levels.unit,
                owners,
                offsets,
            )
        # Crossings and fibres with a hidden edge are as bright as the others.
        return (owners > 0) | (smooth > 0.5), owners, offsets


def _surveyor(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    diameter: float | None,
    workers: int | None,
    progress: Progress,
) -> Callable[[int | None], MatSurvey | None]:
    box, values = sample_of(image, mask, spacing, _SIDE)
    scaled, stages = normalised(values), Stages(progress, [1] * 4 * _OCTAVES)

    @cache
    def edges_at(octave: int) -> tuple[Block, Edges] | None:
        block = None if scaled is None else block_of(scaled[0], box, spacing, octave)
        return None if block is None else (block, edges_in(block.values))

    @cache
    def survey_at(octave: int, sign: int) -> MatSurvey | None:
        if (report := stages.next()) is not None:
            report(0, 1)
        if scaled is None or (found := edges_at(octave)) is None:
            return None
        return _survey(*found, sign, values, box, spacing, scaled[1:])

    @cache
    def finest(sign: int) -> MatSurvey | None:
        """Coarser pixels are taken only where finer ones show far less of the fibres."""
        best = None
        for octave in range(_OCTAVES):
            area = 0 if best is None else best.length * best.diameter**2
            if area < _LEAST_MEASURED * values.size * spacing.prod():
                found = survey_at(octave, sign)
                best = found if found and found.length * found.diameter**2 > 2 * area else best
        return best

    def survey(sign: int | None) -> MatSurvey | None:
        first = finest(sign or 1)
        if sign is not None or (first and first.share > _GOOD_SHARE):
            return first
        # The gaps between parallel fibres are pairs of edges too, but there are no more of them.
        dark = finest(-1)
        is_dark = dark and (
            not first
            or (dark.length > _DARK_LENGTH * first.length and dark.share > first.share / 2)
        )
        best, other = (dark, first) if is_dark else (first, dark)
        return best and dataclasses.replace(best, other_share=other.share if other else None)

    return survey


def _survey(
    block: Block,
    edges: Edges,
    sign: int,
    values: np.ndarray,
    box: Box,
    spacing: np.ndarray,
    greys: tuple[float, float],
) -> MatSurvey | None:
    """`greys` are the grey value at the block's level 0, and the difference to that at 1."""
    tracks = tracks_in(block, edges, sign)
    stations = tracks.measured
    length = float((tracks.step / stations[:, WIDTH]).sum())
    if length < _SHORTEST / 2:
        return None
    bodies = stations[:, MIDDLE] - stations[:, [LEFT, RIGHT]].min(axis=1)
    correction = width_correction(block, tracks, sign)
    tracks = tracks.corrected(correction, greys[0], sign * greys[1])
    diameter = float(np.median(stations[:, WIDTH])) + correction
    # Other fibres lie beside many edges, so the background is among the darkest there.
    matrix = float(np.nanquantile(stations[:, [LEFT, RIGHT]], 0.3))
    height = max(np.nanmedian(stations[:, MIDDLE]) - matrix, np.nanmedian(stations[:, HEIGHT]))
    survey = MatSurvey(
        greys[0] + sign * matrix * greys[1],
        sign * float(height) * greys[1],
        noise_sd(values),
        float(max(block.step, diameter / 20)),
        diameter,
        tracks.modes,
        box,
        tracks,
        correction,
        block.octave,
        float(
            np.nanmedian(stations[:, WIDTH] * stations[:, SLOPE] / stations[:, HEIGHT].clip(1e-9))
        ),
        length,
        int(tracks.stations[:, FREE].sum()),
        bool(np.nanmedian(bodies) > _LEAST_BODY * np.nanmedian(stations[:, HEIGHT])),
    )
    if not survey.contrast:
        return None
    side = max(_DRAWN_SIDE, 10 * diameter / spacing.min())
    part = box_at(np.divide(values.shape, 2), side, values.shape, spacing / spacing.min())
    scene = MatScene.on(plain_ground(survey, spacing, tuple(one.stop for one in box)), tracks)
    outer = tiles.shifted(part, tiles.start_of(box).tolist())
    found, fused = _drawn(scene, outer, tiles.whole(tiles.shape_of(part)), values[part], None, None)
    return dataclasses.replace(survey, share=found.share, fused=fused)


def _merit(survey: MatSurvey) -> float:
    """Fibres that end in the open, or have soft edges, are better followed as ridges."""
    is_mat = survey.is_solid and survey.length > max(_SHORTEST, _LENGTH_PER_END * (survey.ends - 1))
    pixels = survey.diameter / survey.pixel
    least = np.clip(_SHARPNESS_PER_PIXEL * pixels, _LEAST_SHARPNESS, _PLAIN_SHARPNESS)
    if not is_mat or survey.sharpness < least or pixels < _THINNEST:
        return 0.0
    is_sharp, is_long = survey.sharpness > _PLAIN_SHARPNESS, survey.length > _FEW
    # A ridge's drawing has neither shading nor rims, and would get such fibres' widths wrong.
    is_uneven = abs(survey.correction) > _UNEVEN * survey.pixel and pixels > _THINNEST_UNEVEN
    # On coarse pixels, several thin fibres can pass for one.
    if not survey.octave and ((is_sharp and is_long) or (is_uneven and (is_sharp or is_long))):
        return PLAIN_CASE
    return _POSSIBLE if (is_sharp or is_long) and survey.share > _NOISE_SHARE else 0.0


def _reasons(survey: MatSurvey, voxel: float) -> dict[str, str]:
    modes = " and ".join(f"{one / voxel:.3g}" for one in survey.diameters)
    return {
        "kind": "The fibres show as pairs of parallel edges, and hide each other.",
        "polarity": survey.polarity_in_words,
        "diameter": f"It is the median of {len(survey.tracks.measured)} widths on "
        f"{len(survey.tracks)} stretches of fibre. They gather at {modes} pixels.",
    }


def _scene_of(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    survey: MatSurvey,
    options: Options,
    workers: int | None,
    progress: Progress,
) -> MatScene:
    stages, step = Stages(progress, [1, 4]), float(spacing.min()) * 2**survey.octave
    ground = ground_of(
        image, mask, spacing, survey, options, workers, stages.next(), "around a mat"
    )

    def find(tile: Box, box: Box, levels: np.ndarray) -> Tracks:
        if (block := block_of(levels, box, spacing, survey.octave)) is None:
            return joined([], STEP * step)
        return tracks_in(block, edges_in(block.values), 1).within(tile, spacing)

    if options.is_surveyed and survey.box == tiles.whole(image.shape):
        tracks = survey.tracks
    else:
        parts = in_tiles(ground, image, mask, 2 * WIDEST * step, find, workers, stages.next())
        tracks = joined(parts, STEP * step).corrected(
            survey.correction, survey.matrix, survey.contrast
        )
    return MatScene.on(ground, tracks, options.threshold)


def _labels(scene: MatScene, outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
    levels = scene.specimen_in(outer, image, mask)
    is_fibre, owners, _ = scene.marks(outer, smoothed(levels, scene.levels.sigmas))
    return labels_of(levels, is_fibre, owners, scene.tracks.stations[:, [WAY_Y, WAY_X]])[inner]


def _comparison(
    scene: MatScene,
    diameter: float,
    outer: Box,
    inner: Box,
    image: np.ndarray,
    mask: Any,
    *marks: Any,
) -> Comparison:
    return _drawn(scene, outer, inner, image, mask, marks[-1] != 0)[0]


def _drawn(
    scene: MatScene, outer: Box, inner: Box, image: np.ndarray, mask: Any, fibres: Any
) -> tuple[Comparison, float]:
    """Draw each fibre with its own shading. Also return the share that is `fused`."""
    levels, sigmas = scene.specimen_in(outer, image, mask), scene.levels.sigmas
    smooth = smoothed(levels, sigmas)
    is_marked, owners, offsets = scene.marks(outer, smooth)
    fibres = (is_marked if fibres is None else fibres) & np.isfinite(levels)
    is_paired, lines = fibres & (owners > 0), scene.tracks.lines
    rows = owners[is_paired] - 1
    bands = ((offsets[is_paired] + 1) * _BANDS / 2).astype(int).clip(0, _BANDS - 1)
    groups = (rows - lines.ranks[rows] % _STRETCH) * _BANDS + bands
    means = np.bincount(groups, levels[is_paired])[groups] / np.bincount(groups)[groups]
    window = scene.widest / scene.spacing
    shapes = mean_around(levels, ~fibres, window)
    shapes[is_paired] = means
    # What is marked beside the tracks is as bright as the fibres around it.
    marks = np.where(fibres & (owners == 0), mean_around(levels, is_marked, window), shapes)
    found = comparison_of(scene, inner, smooth, *(smoothed(one, sigmas) for one in (shapes, marks)))
    radii = np.ceil(_SHEET / 2 * window).astype(int)
    sheets = running_maximum(~running_maximum(~fibres, radii), radii) & ~is_paired
    return found, sheets.sum() / max(fibres.sum(), 1)


def _causes(scene: MatScene) -> Iterator[Caution]:
    if scene.survey.length < _FEW:
        yield _FEW_FIBRES
    survey = scene.survey
    if (
        survey.diameter < _THIN * survey.pixel
        and abs(survey.correction) > _UNEVEN / 2 * survey.pixel
    ):
        yield _THIN_WIDTHS
    if scene.survey.fused > _MOST_FUSED:
        text = (
            f"In about {scene.survey.fused:.0%} of the covered area no fibre shows two parallel "
            "edges. The fibres may be fused into sheets or beads there, so the widths stand only "
            "for the rest. Check them over the image."
        )
        yield Caution(text, "fused")


def _findings(scene: MatScene, phases: Any) -> Mat:
    box, middle = middle_of(phases, scene.spacing)
    tracks, extent = scene.tracks, scene.spacing * phases.shape
    is_gone = is_erased(tracks.stations[:, [Y, X]] / scene.spacing, box, middle)
    modes = scene.survey.diameters
    if is_gone.any():
        tracks = tracks.runs(~is_gone)
        tracks = tracks.chosen(tracks.counts > 0)
        modes = tracks.modes
    area = float(np.mean(middle != OUTSIDE) * extent.prod())
    return Mat(
        tracks, area, modes, covered_in(middle), holes_in(middle, scene.spacing, scene.widest)
    )


SURFACE = Kind(
    name="surface",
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
    least_fit=_LEAST_FIT,
    causes=_causes,
    findings=_findings,
    lines=lambda mat, extent, diameter: lines_of(mat._tracks, extent, diameter),
)

"""Why an image may not give trustworthy figures. Each sentence names the cause and a remedy."""

from collections.abc import Iterator

import numpy as np

from ..._core.execution.cautions import DIAMETER, DIRECTIONS, FRACTION, LENGTH, Caution
from ...orientation._internal import LEAST_EXPLAINED, Survey, doubts_about_size
from .._segmentation.frame_statistics import FrameStatistics

NO_FIBRES = Caution(
    "No fibres stand out from the noise. If you see some, give their diameter and polarity. A cut "
    "across fibres shows no direction in its plane: analyse the volume, or a cut along them.",
    "no_fibres",
)
NO_SINGLE_FIBRES = Caution(
    "No single fibres can be followed, because of noise, the image's size or their shape. One "
    "threshold was used, and air was not looked for. Check the fibres over the image, and give a "
    "mask if need be.",
    "no_single_fibres",
)
NOTHING_COUNTED = Caution(
    "No fibres were found in what was measured. Check the diameter, the polarity, the threshold "
    "and the mask.",
    "nothing_counted",
)
_WEIGH = "measure all of the specimen, weighted by confidence"
_STREAKS = Caution(
    "The fibres show as short streaks, and not one by one. Their directions hold, but the fibre "
    f"fraction depends on where the streaks are cut. Set a threshold, or {_WEIGH}.",
    "streaks",
    [FRACTION, DIAMETER, LENGTH],
)
_TOO_CLOSE = Caution(
    "The fibres lie so close that blur hides the matrix between them, so the fibre fraction and "
    f"the diameter are uncertain. The directions hold. Scan at a finer voxel size, or {_WEIGH}.",
    "too_close",
    [FRACTION, DIAMETER],
)
# These do not concern a measurement of all of the specimen.
ABOUT_THE_MASK = (_STREAKS, _TOO_CLOSE)

_MOST_FINER, _MOST_PLATES = 4.0, 0.4
_LEAST_IN_PIECES = 0.008
_FEWEST_PIECES = 15
# Leaving out a share r of n stretches of fibre changes a figure by about √(r / n).
_MOST_RIM_PER_STRETCH = 0.07**2
_MOST_CLIPPED = 0.3
# Shares of the typical fibre's height in the smoothed image.
_MOST_NOISE, _MOST_CLUTTER, _MOST_STREAKS = 0.14, 0.13, 0.095
# In a crowd, the gaps fill up with blur, and the cut has to rise.
_HIGHEST_CUT = 0.64
_MOST_RIVALRY = 0.55
_MOST_ELONGATION = 1.35


def doubts(scene: FrameStatistics) -> Iterator[str]:
    survey = scene.survey
    if survey.finer > _MOST_FINER:
        yield (
            Caution(
                "The image is mostly small spots and not lines, as in a cut across fibres, and no "
                "direction lies in its plane. Analyse the volume, or a cut along the fibres.",
                "spots",
            )
        )
        return
    if survey.plates > _MOST_PLATES:
        yield (
            Caution(
                "The image shows sheets or plates rather than fibres, and these have no one direction, "
                "so the figures mean little. If there are fibres too, mask the sheets.",
                "sheets",
            )
        )
        return
    in_pieces = (survey.pieces.weight * survey.pieces.area).sum() / max(
        scene.coverage * scene.filled, 1e-9
    )
    is_fibrous = in_pieces >= _LEAST_IN_PIECES and survey.explained >= LEAST_EXPLAINED
    if is_fibrous and survey.is_texture:
        yield _STREAKS
        return
    if not is_fibrous:
        yield (
            Caution(
                "Little of what was found has the shape of single fibres. It may be particles or a cut "
                "across fibres, which have no direction, or fibres too close to tell apart. Check the "
                f"fibres over the image. For a dense material, {_WEIGH}.",
                "not_fibrous",
            )
        )
    elif len(survey.pieces) < _FEWEST_PIECES:
        yield (
            Caution(
                "Only a few stretches of fibre could be followed, so their diameter and brightness are "
                "uncertain. Check the fibres over the image, or use a larger field of view.",
                "few_fibres",
                [FRACTION, DIAMETER],
            )
        )
    yield from _about_the_specimen(scene)
    yield from _about_the_scan(scene)
    if survey.rival > _MOST_RIVALRY and abs(scene.coverage - 0.5) > 0.025:
        yield (
            Caution(
                f"The fibres were taken as {survey.polarity}, but the gaps between them look much like "
                "fibres too. Check the fibres over the image, and give the polarity.",
                "polarity_in_doubt",
            )
        )


def _about_the_specimen(scene: FrameStatistics) -> Iterator[str]:
    if scene.outline.is_doubtful and np.isfinite(scene.outline.void_cut):
        yield (
            Caution(
                "Large areas without fibres were taken for air or pores, but they are hardly darker "
                "than the gaps between the fibres. If they are matrix, take all of the image as the "
                "specimen.",
                "specimen_in_doubt",
                [FRACTION],
            )
        )
    survey, volume = scene.survey, np.prod(scene.spacing * scene.grid.sides * scene.grid.shape)
    stretches = scene.coverage * scene.filled * volume / (10 * survey.width**survey.ndim)
    if scene.rim_share > _MOST_RIM_PER_STRETCH * stretches:
        yield (
            Caution(
                "The specimen holds few fibres, and many lie in its blurred rim, which is left out. So "
                "the figures may not be those of the whole. Scan a larger specimen.",
                "fibres_in_rim",
                [DIRECTIONS, FRACTION],
            )
        )


def _about_the_scan(scene: FrameStatistics) -> Iterator[str]:
    survey, heights = scene.survey, scene.heights
    if scene.clipped > _MOST_CLIPPED:
        yield (
            Caution(
                "The fibres are saturated: their grey values are cut off, so they look too thick and "
                "the fibre fraction is too high. Export or record the image with a wider range.",
                "saturated",
                [FRACTION, DIAMETER],
            )
        )
    if (axis := _longest_blur(survey)) is not None:
        yield (
            Caution(
                f"The fibres look drawn out along {'zyx'[axis]}, as under a confocal microscope. That "
                "raises the fibre fraction, and favours fibres that run across that axis. Check the "
                "voxel size, and deconvolve the stack or analyse it as separate slices.",
                "drawn_out",
                [DIRECTIONS, FRACTION, DIAMETER],
            )
        )
    else:
        yield from doubts_about_size(survey)
    if heights.noise > _MOST_NOISE * heights.usual:
        yield (
            Caution(
                "The noise is too strong to find the fibres' surfaces, so the fibre fraction is "
                "uncertain. The directions suffer less. Denoise the image first, or scan for longer.",
                "noise",
                [FRACTION, DIAMETER],
            )
        )
    elif scene.coverage < 0.3 and _is_cluttered(scene):
        yield (
            Caution(
                "The background has strong structure at the fibres' scale, such as ring artefacts or "
                "streaks, and some may count as fibres. Remove it in the reconstruction, or mask it.",
                "clutter",
                [DIRECTIONS, FRACTION],
            )
        )
    if survey.ndim == 3 and heights.cut > _HIGHEST_CUT:
        yield _TOO_CLOSE


def _is_cluttered(scene: FrameStatistics) -> bool:
    """Rings add up along a needle, and so turn the directions before they count as fibres."""
    heights, has_rings = scene.heights, scene.survey.streaks > _MOST_STREAKS * scene.survey.height()
    limit = _MOST_CLUTTER * heights.usual / (2 if has_rings else 1)
    return heights.clutter > max(limit, 2 * heights.noise)


def _longest_blur(survey: Survey) -> int | None:
    """The axis along which the cross-sections are drawn out, if there is one."""
    if survey.ndim == 2:
        return None
    pieces = survey.pieces
    across = 1 - np.square(pieces.direction)
    sizes = np.einsum("ijj->ij", pieces.outline)
    for axis in range(3):
        # For a round section, the axis has its share of the plane across the fibre.
        is_across = across[:, axis] > 0.7
        if is_across.sum() >= max(_FEWEST_PIECES, len(pieces) / 5):
            own = (sizes[:, axis] / across[:, axis].clip(0.7))[is_across]
            rest = sizes.sum(axis=1)[is_across] - own
            # Eight spokes give an ellipse's moments only half of its elongation.
            if np.median(own / rest) > _MOST_ELONGATION:
                return axis
    return None

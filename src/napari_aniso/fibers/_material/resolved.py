"""CT or fluorescence, in which a fibre is a cross-section that stays the same along a line."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.execution.cautions import DIAMETER, DIRECTIONS, FRACTION, Caution
from ...orientation._internal import BLURRED, Pen, Survey, ridge_surveyor
from .._checking.comparison import comparison_in
from .._overrides import rounded
from .._segmentation.labelling import labels_in, levelled_in
from .._segmentation.scene import Scene, scene_of
from .kind import LAST_RESORT, Kind

_LEAST_FIT = 0.75
# A diameter in voxels.
_THICK = 3.6
# The noise's standard deviation over the fibres' height.
_LIGHT_NOISE, _HEAVY_NOISE = 0.25, 0.8
# Fibres wind if they are straight for fewer diameters than this.
_WINDING = 2.0
_MOST_CLIPPED = 0.3
# The noise of the smoothed image, over the fibres' height in it.
_MOST_NOISE = 0.2
# How much the level beside the fibres may differ from the background, over their height.
_MOST_UNREST = 0.18
# The blur's sigma over half of a ribbon's thickness.
_MOST_RIBBON_BLUR = 0.7
# Shares of the specimen.
_MOST_SURPLUS, _MOST_DOUBT, _MOST_OPEN_PORES = 0.04, 0.42, 0.05
# Grain explains less than this share, and the other polarity then more than this share of that.
_GRAIN_SHARE, _ALIKE = 0.45, 0.7
# Gaps between tows explain less than this share.
_GAPS_SHARE = 0.6
_RARELY, _MOST_STRAYS = 0.12, 0.6
# In diameters, by the number of dimensions.
_SHORTEST_IN_ALL = {2: 30, 3: 36}
# Leaving out the rim changes the tensor by chance, with a variance that goes as the rim's share
# over the fibres' length in diameters. Beyond this, the change often exceeds 0.02.
_MOST_RIM_PER_LENGTH = 0.0025
_FEWEST_CLUMPS = 16

_SATURATED = Caution(
    "The fibres are saturated: their grey values are cut off, so they look too thick and the fibre "
    "fraction is too high. Export or record the image with a wider range.",
    "saturated",
    [FRACTION, DIAMETER],
)
_NOISY = Caution(
    "The noise is too strong to find the fibres' surfaces, so the fibre fraction is uncertain. The "
    "directions suffer less. Denoise the image first, or scan for longer.",
    "noise",
    [FRACTION, DIAMETER],
)
_THIN_RIBBONS = Caution(
    "The fibres are flat, and hardly thicker than the blur. Their edges fade, so they may come out "
    "too narrow, and their directions suffer too. Scan at a finer resolution.",
    "thin_ribbons",
)
_UNEVEN_MATRIX = Caution(
    "The grey value beside the fibres differs from that of the matrix elsewhere, so some fibres or "
    "parts of the specimen may be missed. Check both over the image, and give a mask if need be.",
    "uneven_matrix",
    [DIRECTIONS, FRACTION],
)
_SURFACE_AS_FIBRE = Caution(
    "Most of what was followed lies on the specimen's surface or beyond it, and may be that "
    "surface. Check the specimen and the fibres over the image, and give a mask if need be.",
    "fibres_on_surface",
)
_OPEN_PORES = Caution(
    "The specimen is porous, and the pores near its surface were taken for air. So the fibre "
    "fraction is too high, and the pore fraction too low. Give its inner part as a mask.",
    "open_pores",
    [FRACTION],
)
_FEW_FIBRES = Caution(
    "Only a few stretches of fibre could be followed, so all figures are "
    "uncertain. Check the fibres over the image, or use a larger field of view.",
    "few_fibres",
)
_FEW_IN_RIM = Caution(
    "The specimen holds few fibres, and much of it lies in its blurred rim, which is left out. "
    "The figures are those of the inner part, and may not stand for the whole. Scan more of it.",
    "few_fibres",
    [DIRECTIONS, FRACTION],
)
_FEW_BUNDLES = Caution(
    "The fibres lie in only a few bundles, so one that the surface cuts short can decide the "
    "figures. Check the fibres over the image, or use a larger field of view.",
    "few_fibres",
    [DIRECTIONS, FRACTION],
)


def _reasons(survey: Survey, voxel: float) -> dict[str, str]:
    section, other, size = survey.main.section, survey.other_polarity, survey.other_size
    sizes = " and ".join(f"{one.diameter / voxel:.3g}" for one in survey.populations)
    opposite = "dark" if survey.sign > 0 else "bright"
    fringes = ", with fringes" if section.fringe > section.blur else ""
    polarity = f"{survey.polarity.capitalize()} fibres explain {survey.share:.0%} of the samples."
    if other is None:
        polarity += f" No {opposite} ones were found."
    else:
        polarity += f" The runner-up, {opposite}, explains {other.share:.0%}."
    diameter = f"The cross-section that fits best has a diameter of {sizes} voxels."
    if size is None:
        diameter += " No other size was found."
    else:
        diameter += f" The runner-up, {size.diameter / voxel:.3g}, explains {size.share:.0%}."
    kind = f"Single fibres can be followed. They are {section.shape}{fringes}."
    return {"kind": kind, "polarity": polarity, "diameter": diameter}


def _estimator(
    survey: Survey, diameter: float, spacing: np.ndarray, has_courses: bool
) -> tuple[str, dict[str, Any]]:
    """Return the name and the scales of the estimator that suits the fibres.

    Narrow windows keep crossing and curved fibres apart. Wide ones beat noise, and cost nothing
    where the neighbours are parallel. `make bench ARGS=scans` measures the outcome.
    """
    own = survey.nearest(diameter)
    height = abs(own.contrast) * Pen(own.section, diameter, 0.0, spacing).peak
    noisiness = float(np.interp(survey.noise / height, (_LIGHT_NOISE, _HEAVY_NOISE), (0, 1)))
    is_tow = own.is_tow
    # A needle strays from a curved fibre by its length squared over the radius.
    straight = 0.3 / math.sqrt(max(own.curvature * diameter, 1e-3))
    if survey.ndim == 2:
        along = np.clip(straight * (1.1 + 0.3 * noisiness), 1, 2 + noisiness)
        pooling = 0.25 + noisiness * (1.25 if is_tow else 0.15)
        return "maximal_response", _lengths(diameter, sigma_along=along, pooling=pooling)
    # Needles respond to the gaps in a tow, to fringes and to a tube's wall as well.
    misleads_needles = is_tow or own.section.bore or own.section.fringe > 2 * own.section.blur
    # Round fibres that bend wind past each other, and the structure tensor mixes them there.
    is_winding = straight < _WINDING and own.section.aspect == 1
    # Otherwise the courses mend what that far quicker estimator gets wrong in light noise.
    if misleads_needles or (has_courses and not noisiness and not is_winding):
        return "structure_tensor", _lengths(
            diameter, sigma=0.2 + 0.1 * noisiness, rho=(0.9 if is_tow else 0.35) + 0.8 * noisiness
        )
    along = np.clip(straight, 1.1, 1.6 + 0.9 * noisiness)
    scales = _lengths(
        diameter, sigma_along=along, sigma_across=0.19 + 0.06 * noisiness, pooling=0.55
    )
    if diameter > _THICK * spacing.min():
        # The bank then runs on a coarser grid. Coming back averages directions, so fewer do.
        scales["step"] = 15.0 if noisiness < 0.5 else 10.0
    return "maximal_response", scales


def _lengths(diameter: float, **factors: Any) -> dict[str, Any]:
    return {name: rounded(factor * diameter) for name, factor in factors.items()}


def _causes(scene: Scene) -> Iterator[Caution]:
    """Yield the faults that a drawing can match, and so does not reveal."""
    survey, main = scene.survey, scene.survey.main
    length = main.length / main.diameter
    volume = scene.surface.outline.is_solid.sum() * np.prod(scene.grid.sides * scene.spacing)
    most_rim = _MOST_RIM_PER_LENGTH * length * max(volume / main.volume, 1)
    if length < _SHORTEST_IN_ALL[survey.ndim]:
        yield _FEW_FIBRES
    elif scene.surface.rim_share > most_rim and not main.is_parallel:
        yield _FEW_IN_RIM
    elif survey.ndim == 3 and main.is_parallel and scene.clumps < _FEWEST_CLUMPS:
        yield _FEW_BUNDLES
    if scene.clipped > _MOST_CLIPPED:
        yield _SATURATED
    # Optics widen all sections along one axis. Ribbons that lie flat are all narrow along one.
    (least, middle, _), ways = np.linalg.eigh(main.narrowness)
    is_flat = survey.ndim == 3 and main.section.aspect > 1
    if is_flat and least < _RARELY and (main.is_blurred or middle > 2 * _RARELY):
        text = (
            f"The fibres look drawn out along {'zyx'[np.abs(ways[:, 0]).argmax()]}, as by movement "
            "or under a confocal microscope. That raises the fibre fraction, and favours "
            "fibres that run across that axis. Check the voxel size, and deconvolve the stack or "
            "analyse it as separate slices."
        )
        yield Caution(text, "drawn_out", [DIRECTIONS, FRACTION, DIAMETER])
    elif main.is_blurred:
        yield BLURRED
    elif is_flat and main.section.blur > _MOST_RIBBON_BLUR * main.section.half_thickness:
        yield _THIN_RIBBONS
    if scene.strays > _MOST_STRAYS:
        yield _SURFACE_AS_FIBRE
    if scene.unrest > _MOST_UNREST + scene.noise / 2:
        yield _UNEVEN_MATRIX
    if scene.noise > _MOST_NOISE or main.detector.sigma > main.diameter / 2:
        yield _NOISY
    # Dark fringes look like pores.
    if scene.surface.outline.open_pores > _MOST_OPEN_PORES * (1 + scene.surface.overshoot):
        yield _OPEN_PORES
    yield from _about_size(scene.surplus, scene.doubt)


def _about_size(surplus: float, doubt: float) -> Iterator[Caution]:
    if doubt > _MOST_DOUBT:
        text = (
            "The specimen ends where its fibres do, but they are too few to tell that surface "
            "well, and to stand for the material. Give the specimen as a mask, or scan more of it."
        )
        yield Caution(text, "specimen_in_doubt", [DIRECTIONS, FRACTION])
    if surplus > _MOST_SURPLUS:
        text = (
            f"About {surplus:.0%} of what was taken for the specimen lies beyond the fibres, and "
            "may be air, padding or a holder. If so, the fibre fraction is too low. Check the "
            "specimen over the image, and give a mask if need be."
        )
        yield Caution(text, "specimen_too_large", [FRACTION])


def _merit(survey: Survey) -> float:
    """Single fibres are preferred, unless they explain little and look like a texture.

    Its grain has ridges of either polarity alike, and the gaps between its tows are dark and flat.
    """
    other = survey.other_polarity.share if survey.other_polarity else 0.0
    is_gaps = survey.share < _GAPS_SHARE and survey.sign < 0 and survey.main.section.aspect > 1
    is_grain = survey.share < _GRAIN_SHARE and other > _ALIKE * survey.share
    # So have tubes, in their walls and their bores.
    is_grain &= survey.ndim == 2 or not survey.main.section.bore
    return LAST_RESORT / 2 if is_gaps or is_grain else survey.share + LAST_RESORT


RESOLVED = Kind(
    name="resolved",
    dimensions=(2, 3),
    surveyor=ridge_surveyor,
    merit=_merit,
    highest_merit=1 + LAST_RESORT,
    reasons=_reasons,
    scene_of=scene_of,
    labels=labels_in,
    levelled=levelled_in,
    estimator=_estimator,
    comparison=comparison_in,
    least_fit=_LEAST_FIT,
    causes=_causes,
)

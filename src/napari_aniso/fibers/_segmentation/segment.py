"""Which voxels are fibre."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import filters, orientation
from ..._core import checks
from ..._core.execution import cautions, graphs
from ..._core.execution.cautions import DIRECTIONS, FRACTION, Caution
from ..._core.execution.progress import Progress, Stages
from ..._core.frames import Axes, Frames, Spacing
from ...orientation import OrientationField
from ...orientation._internal import (
    FIBRE,
    MATRIX,
    checked_length,
    checked_polarity,
    checkpoint_field,
    tube_shape,
    voxels_in,
)
from .._checking.causes import NO_SINGLE_FIBRES, doubts_about_fit, doubts_about_scenes
from .._checking.fit import check
from .._overrides import Overrides
from .._plan import make_plan
from .._statistics.fields import frames_with_field
from .short_parts import SHORTEST, tidied
from .thresholds import thresholded

THRESHOLDS = ("auto", "global", "niblack")
# A ball's shape factor is 0.12.
_LEAST_TUBE_SHAPE = 0.15
# Shares of the image that may be outside the specimen, and of the fibres that may be in doubt.
_MOST_OUTSIDE, _MOST_DISAGREEMENT = 0.04, 0.12


def segment(
    image: ArrayLike,
    diameter: float,
    *,
    field: OrientationField | None = None,
    threshold: str | float = "auto",
    frangi: bool = False,
    erosion: float = 0.0,
    min_length: float | None = None,
    polarity: str = "bright",
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> np.ndarray:
    """True on fibres.

    An image that shows no fibres gives an empty mask and a warning. So that air and pores do not
    spoil the directions and the fibre fraction of a whole scan, prefer `analyze`.

    Parameters
    ----------
    image
        As in `analyze`.
    diameter
        As in `orientation.maximal_response`.
    field : OrientationField, optional
        The image's directions, if they are known already. They also give `spacing` and `axes`.
    threshold : {"auto", "global", "niblack"} or float
        "auto" finds the fibres as `analyze` does. The others cut the mean of the maximal response
        and the smoothed image (Keilmann et al. 2023, section 3.3), or the smoothed image alone if
        `field` is from another estimator or from `analyze`. "global" lies half-way between the
        background and the fibres' cores. "niblack" is the local mean plus 0.6 local standard
        deviations (Niblack 1986). Both warn if they find other fibres than "auto". A number is an
        intensity.
    frangi : bool
        Keep only what is also shaped like a tube, by the shape factors of Frangi et al. (1998).
        That removes particles and plates.
    erosion : float
        Take this much off each surface, in the units of `spacing`, to part fibres that touch.
    min_length : float, optional
        Drop parts that are shorter than this along every axis, in the units of `spacing`; by
        default two diameters.
    polarity, spacing, axes, channel_axis, mask, workers, progress
        As in `orientation.maximal_response`.

    Returns
    -------
    array of bool
        Lazy for a lazy image.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> network = phantoms.curved_fibers((300, 300), 5, volume_fraction=0.15, noise=0.1)
    >>> bool((fibers.segment(network.image, 5) == network.mask).mean() > 0.97)
    True
    """
    frames, field = frames_with_field(
        image, field, spacing, axes, channel_axis=channel_axis, mask=mask
    )
    diameter, sign = checked_length("diameter", diameter, frames), checked_polarity(polarity)
    rule = (
        checks.choice("threshold", threshold, THRESHOLDS)
        if isinstance(threshold, str)
        else checks.number("threshold", threshold)
    )
    checks.within("erosion", erosion, 0, diameter)
    shortest = voxels_in(
        SHORTEST * diameter if min_length is None else checks.within("min_length", min_length, 0),
        frames.spacing,
    )
    checks.flag("frangi", frangi)

    is_auto = rule == "auto"
    stages = Stages(progress, [2, 2, 20 * (field is None and not is_auto), 4, 2 * frangi])
    surveying, labelling, searching = stages.next(), stages.next(), stages.next()
    examination = None
    doubts: list[str] = []
    if isinstance(rule, str):
        plan = make_plan(frames, Overrides(diameter, polarity), workers, surveying)
        doubts += plan.surveys.doubts(diameter)
        if (examination := plan.examination) is not None:
            phases = plan.phases(graphs.checkpoint(plan.labels().array(workers, labelling)))
            doubts += doubts_about_scenes(examination)
            doubts += doubts_about_fit(check(examination, diameter, phases, workers, None))
    if is_auto and examination is not None:
        fibres = phases == FIBRE
    else:
        field = field or checkpoint_field(
            orientation.maximal_response(
                image,
                diameter,
                polarity=polarity,
                workers=workers,
                progress=searching,
                **frames.arguments,
            )
        )
        with cautions.collecting() as failures:
            rule = "global" if is_auto else rule
            fibres = thresholded(frames, field, diameter, sign, rule, workers, stages.next())
        doubts += failures or [NO_SINGLE_FIBRES] * (isinstance(rule, str) and examination is None)
    if frangi:
        # A fibre's surface is not shaped like a tube, so the shape is spread from its core.
        shape = tube_shape(frames, diameter, sign, workers, stages.next())
        window = np.eye(frames.ndim) * (diameter / 3) ** 2
        spread = filters.gaussian_nd(shape, window, workers=workers, **frames.arguments)
        fibres &= spread > _LEAST_TUBE_SHAPE
    fibres = graphs.checkpoint(fibres)
    if examination is not None:
        doubts += _doubts(frames, phases, field, None if is_auto else fibres, workers)
    cautions.issue(doubts)
    return tidied(fibres, frames, erosion, shortest)


def _doubts(
    frames: Frames, phases: Any, field: OrientationField | None, fibres: Any, workers: int | None
) -> Iterator[Caution]:
    """Yield those about what else is in the image, and about `fibres` from a plainer threshold."""
    arrays = [
        phases,
        frames.image if frames.mask is None else frames.mask,
        phases if fibres is None else fibres,
    ]
    found, counted, own = graphs.computed(
        [one[frames.sample] for one in arrays], workers, lambda *_: None
    )
    is_counted = np.isfinite(counted) if frames.mask is None else counted != 0
    is_analysed = field is not None and field._phases is not None
    is_other = is_counted & (found != FIBRE) & (found != MATRIX)
    if is_other.mean() > _MOST_OUTSIDE and not is_analysed:
        text = (
            "The image holds air, padding, pores or particles. Their surfaces turn the "
            "directions, and the fibre fraction is not of the specimen alone. Use analyze, which "
            "leaves them out."
        )
        yield Caution(text, "untidy_image", [DIRECTIONS, FRACTION])
    if fibres is None:
        return
    other = found == FIBRE
    shared, count = (own & other).sum(), other.sum()
    if (
        abs(own.sum() - count) > _MOST_DISAGREEMENT * count
        or shared < (1 - 2 * _MOST_DISAGREEMENT) * count
    ):
        text = (
            f"This threshold marks {own.mean():.1%} of the image, and other voxels than the "
            f"automatic one, which marks {other.mean():.1%}. Check the fibres over the image, or "
            "leave the threshold automatic."
        )
        yield Caution(text, "threshold_disagrees", [DIRECTIONS, FRACTION])

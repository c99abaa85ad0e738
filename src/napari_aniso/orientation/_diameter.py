"""The fibres' diameter and polarity, from surveys of an image's frames."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.execution import cautions
from .._core.execution.cautions import DIAMETER, FRACTION, Caution
from .._core.execution.progress import Progress, Stages
from .._core.frames import Axes, Frames, Spacing
from ._estimate import checked_polarity
from ._ridge_sampling.overlays import reader_without_overlays
from ._ridge_sampling.strongest import diameter_of_strongest
from ._ridge_sampling.survey import TWO_SIZES, Contest, Survey, factor_between

_MOST_FRAMES = 12

BLURRED = Caution(
    "The fibres are hardly wider than the blur, so their diameter and the fibre fraction may be "
    "far too high. The directions hold. Scan at a finer resolution, or set a threshold that gives "
    "the fibres their known diameter.",
    "blurred",
    [FRACTION, DIAMETER],
)
_ROUGH = Caution(
    "No single fibres can be followed, so the diameter is that of the strongest ridge, which may "
    "be no fibre. Check it against the image.",
    "rough_diameter",
    [DIAMETER],
)
_OTHER_POLARITY = Caution(
    "Fibres of the other polarity explain more of the image than those of the one that was given. "
    "Check whether they are bright or dark.",
    "other_polarity",
)


def estimate_diameter(
    image: ArrayLike,
    *,
    polarity: str = "bright",
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> float:
    """The diameter of the typical fibre.

    Short pieces of fibre are found as ridges in scale space (Lindeberg 1998; Steger 1998), and a
    cross-section is fitted to them at each scale. The one that explains most of the image is taken.
    It serves fibres from 2 voxels thick to about 35 in 3D and 70 in 2D.

    Parameters
    ----------
    image : array
        2D or 3D. Of a large or lazy image, only samples are read.
    polarity
        As in `maximal_response`.
    spacing, axes, channel_axis, mask, workers, progress
        As in `filters.gaussian`.

    Returns
    -------
    float
        In the units of `spacing`. If it is in doubt, a UserWarning says why.

    Raises
    ------
    ValueError
        If no ridge stands out from the noise.

    Examples
    --------
    >>> from napari_aniso import orientation, phantoms
    >>> image = phantoms.sparse_fibers((200, 200), 6, noise=0.2).image
    >>> round(orientation.estimate_diameter(image))
    6
    """
    frames = Frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    stages = Stages(progress, [3, 1])
    surveys = survey_frames(frames, checked_polarity(polarity), None, workers, stages.next())
    cautions.issue(surveys.doubts_about_size())
    if surveys.typical is not None:
        return float(surveys.typical.diameter)
    with cautions.collecting():
        rough = diameter_of_strongest(frames, polarity, workers, stages.next())
    cautions.issue([_ROUGH])
    return rough


@dataclass(frozen=True)
class Surveys:
    """Of the frames that were looked at and show fibres, by their index."""

    # A `Survey`, or another kind of image's survey with the same sizes and polarity.
    found: dict[tuple[int, ...], Any]
    looked_at: int
    # Whether the polarity that was not asked for explains more.
    is_outdone: bool

    @property
    def typical_index(self) -> tuple[int, ...]:
        return sorted(self.found, key=lambda one: self.found[one].diameter)[len(self.found) // 2]

    @property
    def typical(self) -> Any:
        return self.found[self.typical_index] if self.found else None

    def nearest(self, index: tuple[int, ...]) -> Any:
        return self.found[min(self.found, key=lambda other: math.dist(other, index))]

    def doubts(self, diameter: float | None) -> Iterator[Caution]:
        """Yield those about the frames, and about what the user has given."""
        if self.is_outdone:
            yield _OTHER_POLARITY
        if (typical := self.typical) is None:
            return
        if len(self.found) < self.looked_at:
            text = (
                f"No fibres stand out in {self.looked_at - len(self.found)} of the "
                f"{self.looked_at} frames that were looked at, so the grey values of the nearest "
                "frame were used for them. Check the fibres there, or leave those frames out."
            )
            yield Caution(text, "empty_frames")
        factors = [factor_between(one, diameter or one) for one in typical.diameters]
        if min(factors, default=1) > TWO_SIZES:
            text = (
                f"The diameter was given as {diameter:g}, but the fibres look about "
                f"{typical.diameter:.3g} thick. Check it and its unit, or leave it out."
            )
            yield Caution(text, "diameter_mismatch")

    def doubts_about_size(self) -> list[Caution]:
        """Return those about a diameter that is taken from the surveys alone."""
        is_blurred = self.typical is not None and self.typical.is_blurred
        return [*self.doubts(None), *[BLURRED] * is_blurred]


def ridge_surveyor(
    image: Any,
    mask: Any,
    spacing: np.ndarray,
    diameter: float | None,
    workers: int | None,
    progress: Progress,
) -> Callable[[int | None], Survey | None]:
    """Return what gives a frame's survey for a polarity, or for the best one if that is None."""
    read = reader_without_overlays(image, mask)
    contest = Contest.of(read, image.shape, spacing, workers, progress)
    return lambda sign: contest.survey(sign, diameter)


def survey_frames(
    frames: Frames,
    sign: int | None,
    diameter: float | None,
    workers: int | None,
    progress: Progress,
    surveyor_of: Callable[..., Any] = ridge_surveyor,
) -> Surveys:
    """Survey some frames with the polarity `sign`, or else with the one that explains most."""
    every = list(frames.indices())
    picks = np.linspace(0, len(every) - 1, min(len(every), _MOST_FRAMES)).round().astype(int)
    stages, found = Stages(progress, [1] * len(picks)), {}

    def surveyor(index: tuple[int, ...], report: Progress) -> Any:
        image, mask = (frames.frame_of(one, index) for one in (frames.image, frames.mask))
        return surveyor_of(image, mask, frames.spacing, diameter, workers, report)

    votes = 0
    for index in (every[pick] for pick in picks):
        survey = surveyor(index, stages.next())
        found[index] = free = survey(None)
        votes += free.sign if free else 0
        if free and sign not in (None, free.sign):
            found[index] = survey(sign)
    chosen = sign or (1 if votes >= 0 else -1)
    for index, one in found.items():
        if one and one.sign != chosen:
            found[index] = surveyor(index, None)(chosen)
    return Surveys(
        {index: one for index, one in found.items() if one}, len(picks), votes * chosen < 0
    )

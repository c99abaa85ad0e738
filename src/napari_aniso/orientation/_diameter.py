"""The fibres' diameter and polarity, from surveys of an image's frames."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.execution import cautions
from .._core.execution.cautions import DIAMETER, FRACTION, Caution
from .._core.execution.progress import Progress, Stages
from .._core.frames import Axes, Frames, Spacing
from ._estimate import checked_polarity
from ._overlays import reader_without_overlays
from ._strongest_ridge import diameter_of_strongest
from ._survey import Survey, survey

_MOST_FRAMES, _FEWEST_TO_FOCUS_ON = 12, 15
# The blur's sigma over the radius, in 2D and 3D, beyond which a section no longer tells its size.
_MOST_BLUR = {2: 0.72, 3: 0.62}
# A given diameter or polarity is doubted if it is off, or outdone, by this factor.
_MOST_MISMATCH = 2.0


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
    blurred bar or disc is fitted to the cross-section of those with the most common width. It
    serves fibres from 2 voxels thick to about 35 in 3D and 70 in 2D.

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
    surveys = survey_frames(frames, checked_polarity(polarity), workers, stages.next())
    cautions.issue(surveys.doubts(None))
    if surveys.typical is not None:
        cautions.issue(doubts_about_size(surveys.typical))
        return surveys.typical.diameter
    with cautions.collecting():
        rough = diameter_of_strongest(frames, polarity, workers, stages.next())
    doubt = Caution(
        "No single fibres can be followed, so the diameter is that of the strongest ridge, which "
        "may be no fibre. Check it against the image.",
        "rough_diameter",
        [DIAMETER],
    )
    cautions.issue([doubt])
    return rough


def doubts_about_size(found: Survey) -> Iterator[str]:
    if found.relative_blur > _MOST_BLUR[found.ndim]:
        yield (
            Caution(
                "The fibres are hardly wider than the blur, so their diameter and the fibre fraction "
                "may be far too high. The directions hold. Scan at a finer resolution, or set a "
                "threshold that gives the fibres their known diameter.",
                "blurred",
                [FRACTION, DIAMETER],
            )
        )


@dataclass(frozen=True)
class Surveys:
    """Of the frames that were looked at and show fibres, by their index."""

    found: dict[tuple[int, ...], Survey]
    looked_at: int
    # Whether the polarity that was not asked for is far more convincing.
    is_outdone: bool

    @property
    def typical_index(self) -> tuple[int, ...]:
        return sorted(self.found, key=lambda index: self.found[index].width)[len(self.found) // 2]

    @property
    def typical(self) -> Survey | None:
        return self.found[self.typical_index] if self.found else None

    def nearest(self, index: tuple[int, ...]) -> Survey:
        return self.found[min(self.found, key=lambda other: math.dist(other, index))]

    def focused(self, diameter: float | None) -> "Surveys":
        """On the ridges of this diameter, where there are some but others prevail."""
        changed = {}
        for index, one in self.found.items():
            if diameter and max(diameter / one.width, one.width / diameter) > _MOST_MISMATCH:
                pieces = one.pieces[np.abs(np.log(one.pieces.width / diameter)) < math.log(1.5)]
                if len(pieces) >= _FEWEST_TO_FOCUS_ON:
                    changed[index] = dataclasses.replace(one, pieces=pieces)
        return dataclasses.replace(self, found=self.found | changed) if changed else self

    def doubts(self, diameter: float | None) -> Iterator[str]:
        """About the frames, and about what the user has given."""
        if self.is_outdone:
            yield (
                Caution(
                    "The image shows far more fibres of the other polarity than of the one that was "
                    "given. Check whether they are bright or dark.",
                    "other_polarity",
                )
            )
        if (typical := self.typical) is None:
            return
        if len(self.found) < self.looked_at:
            yield (
                Caution(
                    f"No fibres stand out in {self.looked_at - len(self.found)} of the "
                    f"{self.looked_at} frames that were looked at, so the grey values of the nearest "
                    "frame were used for them. Check the fibres there, or leave those frames out.",
                    "empty_frames",
                )
            )
        if diameter and not _fits(typical, diameter):
            yield (
                Caution(
                    f"The diameter was given as {diameter:g}, but the fibres look about "
                    f"{typical.diameter:.3g} thick. Check it and its unit, or leave it out.",
                    "diameter_mismatch",
                )
            )


def _fits(found: Survey, diameter: float) -> bool:
    thinnest, thickest = found.widths
    return thinnest / _MOST_MISMATCH < diameter < thickest * _MOST_MISMATCH


def survey_frames(
    frames: Frames, sign: int | None, workers: int | None, progress: Progress
) -> Surveys:
    """With the polarity `sign`, or else the one that most frames show."""
    every = list(frames.indices())
    picks = np.linspace(0, len(every) - 1, min(len(every), _MOST_FRAMES)).round().astype(int)
    stages, readers = Stages(progress, [4] * len(picks) + [1]), {}
    for index in (every[pick] for pick in picks):
        arrays = (frames.frame_of(one, index) for one in (frames.image, frames.mask))
        readers[index] = reader_without_overlays(*arrays)

    def surveyed(index: tuple[int, ...], own: int | None, report: Progress) -> Survey | None:
        return survey(readers[index], frames.frame_shape, frames.spacing, own, workers, report)

    free = {index: one for index in readers if (one := surveyed(index, None, stages.next()))}
    chosen = sign or (1 if sum(one.sign for one in free.values()) >= 0 else -1)
    others = [one for one in free.values() if one.sign != chosen]
    is_outdone = 2 * sum(one.rival < 1 / _MOST_MISMATCH**2 for one in others) > len(free)
    again = Stages(stages.next(), [1] * len(others))
    found = {
        index: one if one.sign == chosen else surveyed(index, chosen, again.next())
        for index, one in free.items()
    }
    kept = {index: one for index, one in found.items() if one is not None}
    if sign is not None:  # The user has settled it.
        kept = {index: dataclasses.replace(one, rival=0) for index, one in kept.items()}
    return Surveys(kept, len(readers), is_outdone)

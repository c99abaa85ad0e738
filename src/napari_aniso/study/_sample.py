"""One image of a study, with all that is known of it."""

import dataclasses
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._core.execution.cautions import Caution
from ..batch import Recipe
from ..display._internal import Sample as ReportedSample
from ..display._internal import Summary
from ..fibers._internal import Stroke
from ..io import Volume

_PENDING = Caution("The figures do not hold its last corrections yet.", "corrections_pending")
_EARLIER = Caution("Its last run failed, and these figures are from before.", "sample_failed", [])


@dataclass(eq=False, repr=False)
class Sample:
    """An image in a `Study`, which makes it. Its name and its group may be changed.

    Attributes
    ----------
    name, group : str
        Samples with the same group are averaged. A sample without one is in no group.
    source : Path or None
        Its file or folder. An image that was given as a `Volume` has none, and is saved with the
        study.
    recipe : Recipe or None
        What gave its figures, with all that was chosen.
    failure : str
        Why the last run failed, if it did.
    notice : str
        Says if its source was missing or changed when the study was opened.

    Examples
    --------
    >>> from napari_aniso import io, phantoms, study
    >>> sample = study.Study().add(io.Volume(phantoms.stripes().image), group="control")
    >>> sample.name, sample.group, sample.recipe
    ('sample', 'control', None)
    """

    name: str
    group: str = ""
    source: Path | None = None
    recipe: Recipe | None = None
    failure: str = ""
    notice: str = ""
    _volume: Volume | None = None
    # Tells whether the source is still the one that was measured.
    _stamp: str = ""
    # The size along x that the user gave a voxel, with its unit; and the size that the figures
    # have.
    _calibration: tuple[float, str] | None = None
    _voxel: float = 1.0
    # The voxel's size along each spatial axis over that along x, if the user has set them.
    _proportions: tuple[float, ...] = ()
    # Whether the regions in its recipe were drawn on it, so that they hold for any other recipe.
    _has_regions: bool = False
    # Whether its figures rest on layers that a study does not keep. No run may replace them.
    _is_pinned: bool = False
    _summary: Summary | None = None
    # All corrections, whether the figures lack some of them, and what they changed.
    _strokes: tuple[Stroke, ...] = ()
    _is_stale: bool = False
    _corrections: str = ""
    # The corrections with which the last run failed. They are not tried again unasked.
    _failed_with: tuple[Stroke, ...] | None = None
    _key: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def _reported(self) -> ReportedSample:
        recipe = None if self.recipe is None else self.recipe.to_dict()
        notices = [_PENDING] * self._is_stale + [_EARLIER] * bool(self.failure)
        notices += [Caution(self.notice, "source_changed", [])] * bool(self.notice)
        summary = self._summary
        if summary is not None and notices:
            summary = dataclasses.replace(summary, warnings=(*summary.warnings, *notices))
        about = self.group, self.failure, self._corrections, self._stamp
        return ReportedSample(self.name, summary, recipe, *about)

    @property
    def _awaits_run(self) -> bool:
        """Whether measuring it again would bring its figures up to its corrections."""
        return self._is_stale and not self._is_pinned and self._failed_with is not self._strokes

    def _correct(self, strokes: tuple[Stroke, ...]) -> None:
        self._strokes = strokes
        self._is_stale = self._summary is not None

    def _take_proportions(self, spacing: Sequence[float]) -> None:
        """Directions change with the voxel's shape, so figures for another shape are stale."""
        self._proportions = tuple(one / spacing[-1] for one in spacing)
        if self._summary is not None:
            known = np.divide(self._summary.spacing, self._summary.spacing[-1])
            if not np.allclose(known, self._proportions[-len(known) :]):
                self._is_stale, self._failed_with = True, None

    def __repr__(self) -> str:
        return f"Sample({self.name!r}, group={self.group!r})"

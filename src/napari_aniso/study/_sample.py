"""One image of a study, with all that is known of it."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..batch import Recipe
from ..display._internal import Sample as ReportedSample
from ..display._internal import Summary
from ..fibers._internal import Stroke
from ..io import Volume

NOT_MEASURED = "It has not been measured yet."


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
    # Further arguments of `io.read`, and the file of a mask.
    _reading: dict[str, Any] = field(default_factory=dict)
    _mask: Path | None = None
    # Tells whether the source is still the one that was measured.
    _stamp: str = ""
    # The size along x that the user gave a voxel, with its unit; and the size that the figures
    # have.
    _calibration: tuple[float, str] | None = None
    _voxel: float = 1.0
    _summary: Summary | None = None
    # All corrections, whether the figures lack some of them, and what they changed.
    _strokes: tuple[Stroke, ...] = ()
    _is_stale: bool = False
    _corrections: str = ""
    _key: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def _reported(self) -> ReportedSample:
        recipe = None if self.recipe is None else self.recipe.to_dict()
        failure = self.failure or NOT_MEASURED * (self._summary is None)
        lacking = "The figures do not hold its last corrections yet." * self._is_stale
        notes = " ".join(filter(None, (self._corrections, lacking, self.notice)))
        return ReportedSample(self.name, self._summary, recipe, self.group, failure, notes)

    def _correct(self, strokes: tuple[Stroke, ...]) -> None:
        self._strokes = strokes
        self._is_stale = self._summary is not None

    def __repr__(self) -> str:
        return f"Sample({self.name!r}, group={self.group!r})"

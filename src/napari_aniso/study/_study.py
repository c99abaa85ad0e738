"""A study: its samples, and all that can be done with them together."""

import dataclasses
import itertools
import math
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._core import checks
from .._core.errors import report_error
from .._core.execution import cautions
from .._core.execution.progress import Progress
from ..batch import Recipe
from ..display._internal import Sample as ReportedSample
from ..display._internal import group_rows, sample_rows
from ..io import Volume
from ..io._internal import STUDY, PathLike, plain_unit, readable_name, shown_unit, writer_for
from ._file import ENDING, read_study, write_study
from ._running import DEFAULT_RECIPE, is_settled_by_calibration, measure_sample
from ._sample import Sample

# Each sample has so many steps of the progress.
_STEPS = 1000


class _Cancelled(BaseException):
    """Carries what the progress raised past the handler for a sample's own failures."""


class Study:
    """Samples in groups, with their corrections and their figures.

    It holds no image that has a file, so its memory stays small. The viewer, scripts and the
    command line read and write the same file.

    Attributes
    ----------
    samples : list of Sample
        In the order in which they were added.
    recipe : Recipe or None
        That of the last run.

    Examples
    --------
    >>> import tempfile
    >>> from napari_aniso import io, phantoms, study
    >>> mats = study.Study()
    >>> for width in (10, 14):
    ...     image = phantoms.opaque_mat((200, 200), width).image
    ...     sample = mats.add(io.Volume(image), name=f"mat {width}", group="control")
    >>> mats.run()
    >>> path = tempfile.mkdtemp() + "/mats.aniso"
    >>> mats.save(path)
    >>> [round(row["median width (px)"]) for row in study.Study.open(path).rows]
    [10, 14]
    """

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.recipe: Recipe | None = None
        self._key = uuid.uuid4().hex
        # The file that it was opened from or saved to.
        self._path: Path | None = None

    def add(
        self, source: PathLike | Volume, *, name: str | None = None, group: str | None = None
    ) -> Sample:
        """Add an image. Nothing is read or measured until `run`.

        Parameters
        ----------
        source : str, Path or Volume
            Anything that `io.read` opens, or an image in memory.
        name : str, optional
            By default it is the file's. A name that is taken gets a number.
        group : str, optional
            Such as "control".

        Returns
        -------
        Sample
            The new one.
        """
        for what, text in (("name", name), ("group", group)):
            if not isinstance(text, str | None):
                raise TypeError(f"{what} must be text, not {text!r}.")
        if isinstance(source, Volume):
            sample = Sample(name or "sample", _volume=source)
        elif isinstance(source, str | os.PathLike):
            if not (path := Path(source).absolute()).exists():
                raise FileNotFoundError(f"{path} does not exist.")
            stem = readable_name(path.with_suffix("") if path.is_file() else path)
            sample = Sample(name or re.sub(r"(?i)\.(ome|nii)$", "", stem), source=path)
        else:
            raise TypeError(f"source must be a path or an io.Volume, not {type(source).__name__}.")
        sample.group = (group or "").strip()
        return self._added(sample)

    def _added(self, sample: Sample) -> Sample:
        taken = {one.name for one in self.samples}
        names = (sample.name + f" ({number})" * (number > 1) for number in itertools.count(1))
        sample.name = next(one for one in names if one not in taken)
        self.samples.append(sample)
        return sample

    @property
    def _reported(self) -> list[ReportedSample]:
        return [one._reported for one in self.samples]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row with all figures for each sample, or for each of its regions and frames."""
        return sample_rows(self._reported)

    @property
    def group_rows(self) -> list[dict[str, Any]]:
        """A row with the means and their errors for each group, and one for each comparison."""
        return group_rows(self._reported)

    def run(
        self,
        recipe: Recipe | None = None,
        *,
        samples: Iterable[Sample] | None = None,
        same_choices: bool = False,
        workers: int | None = None,
        progress: Progress = None,
    ) -> None:
        """Measure the samples, with their corrections. One that fails is marked; the rest go on.

        Parameters
        ----------
        recipe : Recipe, optional
            By default it is the last one, or else an analysis with nothing given. The whole
            specimen is measured unless it has a step for that. A step "trace" adds lengths, and
            "stiffness_of" the engineering constants.
        samples : iterable of Sample, optional
            By default all of them.
        same_choices : bool
            Give all samples the kind, polarity, diameter and scales that are found for the first.
            By default each gets its own.
        workers, progress
            As in `filters.gaussian`. After a cancel, the samples that were done keep their figures.
        """
        if not isinstance(recipe, Recipe | None):
            raise TypeError(f"recipe must be a batch.Recipe, not {type(recipe).__name__}.")
        checks.flag("same_choices", same_choices)
        chosen = self._chosen(samples)
        self.recipe = recipe = recipe or self.recipe or DEFAULT_RECIPE
        for number, sample in enumerate(chosen):
            self._measure(sample, recipe, workers, _share(progress, number, len(chosen)))
            if same_choices and not sample.failure:
                recipe, same_choices = sample.recipe or recipe, False

    def _chosen(self, samples: Iterable[Sample] | None) -> list[Sample]:
        chosen = list(self.samples if samples is None else samples)
        if strangers := [one for one in chosen if one not in self.samples]:
            raise ValueError(f"samples must be this study's, and {strangers[0]!r} is not.")
        return chosen

    @staticmethod
    def _measure(
        sample: Sample, recipe: Recipe | None, workers: int | None, progress: Progress
    ) -> None:
        try:
            measure_sample(sample, recipe, workers, progress)
        except _Cancelled as cancel:
            raise cancel.args[0] from None
        except Exception as error:  # Whatever is wrong with one file, the others go on.
            sample.failure, sample._is_stale = report_error(error), False
            # Figures whose source has gone cannot be made again, so they stay, with their notice.
            if sample.source is None or sample.source.exists():
                sample._summary = None
            elif sample._summary is not None:
                sample.failure, sample.notice = "", f"Its source {sample.source} is missing."

    def _take_corrections(self, workers: int | None = None, progress: Progress = None) -> None:
        """Measure the samples again that have been corrected since, each as it was before."""
        stale = [one for one in self.samples if one._is_stale]
        for number, sample in enumerate(stale):
            self._measure(sample, None, workers, _share(progress, number, len(stale)))

    def calibrate(self, size: float, unit: str, *, samples: Iterable[Sample] | None = None) -> None:
        """Correct the voxel size. All lengths that were measured follow it.

        Parameters
        ----------
        size : float
            The size of a voxel along x. The other axes keep their proportions to it.
        unit : str
            Such as "µm".
        samples : iterable of Sample, optional
            By default all of them.
        """
        size, unit = checks.positive("size", size), plain_unit(unit)
        for sample in self._chosen(samples):
            factor = size / sample._voxel
            if sample._summary is not None:
                scaled = sample._summary.scaled(factor, shown_unit(unit))
                kept = tuple(one for one in scaled.warnings if not is_settled_by_calibration(one))
                sample._summary = dataclasses.replace(scaled, warnings=kept)
            if sample.recipe is not None:
                sample.recipe = Recipe([step._scaled(factor) for step in sample.recipe.steps], unit)
            sample._calibration, sample._voxel = (size, unit), size

    def report(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the report (.html), the samples' table (.csv) or the groups' (.groups.csv).

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite
            As in `io.write`.
        """
        write = writer_for(Path(path), STUDY)
        self._take_corrections()
        write(self._reported, Path(path), overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the study, whole or not at all. Images with a file are referred to, not copied.

        Parameters
        ----------
        path : str or Path
            A file with the ending .aniso.
        overwrite : bool
            Replace a file that exists. The study's own file is always replaced.
        """
        if (target := Path(path).absolute()).suffix.lower() != ENDING:
            raise ValueError(f"A study's file must end in {ENDING}, unlike {target.name}.")
        write_study(target, list(self.samples), self.recipe, overwrite or target == self._path)
        self._path = target

    @classmethod
    def open(cls, path: PathLike) -> "Study":
        """Read a saved study, without measuring anything again.

        Sources are looked for where they lie from the study's folder, and then where they were.

        Parameters
        ----------
        path : str or Path
            A file with the ending .aniso.

        Returns
        -------
        Study
            A UserWarning names each source that is missing or has changed.
        """
        study = cls()
        study.samples, study.recipe = read_study(Path(path))
        study._path = Path(path).absolute()
        cautions.issue(
            cautions.Caution(f"{one.name}: {one.notice}", "source_changed", [])
            for one in study.samples
            if one.notice
        )
        return study

    def _worst_first(self) -> list[Sample]:
        """Failures come first, and then the samples by their fit."""

        def fit(sample: Sample) -> float:
            value = math.nan if sample._summary is None else sample._summary.fit
            return -1.0 if sample.failure else 2.0 if math.isnan(value) else value

        return sorted(self.samples, key=fit)

    def __repr__(self) -> str:
        return f"Study(samples={len(self.samples)})"


def _share(progress: Progress, number: int, count: int) -> Progress:
    """Return one sample's part of a progress that only advances."""
    highest = 0

    def report(done: int, total: int) -> None:
        nonlocal highest
        highest = max(highest, _STEPS * done // max(total, 1))
        try:
            if progress is not None:
                progress(_STEPS * number + highest, _STEPS * count)
        except Exception as error:
            raise _Cancelled(error) from None

    return report

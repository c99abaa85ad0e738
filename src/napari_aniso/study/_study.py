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
from .._core.execution import cautions, tiles
from .._core.execution.progress import Progress, reporter
from ..batch import Recipe
from ..display._internal import Sample as ReportedSample
from ..display._internal import group_rows, sample_rows, some_names
from ..io import Volume
from ..io._internal import (
    NO_UNIT,
    STUDY,
    UNITS,
    PathLike,
    plain_unit,
    readable_name,
    shown_unit,
    writer_for,
)
from ._file import ENDING, read_study, write_study
from ._running import DEFAULT_RECIPE, is_settled_by_calibration, measure_sample, with_regions_of
from ._sample import Sample
from ._sources import last_change_of, stamp_of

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
        # The file that it was opened from or saved to, and that file's time and size then.
        self._path: Path | None = None
        self._last_change: tuple[int, int] | None = None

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

    def _add_new(self, paths: Iterable[PathLike], group: str | None) -> list[Sample]:
        """Add the files that it does not hold yet, and give notice of the others."""
        held = {one.source.resolve(): one for one in self.samples if one.source is not None}
        added = []
        known = []
        for path in map(Path, paths):
            if path.resolve() in held:
                known.append(held[path.resolve()].name)
            else:
                held[path.resolve()] = self.add(path, group=group)
                added.append(held[path.resolve()])
        if known:
            text = f"These are in the study already, and stay as they are: {some_names(known)}."
            cautions.issue([cautions.Caution(text, "same_image", [])])
        return added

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

        After a cancel, the samples that were done keep their figures.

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
            As in `filters.gaussian`.
        """
        if not isinstance(recipe, Recipe | None):
            raise TypeError(f"recipe must be a batch.Recipe, not {type(recipe).__name__}.")
        checks.flag("same_choices", same_choices)
        # These two refuse a bad argument here, where it is not taken for a sample's failure.
        tiles.thread_count(workers)
        reporter(progress)
        chosen = self._chosen(samples)
        if pinned := [one.name for one in chosen if one._is_pinned]:
            text = (
                "These keep their figures, since they were measured with a mask, labels or traces "
                f"that the study does not hold: {some_names(pinned)}. Use Measure fibres for them."
            )
            cautions.issue([cautions.Caution(text, "sample_kept", [])])
        chosen = [one for one in chosen if not one._is_pinned]
        self.recipe = recipe = recipe or self.recipe or DEFAULT_RECIPE
        for number, sample in enumerate(chosen):
            self._measure(sample, recipe, workers, _share(progress, number, len(chosen)))
            if same_choices and sample.recipe and not (sample.failure or sample.notice):
                steps = sample.recipe.steps
                steps = with_regions_of(recipe, steps) if sample._has_regions else steps
                recipe = Recipe(steps, sample.recipe.unit)
                same_choices = False

    def _chosen(self, samples: Iterable[Sample] | None) -> list[Sample]:
        if isinstance(samples, str) or not isinstance(samples, Iterable | None):
            raise TypeError(f"samples must be a list of this study's samples, not {samples!r}.")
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
            sample.failure, sample._failed_with = report_error(error), sample._strokes
            if sample.source is not None and sample._summary is not None:
                # Earlier figures stay, with a notice, unless they are of another image.
                if not sample.source.exists():
                    sample.failure, sample.notice = "", f"Its source {sample.source} is missing."
                elif _has_changed(sample.source, sample._stamp):
                    sample._summary, sample._is_stale = None, False

    def _take_corrections(self, workers: int | None = None, progress: Progress = None) -> None:
        """Measure the samples again that have been corrected since, each as it was before."""
        stale = [one for one in self.samples if one._awaits_run]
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
        size, chosen = checks.positive("size", size), self._chosen(samples)
        if not isinstance(unit, str):
            raise TypeError(f'unit must be text, such as "µm", not {unit!r}.')
        unit = checks.choice("unit", plain_unit(unit), (*UNITS, NO_UNIT))
        voxels = {one._voxel for one in chosen}
        if self.recipe and self.recipe.unit is None and chosen == self.samples and len(voxels) == 1:
            # Lengths that were typed without a unit were in that of the samples.
            factor = size / voxels.pop()
            steps = [step._scaled(factor) for step in self.recipe.steps]
            self.recipe = self.recipe if steps == list(self.recipe.steps) else Recipe(steps, unit)
        for sample in chosen:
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
            Replace a file that exists. The study's own file is replaced anyway, unless another
            program has changed it meanwhile.
        """
        if (target := Path(path).absolute()).suffix.lower() != ENDING:
            raise ValueError(f"A study's file must end in {ENDING}, unlike {target.name}.")
        is_own = target == self._path
        if is_own and not overwrite and last_change_of(target) not in (None, self._last_change):
            raise FileExistsError(
                f"Another program has changed {target} meanwhile. Save under a new name, so that "
                "the work of both is kept."
            )
        write_study(target, list(self.samples), self.recipe, overwrite or is_own)
        self._path, self._last_change = target, last_change_of(target)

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
        study._path, study._last_change = Path(path).absolute(), last_change_of(Path(path))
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


def _has_changed(source: Path, stamp: str) -> bool:
    try:
        return stamp_of(source) != stamp
    except OSError:  # A source that is locked for now is still the same.
        return False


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

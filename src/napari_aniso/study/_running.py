"""Measuring one sample of a study. Nothing of its arrays is kept."""

import dataclasses
from collections.abc import Container, Sequence

import numpy as np

from .. import fibers, io
from .._core.execution import cautions
from .._core.execution.progress import Progress, Stages
from ..batch import Recipe, Step
from ..batch._internal import (
    FIBRES,
    FIELD,
    Result,
    as_sample,
    fitted,
    result_in,
    run,
)
from ..display._internal import Summary
from ..fibers._internal import corrections_in_words
from ..io._internal import MAPPED, STIFFNESS, TABLE, TRACES
from ._sample import Sample
from ._sources import stamp_of

DEFAULT_RECIPE = Recipe([Step("analyze"), Step("measure")])
# The arguments of `fibers.measure` that split an image into parts.
_SPLIT = "regions", "slices", "axis", "cell"


def is_settled_by_calibration(warning: cautions.Caution) -> bool:
    """Tell whether it only doubts the size of a voxel, and not its proportions."""
    return warning.concerns == {cautions.DIAMETER, cautions.LENGTH}


def volume_of(sample: Sample) -> io.Volume:
    """Return its image, with the voxel size that the user has given it."""
    if sample.source is not None:
        with cautions.collecting() as doubts:
            volume = io.read(sample.source)
        is_calibrated = sample._calibration is not None
        cautions.issue(
            one for one in doubts if not (is_calibrated and is_settled_by_calibration(one))
        )
    elif (volume := sample._volume) is None:  # type: ignore[assignment]
        raise ValueError(f"The image of {sample.name} was too large to keep. Add its file.")
    if sample._calibration is None:
        return volume
    size, unit = sample._calibration
    factor = np.divide(size, volume.spacing[-1])
    if len(sample._proportions) == len(volume.spacing):
        factor = size * np.divide(sample._proportions, volume.spacing)
    sizes = {name: np.multiply(getattr(volume, name), factor) for name in ("spacing", "origin")}
    return dataclasses.replace(volume, unit=unit, **sizes)


def analysed(
    sample: Sample, recipe: Recipe | None, workers: int | None, progress: Progress
) -> tuple[Result, list[Step]]:
    """Run the steps up to the directions. Return their result, uncorrected, and the other steps."""
    with cautions.collecting() as doubts:
        start = result_in(volume_of(sample))
        assert start.geometry is not None
        steps = (recipe or sample.recipe or DEFAULT_RECIPE)._for(start.geometry).steps
        # Each sample has its own voxel size.
        steps = [_without(step, ["spacing"]) for step in steps]
        if not any(step._entry.makes in (TABLE, STIFFNESS) for step in steps):
            steps.append(Step("measure"))
        steps, start = fitted(steps, start)
        steps = with_regions_of(sample.recipe, steps) if sample._has_regions else steps
    count = max((k + 1 for k, step in enumerate(steps) if step._entry.makes == FIELD), default=0)
    return run(steps[:count], start, workers, progress, doubts), steps[count:]


def _without(step: Step, names: Container[str]) -> Step:
    arguments = {key: one for key, one in step.arguments.items() if key not in names}
    return dataclasses.replace(step, arguments=arguments)


def with_regions_of(recipe: Recipe | None, steps: Sequence[Step]) -> list[Step]:
    """Return the steps so that they split the image as the recipe does."""
    measuring = [one for one in getattr(recipe, "steps", ()) if one._entry.makes == TABLE]
    split = {key: one for step in measuring for key, one in step.arguments.items() if key in _SPLIT}
    return [
        dataclasses.replace(step, arguments={**_without(step, _SPLIT).arguments, **split})
        if step._entry.makes == TABLE
        else step
        for step in steps
    ]


def measure_sample(
    sample: Sample, recipe: Recipe | None, workers: int | None, progress: Progress
) -> None:
    """Give the sample its figures. It stays as it was if that fails or is cancelled."""
    stages, strokes = Stages(progress, [8, 2, 1]), sample._strokes
    with cautions.collecting():
        first, steps = analysed(sample, recipe, workers, stages.next())
        result = first.corrected(strokes)
        tracing = [one for one in steps if one._entry.makes == TRACES]
        report = stages.next()
        traced = run(tracing, result, workers, report) if tracing else None
        # A study keeps no mesh, and a stiffness needs both the measurements and the traces.
        predicting = [one for one in steps if one._entry.makes == STIFFNESS]
        others = [one for one in steps if one._entry.makes not in (TRACES, STIFFNESS, MAPPED)]
        measured = run(others, result, workers, stages.next())
        summary = _summary_of(measured.given(TRACES, traced.value if traced else None), predicting)
        words = corrections_in_words(strokes) + _effect(first, result)
    assert result.geometry is not None
    sample._stamp = "" if sample.source is None else stamp_of(sample.source)
    # The steps that made the source itself are not to be run on it again.
    done = [
        *measured.history,
        *(traced.history[len(result.history) :] if traced else ()),
        *predicting,
    ]
    sample.recipe = Recipe(done[len(result_in(volume_of(sample)).history) :], result.geometry.unit)
    sample._summary = summary
    sample._voxel = result.geometry.spacing[-1]
    sample._corrections = words
    sample._is_stale = sample._strokes is not strokes
    sample.failure = sample.notice = ""


def _summary_of(measured: Result, predicting: list[Step]) -> Summary:
    """A sample to which the model of stiffness does not apply keeps its other figures."""
    summary = as_sample(measured, "").summary
    assert summary is not None
    if not predicting:
        return summary
    try:
        return summary.with_stiffness(run(predicting, measured).value)
    except ValueError as error:
        if not hasattr(error, "code"):
            raise
        return dataclasses.replace(summary, warnings=(*summary.warnings, error.args[0]))


def _effect(before: Result, after: Result) -> str:
    """Say how the corrections have changed the fibre fraction and the tensor."""
    if after is before:
        return ""
    old, new = (fibers.measure(one.field, one.items.get(FIBRES)) for one in (before, after))
    text = f" That changed the tensor by up to {np.abs(new.tensor - old.tensor).max():.3f}"
    if np.isnan(new.fraction):
        return f"{text}."
    return f"{text}, and the fibre fraction from {old.fraction:.3f} to {new.fraction:.3f}."

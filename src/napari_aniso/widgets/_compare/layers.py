"""The work behind the Compare methods widget. It runs off the GUI thread."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.execution import cautions, lazy
from ..._core.execution.progress import Report, Stages
from ..._core.execution.tiles import Box
from ...batch import Step
from ...batch._internal import FIELD, SPECIMEN, Result, run
from ...display._internal import fibre_brightness, shading_of
from ...fibers._internal import NO_FIBRES, Comparison, Overrides, compare
from ...orientation._internal import FIBRE, OUTSIDE
from .._base import estimators
from .._base.directions import MAP_LOOK, Directions, plan_for
from .._base.jobs import Job
from .._base.source import Source
from .._base.task import NewLayer
from .truth import Truth

SHORT_NAMES = {"maximal_response": "Response", "structure_tensor": "Tensor", "hessian": "Hessian"}
LARGEST_SHOWN_DIFFERENCE = 45


def _examined(
    source: Source, overrides: Overrides, box: Box, progress: Report
) -> tuple[dict[str, Any], np.ndarray | None, np.ndarray | None]:
    """Return the diameter and polarity, the specimen unless that is all, and the box's fibres."""
    found = plan_for(source, overrides, progress, is_quick=lazy.is_lazy(source.data))
    # A texture has no diameter, and the size of its grain takes that place.
    diameter = found.choices["diameter"] or found.findings.scale
    chosen = {"diameter": diameter, "polarity": found.choices["polarity"]}
    cautions.issue(found.surveys.doubts(overrides.diameter))
    if found.examination is None:
        cautions.issue([NO_FIBRES] * (found.surveys.typical is None and overrides.diameter is None))
        return chosen, None, None
    if found.examination.is_tidy:
        return chosen, None, found.phases(found.labels()[box]) == FIBRE
    phases = found.phases(found.labels().array(None, None))
    return chosen, phases != OUTSIDE, np.asarray(phases[box] == FIBRE)


def compared(
    source: Source,
    steps: Sequence[Step],
    overrides: Overrides,
    truth: Truth | None,
    box: Box,
    job: Job,
) -> tuple[dict[str, NewLayer], Comparison, str]:
    """`steps` are those that all methods share, and then each method's."""
    stages, grey_box = Stages(job.progress, [2, 8, 1, 1]), box[: len(source.shape)]
    chosen, specimen, counted = _examined(source, overrides, grey_box, stages.next())
    shared = [step for step in steps if step._entry.makes != FIELD]

    def result_of(last: Step, box: Box, progress: Report) -> Result:
        start = run(shared[: source.rgb], source.start(box)).given(SPECIMEN, specimen)
        if specimen is not None:  # This is the step that would find it again.
            history = (*start.history, source.step("find_specimen", **chosen))
            start = dataclasses.replace(start, history=history)
        result = run([*shared[source.rgb :], last], start, None, progress)
        return result.given(FIELD, dataclasses.replace(result.field, _polarity=chosen["polarity"]))

    found: dict[str, Directions] = {}
    seconds = {}
    for step in steps[len(shared) :]:
        name = step.operation
        step = step._with(
            **{key: one for key, one in chosen.items() if key in step._entry.settings}
        )
        with cautions.collecting():  # A few voxels first, so that compilation is not timed.
            corner = tuple(slice(part.start, min(part.stop, part.start + 3)) for part in box)
            result_of(step, corner, lambda *_: job.check())
        start = time.perf_counter()
        result = result_of(step, box, stages.next())
        seconds[name] = time.perf_counter() - start
        found[name] = Directions(
            source, result, shading_of(result.field, lambda *_: job.check()), box
        )

    vectors = None if truth is None else truth(grey_box)
    # The last method's fibres come from the smoothed image alone, so they favour no method.
    fibres = found[name].shading.fibres
    scored = fibre_brightness(fibres, np.ones_like(fibres)) >= 0.5 if counted is None else counted
    if vectors is not None and np.isnan(vectors).any():
        scored = np.isfinite(vectors[..., 0])
    fields = {name: one.result.field for name, one in found.items()}
    comparison = compare(fields, seconds, scored, vectors)

    layers = {name: one.directions() for name, one in found.items()}
    # The names are the captions in the grid, which has no room for the source's.
    for name, (_, _, arguments) in layers.items():
        arguments["name"] = estimators.NAMES[name]
    for (first, second), gap in comparison.differences.items():
        shown = np.where(scored, gap, np.nan)
        layer = found[first].scalar("", shown, "plasma", (0, LARGEST_SHOWN_DIFFERENCE))
        layer[2]["name"] = f"{SHORT_NAMES[first]} vs {SHORT_NAMES[second]}"
        layer[2]["rendering"] = MAP_LOOK["rendering"]
        layers[f"{first} vs {second}"] = layer
    return layers, comparison, source.name

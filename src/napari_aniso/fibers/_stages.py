"""The stages of an analysis, each of which takes plain data from the one before."""

import dataclasses
from typing import Any

import numpy as np

from .._core.compiled import ahead
from .._core.execution import cautions, graphs
from .._core.execution.progress import Progress, Stages
from .._core.frames import Frames
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, checked_polarity, checkpoint_field, voxels_in
from ._analysis import Analysis
from ._checking.causes import NO_FIBRES, NO_SINGLE_FIBRES, doubts_about_fit, doubts_about_scenes
from ._checking.fit import check
from ._material.survey import find_material
from ._overrides import Overrides
from ._plan import Plan
from ._segmentation.short_parts import SHORTEST, tidied
from ._segmentation.thresholds import thresholded


def analysis_of(
    frames: Frames,
    overrides: Overrides,
    workers: int | None,
    progress: Progress,
    field: OrientationField | None = None,
) -> Analysis:
    """Run all stages. `field` has the directions, if they are known already."""
    ahead.expect(frames.ndim)
    overrides = overrides.settled()
    # A lazy image's directions are computed later, when they are read.
    stages = Stages(
        progress, [2, 1, 6 if frames.is_lazy else 3, 0 if field or frames.is_lazy else 12, 1]
    )
    with cautions.collecting():
        material = find_material(frames, overrides, workers, stages.next())
        plan = Plan.of(frames, overrides, material).with_specimen(workers, stages.next())
        labelling = stages.next()
        labels = graphs.checkpoint(plan.labels().array(workers, labelling), progress=labelling)
        estimating = stages.next()
        field = field or plan.directions(labels, None, workers, estimating)
        field = _checked(plan, field, plan.phases(labels), workers, stages.next())
    cautions.issue(field.warnings)
    return Analysis(field, plan.choices | plan.scales, plan.examination)


def _checked(
    plan: Plan, field: OrientationField, phases: Any, workers: int | None, progress: Progress
) -> OrientationField:
    """Return the whole result, with its fit and its warnings."""
    overrides, fit = plan.overrides, 0.0
    doubts = list(plan.surveys.doubts(overrides.diameter))
    if plan.examination is not None:
        found = check(plan.examination, plan.findings.scale, phases, workers, progress)
        doubts += [*doubts_about_scenes(plan.examination), *doubts_about_fit(found)]
        fit = found.fit
    elif overrides.diameter is None and overrides.threshold is None:
        doubts.append(NO_FIBRES)
    else:
        field = checkpoint_field(field)
        with cautions.collecting() as failures:
            phases = np.where(_thresholded(plan, field, workers), np.uint8(FIBRE), phases)
        doubts.append(NO_FIBRES if failures else NO_SINGLE_FIBRES)
    field = dataclasses.replace(field, warnings=cautions.merged(field.warnings, doubts), _fit=fit)
    return plan.with_figures(phases).completed(field, phases, plan.frames.image, plan.frames.mask)


def _thresholded(plan: Plan, field: OrientationField, workers: int | None) -> Any:
    frames, diameter = plan.frames, plan.findings.scale
    rule = "global" if plan.options.threshold is None else plan.options.threshold
    sign = checked_polarity(plan.material.polarity)
    fibres = graphs.checkpoint(thresholded(frames, field, diameter, sign, rule, workers, None))
    return tidied(fibres, frames, 0, voxels_in(SHORTEST * diameter, frames.spacing))

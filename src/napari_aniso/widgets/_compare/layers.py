"""The work behind the Compare methods widget. It runs off the GUI thread."""

import dataclasses
import time

import numpy as np

from ..._core.execution import cautions, lazy
from ..._core.execution.progress import Report, Stages
from ..._core.execution.tiles import Box
from ...batch import Recipe, Step
from ...display._internal import fibre_brightness
from ...fibers._internal import NO_FIBRES, SHORTEST, Comparison, Wishes, compare
from ...orientation import OrientationField
from ...orientation._internal import FIBRE, MATRIX
from .._base import estimators
from .._base.directions import MAP_LOOK, Directions, Request, prepared_for
from .._base.jobs import Job
from .._base.task import NewLayer
from .truth import Truth

SHORT_NAMES = {"maximal_response": "Response", "structure_tensor": "Tensor", "hessian": "Hessian"}
LARGEST_SHOWN_DIFFERENCE = 45


def _field(request: Request, box: Box | None, progress: Report) -> OrientationField:
    return request.recipe.run(request.source.excerpt(box), mask=request.mask, progress=progress)


def _settled(
    requests: dict[str, Request], box: Box, progress: Report
) -> tuple[dict[str, Request], np.ndarray | None]:
    """The requests with the image's own diameter, polarity and specimen, and the box's fibres."""
    first = requests["hessian"]
    source, given = first.source, first.recipe.steps[-1].arguments["diameter"]
    wishes = Wishes(None if given == "auto" else given, first.polarity)
    found = prepared_for(source, wishes, first.mask, progress, is_quick=lazy.is_lazy(source.data))
    diameter, polarity = found.choices["diameter"], found.choices["polarity"]
    cautions.issue(found.surveys.doubts(wishes.diameter))
    mask, fibres = first.mask, None
    if found.examination is not None:
        phases = found.phases(SHORTEST * diameter)
        fibres = phases[box] == FIBRE
        if not found.examination.is_tidy:
            mask = np.isin(phases.array(None, None), (MATRIX, FIBRE))
    elif found.surveys.typical is None and wishes.diameter is None:
        cautions.issue([NO_FIBRES])
    settled = {}
    for name, request in requests.items():
        *steps, last = request.recipe.steps
        step = estimators.estimator_step(source, name, diameter, polarity, {})
        recipe = Recipe([*steps, Step(name, {**last.arguments, **step.arguments})])
        settled[name] = dataclasses.replace(request, recipe=recipe, polarity=polarity, mask=mask)
    return settled, fibres


def compared(
    requests: dict[str, Request], truth: Truth | None, box: Box, job: Job
) -> tuple[dict[str, NewLayer], Comparison, str]:
    stages, seconds = Stages(job.progress, [2, 8, 1, 1]), {}
    requests, counted = _settled(requests, box, stages.next())
    found: dict[str, Directions] = {}
    for name, request in requests.items():
        # A few voxels first, so that compilation is not timed.
        corner = tuple(
            slice(part.start, min(part.stop, part.start + 3)) for part in request.box or ()
        )
        _field(request, corner, lambda *_: job.check())
        start = time.perf_counter()
        field = _field(request, request.box, stages.next())
        seconds[name] = time.perf_counter() - start
        found[name] = request.shaded(field, lambda *_: job.check())

    vectors = None if truth is None else truth(box)
    # The last method's fibres come from the smoothed image alone, so they favour no method.
    fibres = found["hessian"].fibres
    scored = fibre_brightness(fibres, np.ones_like(fibres)) >= 0.5 if counted is None else counted
    if vectors is not None and np.isnan(vectors).any():
        scored = np.isfinite(vectors[..., 0])
    comparison = compare({name: one.field for name, one in found.items()}, seconds, scored, vectors)

    source = requests["hessian"].source
    layers = {name: one.map() for name, one in found.items()}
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

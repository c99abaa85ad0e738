"""The work behind the diffusion widget's layers. It runs off the GUI thread."""

import time
from contextlib import closing
from typing import Any

import numpy as np

from ... import diffusion
from ..._core.frames import result_dtype
from ...batch import Step
from ...diffusion._internal import Equation, diffusivity_of
from ...display import difference_classes, direction_map
from ...display._internal import largest_channel, limits
from .._base.jobs import Job, Work
from .._base.source import Source
from .contrast_help import detector_work
from .frame_stack import FrameStack, Run


def evolution_work(run: Run, frames: int, reference: Any, budget: float | None) -> Work:
    """Sends all frames so far, with the newest one's figures and contrast, as each is ready."""
    if reference is not None and reference.shape != run.source.data.shape:
        raise ValueError(
            f"The reference must have shape {run.source.data.shape}, not {reference.shape}."
        )

    def work(job: Job) -> dict:
        image, mask, start = run.source.read(), run.source.mask, time.perf_counter()
        later = diffusion.evolve(
            image, **run.step.arguments, frames=frames, mask=mask, progress=job.progress
        )
        first = image.astype(result_dtype(image))
        if mask is not None:
            first[np.asarray(mask) == 0] = np.nan
        with closing(FrameStack(frames + 1, image.shape, first.dtype, budget)) as stack:

            def send(frame: diffusion.Frame) -> None:
                row = {
                    name: getattr(frame, name)
                    for name in ("time", "minimum", "maximum", "mean", "variance")
                }
                if reference is not None:
                    row["error"] = frame._distance_to(reference)
                row["seconds"] = time.perf_counter() - start
                job.send((run, stack.append(frame.image), row, frame.contrast))

            send(diffusion.Frame(0.0, first))
            for frame in later:
                send(frame)
        return {}

    return work


def diffusivity_work(source: Source, step: Step) -> Work:
    model = step.arguments["model"]
    measure = detector_work(source, model)
    arguments = source.layer_arguments("diffusivity", (*source.history, step))
    arguments |= {"colormap": "viridis", "contrast_limits": (0, 1), "rgb": False}

    def work(job: Job) -> dict:
        detector, automatic = measure(job)
        values = diffusivity_of(model, model.contrast or automatic)(detector)
        return {"diffusivity": ("image", values, arguments)}

    return work


def directions_work(source: Source, model: Any) -> Work:
    """Show the structure tensor at the model's scales, or at the least that it takes."""
    equation = Equation.of(model, np.array(source.spacing))
    scales = {name: max(getattr(equation, name), 0.3) * equation.unit for name in ("sigma", "rho")}
    recipe = source.recipe(source.step("structure_tensor", diameter=4 * scales["sigma"], **scales))

    def work(job: Job) -> dict:
        result = source.run(recipe, job.progress)
        field = result.field
        picture = direction_map(field, field.response / limits(field.response, 0.02)[1])
        arguments = source.layer_arguments("directions", result.history, field=field, result=result)
        return {"directions": ("image", picture, arguments | {"rgb": True})}

    return work


def difference_work(frame: Source, original: Source, in_classes: bool) -> Work:
    def work(job: Job) -> dict:
        image, arguments = original.read(), frame.layer_arguments("difference", frame.history)
        values = largest_channel(frame.data - image) if frame.rgb else frame.data - image
        if in_classes:
            span = (
                255 if image.dtype == np.uint8 else float(np.ptp(original.look["contrast_limits"]))
            )
            picture = difference_classes(values, span)
            return {"difference": ("image", picture, arguments | {"rgb": True})}
        largest = max(np.abs(limits(values)))
        look = {"colormap": "PiYG", "contrast_limits": (-largest, largest), "rgb": False}
        return {"difference": ("image", values, arguments | look)}

    return work

"""Completing a recipe from the file that it runs on."""

from typing import Any

import numpy as np

from .. import io
from .._core.execution import cautions
from ..io._internal import is_rgb
from ._operations import ESTIMATORS, FINDERS, parameters_of
from ._recipe import Recipe, Step


def fitted(recipe: Recipe, volume: io.Volume, overrides: bool) -> Recipe:
    """With the file's geometry. Its spacing `overrides` the recipe's if the user gave it."""
    steps, colour = [], volume.channel_axis
    given = (
        _on_image(list(recipe.steps), volume)
        if volume._field is None
        else _on_field(list(recipe.steps), volume)
    )
    for step in given:
        taken, arguments = parameters_of(step.operation), dict(step.arguments)
        if "axes" in taken and volume._field is None:
            chosen = arguments.setdefault("axes", volume.spatial_axes)
            if chosen == "slices":
                chosen = arguments["axes"] = volume.spatial_axes[-2:]
            arguments.setdefault("channel_axis", colour)
            if "spacing" in taken:
                arguments["spacing"] = _spacing(
                    None if overrides else arguments.get("spacing"), chosen, volume
                )
        colour = None if step.operation == "grey" else colour
        steps.append(Step(step.operation, arguments))
    return Recipe(steps)


def _on_field(steps: list[Step], volume: io.Volume) -> list[Step]:
    """A saved field knows its fibres, or else their diameter and polarity."""
    earlier = [one for one in (volume.recipe or {}).get("steps", []) if one["operation"] in FINDERS]
    found = earlier[-1]["arguments"] if earlier else {}
    if steps[0].operation == "analyze" and len(steps) > 1:
        steps = [*_in_place_of_analysis(steps[0], steps[1], found, volume), *steps[1:]]
    if not earlier:
        return steps
    known = {"polarity": found["polarity"]} if "polarity" in found else {}
    return [
        Step(one.operation, known | dict(one.arguments) | {"diameter": found["diameter"]})
        if one.arguments.get("diameter") == "auto"
        else one
        for one in steps
    ]


def _in_place_of_analysis(
    step: Step, following: Step, found: dict[str, Any], volume: io.Volume
) -> list[Step]:
    """The directions are there already. `found` has the arguments that made them."""
    given = {name: value for name, value in step.arguments.items() if value is not None}
    has_fibres = bool(volume._field and volume._field.get("phases"))
    if not (has_fibres or following.arguments.get("whole_specimen")):
        own = {name: given[name] for name in ("diameter", "polarity", "threshold") if name in given}
        return [Step("segment", {"diameter": "auto"} | own)]
    if other := [name for name, value in given.items() if found.get(name) != value]:
        doubt = (
            f"This saved result was made with another {', '.join(other)}, which still holds for "
            "these figures. To change it, measure the image itself."
        )
        cautions.issue([doubt])
    return []


def _on_image(steps: list[Step], volume: io.Volume) -> list[Step]:
    """Measuring needs directions first, and those need grey values, as in the widgets."""
    if steps[0].operation in ("segment", "measure") and steps[-1].operation == "measure":
        first = steps[0].arguments
        scales = {name: first[name] for name in ("diameter", "polarity") if name in first}
        steps = [Step(ESTIMATORS[0], {"diameter": "auto"} | scales), *steps]
    return [Step("grey"), *steps] if steps[0].operation in FINDERS and is_rgb(volume) else steps


def _spacing(given: Any, axes: Any, volume: io.Volume) -> Any:
    sizes = dict(zip(volume.spatial_axes, volume.spacing, strict=True))
    own = [
        sizes.get(axis % len(volume.axes) if isinstance(axis, int) else axis, 1)
        for axis in np.ravel(axes).tolist()
    ]
    if given is not None and volume.has_voxel_size and not np.allclose(given, own, 1e-4, 0):
        raise ValueError(
            f"The recipe is for a voxel size of {given}, and this file has {own} {volume.unit}. "
            "Give the spacing to use, or take it out of the recipe."
        )
    return own if given is None else given

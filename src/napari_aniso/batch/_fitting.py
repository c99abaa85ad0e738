"""Fitting a recipe's steps to the file that they run on."""

import dataclasses
from collections.abc import Sequence

from .._core.execution import cautions
from ..io._internal import IMAGE, STIFFNESS, TABLE, TRACES
from ._operations import FIBRES, FIELD, OPERATIONS, usual_maker
from ._result import Result
from ._step import Step


def fitted(steps: Sequence[Step], start: Result) -> tuple[list[Step], Result]:
    """Add the steps that the file needs first, and leave out those that it has been through."""
    if FIELD in start.items:
        return _on_field(_with_measuring(list(steps)), start)
    steps = list(steps)
    analysing = next((k for k, step in enumerate(steps) if step._entry.makes != IMAGE), None)
    if analysing is None:
        return steps, start
    steps = _with_measuring(steps)
    if any(step._entry.needs == FIELD for step in steps) and not _makes(steps, FIELD):
        steps.insert(analysing, _maker(FIELD, steps[analysing]))
    # Colours are analysed as grey values, as in the widgets.
    is_colour = start.geometry and start.geometry.channel_axis == len(start.shape) - 1
    if (
        is_colour
        and start.shape[-1] in (3, 4)
        and not any(one._entry.drops_channels for one in steps)
    ):
        grey = next(name for name, one in OPERATIONS.items() if one.drops_channels)
        steps.insert(analysing, Step(grey))
    return steps, start


def _with_measuring(steps: list[Step]) -> list[Step]:
    """A stiffness needs measurements. They are those of the analysis, and not of any traces."""
    if _makes(steps, TABLE) or not _makes(steps, STIFFNESS):
        return steps
    place = next(k for k, step in enumerate(steps) if step._entry.makes in (TRACES, STIFFNESS))
    return [*steps[:place], Step("measure"), *steps[place:]]


def _makes(steps: Sequence[Step], role: str) -> list[Step]:
    return [step for step in steps if step._entry.makes == role]


def _maker(role: str, model: Step) -> Step:
    """Return the usual step that makes `role`, for the fibres that `model` describes."""
    name = usual_maker(role)
    shared = {"diameter", "polarity", "threshold"} & set(OPERATIONS[name].settings)
    given = {key: one for key in shared if (one := model.arguments.get(key)) is not None}
    return Step(name, {"diameter": "auto"} | given)


def _on_field(steps: list[Step], start: Result) -> tuple[list[Step], Result]:
    """A saved field stands in for a first step that makes one, if that asks for no other."""
    first, *rest = steps
    if first._entry.makes != FIELD or not rest:
        return steps, start
    made = (_makes(start.history, FIELD) or [first])[-1]
    known = {**made.arguments, **start.fibre_arguments} if start.history else start.fibre_arguments
    if (material := start.field._material) is not None:
        known["kind"] = material.kind
    known["axes"] = "slices" if len(start.field.axes) == 2 else None
    changed = [
        name
        for name, value in first.arguments.items()
        if value not in (None, "auto", known.get(name), list(start.field.axes))
        and name != "spacing"
    ]
    changed += ["estimator"] * (made.operation != first.operation and not first._entry.chooses)
    if changed and IMAGE in start.items:
        history = tuple(_makes(start.history, IMAGE))
        restart = {IMAGE: start.items[IMAGE]}
        return steps, dataclasses.replace(start, items=restart, last=IMAGE, history=history)
    wants_fibres = FIBRES in first._entry.parts and not rest[0].arguments.get("whole_specimen")
    if wants_fibres and FIBRES not in start.items:
        rest.insert(0, _maker(FIBRES, first))
        changed = [name for name in changed if name not in rest[0].arguments]
    if changed:
        doubt = (
            f"This saved result was made with another {', '.join(changed)}, which still holds for "
            "these figures. To change it, measure the image itself."
        )
        cautions.issue([cautions.Caution(doubt, "saved_choices_hold")])
    return rest, start

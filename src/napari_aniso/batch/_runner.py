"""The one runner of steps, for scripts, widgets and the command, in memory or chunked."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.execution import cautions, graphs, lazy, tiles
from .._core.execution.cautions import DIAMETER, FRACTION, Caution
from .._core.execution.progress import Progress, Stages
from .._core.frames import Excerpt, Frames, result_dtype
from ..io._internal import IMAGE, MAPPED, STIFFNESS, TABLE, TRACES
from ..orientation import estimate_diameter
from ..orientation._internal import checkpoint_field
from ._operations import FIBRES, FIELD, INPUTS, MASK, MESH, OPERATIONS, SPECIMEN
from ._result import Result
from ._selections import as_slices
from ._step import Step, fibre_arguments

LACKS_IMAGE = Caution(
    "This saved result lacks its image, so the fibres were found in its response. That makes them "
    "too thick and the fibre fraction too high. Measure the image itself.",
    "lacks_image",
    [FRACTION, DIAMETER],
)


def run(
    steps: Sequence[Step],
    start: Result,
    workers: int | None = None,
    progress: Progress = None,
    earlier_doubts: Sequence[str] = (),
) -> Result:
    """Run each step on what those before it made. Warnings go with the figures, and are issued.

    If the image is an `Excerpt`, only its box is computed, and all of the result is cut to it.
    """
    stages = Stages(progress, [1 if step._entry.code else 50 for step in steps])
    # An input that a step names is held back from the steps before that one.
    named = {role for step in steps for role in step.inputs}
    held = {role: start.items[role] for role in named & set(start.items)}
    result = _changed(start, dict.fromkeys(held))
    with cautions.collecting() as doubts:
        cautions.issue([*earlier_doubts, *_doubts_about_inputs(steps, start)])
        for number, step in enumerate(steps, 1):
            result = _changed(
                result, {role: held.pop(role) for role in set(step.inputs) & set(held)}
            )
            result = _advance(result, step, steps[number:], workers, stages.next())
    if hasattr(result.value, "warnings"):
        # A table has taken from its field the warnings that hold for it.
        taken = result.field.warnings if result.last == TABLE else ()
        others = (one for one in doubts if one not in taken)
        doubts = list(cautions.merged(result.value.warnings, others))
        value = _with_warnings(result.value, tuple(doubts))
        result = _changed(result, {result.last: value})
    cautions.issue(doubts)
    return result


def _with_warnings(value: Any, warnings: tuple[Caution, ...]) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.replace(value, warnings=warnings)
    value.warnings = warnings  # A mesh is the run's own copy.
    return value


def _doubts_about_inputs(steps: Sequence[Step], start: Result) -> list[Caution]:
    doubts = []
    for role in INPUTS:
        names = list(dict.fromkeys(step.inputs[role] for step in steps if role in step.inputs))
        if len(names) > (role in start.items):
            given = "only one is" if role in start.items else "none is"
            text = (
                f"This recipe was made with the {role} {' and '.join(map(repr, names))}, and "
                f"{given} given now, so its result may differ. Give that, or take it out of the "
                "recipe's inputs."
            )
            doubts.append(Caution(text, "missing_input"))
    return doubts


def _changed(result: Result, items: dict[str, Any], **fields: Any) -> Result:
    """Return the result with other `items`. One that is None is removed."""
    kept = {role: one for role, one in {**result.items, **items}.items() if one is not None}
    return dataclasses.replace(result, items=kept, **fields)


def _advance(
    result: Result, step: Step, rest: Sequence[Step], workers: int | None, progress: Progress
) -> Result:
    operation = step._entry
    if operation.cuts_to:
        return _cut(result, step)
    step, given = _prepared(result, step)
    first, *others = given.items()
    # A table is made in one pass, so what only it reads need not be stored.
    is_reread = any(one._entry.reads_arrays and one._entry.makes != TABLE for one in rest)
    # A lazy result is computed while it is stored.
    is_stored = is_reread and graphs.keeper.get() is not None
    stages = Stages(progress, [not (is_stored and operation.is_local), is_stored])
    options = {"workers": workers, "progress": stages.next()}
    storing = stages.next()
    options = {name: one for name, one in options.items() if name in operation.parameters}
    options |= {**step.arguments, **dict(others)}
    data = first[1]
    if rest and isinstance(data, Excerpt) and operation.is_local and operation.makes == IMAGE:
        made: Any = Excerpt(_Deferred(operation.function, data.data, options), data.box)
    else:
        made = operation.function(data, **options)
    parts = step._parts_before(rest)
    items = {operation.makes: made} | {role: getattr(made, name) for role, name in parts.items()}
    step = step._with(**made.choices) if operation.chooses else step
    if "field" not in given and operation.reads_arrays:  # Only a step on an image finds a material.
        step = dataclasses.replace(
            step, material=getattr(items[operation.makes], "_material", None)
        )
    geometry = result.geometry
    if operation.makes == IMAGE and geometry and operation.drops_channels:
        geometry = dataclasses.replace(geometry, channel_axis=None)
    elif operation.makes == IMAGE and geometry and not isinstance(made, Excerpt):
        geometry = geometry.behind(made.ndim - len(result.shape))
    history = (*result.history, step)
    result = dataclasses.replace(result, last=operation.makes, history=history, geometry=geometry)
    if isinstance(data, Excerpt) and not isinstance(made, Excerpt):
        result = _cut_to_excerpt(result, data, items)
    if operation.makes == FIELD:
        field = checkpoint_field(items[FIELD], storing) if is_reread else items[FIELD]
        items = {FIBRES: None, **Result.of(_with_source(field, result, step)).items}
        del items[IMAGE]
        items.pop(MASK, None)
    elif is_reread and operation.code is None:
        items = {role: graphs.checkpoint(one, progress=storing) for role, one in items.items()}
    return _changed(result, items)


def _prepared(result: Result, step: Step) -> tuple[Step, dict[str, Any]]:
    """Return the step with all that it takes from `result`, and the arrays for its parameters."""
    operation, items = step._entry, dict(result.items)
    if IMAGE not in items and operation.needs == IMAGE and operation.makes == FIBRES:
        cautions.issue([LACKS_IMAGE])
        items[IMAGE] = result.field.response
    if operation.needs not in items:
        raise ValueError(
            f"The step {step.operation} needs the {operation.needs}, which neither the input nor "
            "a step before it gives."
        )
    roles = {
        parameter: found[0]
        for parameter, options in operation.takes.items()
        if (found := [role for role in options if role in items])
    }
    given = dict.fromkeys(operation.required) | {name: items[role] for name, role in roles.items()}
    field = result.field if FIELD in roles.values() else None
    if result.geometry is not None:
        step = result.geometry.completed(step, len(result.shape), field)
    arguments = step._inheriting(result.fibre_arguments)
    if arguments.get("diameter") == "auto":
        options = fibre_arguments(arguments)
        options |= {} if field is None else {"spacing": field.spacing, "axes": field.axes}
        arguments["diameter"] = estimate_diameter(items[IMAGE], mask=given.get("mask"), **options)
    names = {role: result.names[role] for role in roles.values() if role in result.names}
    inputs = {role: name for role, name in step.inputs.items() if role in items} | names
    return Step(step.operation, arguments, inputs), given


def _with_source(field: Any, result: Result, step: Step) -> Any:
    """Return the field with what it was made from."""
    image, items = result.items[IMAGE], result.items
    mask = items.get(MASK) if field._phases is not None else items.get(SPECIMEN, items.get(MASK))
    geometry = {name: step.arguments.get(name) for name in ("axes", "channel_axis")}
    frames = Frames(image, mask=mask, **geometry)
    known = {f"_{name}": one for name, one in result.fibre_arguments.items()}
    return dataclasses.replace(field, _image=frames.image, _mask=frames.mask, **known)


def _cut(result: Result, step: Step) -> Result:
    operation = step._entry
    items = {
        role: operation.function(_spread(one, result.shape), **step.arguments)
        for role, one in result.items.items()
        if role not in (TABLE, TRACES, STIFFNESS, MAPPED, MESH)
    }
    box = as_slices(step.arguments[operation.cuts_to or ""])
    geometry = result.geometry and result.geometry.cropped(box)
    return _changed(result, items, history=(*result.history, step), geometry=geometry)


def _spread(item: Any, shape: tuple[int, ...]) -> Any:
    """Return an array that serves each frame of an image of `shape` as one for all of them."""
    if not hasattr(item, "shape") or item.shape == shape[: len(item.shape)]:
        return item
    return np.broadcast_to(item, shape) if item.shape == shape[-len(item.shape) :] else item


def _cut_to_excerpt(result: Result, excerpt: Excerpt, made: dict[str, Any]) -> Result:
    """Cut all to the box in which the last step has `made` its result."""
    box, shape = excerpt.box, excerpt.data.shape
    items = {**result.items, IMAGE: excerpt.data}
    parts = {
        role: lazy.read(_spread(one, shape), box[: len(one.shape)])
        for role, one in items.items()
        if role not in made
    }
    if box == tiles.whole(shape):
        return _changed(result, parts)
    name = next(name for name, one in OPERATIONS.items() if one.cuts_to)
    step = Step(name, {"box": [[part.start, part.stop] for part in box]})
    geometry = result.geometry and result.geometry.cropped(box)
    return _changed(result, parts, history=(*result.history, step), geometry=geometry)


class _Deferred:
    """A filter's result, computed for the box that the next step reads."""

    def __init__(self, function: Any, data: Any, options: dict[str, Any]) -> None:
        self._function, self._data, self._options = function, data, options
        self.shape, self.dtype = data.shape, result_dtype(data)

    def __getitem__(self, box: tiles.Box) -> Any:
        excerpt = Excerpt(self._data, tiles.overlap(box, tiles.whole(self.shape)))
        return self._function(excerpt, **self._options)

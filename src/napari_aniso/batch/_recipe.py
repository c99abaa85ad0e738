"""A list of operations with their arguments, and its form as JSON."""

import dataclasses
import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import checks, tiles
from .._core.frames import Excerpt, result_dtype
from .._core.progress import Progress, Stages
from ._operations import OPERATIONS, OPTIONS, parameters_of

FORMAT, VERSION = "napari-aniso-recipe", 1
# These belong to a run, not to its recipe.
_RUN_ARGUMENTS = ("mask", "missing", "workers", "progress")


@dataclass(frozen=True)
class Step:
    """The name of a function, such as "gaussian", and its keyword arguments."""

    operation: str
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _known("operation", self.operation, OPERATIONS)
        settable = {
            name: one
            for name, one in parameters_of(self.operation).items()
            if name not in _RUN_ARGUMENTS
        }
        for name in self.arguments:
            _known(f"argument of {self.operation}", name, settable)
        for name, parameter in settable.items():
            if parameter.default is parameter.empty and name not in self.arguments:
                raise ValueError(f"The step {self.operation} needs the argument {name!r}.")
        object.__setattr__(self, "arguments", _decoded(_encoded(dict(self.arguments))))

    def _run(self, data: Any, **context: Any) -> Any:
        taken = {
            name: value for name, value in context.items() if name in parameters_of(self.operation)
        }
        return OPERATIONS[self.operation](data, **self.arguments, **taken)


class _Deferred:
    """A filter's result, computed for the box that the next step reads."""

    def __init__(self, step: Step, data: Any, context: dict[str, Any]) -> None:
        self._step, self._data, self._context = step, data, context
        self.shape, self.dtype = data.shape, result_dtype(data)

    def __getitem__(self, box: tiles.Box) -> np.ndarray:
        excerpt = Excerpt(self._data, tiles.overlap(box, tiles.whole(self.shape)))
        return self._step._run(excerpt, **self._context)


@dataclass(frozen=True)
class Recipe:
    """Steps that run in turn, each on the result of the one before.

    Examples
    --------
    >>> recipe = Recipe([Step("gaussian", {"sigma_along": 4, "sigma_across": 1, "direction": 30})])
    >>> Recipe.from_dict(recipe.to_dict()).run(np.ones((8, 8))).shape
    (8, 8)
    """

    steps: Sequence[Step]

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        if not self.steps or not all(isinstance(step, Step) for step in self.steps):
            raise ValueError(f"A recipe needs one Step or more, not {self.steps}.")

    def run(
        self,
        image: Any,
        *,
        mask: Any = None,
        missing: Any = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> Any:
        """`mask` and `missing` go to each step that takes them."""
        context = {"mask": mask, "missing": missing, "workers": workers}
        stages = Stages(progress, [int(step.operation != "grey") for step in self.steps])
        for step in self.steps[:-1]:
            if isinstance(image, Excerpt) and step.operation != "grey":
                deferred = _Deferred(step, image.data, context | {"progress": stages.next()})
                image = Excerpt(deferred, image.box)
            else:
                image = step._run(image, **context, progress=stages.next())
        image = self.steps[-1]._run(image, **context, progress=stages.next())
        return image

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `json` can write."""
        steps = [
            {"operation": step.operation, "arguments": _encoded(step.arguments)}
            for step in self.steps
        ]
        return {"format": FORMAT, "version": VERSION, "steps": steps}

    @classmethod
    def from_dict(cls, data: Any) -> "Recipe":
        _check_keys("recipe", data, ("format", "version", "steps"))
        if data["format"] != FORMAT:
            raise ValueError(f"A recipe's format must be {FORMAT!r}, not {data['format']!r}.")
        if checks.integer("A recipe's version", data["version"], 1) > VERSION:
            raise ValueError(
                f"This recipe has version {data['version']}, and this release reads up to "
                f"{VERSION}. Update napari-aniso."
            )
        if not isinstance(data["steps"], list):
            raise ValueError(f"A recipe's steps must be a list, not {data['steps']!r}.")
        for step in data["steps"]:
            _check_keys("step", step, ("operation",), ("arguments",))
            if not isinstance(step.get("arguments", {}), dict):
                raise ValueError(f"A step's arguments must be named, not {step['arguments']!r}.")
        return cls([Step(**step) for step in data["steps"]])


def _known(kind: str, name: Any, names: Collection[str]) -> None:
    if not isinstance(name, str) or name not in names:
        close = difflib.get_close_matches(str(name), list(names), 1)
        advice = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."
        raise ValueError(f"{name!r} is no known {kind}. {advice}")


def _check_keys(
    kind: str, data: Any, needed: tuple[str, ...], optional: tuple[str, ...] = ()
) -> None:
    if not isinstance(data, dict):
        raise ValueError(f"A {kind} must be an object with the keys {', '.join(needed)}.")
    for key in data:
        _known(f"key of a {kind}", key, needed + optional)
    for key in needed:
        if key not in data:
            raise ValueError(f"A {kind} needs the key {key!r}.")


def _encoded(value: Any) -> Any:
    if type(value) in OPTIONS.values():
        return {"type": type(value).__name__, **_encoded(dataclasses.asdict(value))}
    if isinstance(value, Mapping):
        return {name: _encoded(entry) for name, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_encoded(entry) for entry in value]
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(f"A recipe cannot hold {value!r}: only numbers, text, lists and methods.")


def _decoded(arguments: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _option(value) if isinstance(value, dict) else value
        for name, value in arguments.items()
    }


def _option(data: dict[str, Any]) -> Any:
    _known("type", data.get("type"), OPTIONS)
    kind = OPTIONS[data["type"]]
    _check_keys(data["type"], data, ("type",), tuple(one.name for one in dataclasses.fields(kind)))
    return kind(**{name: value for name, value in data.items() if name != "type"})

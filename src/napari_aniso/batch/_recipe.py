"""A list of operations with their arguments, and its form as JSON."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution import cautions, graphs, tiles
from .._core.execution.progress import Progress, Stages
from .._core.frames import Excerpt, result_dtype
from ..fibers import Analysis, Measurements
from ..io._internal import PathLike, read_text, replacing
from ..orientation import OrientationField, estimate_diameter
from ..orientation._internal import FIBRE, kept
from ._arguments import check_keys, check_known, decoded, encoded, without_repeats
from ._code import as_python
from ._operations import FINDERS, OPERATIONS, parameters_of

FORMAT, VERSION = "napari-aniso-recipe", 1
# These belong to a run, not to its recipe.
_RUN_ARGUMENTS = ("mask", "missing", "field", "region", "labels", "workers", "progress")
FROM_THE_RESPONSE = (
    "The fibres were found in a saved result without its image, which makes them too thick and "
    "the fibre fraction too high. Measure the image itself."
)


@dataclass(frozen=True)
class Step:
    """The name of a function, such as "gaussian", and its keyword arguments."""

    operation: str
    arguments: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        check_known("operation", self.operation, OPERATIONS)
        settable = {
            name: one
            for name, one in parameters_of(self.operation).items()
            if name not in _RUN_ARGUMENTS
        }
        for name in self.arguments:
            check_known(f"argument of {self.operation}", name, settable)
        for name, parameter in settable.items():
            if parameter.default is parameter.empty and name not in self.arguments:
                raise ValueError(f"The step {self.operation} needs the argument {name!r}.")
        object.__setattr__(self, "arguments", decoded(encoded(dict(self.arguments))))

    def _run(self, data: Any, **context: Any) -> Any:
        taken = {
            name: value for name, value in context.items() if name in parameters_of(self.operation)
        }
        return OPERATIONS[self.operation](data, **self.arguments, **taken)


@dataclass
class Results:
    """What the steps so far have made."""

    image: Any
    last: Any
    field: Any = None
    fibres: Any = None
    diameter: float | None = None
    # The steps with all that was chosen for them.
    steps: list[Step] = dataclasses.field(default_factory=list)

    def advance(self, step: Step, context: dict[str, Any], is_reread: bool) -> None:
        step = self._with_diameter(step, context["mask"])
        name = step.operation
        if name == "measure":
            inputs = {"mask": self.fibres, "region": context["mask"]}
            self.last = step._run(self.field, **context | inputs)
        elif name == "segment":
            self.last = self.fibres = step._run(self.image, **context, field=self.field)
        elif name in FINDERS:
            self.last = step._run(self.image, **context)
            if isinstance(self.last, Analysis):
                step, self.last = (
                    Step(name, {**step.arguments, **self.last.choices}),
                    self.last.field,
                )
            self.take_field(kept(self.last) if is_reread else self.last)
        else:
            self.last = step._run(self.image, **context)
            self.image = graphs.checkpoint(self.last) if is_reread else self.last
        self.diameter = step.arguments.get("diameter", self.diameter)
        self.steps.append(step)

    def take_field(self, field: OrientationField) -> None:
        self.field = field
        self.fibres = None if field._phases is None else field._phases == FIBRE

    def _with_diameter(self, step: Step, mask: Any) -> Step:
        if step.arguments.get("diameter") != "auto":
            return step
        diameter = self.diameter
        if diameter is None and step.operation != "analyze":
            names = ("spacing", "axes", "channel_axis", "polarity")
            geometry = {key: step.arguments[key] for key in names if key in step.arguments}
            if self.field:
                geometry |= {"spacing": self.field.spacing, "axes": self.field.axes}
            diameter = estimate_diameter(self.image, mask=mask, **geometry)
        return Step(step.operation, {**step.arguments, "diameter": diameter})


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
        """The last step's result. `mask` and `missing` go to each step that takes them.

        `image` may be an orientation result, for steps that segment or measure. A diameter of
        "auto" is estimated, or is that of the step before. The step "analyze" gives its field, and
        passes its fibres on to "measure".
        """
        return self._results(image, mask, missing, workers, progress).last

    def _results(
        self,
        image: Any,
        mask: Any,
        missing: Any,
        workers: int | None,
        progress: Progress,
        earlier_doubts: Sequence[str] = (),
    ) -> Results:
        with cautions.collecting() as doubts:
            cautions.issue(earlier_doubts)
            results = self._advanced(image, mask, missing, workers, progress)
        # What any step doubts also holds for the figures that come of it.
        if isinstance(results.last, OrientationField | Measurements):
            own = results.last.warnings
            others = set(results.field.warnings)
            doubts = list(cautions.merged(own, (one for one in doubts if one not in others)))
            results.last = dataclasses.replace(results.last, warnings=tuple(doubts))
        cautions.issue(doubts)
        return results

    def _advanced(
        self, image: Any, mask: Any, missing: Any, workers: int | None, progress: Progress
    ) -> Results:
        results = Results(image, image)
        if is_field := isinstance(image, OrientationField):
            results.image = image.response
            results.take_field(image)
        stages = Stages(progress, [int(step.operation != "grey") for step in self.steps])
        for step, following in zip(self.steps, [*self.steps[1:], None], strict=True):
            context = {
                "mask": mask,
                "missing": missing,
                "workers": workers,
                "progress": stages.next(),
            }
            if is_field and step.operation not in ("segment", "measure"):
                raise ValueError(
                    f"The step {step.operation} needs an image, and this is an orientation result."
                )
            if is_field and step.operation == "segment":
                cautions.issue([FROM_THE_RESPONSE])
            is_filter = step.operation not in ("grey", "analyze")
            if following and isinstance(results.image, Excerpt) and is_filter:
                results.steps.append(step)
                results.image = Excerpt(
                    _Deferred(step, results.image.data, context), results.image.box
                )
            else:
                results.advance(
                    step, context, following is not None and following.operation != "measure"
                )
        return results

    def to_python(self) -> str:
        """Code that does the same to an array named `image`."""
        return as_python(self.steps)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        with replacing(path, overwrite) as draft:
            draft.write_text(json.dumps(self.to_dict(), indent=2) + "\n", "utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Recipe":
        """Open a saved recipe, however an editor has encoded it. It is data, and runs no code."""
        try:
            return cls.from_dict(
                json.loads(read_text(Path(path)), object_pairs_hook=without_repeats)
            )
        except json.JSONDecodeError as error:
            raise ValueError(f"The recipe {path} is not valid JSON: {error}.") from None
        except (ValueError, TypeError, RecursionError) as error:
            raise ValueError(f"In the recipe {path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `json` can write."""
        steps = [
            {"operation": step.operation, "arguments": encoded(step.arguments)}
            for step in self.steps
        ]
        return {"format": FORMAT, "version": VERSION, "steps": steps}

    @classmethod
    def from_dict(cls, data: Any) -> "Recipe":
        check_keys("recipe", data, ("format", "version", "steps"))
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
            check_keys("step", step, ("operation",), ("arguments",))
            if not isinstance(step.get("arguments", {}), dict):
                raise ValueError(f"A step's arguments must be named, not {step['arguments']!r}.")
        return cls([Step(**step) for step in data["steps"]])

"""A list of operations with their arguments, and its form as JSON."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import checks
from .._core.execution.progress import Progress
from ..io._internal import (
    PathLike,
    material_as_data,
    material_from_data,
    plain_unit,
    read_text,
    replacing,
)
from ._arguments import check_keys, encoded, without_repeats
from ._code import as_python
from ._geometry import Geometry
from ._operations import LABELS, MASK, MESH, MISSING
from ._result import Result
from ._runner import run
from ._step import Step

FORMAT, VERSION = "napari-aniso-recipe", 3


@dataclass(frozen=True)
class Recipe:
    """Steps that run in turn, each on the result of the one before.

    Parameters
    ----------
    steps : sequence of Step
        At least one.
    unit : str, optional
        That of their lengths, such as "µm". A layer or file in another unit gets them converted.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso.batch import Recipe, Step
    >>> recipe = Recipe([Step("gaussian", {"sigma_along": 4, "sigma_across": 1, "direction": 30})])
    >>> Recipe.from_dict(recipe.to_dict()).run(np.ones((8, 8))).shape
    (8, 8)
    """

    steps: Sequence[Step]
    unit: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        if not self.steps or not all(isinstance(step, Step) for step in self.steps):
            raise ValueError(f"A recipe needs one Step or more, not {self.steps}.")
        if self.unit is not None:
            if not isinstance(self.unit, str):
                raise TypeError(f"A recipe's unit must be text such as 'µm', not {self.unit!r}.")
            object.__setattr__(self, "unit", plain_unit(self.unit))

    def run(
        self,
        image: Any,
        *,
        mask: Any = None,
        missing: Any = None,
        labels: Any = None,
        mesh: Any = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> Any:
        """Run all steps on an array.

        A diameter of "auto" is estimated, or is that of the step before. The step "analyze" gives
        its field, and passes its specimen and its fibres on.

        Parameters
        ----------
        image : array or OrientationField
            A field serves steps that segment or measure.
        mask
            As in `filters.gaussian`.
        missing : array of bool, optional
            The holes for the step "inpaint".
        labels : array of int, optional
            The regions for the step "measure".
        mesh : meshio.Mesh, optional
            The one for the step "on_mesh".
        workers, progress
            As in `filters.gaussian`.

        Returns
        -------
        array, OrientationField, Traces, Measurements, Stiffness or meshio.Mesh
            The last step's result.
        """
        start = Result.of(image)
        start = (
            start.given(MASK, mask).given(MISSING, missing).given(LABELS, labels).given(MESH, mesh)
        )
        return run(self.steps, start, workers, progress).value

    @classmethod
    def _of(cls, result: Result) -> "Recipe":
        """Return the whole history of a result."""
        return cls(result.history, getattr(result.geometry, "unit", None))

    def _for(self, geometry: Geometry) -> "Recipe":
        """Return the recipe with its lengths in the unit of `geometry`."""
        factor = geometry.factor_from(self.steps, self.unit)
        return Recipe([step._scaled(factor) for step in self.steps], geometry.unit)

    def to_python(self) -> str:
        """Turn the recipe into a script.

        Returns
        -------
        str
            Code that does the same to an array named `image`.
        """
        return as_python(self.steps, self.unit)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the recipe as JSON.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite
            As in `io.write`.
        """
        with replacing(path, overwrite) as draft:
            draft.write_text(json.dumps(self.to_dict(), indent=2) + "\n", "utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Recipe":
        """Open a saved recipe, however an editor has encoded it. It is data, and runs no code.

        Parameters
        ----------
        path : str or Path
            A JSON file.

        Returns
        -------
        Recipe
            With all steps checked.
        """
        try:
            return cls.from_dict(
                json.loads(read_text(Path(path)), object_pairs_hook=without_repeats)
            )
        except json.JSONDecodeError as error:
            raise ValueError(f"The recipe {path} is not valid JSON: {error}.") from None
        except (ValueError, TypeError, RecursionError) as error:
            raise ValueError(f"In the recipe {path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Turn the recipe into plain data.

        Returns
        -------
        dict
            With the format's version. `json` can write it.
        """
        steps = [
            {"operation": step.operation, "arguments": encoded(step.arguments)}
            | ({"inputs": dict(step.inputs)} if step.inputs else {})
            | ({"material": material_as_data(step.material)} if step.material else {})
            for step in self.steps
        ]
        unit = {} if self.unit is None else {"unit": self.unit}
        return {"format": FORMAT, "version": self._version(), **unit, "steps": steps}

    def _version(self) -> int:
        """Return the earliest that holds it, so that earlier releases open what they can."""
        if any(step.material or {"kind", "material"} & set(step.arguments) for step in self.steps):
            return 3
        return 2 if self.unit is not None or any(step.inputs for step in self.steps) else 1

    @classmethod
    def from_dict(cls, data: Any) -> "Recipe":
        """Make a recipe from plain data of this or an earlier release.

        Parameters
        ----------
        data : dict
            As `to_dict` gives it.

        Returns
        -------
        Recipe
            With all steps checked.
        """
        check_keys("recipe", data, ("format", "version", "steps"), ("unit",))
        if data["format"] != FORMAT:
            raise ValueError(f"A recipe's format must be {FORMAT!r}, not {data['format']!r}.")
        if checks.integer("A recipe's version", data["version"], 1) > VERSION:
            raise ValueError(
                f"This recipe has version {data['version']}, and this release reads up to "
                f"{VERSION}. Update napari-aniso."
            )
        if not isinstance(data["steps"], list):
            raise ValueError(f"A recipe's steps must be a list, not {data['steps']!r}.")
        return cls([_step_from(step) for step in data["steps"]], data.get("unit"))


def _step_from(data: Any) -> Step:
    check_keys("step", data, ("operation",), ("arguments", "inputs", "material"))
    for key in ("arguments", "inputs"):
        if not isinstance(data.get(key, {}), dict):
            raise ValueError(f"A step's {key} must be named, not {data[key]!r}.")
    material = data.get("material")
    return Step(**data | {"material": None if material is None else material_from_data(material)})

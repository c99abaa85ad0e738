"""One operation with its arguments."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fibers import Material
from ..orientation._internal import scaled_material
from ._arguments import check_known, check_value, decoded, encoded
from ._operations import INPUTS, OPERATIONS, Operation


@dataclass(frozen=True)
class Step:
    """One function with its keyword arguments.

    Parameters
    ----------
    operation : str
        The name of a filter or an estimator; "analyze", "find_specimen", "segment", "trace" or
        "measure"; "stiffness_of" or "on_mesh"; "diffuse" or "inpaint"; a noise of `phantoms`;
        "grey" or "crop".
    arguments : dict
        Its arguments but for the arrays, which come from the input and from the steps before.
    inputs : dict
        The names of the layers or files that it was given as "mask", "missing", "labels", "mesh" or
        "marks" of the fibres. A run that lacks one of them warns.
    material : Material, optional
        What an analysis found when the step ran. It is a record, and has no effect on a new run.

    Examples
    --------
    >>> from napari_aniso.batch import Step
    >>> Step("structure_tensor", {"diameter": 4}).arguments
    {'diameter': 4}
    """

    operation: str
    arguments: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    inputs: Mapping[str, str] = dataclasses.field(default_factory=dict)
    material: Material | None = None

    def __post_init__(self) -> None:
        check_known("operation", self.operation, OPERATIONS)
        for name in self.arguments:
            check_known(f"argument of {self.operation}", name, self._entry.settings)
        for name, parameter in self._entry.settings.items():
            if parameter.default is parameter.empty and name not in self.arguments:
                raise ValueError(f"The step {self.operation} needs the argument {name!r}.")
        for role in self.inputs:
            check_known("input", role, INPUTS)
        if not isinstance(self.material, Material | None):
            raise TypeError(f"material must be what survey returns, not {self.material!r}.")
        object.__setattr__(self, "arguments", decoded(encoded(dict(self.arguments))))
        for name, value in self.arguments.items():
            check_value(self._entry, name, value)
        object.__setattr__(self, "inputs", {role: str(one) for role, one in self.inputs.items()})

    @property
    def _entry(self) -> Operation:
        return OPERATIONS[self.operation]

    def _with(self, **arguments: Any) -> "Step":
        return dataclasses.replace(self, arguments={**self.arguments, **arguments})

    def _parts_before(self, rest: Sequence["Step"]) -> dict[str, str]:
        """Further parts cost time and memory, and are only made if the next step can read them."""
        is_read = bool(rest) and rest[0]._entry.reads_arrays
        entry = self._entry
        return {role: name for role, name in entry.parts.items() if is_read or role == entry.makes}

    def _scaled(self, factor: float) -> "Step":
        """Return the same step for a unit in which all lengths are `factor` times as large."""
        powers = self._entry.length_powers(self.arguments)

        def scaled(name: str, value: Any) -> Any:
            if isinstance(value, Material):
                return scaled_material(value, factor)
            if dataclasses.is_dataclass(value) and not isinstance(value, type):
                fields = dataclasses.asdict(value).items()
                return dataclasses.replace(value, **{key: scaled(key, one) for key, one in fields})
            if name not in powers or value is None or isinstance(value, str):
                return value
            if name == "transform":  # Its last row is no length.
                return [
                    [float(f"{one * factor:.12g}") for one in row] for row in value[:3]
                ] + value[3:]
            if np.ndim(value):
                return [scaled(name, one) for one in value]
            return float(f"{value * factor ** powers[name]:.12g}")

        changed = {name: scaled(name, value) for name, value in self.arguments.items()}
        material = scaled("material", self.material)
        return (
            self if factor == 1 else dataclasses.replace(self, arguments=changed, material=material)
        )

    def _inheriting(self, known: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments, with the `known` fibres in place of a diameter of "auto"."""
        arguments = dict(self.arguments)
        if arguments.get("diameter") == "auto":
            own_default = self._entry.settings["diameter"].default is None
            arguments["diameter"] = known.get("diameter") or (None if own_default else "auto")
            if known.get("polarity") and "polarity" in self._entry.settings:
                arguments.setdefault("polarity", known["polarity"])
        return arguments


def fibre_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a step's arguments that an estimate of its diameter takes."""
    names = ("spacing", "axes", "channel_axis", "polarity")
    return {name: arguments[name] for name in names if arguments.get(name) is not None}

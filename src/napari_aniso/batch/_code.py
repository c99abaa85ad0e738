"""A recipe as Python code."""

from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any

from ..fibers import Material
from ..io._internal import IMAGE, TABLE
from ..orientation import estimate_diameter
from ._operations import FIBRES, FIELD
from ._step import Step, fibre_arguments


class _Expression(str):
    """Code that stands in place of a value."""


class _Script:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.parts: set[str] = set()
        # The variable for each role, and that for each of the user's inputs.
        self._variables = {IMAGE: IMAGE}
        self.inputs: dict[tuple[str, str], str] = {}
        self._fibres: dict[str, Any] = {}

    def add(self, step: Step, rest: Sequence[Step]) -> None:
        operation, variables = step._entry, self._variables
        for role, name in step.inputs.items():
            count = sum(other == role for other, _ in self.inputs)
            variable = f"{role}_{count + 1}" if count else role
            variables[role] = self.inputs.setdefault((role, name), variable)
        if operation.code is not None:
            changed = set(variables) - {TABLE} if operation.cuts_to else {IMAGE}
            for name in sorted(variables[role] for role in changed):
                self.lines.append(f"{name} = {operation.code(name, **step.arguments)}")
            return
        unnamed = {name: _Expression(operation.takes[name][0]) for name in operation.required[1:]}
        given = unnamed | {
            parameter: _Expression(variables[found[0]])
            for parameter, roles in list(operation.takes.items())[1:]
            if (found := [role for role in roles if role in variables])
        }
        arguments = step._inheriting(self._fibres)
        if arguments.get("diameter") == "auto":
            options = fibre_arguments(arguments) | {k: v for k, v in given.items() if k == "mask"}
            self._call("diameter", estimate_diameter, IMAGE, options)
            arguments["diameter"] = _Expression("diameter")
        target = "analysis" if operation.chooses else operation.makes
        self._call(target, operation.function, operation.needs, arguments | given)
        names = ("diameter", "polarity")
        self._fibres |= {name: arguments[name] for name in names if name in arguments}
        if operation.makes == FIELD:
            variables.pop(FIBRES, None)
        parts = step._parts_before(rest) if rest else operation.parts
        self.lines += [f"{role} = {target}.{name}" for role, name in parts.items()]
        if operation.chooses:
            self._fibres = {name: _Expression(f"{target}.{name}") for name in names}
        variables |= {role: role for role in (operation.makes, *parts)}

    def _call(self, target: str, function: Any, first: str, arguments: dict[str, Any]) -> None:
        texts = [first, *(f"{name}={self._text(value)}" for name, value in arguments.items())]
        listed = "".join(f"    {one},\n" for one in texts)
        self.lines.append(f"{target} = {self._part(function)}.{function.__name__}(\n{listed})")

    def _text(self, value: Any) -> str:
        if is_dataclass(value):
            return f"{self._part(value)}.{value!r}"
        return value if isinstance(value, _Expression) else repr(value)

    def _part(self, thing: Any) -> str:
        # A material is defined beside the field that holds it, and is public in `fibers`.
        part = "fibers" if isinstance(thing, Material) else str(thing.__module__.split(".")[1])
        self.parts.add(part)
        return part


def as_python(steps: Sequence[Step], unit: str | None) -> str:
    script = _Script()
    for number, step in enumerate(steps, 1):
        script.add(step, steps[number:])
    # A repr keeps a name on its comment's line, whatever it holds.
    notes = [
        f"# Set {variable} to the array of {name!r}."
        for (_, name), variable in script.inputs.items()
    ]
    notes += [f"# The unit of length is {unit!r}."] * (unit is not None)
    imports = [f"from napari_aniso import {', '.join(sorted(script.parts))}", ""]
    return "\n".join([*imports * bool(script.parts), *notes, *script.lines, ""])

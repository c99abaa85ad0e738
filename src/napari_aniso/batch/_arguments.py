"""A step's arguments as plain data and back, with errors that say what would work."""

import dataclasses
import difflib
import numbers
import types
import typing
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._core import checks
from ..fibers import Material
from ..fibers._internal import ESTIMATORS, KINDS, SPECIMENS
from ..io._internal import material_as_data, material_from_data
from ..mechanics._internal import checked_constituent, checked_transform
from ._operations import OPTIONS, Operation

# Words that the runner replaces before it calls a function.
_RUNNERS_WORDS = {"diameter": "auto", "axes": "slices"}
_CHOICES: dict[str, Collection[str]] = {
    "polarity": ("bright", "dark"),
    "kind": KINDS,
    "specimen": SPECIMENS,
    "estimator": ESTIMATORS,
}


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"The key {twice[0]!r} stands twice in one object.")
    return dict(pairs)


def check_known(kind: str, name: Any, names: Collection[str]) -> None:
    if not isinstance(name, str) or name not in names:
        close = difflib.get_close_matches(str(name), list(names), 1)
        advice = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."
        raise ValueError(f"{name!r} is no known {kind}. {advice}")


def check_keys(
    kind: str, data: Any, needed: tuple[str, ...], optional: tuple[str, ...] = ()
) -> None:
    if not isinstance(data, dict):
        raise ValueError(f"A {kind} must be an object with the keys {', '.join(needed)}.")
    for key in data:
        check_known(f"key of a {kind}", key, needed + optional)
    for key in needed:
        if key not in data:
            raise ValueError(f"A {kind} needs the key {key!r}.")


def check_value(operation: Operation, name: str, value: Any) -> None:
    """Refuse what is wrong for any image, so that no file is read in vain."""
    if value is None or (name in _RUNNERS_WORDS and value == _RUNNERS_WORDS[name]):
        return
    label = f"The {name} of {operation.function.__name__}"
    hint = operation.settings[name].annotation
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    kinds = set(typing.get_args(hint) if is_union else [hint]) - {types.NoneType}
    if name in ("diameter", "aspect_ratio"):
        checks.positive(label, value)
    elif name == "transform":
        checked_transform(value)
    elif name in ("fiber", "matrix"):
        checked_constituent(name, value)
    elif name in _CHOICES and operation.chooses:
        checks.choice(label, value, _CHOICES[name])
    elif kinds <= {int, float} and not isinstance(value, numbers.Real):
        raise TypeError(f"{label} must be a number, not {value!r}.")
    elif kinds == {str} and not isinstance(value, str):
        raise TypeError(f"{label} must be text, not {value!r}.")
    elif name in operation.length_powers({}) and _has_text(value):
        raise TypeError(f"{label} must be one number or several, not {value!r}.")
    elif isinstance(value, str) and str not in kinds:
        raise TypeError(f"{label} cannot be the text {value!r}.")


def _has_text(value: Any) -> bool:
    return any(map(_has_text, value)) if isinstance(value, list) else isinstance(value, str)


def encoded(value: Any) -> Any:
    if isinstance(value, Material):
        return {"type": Material.__name__, **material_as_data(value)}
    if type(value) in OPTIONS.values():
        return {"type": type(value).__name__, **encoded(dataclasses.asdict(value))}
    if isinstance(value, Mapping):
        return {name: encoded(entry) for name, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [encoded(entry) for entry in value]
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(f"A recipe cannot hold {value!r}: only numbers, text, lists and methods.")


def decoded(arguments: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _option(value) if isinstance(value, dict) else value
        for name, value in arguments.items()
    }


def _option(data: dict[str, Any]) -> Any:
    fields = {name: value for name, value in data.items() if name != "type"}
    if data.get("type") == Material.__name__:
        return material_from_data(fields)
    check_known("type", data.get("type"), OPTIONS)
    kind = OPTIONS[data["type"]]
    check_keys(data["type"], data, ("type",), tuple(one.name for one in dataclasses.fields(kind)))
    return kind(**fields)

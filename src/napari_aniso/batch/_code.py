"""A recipe as Python code."""

from collections.abc import Sequence
from typing import Any

from ._operations import ESTIMATORS, OPERATIONS


def _part(thing: Any) -> str:
    return str(thing.__module__.split(".")[1])


def as_python(steps: Sequence[Any]) -> str:
    lines, parts = [], set()
    for step in steps:
        name, arguments = step.operation, []
        for key, value in step.arguments.items():
            is_option = hasattr(value, "__dataclass_fields__")
            parts |= {_part(value)} if is_option else set()
            text = f"{_part(value)}.{value!r}" if is_option else repr(value)
            if key == "diameter" and value == "auto" and name == "analyze":
                text = "None"
            elif key == "diameter" and value == "auto":
                geometry = "".join(
                    f", {one}={step.arguments[one]!r}"
                    for one in ("spacing", "axes", "polarity")
                    if one in step.arguments
                )
                text = f"orientation.estimate_diameter(image{geometry})"
                parts.add("orientation")
            arguments.append(f"{key}={text}")
        if name == "grey":
            lines.append("image = image[..., :3].mean(axis=-1)")
            continue
        done = " ".join(line.partition(" ")[0] for line in lines)
        target, inputs = "image", ["image", "missing"] if name == "inpaint" else ["image"]
        if name == "analyze":
            target = "analysis"
        elif name in ESTIMATORS:
            target = "field"
        elif name == "segment":
            target, arguments = "fibres", arguments + ["field=field"] * ("field" in done)
        elif name == "measure":
            target, inputs = "measurements", ["field"] + ["fibres"] * ("fibres" in done)
        parts.add(part := _part(OPERATIONS[name]))
        listed = "".join(f"    {one},\n" for one in inputs + arguments)
        lines.append(f"{target} = {part}.{name}(\n{listed})")
        if name == "analyze":
            lines += ["field = analysis.field", "fibres = analysis.fibers"]
    return (
        f"from napari_aniso import {', '.join(sorted(parts))}\n\n" * bool(parts)
        + "\n".join(lines)
        + "\n"
    )

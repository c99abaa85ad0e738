"""What a field and traces both save of their analysis: the warnings, the material and the fit."""

import math
from collections.abc import Mapping
from typing import Any

from .._core import checks
from ..fibers import Material, Traces
from ..orientation import OrientationField
from ..orientation._internal import Figure
from ._saved_warnings import warnings_as_data, warnings_from_data


def analysis_as_data(result: OrientationField | Traces) -> dict[str, Any]:
    """Return plain data for JSON. What is not known is None."""
    material, fit = result._material, result._fit
    return {
        "warnings": warnings_as_data(result.warnings),
        "material": None if material is None else material_as_data(material),
        "fit": None if fit is None or math.isnan(fit) else float(fit),
    }


def analysis_from_data(notes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments for a field or traces. Earlier versions lack the material and fit."""
    material, fit = notes.get("material"), notes.get("fit")
    return {
        "warnings": warnings_from_data(notes.get("warnings", [])),
        "_material": None if material is None else material_from_data(material),
        "_fit": None if fit is None else checks.number("A saved fit", fit),
    }


def material_as_data(material: Material) -> dict[str, Any]:
    """Return plain data for JSON, which has no NaN: an unknown diameter is None."""
    figures = [[name, _plain(value), power] for name, value, power in material._figures]
    optional = {"shapes": list(material._shapes), "figures": figures}
    return {
        "kind": material.kind,
        "polarity": material.polarity,
        "diameter": _plain(material.diameter),
        "diameters": [float(one) for one in material.diameters],
        "reasons": dict(material.reasons),
    } | {name: one for name, one in optional.items() if one}


def _plain(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _figure_from_data(data: Any) -> Figure:
    match data:
        case [str(name), None | int() | float() as value, -2 | 0 | 1 | 2 as power]:
            return Figure(name, math.nan if value is None else value, power)
    raise ValueError(f"A material's figure needs a name, a value and a power, not {data!r}.")


def material_from_data(data: Any) -> Material:
    match data:
        case {"kind": str(kind), "polarity": str(polarity), "diameter": diameter, **rest} if (
            set(rest) <= {"diameters", "reasons", "shapes", "figures"}
            and isinstance(diameters := rest.get("diameters", []), list)
            and isinstance(reasons := rest.get("reasons", {}), dict)
            and isinstance(shapes := rest.get("shapes", []), list)
            and isinstance(figures := rest.get("figures", []), list)
            and all(isinstance(one, str) for one in (*reasons.values(), *shapes))
        ):
            name = "A material's diameter"
            return Material(
                kind,
                checks.choice("A material's polarity", polarity, ("bright", "dark")),
                math.nan if diameter is None else checks.positive(name, diameter),
                tuple(checks.positive(name, one) for one in diameters),
                dict(reasons),
                tuple(shapes),
                tuple(map(_figure_from_data, figures)),
            )
    raise ValueError(
        "A material needs a kind, a polarity and a diameter, and may have a list of diameters and "
        f"reasons as named texts. This one is {data!r}."
    )

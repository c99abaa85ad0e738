"""A recipe's steps and the choices of its analysis, for people to read."""

import math
from typing import Any

from .._core.execution.cautions import DIAMETER
from ..fibers import Material
from ..orientation._internal import lacks_single_fibres
from ._marks import in_doubt

_LENGTHS = ("diameter", "sigma_along", "sigma_across", "pooling", "sigma", "rho")
_NOUNS = {"surface": "fibres in a mat", "section": "fibres, cut across", "texture": "texture"}


def steps_in(recipe: Any) -> list[dict[str, Any]]:
    return list(recipe.get("steps", [])) if isinstance(recipe, dict) else []


def history_in_words(recipe: Any) -> list[str]:
    """Return a sentence for each step, with the arguments that were set and the inputs."""

    def listed(values: dict[str, Any]) -> str:
        return ", ".join(
            f"{name.replace('_', ' ')} {f'({listed(one)})' if isinstance(one, dict) else one}"
            for name, one in values.items()
            if one is not None
        )

    sentences = []
    for step in steps_in(recipe):
        inputs = {f"with the {role}": f'"{name}"' for role, name in step.get("inputs", {}).items()}
        details = listed(step.get("arguments", {}) | inputs)
        title = str(step.get("operation")).replace("_", " ").capitalize()
        sentences.append(f"{title}: {details}." if details else f"{title}.")
    return sentences


def choices_in(recipe: Any, unit: str) -> dict[str, Any]:
    """Return them by their captions. `recipe` is plain data. Without an analysis there are none."""
    found = [
        one["arguments"] for one in steps_in(recipe) if "estimator" in one.get("arguments", {})
    ]
    if not found:
        return {}
    names = {name: f"{name.replace('_', ' ')} ({unit})" for name in _LENGTHS}
    names |= {"polarity": "polarity", "estimator": "estimator"}
    values = ((caption, found[-1].get(name)) for name, caption in names.items())
    return {caption: "" if value is None else value for caption, value in values}


def settings_in_words(recipe: Any, unit: str) -> str:
    """Return the choices of the analysis as a list in one line."""
    words = []
    for caption, value in choices_in(recipe, unit).items():
        name, has_unit, _ = caption.partition(" (")
        if value != "":
            words.append(f"{name} {str(value).replace('_', ' ')}" + f" {unit}" * bool(has_unit))
    return ", ".join(words)


def in_words(recipe: Any, unit: str, result: Any) -> str:
    """Return the choices that led to a field, to measurements or to traces."""
    if not (choices := choices_in(recipe, unit)):
        return ""
    polarity, estimator = choices.pop("polarity"), choices.pop("estimator").replace("_", " ")
    lengths = {name.partition(" (")[0]: value for name, value in choices.items() if value != ""}
    diameter = ""
    if (size := lengths.pop("diameter", None)) and not lacks_single_fibres(result._material):
        diameter = f", {_thickness(size, unit, result)}"
    scales = "".join(f", {name} {value:g}" for name, value in lengths.items())
    noun = _NOUNS.get(getattr(result._material, "kind", ""), "fibres")
    fibres = f"{polarity} {noun}".strip().capitalize()
    return f"{fibres}{diameter}. Directions by {estimator or 'a suited method'}{scales}."


def _thickness(diameter: float, unit: str, result: Any) -> str:
    """Name each population's diameter too, if there are several."""
    sizes = getattr(result._material, "diameters", ())
    each = f", in sizes of {' and '.join(f'{one:.3g}' for one in sizes)}" * (len(sizes) > 1)
    return f"{diameter:g} {unit} thick{each}{in_doubt(DIAMETER, result.warnings)}"


def fit_in_words(result: Any) -> str:
    """Return "" for a field, measurements or traces whose fit is not known."""
    if result._fit is None or math.isnan(result._fit):
        return ""
    return f"Fit {result._fit:.2f}: the share of the image that the analysis explains."


def evidence_in_words(result: Any, unit: str) -> list[str]:
    """Return a paragraph for each choice of the material, with its evidence and its runner-up."""
    material: Material | None = result._material
    if material is None:
        return []
    chosen = {
        "kind": material.kind,
        "polarity": material.polarity,
        "diameter": "none"
        if lacks_single_fibres(material)
        else _thickness(material.diameter, unit, result),
    }
    return [
        f"{name.capitalize()}: {value}. {material.reasons.get(name, '')}".strip()
        for name, value in chosen.items()
    ]

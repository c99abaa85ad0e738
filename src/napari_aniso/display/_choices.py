"""The choices of an analysis, as a recipe records them, for people to read."""

from typing import Any

_LENGTHS = ("diameter", "sigma_along", "sigma_across", "pooling", "sigma", "rho")


def choices_in(recipe: Any, unit: str) -> dict[str, Any]:
    """By their captions. `recipe` is plain data, and without an analysis there are none."""
    steps = recipe.get("steps", []) if isinstance(recipe, dict) else []
    found = [one.get("arguments", {}) for one in steps if one.get("operation") == "analyze"]
    if not found:
        return {}
    names = {name: f"{name.replace('_', ' ')} ({unit})" for name in _LENGTHS}
    names |= {"polarity": "polarity", "estimator": "estimator"}
    values = ((caption, found[-1].get(name)) for name, caption in names.items())
    return {caption: "" if value is None else value for caption, value in values}


def in_words(recipe: Any, unit: str) -> str:
    if not (choices := choices_in(recipe, unit)):
        return ""
    polarity, estimator = choices.pop("polarity"), choices.pop("estimator").replace("_", " ")
    lengths = {name.partition(" (")[0]: value for name, value in choices.items() if value != ""}
    diameter = f", {lengths.pop('diameter'):g} {unit} thick" if "diameter" in lengths else ""
    scales = "".join(f", {name} {value:g}" for name, value in lengths.items())
    fibres = f"{polarity} fibres".strip().capitalize()
    return f"{fibres}{diameter}. Directions by {estimator or 'a suited method'}{scales}."

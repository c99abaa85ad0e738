"""The controls of the three estimators, and the recipes that they stand for."""

from collections.abc import Callable
from typing import Any

from ...batch import Step
from ...batch._internal import OPERATIONS, default_of
from .algorithm import Algorithm
from .controls import Automatic, Toggle
from .form import Form
from .source import Source

NAMES = {
    "maximal_response": "Maximal response",
    "structure_tensor": "Structure tensor",
    "hessian": "Hessian",
}
_LENGTHS = {
    "maximal_response": {
        "sigma_along": (
            "Sigma along",
            "The filter's length. A longer one copes with more noise, and a shorter one follows "
            "curves.",
        ),
        "sigma_across": ("Sigma across", "The filter's width."),
        "pooling": (
            "Pooling",
            "How widely the responses are averaged. 0 averages nothing, as in the papers.",
        ),
    },
    "structure_tensor": {
        "sigma": ("Sigma", "How much the image is smoothed before its gradient is taken."),
        "rho": (
            "Rho",
            "How widely gradients are averaged. Wider copes with more noise, but mixes fibres.",
        ),
    },
    "hessian": {
        "sigma": ("Sigma", "How much the image is smoothed before its curvature is taken."),
    },
}


def set_scales(operation: str, controls: dict[str, Any], arguments: dict[str, Any]) -> None:
    for name, control in controls.items():
        given = arguments.get(name)
        control.value = default_of(operation, name) if given is None else given


def scale_controls(
    operation: str, form: Form, length: Callable[[Automatic], Automatic]
) -> dict[str, Any]:
    """Add an estimator's own controls to `form`. They are named as its arguments."""
    controls: dict[str, Any] = {
        name: form.add(length(Automatic(*texts))) for name, texts in _LENGTHS[operation].items()
    }
    if operation == "maximal_response":
        controls["step"] = form.add(
            Automatic("Step", "The angle between the directions tried.", "°")
        )
        tooltip = "Interpolate between the directions tried."
        controls["refine"] = form.add(Toggle("Refine", tooltip, default_of(operation, "refine")))
        controls["method"] = Algorithm(form)
    return controls


def typed_scales(operation: str, controls: dict[str, Any]) -> dict[str, Any]:
    """Those that differ from the estimator's defaults."""
    values = {name: control.value for name, control in controls.items()}
    return {name: value for name, value in values.items() if value != default_of(operation, name)}


def estimator_step(
    source: Source, operation: str, diameter: float | str, polarity: str | None, scales: dict
) -> Step:
    if polarity is not None and "polarity" in OPERATIONS[operation].settings:
        scales = scales | {"polarity": polarity}
    return source.step(operation, diameter=diameter, **scales)

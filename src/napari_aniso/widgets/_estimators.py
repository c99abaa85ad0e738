"""The controls of the three estimators, and the recipes that they stand for."""

from collections.abc import Callable
from typing import Any

from ..batch import Recipe, Step
from ..batch._operations import grey, parameters_of
from ..orientation import estimate_diameter
from ._algorithm import Algorithm
from ._controls import Automatic, Choice, LayerChoice, Number, Toggle
from ._form import Form
from ._jobs import Job, Work
from ._source import Source, full_data, record_of
from ._tool import Tool

NAMES = {
    "maximal_response": "Maximal response",
    "structure_tensor": "Structure tensor",
    "hessian": "Hessian",
}
_LENGTHS = {
    "maximal_response": {
        "sigma_along": (
            "Sigma along",
            "The kernels' length. Longer beats noise; shorter follows curves.",
        ),
        "sigma_across": ("Sigma across", "The kernels' width."),
        "pooling": ("Pooling", "How widely neighbours vote together. 0 is the published method."),
    },
    "structure_tensor": {
        "sigma": ("Sigma", "How much the image is smoothed before its gradient is taken."),
        "rho": ("Rho", "How widely gradients are averaged. Wider beats noise, and mixes fibres."),
    },
    "hessian": {
        "sigma": ("Sigma", "How much the image is smoothed before its curvature is taken."),
    },
}


def default_of(operation: str, name: str) -> Any:
    return parameters_of(operation)[name].default


def diameter_control() -> Number:
    tooltip = "How thick a fibre is. A rough value will do; every other scale follows from it."
    return Number("Fibre diameter", tooltip, 4)


def polarity_control() -> Choice:
    options = {"bright": "bright on dark", "dark": "dark on bright"}
    return Choice("Fibres are", "Whether fibres are brighter or darker than the rest.", options)


def estimating(source: Source, polarity: str, mask: Any) -> Work:
    def work(job: Job) -> float:
        image = grey(source.data) if source.rgb else source.data
        found = estimate_diameter(
            image,
            polarity=polarity,
            spacing=source.spacing,
            axes=source.axes,
            mask=mask,
            progress=job.progress,
        )
        return float(f"{found:.2g}")

    return work


def set_scales(controls: dict[str, Any], arguments: dict[str, Any]) -> None:
    for name, control in controls.items():
        control.value = arguments[name]


def preset_diameter(control: Number, layer: Any, source: Source | None) -> None:
    """A sample knows its fibres' diameter."""
    if source is not None and (phantom := record_of(layer).get("phantom")) is not None:
        control.value = float(f"{phantom.diameter * source.spacing[-1] / phantom.spacing[-1]:.3g}")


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


def recipe_for(
    source: Source, operation: str, diameter: float, polarity: str, controls: dict[str, Any]
) -> Recipe:
    arguments = {name: control.value for name, control in controls.items()}
    arguments = {name: value for name, value in arguments.items() if value is not None}
    if operation != "structure_tensor":
        arguments["polarity"] = polarity
    step = source.step(operation, diameter=diameter, **arguments)
    return Recipe([Step("grey"), step] if source.rgb else [step])


class FibreTool(Tool):
    """A widget with the fibres' diameter and polarity."""

    mask: LayerChoice

    def _add_fibre_controls(self) -> None:
        self.diameter = self._form.add(self._length(diameter_control()))
        tooltip = "Measure it on the most distinct fibres in the middle of the image."
        self._form.add_button("Estimate the diameter", tooltip, self.estimate_diameter)
        self.polarity = self._form.add(polarity_control())

    def estimate_diameter(self) -> None:
        """Start on an estimate, which then becomes `diameter`."""

        def deliver(found: float) -> None:
            self.diameter.value = found

        self._start(
            lambda source: estimating(source, self.polarity.value, full_data(self.mask.value)),
            deliver,
        )

    def _adapt(self, source: Source | None) -> None:
        preset_diameter(self.diameter, self.layer.value, source)

    def _take_fibres(self, arguments: dict[str, Any]) -> None:
        self.polarity.value = arguments.get("polarity", self.polarity.value)
        if arguments["diameter"] == "auto":
            self.estimate_diameter()
        else:
            self.diameter.value = arguments["diameter"]

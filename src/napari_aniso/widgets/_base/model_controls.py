"""The controls of a diffusion model."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...diffusion._internal import CHOICES, FALLING, NAMES, length_powers
from .controls import Automatic, Choice, Toggle
from .form import Form

TITLES = {
    "Homogeneous": "Homogeneous",
    "Isotropic": "Isotropic (Perona-Malik)",
    "EdgeEnhancing": "Edge-enhancing",
    "CoherenceEnhancing": "Coherence-enhancing",
    "Wei": "Wei (4th order)",
    "Lcis": "LCIS (4th order)",
    "Frobenius": "Frobenius (4th order)",
    "Biharmonic": "Biharmonic (4th order)",
}
_WORDS = {
    "perona_malik": "Perona-Malik",
    "charbonnier": "Charbonnier",
    "weickert": "Weickert",
    "sum": "sum of gradients",
    "mean": "gradient of the mean",
    "neumann": "flat (Neumann)",
    "second_order": "straight (2nd order)",
    "hessian": "curvature (Hessian)",
    1.0: "constant 1",
    0.001: "constant 0.001",
}


def _choice(label: str, tooltip: str, values: Sequence[Any]) -> Choice:
    return Choice(
        label, tooltip, {one: _WORDS.get(one, str(one).replace("_", " ")) for one in values}
    )


def _controls(length: Callable[..., Automatic]) -> dict[str, Any]:
    edge = "The gradient above which an edge is kept, in intensity per unit of length."
    return {
        "contrast": Automatic("Contrast", edge),
        "sigma": length(
            Automatic("Sigma", "How much the image is smoothed before edges are looked for.")
        ),
        "rho": length(Automatic("Rho", "How widely directions are averaged.")),
        "diffusivity": _choice(
            "Diffusivity",
            "How quickly the smoothing across an edge falls as the edge gets steeper.",
            (*FALLING, 0.001, 1.0),
        ),
        "diffusivity_along": _choice(
            "Diffusivity along", "The smoothing along the structure.", (1.0, *NAMES)
        ),
        "contrast_along": Automatic(
            "Contrast along", "The contrast for the diffusivity along, if it is to differ."
        ),
        "structure": _choice(
            "Structure in 3D",
            "Whether to smooth within surfaces or along fibres.",
            CHOICES["structure"],
        ),
        "detector": _choice("Detector", "What counts as an edge.", CHOICES["detector"]),
        "boundary": _choice(
            "Border", "How the image goes on past its border.", CHOICES["boundary"]
        ),
        "coupling": _choice(
            "Colours share",
            "Whether the channels of a colour image share their edges.",
            CHOICES["coupling"],
        ),
        "anisotropic": Toggle("Anisotropic", "Keep smoothing along edges."),
        "linear": Toggle(
            "Steer by the first image", "Do not look for edges again as the image changes."
        ),
    }


class ModelControls:
    """Controls whose `value` is a model from `diffusion`. `fields` has them by their names."""

    def __init__(
        self,
        form: Form,
        defaults: Sequence[Any],
        length: Callable[..., Automatic],
        kind_form: Form | None = None,
    ) -> None:
        self._defaults = {type(model): model for model in defaults}
        titles = {kind: TITLES[kind.__name__] for kind in self._defaults}
        self.kind = (kind_form or form).add(Choice("Model", "The equation to solve.", titles))
        self.fields: dict[str, Any] = {
            name: form.add(one) for name, one in _controls(length).items()
        }
        for name in ("contrast", "contrast_along"):
            length(self.fields[name], partial(self.length_power, name))
        self.kind.changed.connect(self._reset)
        self._reset()

    def _names(self) -> list[str]:
        return [field.name for field in dataclasses.fields(self.kind.value)]

    def length_power(self, name: str) -> int:
        """Return the power of the unit of length in a time or a contrast."""
        detector = (
            {"detector": self.fields["detector"].value} if "detector" in self._names() else {}
        )
        return length_powers(self.kind.value(**detector))[name]

    def _reset(self) -> None:
        self._show(self._defaults[self.kind.value])

    def _show(self, model: Any) -> None:
        for name, control in self.fields.items():
            control.visible = name in self._names()
        for name in self._names():
            value = getattr(model, name)
            if name.startswith("diffusivity"):
                self.fields[name].offer(value, f"constant {value}")
            self.fields[name].value = value

    @property
    def value(self) -> Any:
        return self.kind.value(**{name: self.fields[name].value for name in self._names()})

    @value.setter
    def value(self, model: Any) -> None:
        self.kind.value = type(model)
        self._show(model)

"""The controls for a fibre or a matrix: a typical material, or the user's own constants."""

import dataclasses
from typing import Any

from ...mechanics import TransverselyIsotropic
from ...mechanics._internal import Typical
from .._base.controls import Choice, Number, plain_label
from .._base.form import Form

OWN, OWN_WITH_AXIS = "own", "own with axis"
# For each of `TransverselyIsotropic`'s constants: its caption and its tooltip.
_CONSTANTS = {
    "young_along": ("Modulus", "Young's modulus. That of a fibre is along its axis."),
    "poisson_along": ("Poisson's ratio", "The contraction across a pull along the axis."),
    "young_across": ("Modulus across", "Young's modulus across the fibre's axis."),
    "shear_along": ("Shear modulus", "In a plane that holds the fibre's axis."),
    "poisson_across": ("Ratio across", "Poisson's ratio within the fibre's cross-section."),
}
_ISOTROPIC = "young_along", "poisson_along"


class MaterialControls:
    """Changing a typical material's constant makes it the user's own.

    Attributes
    ----------
    kind : control
        The name of a typical material, "own", or for a fibre also "own with axis".
    constants : dict of controls
        By the names that `mechanics.TransverselyIsotropic` gives them, in MPa.
    density : control
        It converts a fraction by mass.
    """

    def __init__(self, label: str, typical: dict[str, Typical], form: Form) -> None:
        self._typical = typical
        options = {name: f"{one.title} (typical)" for name, one in typical.items()}
        options[OWN] = "my own"
        if any(isinstance(one.constants, TransverselyIsotropic) for one in typical.values()):
            options[OWN_WITH_AXIS] = "my own, anisotropic"
        tooltip = "Typical values are a start. For figures to publish, type those of your material."
        self.kind = form.add(Choice(label, tooltip, options))

    def add_constants(self, form: Form) -> None:
        self._source = form.add_wide(plain_label())
        self.constants = {
            name: form.add(
                Number(*texts, 0.3, low=-1, high=1, step=0.01)
                if name.startswith("poisson")
                else Number(*texts, 1000, step=100, unit="MPa")
            )
            for name, texts in _CONSTANTS.items()
        }
        self.density = form.add(
            Number("Density", "For a fraction by mass.", 1, step=0.05, unit="g/cm³")
        )
        for control in self.constants.values():
            control.changed.connect(self._make_own)
        self.kind.changed.connect(self._show)
        self._show()

    @property
    def _has_axis(self) -> bool:
        constants = getattr(self._typical.get(self.kind.value), "constants", None)
        return self.kind.value == OWN_WITH_AXIS or isinstance(constants, TransverselyIsotropic)

    @property
    def value(self) -> Any:
        """What `mechanics.stiffness` takes. Setting it sets the controls."""
        if self._has_axis:
            return TransverselyIsotropic(
                **{name: one.value for name, one in self.constants.items()}
            )
        return tuple(self.constants[name].value for name in _ISOTROPIC)

    @value.setter
    def value(self, material: Any) -> None:
        has_axis = isinstance(material, TransverselyIsotropic)
        material = material if has_axis else tuple(material)
        known = (name for name, one in self._typical.items() if one.constants == material)
        self.kind.value = next(known, OWN_WITH_AXIS if has_axis else OWN)
        self._fill_in(material)

    def _fill_in(self, material: Any) -> None:
        has_axis = isinstance(material, TransverselyIsotropic)
        values = (
            dataclasses.asdict(material)
            if has_axis
            else dict(zip(_ISOTROPIC, material, strict=True))
        )
        for name, value in values.items():
            with self.constants[name].changed.blocked():
                self.constants[name].value = value

    def _make_own(self) -> None:
        self.kind.value = OWN_WITH_AXIS if self._has_axis else OWN

    def _show(self) -> None:
        words = "your own values."
        if (typical := self._typical.get(self.kind.value)) is not None:
            self._fill_in(typical.constants)
            self.density.value = typical.density
            words = f"typical values, from {typical.source}."
        self._source.setText(f"{self.kind.label}: {words}")
        for name, control in self.constants.items():
            control.visible = self._has_axis or name in _ISOTROPIC

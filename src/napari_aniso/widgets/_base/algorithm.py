"""The choice of a Gaussian algorithm."""

import dataclasses
from typing import Any

from ...filters._internal import INTERPOLATIONS, METHODS, Hybrid, checked_method
from .controls import Choice, Toggle
from .form import Form


class Algorithm:
    """Three controls whose `value` is a method from `filters`."""

    def __init__(self, form: Form) -> None:
        tooltip = "Lattice is the fastest, and nearly exact. The others reproduce the papers."
        self._kind = form.add(
            Choice("Algorithm", tooltip, {kind: kind.__name__ for kind in METHODS})
        )
        kinds = {kind: kind for kind in INTERPOLATIONS}
        self._options: dict[str, Any] = {
            "interpolation": form.add(
                Choice("Interpolation", "How values between voxels are read.", kinds)
            ),
            "major_axis": form.add(
                Toggle(
                    "Major axis first", "Filter first along the axis on which the kernel is widest."
                )
            ),
        }
        for name, value in dataclasses.asdict(Hybrid()).items():
            self._options[name].value = value
        self._kind.changed.connect(self._show, max_args=0)
        self._show()

    def _fields(self) -> list[str]:
        return [field.name for field in dataclasses.fields(self._kind.value)]

    @property
    def value(self) -> Any:
        return self._kind.value(**{name: self._options[name].value for name in self._fields()})

    @value.setter
    def value(self, method: Any) -> None:
        self._kind.value = type(checked_method(method))
        for name in self._fields():
            self._options[name].value = getattr(method, name)

    def _show(self, is_visible: bool = True) -> None:
        self._kind.visible = is_visible
        for name, control in self._options.items():
            control.visible = is_visible and name in self._fields()

    visible = property(fset=_show)

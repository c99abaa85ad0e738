"""Keeping the controls that hold lengths right when the layer or its voxel size changes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...io._internal import NO_UNIT, shown_unit, unit_factor


class Lengths:
    """What was typed in a physical unit keeps its length, and all else its size in voxels."""

    def __init__(self) -> None:
        self._unit, self._voxel, self._is_quiet = NO_UNIT, 1.0, False
        self._controls: list[tuple[Any, Callable[[], int] | None]] = []
        # For each control that was set, by its id: whether the unit was a physical one then.
        self._typed: dict[int, bool] = {}

    def add(self, control: Any, power: Callable[[], int] | None = None) -> Any:
        """`power` gives that of the unit of length, if the control holds no plain length."""
        self._controls.append((control, power))
        control.changed.connect(partial(self._note, id(control)), max_args=0)
        return control

    def is_typed(self, control: Any) -> bool:
        return id(control) in self._typed

    def suggest(self, control: Any, value: float | None) -> None:
        """Set a value that does not count as typed."""
        self._typed.pop(id(control), None)
        with self._quietly():
            control.value = value

    def follow(self, unit: str, voxel: float) -> None:
        """Convert all for another unit or finest spacing."""
        in_voxels, converted = voxel / self._voxel, unit_factor(self._unit, unit)
        self._unit, self._voxel = unit, voxel
        with self._quietly():
            for control, power in self._controls:
                if converted is None and self.is_typed(control):
                    self._typed[id(control)] = False
                factor = converted if converted and self._typed.get(id(control)) else in_voxels
                if power is None:
                    control.set_unit(shown_unit(unit))
                if factor != 1:
                    control.rescale(factor ** (1 if power is None else power()))

    def _note(self, key: int) -> None:
        if not self._is_quiet:
            self._typed[key] = self._unit != NO_UNIT

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._is_quiet = True
        try:
            yield
        finally:
            self._is_quiet = False

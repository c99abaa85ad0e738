"""The controls for regions that the user draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from .._base.controls import Automatic, LayerChoice
from .._base.form import Form
from .._base.layers import is_shapes
from .._base.shapes import Drawn
from .._base.source import Source


class RegionControls:
    """`timer` runs out a moment after the shapes have changed while the controls are on show."""

    def __init__(self, viewer: Any, form: Form, timer: QTimer, draw: Callable[[], None]) -> None:
        self._form, self._timer, self._followed = form, timer, None
        tooltip = "Each shape is measured on its own, and again when you move it."
        self.layer = form.add(LayerChoice("Regions", tooltip, viewer, is_shapes))
        form.add_button("Draw regions", "Drag rectangles in the viewer.", draw)
        self.first, self.last = (
            form.add(Automatic(f"{word} slice", "A shape goes through these slices, from 0."))
            for word in ("First", "Last")
        )
        self._is_active = False
        self.layer.changed.connect(self._follow)
        self._follow()

    def activate(self, is_active: bool) -> None:
        self._form.visible = self._is_active = is_active

    def arguments(self, source: Source) -> dict[str, Any]:
        """Return those of `fibers.measure`."""
        if not self._is_active:
            return {}
        if (layer := self.layer.value) is None or not layer.data:
            raise ValueError("There is no region yet. Draw one.")
        first, last = self.first.value, self.last.value
        slices = [int(first or 0), int(max(source.shape) if last is None else last)]
        polygons = Drawn.of(layer, source.placement, source.shape, True).polygons(source.axes)
        return {"regions": polygons, "slices": None if first is last is None else slices}

    def take(self, arguments: dict[str, Any]) -> None:
        """Put the regions of a recipe into the chosen layer."""
        self.first.value, self.last.value = arguments["slices"] or (None, None)
        corners = (np.nan_to_num(np.array(one, float)) for one in arguments["regions"])
        shapes = self.layer.value
        shapes.add_polygons(
            [np.pad(one, ((0, 0), (shapes.ndim - one.shape[1], 0))) for one in corners]
        )

    def _follow(self) -> None:
        if self._followed is not None:
            self._followed.events.data.disconnect(self._on_shapes)
        self._followed = self.layer.value
        if self._followed is not None:
            self._followed.events.data.connect(self._on_shapes)

    def _on_shapes(self, event: Any) -> None:
        if self._is_active and event.action in ("added", "changed", "removed"):
            self._timer.start()

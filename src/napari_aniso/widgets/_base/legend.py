"""The legend of the direction map in view, and the readout under it."""

from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QVBoxLayout, QWidget
from scipy import linalg

from ...display._internal import draw_turned_legend
from .controls import plain_label
from .form import Form
from .hover import PROMPT, readout, top_direction_map
from .layers import is_whole_map, record_of
from .placement import Placement
from .plot import Plot


def _view_of(viewer: Any, layer: Any) -> np.ndarray:
    """Return the map's axes on screen as columns, with the rows (depth,) down and right."""
    axes, placement = list(record_of(layer)["field"].axes), Placement.of(layer)
    turned = linalg.polar(placement.matrix(placement.units)[np.ix_(axes, axes)])[0]
    offset = viewer.dims.ndim - layer.ndim
    order = [axes.index(axis - offset) for axis in viewer.dims.order if axis - offset in axes]
    vertical, horizontal = map(str, viewer.scene.camera.orientation2d)
    signs = [1, 1 if vertical == "down" else -1, 1 if horizontal == "right" else -1]
    return np.c_[signs[-len(axes) :]] * turned[order] if len(order) == len(axes) else turned


class Legend(QWidget):
    """Hidden while there is no map. `ndim` is 2 for the wheel and 3 for the hemisphere."""

    def __init__(self, viewer: Any, height: int = 190) -> None:
        super().__init__()
        self.ndim: int | None = None
        self._view: Any = None
        self._viewer, self._plot, self.readout = viewer, Plot(viewer, height), plain_label()
        self.readout.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.readout.setWordWrap(False)
        self.readout.setFixedHeight(3 * self.fontMetrics().height())
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._plot)
        column.addWidget(self.readout)
        # For what can be done with a whole map.
        self.actions_form = Form()
        column.addWidget(self.actions_form.native)
        events = viewer.layers.events
        turned = viewer.dims.events.order, viewer.scene.camera.events.orientation
        for event in (
            events.inserted,
            events.removed,
            viewer.layers.selection.events.active,
            *turned,
        ):
            event.connect(self.refresh)
        viewer.cursor.events.position.connect(self._read)
        self.hide()

    def refresh(self, *_: object) -> None:
        self._follow_map()
        self.readout.setText(PROMPT)

    def _follow_map(self) -> None:
        layer = top_direction_map(self._viewer)
        view = None if layer is None else _view_of(self._viewer, layer)
        if view is not None and not np.array_equal(view, self._view):
            self._plot.show_drawing(
                lambda figure, ink: draw_turned_legend(figure.add_axes((0, 0, 1, 1)), view, ink)
            )
        self._view, self.ndim = view, None if view is None else len(view)
        self.setVisible(view is not None)
        self.actions_form.visible = top_direction_map(self._viewer, is_whole_map) is not None

    def _read(self, *_: object) -> None:
        self._follow_map()
        self.readout.setText(readout(self._viewer))

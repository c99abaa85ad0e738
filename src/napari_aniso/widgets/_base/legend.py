"""The legend of the direction map in view, and the readout under it."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...display import draw_legend
from .controls import plain_label
from .form import Form
from .hover import PROMPT, is_whole_map, readout, top_direction_map
from .plot import Plot
from .source import record_of


class Legend(QWidget):
    """Hidden while there is no map. `ndim` is 2 for the wheel and 3 for the hemisphere."""

    def __init__(self, viewer: Any, height: int = 190) -> None:
        super().__init__()
        self.ndim: int | None = None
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
        column.addWidget(self.actions_form)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, viewer.layers.selection.events.active):
            event.connect(self.refresh)
        viewer.cursor.events.position.connect(self._read)
        self.hide()

    def refresh(self, *_: object) -> None:
        self._follow_map()
        self.readout.setText(PROMPT)

    def _follow_map(self) -> None:
        layer = top_direction_map(self._viewer)
        ndim = None if layer is None else len(record_of(layer)["field"].axes)
        if ndim is not None and ndim != self.ndim:
            self._plot.show_drawing(
                lambda figure, ink: draw_legend(figure.add_axes((0, 0, 1, 1)), ndim, ink)
            )
        self.ndim = ndim
        self.setVisible(ndim is not None)
        self.actions_form.setVisible(top_direction_map(self._viewer, is_whole_map) is not None)

    def _read(self, *_: object) -> None:
        self._follow_map()
        self.readout.setText(readout(self._viewer))

"""A matplotlib figure that follows the viewer's theme."""

from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QSizePolicy

Drawing = Callable[[Figure, str], object]


class Plot(FigureCanvasQTAgg):
    def __init__(self, viewer: Any, height: int) -> None:
        super().__init__(Figure(dpi=100))
        self._viewer = viewer
        self._drawing: Drawing | None = None
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        viewer.events.theme.connect(self._redraw)
        self._redraw()

    def show_drawing(self, drawing: Drawing | None) -> None:
        """`drawing` gets the empty figure and the colour for text."""
        self._drawing = drawing
        self._redraw()

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # So that the dock scrolls.

    def _redraw(self, *_: object) -> None:
        theme = get_theme(self._viewer.theme)
        self.figure.clear()
        self.figure.set_facecolor(theme.background.as_hex())
        if self._drawing is not None:
            self._drawing(self.figure, theme.text.as_hex())
        self.draw_idle()

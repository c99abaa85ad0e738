"""A matplotlib figure that follows the viewer's theme.

It is drawn on another thread, since a drawing takes up to a tenth of a second and matplotlib's
first one several seconds.
"""

import threading
from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...display._internal import Drawing
from .jobs import Runner

_DPI = 100
# matplotlib's fonts serve one thread at a time.
_drawing_lock = threading.Lock()


def _render(
    drawing: Drawing, size: tuple[int, int], ratio: float, paper: str, ink: str
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels, and the first axes' x values at the picture's left and right edge."""
    with _drawing_lock:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure((size[0] / _DPI, size[1] / _DPI), _DPI * ratio, facecolor=paper)
        canvas = FigureCanvasAgg(figure)
        drawing(figure, ink)
        canvas.draw()
        edges = figure.axes[0].transData.inverted().transform([(0, 0), (size[0] * ratio, 0)])
        return np.array(canvas.buffer_rgba()), edges[:, 0]


class Plot(QWidget):
    """The mouse's signals give its place on the first x axis."""

    pressed = Signal(float)
    dragged = Signal(float)
    # The two ends of a drag, the lower first.
    ranged = Signal(float, float)

    def __init__(self, viewer: Any, height: int) -> None:
        super().__init__()
        self._viewer, self._is_stale, self._failure = viewer, False, ""
        self._drawing: Drawing | None = None
        self._picture: QImage | None = None
        self._edges = np.zeros(2)
        # Where a drag began and where it is, in pixels.
        self._drag: list[int] = []
        self.shows_range = True
        self._runner = Runner(self)
        self._runner.finished.connect(self._show)
        self._runner.failed.connect(self._fail)
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        viewer.events.theme.connect(self._redraw)

    @property
    def busy(self) -> bool:
        return self._runner.job is not None

    def show_drawing(self, drawing: Drawing | None) -> None:
        """`drawing` gets the empty figure and the colour for text. It must not touch Qt."""
        self._drawing = drawing
        self._redraw()

    def _redraw(self, *_: object) -> None:
        self._is_stale = True
        self._catch_up()

    def _catch_up(self) -> None:
        if not self._is_stale or self.busy or not self.isVisible():
            return
        self._is_stale, theme = False, get_theme(self._viewer.theme)
        if (drawing := self._drawing) is None:
            self._picture = None
            self.update()
            return
        size, ratio = (max(1, self.width()), self.height()), self.devicePixelRatioF()
        colours = theme.background.as_hex(), theme.text.as_hex()
        self._runner.start(lambda job: _render(drawing, size, ratio, *colours))

    def _show(self, result: tuple[np.ndarray, np.ndarray]) -> None:
        pixels, self._edges = result
        height, width, _ = pixels.shape
        self._picture = QImage(pixels.data, width, height, QImage.Format.Format_RGBA8888).copy()
        self._picture.setDevicePixelRatio(self.devicePixelRatioF())
        self._failure = ""
        self.update()
        self._catch_up()

    def _fail(self, text: str) -> None:
        self._picture, self._failure = None, f"This cannot be drawn: {text}"
        self.update()
        self._catch_up()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        if self._picture is None:
            painter.drawText(self.rect(), int(Qt.TextFlag.TextWordWrap), self._failure)
        else:
            painter.drawImage(0, 0, self._picture)
        if self.shows_range and self._drag:
            left, right = sorted(self._drag)
            painter.fillRect(left, 0, right - left, self.height(), QColor(128, 160, 255, 70))
        painter.end()

    def showEvent(self, event: Any) -> None:
        self._catch_up()

    def resizeEvent(self, event: Any) -> None:
        self._redraw()

    def _value_at(self, pixel: int) -> float:
        left, right = self._edges
        return float(left + (right - left) * pixel / self.width())

    def mousePressEvent(self, event: Any) -> None:
        if self._picture is not None:
            self._drag = [event.pos().x()] * 2
            self.pressed.emit(self._value_at(event.pos().x()))

    def mouseMoveEvent(self, event: Any) -> None:
        if self._drag:
            self._drag[1] = event.pos().x()
            self.dragged.emit(self._value_at(event.pos().x()))
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        drag, self._drag = self._drag, []
        if drag:
            self.ranged.emit(*sorted(map(self._value_at, (drag[0], event.pos().x()))))
            self.update()

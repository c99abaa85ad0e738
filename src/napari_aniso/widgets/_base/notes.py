"""A widget's message and warnings, at the foot of its dock, where they move no control."""

from collections.abc import Sequence

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ...display._internal import MARK
from .controls import plain_label

WARNING_STYLE = "background: rgba(230, 160, 20, 50); border-left: 3px solid #e6a014; padding: 5px"
# In pixels. More text than this scrolls.
_TALLEST = 190


class Notes(QScrollArea):
    """It is as tall as its text needs, up to a limit."""

    def __init__(self) -> None:
        super().__init__()
        self.message = plain_label()
        self.warning = plain_label()
        self.warning.setStyleSheet(WARNING_STYLE)
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(9, 2, 9, 4)
        column.addWidget(self.message)
        column.addWidget(self.warning)
        self.warning.hide()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, text: str, is_error: bool) -> None:
        if text != self.message.text():
            self.message.setStyleSheet("color: #e8564f" if is_error else "")
            self.message.setText(text)
            self.verticalScrollBar().setValue(0)
            self.updateGeometry()

    def warn(self, sentences: Sequence[str]) -> None:
        self.warning.setText("\n\n".join(f"{MARK} {one}" for one in sentences))
        self.warning.setVisible(bool(sentences))
        self.updateGeometry()

    def sizeHint(self) -> QSize:
        # Once a scroll bar is there, it narrows the text, which must then fit for it to go.
        width = self.width() - self.verticalScrollBar().sizeHint().width()
        frame = 2 * self.frameWidth()
        height = self.widget().heightForWidth(width - frame) + frame
        return QSize(width, min(height, _TALLEST))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, 0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.updateGeometry()

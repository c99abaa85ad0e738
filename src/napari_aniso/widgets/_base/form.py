"""Rows of controls."""

from collections.abc import Callable
from typing import Any, TypeVar

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QToolButton, QWidget

from .controls import Control

AnyControl = TypeVar("AnyControl", bound=Control)
# Its text, tooltip and action.
Button = tuple[str, str, Callable[[], object]]

_CAPTION_WIDTH, _INDENT = 124, 12


class Form(QWidget):
    """Rows of controls. A hidden row takes no room."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnMinimumWidth(0, _CAPTION_WIDTH)
        self._grid.setColumnStretch(1, 1)

    def add(self, control: AnyControl) -> AnyControl:
        control.setParent(self)
        control.changed.connect(self.changed)
        if control.caption.text():
            row = self._grid.rowCount()
            self._grid.addWidget(control.caption, row, 0)
            self._grid.addWidget(control.native, row, 1)
        else:
            control.caption.setParent(self)
            control.caption.hide()
            self.add_wide(control.native)
        if control.below is not None:
            self._grid.addWidget(control.below, self._grid.rowCount(), 1)
        return control

    def add_wide(self, widget: QWidget) -> Any:
        self._grid.addWidget(widget, self._grid.rowCount(), 0, 1, 2)
        return widget

    def add_button(self, text: str, tooltip: str, action: Callable[[], object]) -> QWidget:
        return self.add_buttons((text, tooltip, action))

    def add_buttons(self, *buttons: Button) -> QWidget:
        """In one row."""
        row = QWidget()
        layout = QHBoxLayout(row)
        layout.setContentsMargins(0, 0, 0, 0)
        for text, tooltip, action in buttons:
            button = QPushButton(text)
            button.setToolTip(f"<qt>{tooltip}</qt>")
            button.clicked.connect(action)
            layout.addWidget(button)
        return self.add_wide(row)

    def add_group(self) -> "Form":
        """Rows that can be filled later, or hidden together."""
        form = Form()
        form.changed.connect(self.changed)
        return self.add_wide(form)

    def add_folded(self, title: str) -> "Form":
        form, fold = Form(), QToolButton()

        def unfold(is_open: bool) -> None:
            fold.setText(f"{'▾' if is_open else '▸'} {title}")
            form.setVisible(is_open)

        form._grid.setContentsMargins(_INDENT, 0, 0, 6)
        form._grid.setColumnMinimumWidth(0, _CAPTION_WIDTH - _INDENT)
        fold.setCheckable(True)
        fold.setStyleSheet("background: transparent; font-weight: bold; padding: 2px 0")
        fold.toggled.connect(unfold)
        form.changed.connect(self.changed)
        self.add_wide(fold)
        self.add_wide(form)
        unfold(False)
        return form

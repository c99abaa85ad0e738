"""Rows of controls, in a magicgui container."""

from collections.abc import Callable, Iterator
from typing import Any

from magicgui import widgets
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QLabel,
    QSizePolicy,
    QSlider,
    QToolButton,
    QWidget,
)

from .controls import Sliding

# Its text, tooltip and action.
Button = tuple[str, str, Callable[[], object]]

_CAPTION_WIDTH, _INDENT = 120, 12


def set_visible(control: Any, is_visible: bool) -> None:
    """Show or hide a control's rows."""
    for part in _parts(control):
        part.visible = is_visible


def _parts(control: Any) -> list[Any]:
    return [control, control.slider] if isinstance(control, Sliding) else [control]


class _NoWheel(QObject):
    """Leaves the mouse wheel to the dock, which then scrolls."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            event.ignore()
        return bool(is_wheel)


class Form(widgets.Container):
    """It also holds Qt's own widgets, and groups that have no caption."""

    def __init__(self, indent: int = 0) -> None:
        super().__init__()
        self._indent = indent
        self._captions: list[QLabel] = []
        self._groups: list[Form] = []
        self.margins = (indent, 0, 0, 6 * bool(indent))
        self.native.layout().setSpacing(4)

    def controls(self) -> Iterator[Any]:
        yield from self
        for group in self._groups:
            yield from group.controls()

    def add(self, control: Any) -> Any:
        for part in _parts(control):
            self.append(part)
            part.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            row = part.native
            if not isinstance(part, widgets.CheckBox):
                row = part.native.parentWidget()
                row.layout().setStretch(1, 1)
                self._captions.append(row.findChild(QLabel))
                part.label_changed.connect(self._align_captions)
            for one in (part.native, *part.native.findChildren(QWidget)):
                if isinstance(one, QAbstractSpinBox | QComboBox | QSlider):
                    one.installEventFilter(_NoWheel(one))
                    one.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            self.add_wide(row)  # Behind the rows that the container does not count.
        self._align_captions()
        return control

    def _align_captions(self) -> None:
        """Give them one width in all groups. The container goes by its own widest."""
        for caption in self._captions:
            caption.setFixedWidth(_CAPTION_WIDTH - self._indent)

    def add_wide(self, widget: QWidget) -> Any:
        self.native.layout().removeWidget(widget)
        self.native.layout().addWidget(widget)
        return widget

    def add_button(self, text: str, tooltip: str, action: Callable[[], object]) -> QWidget:
        return self.add_buttons((text, tooltip, action))

    def add_buttons(self, *buttons: Button) -> QWidget:
        """Add them in one row."""
        row: Any = widgets.Container(layout="horizontal", labels=False)
        row.margins = (0, 0, 0, 0)
        for text, tooltip, action in buttons:
            row.append(button := widgets.PushButton(text=text, tooltip=f"<qt>{tooltip}</qt>"))
            button.clicked.connect(action, max_args=0)
        return self.add_wide(row.native)

    def add_group(self, indent: int = 0) -> "Form":
        """Add rows that can be filled later, or hidden together."""
        self._groups.append(group := Form(indent))
        group.changed.connect(self._announce)
        self.add_wide(group.native)
        return group

    def _announce(self) -> None:
        self.changed.emit(self)

    def add_folded(self, title: str) -> "Form":
        fold = self.add_wide(QToolButton())
        group = self.add_group(_INDENT)

        def unfold(is_open: bool) -> None:
            fold.setText(f"{'▾' if is_open else '▸'} {title}")
            group.visible = is_open

        fold.setCheckable(True)
        fold.setStyleSheet("background: transparent; font-weight: bold; padding: 2px 0")
        fold.toggled.connect(unfold)
        unfold(False)
        return group

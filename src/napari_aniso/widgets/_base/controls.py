"""Input controls. Each has a `value`, a `changed` signal and a Qt widget in `native`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QWidget,
)

from ..._core import checks

_LARGEST = 1e30
_LIST_MARGIN, _WIDEST_LIST = 40, 600


def plain_label(text: str = "") -> QLabel:
    """A wrapping label that never reads its text, which may hold users' names, as HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def _parsed(text: str) -> float | None:
    """The number in `text`, with a decimal point or comma."""
    try:
        value = float(text.strip().replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class Control(QObject):
    changed = Signal()

    def __init__(self, label: str, tooltip: str, native: QWidget) -> None:
        super().__init__()
        self.label, self.native = label, native
        self.caption = QLabel(label)
        self.below: QWidget | None = None
        for part in (self.caption, native):
            part.setToolTip(f"<qt>{tooltip}</qt>")
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def _announce(self, *_: object) -> None:
        self.changed.emit()

    def show(self, visible: bool) -> None:
        self.caption.setVisible(visible and bool(self.caption.text()))
        self.native.setVisible(visible)
        if self.below is not None:
            self.below.setVisible(visible)


class _SpinBox(QDoubleSpinBox):
    """Shows significant digits, since a length may be 3 µm or 3e-6 m."""

    def textFromValue(self, value: float) -> str:
        return f"{value:.6g}"

    def valueFromText(self, text: str) -> float:
        return _parsed(text.removesuffix(self.suffix())) or 0.0

    def validate(self, text: str, position: int) -> tuple:
        value = _parsed(text.removesuffix(self.suffix()))
        fits = value is not None and self.minimum() <= value <= self.maximum()
        return (
            QValidator.State.Acceptable if fits else QValidator.State.Intermediate,
            text,
            position,
        )

    def fixup(self, text: str) -> str:
        return text


class Number(Control):
    def __init__(
        self,
        label: str,
        tooltip: str,
        value: float,
        *,
        low: float = 0,
        high: float = _LARGEST,
        step: float = 0.5,
        unit: str = "",
    ) -> None:
        super().__init__(label, tooltip, _SpinBox())
        self.native.setDecimals(30)
        self.native.setRange(low, high)
        self.native.setSingleStep(step)
        self.native.setKeyboardTracking(False)
        self.native.setValue(value)
        self.set_unit(unit)
        self.native.valueChanged.connect(self._announce)

    @property
    def value(self) -> float:
        return float(self.native.value())

    @value.setter
    def value(self, value: float) -> None:
        limits = self.native.minimum(), self.native.maximum()
        self.native.setValue(checks.within(self.label, value, *limits))

    def set_unit(self, unit: str) -> None:
        self.native.setSuffix(unit if unit in ("", "°") else f" {unit}")

    def rescale(self, factor: float) -> None:
        self.native.setSingleStep(self.native.singleStep() * factor)
        self.native.setValue(self.value * factor)


class Sliding(Number):
    """With a slider below it, which divides the usual span into `notches`."""

    def __init__(self, label: str, tooltip: str, notches: int, **limits: Any) -> None:
        super().__init__(label, tooltip, 0, **limits)
        self.below = self._slider = QSlider(Qt.Orientation.Horizontal)
        self._span = 0.0, 1.0
        self._slider.setRange(0, notches)
        self._slider.setToolTip(self.native.toolTip())
        self._slider.valueChanged.connect(self._follow_slider)
        self.changed.connect(self._move_slider)

    def set_span(self, low: float, high: float) -> None:
        self._span = low, high
        self._move_slider()

    def _follow_slider(self, notch: int) -> None:
        low, high = self._span
        self.value = float(f"{low + (high - low) * notch / self._slider.maximum():.6g}")

    def _move_slider(self) -> None:
        low, high = self._span
        share = min(max((self.value - low) / (high - low), 0), 1)
        self._slider.blockSignals(True)
        self._slider.setValue(round(share * self._slider.maximum()))
        self._slider.blockSignals(False)


class Degrees(Sliding):
    def __init__(self, label: str, tooltip: str, limit: int, span: tuple[int, int]) -> None:
        notches = span[1] - span[0]
        super().__init__(label, tooltip, notches, low=-limit, high=limit, step=5, unit="°")
        self.set_span(*span)


class GreyValue(Sliding):
    def __init__(self, label: str, tooltip: str) -> None:
        super().__init__(label, tooltip, 500, low=-_LARGEST)

    def set_span(self, low: float, high: float) -> None:
        self.native.setSingleStep((high - low) / 100)
        super().set_span(low, high)


class Automatic(Control):
    """A number that the engine chooses while it is left empty, which is the value None."""

    def __init__(self, label: str, tooltip: str, unit: str = "") -> None:
        super().__init__(label, f"{tooltip} Leave it empty to have it chosen for you.", QLineEdit())
        self.native.setPlaceholderText("automatic")
        self.native.editingFinished.connect(self._announce)
        self.set_unit(unit)

    @property
    def value(self) -> float | None:
        text = self.native.text().strip()
        if text and _parsed(text) is None:
            raise ValueError(f"{self.label} must be a number or empty, not {text!r}.")
        return _parsed(text)

    @value.setter
    def value(self, value: float | None) -> None:
        self.native.setText("" if value is None else f"{checks.number(self.label, value):.12g}")
        self.changed.emit()

    def set_unit(self, unit: str) -> None:
        self.caption.setText(f"{self.label} ({unit})" if unit else self.label)

    def rescale(self, factor: float) -> None:
        if (value := _parsed(self.native.text())) is not None:
            self.value = float(f"{value * factor:.6g}")


class Text(Control):
    def __init__(self, label: str, tooltip: str, hint: str = "") -> None:
        super().__init__(label, tooltip, QLineEdit())
        self.native.setPlaceholderText(hint)
        self.native.editingFinished.connect(self._on_edited)

    @property
    def value(self) -> str:
        return str(self.native.text())

    @value.setter
    def value(self, value: Any) -> None:
        self.native.setText(str(value))
        self.changed.emit()

    def _on_edited(self) -> None:
        if self.native.isModified():
            self.native.setModified(False)
            self.changed.emit()


class Toggle(Control):
    def __init__(self, label: str, tooltip: str, value: bool = False) -> None:
        super().__init__(label, tooltip, QCheckBox(label))
        self.caption.setText("")
        self.native.setChecked(value)
        self.native.toggled.connect(self._announce)

    @property
    def value(self) -> bool:
        return bool(self.native.isChecked())

    @value.setter
    def value(self, value: bool) -> None:
        self.native.setChecked(checks.flag(self.label, value))


class Choice(Control):
    """`options` maps each value to its text. The first is chosen."""

    def __init__(self, label: str, tooltip: str, options: Mapping[Any, str]) -> None:
        super().__init__(label, tooltip, QComboBox())
        self._values = list(options)
        self.native.addItems(list(options.values()))
        self.native.currentIndexChanged.connect(self._announce)

    @property
    def value(self) -> Any:
        return self._values[self.native.currentIndex()] if self._values else None

    @value.setter
    def value(self, value: Any) -> None:
        if value not in self._values:
            raise ValueError(f"{self.label} must be one of {self._values}, not {value!r}.")
        self.native.setCurrentIndex(self._values.index(value))

    def set_options(self, options: Mapping[Any, str], keep: bool = True) -> None:
        """The value stays if it is among them."""
        before, self._values = self.value, list(options)
        self._fill(list(options.values()), before if keep else None)

    def _fill(self, texts: list[str], chosen: Any) -> None:
        self.native.blockSignals(True)
        self.native.clear()
        self.native.addItems(texts)
        self.native.setCurrentIndex(self._values.index(chosen) if chosen in self._values else 0)
        self.native.blockSignals(False)
        # Layers' names often differ only at their ends, which a narrow list would cut off.
        widest = max(map(self.native.fontMetrics().horizontalAdvance, texts), default=0)
        self.native.view().setMinimumWidth(min(widest + _LIST_MARGIN, _WIDEST_LIST))

    def offer(self, value: Any, text: str) -> None:
        if value not in self._values:
            self._values.append(value)
            self.native.addItem(text)


class LayerChoice(Choice):
    """The viewer's layers that `accepts` lets through, and no layer if that has a text."""

    def __init__(
        self,
        label: str,
        tooltip: str,
        viewer: Any,
        accepts: Callable[[Any], bool],
        nothing: str = "",
    ) -> None:
        super().__init__(label, tooltip, {})
        self._viewer, self._accepts, self._nothing = viewer, accepts, nothing
        self.native.setPlaceholderText("none yet")
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self.refresh)
        self.refresh()

    def refresh(self, *_: object) -> None:
        before = self.value
        layers = [layer for layer in self._viewer.layers if self._accepts(layer)]
        self._values = [None] * bool(self._nothing) + layers
        self._fill([self._nothing if one is None else one.name for one in self._values], before)
        if self.value != before:
            self.changed.emit()


class Count(Control):
    def __init__(
        self, label: str, tooltip: str, value: int, high: int, low: int = 1, native: Any = None
    ) -> None:
        super().__init__(label, tooltip, QSpinBox() if native is None else native)
        self.native.setRange(low, high)
        self.native.setValue(value)
        self.native.valueChanged.connect(self._announce)

    @property
    def value(self) -> int:
        return int(self.native.value())

    @value.setter
    def value(self, value: int) -> None:
        self.native.setValue(
            checks.integer(self.label, value, self.native.minimum(), self.native.maximum())
        )


class Slider(Count):
    def __init__(self, label: str, tooltip: str, value: int, low: int, high: int) -> None:
        super().__init__(label, tooltip, value, high, low, QSlider(Qt.Orientation.Horizontal))
        self.native.setPageStep(1)
        self.changed.connect(self._show_value)
        self._show_value()

    def _show_value(self) -> None:
        self.caption.setText(f"{self.label}: {self.value} of {self.native.maximum()}")

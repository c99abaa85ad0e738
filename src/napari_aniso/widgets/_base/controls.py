"""magicgui's controls, with what they lack: significant digits, "automatic", and checked values."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from magicgui import widgets
from magicgui.application import use_app
from magicgui.widgets.bases import RangedWidget
from qtpy.QtCore import Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QDoubleSpinBox, QLabel, QSizePolicy

from ..._core import checks

_LARGEST = 1e30
_LIST_MARGIN, _WIDEST_LIST = 40, 600


def plain_label(text: str = "") -> QLabel:
    """Return a wrapping label that never reads its text, which may hold users' names, as HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def captioned(label: str, tooltip: str) -> dict[str, Any]:
    """Return a control's arguments. Qt wraps a tooltip only if it is rich text."""
    return {"label": label, "tooltip": f"<qt>{tooltip}</qt>"}


def _parsed(text: str) -> float | None:
    """Return the number in `text`, which may have a decimal comma."""
    try:
        value = float(text.strip().replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class _SpinBox(QDoubleSpinBox):
    """Shows significant digits, since a length may be 3 µm or 3e-6 m."""

    def textFromValue(self, value: float) -> str:
        return f"{value:.6g}"

    def valueFromText(self, text: str) -> float:
        return _parsed(text.removesuffix(self.suffix())) or 0.0

    def validate(self, text: str, position: int) -> tuple:
        value, states = _parsed(text.removesuffix(self.suffix())), QValidator.State
        fits = value is not None and self.minimum() <= value <= self.maximum()
        return states.Acceptable if fits else states.Intermediate, text, position

    def fixup(self, text: str) -> str:
        return text


_StockBackend: Any = use_app().get_obj("FloatSpinBox")


class _SpinBackend(_StockBackend):
    def __init__(self, **options: Any) -> None:
        super(_StockBackend, self).__init__(_SpinBox, **options)


class Number(RangedWidget):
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
        super().__init__(widget_type=_SpinBackend, step=step, **captioned(label, tooltip))
        self.native.setDecimals(30)
        self.native.setKeyboardTracking(False)
        self.range, self.value = (low, high), value
        self.set_unit(unit)

    def set_value(self, value: float) -> None:
        super().set_value(checks.within(self.label, value, *self.range))

    def set_unit(self, unit: str) -> None:
        self.native.setSuffix(unit if unit in ("", "°") else f" {unit}")

    def rescale(self, factor: float) -> None:
        self.native.setSingleStep(self.native.singleStep() * factor)
        self.native.setValue(float(f"{self.value * factor:.12g}"))


class Sliding(Number):
    """A number with a slider below it, which divides its usual `span` into `notches`."""

    def __init__(
        self, label: str, tooltip: str, span: tuple[float, float], notches: int, **limits: Any
    ) -> None:
        self.slider = widgets.Slider(max=notches, readout=False, **captioned("", tooltip))
        super().__init__(label, tooltip, 0, **limits)
        self.slider.changed.connect(self._follow_slider)
        self.changed.connect(self._move_slider)
        self.set_span(*span)

    def set_span(self, low: float, high: float) -> None:
        self._span = low, high
        self._move_slider()

    def _follow_slider(self, notch: int) -> None:
        low, high = self._span
        self.value = float(f"{low + (high - low) * notch / self.slider.max:.6g}")

    def _move_slider(self) -> None:
        low, high = self._span
        share = min(max((self.value - low) / (high - low), 0), 1)
        with self.slider.changed.blocked():
            self.slider.value = round(share * self.slider.max)


def degrees(label: str, tooltip: str, limit: int, span: tuple[int, int]) -> Sliding:
    notches = span[1] - span[0]
    return Sliding(label, tooltip, span, notches, low=-limit, high=limit, step=5, unit="°")


class Text(widgets.LineEdit):
    """It announces a change when the user has finished typing, and not for each key."""

    def __init__(self, label: str, tooltip: str, hint: str = "") -> None:
        super().__init__(**captioned(label, tooltip))
        self.native.setPlaceholderText(hint)
        self.native.textChanged.disconnect()
        self.native.editingFinished.connect(self._on_edited)

    def set_value(self, value: Any) -> None:
        super().set_value(value)
        self.changed.emit(self.native.text())

    def _on_edited(self) -> None:
        if self.native.isModified():
            self.native.setModified(False)
            self.changed.emit(self.native.text())


class Automatic(Text):
    """A number that the engine chooses while it is left empty, which is the value None."""

    def __init__(self, label: str, tooltip: str, unit: str = "") -> None:
        super().__init__(label, f"{tooltip} Leave it empty to have it chosen for you.", "automatic")
        self._name = label
        self.set_unit(unit)

    def get_value(self) -> Any:
        text = self.native.text().strip()
        if text and _parsed(text) is None:
            raise ValueError(f"{self._name} must be a number or empty, not {text!r}.")
        return _parsed(text)

    def set_value(self, value: float | None) -> None:
        super().set_value("" if value is None else f"{checks.number(self._name, value):.12g}")

    def set_unit(self, unit: str) -> None:
        if (label := f"{self._name} ({unit})" if unit else self._name) != self.label:
            self.label = label

    def rescale(self, factor: float) -> None:
        if (value := _parsed(self.native.text())) is not None:
            self.set_value(float(f"{value * factor:.6g}"))


class PathEdit(widgets.FileEdit):
    """Its value is text, and is announced when the user has finished typing."""

    def __init__(self, label: str, tooltip: str, mode: Any, kinds: str | None = None) -> None:
        super().__init__(mode, kinds, nullable=True, **captioned(label, tooltip))
        self.choose_btn.text = "…"
        self.line_edit.changed.disconnect()
        self.line_edit.native.editingFinished.connect(self._on_edited)

    def get_value(self) -> Any:
        return self.line_edit.value

    def set_value(self, value: Any) -> None:
        self.line_edit.value = str(value or "")
        self.changed.emit(self.value)

    def _on_edited(self) -> None:
        if self.line_edit.native.isModified():
            self.line_edit.native.setModified(False)
            self.changed.emit(self.value)


class Toggle(widgets.CheckBox):
    def __init__(self, label: str, tooltip: str, value: bool = False) -> None:
        super().__init__(value=value, **captioned(label, tooltip))

    def set_value(self, value: bool) -> None:
        super().set_value(checks.flag(self.label, value))


def count(label: str, tooltip: str, value: int, high: int, low: int = 1) -> widgets.SpinBox:
    return widgets.SpinBox(value=value, min=low, max=high, step=1, **captioned(label, tooltip))


class Choice(widgets.ComboBox):
    """`options` maps each value to its text. The first is chosen, and only it may be None."""

    def __init__(self, label: str, tooltip: str, options: Mapping[Any, str]) -> None:
        self._options = [(text, value) for value, text in options.items()]
        super().__init__(**captioned(label, tooltip))
        # magicgui announces None only for a list that has its own entry for that.
        self.native.currentIndexChanged.disconnect()
        self.native.currentIndexChanged.connect(self._announce)

    def _announce(self) -> None:
        self.changed.emit(self.value)

    def set_options(self, options: Mapping[Any, str]) -> None:
        self._options = [(text, value) for value, text in options.items()]
        self.reset_choices()

    def offer(self, value: Any, text: str) -> None:
        if value not in self.choices:
            self._options.append((text, value))
            self.reset_choices()

    def reset_choices(self, *_: object) -> None:
        """The value stays if it is still among them, even under another text."""
        before, options = self.value, self._current_options()
        with self.changed.blocked():
            self.choices = ()
            self.choices = options
            if options:
                self.value = self._kept(before)
        # Layers' names often differ only at their ends, which a narrow list would cut off.
        width = self.native.fontMetrics().horizontalAdvance
        widest = max((width(text) for text, _ in options), default=0)
        self.native.view().setMinimumWidth(min(widest + _LIST_MARGIN, _WIDEST_LIST))
        if self.value != before:
            self._announce()

    def _current_options(self) -> list[tuple[str, Any]]:
        return self._options

    def _kept(self, before: Any) -> Any:
        return before if before in self.choices else self.choices[0]


class LayerChoice(Choice):
    """The viewer's layers that `accepts` lets through, and no layer if `nothing` is its text.

    It moves on from a layer that it `avoids`, unless that one was picked.
    """

    def __init__(
        self,
        label: str,
        tooltip: str,
        viewer: Any,
        accepts: Callable[[Any], bool],
        nothing: str = "",
        avoids: Callable[[Any], bool] = lambda layer: False,
    ) -> None:
        self._viewer, self._accepts, self._nothing, self._avoids = viewer, accepts, nothing, avoids
        self._fallback: str | None = None
        super().__init__(label, tooltip, {})
        self.native.setPlaceholderText("none yet")
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self.reset_choices)

    def _current_options(self) -> list[tuple[str, Any]]:
        layers = filter(self._accepts, self._viewer.layers)
        # magicgui tells options apart by their texts.
        options = [(one.name + " " * (one.name == self._nothing), one) for one in layers]
        return [(self._nothing, None)] * bool(self._nothing) + options

    def _kept(self, before: Any) -> Any:
        is_fallback = before is not None and str(before.unique_id) == self._fallback
        if before in self.choices and not is_fallback:
            return before
        first = min(self.choices, key=lambda one: one is not None and self._avoids(one))
        self._fallback = str(first.unique_id) if first is not None and self._avoids(first) else None
        return first

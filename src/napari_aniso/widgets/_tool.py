"""What all widgets share: the layer, the form, the run button, progress and messages."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from qtpy.QtCore import QEvent, Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from .._core.jit import is_compiling
from ._controls import Automatic, Choice, Control, LayerChoice, Number, plain_label
from ._jobs import Runner, Work, describe
from ._source import Source, is_image, is_mask, record_of, spatial_axes

AnyControl = TypeVar("AnyControl", bound=Control)
Length = TypeVar("Length", bound=Number | Automatic)
# The kind of layer ("image", "vectors", ...), its data, and its other arguments.
NewLayer = tuple[str, Any, dict[str, Any]]

COMPILING = "Compiling for this computer. This happens only once."
_CAPTION_WIDTH, _INDENT = 124, 12
_BAR_STEPS = 1000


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
        return control

    def add_wide(self, widget: QWidget) -> Any:
        self._grid.addWidget(widget, self._grid.rowCount(), 0, 1, 2)
        return widget

    def add_button(self, text: str, tooltip: str, action: Callable[[], object]) -> QWidget:
        return self.add_buttons((text, tooltip, action))

    def add_buttons(self, *buttons: tuple[str, str, Callable[[], object]]) -> QWidget:
        """One row of them, each given by its text, tooltip and action."""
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


class Tool(QWidget):
    """A widget that runs something on a layer.

    Attributes
    ----------
    layer, dimensions : controls
        The image, and whether a volume is taken as a whole ("3d") or slice by slice ("2d").
    layers : dict
        The layers that the last run added, by their role.
    error : str or None
        Why the last run failed.
    finished : signal
        Sent when a run has ended in any way.
    """

    finished = Signal()

    def __init__(self, viewer: Any, action: str) -> None:
        super().__init__()
        self._viewer = viewer
        self.layers: dict[str, Any] = {}
        self.error: str | None = None
        self._lengths: list[Any] = []
        self._voxel, self._watched, self._running_on, self._started = 1.0, None, None, 0.0
        self._receiver: Callable[[Any], Any] | None = None
        self._runner = Runner(self)
        self._runner.ticked.connect(self._show_progress)
        self._runner.finished.connect(self._on_result)
        self._runner.failed.connect(self._fail)

        self._form, self._results = Form(), Form()
        self.layer = self._form.add(LayerChoice("Image", "The layer to work on.", viewer, is_image))
        self.dimensions = self._form.add(
            Choice(
                "Treat as",
                "Choose separate slices for a time series, or for fibres that lie in the slices.",
                {"3d": "one 3D volume", "2d": "separate 2D slices"},
            )
        )
        self._build(action)
        if (active := viewer.layers.selection.active) is not None and is_image(active):
            self.layer.value = active
        self._followed = self.layer.value
        self.layer.changed.connect(self._on_layer)
        self.dimensions.changed.connect(self._on_layer)
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed)

    def _build(self, action: str) -> None:
        self._run_button, self._cancel_button = QPushButton(action), QPushButton("Cancel")
        self._run_button.setStyleSheet("font-weight: bold; padding: 6px")
        self._run_button.clicked.connect(self.run)
        self._cancel_button.clicked.connect(self.cancel)
        self._bar, self._message, self._activity = QProgressBar(), plain_label(), QWidget()
        self._bar.setRange(0, _BAR_STEPS)
        row = QHBoxLayout(self._activity)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self._bar, 1)
        row.addWidget(self._cancel_button)
        content = QWidget()
        column = QVBoxLayout(content)
        for part in (self._form, self._run_button, self._activity, self._message, self._results):
            column.addWidget(part)
        column.addStretch()
        self._activity.hide()
        self._message.hide()
        scroller = QScrollArea()
        scroller.setWidget(content)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(scroller)
        self.setMinimumWidth(320)

    @property
    def busy(self) -> bool:
        return self._runner.job is not None

    @property
    def message(self) -> str:
        """The text under the run button."""
        return str(self._message.text())

    def run(self) -> None:
        """Start the work in the background, as the button does."""
        self._start(self._prepare)

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """Keep the viewer alive until the run ends, and return `layers`.

        Raises RuntimeError if the run failed, and TimeoutError after `timeout` seconds.
        """
        start = time.perf_counter()
        while self.busy:
            if timeout is not None and time.perf_counter() - start > timeout:
                raise TimeoutError(f"The run has not ended after {timeout} s.")
            QApplication.processEvents()
            time.sleep(0.002)
        if self.error is not None:
            raise RuntimeError(self.error)
        return self.layers

    def cancel(self) -> None:
        self._runner.poll()  # What has been computed is kept.
        if self._runner.job is not None:
            self._runner.cancel()
            self._end("Cancelled.")

    def reset_choices(self, *_: object) -> None:
        """napari calls this when the layers change."""
        for choice in self.findChildren(LayerChoice):
            choice.refresh()

    def event(self, event: QEvent) -> bool:
        undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if undocked or event.type() == QEvent.Type.Close:
            self._shut_down()
        return bool(super().event(event))

    # For subclasses.

    def _prepare(self, source: Source) -> Work:
        """Read the controls, and return the work. It must not touch Qt or the viewer."""
        raise NotImplementedError

    def _deliver(self, result: Any) -> str:
        """Show what the work returned, and say what there is to add to the message."""
        self._add_layers(result)
        return ""

    def _adapt(self, source: Source | None) -> None:
        """Fit the controls to another layer or geometry."""

    def _shut_down(self) -> None:
        self.cancel()

    def _source(self) -> Source:
        return Source.of(self.layer.value, self.dimensions.value == "2d")

    def _length(self, control: Length) -> Length:
        """Make `control` follow the layer's unit and voxel size."""
        self._lengths.append(control)
        return control

    def _mask_choice(self) -> LayerChoice:
        tooltip = (
            "Only voxels where this layer is not 0 count. Mark the whole specimen with it, "
            "not just its fibres."
        )
        return LayerChoice("Mask", tooltip, self._viewer, is_mask, "none")

    def _drawing_layer(self, name: str, mode: str, advice: str) -> Any:
        """A new Shapes layer on the source, with a tool in the user's hand."""
        if self.layer.value is None:
            self._say("Open an image first.", True)
            return None
        source = self._source()
        self._viewer.dims.ndisplay = 2
        look = {
            "edge_color": "yellow",
            "face_color": "transparent",
            "edge_width": max(source.shape) / 200,
        }
        shapes = self._viewer.add_shapes(
            name=name, ndim=len(source.shape), **look, **source.placement()
        )
        shapes.mode = mode
        self._say(advice)
        return shapes

    def _in_source(self, layer: Any, points: np.ndarray) -> np.ndarray:
        """Points of another layer as indices of the source."""
        source = self.layer.value
        lift = [0] * max(0, source.ndim - layer.ndim)
        return np.array(
            [source.world_to_data([*lift, *layer.data_to_world(one)]) for one in points]
        )

    def _add_layers(self, new: dict[str, NewLayer]) -> None:
        for role, (kind, data, arguments) in new.items():
            self.layers[role] = getattr(self._viewer, f"add_{kind}")(data, **arguments)

    def _say(self, text: str, is_error: bool = False) -> None:
        if text != self._message.text():
            self._message.setStyleSheet("color: #e8564f" if is_error else "")
            self._message.setText(text)
        self._message.setVisible(bool(text))

    def _start(
        self, prepare: Callable[[Source], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        self._runner.cancel()
        self.layers, self.error, self._receiver = {}, None, deliver
        for number in self.findChildren(Number):
            number.native.interpretText()
        try:
            work = prepare(self._source())
        except (ValueError, TypeError, OSError) as error:
            self._fail(describe(error))
            return
        self._running_on, self._started = self.layer.value, time.perf_counter()
        self._runner.start(work)
        self._run_button.hide()
        self._activity.show()
        self._show_progress()

    def _show_progress(self) -> None:
        if (job := self._runner.job) is None:
            return
        self._bar.setValue(round(_BAR_STEPS * job.fraction))
        if is_compiling():
            self._say(COMPILING)
        elif (left := job.seconds_left()) is None:
            self._say("Working…")
        else:
            self._say(
                f"About {left / 60:.0f} min left"
                if left > 120
                else f"About {left + 0.5:.0f} s left"
            )

    def _on_result(self, result: Any) -> None:
        seconds = time.perf_counter() - self._started
        try:
            remark = (self._receiver or self._deliver)(result) or ""
        except Exception as error:  # An exception that leaves a Qt slot ends the process.
            self._fail(describe(error))
        else:
            self._end(f"Done in {seconds:.1f} s. {remark}".strip())

    def _fail(self, text: str) -> None:
        self.error = text
        self._end(text)

    def _end(self, text: str) -> None:
        self._running_on = None
        self._activity.hide()
        self._run_button.show()
        self._say(text, self.error is not None)
        self.finished.emit()

    def _on_layer(self, *_: object) -> None:
        layer = self.layer.value
        if layer != self._watched:
            for name in ("scale", "affine", "units", "axis_labels", "data"):
                if self._watched is not None:
                    getattr(self._watched.events, name).disconnect(self._on_layer)
                if layer is not None:
                    getattr(layer.events, name).connect(self._on_layer)
            self._watched = layer
        self.dimensions.show(layer is not None and len(spatial_axes(layer)) == 3)
        source = None if layer is None else self._source()
        if source is not None:
            # Lengths keep their size in voxels.
            factor, self._voxel = min(source.spacing) / self._voxel, min(source.spacing)
            for control in self._lengths:
                control.set_unit(source.unit)
                if factor != 1:
                    control.rescale(factor)
        self._adapt(source)

    def _on_inserted(self, event: Any) -> None:
        """Move on to a newly opened image, unless the user has picked a layer."""
        opened = is_image(event.value) and "recipe" not in record_of(event.value)
        if opened and (
            self._followed not in self._viewer.layers or self.layer.value == self._followed
        ):
            self.layer.refresh()
            self.layer.value = self._followed = event.value

    def _on_removed(self, event: Any) -> None:
        self.layers = {role: one for role, one in self.layers.items() if one != event.value}
        if self._followed == event.value:
            self._followed = None
        if self._running_on == event.value:
            self._runner.cancel()
            self._end("Cancelled, because the layer was removed.")

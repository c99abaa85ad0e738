"""What all widgets share: the form, the run button, progress and messages."""

import time
from collections.abc import Callable, Generator, Sequence
from typing import Any

from qtpy.QtCore import QEvent, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QMainWindow,
    QOpenGLWidget,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ..._core.compiled.jit import is_compiling
from ..._core.errors import report_error
from ..._core.execution import cautions
from .activity import Activity
from .controls import LayerChoice, plain_label
from .form import Form
from .jobs import Runner, Work
from .notes import WARNING_STYLE as WARNING_STYLE
from .notes import Notes
from .plot import Plot

# The kind of layer ("image", "vectors", ...), its data, and its other arguments.
NewLayer = tuple[str, Any, dict[str, Any]]
# Shows a result in steps, between which the window is painted. It returns a remark.
Delivery = Generator[None, None, str]

COMPILING = "Compiling the code for this computer. This happens only once."
_BAR_STEPS = 1000
_BAR_HEIGHT = 30


class Task(QWidget):
    """A widget that runs something in the background.

    Attributes
    ----------
    layers : dict
        The layers that the last run added, by their role.
    error : str or None
        Why the last run failed.
    warnings : tuple of str
        Reasons not to trust the last run's result. Each has a `code` and its `concerns`.
    finished : signal
        Sent when a run has ended in any way.
    """

    finished = Signal()
    _was_shown = False

    def __init__(self, viewer: Any, action: str) -> None:
        super().__init__()
        self._viewer, self._started = viewer, 0.0
        self.layers: dict[str, Any] = {}
        self.error: str | None = None
        self.warnings: tuple[str, ...] = ()
        self._receiver: Callable[[Any], Any] | None = None
        self._runner = Runner(self)
        self._runner.ticked.connect(self._show_progress)
        self._runner.finished.connect(self._on_result)
        self._runner.failed.connect(self._fail)
        self._delivery: Delivery | None = None
        self._next_step = QTimer(self, singleShot=True, interval=1)
        self._next_step.timeout.connect(self._deliver_step)
        self._form, self._results = Form(), Form()
        self._results_end = Form()
        self._entry = Activity(self._runner, action, self.cancel)
        self._build(action)
        viewer.layers.events.removing.connect(self._make_canvas_current)

    def _make_canvas_current(self, *_: object) -> None:
        """napari frees a layer's OpenGL objects in whichever context is current.

        After a dock has been painted that is the window's, and the canvas's next draw would crash.
        """
        window = self.window()
        # A floating dock is a window of its own.
        for canvas in (window.parentWidget() or window).findChildren(QOpenGLWidget):
            canvas.makeCurrent()

    def _build(self, action: str) -> None:
        self._run_button, self._cancel_button = QPushButton(action), QPushButton("Cancel")
        self._run_button.setStyleSheet("font-weight: bold; padding: 6px")
        self._run_button.clicked.connect(self.run)
        self._cancel_button.clicked.connect(self.cancel)
        self._bar, self._activity = QProgressBar(), QWidget()
        self._notes = Notes()
        self._message = self._notes.message
        self._warning = self._notes.warning
        # They take each other's place, which must not move what is below them.
        self._run_button.setFixedHeight(_BAR_HEIGHT)
        self._activity.setFixedHeight(_BAR_HEIGHT)
        self._bar.setRange(0, _BAR_STEPS)
        row = QHBoxLayout(self._activity)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self._bar, 1)
        row.addWidget(self._cancel_button)
        content = QWidget()
        column = QVBoxLayout(content)
        for part in (self._form.native, self._run_button, self._activity):
            column.addWidget(part)
        column.addWidget(self._results.native)
        column.addWidget(self._results_end.native)
        column.addStretch()
        self._activity.hide()
        scroller = QScrollArea()
        scroller.setWidget(content)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # A bar that comes and goes would shift the buttons sideways.
        scroller.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(scroller, 1)
        outer.addWidget(self._notes)
        self.setMinimumWidth(320)

    @property
    def busy(self) -> bool:
        """Whether a run, or the delivery of its layers, is still going on."""
        return self._runner.job is not None or self._delivery is not None

    @property
    def message(self) -> str:
        """The text at the foot of the dock, with any warnings."""
        return " ".join([self._message.text(), *self.warnings]).strip()

    def run(self) -> None:
        """Start the work in the background, as the button does."""
        self._launch(self._work)

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """Keep the viewer alive until the run ends.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait.

        Returns
        -------
        dict
            The run's layers by their role, which are also `layers`.

        Raises
        ------
        RuntimeError
            If the run failed.
        TimeoutError
            After `timeout` seconds.
        """
        start = time.perf_counter()
        while self.busy or any(plot.busy for plot in self.findChildren(Plot)):
            if timeout is not None and time.perf_counter() - start > timeout:
                raise TimeoutError(f"The run has not ended after {timeout} s.")
            QApplication.processEvents()
            time.sleep(0.02 if is_compiling() else 0.002)
        if self.error is not None:
            raise RuntimeError(self.error)
        return self.layers

    def cancel(self) -> None:
        """Stop the run, as the button does."""
        self._runner.drain()  # What has been computed is kept.
        self._finish_delivery()
        if self._runner.job is not None:
            self._runner.cancel()
            self._end("Cancelled.")

    def reset_choices(self, *_: object) -> None:
        """napari calls this when the layers change."""
        for control in self._form.controls():
            if isinstance(control, LayerChoice):
                control.reset_choices()

    def event(self, event: QEvent) -> bool:
        undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if undocked or event.type() == QEvent.Type.Close:
            self._shut_down()
        if event.type() == QEvent.Type.Show and not self._was_shown:
            self._was_shown = True
            self._join_tabs()
        return bool(super().event(event))

    def _join_tabs(self) -> None:
        """Stacked, two of these widgets would leave each other too little room."""
        dock, window = self.parentWidget(), self.window()
        if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
            return
        for other in window.findChildren(QDockWidget):
            is_beside = (
                other.isVisible()
                and not other.isFloating()
                and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            )
            if other is not dock and is_beside and isinstance(other.widget(), Task):
                window.tabifyDockWidget(other, dock)
                QTimer.singleShot(0, dock.raise_)
                return

    def _work(self) -> Work:
        """Read the controls, and return the work. It must not touch Qt or the viewer."""
        raise NotImplementedError

    def _deliver(self, result: Any) -> Delivery:
        """Show what the work returned. By default that is layers by their role."""
        for role, layer in result.items():
            self._add_layers({role: layer})
            yield
        return ""

    def _shut_down(self) -> None:
        self.cancel()

    def _add_layers(self, new: dict[str, NewLayer]) -> None:
        for role, (kind, data, arguments) in new.items():
            self.layers[role] = getattr(self._viewer, f"add_{kind}")(data, **arguments)

    def _say(self, text: str, is_error: bool = False) -> None:
        self._notes.say(text, is_error)

    def _add_heading(self) -> Callable[[str], None]:
        """Add a line that names the results' source, and says when they no longer fit the form."""
        label, names = self._results.add_wide(plain_label()), [""]
        label.setStyleSheet("font-weight: bold")

        def name(text: str) -> None:
            names[0] = text
            label.setText(text)

        self._form.changed.connect(lambda: label.setText(f"{names[0]} (with earlier settings)"))
        return name

    def _warn(self, sentences: Sequence[str]) -> None:
        self.warnings = cautions.merged(sentences)
        self._notes.warn(sentences)

    def _launch(
        self, prepare: Callable[[], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        """A side task has its own `deliver`, which may return the message. It keeps `layers`."""
        for number in self.findChildren(QDoubleSpinBox):
            number.interpretText()
        self._finish_delivery()
        self._runner.cancel()
        self.layers = self.layers if deliver else {}
        self.error, self._receiver = None, deliver
        try:
            work = prepare()
        except Exception as error:  # An exception that leaves a Qt slot ends the process.
            self._fail(report_error(error))
            return
        self._started = time.perf_counter()
        self._runner.start(work)
        self._entry.start()
        self._run_button.hide()
        self._activity.show()
        self._show_progress()

    def _show_progress(self) -> None:
        if (job := self._runner.job) is None:
            return
        # Left alone the bar repaints the window at once, which is slow, and which crashes napari's
        # canvas just after a layer was removed.
        if (value := round(_BAR_STEPS * job.fraction)) != self._bar.value():
            self._bar.setUpdatesEnabled(False)
            self._bar.setValue(value)
            self._bar.setUpdatesEnabled(True)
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
        # A side task leaves the result on show, and so its warnings too.
        self._warn(cautions.merged(self.warnings if self._receiver else (), self._runner.doubts))
        self._delivery = self._delivering(result, time.perf_counter() - self._started)
        self._deliver_step()

    def _delivering(self, result: Any, seconds: float) -> Delivery:
        done = f"Done in {seconds:.1f} s." if seconds >= 0.1 else "Done."
        if self._receiver is not None:
            return self._receiver(result) or done
        remark = yield from self._deliver(result)
        return f"{done} {remark}".strip()

    def _deliver_step(self) -> None:
        delivery, self._delivery = self._delivery, None
        if delivery is None:
            return
        try:
            next(delivery)
        except StopIteration as end:
            self._end(end.value)
        except Exception as error:
            self._fail(report_error(error))
        else:
            self._delivery = delivery
            self._next_step.start()

    def _finish_delivery(self) -> None:
        while self._delivery is not None:
            self._deliver_step()

    def _fail(self, text: str) -> None:
        self.error = text
        self._end(text)

    def _end(self, text: str) -> None:
        self._entry.stop()
        self._activity.hide()
        self._run_button.show()
        self._say(text, self.error is not None)
        self.finished.emit()

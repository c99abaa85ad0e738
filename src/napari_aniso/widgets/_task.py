"""What all widgets share: the form, the run button, progress and messages."""

import time
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from .._core.jit import is_compiling
from ._controls import LayerChoice, Number, plain_label
from ._form import Form
from ._jobs import Runner, Work, describe

# The kind of layer ("image", "vectors", ...), its data, and its other arguments.
NewLayer = tuple[str, Any, dict[str, Any]]

COMPILING = "Compiling for this computer. This happens only once."
_BAR_STEPS = 1000


class Task(QWidget):
    """A widget that runs something in the background.

    Attributes
    ----------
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
        self._viewer, self._started = viewer, 0.0
        self.layers: dict[str, Any] = {}
        self.error: str | None = None
        self._receiver: Callable[[Any], Any] | None = None
        self._runner = Runner(self)
        self._runner.ticked.connect(self._show_progress)
        self._runner.finished.connect(self._on_result)
        self._runner.failed.connect(self._fail)
        self._form, self._results = Form(), Form()
        self._build(action)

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
        self._launch(self._work)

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

    def _work(self) -> Work:
        """Read the controls, and return the work. It must not touch Qt or the viewer."""
        raise NotImplementedError

    def _deliver(self, result: Any) -> str:
        """Show what the work returned, and say what there is to add to the message."""
        self._add_layers(result)
        return ""

    def _shut_down(self) -> None:
        self.cancel()

    def _add_layers(self, new: dict[str, NewLayer]) -> None:
        for role, (kind, data, arguments) in new.items():
            self.layers[role] = getattr(self._viewer, f"add_{kind}")(data, **arguments)

    def _say(self, text: str, is_error: bool = False) -> None:
        if text != self._message.text():
            self._message.setStyleSheet("color: #e8564f" if is_error else "")
            self._message.setText(text)
        self._message.setVisible(bool(text))

    def _launch(
        self, prepare: Callable[[], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        """`deliver` takes the place of `_deliver` for this run."""
        for number in self.findChildren(Number):
            number.native.interpretText()
        self._runner.cancel()
        self.layers, self.error, self._receiver = {}, None, deliver
        try:
            work = prepare()
        except Exception as error:  # An exception that leaves a Qt slot ends the process.
            self._fail(describe(error))
            return
        self._started = time.perf_counter()
        self._runner.start(work)
        self._run_button.hide()
        self._activity.show()
        self._show_progress()

    def _show_progress(self) -> None:
        if (job := self._runner.job) is None:
            return
        # Left alone the bar repaints the window at once, which is slow, and which crashes napari's
        # canvas just after a layer was removed.
        self._bar.setUpdatesEnabled(False)
        self._bar.setValue(round(_BAR_STEPS * job.fraction))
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
        seconds = time.perf_counter() - self._started
        try:
            remark = (self._receiver or self._deliver)(result) or ""
        except Exception as error:
            self._fail(describe(error))
        else:
            self._end(f"Done in {seconds:.1f} s. {remark}".strip())

    def _fail(self, text: str) -> None:
        self.error = text
        self._end(text)

    def _end(self, text: str) -> None:
        self._activity.hide()
        self._run_button.show()
        self._say(text, self.error is not None)
        self.finished.emit()

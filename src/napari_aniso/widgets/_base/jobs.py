"""Work off the GUI thread.

The GUI thread polls a job instead of receiving its signals. So a job never touches a widget that
is gone, and one that was replaced or cancelled is simply never asked again.
"""

import queue
import threading
import time
import weakref
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ..._core.errors import report_error
from ..._core.execution import cancelling, cautions

_POLL_MILLISECONDS, _TICK_SECONDS = 4, 0.25
_job: ContextVar["Job"] = ContextVar("job")


class Job:
    """What a piece of work sees of the widget. Its methods end the work if it is cancelled."""

    def __init__(self) -> None:
        self.fraction = 0.0
        self.started = time.perf_counter()
        self.cancelled = threading.Event()
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        # The warnings that the work has raised.
        self.doubts: list[cautions.Caution] = []
        self._first_progress: tuple[float, float] | None = None
        self._clean_ups: list[Callable[[], None]] = []

    def progress(self, done: int, total: int) -> None:
        self.check()
        self.fraction = max(self.fraction, done / max(total, 1))
        if done and self._first_progress is None:
            self._first_progress = time.perf_counter(), self.fraction

    def send(self, part: Any) -> None:
        """Hand over an intermediate result."""
        self.check()
        self.messages.put(("part", part))

    def seconds_left(self) -> float | None:
        """Measured from the first progress on, so that compilation does not count."""
        if self._first_progress is None or self.fraction <= self._first_progress[1]:
            return None
        since, start = self._first_progress
        return (time.perf_counter() - since) * (1 - self.fraction) / (self.fraction - start)

    def check(self) -> None:
        if self.cancelled.is_set() or not threading.main_thread().is_alive():
            raise cancelling.Cancelled

    def execute(self, work: "Work") -> None:
        """Run on a thread of its own."""
        _job.set(self)
        cancelling.watch((self.cancelled,))
        try:
            with cautions.collecting() as self.doubts:
                result = work(self)
            self.check()
            self.messages.put(("result", result))
        except Exception as error:
            for clean_up in self._clean_ups:
                clean_up()
            if not isinstance(error, cancelling.Cancelled):
                self.messages.put(("error", report_error(error)))


Work = Callable[[Job], Any]


def if_unfinished(clean_up: Callable[[], None]) -> None:
    """Have this called if the job on this thread is cancelled or fails."""
    _job.get()._clean_ups.append(clean_up)


def _cancel_all(jobs: list[Job]) -> None:
    while jobs:
        jobs.pop().cancelled.set()


class Runner(QObject):
    """Runs one job at a time. Starting another cancels the one before."""

    ticked = Signal()
    sent = Signal(object)
    finished = Signal(object)
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: list[Job] = []
        self._next_tick = 0.0
        # Those of the job that ended last.
        self.doubts: list[cautions.Caution] = []
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        # Not the destroyed signal: during garbage collection its slot may be gone already.
        weakref.finalize(self, _cancel_all, self._current)

    @property
    def job(self) -> Job | None:
        return self._current[0] if self._current else None

    def start(self, work: Work) -> None:
        self.cancel()
        self._current.append(job := Job())
        threading.Thread(target=job.execute, args=[work], name="napari-aniso job").start()
        self._timer.start()

    def cancel(self) -> None:
        self._timer.stop()
        _cancel_all(self._current)

    def drain(self) -> None:
        """Take all that the job has sent so far."""
        for _ in range(0 if self.job is None else self.job.messages.qsize()):
            self._poll()

    def _poll(self) -> None:
        """One message at a time, so that the window is painted in between."""
        if (job := self.job) is not None and not job.messages.empty():
            kind, content = job.messages.get()
            if kind != "part":
                self.doubts = job.doubts
                self.cancel()
            {"part": self.sent, "result": self.finished, "error": self.failed}[kind].emit(content)
        # Painting a progress bar takes the GIL from the work.
        if self.job is not None and time.perf_counter() > self._next_tick:
            self._next_tick = time.perf_counter() + _TICK_SECONDS
            self.ticked.emit()

"""A job's entry in napari's activity dock."""

from collections.abc import Callable
from typing import Any

from napari.utils import cancelable_progress
from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QLabel

from .jobs import Runner

_STEPS, _MILLISECONDS = 100, 300
# In per cent of its usual speed.
_SPINNER_SPEED = 4


class Activity(QObject):
    """napari runs the event loop for each change of an entry, so only a timer makes them."""

    def __init__(self, runner: Runner, title: str, cancel: Callable[[], None]) -> None:
        super().__init__(runner)
        self._runner, self._title, self._cancel = runner, title, cancel
        self._entry: Any = None
        self._timer = QTimer(self, singleShot=True, interval=_MILLISECONDS)
        self._timer.timeout.connect(self._update)

    def start(self) -> None:
        self._timer.start()

    def stop(self) -> None:
        entry, self._entry = self._entry, None
        if entry is not None:
            entry.close()
            self._set_spinner(100)

    def _set_spinner(self, speed: int) -> None:
        """Each frame of napari's spinner repaints the window, which can halve the work's speed."""
        window = self._runner.parent().window()
        for label in (window.parentWidget() or window).findChildren(QLabel):
            if (movie := label.movie()) is not None:
                movie.setSpeed(speed)

    def _update(self) -> None:
        if (job := self._runner.job) is None:
            return
        if self._entry is None:
            self._entry = cancelable_progress(total=_STEPS, desc=self._title)
            self._set_spinner(_SPINNER_SPEED)
        elif self._entry.is_canceled:
            self._cancel()
        elif steps := int(_STEPS * job.fraction) - self._entry.n:
            self._entry.update(steps)
        if self._runner.job is None:  # It may have ended meanwhile.
            self.stop()
        else:
            self.start()

"""The frames of an evolution, in memory or on disk, with what is known about each."""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ...batch import Step
from ...io._internal import wrap_write_errors
from .._base.source import Source

_SHARE_OF_FREE_MEMORY = 0.25


class FrameStack:
    """Frames that pass `budget` bytes go to a temporary file, which goes when they do."""

    def __init__(
        self, count: int, shape: tuple[int, ...], dtype: np.dtype, budget: float | None
    ) -> None:
        budget = (
            _SHARE_OF_FREE_MEMORY * psutil.virtual_memory().available if budget is None else budget
        )
        self._count, self._file = 0, None
        if count * math.prod(shape) * dtype.itemsize <= budget:
            self._array = np.empty((count, *shape), dtype)
        else:
            self._file = tempfile.TemporaryFile(prefix="napari-aniso-")  # noqa: SIM115
            self._array = np.empty((0, *shape), dtype)

    def append(self, image: np.ndarray) -> np.ndarray:
        """Returns all frames so far."""
        self._count += 1
        if self._file is None:
            self._array[self._count - 1] = image
            return self._array[: self._count]
        # Written as a file, since a full disk under a memory map would end the process.
        with wrap_write_errors(Path(tempfile.gettempdir())):
            self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(image, self._array.dtype).data)
            self._file.flush()
        return np.memmap(self._file, self._array.dtype, "r", shape=(self._count, *image.shape))

    def close(self) -> None:
        """No more frames will come. Those given out stay readable."""
        if self._file is not None:
            self._file.close()


@dataclass
class Run:
    """What a layer of frames remembers. `history` has each frame's figures."""

    source: Source
    step: Step
    interval: float
    source_frame: int | None
    history: list[dict[str, float]] = field(default_factory=list)
    contrast: Any = None

    def history_to(self, index: int) -> tuple[Step, ...]:
        """Return all steps from the raw image to one frame."""
        return (*self.source.history, self.step._with(time=self.history[index]["time"]))

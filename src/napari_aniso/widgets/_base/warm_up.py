"""Compiling or loading a widget's kernels while its user is still choosing the settings."""

from collections.abc import Callable

import numpy as np
from qtpy.QtCore import QObject

from ..._core.compiled import ahead
from ..._core.frames import result_dtype
from ...batch import Recipe
from .jobs import Job, Runner
from .source import Source

_SIDE, _DELAY_SECONDS = 26, 0.1
_done: set[tuple[type, int]] = set()


class WarmUp(Runner):
    """Runs a recipe on a tiny image, once for each kind of widget and number of dimensions."""

    def __init__(self, widget: QObject) -> None:
        super().__init__(widget)
        self._kind = type(widget)
        ahead.allow()

    def consider(self, source: Source, recipe_for: Callable[[Source], Recipe]) -> None:
        if (key := (self._kind, len(source.axes))) in _done:
            return
        try:
            recipe = recipe_for(source)
        except (ValueError, TypeError):  # A run will name the setting that is wrong.
            return
        _done.add(key)
        shape = [_SIDE if axis in source.axes else 1 for axis in range(len(source.shape))]
        # Fibres along the first spatial axis, so that an analysis goes through all of its stages.
        places = np.indices(shape + [3] * source.rgb)[list(source.axes[1:])]
        image = np.exp(-np.square(places % 9 - 4).sum(axis=0) / 5).astype(result_dtype(source.data))
        image.flat[0] = np.nan  # Something to inpaint.

        def work(job: Job) -> None:
            # A script runs at once, and would have the same preparation done twice.
            if not job.cancelled.wait(_DELAY_SECONDS):
                recipe.run(image, workers=1, progress=job.progress)

        self.start(work)

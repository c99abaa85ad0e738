"""A live result for the part of a layer that is on screen."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from ..._core.compiled.jit import is_compiling
from ..._core.errors import report_error
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from .jobs import Job, Runner
from .layers import METADATA_KEY, is_image
from .source import Source
from .task import COMPILING

# Takes the source and the box, on the GUI thread. Its work returns an image and its arguments.
Prepare = Callable[[Source, Box], Callable[[Job], tuple[np.ndarray, dict[str, Any]]]]

_MOST_VOXELS = 2**26


def visible_box(viewer: Any, layer: Any, source: Source) -> Box | None:
    """The layer's indices on screen, with all colours. None if it is out of sight."""
    shape = np.array(source.shape)
    # The source may be one frame of the layer, and then it lacks the first axis.
    own = slice(-len(shape), None)
    shown = [axis - viewer.dims.ndim + len(shape) for axis in viewer.dims.displayed]
    if min(shown) < 0:
        return None
    point = np.array(viewer.dims.point, float)
    start = np.round(layer.world_to_data(point)[own]).astype(int)
    stop = start + 1
    start[shown], stop[shown] = 0, shape[shown]
    if viewer.dims.ndisplay == 2:
        camera, corners = viewer.scene.camera, np.tile(point, (4, 1))
        half = np.array(viewer.canvas.size) / camera.zoom / 2
        signs = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        corners[:, list(viewer.dims.displayed)] = camera.center[-2:] + signs * half
        indices = np.array([layer.world_to_data(corner)[own] for corner in corners])[:, shown]
        start[shown] = np.floor(indices.min(axis=0)).clip(0, shape[shown])
        stop[shown] = np.ceil(indices.max(axis=0) + 1).clip(0, shape[shown])
    if (start < 0).any() or (stop > shape).any() or (start >= stop).any():
        return None
    return (
        *map(slice, start.tolist(), stop.tolist()),
        *tiles.whole(source.data.shape[len(shape) :]),
    )


def _coarser(source: Source, data: Any, box: Box) -> tuple[Source, Box]:
    """The level that napari shows, since the finest may be thousands of times as large."""
    sides = zip(box, source.data.shape, data.shape, strict=True)
    return source.at_level(data), tuple(
        slice(part.start * new // old, -(-part.stop * new // old)) for part, old, new in sides
    )


class Preview(QObject):
    """Keeps one layer up to date. A new request cancels the one before."""

    said = Signal(str, bool)
    # The user removed the preview's layer.
    dismissed = Signal()

    def __init__(
        self,
        parent: QObject,
        viewer: Any,
        target: Callable[[], tuple[Any, Source]],
        prepare: Prepare,
    ) -> None:
        super().__init__(parent)
        self.layer: Any = None
        self._viewer, self._target, self._prepare = viewer, target, prepare
        self._enabled, self._level = False, 0
        self._limits: Any = None
        self._box: Box | None = None
        self._runner = Runner(self)
        self._runner.finished.connect(self._show)
        self._runner.failed.connect(self._fail)
        self._runner.ticked.connect(self._announce_compilation)
        # Gathers the several events that one action sends.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.setInterval(0)
        self._soon.timeout.connect(self._update)
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        for event in (
            dims.point,
            dims.order,
            dims.ndisplay,
            camera.center,
            camera.zoom,
            viewer.canvas.events.size,
        ):
            event.connect(self._on_view)
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def busy(self) -> bool:
        return self._runner.job is not None or self._soon.isActive()

    def enable(self, enabled: bool) -> None:
        self._enabled = enabled
        self.restart()

    def restart(self) -> None:
        """The layer or its geometry has changed."""
        self.clear()
        self.refresh()

    def clear(self) -> None:
        self._runner.cancel()
        layer, self.layer, self._box = self.layer, None, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def refresh(self) -> None:
        """The settings have changed."""
        self._runner.cancel()
        self._box = None
        self._on_view()

    def _on_view(self, *_: object) -> None:
        if self._enabled:
            self._soon.start()

    def _update(self) -> None:
        if not self._enabled:
            return
        try:
            layer, source = self._target()
            box = visible_box(self._viewer, layer, source)
            is_same = self._box is not None and getattr(layer, "data_level", 0) == self._level
            if box is None or (is_same and tiles.overlap(box, self._box or box) == box):
                return
            shown, level = box, layer.data_level if layer.multiscale else 0
            if level:
                source, box = _coarser(source, layer.data[level], box)
            if math.prod(tiles.shape_of(box)) > _MOST_VOXELS:
                raise ValueError("Too much is on screen for a preview. Zoom in, or view in 2D.")
            self._runner.start(self._prepare(source, box))
            self._box, self._level = shown, level
        except (ValueError, TypeError) as error:
            self._fail(report_error(error))

    def _announce_compilation(self) -> None:
        if is_compiling():
            self.said.emit(COMPILING, False)

    def _fail(self, text: str) -> None:
        self.clear()
        self.said.emit(text, True)

    def _show(self, result: tuple[np.ndarray, dict[str, Any]]) -> None:
        data, arguments = result
        arguments["metadata"][METADATA_KEY]["preview"] = True
        if self.layer is None:
            selected = list(self._viewer.layers.selection)
            self.layer = self._viewer.add_image(data, **arguments)
            layers = self._viewer.layers
            images = [index for index, one in enumerate(layers) if is_image(one)]
            layers.move(len(layers) - 1, max(images, default=-1) + 1)  # Under lines and labels.
            # Leaves a drawing tool in the user's hand.
            self._viewer.layers.selection.clear()
            self._viewer.layers.selection.update(selected)
        else:
            self.layer.data = data
            for name in ("scale", "translate"):
                if (getattr(self.layer, name) != arguments[name]).any():
                    setattr(self.layer, name, arguments[name])
            if arguments["contrast_limits"] != self._limits:
                self.layer.contrast_limits = arguments["contrast_limits"]
            self.layer.metadata = arguments["metadata"]
        self._limits = arguments["contrast_limits"]
        self.said.emit("", False)

    def _on_removed(self, event: Any) -> None:
        if self.layer is not None and self.layer == event.value:
            self.layer = None
            self.dismissed.emit()

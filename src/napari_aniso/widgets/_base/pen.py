"""Drawing one line on the image with the mouse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

from .placement import Placement, points_in


class Pen(QObject):
    """Lends the user a Shapes layer, and takes it away when a line has been drawn in it."""

    def __init__(self, parent: QObject, viewer: Any) -> None:
        super().__init__(parent)
        self.layer: Any = None
        self._viewer = viewer
        self._target: Any = None
        self._take: Callable[[np.ndarray], object] = len
        # napari still works on the layer while it announces the line.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._hand_over)

    @property
    def busy(self) -> bool:
        return bool(self._soon.isActive())

    @property
    def is_in_hand(self) -> bool:
        return self.layer is not None and self._viewer.layers.selection.active == self.layer

    def start(
        self, target: Any, width: float, take: Callable[[np.ndarray], object], tool: str = "path"
    ) -> None:
        """`take` gets the line as indices of the layer `target`. The tool "line" is straight."""
        self.put_away()
        self._target = target
        self._take = take
        self._viewer.dims.ndisplay = 2
        self.layer = self._viewer.add_shapes(
            name="drawn line", ndim=target.ndim, **Placement.of(target).arguments()
        )
        self.layer.current_edge_color = "yellow"
        self.layer.current_edge_width = width
        self.layer.events.data.connect(self._on_data)
        self._viewer.layers.selection.active = self.layer
        self.layer.mode = f"add_{tool}"

    def put_away(self) -> None:
        self._soon.stop()
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _on_data(self, event: Any) -> None:
        if event.action == "added":
            self._soon.start()

    def _hand_over(self) -> None:
        if self.layer is None or not self.layer.data:
            return
        places = Placement.of(self._target), Placement.of(self.layer)
        line = points_in(*places, self.layer.data[-1])
        self.put_away()
        self._take(line)

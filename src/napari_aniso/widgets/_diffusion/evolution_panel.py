"""What is shown of an evolution: its layer of frames, its parameters and its plot."""

import dataclasses
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

from ...display._internal import draw_history
from .._base.controls import plain_label
from .._base.form import Form
from .._base.layers import frame_on_screen, record_of
from .._base.model_controls import TITLES
from .._base.plot import Plot
from .frame_stack import Run


def run_of(layer: Any) -> Run | None:
    return record_of(layer).get("run")


class EvolutionPanel(QObject):
    """Follows the selected diffusion result, or else the uppermost."""

    def __init__(self, viewer: Any, form: Form) -> None:
        super().__init__(form.native)
        self._viewer, self._form = viewer, form
        self.summary = form.add_wide(plain_label())
        self._plot: Plot = form.add_wide(Plot(viewer, 220))
        self._drawn: tuple[int, int] | None = None
        # Drawing for every frame would hold up the work.
        self._soon = QTimer(self, singleShot=True, interval=300)
        self._soon.timeout.connect(self._draw)
        layers = viewer.layers
        for event in (
            layers.selection.events.active,
            layers.events.removed,
            viewer.dims.events.point,
        ):
            event.connect(self.refresh)
        self.refresh()

    @property
    def layer(self) -> Any:
        candidates = [self._viewer.layers.selection.active, *list(self._viewer.layers)[::-1]]
        return next((one for one in candidates if run_of(one) and one in self._viewer.layers), None)

    def index_in(self, layer: Any) -> int:
        """The frame on screen, or the one that `layer` was extracted from."""
        return record_of(layer).get("frame") or frame_on_screen(self._viewer, layer) or 0

    def show_frame(self, layer: Any, index: int) -> None:
        world = layer.data_to_world((index, *[0] * (layer.ndim - 1)))[0]
        self._viewer.dims.set_point(self._viewer.dims.ndim - layer.ndim, world)

    def refresh(self, *_: object) -> None:
        layer = self.layer
        self._form.visible = layer is not None
        if (run := run_of(layer)) is None or self._viewer.dims.ndim < layer.ndim:
            return
        row = run.history[self.index_in(layer)]
        if "frame" not in record_of(layer) and layer.axis_labels[0] != (
            label := f"time {row['time']:.3g}"
        ):
            layer.axis_labels = (label, *layer.axis_labels[1:])
        self.summary.setText(_summary(run, row))
        if self._drawn != (id(run), len(run.history)) and not self._soon.isActive():
            self._soon.start()

    def _draw(self) -> None:
        if (run := run_of(self.layer)) is not None:
            self._drawn, history = (id(run), len(run.history)), list(run.history)
            self._plot.show_drawing(lambda figure, ink: draw_history(figure, history, ink))


def _summary(run: Run, row: dict[str, float]) -> str:
    model = run.step.arguments["model"]
    usual, settings = dataclasses.asdict(type(model)()), dataclasses.asdict(model)
    words = [
        f"{name.replace('_', ' ')} {value}"
        for name, value in settings.items()
        if value != usual[name]
    ]
    if settings.get("contrast", 0) is None and run.contrast is not None:
        low, high = np.nanmin(run.contrast), np.nanmax(run.contrast)
        words.insert(0, f"automatic contrast {low:.3g}" + f" to {high:.3g}" * bool(high > low))
    error = f", RMS error {row['error']:.3g}" if "error" in row else ""
    return (
        f"{', '.join([TITLES[type(model).__name__], *words])}, on {run.source.name}.\n"
        f"Time {row['time']:.3g}, reached in {row['seconds']:.1f} s{error}."
    )

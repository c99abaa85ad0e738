"""Showing traces, and selecting among them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._core.execution import cautions
from ...display._internal import FIGURES, draw_distribution
from ...fibers import Traces
from .._base.controls import Choice
from .._base.fibre_tool import FibreTool
from .._base.following import PLACE_ATTRIBUTES
from .._base.hover import voxel_under_cursor
from .._base.jobs import Runner
from .._base.layers import record_of
from .._base.legend import Legend
from .._base.pen import Pen
from .._base.plot import Plot
from .._base.source import Source
from .._base.table import Table
from .fibre_list import FibreList
from .shown import Shown

_MISFIT = "traces_for_other_scale"


class TraceView(FibreTool):
    """Shows the traces of one layer, which keeps them when the widget is closed."""

    def __init__(self, napari_viewer: Any, action: str) -> None:
        super().__init__(napari_viewer, action)
        self.selected = np.arange(0)
        self._painter = Runner(self)
        self._painter.finished.connect(self._paint)
        self._shown: Shown | None = None
        # The layer of the traces on show. A run that fails empties `layers`, but leaves these.
        self._traces_layer: Any = None
        self._pen = Pen(self, napari_viewer)
        # The fibre that was last clicked, and where.
        self._clicked: tuple[int, np.ndarray] | None = None
        self._is_closed = False
        self._name_results = self._add_heading()
        napari_viewer.mouse_drag_callbacks.append(self._on_mouse)

    def _add_figures(self) -> None:
        """Add the table, the plot and the list to the results."""
        results = self._results
        self._table, names = Table(), {name: name for name in FIGURES}
        results.add_wide(self._table.native)
        tooltip = "The plot's bars are the key to these colours, and the wheel that to directions."
        self.colour = results.add(Choice("Colour by", tooltip, {"direction": "direction", **names}))
        self.plot = results.add(Choice("Plot", "Drag across it to select those fibres.", names))
        self._plot: Plot = results.add_wide(Plot(self._viewer, 150))
        self._plot.ranged.connect(self.select_range)
        self._list: FibreList = results.add_wide(FibreList())
        self._list.setToolTip("Click a title to sort, or a fibre in the viewer to find its row.")
        self._list.picked.connect(self._highlight)
        self._key = results.add_group()
        self._key.add_wide(Legend(self._viewer, 140)).refresh()
        self.colour.changed.connect(self._recolour)
        self.plot.changed.connect(self._draw)
        results.hide()

    @property
    def traces(self) -> Traces | None:
        """The last run's result, with all edits."""
        return None if self._shown is None else self._shown.traces

    def select(self, fibres: Iterable[int]) -> None:
        """Highlight these fibres in the viewer and in the list. With none, all are lit."""
        indices = np.unique([self._current().traces._index(one) for one in fibres]).astype(int)
        self._list.select(indices)
        self._highlight(indices)

    def select_range(self, low: float, high: float) -> None:
        """Select the fibres whose plotted figure lies in this range."""
        values = getattr(self._current().traces, self.plot.value)
        # In this order they are one run of rows, however many they are.
        self._list.sort_by(
            next(
                k
                for k, name in enumerate(self._current().columns)
                if name.startswith(self.plot.value)
            )
        )
        self.select(np.flatnonzero((low <= values) & (values <= high)))

    def pick(self, add: bool = False) -> None:
        """Select the fibre under the cursor, as a click does."""
        if (layer := self._traces_layer) is None or not layer.visible or not self._shown:
            return
        traces, index = self._shown.traces, voxel_under_cursor(self._viewer, layer)
        fibre = -1 if index is None else int(traces.labels[index]) - 1
        self._clicked = (
            None if index is None or fibre < 0 else (fibre, np.multiply(index, traces.spacing))
        )
        self.select([*(self.selected if add else ()), *[fibre] * (fibre >= 0)])

    def _current(self) -> Shown:
        if self._shown is None:
            raise ValueError("Trace first.")
        return self._shown

    def _show_uppermost(self, accepts: Callable[[Any], bool]) -> None:
        """Take up traces that are in the viewer already."""
        found = [one for one in self._viewer.layers if Shown.in_layer(one) and accepts(one)]
        if not found or self._traces_layer in found or self.busy:
            return
        layer = found[-1]
        shown = record_of(layer)["shown"]
        self.layers = {"traces": layer}
        for ends in filter(shown.has_ends_in, self._viewer.layers):
            self.layers["ends"] = ends
        self._watch(layer)
        self._show(shown)
        self._name_results(shown.title)
        self._warn(shown.traces.warnings)
        self._follow_place()
        self._repaint()

    def _watch(self, layer: Any) -> None:
        for name in PLACE_ATTRIBUTES:
            if self._traces_layer is not None:
                getattr(self._traces_layer.events, name).disconnect(self._follow_place)
            if layer is not None:
                getattr(layer.events, name).connect(self._follow_place)
        self._traces_layer = layer

    def _follow_place(self, *_: object) -> None:
        """Give the figures the scale and the unit that the traces' layer has now."""
        if self._traces_layer is None:
            return
        others = [one for one in self.warnings if cautions.coded(one).code != _MISFIT]
        try:
            moved = self._current().on(self._traces_layer)
        except ValueError as error:
            self._warn([cautions.Caution(str(error), _MISFIT), *others])
            return
        self._warn(others)
        if moved is not self._shown:
            self._traces_layer.metadata.update(moved.metadata)
            was_dimmed = len(self.selected) > 0
            self._show(moved)
            if was_dimmed:
                self._repaint()

    def _on_removed(self, event: Any) -> None:
        super()._on_removed(event)
        if self._traces_layer == event.value:
            self._watch(None)

    def _highlight(self, fibres: np.ndarray) -> None:
        self.selected = fibres
        self._repaint()

    def _recolour(self) -> None:
        self._key.visible = self.colour.value == "direction"
        if self.colour.value in FIGURES:
            self.plot.value = self.colour.value
        self._repaint()

    def _repaint(self) -> None:
        """It has a job of its own, so that a click cancels no run and no export."""
        if (shown := self._shown) is not None:
            arguments = self.colour.value, self.selected
            self._painter.start(lambda job: shown.picture(*arguments))

    def _paint(self, picture: Any) -> None:
        if (layer := self._traces_layer) is not None:
            layer.metadata.update(self._current().metadata)
            layer.data = picture

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        """A drag moves the view, and picks nothing."""
        start, is_adding = np.array(event.pos), bool(event.modifiers)
        if self._pen.is_in_hand:
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() < 4 and self.isVisible():
            self.pick(is_adding)

    def _show(self, shown: Shown) -> None:
        self._painter.cancel()
        self._shown, self.selected, self._clicked = shown, np.arange(0), None
        names = [name for name in shown.summary if not name.endswith("by number")]
        self._table.show_records(["all fibres"], [shown.summary], names)
        self._list.show_columns(dict(zip(shown.titles, shown.columns.values(), strict=True)))
        self._draw()
        self._results.show()

    def _draw(self) -> None:
        if (shown := self._shown) is not None:
            self._plot.show_drawing(
                partial(draw_distribution, shown.traces, self.plot.value, shown.unit)
            )

    @property
    def busy(self) -> bool:
        return super().busy or self._painter.job is not None or self._pen.busy

    def _shut_down(self) -> None:
        super()._shut_down()
        self._painter.cancel()
        self._pen.put_away()
        self._watch(None)
        self._is_closed = True
        if self._on_mouse in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_mouse)

    def _adapt(self, source: Source | None) -> None:
        super()._adapt(source)
        if source is not None and not self._is_closed:
            self._show_uppermost(lambda one: record_of(one).get("source_id") == source.layer_id)

"""The Trace fibres widget."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from ..._core.execution import cautions
from ..._core.execution.progress import Stages
from ...batch import Recipe, Step
from ...batch._internal import run, save, traces_in
from ...display._internal import FIGURES, draw_distribution
from ...fibers import Traces
from ...io._internal import TRACES, PathLike, formats_for
from .._base.controls import Choice
from .._base.dialogs import export_button
from .._base.fibre_tool import FibreTool
from .._base.hover import voxel_under_cursor
from .._base.jobs import Job, Runner, Work
from .._base.layers import METADATA_KEY
from .._base.legend import Legend
from .._base.placement import placement_of
from .._base.plot import Plot
from .._base.source import Source
from .._base.streaming import result_of
from .._base.table import Table
from .._base.task import Delivery, NewLayer
from .fibre_list import FibreList
from .shown import Shown

_ENDS_KEY = (
    "White ends are true. Blue ones go under another fibre, and at orange ones the trace is lost."
)
_ENDS_TOOLTIP = f"Mark the fibres' ends. {_ENDS_KEY} Only true ends count for the average length."


class TraceWidget(FibreTool):
    """Traces single fibres. A run adds `layers["traces"]`, which Measure fibres also takes.

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer whose layers it works on.

    Attributes
    ----------
    diameter, polarity, mask : controls
        As in `fibers.trace`.
    colour, plot : controls
        "length", "diameter" or "curvature", and for the colour also "direction".
    selected : array of int
        The indices of the highlighted fibres. `select` sets them.

    Examples
    --------
    >>> import napari
    >>> from napari_aniso import phantoms, widgets
    >>> viewer = napari.Viewer(show=False)
    >>> layer = viewer.add_image(phantoms.curved_fibers((200, 200), volume_fraction=0.2).image)
    >>> widget = widgets.TraceWidget(viewer)
    >>> widget.run()
    >>> layers = widget.wait()
    >>> round(float(widget.traces.diameter.mean()))
    4
    >>> viewer.close()
    """

    _streams = True

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Trace")
        self.selected, self._painter = np.arange(0), Runner(self)
        self._painter.finished.connect(self._paint)
        self._shown: Shown | None = None
        self._earlier: list[Traces] = []
        # The fibre that was last clicked, and where.
        self._clicked: tuple[int, np.ndarray] | None = None
        self._add_fibre_controls()
        advanced = self._form.add_folded("Advanced")
        self.mask = advanced.add(self._mask_choice())
        advanced.add_button("Open saved traces…", "A .traces.npz file.", self._choose_file)
        self._add_recipe_buttons()
        self._build_results()
        napari_viewer.mouse_drag_callbacks.append(self._on_mouse)
        self._on_layer()

    def _build_results(self) -> None:
        results, self._name_results = self._results, self._add_heading()
        self._table, names = Table(), {name: name for name in FIGURES}
        results.add_wide(self._table.native)
        tooltip = "The plot's bars are the key to these colours, and the wheel that to directions."
        self.colour = results.add(Choice("Colour by", tooltip, {"direction": "direction", **names}))
        self.plot = results.add(Choice("Plot", "Drag across it to select those fibres.", names))
        self._plot: Plot = results.add_wide(Plot(self._viewer, 150))
        self._plot.ranged.connect(self.select_range)
        results.add_buttons(
            ("Delete", "Delete the selected fibres.", self.delete),
            ("Split", "Split the fibre where you last clicked it.", self.split),
            ("Join", "Join two selected fibres. Shift-click selects a second one.", self.join),
            ("Undo", "Take back the last change.", self.undo),
        )
        tooltip = "Tables, a report, lines for ParaView, or the traces to reopen."
        results.add_buttons(
            ("Show ends", _ENDS_TOOLTIP, self.show_ends),
            ("Add labels", "A Labels layer with each fibre's number.", self.add_labels),
            export_button(
                self,
                self.export,
                tooltip,
                lambda: f"{self._current().title} fibres",
                formats_for(TRACES),
            ),
        )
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
        if (layer := self.layers.get("traces")) is None or not layer.visible or not self._shown:
            return
        traces, index = self._shown.traces, voxel_under_cursor(self._viewer, layer)
        fibre = -1 if index is None else int(traces.labels[index]) - 1
        self._clicked = (
            None if index is None or fibre < 0 else (fibre, np.multiply(index, traces.spacing))
        )
        self.select([*(self.selected if add else ()), *[fibre] * (fibre >= 0)])

    def delete(self) -> None:
        """Remove the selected fibres."""
        self._edit(
            len(self.selected) > 0, "Select the fibres to delete.", Traces.without, self.selected
        )

    def split(self) -> None:
        """Part the fibre that was last clicked, where it was clicked."""
        advice = "Click the fibre in the viewer, where it is to be split."
        self._edit(self._clicked is not None, advice, Traces.split, *self._clicked or ())

    def join(self) -> None:
        """Link the two selected fibres at their nearest ends."""
        self._edit(
            len(self.selected) == 2, "Select the two fibres to join.", Traces.joined, *self.selected
        )

    def undo(self) -> None:
        """Take back the last edit."""
        earlier = self._earlier[-1:]
        self._edit(
            bool(earlier), "There is nothing to undo.", lambda _: earlier[0], is_undoing=True
        )

    def add_labels(self) -> None:
        """Adds `layers["labels"]`."""
        self._on_result_do(lambda shown: {"labels": shown.labels()}, self._add_layers)

    def show_ends(self) -> None:
        """Adds `layers["ends"]`, whose feature "end" is "true", "hidden" or "lost"."""

        def deliver(layer: NewLayer) -> str:
            self._add_layers({"ends": layer})
            return _ENDS_KEY

        self._on_result_do(Shown.ends, deliver)

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving, in one of the forms of `io.write_traces`."""

        def work(shown: Shown) -> str:
            save(shown.result, Path(path), shown.title, overwrite)
            return f"Saved the fibres of {shown.title} as {path}"

        self._on_result_do(work, str)

    def open(self, path: PathLike) -> None:
        """Start reopening saved traces."""
        by = self.colour.value

        def work(job: Job) -> tuple:
            result, title = traces_in(Path(path))
            assert result.geometry is not None
            cautions.issue(result.value.warnings)
            recipe = Recipe._of(result).to_dict() if result.history else None
            arguments = placement_of(result.geometry, "zyx"[-len(result.geometry.axes) :])
            record = {"source": title, "recipe": recipe}
            shown = Shown(
                result,
                title,
                arguments | {"name": f"{title} traces", "metadata": {METADATA_KEY: record}},
            )
            return shown, shown.layer(by)

        self._running_on = None
        self._launch(lambda: work)

    def _choose_file(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open traces", "", "Traces (*.npz)")[0]:
            self.open(path)

    def _current(self) -> Shown:
        if self._shown is None:
            raise ValueError("Trace first.")
        return self._shown

    def _on_result_do(self, work: Callable[[Shown], Any], deliver: Callable[[Any], Any]) -> None:
        self._launch(lambda: partial(lambda shown, job: work(shown), self._current()), deliver)

    def _edit(
        self,
        is_possible: bool,
        advice: str,
        change: Callable[..., Traces],
        *arguments: Any,
        is_undoing: bool = False,
    ) -> None:
        by = self.colour.value

        def work(shown: Shown) -> tuple:
            if not is_possible:
                raise ValueError(advice)
            edited = shown.with_traces(change(shown.traces, *arguments))
            return edited, edited.picture(by, np.arange(0))

        def deliver(result: tuple) -> None:
            # A copy has none of the images that were made from it, and so is small.
            before = dataclasses.replace(self._current().traces)
            self._earlier = self._earlier[:-1] if is_undoing else [*self._earlier, before]
            self.keep()
            self._show(result[0])
            self._warn(result[0].traces.warnings)
            self._paint(result[1])
            if "ends" in self.layers:
                self._viewer.layers.remove(self.layers["ends"])
                self._add_layers({"ends": result[0].ends()})

        self._on_result_do(work, deliver)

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
        if (layer := self.layers.get("traces")) is not None:
            layer.metadata = self._current().arguments["metadata"]
            layer.data = picture

    @property
    def busy(self) -> bool:
        return super().busy or self._painter.job is not None

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        """A drag moves the view, and picks nothing."""
        start, is_adding = np.array(event.pos), bool(event.modifiers)
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() < 4 and self.isVisible():
            self.pick(is_adding)

    def _shut_down(self) -> None:
        super()._shut_down()
        self._painter.cancel()
        if self._on_mouse in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_mouse)

    def _recipe(self, source: Source) -> Recipe:
        given = {name: getattr(self, name).value for name in ("diameter", "polarity")}
        given = {name: one for name, one in given.items() if one is not None}
        nominal = Step("trace", {"diameter": self.diameter.value})
        return source.recipe(source.step("analyze", **given), nominal)

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "trace")
        polarities = (step.arguments.get("polarity") for step in recipe.steps)
        self._take_fibres(arguments | {"polarity": next(filter(None, polarities), None)})

    def _adapt(self, source: Source | None) -> None:
        super()._adapt(source)
        self.dimensions.visible = False

    def _prepare(self, source: Source) -> Work:
        (*finding, tracing), by = self._recipe(source).steps, self.colour.value
        if len(source.axes) < len(source.shape):
            raise ValueError("Tracing takes one 2D image or one volume. Split the layer first.")

        def work(job: Job) -> tuple:
            stages = Stages(job.progress, [4, 1])
            found = result_of(
                source, source.recipe(*finding[source.rgb :]), "directions", stages.next()
            )
            result = run([tracing], found, None, stages.next())
            shown = Shown(result, source.name, source.layer_arguments("traces", result.history))
            return shown, shown.layer(by)

        return work

    def _deliver(self, result: tuple[Shown, NewLayer]) -> Delivery:
        self._earlier = []
        self._show(result[0])
        self._name_results(result[0].title)
        return super()._deliver({"traces": result[1]})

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

"""The Trace fibres widget."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qtpy.QtWidgets import QFileDialog

from ..._core.execution import cautions
from ..._core.execution.progress import Stages
from ...batch import Recipe, Step
from ...batch._internal import run, save, traces_in
from ...fibers import Traces
from ...io._internal import TRACES, PathLike, formats_for
from .._base.dialogs import export_button
from .._base.jobs import Job, Work
from .._base.keeper import keeper_of
from .._base.layers import METADATA_KEY
from .._base.placement import Placement, placement_of
from .._base.source import Source
from .._base.streaming import result_of
from .._base.task import Delivery, NewLayer
from .shown import Shown
from .view import TraceView

_ENDS_KEY = (
    "White ends are true. Blue ones go under another fibre, and at orange ones the trace is lost."
)
_ENDS_TOOLTIP = f"Mark the fibres' ends. {_ENDS_KEY} Only true ends count for the average length."


class TraceWidget(TraceView):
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
        self._add_fibre_controls()
        advanced = self._form.add_folded("Advanced")
        self.mask = advanced.add(self._mask_choice())
        advanced.add_button("Open saved traces…", "A .traces.npz file.", self._choose_file)
        self._add_recipe_buttons()
        self._build_results()
        self._on_layer()
        if self._shown is None:
            self._show_uppermost(lambda layer: True)

    def _build_results(self) -> None:
        results = self._results
        # The buttons come first, so that nothing of changing height is above them.
        results.add_buttons(
            ("Delete", "Delete the selected fibres.", self.delete),
            ("Split", "Split the fibre where you last clicked it.", self.split),
            ("Join", "Join two selected fibres. Shift-click selects a second one.", self.join),
        )
        results.add_buttons(
            ("Draw", "Drag along a fibre that was missed. The line snaps to it.", self.draw),
            ("Extend", "Drag on from a trace's end. The line snaps to its fibre.", self.extend),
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
        self._add_figures()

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

    def draw(self, points: ArrayLike | None = None) -> None:
        """Add a missed fibre along `points`, as in `Traces.drawn`, or else hand the user a pen."""
        if points is None:
            self._lend_pen(self.draw, "Drag along the fibre that was missed.")
        else:
            self._snap(lambda traces, image: traces.drawn(points, image))

    def extend(self, points: ArrayLike | None = None) -> None:
        """Go on with a trace along `points`, as in `Traces.extended`, or else hand the user a pen.

        It is the one that is selected, or else that with the nearest end.
        """
        if points is None:
            self._lend_pen(self.extend, "Drag on from the end of a trace, along its fibre.")
            return
        selected = self.selected

        def change(traces: Traces, image: Any) -> Traces:
            fibre = selected[0] if len(selected) == 1 else traces._ending_near(points)
            return traces.extended(fibre, points, image)

        self._snap(change)

    def undo(self) -> None:
        """Take back the last edit."""
        self._change(Shown.undone)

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

    def _on_result_do(self, work: Callable[[Shown], Any], deliver: Callable[[Any], Any]) -> None:
        def prepare() -> Work:
            shown = self._current()
            # This refuses a scale for which the traces do not hold.
            shown = shown if self._traces_layer is None else shown.on(self._traces_layer)
            return lambda job: work(shown)

        self._launch(prepare, deliver)

    def _lend_pen(self, take: Callable[[np.ndarray], None], advice: str) -> None:
        if self._traces_layer is None:
            self._say("There is no layer of traces to draw on. Trace first.", True)
            return
        traces = self._current().traces
        width = traces._usual_diameter / min(traces.spacing) / 3
        self._pen.start(
            self._traces_layer, width, lambda line: take(line * self._current().traces.spacing)
        )
        self._say(advice)

    def _snap(self, change: Callable[[Traces, Any], Traces]) -> None:
        """Traces from a file lack their image, and take the chosen one."""
        source = None if self.layer.value is None else self._source()

        def edited(shown: Shown) -> Shown:
            traces = shown.traces
            if traces._source is not None:
                return shown.edited(change(traces, None))
            if source is None or source.shape != traces.shape:
                raise ValueError(
                    f"A line snaps to the image. Open {shown.title!r}, and choose it above."
                )
            return shown.edited(change(traces, source.grey_data()))

        self._change(edited)

    def _edit(
        self, is_possible: bool, advice: str, change: Callable[..., Traces], *arguments: Any
    ) -> None:
        def edited(shown: Shown) -> Shown:
            if not is_possible:
                raise ValueError(advice)
            return shown.edited(change(shown.traces, *arguments))

        self._change(edited)

    def _change(self, change: Callable[[Shown], Shown]) -> None:
        by = self.colour.value

        def work(shown: Shown) -> tuple:
            edited = change(shown)
            return edited, edited.picture(by, np.arange(0))

        def deliver(result: tuple) -> None:
            self.keep()
            self._show(result[0])
            self._paint(result[1])
            self._follow_place()
            self._warn(result[0].traces.warnings)
            if "ends" in self.layers:
                self._viewer.layers.remove(self.layers["ends"])
                self._add_layers({"ends": self._current().ends()})

        self._on_result_do(work, deliver)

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

        strokes = keeper_of(self._viewer).strokes_of(source.layer_id)

        def work(job: Job) -> tuple:
            stages = Stages(job.progress, [4, 1])
            found = result_of(
                source, source.recipe(*finding[source.rgb :]), "directions", stages.next()
            )
            result = run([tracing], found.corrected(strokes), None, stages.next())
            shown = Shown(result, source.name, source.layer_arguments("traces", result.history))
            return shown, shown.layer(by)

        return work

    def _deliver(self, result: tuple[Shown, NewLayer]) -> Delivery:
        shown, (kind, picture, arguments) = result
        self._watch(None)
        self._show(shown)
        self._name_results(shown.title)
        # The image's scale may have been corrected during the run.
        source = self._running_on
        if source is not None and source.ndim == len(shown.traces.shape):
            arguments = arguments | Placement.of(source).arguments()
        self._add_layers({"traces": (kind, picture, arguments)})
        self._watch(self.layers["traces"])
        self._follow_place()
        yield
        return ""

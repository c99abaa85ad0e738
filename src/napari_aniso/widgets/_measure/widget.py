"""The Measure fibres widget."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ... import fibers
from ..._core.execution import cautions
from ...batch._internal import LABELS, as_sample, run, save
from ...display._internal import Drawing, draw_boundary, fit_in_words, plots_for
from ...io._internal import STUDY, TABLE, PathLike, formats_for
from ...study._internal import stamp_of
from .._base.controls import Automatic, Choice, LayerChoice, Number, plain_label
from .._base.dialogs import export_button
from .._base.jobs import Job, Work
from .._base.keeper import keeper_of
from .._base.layers import is_labels, is_result, is_shapes, record_of
from .._base.plot import Plot
from .._base.source import Overlay, Source
from .._base.table import Table
from .._base.task import Delivery
from .._base.vectors import follow_view
from .._study.view import StudyView
from .layers import Measured
from .recording import file_of, record, without_regions
from .settings import MeasureSettings


class MeasureWidget(MeasureSettings):
    """Measures the direction map in `layer`. A run adds `layers["fibres"]`, which it counted.

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer whose layers it works on.

    Attributes
    ----------
    fibres : control
        A Labels layer that marks the fibres, or None to go by `threshold`.
    threshold, level : controls
        "auto" counts the fibres that the map shows, and "level" those beyond the grey value
        `level`. "specimen" counts all of the specimen, weighted by confidence. "global" and
        "niblack" are as in `fibers.segment`.
    split, axis, cell, labels : controls
        `split` is "whole", "profile", "grid", "labels" or "regions". The others are as in
        `fibers.measure`.
    regions, first_slice, last_slice : controls
        A Shapes layer, which is measured again when it changes, and the slices that it spans.
    window_size, boundary : controls
        For `add_alignment`, and the Shapes or Labels layer for `add_boundary_angles`.
    study
        All samples so far, as `study.rows`. Its controls are `sample`, `group`, `view` and `plot`.
    bin_width, weighted, reference_angle, reference_elevation, frangi, erosion : controls
    plot, angle_from, angle_to, elevation_from, elevation_to : controls
        Which plot is shown and exported, and what `highlight` shows.

    Examples
    --------
    >>> import napari
    >>> from napari_aniso import phantoms, widgets
    >>> viewer = napari.Viewer(show=False)
    >>> layer = viewer.add_image(phantoms.curved_fibers((200, 200), volume_fraction=0.2).image)
    >>> finder = widgets.OrientationWidget(viewer)
    >>> finder.run()
    >>> layers = finder.wait()
    >>> widget = widgets.MeasureWidget(viewer)
    >>> widget.run()
    >>> layers = widget.wait()
    >>> round(float(widget.measurements.fraction), 1)
    0.2
    >>> viewer.close()
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._measured: Measured | None = None
        self._plots: dict[str, Drawing] = {}
        self.boundary_table: dict[str, np.ndarray] = {}
        self._build_results()
        self._on_layer()

    def _build_results(self) -> None:
        results, self._name_results = self._results, self._add_heading()
        self.plot = results.add(
            Choice("Plot", "Drag across the histogram to highlight those fibres.", {})
        )
        self._plot: Plot = results.add_wide(Plot(self._viewer, 210))
        self._plot.ranged.connect(self._highlight_range)
        self.plot.changed.connect(self._draw)
        tooltip = "Draw each cell's main directions as a cross."
        self._glyph_button = results.add_button("Show glyphs", tooltip, self.add_glyphs)
        tooltip = "Save a report, the table, this plot, or the grid for ParaView."
        results.add_buttons(
            export_button(self, self.export, tooltip, self._title, formats_for(TABLE))
        )
        chosen = results.add_folded("Highlight directions")
        angle = "The range may pass 180°, as from 170° to 10°."
        self.angle_from, self.angle_to = (
            chosen.add(Number(f"Angle {word}", angle, value, high=180, step=5, unit="°"))
            for word, value in (("from", 0), ("to", 180))
        )
        self.elevation_from, self.elevation_to = (
            chosen.add(
                Number(
                    f"Elevation {word}",
                    "How steeply the fibres tilt out of the slice, up or down.",
                    value,
                    high=90,
                    step=5,
                    unit="°",
                )
            )
            for word, value in (("from", 0), ("to", 90))
        )
        chosen.changed.connect(self.highlight, max_args=0)
        self._table = Table()
        results.add_wide(self._table.native)
        self._fit = results.add_wide(plain_label())
        results.add_buttons(
            (
                "Leave out regions",
                "Take the drawn regions out of the specimen, through all slices.",
                self.leave_out_regions,
            ),
            (
                "Undo correction",
                "Take back what was last painted, erased or left out.",
                self.undo_correction,
            ),
        )
        maps = results.add_folded("Maps")
        maps.add_button(
            "Colour the image",
            "The image at full sharpness, tinted by direction.",
            self.add_coloured,
        )
        self.window_size = maps.add(
            self._lengths.add(
                Automatic(
                    "Window", "The width of the area in which the local alignment is measured."
                )
            )
        )
        maps.add_button(
            "Add the local alignment",
            "Show how parallel the fibres are around each voxel, from 0 to 1.",
            self.add_alignment,
        )
        tooltip = "A drawn line or outline, or labels, such as of a tumour or a mould."
        self.boundary = maps.add(
            LayerChoice(
                "Boundary",
                tooltip,
                self._viewer,
                lambda one: is_shapes(one) or is_labels(one),
                avoids=is_result,
            )
        )
        tooltip = "Map each fibre's angle to the boundary, and plot it against the distance."
        maps.add_button("Add the angle to it", tooltip, self.add_boundary_angles)
        results.hide()
        self._study_form = self._results_end.add_group()
        tooltip = "The table of all samples or of the groups, or one report on them."
        export = partial(
            export_button, self, self.export_study, tooltip, lambda: "study", formats_for(STUDY)
        )
        self.study = StudyView(self._viewer, self._study_form.add_folded("All samples"), export)
        self._study_form.visible = bool(keeper_of(self._viewer).study.samples)

    @property
    def measurements(self) -> fibers.Measurements | None:
        """The last run's `fibers.Measurements`, or None."""
        return None if self._measured is None else self._measured.measurements

    def highlight(self) -> None:
        """Show the fibres in the chosen range as `layers["highlight"]`. Its controls call this."""
        ranges = (
            (self.angle_from.value, self.angle_to.value),
            (self.elevation_from.value, self.elevation_to.value),
        )
        self._on_result_do(
            lambda measured: {"highlight": measured.highlight(*ranges)}, self._add_layers
        )

    def add_glyphs(self) -> None:
        """Adds `layers["glyphs"]`."""

        def deliver(new: tuple) -> None:
            self._add_layers({"glyphs": new})
            follow_view(
                self._viewer,
                self.layers["glyphs"],
                self._current().measurements._plan.grids.sides[0],
            )

        self._on_result_do(Measured.glyphs, deliver)

    def add_coloured(self) -> None:
        """Adds `layers["coloured"]`: the image at its full sharpness, tinted by direction."""
        self._on_result_do(lambda measured: {"coloured": measured.coloured()}, self._add_layers)

    def add_alignment(self) -> None:
        """Adds `layers["alignment"]`, as from `fibers.local_alignment`."""

        def prepare() -> Work:
            measured, window = self._current(), self.window_size.value
            return lambda job: {"alignment": measured.alignment(window)}

        self._launch(prepare, self._add_layers)

    def add_boundary_angles(self) -> None:
        """Adds `layers["boundary angle"]`, the plot "boundary", and its `boundary_table`."""

        def prepare() -> Work:
            if self.boundary.value is None:
                raise ValueError("Draw the boundary in a Shapes layer, or choose its labels.")
            measured = self._current()
            body = Overlay.of(self.boundary.value, measured.source, True)
            return lambda job: measured.to_boundary(body.on(measured.source))

        def deliver(result: tuple) -> None:
            self._add_layers({"boundary angle": result[0]})
            self.boundary_table = result[1]
            drawing = partial(draw_boundary, result[1], self._current().source.unit)
            self._offer_plots(
                {"boundary": drawing} | {k: v for k, v in self._plots.items() if k != "boundary"}
            )

        self._launch(prepare, deliver)

    def leave_out_regions(self) -> None:
        """Take the shapes in `regions` out of the specimen in all slices, and measure again."""

        def prepare() -> Work:
            stroke = without_regions(self.regions.value, self._source())
            keeper_of(self._viewer).add(self._key(), stroke)
            self.split.value = "whole"
            return self._work()

        self._launch(prepare)

    def undo_correction(self) -> None:
        """Take back the image's last correction, and measure again."""
        self._launch(lambda: keeper_of(self._viewer).undo(self._key()) or self._work())  # type: ignore[func-returns-value]

    def _key(self) -> str:
        """Return the id of the chosen map's image."""
        return str(record_of(self.layer.value).get("source_id", self._source().layer_id))

    def export_study(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving all samples (.csv), their groups (.groups.csv) or a report (.html)."""
        study = keeper_of(self._viewer).study
        self._launch(
            lambda: lambda job: study.report(path, overwrite=overwrite),
            lambda _: f"Saved {path}",
        )

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving a report (.html), table (.csv), grid (.vtu, .vtk) or plot (.png, .svg)."""
        plot, drawing, table = (
            self.plot.value,
            self._plots.get(self.plot.value),
            self.boundary_table,
        )

        def work(measured: Measured) -> str:
            shown: dict[str, Any] = {
                "drawing": drawing,
                "boundary": table if plot == "boundary" else None,
            }
            save(measured.result, Path(path), measured.title, overwrite, **shown)
            return f"Saved the figures of {measured.title} as {path}"

        self._on_result_do(work, str)

    def _on_result_do(self, work: Callable[[Measured], Any], deliver: Callable[[Any], Any]) -> None:
        self._launch(
            lambda: partial(lambda measured, job: work(measured), self._current()), deliver
        )

    def _current(self) -> Measured:
        if self._measured is None:
            raise ValueError("Measure first.")
        return self._measured

    def _highlight_range(self, *angles: float) -> None:
        first, last = (min(max(round(one), 0), 180) for one in angles)
        if self.plot.value == "histogram" and first < last:
            self.angle_from.value, self.angle_to.value = first, last

    def _title(self) -> str:
        return str(record_of(self.layer.value).get("source", self.layer.value.name))

    def _adapt(self, source: Source | None) -> None:
        # Traces get a new field in the same layer when they are edited.
        if (
            source
            and self._measured
            and self._measured.field is not record_of(self.layer.value)["field"]
        ):
            self._measured = None
            self._results.hide()
            self._warn(())
            self._say("")
        super()._adapt(source)
        if source is not None:
            self.elevation_from.visible = self.elevation_to.visible = len(source.axes) == 3

    def _prepare(self, source: Source) -> Work:
        if LABELS not in source.inputs and self.split.value == "labels":
            raise ValueError("There is no Labels layer to measure by.")
        start, title = self._start_result(), self._title()
        key = self._key()
        file = file_of(self._viewer, key)
        strokes = keeper_of(self._viewer).strokes_of(key)
        steps, field = self._steps(source, start), record_of(self.layer.value)["field"]

        def work(job: Job) -> tuple[Measured, dict]:
            with cautions.collecting() as doubts:
                given = source.with_inputs(start)
            measured = Measured(source, field, title, run(steps, given, None, job.progress, doubts))
            measured.key, measured.strokes = key, strokes
            measured.file = None if file is None else (file, stamp_of(file))
            measured.summary = as_sample(measured.result, title).summary
            return measured, measured.layers()

        return work

    def _deliver(self, result: tuple[Measured, dict]) -> Delivery:
        measured, layers = result
        is_drawing = self.split.value == "regions" and self.regions.value is not None
        # A new layer would take the drawing tool out of the user's hand.
        yield from super()._deliver({} if is_drawing else layers)
        if self.layer.value is not None and not is_drawing:  # Pointing reads the selected map.
            self._viewer.layers.selection.active = self.layer.value
        self._measured, found, unit = measured, measured.measurements, measured.source.unit
        self._table.show_records(*measured.table)
        self._fit.setText(fit_in_words(found))
        self._glyph_button.setVisible(found.kind == "grid")
        self._offer_plots(plots_for(found, unit))
        sample = record(self._viewer, measured)
        self.study.refresh()
        self.study.sample.value = sample._key
        self._study_form.show()
        self._name_results(measured.title)
        self._results.show()
        return measured.remark

    def _offer_plots(self, plots: dict[str, Drawing]) -> None:
        """The chosen one stays while the same are on offer."""
        is_same, self._plots = list(plots) == list(self._plots), plots
        self.plot.set_options({name: name for name in plots})
        if not is_same or "boundary" in plots:
            self.plot.value = self.plot.choices[0]
        self._draw()

    def _draw(self) -> None:
        self._plot.shows_range = self.plot.value == "histogram"
        self._plot.show_drawing(self._plots.get(self.plot.value))

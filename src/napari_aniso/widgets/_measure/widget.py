"""The Measure fibres widget."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from ... import fibers
from ..._core import directions
from ..._core.execution import cautions
from ..._core.execution.tiles import Box
from ...batch import Recipe, Step
from ...batch._internal import FIBRES, LABELS, MARKS, Result, as_sample, run, save
from ...display._internal import Drawing, draw_boundary, fit_in_words, plots_for, tinted_fibres
from ...fibers._internal import bins_for
from ...io._internal import STUDY, TABLE, PathLike, formats_for
from ...study._internal import stamp_of
from .._base.controls import Automatic, Choice, LayerChoice, Number, Sliding, Toggle, plain_label
from .._base.dialogs import export_button
from .._base.directions import MAP_LOOK
from .._base.form import set_visible
from .._base.jobs import Job, Work
from .._base.keeper import keeper_of
from .._base.layers import is_labels, is_result, is_shapes, is_whole_map, record_of
from .._base.plot import Plot
from .._base.preview_tool import PreviewTool
from .._base.source import Overlay, Source, result_in_layer
from .._base.table import Table
from .._base.task import Delivery
from .._base.vectors import follow_view
from .._study.view import StudyView
from .layers import Measured
from .recording import file_of, record, without_regions
from .regions import RegionControls

_SPLITS = {
    "whole": "whole image",
    "profile": "profile",
    "grid": "grid of cells",
    "labels": "each label",
    "regions": "each region",
}
_COUNTS = {
    "auto": "fibres as found",
    "level": "by a threshold",
    "specimen": "all, weighted",
    "global": "at half height",
    "niblack": "by Niblack",
}


class MeasureWidget(PreviewTool):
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

    _streams = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Measure", is_whole_map, "Directions")
        self._measured: Measured | None = None
        self._plots: dict[str, Drawing] = {}
        self.boundary_table: dict[str, np.ndarray] = {}
        form = self._form
        tooltip = "A Labels layer that marks the fibres. Without one, they are found in the image."
        self.fibres = form.add(
            LayerChoice("Fibres", tooltip, napari_viewer, is_labels, "find them")
        )
        tooltip = (
            "Which voxels count. For tows and tissue whose single fibres are not resolved, take "
            "all of the specimen, weighted by confidence."
        )
        self.threshold = form.add(Choice("Count", tooltip, _COUNTS))
        self.level = form.add(
            Sliding("Threshold", "The grey value at the fibres' surface.", (0, 1), 500, low=-1e30)
        )
        self._levelled: Any = None
        self._limits = 0.0, 1.0
        self.split = form.add(
            Choice("Measure", "Whether to measure the image as a whole, or in parts.", _SPLITS)
        )
        self.axis = form.add(
            Choice("Along", "The axis along which the image is cut into slabs.", {})
        )
        self.cell = form.add(
            self._lengths.add(
                Automatic("Cell size", "The side of a grid's cell, or a profile's step.")
            )
        )
        self.labels = form.add(
            LayerChoice(
                "Labels",
                "Each label is measured on its own.",
                napari_viewer,
                is_labels,
                avoids=is_result,
            )
        )
        self._inputs |= {MARKS: self.fibres, LABELS: self.labels}
        self._build_regions()
        advanced = form.add_folded("Advanced")
        self.bin_width = advanced.add(
            Number(
                "Bin width",
                "The width of each bar of the histogram and the rose.",
                5,
                low=0.05,
                high=90,
                step=1,
                unit="°",
            )
        )
        self.weighted = advanced.add(
            Toggle("Weight by confidence", "Let clear directions count for more.")
        )
        tooltip = "A direction, such as that of the flow, to which the mean angle is measured."
        self.reference_angle = advanced.add(
            Number("Reference angle", tooltip, 0, low=-360, high=360, step=5, unit="°")
        )
        self.reference_elevation = advanced.add(
            Number("Its elevation", tooltip, 0, low=-90, high=90, step=5, unit="°")
        )
        self.erosion = advanced.add(
            self._lengths.add(
                Number("Erosion", "So much is taken off each fibre, to part those that touch.", 0)
            )
        )
        self.frangi = advanced.add(Toggle("Only tubes (Frangi)", "Leave out particles and plates."))
        self._add_preview()
        self._build_results()
        self.split.changed.connect(self._show_split)
        self.threshold.changed.connect(self._show_count)
        self.fibres.changed.connect(self._show_count)
        self._show_split()
        self._show_count()
        self._on_layer()

    def _build_regions(self) -> None:
        self._again = QTimer(self, singleShot=True, interval=150)
        self._again.timeout.connect(self.run)
        own = RegionControls(self._viewer, self._form.add_group(), self._again, self.draw_regions)
        self._regions, self.regions = own, own.layer
        self.first_slice, self.last_slice = own.first, own.last

    def draw_regions(self) -> None:
        """Put a rectangle tool in the user's hand."""
        advice = "Drag rectangles in the viewer, or choose another of the layer's tools."
        if (shapes := self._drawing_layer("regions", "add_rectangle", advice)) is not None:
            self.regions.reset_choices()
            self.split.value, self.regions.value = "regions", shapes

    @property
    def busy(self) -> bool:
        return super().busy or self._again.isActive()

    def _shut_down(self) -> None:
        super()._shut_down()
        self._again.stop()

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

    def _source(self) -> Source:
        if self.layer.value is None:
            raise ValueError(
                "There is no direction map yet. Make one with the Fibre orientation widget."
            )
        return super()._source()

    def _overlays(self, source: Source) -> dict[str, Overlay]:
        found = super()._overlays(source)
        if self.split.value != "labels":
            found.pop(LABELS, None)
        return found

    def _start_result(self) -> Result:
        return result_in_layer(self._viewer, self.layer.value)()

    def _title(self) -> str:
        return str(record_of(self.layer.value).get("source", self.layer.value.name))

    def _show_split(self) -> None:
        self.axis.visible = self.split.value == "profile"
        self.cell.visible = self.split.value in ("profile", "grid")
        self.labels.visible = self.split.value == "labels"
        self._regions.activate(self.split.value == "regions")

    def _show_count(self) -> None:
        by_level = self.fibres.value is None and self.threshold.value == "level"
        self.threshold.visible = self.fibres.value is None
        set_visible(self.level, by_level)
        self.preview.visible = self.preview.value = by_level

    def _offer_levels(self) -> None:
        record = record_of(self.layer.value)
        if self._levelled != self.layer.value and record["field"]._image is not None:
            self._levelled, self._limits = self.layer.value, record.get("limits", (0.0, 1.0))
            level = record.get("level")
            self.level.set_span(*self._limits)
            self.level.native.setSingleStep(np.ptp(self._limits) / 100)
            self.level.value = float(f"{np.mean(self._limits) if level is None else level:.5g}")

    def _adapt(self, source: Source | None) -> None:
        self.dimensions.visible = False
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
        if source is not None:
            self._offer_levels()
            names = dict(zip(source.axes, "zyx"[-len(source.axes) :], strict=True))
            self.axis.set_options(
                {axis: names.get(axis, f"axis {axis}") for axis in range(len(source.shape))}
            )
            self.first_slice.visible = self.last_slice.visible = len(source.shape) > 2
            for control in (self.reference_elevation, self.elevation_from, self.elevation_to):
                control.visible = len(source.axes) == 3

    def _segmenting(self, start: Result) -> list[Step]:
        """Return the step that finds the fibres, unless they are known or not wanted."""
        rule = self.threshold.value
        options = {name: getattr(self, name).value for name in ("frangi", "erosion")}
        is_known = rule == "auto" and FIBRES in start.items and not any(options.values())
        if self.fibres.value is not None or rule == "specimen" or is_known:
            return []
        if "diameter" not in start.fibre_arguments:
            raise ValueError(
                "This result does not say its fibres' diameter. Choose a layer that marks them."
            )
        options["threshold"] = self.level.value if rule == "level" else rule
        return [Step("segment", start.fibre_arguments | options)]

    def _steps(self, source: Source, start: Result) -> list[Step]:
        split, cell = self.split.value, self.cell.value
        if cell is None and split == "grid":  # About eight cells along the longest side.
            longest = (np.take(source.shape, source.axes) * source.spacing).max()
            cell = float(f"{longest / 8:.2g}")
        elevation = self.reference_elevation.value if len(source.axes) == 3 else None
        arguments = {
            "axis": self.axis.value if split == "profile" else None,
            "cell": cell if split in ("profile", "grid") else None,
            "weights": "confidence" if self.weighted.value else None,
            "reference": directions.from_angles(self.reference_angle.value, elevation),
        }
        arguments |= {"bins": bins_for(self.bin_width.value)} | self._regions.arguments(source)
        if self.fibres.value is None and self.threshold.value == "specimen":
            arguments |= {"weights": "confidence", "whole_specimen": True}
        step = source.step("measure", **arguments)
        step = source.geometry.completed(step, len(source.shape), start.field)
        return [*self._segmenting(start), step]

    def _recipe(self, source: Source) -> Recipe:
        start = self._start_result()
        return Recipe([*start.history, *self._steps(source, start)], source.geometry.unit)

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "measure")
        self.split.value = (
            "profile" if arguments["axis"] is not None else "grid" if arguments["cell"] else "whole"
        )
        self.cell.value, self.weighted.value = arguments["cell"], arguments["weights"] is not None
        self.bin_width.value = 180 / max(arguments["bins"], 2)
        if arguments["regions"] is not None:
            self.draw_regions()
            self._regions.take(arguments)
        if LABELS in recipe.steps[-1].inputs:
            self.split.value = "labels"
        if arguments["axis"] is not None:
            self.axis.value = arguments["axis"]
        if arguments["reference"] is not None:
            self._set_direction(
                arguments["reference"], self.reference_angle, self.reference_elevation
            )
        found: dict[str, Any] = {"threshold": "auto", "frangi": False, "erosion": 0}
        if any(step.operation == "segment" for step in recipe.steps):
            found = self._arguments_of(recipe, "segment")
        self.frangi.value, self.erosion.value = found["frangi"], found["erosion"]
        rule = "specimen" if arguments["whole_specimen"] else found["threshold"]
        if not isinstance(rule, str):
            self.level.value, rule = rule, "level"
        self.threshold.value = rule

    def _prepare_preview(self, source: Source, box: Box) -> Work:
        start, box, span = self._start_result(), box[: len(source.shape)], self._limits
        if not (steps := self._segmenting(start)) or start.field._image is None:
            raise ValueError(
                "A preview needs a threshold, and a map that was saved with its image."
            )
        arguments = source.layer_arguments("threshold", (*start.history, *steps), box) | MAP_LOOK
        return lambda job: (tinted_fibres(start.field, steps[0].arguments, box, span), arguments)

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

"""The Measure fibres widget."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ... import fibers, io
from ..._core import directions
from ..._core.execution import lazy
from ..._core.execution.tiles import Box
from ...batch import Recipe, Step
from ...batch._internal import ESTIMATORS, FINDERS
from ...display._internal import plots_for
from ...io._internal import TABLES, PathLike, write_measurements
from .._base.controls import Automatic, Choice, GreyValue, LayerChoice, Number, Toggle
from .._base.dialogs import export_button
from .._base.directions import MAP_LOOK
from .._base.hover import is_whole_map
from .._base.jobs import Work
from .._base.plot import Plot
from .._base.preview_tool import PreviewTool
from .._base.source import Source, full_data, is_labels, record_of
from .._base.table import Table
from .._base.task import Delivery
from .layers import Measured, tinted_fibres

_SPLITS = {
    "whole": "whole image",
    "profile": "profile",
    "grid": "grid of cells",
    "labels": "each label",
}
_COUNTS = {
    "auto": "fibres as found",
    "level": "by a threshold",
    "specimen": "all, weighted",
    "global": "at half height",
    "niblack": "by Niblack",
}
_EXPORTS = "Report (*.html);;Table (*.csv);;Plot (*.png);;Plot (*.svg);;Grid for ParaView (*.vtu)"


class MeasureWidget(PreviewTool):
    """Measures the direction map in `layer`. A run adds `layers["fibres"]`, which it counted.

    Attributes
    ----------
    fibres : control
        A Labels layer that marks the fibres, or None to go by `threshold`.
    threshold, level : controls
        "auto" counts the fibres that the map shows, and "level" those beyond the grey value
        `level`. "specimen" counts all of the specimen, weighted by confidence. "global" and
        "niblack" are as in `fibers.segment`.
    split, axis, cell, labels : controls
        `split` is "whole", "profile", "grid" or "labels". The others are as in `fibers.measure`.
    weighted, reference_angle, reference_elevation, frangi, erosion : controls
    plot, angle_from, angle_to, elevation_from, elevation_to : controls
        Which plot is shown and exported, and what `highlight` shows.
    """

    _streams = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Measure", is_whole_map, "Directions")
        self._measured: Measured | None = None
        self._highlight: Any = None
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
        self.level = form.add(GreyValue("Threshold", "The grey value at the fibres' surface."))
        self._levelled: Any = None
        self.split = form.add(Choice("Measure", "Which voxels are taken together.", _SPLITS))
        self.axis = form.add(Choice("Along", "The profile's axis.", {}))
        self.cell = form.add(
            self._length(Automatic("Cell size", "The side of a grid's cell, or a profile's step."))
        )
        self.labels = form.add(
            LayerChoice("Labels", "Each label is measured on its own.", napari_viewer, is_labels)
        )
        advanced = form.add_folded("Advanced")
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
            self._length(Number("Erosion", "Taken off each surface, to part fibres that touch.", 0))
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

    def _build_results(self) -> None:
        results = self._results
        self.plot = results.add(
            Choice("Plot", "Drag across the histogram to highlight those fibres.", {})
        )
        self._plot: Plot = results.add_wide(Plot(self._viewer, 210))
        self._plot.pressed.connect(self._start_drag)
        self._plot.released.connect(self._end_drag)
        self._dragged_from = 0.0
        self.plot.changed.connect(self._draw)
        tooltip = "Each cell of the grid as a cross of its principal axes."
        self._glyph_button = results.add_button("Show glyphs", tooltip, self.add_glyphs)
        tooltip = "A report, the table, this plot, or the grid for ParaView."
        results.add_buttons(export_button(self, self.export, tooltip, "fibres", _EXPORTS))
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
                    "Out of the yx plane, up or down.",
                    value,
                    high=90,
                    step=5,
                    unit="°",
                )
            )
            for word, value in (("from", 0), ("to", 90))
        )
        chosen.changed.connect(self.highlight)
        self._table: Table = results.add_wide(Table())
        results.hide()

    @property
    def measurements(self) -> fibers.Measurements | None:
        return None if self._measured is None else self._measured.measurements

    def highlight(self) -> None:
        """Show the fibres in the chosen range as `layers["highlight"]`. Its controls call this."""
        ranges = (
            (self.angle_from.value, self.angle_to.value),
            (self.elevation_from.value, self.elevation_to.value),
        )

        def deliver(new: tuple) -> None:
            if self._highlight in self._viewer.layers:
                self._viewer.layers.remove(self._highlight)
            self._add_layers({"highlight": new})
            self._highlight = self.layers["highlight"]

        self._on_result_do(lambda measured: measured.highlight(*ranges), deliver)

    def add_glyphs(self) -> None:
        """Adds `layers["glyphs"]`."""
        self._on_result_do(lambda measured: {"glyphs": measured.glyphs()}, self._add_layers)

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving a report (.html), table (.csv), grid (.vtu, .vtk) or plot (.png, .svg)."""
        suffix, kind = Path(path).suffix.lower(), self.plot.value

        def save(measured: Measured) -> str:
            found, unit = measured.measurements, measured.source.unit
            if suffix in TABLES:
                about = measured.title, measured.recipe, unit
                write_measurements(path, found, measured.field, measured.fibres, *about, overwrite)
            else:
                io.write_plot(path, found, kind, unit=unit, overwrite=overwrite)
            return f"Saved {path}"

        self._on_result_do(save, str)

    def _on_result_do(self, work: Callable[[Measured], Any], deliver: Callable[[Any], Any]) -> None:
        def prepare() -> Work:
            if (measured := self._measured) is None:
                raise ValueError("Measure first.")
            return lambda job: work(measured)

        self._launch(prepare, deliver)

    def _start_drag(self, angle: float) -> None:
        self._dragged_from = angle

    def _end_drag(self, angle: float) -> None:
        first, last = sorted(min(max(round(x), 0), 180) for x in (self._dragged_from, angle))
        if self.plot.value == "histogram" and first < last:
            self.angle_from.value, self.angle_to.value = first, last

    def _source(self) -> Source:
        if self.layer.value is None:
            raise ValueError(
                "There is no direction map yet. Make one with the Fibre orientation widget."
            )
        return Source.of(self.layer.value, axes=record_of(self.layer.value)["field"].axes)

    def _show_split(self) -> None:
        self.axis.show(self.split.value == "profile")
        self.cell.show(self.split.value in ("profile", "grid"))
        self.labels.show(self.split.value == "labels")

    def _show_count(self) -> None:
        by_level = self.fibres.value is None and self.threshold.value == "level"
        self.threshold.show(self.fibres.value is None)
        self.level.show(by_level)
        self.preview.show(by_level)
        self.preview.value = by_level

    def _image(self) -> Source | None:
        """The image that the map was made from, if it is open."""
        wanted, shape = record_of(self.layer.value).get("source_id"), self._source().shape
        found = [Source.of(one) for one in self._viewer.layers if str(one.unique_id) == wanted]
        return found[0] if found and found[0].shape == shape else None

    def _offer_levels(self) -> None:
        if self._levelled != self.layer.value and (image := self._image()) is not None:
            self._levelled, (low, high) = self.layer.value, image.look["contrast_limits"]
            level = record_of(self.layer.value).get("level")
            self.level.set_span(low, high)
            self.level.value = float(f"{(low + high) / 2 if level is None else level:.5g}")

    def _adapt(self, source: Source | None) -> None:
        self.dimensions.show(False)
        if source is not None:
            self._offer_levels()
            names = dict(zip(source.axes, "zyx"[-len(source.axes) :], strict=True))
            self.axis.set_options(
                {axis: names.get(axis, f"axis {axis}") for axis in range(len(source.shape))}
            )
            for control in (self.reference_elevation, self.elevation_from, self.elevation_to):
                control.show(len(source.axes) == 3)

    def _segmenting(self, earlier: list[Step]) -> list[Step]:
        """The step that finds the fibres, unless they are known or not wanted."""
        record, rule = record_of(self.layer.value), self.threshold.value
        options = {name: getattr(self, name).value for name in ("frangi", "erosion")}
        is_known = rule == "auto" and record["field"]._phases is not None
        if self.fibres.value is not None or rule == "specimen":
            return []
        if is_known and not any(options.values()):
            return []
        found = next((step.arguments for step in earlier[::-1] if step.operation in FINDERS), None)
        if found is None:
            raise ValueError(
                "This result does not say its fibres' diameter. Choose a layer that marks them."
            )
        arguments = {
            "diameter": found["diameter"],
            "polarity": record.get("polarity") or found.get("polarity", "bright"),
            "threshold": self.level.value if rule == "level" else rule,
        }
        return [Step("segment", arguments | options)]

    def _recipe(self, source: Source) -> Recipe:
        stored = record_of(self.layer.value).get("recipe")
        steps = list(Recipe.from_dict(stored).steps) if stored else []
        steps += self._segmenting(steps)
        is_whole = self.fibres.value is None and self.threshold.value == "specimen"
        split, cell = self.split.value, self.cell.value
        if cell is None and split == "grid":  # About eight cells along the longest side.
            longest = (np.take(source.shape, source.axes) * source.spacing).max()
            cell = float(f"{longest / 8:.2g}")
        elevation = self.reference_elevation.value if len(source.axes) == 3 else None
        arguments = {
            "axis": self.axis.value if split == "profile" else None,
            "cell": cell if split in ("profile", "grid") else None,
            "weights": "confidence" if self.weighted.value or is_whole else None,
            "reference": directions.from_angles(self.reference_angle.value, elevation),
        }
        return Recipe(
            [*steps, Step("measure", arguments | ({"whole_specimen": True} if is_whole else {}))]
        )

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "measure")
        self.split.value = (
            "profile" if arguments["axis"] is not None else "grid" if arguments["cell"] else "whole"
        )
        self.cell.value, self.weighted.value = arguments["cell"], arguments["weights"] is not None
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
        image, field = self._image(), record_of(self.layer.value)["field"]
        recipe, box = self._recipe(source), box[: len(source.shape)]
        if image is None or recipe.steps[-2].operation != "segment":
            raise ValueError("A preview needs a threshold, and the image of this map.")
        arguments = image.layer_arguments("threshold", recipe, box) | MAP_LOOK
        return lambda job: (tinted_fibres(image, field, recipe.steps[-2], box), arguments)

    def _prepare(self, source: Source) -> Work:
        record, labels = (
            record_of(self.layer.value),
            full_data(self.labels.value) if self.split.value == "labels" else None,
        )
        if labels is None and self.split.value == "labels":
            raise ValueError("There is no Labels layer to measure by.")
        measured = Measured(
            source,
            record.get("source", source.name),
            record["field"],
            self._recipe(source),
            full_data(self.fibres.value),
        )
        image, operations = self._image(), [step.operation for step in measured.recipe.steps]
        if image is None and "segment" in operations and record["field"].method != ESTIMATORS[0]:
            raise ValueError(
                "The image of this map is not open, so its fibres cannot be found. Choose a layer "
                "that marks them."
            )
        is_given = self.fibres.value is not None

        def work(job: Any) -> tuple[Measured, dict]:
            measured.run(image, labels, job)
            if is_given or measured.fibres is None or lazy.is_lazy(measured.fibres):
                return measured, {}
            return measured, {"fibres": measured.mask_layer()}

        return work

    def _deliver(self, result: tuple[Measured, dict]) -> Delivery:
        measured, layers = result
        yield from super()._deliver(layers)
        if self.layer.value is not None:  # Pointing reads the selected map.
            self._viewer.layers.selection.active = self.layer.value
        self._measured, found, unit = measured, measured.measurements, measured.source.unit
        self._table.show_records(*measured.table)
        self._glyph_button.setVisible(found.kind == "grid")
        self.plot.set_options({name: name for name in plots_for(found, unit)}, keep=False)
        self._draw()
        self._results.show()
        return measured.remark

    def _draw(self) -> None:
        if self._measured is not None:
            self._plot.show_drawing(
                plots_for(self._measured.measurements, self._measured.source.unit)[self.plot.value]
            )

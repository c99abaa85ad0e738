"""The form of the Measure fibres widget, and the recipe that it stands for."""

from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from ..._core import directions
from ..._core.execution.tiles import Box
from ...batch import Recipe, Step
from ...batch._internal import FIBRES, LABELS, MARKS, Result
from ...display._internal import tinted_fibres
from ...fibers._internal import bins_for
from .._base.controls import Automatic, Choice, LayerChoice, Number, Sliding, Toggle
from .._base.directions import MAP_LOOK
from .._base.form import set_visible
from .._base.jobs import Work
from .._base.layers import is_labels, is_result, is_whole_map, record_of
from .._base.preview_tool import PreviewTool
from .._base.source import Overlay, Source, result_in_layer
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


class MeasureSettings(PreviewTool):
    """The controls that say what is measured. `MeasureWidget` adds the results."""

    _streams = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Measure", is_whole_map, "Directions")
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
        self.split.changed.connect(self._show_split)
        self.threshold.changed.connect(self._show_count)
        self.fibres.changed.connect(self._show_count)
        self._show_split()
        self._show_count()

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
        if source is not None:
            self._offer_levels()
            names = dict(zip(source.axes, "zyx"[-len(source.axes) :], strict=True))
            self.axis.set_options(
                {axis: names.get(axis, f"axis {axis}") for axis in range(len(source.shape))}
            )
            self.first_slice.visible = self.last_slice.visible = len(source.shape) > 2
            self.reference_elevation.visible = len(source.axes) == 3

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

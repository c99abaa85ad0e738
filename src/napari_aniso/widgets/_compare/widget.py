"""The Compare methods widget."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from ..._core import tables
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ...batch import Recipe
from ...display._internal import draw_histograms, marked
from ...fibers._internal import AGREEMENT_DEGREES, Comparison, Overrides
from ...io._internal import TABLE, PathLike, formats_for, write_csv
from .._base import estimators
from .._base.controls import LayerChoice, Toggle, plain_label
from .._base.dialogs import export_button
from .._base.fibre_tool import FibreTool
from .._base.jobs import Work
from .._base.layers import is_shapes
from .._base.legend import Legend
from .._base.plot import Plot
from .._base.source import Source
from .._base.table import Table
from .._base.task import Delivery, NewLayer
from .layers import LARGEST_SHOWN_DIFFERENCE, SHORT_NAMES, compared
from .truth import may_be_truth, truth_for


class CompareWidget(FibreTool):
    """Runs all three estimators on a layer, or on a region of it.

    A run adds a map under each estimator's name, and the angle between each pair under a role
    such as "maximal_response vs hessian".

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer whose layers it works on.

    Attributes
    ----------
    diameter, polarity, mask, region, truth, median, side_by_side : controls
    scales : dict
        For each method, the controls of its further arguments by their names.
    table : list of dict
        The last run's figures, with one row for each method.

    Examples
    --------
    >>> import napari
    >>> from napari_aniso import phantoms, widgets
    >>> viewer = napari.Viewer(show=False)
    >>> layer = viewer.add_image(phantoms.curved_fibers((200, 200), volume_fraction=0.2).image)
    >>> widget = widgets.CompareWidget(viewer)
    >>> widget.run()
    >>> layers = widget.wait()
    >>> len(widget.table)
    3
    >>> viewer.close()
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare")
        self.table: list[dict[str, Any]] = []
        self._hidden: list[Any] = []
        self._camera_before: dict[str, Any] = {}
        self._grid_before: dict[str, Any] | None = None
        form = self._form
        self._add_fibre_controls()
        tooltip = "Only the box around this layer's shapes, through all slices of a volume."
        self.region = form.add(
            LayerChoice("Region", tooltip, napari_viewer, is_shapes, "whole image")
        )
        form.add_button("Draw a region", "Drag a rectangle in the viewer.", self.draw_region)
        advanced = form.add_folded("Advanced")
        self.mask = advanced.add(self._mask_choice())
        tooltip = (
            "True directions: a direction map, a Vectors layer, or angles in degrees. "
            "Samples bring their own."
        )
        self.truth = advanced.add(
            LayerChoice("Truth", tooltip, napari_viewer, may_be_truth, "automatic")
        )
        tooltip = "Removes outliers first, but also some of the direction. 3 × 3 × 3 in a volume."
        self.median = advanced.add(Toggle("3 × 3 median first", tooltip))
        self.scales = {
            name: estimators.scale_controls(name, advanced.add_folded(title), self._lengths.add)
            for name, title in estimators.NAMES.items()
        }
        self._add_recipe_buttons()
        self._build_results()
        self._on_layer()

    def _build_results(self) -> None:
        results, self._name_results = self._results, self._add_heading()
        tooltip = "Show the maps in a grid with one camera. Switch it off to get your layers back."
        self.side_by_side = results.add(Toggle("Side by side", tooltip, True))
        self.side_by_side.changed.connect(self._arrange)
        self._table = Table()
        results.add_wide(self._table.native).setToolTip(
            f"<qt>Figures are over the fibre voxels. Agreement is the share at which a method is "
            f"within {AGREEMENT_DEGREES}° of another, averaged over the two others.</qt>"
        )
        self._plot: Plot = results.add_wide(Plot(self._viewer, 150))
        self._legend: QWidget = results.add_wide(Legend(self._viewer, 140))
        results.add_wide(
            plain_label(f"Differences run from 0° (blue) to {LARGEST_SHOWN_DIFFERENCE}° (yellow).")
        )
        results.add_buttons(
            export_button(
                self,
                self.export,
                "Save the table as CSV.",
                lambda: f"{self.table[0]['image']} comparison",
                [one for one in formats_for(TABLE) if one.name == "csv"],
            )
        )
        results.hide()

    def draw_region(self) -> None:
        """Put a rectangle tool in the user's hand."""
        self._restore()
        if (
            shapes := self._drawing_layer(
                "region", "add_rectangle", "Drag a rectangle in the viewer."
            )
        ) is not None:
            self.region.reset_choices()
            self.region.value = shapes

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving `table` as CSV."""

        def prepare() -> Work:
            if not (table := self.table):
                raise ValueError("There is no table yet. Run the comparison first.")
            return lambda job: write_csv(path, table, overwrite=overwrite)

        self._launch(prepare, lambda _: f"Saved {path}")

    def _recipe(self, source: Source) -> Recipe:
        """All three in turn. Run as a whole, it gives the last one's result."""
        diameter = "auto" if self.diameter.value is None else self.diameter.value
        steps = [source.step("median")] * self.median.value
        for name, controls in self.scales.items():
            scales = estimators.typed_scales(name, controls)
            steps.append(
                estimators.estimator_step(source, name, diameter, self.polarity.value, scales)
            )
        return source.recipe(*steps)

    def _take(self, recipe: Recipe) -> None:
        given = {name: one for step in recipe.steps for name, one in step.arguments.items()}
        polarity = {"polarity": given.get("polarity")}
        self._take_fibres(self._arguments_of(recipe, *estimators.NAMES) | polarity)
        operations = {step.operation for step in recipe.steps}
        self.median.value = "median" in operations
        for name in operations & set(self.scales):
            estimators.set_scales(name, self.scales[name], self._arguments_of(recipe, name))

    def _box(self, source: Source) -> Box:
        shapes, box = self.region.value, list(tiles.whole(source.data.shape))
        if shapes is None:
            return tuple(box)
        if not shapes.data:
            raise ValueError(f"The region layer {shapes.name!r} is empty. Draw a rectangle in it.")
        points = self._in_source(shapes, np.concatenate(shapes.data))
        for axis, (low, high) in enumerate(
            zip(points.min(axis=0), points.max(axis=0), strict=True)
        ):
            if high - low > 0.5:
                box[axis] = slice(max(0, round(low)), min(source.shape[axis], round(high) + 1))
        if min(tiles.shape_of(tuple(box))) < 1:
            raise ValueError(f"The region in {shapes.name!r} lies outside the image.")
        return tuple(box)

    def _prepare(self, source: Source) -> Work:
        steps, box = self._recipe(source).steps, self._box(source)
        overrides = Overrides(self.diameter.value, self.polarity.value)
        truth = truth_for(source, self.layer.value, self.truth.value)
        return lambda job: compared(source, steps, overrides, truth, box, job)

    def _deliver(self, result: tuple[dict[str, NewLayer], Comparison, str]) -> Delivery:
        layers, comparison, name = result
        self._restore()
        yield from super()._deliver(layers)
        notes = tables.warning_columns(self.warnings)
        self.table = [{"image": name} | row | notes for row in comparison.rows]
        names = list(comparison.rows[0])[1:]
        records = [marked(row, self.warnings) for row in comparison.rows]
        self._table.show_records(list(SHORT_NAMES.values()), records, names)
        histograms = {estimators.NAMES[key]: value for key, value in comparison.histograms.items()}
        self._plot.show_drawing(lambda figure, ink: draw_histograms(figure, histograms, ink))
        self._name_results(name)
        self._results.show()
        yield
        self._arrange()
        return "" if comparison.rows[0]["voxels"] else "No fibre voxels were found."

    def _arrange(self) -> None:
        self._restore()
        if not (self.side_by_side.value and self.layers):
            return
        ours, grid = list(self.layers.values()), self._viewer.canvas.grid
        self._hidden = [
            layer for layer in self._viewer.layers if layer.visible and layer not in ours
        ]
        self._grid_before = {
            name: getattr(grid, name) for name in ("enabled", "shape", "stride", "spacing")
        }
        self._camera_before = {
            name: getattr(self._viewer.scene.camera, name) for name in ("center", "zoom", "angles")
        }
        for layer in self._hidden:
            layer.visible = False
        for layer in ours:
            layer.name_overlay.font_size = 7
            layer.name_overlay.gridded = layer.name_overlay.visible = True
        grid.update(
            {"enabled": True, "shape": (-1, len(estimators.NAMES)), "stride": 1, "spacing": 6}
        )
        # napari can fit the view only to layers that have all of the viewer's axes.
        self._viewer.fit_to_view(layers=ours if ours[0].ndim == self._viewer.dims.ndim else None)

    def _restore(self) -> None:
        if self._grid_before is not None:
            self._viewer.canvas.grid.update(self._grid_before)
            for layer in self._viewer.layers:
                layer.visible = layer.visible or layer in self._hidden
                if layer.name_overlay.gridded:
                    layer.name_overlay.gridded = layer.name_overlay.visible = False
            self._viewer.scene.camera.update(self._camera_before)
        self._hidden, self._grid_before = [], None

    def _shut_down(self) -> None:
        super()._shut_down()
        self._restore()

"""The Fibre orientation widget."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import tables
from ..._core.execution import cautions, lazy
from ..._core.execution.progress import Stages
from ..._core.execution.tiles import Box
from ...batch import Recipe, Step
from ...batch._internal import Result
from ...display._internal import findings_of, shading_of
from ...fibers._internal import KINDS, SPECIMENS, Overrides, Plan
from ...io import write_csv
from ...io._internal import IMAGE, PathLike, formats_for
from ...orientation import OrientationField
from .._base import estimators
from .._base.controls import Automatic, Choice, Toggle
from .._base.dialogs import CSV, export_button
from .._base.directions import (
    Directions,
    enhanced_image,
    families_layer,
    plan_for,
    unexplained_layer,
)
from .._base.fibre_tool import FibreTool
from .._base.jobs import Job, Work
from .._base.keeper import keeper_of
from .._base.layers import is_whole_map, record_of, source_layer
from .._base.legend import Legend
from .._base.preview_tool import PreviewTool
from .._base.source import Source, result_in_layer
from .._base.streaming import result_of
from .._base.task import Delivery
from .._base.vectors import follow_view
from .._measure.widget import MeasureWidget
from .findings import Findings, FindingsPanel


class OrientationWidget(PreviewTool, FibreTool):
    """Finds the specimen, the fibres, and their direction at every voxel.

    A run adds `layers["directions"]` and "specimen", and on request "enhanced", "angle",
    "elevation", "inclination", "confidence", "fraction" and "vectors". A mat also gets "widths",
    and a cut "outlines". `add_unexplained` adds "unexplained", and `add_families`
    "families".

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer whose layers it works on.

    Attributes
    ----------
    diameter, method, polarity, mask : controls
        `method` is the name of a function in `orientation`. None leaves a choice to the image.
    kind, specimen, threshold, equalize : controls
        As in `fibers.analyze`.
    scales : dict
        For each method, the controls of its further arguments by their names.
    extras : dict
        The controls that ask for the "enhanced", "angle", "confidence", "fraction" and "vectors"
        layers.

    Examples
    --------
    >>> import napari
    >>> from napari_aniso import phantoms, widgets
    >>> viewer = napari.Viewer(show=False)
    >>> layer = viewer.add_image(phantoms.curved_fibers((200, 200), volume_fraction=0.2).image)
    >>> widget = widgets.OrientationWidget(viewer)
    >>> widget.run()
    >>> sorted(widget.wait())
    ['directions', 'specimen']
    >>> viewer.close()
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Find directions")
        form = self._form
        # For previews: what was found in the image, and what it was found in.
        self._previewed: dict[tuple, Plan] = {}
        self._add_fibre_controls()
        tooltip = (
            "Automatic picks the method and its scales that suit the fibres. Maximal response "
            "is the most "
            "accurate for single fibres, and the structure tensor is much faster on volumes."
        )
        self.method = form.add(Choice("Method", tooltip, {None: "automatic", **estimators.NAMES}))
        more = form.add_folded("More layers")
        self.extras = {
            "enhanced": more.add(
                Toggle("Enhanced image", "The method's response: the fibres with less noise.")
            ),
            "angle": more.add(
                Toggle("Angle", "The angle in degrees, and in 3D the tilt out of the slice.")
            ),
            "confidence": more.add(
                Toggle("Confidence", "How clear each direction is, from 0 to 1.")
            ),
            "fraction": more.add(
                Toggle("Local fraction", "The fibres' share of the specimen around each place.")
            ),
            "vectors": more.add(Toggle("Vectors", "Short lines that lie along the fibres.")),
        }
        advanced = form.add_folded("Advanced")
        self.mask = advanced.add(self._mask_choice())
        tooltip = (
            "Resolved is CT or fluorescence in which single fibres show. Surface is an SEM image "
            "or a photograph. Section is a cut across fibres. Texture is a weave or tissue, whose "
            "single fibres do not show."
        )
        kinds = {None: "automatic"} | {name: name for name in KINDS}
        self.kind = advanced.add(Choice("Kind of image", tooltip, kinds))
        tooltip = "Leave out air, padding, scale bars and blobs, or take all of the image."
        options = dict(zip(SPECIMENS, ("find it", "all of the image"), strict=True))
        self.specimen = advanced.add(Choice("Specimen", tooltip, options))
        self.threshold = advanced.add(
            Automatic("Threshold", "One grey value for the surface of all fibres.")
        )
        tooltip = "Brighten dim fibres, so that they count like bright ones."
        brightness = {None: "automatic", True: "evened out", False: "as it is"}
        self.equalize = advanced.add(Choice("Brightness", tooltip, brightness))
        self.scales = {
            name: estimators.scale_controls(name, advanced, self._lengths.add)
            for name in estimators.NAMES
        }
        self._add_preview()
        keeping = "Put these choices into the controls, to treat further samples in the same way."
        checking = "Add a layer in which fibres that were missed or invented light up."
        self._findings = FindingsPanel(
            self._results.add_group(),
            ("Keep these choices", keeping, self.keep_choices),
            ("Show unexplained", checking, self.add_unexplained),
        )
        splitting = "Label the main directions, such as warp and weft. Measure fibres takes them."
        listing = "Save a row for each measured width of a mat, or for each fibre in a cut."
        saving = export_button(self, self.export_table, listing, self._table_name, [CSV])
        self._findings.add_buttons(
            ("Find families", splitting, self.add_families), ("Export table…", *saving[1:])
        )
        self._legend = self._results.add_wide(Legend(napari_viewer))
        tooltip = "Save the directions, to measure them later or elsewhere."
        self._legend.actions_form.add_buttons(
            ("Measure…", "Go on to histograms, tensors and profiles.", self._open_measuring),
            export_button(self, self.export, tooltip, self._map_name, formats_for(IMAGE)),
        )
        self._legend.refresh()
        self.method.changed.connect(self._show_scales)
        self._show_scales()
        self._on_layer()

    @property
    def field(self) -> OrientationField | None:
        """The last run's result."""
        layer = self.layers.get("directions")
        return None if layer is None else record_of(layer)["field"]

    @property
    def readout(self) -> str:
        """The direction under the cursor, in words."""
        return str(self._legend.readout.text())

    def run(self) -> None:
        """Start the work in the background. A large scan shows what is on screen first."""
        super().run()
        self._preview_during_run()

    def keep_choices(self) -> None:
        """Set the controls to all that the last run chose, which fixes it in `recipe`."""
        if (layer := self.layers.get("directions")) is not None:
            self.recipe = Recipe.from_dict(record_of(layer)["recipe"])

    def add_unexplained(self) -> None:
        """Start on `layers["unexplained"]`, in which missed and invented fibres light up.

        While that layer is open, each new run on its image renews it.
        """
        self._add_to_map(
            lambda source, result: {"unexplained": unexplained_layer(source, result)},
            "The new layer is dark where the result fits, and yellow where it does not.",
        )

    def add_families(self) -> None:
        """Start on `layers["families"]`, which labels each family of direction."""
        self._add_to_map(
            lambda source, result: {"families": families_layer(source, result)},
            "To measure each family, choose the new layer as the labels in Measure fibres.",
        )

    def export_table(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving a row for each measured width of a mat, or for each fibre in a cut."""

        def make(source: Source, result: Result) -> dict:
            if (found := findings_of(result.field)) is None:
                raise ValueError(
                    "Only one image of a mat or of a cut has such a table. For single fibres in "
                    "other images, use Trace fibres."
                )
            notes = tables.warning_columns(found.warnings)
            rows = [one | notes for one in tables.rows_of(found.columns(source.unit))]
            write_csv(path, rows, overwrite=overwrite)
            return {}

        self._add_to_map(make, f"Saved {path}")

    def _table_name(self) -> str:
        return f"{getattr(self.layer.value, 'name', '')} fibres"

    def _add_to_map(self, make: Callable[[Source, Result], dict], message: str) -> None:
        """Start making layers from the last run's result."""

        def prepare() -> Work:
            if (layer := self.layers.get("directions")) is None:
                raise ValueError("There is no direction map yet. Find the directions first.")
            # The map gives the place, even if its image has been closed.
            record, result = record_of(layer), result_in_layer(self._viewer, layer)
            source = dataclasses.replace(
                Source.of(layer), name=record["source"], layer_id=record["source_id"]
            )
            return lambda job: make(source, result())

        def deliver(layers: dict) -> str:
            self._add_layers(layers)
            return message

        self._launch(prepare, deliver)

    def _shows_unexplained(self, source: Source) -> bool:
        records = map(record_of, self._viewer.layers)
        return any(
            "is_unexplained" in one and one["source_id"] == source.layer_id for one in records
        )

    @property
    def _scaled_method(self) -> str:
        """The method whose scales are on show. Typing one of them chooses that method."""
        return self.method.value or next(iter(estimators.NAMES))

    def _show_scales(self) -> None:
        for name, controls in self.scales.items():
            for control in controls.values():
                control.visible = name == self._scaled_method

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving the chosen image's field, which the Open volume widget reopens."""
        self._export(self._map, path, overwrite)

    def _map(self) -> Any:
        """Return the chosen image's map: the selected one, or else the uppermost."""
        image, viewer = self.layer.value, self._viewer
        for layer in (viewer.layers.selection.active, *list(viewer.layers)[::-1]):
            if is_whole_map(layer) and image in (None, source_layer(viewer, layer)):
                return layer
        of_image = "" if image is None else f" of {image.name!r}"
        raise ValueError(f"There is no direction map{of_image} yet. Find its directions first.")

    def _map_name(self) -> str:
        return f"{getattr(self.layer.value, 'name', '')} directions"

    def _open_measuring(self) -> None:
        if (widget := self.window().findChild(MeasureWidget)) is None:
            widget = MeasureWidget(self._viewer)
            # Under this name, napari's menu finds it too.
            self._viewer.window.add_dock_widget(widget, name="Measure fibres (Aniso)")
        with contextlib.suppress(ValueError):  # The widget then offers the maps that there are.
            widget.layer.value = self._map()
        widget.parent().show()
        widget.parent().raise_()

    def _recipe(self, source: Source) -> Recipe:
        return source.recipe(source.step("analyze", **self._given()))

    def _settings(self) -> tuple[list[Step], str | None]:
        """Return the steps that the controls ask for on any image, and their lengths' unit."""
        given = self._given() | {"axes": "slices" if self.dimensions.value == "2d" else None}
        source = None if self.layer.value is None else self._source()
        has_lengths = any(isinstance(one, float) for one in given.values())
        return [Step("analyze", given)], source.geometry.unit if source and has_lengths else None

    def _given(self) -> dict[str, Any]:
        names = ("diameter", "polarity", "kind", "specimen", "threshold", "equalize")
        given = {name: getattr(self, name).value for name in names}
        given |= {"estimator": self.method.value}
        given |= estimators.typed_scales(self._scaled_method, self.scales[self._scaled_method])
        return {name: one for name, one in given.items() if one is not None}

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "analyze", *estimators.NAMES)
        self.method.value = arguments.get("estimator", arguments["operation"])
        if self.method.value is None and (arguments["sigma"] or arguments["rho"]):
            self.method.value = "structure_tensor"
        estimators.set_scales(self._scaled_method, self.scales[self._scaled_method], arguments)
        self._take_fibres(arguments)
        self.kind.value = arguments.get("kind")
        self.specimen.value = arguments.get("specimen", SPECIMENS[0])
        self.threshold.value, self.equalize.value = map(arguments.get, ("threshold", "equalize"))

    def _forget_result(self) -> None:
        super()._forget_result()
        self._findings.show(Findings())

    def _switch_preview(self) -> None:
        self._previewed = {}
        super()._switch_preview()

    def _on_layer(self, *_: object) -> None:
        self._previewed = {}
        super()._on_layer()

    def _prepare_preview(self, source: Source, box: Box) -> Work:
        steps, known = self._recipe(source).steps, self._previewed
        overrides, key = (
            Overrides.of(steps[-1].arguments),
            (source.shape, *steps[-1].inputs.values()),
        )

        # A quick preview reads only samples and what is on screen.
        is_quick = lazy.is_lazy(source.data) or self._is_ahead_of_run

        def work(job: Job) -> tuple:
            stages = Stages(job.progress, [1, 3, 1])
            options = {"is_quick": is_quick, "earlier": known.get(key)}
            known[key] = plan_for(source, overrides, stages.next(), **options)
            field = known[key].preview(box[: len(source.shape)], stages.next())
            result, shading = Result.of(field, tuple(steps)), shading_of(field, stages.next())
            return Directions(source, result, shading, box).directions("preview")[1:]

        return work

    def _prepare(self, source: Source) -> Work:
        recipe, asked = (
            self._recipe(source),
            [role for role, one in self.extras.items() if one.value],
        )
        roles = ["elevation", "inclination"] * ("angle" in asked and len(source.axes) == 3)
        roles = sorted([*roles, *asked, "specimen", "directions"], key="vectors".__eq__)
        roles += ["unexplained"] * self._shows_unexplained(source)
        if "vectors" in roles and lazy.is_lazy(source.data):
            raise ValueError(
                "Vectors need an image in memory. Measure a grid, and show its glyphs."
            )

        strokes = keeper_of(self._viewer).strokes_of(source.layer_id)
        # What is enhanced must not depend on which method the analysis chooses.
        enhances = "enhanced" in roles and self.method.value is None

        def work(job: Job) -> tuple[dict, Findings, bool]:
            stages = Stages(job.progress, [19, 1, 10 * enhances])
            original = result_of(source, recipe, "directions", stages.next())
            result = original.corrected(strokes)
            cautions.issue(result.field.warnings)
            shading = shading_of(result.field, stages.next())
            found = Directions(source, result, shading, None, original)
            findings = Findings.of(result, source.unit)
            any_found = lazy.is_lazy(source.data) or bool(np.any(result.field.confidence))
            layers = {role: found.layer(role) for role in roles}
            if enhances:
                layers["enhanced"] = found.enhanced(enhanced_image(result.field, stages.next()))
            return layers | found.strokes(), findings, any_found

        return work

    def _deliver(self, result: Any) -> Delivery:
        layers, findings, any_found = result
        yield from super()._deliver(layers)
        if (outline := self.layers.get("specimen")) is not None:
            # The outline is hidden in 3D display, but napari slices it first, and would complain.
            warnings.filterwarnings("ignore", "Contours are not displayed during 3D")
            outline.contour = 1 + max(outline.data.shape[-2:]) // 500
            # Over the map, which stays selected.
            self._viewer.layers.move(self._viewer.layers.index(outline), len(self._viewer.layers))
        if "vectors" in self.layers:
            follow_view(self._viewer, self.layers["vectors"])
        self._findings.show(findings)
        return "" if any_found else "No direction was found: the image is flat, or all masked."

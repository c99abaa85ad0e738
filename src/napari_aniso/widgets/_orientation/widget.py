"""The Fibre orientation widget."""

from typing import Any

import numpy as np

from ... import io
from ..._core.execution import lazy
from ..._core.execution.progress import Stages
from ..._core.execution.tiles import Box
from ...batch import Recipe
from ...display._internal import in_words
from ...fibers._internal import NO_FIBRES, SPECIMENS, Prepared, Wishes
from ...io._internal import PathLike
from ...orientation import OrientationField
from .._base import estimators
from .._base.controls import Automatic, Choice, Toggle, plain_label
from .._base.dialogs import export_button
from .._base.directions import Request, prepared_for
from .._base.fibre_tool import FibreTool
from .._base.hover import is_whole_map, top_direction_map
from .._base.jobs import Job, Work
from .._base.legend import Legend
from .._base.preview_tool import PreviewTool
from .._base.source import Source, full_data, record_of
from .._base.task import Delivery
from .._measure.widget import MeasureWidget


class OrientationWidget(PreviewTool, FibreTool):
    """Finds the specimen, the fibres, and their direction at every voxel.

    A run adds `layers["directions"]` and "specimen", and on request "enhanced", "angle",
    "elevation", "inclination", "confidence" and "vectors".

    Attributes
    ----------
    diameter, method, polarity, mask : controls
        `method` is the name of a function in `orientation`. None leaves a choice to the image.
    specimen, threshold, equalize : controls
        As in `fibers.analyze`.
    scales : dict
        For each method, the controls of its further arguments by their names.
    extras : dict
        The controls that ask for the "enhanced", "angle", "confidence" and "vectors" layers.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Find directions")
        form = self._form
        # For previews: what was found in the image, and what it was found in.
        self._previewed: dict[tuple, Prepared] = {}
        self._add_fibre_controls()
        tooltip = (
            "Automatic suits the method and its scales to the fibres. Maximal response is the most "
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
            "vectors": more.add(Toggle("Vectors", "Short lines that lie along the fibres.")),
        }
        advanced = form.add_folded("Advanced")
        self.mask = advanced.add(self._mask_choice())
        tooltip = "Leave out air, padding, scale bars and blobs, or take all of the image."
        options = dict(zip(SPECIMENS, ("find it", "all of the image"), strict=True))
        self.specimen = advanced.add(Choice("Specimen", tooltip, options))
        self.threshold = advanced.add(
            Automatic("Threshold", "One grey value for the surface of all fibres.")
        )
        tooltip = "Let dim fibres count like bright ones. The automatic method does."
        brightness = {None: "automatic", True: "evened out", False: "as it is"}
        self.equalize = advanced.add(Choice("Brightness", tooltip, brightness))
        self.scales = {
            name: estimators.scale_controls(name, advanced, self._length)
            for name in estimators.NAMES
        }
        self._add_preview()
        self._chosen = self._results.add_group()
        self._choices = self._chosen.add_wide(plain_label())
        tooltip = "Put these choices into the controls, to treat further samples in the same way."
        self._chosen.add_button("Keep these choices", tooltip, self.keep_choices)
        self._chosen.hide()
        self._legend = self._results.add_wide(Legend(napari_viewer))
        tooltip = "Save the directions, to measure them later or elsewhere."
        kinds = "OME-TIFF (*.ome.tif);;OME-Zarr (*.zarr)"
        self._legend.actions_form.add_buttons(
            ("Measure…", "Go on to histograms, tensors and profiles.", self._open_measuring),
            export_button(self, self.export, tooltip, "directions", kinds),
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

    def keep_choices(self) -> None:
        """Set the controls to all that the last run chose, which fixes it in `recipe`."""
        if (layer := self.layers.get("directions")) is not None:
            self.recipe = Recipe.from_dict(record_of(layer)["recipe"])

    @property
    def _scaled_method(self) -> str:
        """The method whose scales are on show. Typing one of them chooses that method."""
        return self.method.value or next(iter(estimators.NAMES))

    def _show_scales(self) -> None:
        for name, controls in self.scales.items():
            for control in controls.values():
                control.show(name == self._scaled_method)

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving the uppermost map's field, which the Open volume widget reopens."""

        def prepare() -> Work:
            if (layer := top_direction_map(self._viewer, is_whole_map)) is None:
                raise ValueError("There is no direction map yet.")
            record, unit = record_of(layer), Source.of(layer).unit
            options = {"recipe": record["recipe"], "unit": unit, "overwrite": overwrite}
            return lambda job: io.write(path, record["field"], **options, progress=job.progress)

        self._launch(prepare, lambda _: f"Saved {path}")

    def _open_measuring(self) -> None:
        if (widget := self.window().findChild(MeasureWidget)) is None:
            widget = MeasureWidget(self._viewer)
            # Under this name, napari's menu finds it too.
            self._viewer.window.add_dock_widget(widget, name="Measure fibres (Aniso)")
        widget.layer.value = top_direction_map(self._viewer, is_whole_map)
        widget.parent().show()
        widget.parent().raise_()

    def _recipe(self, source: Source) -> Recipe:
        return self._request(source).recipe

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "analyze", *estimators.NAMES)
        self.method.value = arguments.get("estimator", arguments["operation"])
        if self.method.value is None and (arguments["sigma"] or arguments["rho"]):
            self.method.value = "structure_tensor"
        estimators.set_scales(self._scaled_method, self.scales[self._scaled_method], arguments)
        self._take_fibres(arguments)
        self.specimen.value = arguments.get("specimen", SPECIMENS[0])
        self.threshold.value, self.equalize.value = map(arguments.get, ("threshold", "equalize"))

    def _request(self, source: Source, box: Box | None = None) -> Request:
        names = ("diameter", "polarity", "specimen", "threshold", "equalize")
        given = {name: getattr(self, name).value for name in names}
        given |= {"estimator": self.method.value}
        given |= estimators.typed_scales(self._scaled_method, self.scales[self._scaled_method])
        step = source.step(
            "analyze", **{name: one for name, one in given.items() if one is not None}
        )
        mask = self.mask.value
        return Request(
            source, source.in_grey(step), None, full_data(mask), getattr(mask, "name", None), box
        )

    def _switch_preview(self) -> None:
        self._previewed = {}
        super()._switch_preview()

    def _on_layer(self, *_: object) -> None:
        self._previewed = {}
        super()._on_layer()

    def _prepare_preview(self, source: Source, box: Box) -> Work:
        request, known = self._request(source, box), self._previewed
        wishes, key = (
            Wishes.of(request.recipe.steps[-1].arguments),
            (source.shape, request.mask_name),
        )

        def work(job: Job) -> tuple:
            stages = Stages(job.progress, [1, 3])
            # Of a lazy layer, a preview reads only samples and what is on screen.
            options = {"is_quick": lazy.is_lazy(source.data), "earlier": known.get(key)}
            known[key] = prepared_for(source, wishes, request.mask, stages.next(), **options)
            return request.preview(known[key], stages.next()).map("preview")[1:]

        return work

    def _prepare(self, source: Source) -> Work:
        request = self._request(source)
        roles = [role for role, control in self.extras.items() if control.value]
        if "angle" in roles and len(source.axes) == 3:
            roles[:0] = "elevation", "inclination"
        if "vectors" in roles and lazy.is_lazy(source.data):
            raise ValueError(
                "Vectors need an image in memory. Measure a grid, and show its glyphs."
            )

        def work(job: Job) -> tuple[dict, str, bool]:
            found = request.run(job.progress)
            layers = {role: getattr(found, role)() for role in roles if role != "vectors"}
            layers |= {"specimen": found.specimen(), "directions": found.map()}
            if "vectors" in roles:
                layers["vectors"] = found.vectors()
            has_fibres = NO_FIBRES not in found.field.warnings
            choices = in_words(found.request.recipe.to_dict(), source.unit) * has_fibres
            any_found = lazy.is_lazy(found.brightness) or bool(np.any(found.field.confidence))
            return layers, choices, any_found

        return work

    def _deliver(self, result: Any) -> Delivery:
        layers, choices, any_found = result
        yield from super()._deliver(layers)
        if (outline := self.layers.get("specimen")) is not None:
            outline.contour = 1 + max(outline.data.shape[-2:]) // 500
            # Over the map, which stays selected.
            self._viewer.layers.move(self._viewer.layers.index(outline), len(self._viewer.layers))
        self._choices.setText(choices)
        self._chosen.setVisible(bool(choices))
        return "" if any_found else "No direction was found: the image is flat, or all masked."

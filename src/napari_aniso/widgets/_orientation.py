"""The Fibre orientation widget."""

from typing import Any

import numpy as np

from .._core.tiles import Box
from ..orientation import OrientationField
from . import _estimators as estimators
from ._controls import Choice, Toggle
from ._directions import Request
from ._jobs import Job, Work
from ._legend import Legend
from ._preview import PreviewTool
from ._source import Source, full_data, record_of


class OrientationWidget(PreviewTool):
    """Finds the direction of the fibres at every voxel.

    A run adds `layers["directions"]`, and on request "enhanced", "angle", "elevation",
    "confidence" and "vectors".

    Attributes
    ----------
    diameter, method, polarity, mask : controls
        `method` is the name of a function in `orientation`.
    scales : dict
        For each method, the controls of its further arguments by their names.
    extras : dict
        The controls that ask for the "enhanced", "angle", "confidence" and "vectors" layers.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Find directions")
        form = self._form
        self.diameter = form.add(self._length(estimators.diameter_control()))
        self.polarity = form.add(estimators.polarity_control())
        tooltip = (
            "Maximal response is the most accurate, above all in noise. The structure tensor and "
            "the Hessian are much faster on volumes."
        )
        self.method = form.add(Choice("Method", tooltip, estimators.NAMES))
        self.mask = form.add(self._mask_choice())
        more = form.add_folded("More layers")
        self.extras = {
            "enhanced": more.add(
                Toggle("Enhanced image", "The method's response: the fibres with less noise.")
            ),
            "angle": more.add(Toggle("Angle", "The angle in degrees, and in 3D the elevation.")),
            "confidence": more.add(
                Toggle("Confidence", "How clear each direction is, from 0 to 1.")
            ),
            "vectors": more.add(Toggle("Vectors", "Short lines that lie along the fibres.")),
        }
        advanced = form.add_folded("Advanced")
        self.scales = {
            name: estimators.scale_controls(name, advanced, self._length)
            for name in estimators.NAMES
        }
        self._add_preview()
        self._legend = self._results.add_wide(Legend(napari_viewer))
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

    def _show_scales(self) -> None:
        for name, controls in self.scales.items():
            for control in controls.values():
                control.show(name == self.method.value)

    def _adapt(self, source: Source | None) -> None:
        estimators.preset_diameter(self.diameter, self.layer.value, source)

    def _request(self, source: Source, box: Box | None = None) -> Request:
        method, polarity, mask = self.method.value, self.polarity.value, self.mask.value
        recipe = estimators.recipe_for(
            source, method, self.diameter.value, polarity, self.scales[method]
        )
        return Request(source, recipe, polarity, full_data(mask), getattr(mask, "name", None), box)

    def _prepare_preview(self, source: Source, box: Box) -> Work:
        request = self._request(source, box)
        return lambda job: request.run(job.progress).map("preview")[1:]

    def _prepare(self, source: Source) -> Work:
        request = self._request(source)
        roles = [role for role, control in self.extras.items() if control.value]
        if "angle" in roles and len(source.axes) == 3:
            roles.insert(0, "elevation")

        def work(job: Job) -> tuple[dict, bool]:
            found = request.run(job.progress)
            layers = {role: getattr(found, role)() for role in roles if role != "vectors"}
            layers["directions"] = found.map()
            if "vectors" in roles:
                layers["vectors"] = found.vectors()
            return layers, bool(np.any(found.field.confidence))

        return work

    def _deliver(self, result: Any) -> str:
        layers, any_found = result
        self._add_layers(layers)
        return "" if any_found else "No direction was found: the image is flat, or all masked."

"""The Inpaint widget."""

from typing import Any

import numpy as np
from napari.layers import Shapes

from ... import diffusion
from ...batch import Recipe, Step
from ...batch._internal import default_of
from ...diffusion._internal import DEFAULT_MODEL
from .._base.controls import LayerChoice, Number
from .._base.jobs import Job, Work
from .._base.model_controls import ModelControls
from .._base.source import Source, full_data, is_labels, is_shapes
from .._base.tool import Tool

_MODELS = (
    DEFAULT_MODEL,
    diffusion.Homogeneous(),
    diffusion.Biharmonic(),
    diffusion.Frobenius(
        diffusivity=DEFAULT_MODEL.diffusivity, anisotropic=True, boundary="second_order"
    ),
    diffusion.CoherenceEnhancing(),
)


class InpaintWidget(Tool):
    """Fills the holes of a layer. A run adds `layers["inpainted"]`.

    Attributes
    ----------
    holes : control
        A Labels or Shapes layer, or None. NaN voxels are always holes.
    model, tolerance, mask : controls
        As in `diffusion.inpaint`. `model.fields` has the model's own controls.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Fill the holes")
        form = self._form
        tooltip = "What is painted or drawn in this layer is filled in. So is every NaN."
        self.holes = form.add(
            LayerChoice(
                "Holes",
                tooltip,
                napari_viewer,
                lambda one: is_labels(one) or is_shapes(one),
                "NaN only",
            )
        )
        form.add_button(
            "Paint the holes", "Adds a Labels layer, and gives you its brush.", self.paint_holes
        )
        kind = form.add_group()
        advanced = form.add_folded("Advanced")
        self.model = ModelControls(advanced, _MODELS, self._length, kind)
        advice = "Edge-enhancing suits objects and edges, and coherence-enhancing suits fibres."
        self.model.kind.native.setToolTip(f"<qt>{advice}</qt>")
        tooltip = (
            "Stop when a round changes the holes by less than this share of the image's range."
        )
        usual = default_of("inpaint", "tolerance")
        self.tolerance = advanced.add(Number("Tolerance", tooltip, usual, high=1, step=usual))
        self.mask = advanced.add(self._mask_choice())
        self._add_recipe_buttons()
        self._on_layer()

    def paint_holes(self) -> None:
        if self.layer.value is None:
            self._say("Open an image first.", True)
            return
        source = self._source()
        self._viewer.dims.ndisplay = 2
        labels = self._viewer.add_labels(
            np.zeros(source.shape, np.uint8), name="holes", **source.placement()
        )
        labels.mode = "paint"
        self.holes.refresh()
        self.holes.value = labels
        self._say("Paint over what is to be mended.")

    def _missing(self, source: Source) -> np.ndarray | None:
        layer = self.holes.value
        if layer is None:
            return None
        if is_labels(layer):
            holes = np.asarray(full_data(layer)) != 0
        else:
            ndim = min(layer.ndim, len(source.shape))
            corners = [self._in_source(layer, points)[:, -ndim:] for points in layer.data]
            shapes = Shapes(corners, shape_type=list(layer.shape_type) or "rectangle", ndim=ndim)
            holes = shapes.to_labels(source.shape[-ndim:]) != 0
        # Holes with fewer axes go through all slices, as dead pixels and ring artefacts do.
        fits = holes.shape == source.shape[-holes.ndim :]
        return np.broadcast_to(holes, source.shape) if fits else holes

    def _recipe(self, source: Source) -> Recipe:
        arguments = {"model": self.model.value, "tolerance": self.tolerance.value}
        return Recipe([Step("inpaint", arguments | source.geometry)])

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "inpaint")
        self.model.value, self.tolerance.value = arguments["model"], arguments["tolerance"]

    def _prepare(self, source: Source) -> Work:
        recipe, missing, mask = (
            self._recipe(source),
            self._missing(source),
            full_data(self.mask.value),
        )
        notes = {
            name: getattr(one.value, "name", None)
            for name, one in (("holes", self.holes), ("mask", self.mask))
        }
        look = source.layer_arguments("inpainted", recipe, None, None, **notes) | source.look

        def work(job: Job) -> dict:
            image = source.read()
            if (missing is None or not missing.any()) and np.isfinite(image).all():
                raise ValueError("There are no holes. Paint some, or choose their layer.")
            return {
                "inpainted": (
                    "image",
                    recipe.run(image, mask=mask, missing=missing, progress=job.progress),
                    look,
                )
            }

        return work

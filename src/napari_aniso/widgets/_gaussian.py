"""The Anisotropic Gaussian widget."""

from typing import Any

import numpy as np

from .._core import borders, directions
from .._core.tiles import Box
from ..batch import Recipe
from ..display._kernel import draw_kernel
from ._controls import Choice, Number
from ._jobs import Job, Work
from ._plot import Plot
from ._preview import PreviewTool
from ._source import Source, full_data

_BORDERS = {
    "reflect": "reflect",
    "mirror": "mirror about the last voxel",
    "nearest": "repeat the last voxel",
    "wrap": "wrap round",
    "constant": "zeros",
}


class GaussianWidget(PreviewTool):
    """Smooths a layer along one direction. A run adds `layers["filtered"]`.

    Attributes
    ----------
    sigma_along, sigma_across, angle, elevation, mode, mask : controls
        As in `filters.gaussian`. The elevation counts in 3D only.
    line_layer : Shapes layer or None
        After `draw_line`, a line added to it sets the direction.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Apply")
        self.line_layer: Any = None
        form = self._form
        along = Number("Sigma along", "How far to smooth along the direction.", 6)
        across = Number(
            "Sigma across",
            "How far to smooth across the direction. A quarter of the fibre diameter keeps fibres "
            "sharp. More than the sigma along gives a plate.",
            1.5,
            step=0.25,
        )
        self.sigma_along, self.sigma_across = (
            form.add(self._length(one)) for one in (along, across)
        )
        tooltip = "Counter-clockwise from the x axis: 0° is horizontal and 90° is vertical."
        self.angle = form.add(Number("Angle", tooltip, 0, low=-360, high=360, step=5, unit="°"))
        tooltip = "How steeply the direction rises out of the yx plane, toward later slices."
        self.elevation = form.add(
            Number("Elevation", tooltip, 0, low=-90, high=90, step=5, unit="°")
        )
        tooltip = "Drag along a fibre in the viewer, and the direction is set from that line."
        form.add_button("Draw the direction", tooltip, self.draw_line)
        self._picture = form.add_wide(Plot(napari_viewer, 125))
        advanced = form.add_folded("Advanced")
        self.mask = advanced.add(self._mask_choice())
        tooltip = "What the filter sees beyond the image's border."
        self.mode = advanced.add(
            Choice("Border", tooltip, {mode: _BORDERS[mode] for mode in borders.MODES})
        )
        self._add_preview()
        form.changed.connect(self._draw_kernel)
        self._on_layer()

    def draw_line(self) -> None:
        """Put a line tool in the user's hand."""
        if self.layer.value is None:
            self._say("Open an image first.", True)
            return
        self._remove_line()
        source = self._source()
        self._viewer.dims.ndisplay = 2
        self.line_layer = self._viewer.add_shapes(
            name="direction line",
            ndim=len(source.shape),
            edge_color="yellow",
            edge_width=max(source.shape) / 200,
            **source.placement(),
        )
        self.line_layer.events.data.connect(self._read_line)
        self.line_layer.mode = "add_line"
        self._say("Drag along a fibre in the viewer.")

    def _read_line(self, event: Any) -> None:
        shapes, layer = self.line_layer.data, self.layer.value
        if layer is None or not shapes or event.action not in ("added", "changed"):
            return
        source = self._source()
        start, end = (
            np.array(layer.world_to_data(self.line_layer.data_to_world(point)))
            for point in shapes[-1][:2]
        )
        vector = (end - start)[list(source.axes)] * source.spacing
        if vector.any():
            self.angle.value = round(float(directions.angle_of(vector)), 1)
            if len(vector) == 3:
                self.elevation.value = round(float(directions.elevation_of(vector)), 1)
            self._say("")

    def _remove_line(self) -> None:
        if self.line_layer is not None and self.line_layer in self._viewer.layers:
            self._viewer.layers.remove(self.line_layer)
        self.line_layer = None

    def _vector(self, source: Source) -> np.ndarray:
        elevation = self.elevation.value if len(source.axes) == 3 else None
        return directions.from_angles(self.angle.value, elevation)

    def _adapt(self, source: Source | None) -> None:
        self.elevation.show(source is not None and len(source.axes) == 3)
        self._draw_kernel()

    def _draw_kernel(self) -> None:
        sigmas = self.sigma_along.value, self.sigma_across.value
        if self.layer.value is None or not min(sigmas):
            self._picture.show_drawing(None)
            return
        source = self._source()
        covariance = directions.covariance(*sigmas, self._vector(source))
        self._picture.show_drawing(
            lambda figure, ink: draw_kernel(figure, covariance, source.unit, ink)
        )

    def _work(self, source: Source, title: str, box: Box | None = None) -> Work:
        step = source.step(
            "gaussian",
            sigma_along=self.sigma_along.value,
            sigma_across=self.sigma_across.value,
            direction=self.angle.value if len(source.axes) == 2 else self._vector(source),
            mode=self.mode.value,
            channel_axis=-1 if source.rgb else None,
        )
        recipe, mask, layer = Recipe([step]), full_data(self.mask.value), self.layer.value
        arguments = source.layer_arguments(
            title, recipe, box, mask=getattr(self.mask.value, "name", None)
        )
        arguments |= {"rgb": source.rgb, "contrast_limits": list(layer.contrast_limits)}
        if not source.rgb:
            arguments |= {"colormap": layer.colormap.name, "gamma": layer.gamma}
        image = source.excerpt(box)
        return lambda job: (recipe.run(image, mask=mask, progress=job.progress), arguments)

    def _prepare_preview(self, source: Source, box: Box) -> Work:
        return self._work(source, "preview", box)

    def _prepare(self, source: Source) -> Work:
        filtering = self._work(source, "Gaussian")

        def work(job: Job) -> dict:
            return {"filtered": ("image", *filtering(job))}

        return work

    def _deliver(self, result: Any) -> str:
        self._remove_line()
        return super()._deliver(result)

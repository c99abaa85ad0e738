"""An orientation result, and the layers that show it. Runs off the GUI thread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import filters
from .._core.progress import Report, Stages
from .._core.tiles import Box
from ..batch import Recipe
from ..batch._operations import grey
from ..display import direction_map
from ..display._brightness import fibre_brightness, limits
from ..display._glyphs import segments
from ..orientation import OrientationField
from ._source import Source
from ._tool import NewLayer


@dataclass
class Request:
    source: Source
    recipe: Recipe
    polarity: str
    mask: Any
    mask_name: str | None
    box: Box | None = None

    @property
    def diameter(self) -> float:
        return float(self.recipe.steps[-1].arguments["diameter"])

    def run(self, progress: Report) -> "Directions":
        stages = Stages(progress, [19, 1])
        return self.shaded(self.field(stages.next()), stages.next())

    def field(self, progress: Report) -> OrientationField:
        return self.recipe.run(self.source.excerpt(self.box), mask=self.mask, progress=progress)

    def shaded(self, field: OrientationField, progress: Report) -> "Directions":
        source, image = self.source, self.source.excerpt(self.box)
        fibres = filters.gaussian_nd(
            grey(image) if source.rgb else image,
            np.eye(len(source.axes)) * (self.diameter / 4) ** 2,
            spacing=source.spacing,
            axes=source.axes,
            mask=self.mask,
            progress=progress,
        )
        if self.recipe.steps[-1].operation == "maximal_response":
            fibres += field.response  # It has less noise, but alone it widens the fibres.
        bright = fibres if self.polarity == "bright" else -fibres
        return Directions(self, field, bright, fibre_brightness(bright, field.confidence))


@dataclass
class Directions:
    request: Request
    field: OrientationField
    # The denoised image with bright fibres, and from it how bright the map is.
    fibres: np.ndarray
    brightness: np.ndarray

    def _arguments(self, title: str, **notes: Any) -> dict[str, Any]:
        request = self.request
        return request.source.layer_arguments(
            title, request.recipe, request.box, mask=request.mask_name, **notes
        )

    def scalar(self, title: str, data: np.ndarray, colormap: str, span: tuple) -> NewLayer:
        look = {"colormap": colormap, "contrast_limits": span, "rgb": False}
        return "image", data, self._arguments(title) | look

    def map(self, title: str = "directions") -> NewLayer:
        look: dict[str, Any] = {
            "rgb": True,
            "rendering": "attenuated_mip",
            "blending": "translucent_no_depth",
        }
        # In 3D, a ray that stays at the lower limit would let the layers below show through.
        look["contrast_limits"] = (-1, 255)
        arguments = self._arguments(title, field=self.field) | look
        return "image", direction_map(self.field, self.brightness), arguments

    def enhanced(self) -> NewLayer:
        return self.scalar("enhanced", self.field.response, "gray", limits(self.field.response))

    def angle(self) -> NewLayer:
        return self.scalar("angle", self.field.angle, "hsv", (0, 180))

    def elevation(self) -> NewLayer:
        return self.scalar("elevation", np.asarray(self.field.elevation), "twilight", (-90, 90))

    def confidence(self) -> NewLayer:
        return self.scalar("confidence", self.field.confidence, "viridis", (0, 1))

    def vectors(self) -> NewLayer:
        diameter = self.request.diameter
        look = {
            "edge_color": "white",
            "edge_width": diameter / 4 / self.field.spacing[-1],
            "vector_style": "line",
            "opacity": 1,
        }
        return (
            "vectors",
            segments(self.field, self.fibres, self.brightness, diameter),
            self._arguments("vectors") | look,
        )

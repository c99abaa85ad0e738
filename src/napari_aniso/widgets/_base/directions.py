"""An orientation result, and the layers that show it. Runs off the GUI thread."""

import dataclasses
import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ... import filters
from ..._core.execution import graphs, lazy
from ..._core.execution.progress import Report, Stages
from ..._core.execution.tiles import Box
from ..._core.frames import Frames
from ...batch import Recipe, Step
from ...batch._internal import grey
from ...display import direction_map
from ...display._internal import fibre_brightness, limits, segments, surface_level
from ...fibers._internal import NO_FIBRES, SHORTEST, Prepared, Wishes, prepared
from ...orientation import OrientationField
from ...orientation._internal import FIBRE, OUTSIDE, PORE
from .source import Source
from .streaming import result_of
from .task import NewLayer

# In 3D, a ray that stays at the lower contrast limit would let the layers below show through.
MAP_LOOK = {
    "rgb": True,
    "rendering": "attenuated_mip",
    "blending": "translucent_no_depth",
    "contrast_limits": (-1, 255),
}
_VIEW_SIDE = 512
_MAP_OPACITY, _DIMMEST = 0.7, 0.65


def painted(paint: Callable[[np.ndarray, np.ndarray], np.ndarray], vectors: Any, shade: Any) -> Any:
    """RGB from vectors and a second image. If they are lazy, so is the picture."""
    if not lazy.is_lazy(vectors):
        return paint(vectors, np.asarray(shade))
    chunks = lazy.as_dask(
        np.broadcast_to(0, shade.shape), (*[1] * (shade.ndim - 2), _VIEW_SIDE, _VIEW_SIDE)
    ).chunks
    return graphs.map_boxes(
        lambda outer, inner, *crops: paint(*crops),
        [vectors, shade],
        chunks,
        np.uint8,
        trailing=(3,),
    )


def _map_of(field: OrientationField, brightness: Any) -> Any:
    def paint(vectors: np.ndarray, shade: np.ndarray) -> np.ndarray:
        return direction_map(OrientationField(vectors, shade, shade, field.spacing, field.axes))

    return painted(paint, field.vectors, brightness)


def reopened_map(field: OrientationField, recipe: dict | None) -> tuple[Any, dict[str, Any]]:
    """Without the image, the response says where the fibres are, unless they were saved too."""
    arguments = recipe["steps"][-1]["arguments"] if recipe else {}
    is_dark = field.method == "maximal_response" and arguments.get("polarity") == "dark"
    shade = fibre_brightness(-field.response if is_dark else field.response, field.confidence)
    return _map_of(field, _on_fibres(field, shade)), MAP_LOOK


def _on_fibres(field: OrientationField, shade: Any) -> Any:
    """Lit on all that counts as fibre, and only there, so that the map shows what is measured."""
    if field._phases is None or NO_FIBRES in field.warnings:
        return shade
    return (field._phases == FIBRE) * np.maximum(shade, np.float32(_DIMMEST))


def prepared_for(
    source: Source, wishes: Wishes, mask: Any, progress: Report, **options: Any
) -> Prepared:
    frames = Frames(source.grey_data(), spacing=source.spacing, axes=source.axes, mask=mask)
    return prepared(frames, wishes, None, progress, **options)


def mask_layer(source: Source, recipe: Recipe, name: str, marks: Any, **look: Any) -> NewLayer:
    # napari's first Labels layer would import this on the GUI thread.
    importlib.import_module("pandas")
    arguments = source.layer_arguments("", recipe, is_overlay=True)
    return "labels", marks.astype(np.uint8), arguments | {"name": name} | look


@dataclass
class Request:
    source: Source
    recipe: Recipe
    polarity: str | None
    mask: Any
    mask_name: str | None
    box: Box | None = None

    @property
    def diameter(self) -> float:
        return float(self.recipe.steps[-1].arguments["diameter"])

    def run(self, progress: Report) -> "Directions":
        stages = Stages(progress, [19, 1])
        field, recipe = result_of(self.source, self.recipe, self.mask, "directions", stages.next())
        return self._with(recipe.steps[-1].arguments).shaded(field, stages.next())

    def preview(self, found: Prepared, progress: Report) -> "Directions":
        """In the box, with the choices for the whole image."""
        box, stages = cast(Box, self.box)[: len(self.source.shape)], Stages(progress, [19, 1])
        field = found.directions(box, None, stages.next())
        if found.examination is not None:
            phases = found.phases(SHORTEST * found.choices["diameter"])[box]
            field = dataclasses.replace(field, _phases=phases)
        return self._with(found.choices | found.scales).shaded(field, stages.next())

    def _with(self, choices: Mapping[str, Any]) -> "Request":
        *first, last = self.recipe.steps
        recipe = Recipe([*first, Step(last.operation, {**last.arguments, **choices})])
        return dataclasses.replace(self, recipe=recipe, polarity=choices["polarity"])

    def shaded(self, field: OrientationField, progress: Report) -> "Directions":
        source = self.source
        image = source.data if lazy.is_lazy(field.vectors) else source.excerpt(self.box)
        smooth = filters.gaussian_nd(
            grey(image) if source.rgb else image,
            np.eye(len(source.axes)) * (self.diameter / 4) ** 2,
            spacing=source.spacing,
            axes=source.axes,
            mask=self.mask,
            progress=progress,
        )
        # The response has less noise, but alone it widens the fibres. It is NaN off the specimen.
        fibres = smooth + field.response * (field.method == "maximal_response")
        bright = -fibres if self.polarity == "dark" else fibres
        shade = _on_fibres(field, fibre_brightness(bright, field.confidence))
        level = None if field._phases is None else surface_level(smooth, field._phases)
        return Directions(self, field, bright, shade, level)


@dataclass
class Directions:
    request: Request
    field: OrientationField
    # The denoised image with bright fibres, and from it how bright the map is.
    fibres: np.ndarray
    brightness: np.ndarray
    # The one grey value that comes nearest to the fibres' surfaces.
    level: float | None

    def _arguments(self, title: str, **notes: Any) -> dict[str, Any]:
        request = self.request
        return request.source.layer_arguments(
            title, request.recipe, request.box, mask=request.mask_name, **notes
        )

    def scalar(self, title: str, data: np.ndarray, colormap: str, span: tuple) -> NewLayer:
        look = {"colormap": colormap, "contrast_limits": span, "rgb": False}
        return "image", data, self._arguments(title) | look

    def map(self, title: str = "directions") -> NewLayer:
        notes = {"field": self.field, "polarity": self.request.polarity, "level": self.level}
        # The image shows through an analysis, so that fibres which were missed can be seen.
        look = MAP_LOOK | {"opacity": 1 if self.field._phases is None else _MAP_OPACITY}
        return "image", _map_of(self.field, self.brightness), self._arguments(title, **notes) | look

    def specimen(self) -> NewLayer:
        """1 in the specimen and 2 in its pores, shown by their outlines."""
        source, phases = self.request.source, self.field._phases
        marks = (phases != OUTSIDE).astype(np.uint8) + (phases == PORE)
        look = {"opacity": 1, "colormap": {None: "transparent", 1: "white", 2: "yellow"}}
        return mask_layer(source, self.request.recipe, f"{source.name} specimen", marks, **look)

    def enhanced(self) -> NewLayer:
        return self.scalar("enhanced", self.field.response, "gray", limits(self.field.response))

    def angle(self) -> NewLayer:
        return self.scalar("angle", self.field.angle, "hsv", (0, 180))

    def elevation(self) -> NewLayer:
        return self.scalar("elevation", cast(Any, self.field.elevation), "twilight", (-90, 90))

    def inclination(self) -> NewLayer:
        return self.scalar("inclination", cast(Any, self.field.inclination), "magma", (0, 90))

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

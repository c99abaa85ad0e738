"""The layers that show an orientation result. They are made off the GUI thread."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.utils import CyclicLabelColormap

from ..._core.execution.progress import Progress, Report
from ..._core.execution.tiles import Box
from ..._core.frames import Frames
from ...batch import Step
from ...batch._internal import Result
from ...display._internal import Shading, findings_of, limits, lit_map, segments, strokes_of
from ...fibers import Analysis, families, local_fraction
from ...fibers._internal import FIBRE_STROKES, SPECIMEN_STROKES, Overrides, Plan, make_plan
from ...orientation import OrientationField, maximal_response
from ...orientation._internal import FIBRE, OUTSIDE, PARTICLE, PORE
from .painting import paintable
from .source import Source
from .task import NewLayer

# In 3D, a ray that stays at the lower contrast limit would let the layers below show through.
MAP_LOOK = {
    "rgb": True,
    "rendering": "attenuated_mip",
    "blending": "translucent_no_depth",
    "contrast_limits": (-1, 255),
}
_MAP_OPACITY = 0.55
# Not a dict of colours, for which napari compiles code on the GUI thread.
_FIBRE_COLOURS = ["transparent", "white"]
_SPECIMEN_COLOURS = ["transparent", "white", "yellow", "dodgerblue"]
FIBRES_LOOK: dict[str, Any] = {"opacity": 0.2, "colormap": CyclicLabelColormap(_FIBRE_COLOURS)}
# In diameters.
_FRACTION_WINDOW = 6
_UNEXPLAINED_LOOK = {
    "rgb": False,
    "colormap": "inferno",
    "contrast_limits": (0, 1),
    "blending": "additive",
    "opacity": 0.85,
}
# The colormap and the limits of each attribute of a field that can be a layer.
_SCALARS = {
    "angle": ("hsv", (0, 180)),
    "elevation": ("twilight", (-90, 90)),
    "inclination": ("magma", (0, 90)),
    "confidence": ("viridis", (0, 1)),
}


def plan_for(source: Source, overrides: Overrides, progress: Report, **options: Any) -> Plan:
    frames = Frames(source.grey_data(), spacing=source.spacing, axes=source.axes, mask=source.mask)
    return make_plan(frames, overrides, None, progress, **options)


def mask_layer(
    source: Source, history: Sequence[Step], name: str, marks: Any, **look: Any
) -> NewLayer:
    # napari's first Labels layer would import this on the GUI thread.
    importlib.import_module("pandas")
    arguments = source.layer_arguments("", history, is_overlay=True)
    return "labels", marks.astype(np.uint8), arguments | {"name": name} | look


def unexplained_layer(source: Source, result: Result) -> NewLayer:
    """Return what an analysis leaves unexplained. It is dark where the result fits the image."""
    values = Analysis._of(result.field).unexplained
    arguments = source.layer_arguments("unexplained", result.history, is_unexplained=True)
    return "image", values, arguments | _UNEXPLAINED_LOOK


def families_layer(source: Source, result: Result) -> NewLayer:
    history, name = (*result.history, Step("families")), f"{source.name} families"
    return mask_layer(source, history, name, families(result.field), opacity=0.5)


def enhanced_image(field: OrientationField, progress: Progress) -> Any:
    """Return an analysis's image with less noise. A structure tensor's response shows edges."""
    found = Analysis._of(field)
    if field.method == "maximal_response" or found.material.kind != "resolved":
        return field.response
    geometry = {"spacing": field.spacing, "axes": field.axes, "mask": field._mask}
    return maximal_response(
        field._image, found.diameter, polarity=found.polarity, progress=progress, **geometry
    ).response


def map_notes(result: Result, shading: Shading) -> dict[str, Any]:
    """Return what a direction map's record holds, so that it can be measured on its own."""
    notes = {"field": result.field, "result": result, "level": shading.level}
    return notes if (image := result.field._image) is None else notes | {"limits": limits(image)}


@dataclass
class Directions:
    """`result` has the field of the source's `box`, or of all of it."""

    source: Source
    result: Result
    shading: Shading
    box: Box | None = None
    # If the result has been corrected, the map keeps it as it was, so that this can be undone.
    original: Result | None = None

    def _arguments(self, title: str, **notes: Any) -> dict[str, Any]:
        return self.source.layer_arguments(title, self.result.history, self.box, **notes)

    def scalar(self, title: str, data: Any, colormap: str, span: tuple) -> NewLayer:
        look = {"colormap": colormap, "contrast_limits": span, "rgb": False}
        return "image", data, self._arguments(title) | look

    def layer(self, role: str) -> NewLayer:
        field = self.result.field
        if role in _SCALARS:
            return self.scalar(role, getattr(field, role), *_SCALARS[role])
        if role == "enhanced":
            return self.enhanced(field.response)
        if role == "unexplained":
            return unexplained_layer(self.source, self.result)
        return getattr(self, role)()

    def enhanced(self, response: Any) -> NewLayer:
        return self.scalar("enhanced", response, "gray", limits(response))

    def directions(self, title: str = "directions") -> NewLayer:
        field = self.result.field
        notes = map_notes(self.result, self.shading) | {"result": self.original or self.result}
        arguments = self._arguments(title, **notes)
        # The image shows through an analysis, so that fibres which were missed can be seen.
        look = MAP_LOOK | {"opacity": 1 if field._phases is None else _MAP_OPACITY}
        return "image", lit_map(field, self.shading.brightness), arguments | look

    def specimen(self) -> NewLayer:
        """It is 1 in the specimen, 2 in its pores and 3 in particles, and shows their outlines."""
        source, phases = self.source, self.result.field._phases
        marks = (phases != OUTSIDE).astype(np.uint8) + (phases == PORE)
        marks += np.uint8(2) * (phases == PARTICLE)
        look = {"opacity": 1, "colormap": CyclicLabelColormap(_SPECIMEN_COLOURS)}
        layer = mask_layer(source, self.result.history, f"{source.name} specimen", marks, **look)
        return paintable(SPECIMEN_STROKES, layer)

    def fibres(self) -> NewLayer:
        name, marks = f"{self.source.name} fibres", self.result.field._phases == FIBRE
        layer = mask_layer(self.source, self.result.history, name, marks, **FIBRES_LOOK)
        return paintable(FIBRE_STROKES, layer)

    @property
    def _diameter(self) -> float:
        """A texture has none, and is drawn as if its fibres were a few voxels thick."""
        return float(
            self.result.fibre_arguments.get("diameter", 4 * min(self.result.field.spacing))
        )

    def fraction(self) -> NewLayer:
        values = local_fraction(self.result.field, _FRACTION_WINDOW * self._diameter)
        return self.scalar("local fraction", values, "viridis", (0, 1))

    def strokes(self) -> dict[str, NewLayer]:
        """Return the widths of a mat or the outlines of a cut, by their role, if there are any."""
        field = self.result.field
        if (found := findings_of(field)) is None:
            return {}
        title, ends = strokes_of(found)
        data = np.zeros((len(ends), 2, field.confidence.ndim))
        data[..., field.axes] = np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], 1) / field.spacing
        look = {"edge_color": "white", "vector_style": "line", "opacity": 1}
        look["edge_width"] = self._diameter / 14 / field.spacing[-1]
        return {title: ("vectors", data, self._arguments(title) | look)}

    def vectors(self) -> NewLayer:
        field, diameter = self.result.field, self._diameter
        look = {"edge_color": "white", "vector_style": "line", "opacity": 1}
        look["edge_width"] = diameter / 4 / field.spacing[-1]
        data = segments(field, self.shading.fibres, self.shading.brightness, diameter)
        return "vectors", data, self._arguments("vectors") | look

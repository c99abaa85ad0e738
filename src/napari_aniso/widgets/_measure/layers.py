"""What the Measure fibres widget shows of a result. It is made off the GUI thread."""

from pathlib import Path
from typing import Any

import numpy as np

from ... import fibers
from ..._core.execution import lazy
from ...batch._internal import FIBRES, MARKS, Result
from ...display._internal import (
    coloured_image,
    highlighted,
    is_headline,
    joined_with_errors,
    marked,
    tensor_glyphs,
)
from ...fibers._internal import FIBRE_STROKES, Stroke, by_distance
from ...io._internal import TRACES
from .._base.directions import FIBRES_LOOK, MAP_LOOK, mask_layer
from .._base.painting import paintable
from .._base.source import Source
from .._base.task import NewLayer

_MOST_COLUMNS = 5000


class Measured:
    """`source` is the direction map, which had this `field`, and `title` names its image."""

    # The id of its image's layer, the corrections that it holds, and its figures for the study.
    key = ""
    strokes: tuple[Stroke, ...] = ()
    summary: Any = None
    # Its image's file, with the stamp of the content.
    file: tuple[Path, str] | None = None

    def __init__(self, source: Source, field: Any, title: str, result: Result) -> None:
        self.source, self.field, self.title, self.result = source, field, title, result
        self.measurements = found = result.value
        is_whole = result.history[-1].arguments.get("whole_specimen")
        self._fibres = None if is_whole else result.items.get(MARKS, result.items.get(FIBRES))
        frames = found._by_frame()
        # Regions may overlap, so their sum is no figure.
        is_drawn = "regions" in result.history[-1].arguments
        parts = [frames] * (not is_drawn)
        parts += [found] * (found.kind in ("labels", "profile"))
        records = [
            marked(joined_with_errors(row)) for part in parts for row in part.rows(source.unit)
        ]
        count, records = len(records), records[:_MOST_COLUMNS]
        self.remark = f"The table shows {len(records)} of {count}; Export has all." * (
            count > len(records)
        )
        names = [
            name for name in found.pooled().columns() if is_headline(name) and " error" not in name
        ]
        # The titles, the records and the names of the rows.
        self.table = (
            [_place(row).replace("label", "region" if is_drawn else "label") for row in records],
            records,
            sorted(names, key=lambda name: "fraction" not in name),
        )

    def _arguments(self, name: str) -> dict[str, Any]:
        return self.source.layer_arguments("", self.result.history) | {
            "name": f"{self.title} {name}"
        }

    def layers(self) -> dict[str, NewLayer]:
        """An analysis's fibres can be painted on, but not those of a threshold or of traces."""
        is_analysed = (
            FIBRES in self.result.history[-2:][0]._entry.parts and TRACES not in self.result.items
        )
        is_slow = lazy.is_lazy(self._fibres) and not is_analysed
        if self._fibres is None or MARKS in self.result.items or is_slow:
            return {}
        about = self.source, self.result.history, f"{self.title} fibres"
        layer = mask_layer(*about, self._fibres, **FIBRES_LOOK)
        return {"fibres": paintable(FIBRE_STROKES, layer, self.key) if is_analysed else layer}

    def highlight(self, angles: tuple[float, float], elevations: tuple[float, float]) -> NewLayer:
        picture = highlighted(self.result.field, self._fibres, angles, elevations)
        return "image", picture, self._arguments("highlight") | MAP_LOOK | {"opacity": 0.6}

    def coloured(self) -> NewLayer:
        return "image", coloured_image(self.result.field), self._arguments("in colour") | MAP_LOOK

    def alignment(self, window: float | None) -> NewLayer:
        """By default the window is ten diameters wide."""
        field = self.result.field
        window = 10 * (field._diameter or 4 * min(field.spacing)) if window is None else window
        values = fibers.local_alignment(field, window, self._fibres)
        look = {"colormap": "viridis", "contrast_limits": (0, 1), "rgb": False}
        return (
            "image",
            values,
            self._arguments(f"alignment in {window:g} {self.source.unit}") | look,
        )

    def to_boundary(self, body: Any) -> tuple[NewLayer, dict[str, np.ndarray]]:
        """Return the fibres' angles to it as a layer, and by their distance from it."""
        distance, angle = fibers.boundary_angles(self.result.field, body)
        angle = angle if self._fibres is None else np.where(np.asarray(self._fibres), angle, np.nan)
        look = {"colormap": "plasma", "contrast_limits": (0, 90), "rgb": False}
        return ("image", angle, self._arguments("angle to boundary") | look), by_distance(
            distance, angle
        )

    def glyphs(self) -> NewLayer:
        data, colours, width = tensor_glyphs(self.measurements)
        look = {"edge_color": colours if len(colours) else "white", "edge_width": width}
        return (
            "vectors",
            data,
            self._arguments("glyphs") | look | {"vector_style": "line", "opacity": 1},
        )


def _place(row: dict[str, Any]) -> str:
    """Return the title of a row's group, from the columns before its figures."""
    places = list(row.items())[: list(row).index("voxels")]
    return ", ".join(f"{name.partition(' (')[0]} {value:g}" for name, value in places) or "whole"

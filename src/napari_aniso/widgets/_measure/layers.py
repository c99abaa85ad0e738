"""What the Measure fibres widget shows of a result. It is made off the GUI thread."""

from typing import Any

from ..._core.execution import lazy
from ...batch._internal import FIBRES, MARKS, Result
from ...display._internal import highlighted, is_headline, tensor_glyphs
from .._base.directions import MAP_LOOK, mask_layer
from .._base.source import Source
from .._base.task import NewLayer

_MOST_COLUMNS = 400


class Measured:
    """`source` is the direction map, which had this `field`, and `title` names its image."""

    def __init__(self, source: Source, field: Any, title: str, result: Result) -> None:
        self.source, self.field, self.title, self.result = source, field, title, result
        self.measurements = found = result.value
        is_whole = result.history[-1].arguments.get("whole_specimen")
        self._fibres = None if is_whole else result.items.get(MARKS, result.items.get(FIBRES))
        frames = found._by_frame()
        parts = [frames, found] if found.kind in ("labels", "profile") else [frames]
        records = [row for part in parts for row in part.rows(source.unit)]
        count, records = len(records), records[:_MOST_COLUMNS]
        self.remark = f"The table shows {len(records)} of {count}; Export has all." * (
            count > len(records)
        )
        names = [name for name in found.pooled().columns() if is_headline(name)]
        # The titles, the records and the names of the rows.
        self.table = (
            list(map(_place, records)),
            records,
            sorted(names, key=lambda name: "fraction" not in name),
        )

    def _arguments(self, name: str) -> dict[str, Any]:
        return self.source.layer_arguments("", self.result.history) | {
            "name": f"{self.title} {name}"
        }

    def layers(self) -> dict[str, NewLayer]:
        if self._fibres is None or MARKS in self.result.items or lazy.is_lazy(self._fibres):
            return {}
        look: dict[str, Any] = {"opacity": 0.2, "colormap": {None: "transparent", 1: "white"}}
        about = self.source, self.result.history, f"{self.title} fibres"
        return {"fibres": mask_layer(*about, self._fibres, **look)}

    def highlight(self, angles: tuple[float, float], elevations: tuple[float, float]) -> NewLayer:
        picture = highlighted(self.result.field, self._fibres, angles, elevations)
        return "image", picture, self._arguments("highlight") | MAP_LOOK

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

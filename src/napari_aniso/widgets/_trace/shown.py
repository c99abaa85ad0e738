"""What the Trace fibres widget shows of some traces. It is made off the GUI thread."""

import copy
import dataclasses
import math
from typing import Any

import numpy as np

from ..._core import tables
from ..._core.execution import lazy
from ...batch import Recipe
from ...batch._internal import FIBRES, FIELD, Result
from ...display._internal import END_COLOURS, marked_caption, summary_with_errors, traces_picture
from ...fibers import Traces
from ...io._internal import NO_UNIT, TRACES, shown_unit
from .._base.directions import MAP_LOOK
from .._base.layers import METADATA_KEY, record_of
from .._base.placement import Placement

_MOST_VOXELS, _CHUNK = 2**24, 96
# In diameters.
_END_SIZE = 1.6


class Shown:
    """The traces' layer keeps this, so it outlasts the widget.

    `arguments` has the layer's name, place and record, and `title` names the image. `earlier` has
    the traces before each edit.
    """

    def __init__(
        self,
        result: Result,
        title: str,
        arguments: dict[str, Any],
        earlier: tuple[Traces, ...] = (),
    ) -> None:
        self.title = title
        self.earlier = earlier
        traces = result.value
        arrays = [traces._painted, traces._phases]
        if math.prod(traces.shape) > _MOST_VOXELS:  # Each edit would fill gigabytes anew.
            arrays = [lazy.as_dask(one, _CHUNK) for one in arrays]
        field = traces._field_of(*arrays)
        items = {**result.items, FIELD: field, FIBRES: arrays[0] != 0}
        self._take(dataclasses.replace(result, items=items), arguments)

    def _take(self, result: Result, arguments: dict[str, Any]) -> None:
        self.result = result
        self.traces: Traces = result.value
        self.unit = shown_unit(getattr(result.geometry, "unit", NO_UNIT))
        warnings, fit = self.traces.warnings, self.traces._fit
        self.columns = self.traces.columns(self.unit)
        self.titles = [marked_caption(name, warnings) for name in self.columns]
        self.summary = summary_with_errors(self.traces, self.unit)
        self.summary |= {} if fit is None else {tables.FIT: fit}
        # With its field, the layer is a direction map that Measure fibres takes.
        record = {
            **arguments["metadata"][METADATA_KEY],
            "field": result.field,
            "result": self.result,
        }
        self.arguments = arguments | {"metadata": {METADATA_KEY: record}}

    @staticmethod
    def in_layer(layer: Any) -> "Shown | None":
        return record_of(layer).get("shown")

    @property
    def metadata(self) -> dict[str, Any]:
        """That of the traces' layer."""
        return {METADATA_KEY: self.arguments["metadata"][METADATA_KEY] | {"shown": self}}

    def edited(self, traces: Traces) -> "Shown":
        # A copy has none of the images that were made from it, and so is small.
        return self._with_traces(traces, (*self.earlier, dataclasses.replace(self.traces)))

    def undone(self) -> "Shown":
        if not self.earlier:
            raise ValueError("There is nothing to undo.")
        traces = dataclasses.replace(self.earlier[-1])._with_spacing(self.traces.spacing)
        return self._with_traces(traces, self.earlier[:-1])

    def _with_traces(self, traces: Traces, earlier: tuple[Traces, ...]) -> "Shown":
        traces._take_painting(self.traces)
        return Shown(self.result.given(TRACES, traces), self.title, self.arguments, earlier)

    def on(self, layer: Any) -> "Shown":
        """Return the same for the scale, unit and position that its layer has now."""
        placement = Placement.of(layer)
        geometry = placement.geometry(tuple(range(layer.ndim)), None)
        if geometry == self.result.geometry:
            return self
        result = self.result.on(geometry)
        recipe = Recipe._of(result).to_dict() if result.history else None
        record = self.arguments["metadata"][METADATA_KEY] | {"recipe": recipe}
        moved = copy.copy(self)
        moved._take(
            result, self.arguments | placement.arguments() | {"metadata": {METADATA_KEY: record}}
        )
        return moved

    def picture(self, by: str, selected: np.ndarray) -> Any:
        return traces_picture(self.traces, by, selected)

    def layer(self, by: str) -> tuple:
        own = {"opacity": 0.85, "metadata": self.metadata}
        return "image", self.picture(by, np.arange(0)), self.arguments | MAP_LOOK | own

    def labels(self) -> tuple:
        return "labels", self.traces.labels.copy(), self._arguments_for("fibre labels")

    def ends(self) -> tuple:
        """Return a layer with a point on each end that the border has not cut."""
        traces = self.traces
        is_shown = np.isin(traces.ends, list(END_COLOURS))
        places = traces._lines.points[traces._lines.ends[is_shown]] / traces.spacing
        kinds = traces.ends[is_shown]
        look = {
            "features": {"end": kinds, "fibre": np.nonzero(is_shown)[0] + 1},
            "face_color": [END_COLOURS[one] for one in kinds] or "white",
            "border_color": "black",
            "size": _END_SIZE * traces._usual_diameter / min(traces.spacing),
        }
        return "points", places, self._arguments_for("fibre ends", shows_ends=True) | look

    def has_ends_in(self, layer: Any) -> bool:
        own, other = self.arguments["metadata"][METADATA_KEY], record_of(layer)
        is_alike = all(own.get(key) == other.get(key) for key in ("source", "source_id"))
        return is_alike and "shows_ends" in other

    def _arguments_for(self, name: str, **notes: Any) -> dict[str, Any]:
        record = self.arguments["metadata"][METADATA_KEY]
        record = {key: one for key, one in record.items() if key not in ("field", "result")}
        record |= notes
        return self.arguments | {"name": f"{self.title} {name}", "metadata": {METADATA_KEY: record}}

"""What the Trace fibres widget shows of some traces. It is made off the GUI thread."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._core import tables
from ..._core.execution import lazy
from ...batch._internal import FIBRES, FIELD, Result
from ...display._internal import END_COLOURS, marked_caption, summary_with_errors, traces_picture
from ...fibers import Traces
from ...io._internal import NO_UNIT, TRACES, shown_unit
from .._base.directions import MAP_LOOK
from .._base.layers import METADATA_KEY

_MOST_VOXELS, _CHUNK = 2**24, 96
# In diameters.
_END_SIZE = 1.6


class Shown:
    """`arguments` has the layer's name, place and record, and `title` names the image."""

    def __init__(self, result: Result, title: str, arguments: dict[str, Any]) -> None:
        self.traces: Traces = result.value
        arrays = [self.traces._painted, self.traces._phases]
        if math.prod(self.traces.shape) > _MOST_VOXELS:  # Each edit would fill gigabytes anew.
            arrays = [lazy.as_dask(one, _CHUNK) for one in arrays]
        field = self.traces._field_of(*arrays)
        items = {**result.items, FIELD: field, FIBRES: arrays[0] != 0}
        self.result, self.title = dataclasses.replace(result, items=items), title
        self.unit = shown_unit(getattr(result.geometry, "unit", NO_UNIT))
        warnings, fit = self.traces.warnings, self.traces._fit
        self.columns = self.traces.columns(self.unit)
        self.titles = [marked_caption(name, warnings) for name in self.columns]
        self.summary = summary_with_errors(self.traces, self.unit)
        self.summary |= {} if fit is None else {tables.FIT: fit}
        # With its field, the layer is a direction map that Measure fibres takes.
        record = {
            **arguments["metadata"][METADATA_KEY],
            "field": field,
            "result": self.result,
        }
        self.arguments = arguments | {"metadata": {METADATA_KEY: record}}

    def with_traces(self, traces: Traces) -> "Shown":
        traces._take_painting(self.traces)
        return Shown(self.result.given(TRACES, traces), self.title, self.arguments)

    def picture(self, by: str, selected: np.ndarray) -> Any:
        return traces_picture(self.traces, by, selected)

    def layer(self, by: str) -> tuple:
        return "image", self.picture(by, np.arange(0)), self.arguments | MAP_LOOK | {"opacity": 0.8}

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
        return "points", places, self._arguments_for("fibre ends") | look

    def _arguments_for(self, name: str) -> dict[str, Any]:
        record = self.arguments["metadata"][METADATA_KEY]
        record = {key: one for key, one in record.items() if key not in ("field", "result")}
        return self.arguments | {"name": f"{self.title} {name}", "metadata": {METADATA_KEY: record}}

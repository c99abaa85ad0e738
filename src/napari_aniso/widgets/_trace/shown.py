"""What the Trace fibres widget shows of some traces. It is made off the GUI thread."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._core import tables
from ..._core.execution import lazy
from ...batch._internal import FIBRES, FIELD, Result
from ...display._internal import marked, marked_caption, traces_picture
from ...fibers import Traces
from ...io._internal import NO_UNIT, TRACES, shown_unit
from .._base.directions import MAP_LOOK
from .._base.layers import METADATA_KEY

_MOST_VOXELS, _CHUNK = 2**24, 96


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
        self.summary = marked(self.traces.summary(self.unit), warnings)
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
        record = self.arguments["metadata"][METADATA_KEY]
        record = {name: one for name, one in record.items() if name not in ("field", "result")}
        own = {"name": f"{self.title} fibre labels", "metadata": {METADATA_KEY: record}}
        return "labels", self.traces.labels.copy(), self.arguments | own

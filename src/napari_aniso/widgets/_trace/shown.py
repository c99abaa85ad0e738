"""What the Trace fibres widget shows of some traces. It is made off the GUI thread."""

import dataclasses
from typing import Any

import numpy as np

from ...batch._internal import FIBRES, FIELD, Result
from ...display._internal import traces_picture
from ...fibers import Traces
from ...io._internal import NO_UNIT, TRACES, shown_unit
from .._base.directions import MAP_LOOK
from .._base.layers import METADATA_KEY


class Shown:
    """`arguments` has the layer's name, place and record, and `title` names the image."""

    def __init__(self, result: Result, title: str, arguments: dict[str, Any]) -> None:
        self.traces: Traces = result.value
        items = {**result.items, FIELD: self.traces.field, FIBRES: self.traces.fibers}
        self.result, self.title = dataclasses.replace(result, items=items), title
        self.unit = shown_unit(getattr(result.geometry, "unit", NO_UNIT))
        self.columns, self.summary = self.traces.columns(self.unit), self.traces.summary(self.unit)
        # With its field, the layer is a direction map that Measure fibres takes.
        record = {
            **arguments["metadata"][METADATA_KEY],
            "field": self.traces.field,
            "result": self.result,
        }
        self.arguments = arguments | {"metadata": {METADATA_KEY: record}}

    def with_traces(self, traces: Traces) -> "Shown":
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

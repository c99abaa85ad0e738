"""The layers of the one sample that is on show."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._core.execution import cautions
from ..._core.execution.progress import Stages
from ...display._internal import shading_of
from ...fibers._internal import WIDTH_STROKES, Stroke
from ...study import Sample
from ...study._internal import analysed, volume_of
from .._base.directions import Directions
from .._base.jobs import Job, Work
from .._base.keeper import Keeper
from .._base.layers import METADATA_KEY, record_of, spatial_axes
from .._base.placement import Placement
from .._base.source import Source
from .._base.task import NewLayer
from .._open.layers import layers_of

# The key in a layer's record under which its role stands, so that any Study widget finds it again.
_SHOWN = "shown as"


class Showing:
    def __init__(self, viewer: Any, keeper: Keeper) -> None:
        self._viewer, self._keeper = viewer, keeper

    @property
    def layers(self) -> dict[str, Any]:
        return {
            record_of(one)[_SHOWN]: one for one in self._viewer.layers if _SHOWN in record_of(one)
        }

    @property
    def sample(self) -> Sample | None:
        image = self.layers.get("image")
        return None if image is None else self._keeper.sample_of(str(image.unique_id))

    @property
    def shown(self) -> Sample:
        if (sample := self.sample) is None:
            raise ValueError("No sample is on show. Choose one, and click Show.")
        return sample

    @property
    def has_result(self) -> bool:
        return self.shown._summary is not None

    @property
    def _image(self) -> Any:
        """The layer of the sample on show."""
        return self.shown and self.layers["image"]

    def clear(self) -> None:
        for layer in list(self.layers.values())[::-1]:
            self._viewer.layers.remove(layer)

    def take_paint(self) -> None:
        if self.sample is not None:
            self._keeper.strokes_of(str(self._image.unique_id))

    def undo(self) -> None:
        self._keeper.undo(str(self._image.unique_id))

    def add_width(self, ends: np.ndarray) -> None:
        if getattr(self.shown._summary, "kind", "") != "surface" or self._image.ndim != 2:
            raise ValueError(
                "Widths are measured on a mat. Here, paint on the layer of the fibres."
            )
        if np.shape(ends) != (2, 2) or not np.linalg.norm(ends[1] - ends[0]) >= 1:
            raise ValueError("Drag a line across the fibre, from one edge to the other.")
        self.take_paint()
        stroke = Stroke(WIDTH_STROKES, (), tuple(map(tuple, ends.tolist())))
        self._keeper.add(str(self._image.unique_id), stroke)

    def _add(self, role: str, new: NewLayer) -> Any:
        kind, data, arguments = new
        record = arguments.get("metadata", {}).get(METADATA_KEY, {}) | {_SHOWN: role}
        return getattr(self._viewer, f"add_{kind}")(
            data, **arguments | {"metadata": {METADATA_KEY: record}}
        )

    def reading(self, sample: Sample) -> Work:
        def work(job: Job) -> tuple[Sample, NewLayer]:
            with cautions.collecting():  # They stand with its figures.
                kind, data, arguments = next(
                    iter(layers_of(volume_of(sample), Path("sample")).values())
                )
            return sample, (kind, data, arguments | {"name": sample.name})

        return work

    def add_image(self, sample: Sample, new: NewLayer) -> dict[str, Any]:
        self.clear()
        self._keeper.link(str(self._add("image", new).unique_id), sample)
        self._viewer.reset_view()
        return self.layers

    def overlays(self) -> Work:
        """A study holds no arrays, so the sample's recipe is run again."""
        sample, source = self.shown, Source.of(self._image)

        def work(job: Job) -> dict[str, NewLayer]:
            stages = Stages(job.progress, [9, 1])
            original = analysed(sample, None, None, stages.next())[0]
            result = original.corrected(sample._strokes)
            if result.shape != source.shape:
                raise ValueError(
                    f"{sample.name} has channels, so its result cannot be laid over it."
                )
            found = Directions(
                source, result, shading_of(result.field, stages.next()), None, original
            )
            layers = {role: found.layer(role) for role in ("directions", "specimen")}
            return layers | found.strokes() | {"fibres": found.fibres()}

        return work

    def measured_lines(self) -> Work:
        """Return the work for only the widths or the outlines, which corrections change."""
        overlays = self.overlays()
        return lambda job: {role: one for role, one in overlays(job).items() if one[0] == "vectors"}

    def add_overlays(self, layers: dict[str, NewLayer]) -> dict[str, Any]:
        for role, new in layers.items():
            if (old := self.layers.get(role)) is not None:
                self._viewer.layers.remove(old)
            self._add(role, new)
        self.layers["specimen"].contour = 1 + max(self._image.data.shape[:3]) // 500
        return self.layers

    def add_bar(self) -> Any:
        image = self._image
        if (old := self.layers.get("bar")) is not None:
            self._viewer.layers.remove(old)
        self._viewer.dims.ndisplay = 2
        look = {"edge_color": "yellow", "edge_width": max(image.data.shape[:3]) / 300}
        arguments = (
            {"name": "scale bar", "ndim": image.ndim} | look | Placement.of(image).arguments()
        )
        bar = self._add("bar", ("shapes", None, arguments))
        self._viewer.layers.selection.active = bar
        bar.mode = "add_line"
        return bar

    def bar_pixels(self) -> float:
        """Return the last line's length, in pixels along x."""
        bar = self.layers.get("bar")
        if bar is None or not len(bar.data):
            raise ValueError("Draw a line along the scale bar first.")
        scale = np.asarray(self._image.scale)
        length = float(np.linalg.norm((bar.data[-1][-1] - bar.data[-1][0]) * scale) / scale[-1])
        if length < 2:
            raise ValueError("That line is too short. Drag from one end of the bar to the other.")
        return length

    def rescale(self, size: float, unit: str) -> None:
        """Give all layers on show this size along x."""
        image = self._image
        is_spatial = np.isin(range(image.ndim), spatial_axes(image))
        factors = np.where(is_spatial, size / image.scale[-1], 1)
        units = [unit if one else old for one, old in zip(is_spatial, image.units, strict=True)]
        for layer in self.layers.values():
            layer.scale, layer.translate = layer.scale * factors, layer.translate * factors
            layer.units = units
        self._viewer.reset_view()

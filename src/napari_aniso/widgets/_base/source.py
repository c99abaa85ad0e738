"""What the engine needs to know about a layer, and how results are put back on it."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.execution import cautions, lazy
from ..._core.execution.cautions import DIAMETER, DIRECTIONS, LENGTH, Caution
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box, shape_of, whole
from ..._core.frames import Excerpt
from ..._core.numerics.resampling import Resampled
from ...batch import Recipe, Step
from ...batch._internal import MASK, OPERATIONS, Geometry, Result, grey, run
from ...io._internal import IMAGE, shown_unit
from .calibration import lack_in_words, lacking_calibration
from .keeper import keeper_of
from .layers import METADATA_KEY, frame_on_screen, full_data, is_shapes, record_of, spatial_axes
from .placement import Leading, Placement
from .shapes import Drawn


@dataclass(frozen=True)
class Overlay:
    """A mask or labels, as they were when a run started."""

    name: str
    data: Any
    placement: Placement

    @classmethod
    def of(cls, layer: Any, source: "Source", goes_through: bool) -> "Overlay":
        """A shape that `goes_through` counts on all slices, and not on its own alone."""
        if is_shapes(layer):
            return cls(
                layer.name,
                Drawn.of(layer, source.placement, source.shape, goes_through),
                source.placement,
            )
        return cls(layer.name, full_data(layer), Placement.of(layer))

    def on(self, source: "Source") -> Any:
        """Return its values at the source's voxels, as the viewer shows them."""
        if isinstance(self.data, Drawn):
            return self.data.marks(source.shape, lazy.is_lazy(source.data))
        shape, own = source.shape, tuple(self.data.shape)
        if len(own) > len(shape):
            raise ValueError(
                f"The layer {self.name!r} has {len(own)} axes, and the image only {len(shape)}."
            )
        matrix = source.placement.indices_in(self.placement)
        corners = np.vstack([np.diag([*shape, 0]), np.zeros(len(shape) + 1)])
        corners[:, -1] = 1
        is_aligned = np.allclose(corners @ matrix.T, corners[:, -len(own) - 1 :], 0, 0.01)
        if is_aligned and own == shape:
            return self.data
        moved = Resampled(self.data, matrix, shape)
        if min(shape_of(moved.footprint(whole(shape)))) < 1:
            raise ValueError(f"The layer {self.name!r} lies outside the image. Move it there.")
        if own == shape:
            doubt = (
                f"The layer {self.name!r} has the image's shape, but another scale or position. It "
                "counts where it lies on screen. If it is to cover the image, give it the image's."
            )
            cautions.issue([Caution(doubt, "layer_misplaced")])
        return lazy.as_dask(moved) if lazy.is_lazy(source.data) else moved[whole(shape)]


@dataclass(frozen=True)
class Source:
    """A layer as it was when a run started. It is safe to use off the GUI thread.

    Attributes
    ----------
    axes : tuple of int
        Those to work along. The others of the `geometry` are taken slice by slice.
    look : dict
        Layer arguments that make a filtered image look like this one.
    history : tuple of Step
        The steps that made it.
    inputs : dict
        The other layers that the run takes, by their roles.
    """

    name: str
    data: Any
    rgb: bool
    axes: tuple[int, ...]
    geometry: Geometry
    placement: Placement
    layer_id: str
    look: dict[str, Any]
    history: tuple[Step, ...] = ()
    inputs: Mapping[str, Overlay] = dataclasses.field(default_factory=dict)
    folder: Path = Path()
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, layer: Any, by_slice: bool = False, frame: int | None = None) -> "Source":
        """`frame` picks one from the result of a diffusion."""
        if layer is None:
            raise ValueError("There is no image yet. Open one, or try File > Open Sample.")
        record, data, placement = record_of(layer), full_data(layer), Placement.of(layer)
        if "axis_labels" in (lacking := lacking_calibration(layer)):
            placement = dataclasses.replace(placement, axis_labels=lacking["axis_labels"])
        spatial, history = spatial_axes(layer), record.get("history", ())
        if frame is not None:
            data, placement = data[frame], placement.without_first_axis()
            spatial, history = tuple(axis - 1 for axis in spatial), record["run"].history_to(frame)
        axes = record["field"].axes if "field" in record else spatial[-2 if by_slice else 0 :]
        spatial = spatial if set(axes) <= set(spatial) else axes
        look = {"rgb": bool(layer.rgb), "contrast_limits": tuple(layer.contrast_limits)}
        if not layer.rgb:
            look |= {"colormap": layer.colormap.name, "gamma": layer.gamma}
        geometry = placement.geometry(spatial, data.ndim - 1 if layer.rgb else None)
        about = placement, str(layer.unique_id), look, tuple(history)
        text = f'{lack_in_words(lacking)} Click "Use the file\'s", and run again.'
        doubt = Caution(text, "layer_lacks_voxel_size", [DIRECTIONS, DIAMETER, LENGTH])
        doubts = (doubt,) if "scale" in lacking else ()
        return cls(layer.name, data, bool(layer.rgb), axes, geometry, *about, doubts=doubts)

    @property
    def shape(self) -> tuple[int, ...]:
        """It leaves out the colour axis."""
        return tuple(self.data.shape[: -1 if self.rgb else None])

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(self.geometry.along(self.axes, self.geometry.spacing, 1))

    @property
    def unit(self) -> str:
        return shown_unit(self.geometry.unit)

    @property
    def mask(self) -> Any:
        return self.inputs[MASK].on(self) if MASK in self.inputs else None

    def at_level(self, data: Any) -> "Source":
        """Return a coarser level of a multiscale layer."""
        placement = self.placement.coarser(np.divide(self.shape, data.shape[: len(self.shape)]))
        geometry = placement.geometry(self.geometry.axes, self.geometry.channel_axis)
        return dataclasses.replace(self, data=data, placement=placement, geometry=geometry)

    def read(self) -> np.ndarray:
        size = math.prod(self.data.shape) * np.dtype(self.data.dtype).itemsize
        checks.fits_in_memory(size, f"Reading all of {self.name}", "Crop it first.")
        return lazy.read(self.data, whole(self.data.shape))

    def grey_data(self) -> Any:
        """It is in memory, unless it is chunked."""
        data = self.data if lazy.is_lazy(self.data) else self.read()
        return grey(data) if self.rgb else data

    def step(self, operation: str, **arguments: Any) -> Step:
        """Return a step with this layer's geometry, and the names of the inputs that it takes."""
        entry = OPERATIONS[operation]
        own: dict[str, Any] = {"spacing": self.spacing, "axes": self.axes}
        if entry.makes == IMAGE:
            own["channel_axis"] = -1 if self.rgb else None
        own = {name: one for name, one in own.items() if name in entry.settings}
        roles = {role for options in entry.takes.values() for role in options}
        names = {role: one.name for role, one in self.inputs.items() if role in roles}
        return Step(operation, arguments | own, names)

    def recipe(self, *steps: Step) -> Recipe:
        """Colours become grey values first, unless all steps make images."""
        is_grey = self.rgb and any(step._entry.makes != IMAGE for step in steps)
        return Recipe([*[Step(grey.__name__)] * is_grey, *steps], self.geometry.unit)

    def with_inputs(self, start: Result, is_kept: bool = True) -> Result:
        """What `is_kept` in a result is copied, since the user may paint on its layer."""
        for role, overlay in self.inputs.items():
            if role == MASK and not getattr(overlay.data, "kinds", True):
                raise ValueError(f"The mask {overlay.name!r} is empty. Draw a shape in it.")
            data = overlay.on(self)
            data = data.copy() if is_kept and isinstance(data, np.ndarray) else data
            start = start.given(role, data, overlay.name)
        return start

    def start(self, box: Box | None = None, is_kept: bool = True) -> Result:
        """Return what a run on all of the layer, or on `box`, starts from."""
        data = self.data if lazy.is_lazy(self.data) else None if box else self.read()
        data = data if box is None else Excerpt(self.data, box)
        return self.with_inputs(Result.of(data, self.history).on(self.geometry), is_kept)

    def run(self, recipe: Recipe, progress: Progress, box: Box | None = None) -> Result:
        """Run in memory, even if the layer is lazy."""
        start = self.start(box, is_kept=False)
        start = start if box else start.given(IMAGE, self.read())
        return run(recipe.steps, start, None, progress)

    def layer_arguments(
        self,
        title: str,
        history: Sequence[Step],
        /,
        box: Box | None = None,
        leading: Leading | None = None,
        **notes: Any,
    ) -> dict[str, Any]:
        """Return the name, place and record of a result."""
        record = {"source": self.name, "source_id": self.layer_id}
        record |= {role: one.name for role, one in self.inputs.items()}
        recipe = Recipe(history, self.geometry.unit).to_dict()
        metadata = {METADATA_KEY: {"mask": None, **record, "recipe": recipe, **notes}}
        place = self.placement.arguments(box, leading)
        return {"name": f"{self.name} {title}", "metadata": metadata, **place}

    def image_arguments(
        self, title: str, history: Sequence[Step], *place: Any, **notes: Any
    ) -> dict:
        """Like `layer_arguments`, for the very image that `history` gives."""
        notes["history"] = tuple(history)
        return self.layer_arguments(title, history, *place, **notes) | self.look


def result_in_layer(viewer: Any, layer: Any) -> Callable[[], Result]:
    """Return a function that gives what the layer shows, for the layer's geometry of now."""
    source, made = Source.of(layer, frame=frame_on_screen(viewer, layer)), record_of(layer)
    if "result" not in made:
        return source.start
    geometry = dataclasses.replace(source.geometry, channel_axis=None)
    image = made.get("source_id", source.layer_id)
    strokes = () if viewer is None else keeper_of(viewer).strokes_of(image)
    return lambda: made["result"].corrected(strokes).on(geometry)

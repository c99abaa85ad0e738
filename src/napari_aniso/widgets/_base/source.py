"""What the engine needs to know about a layer, and how results are put back on it."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._core import checks
from ..._core.execution import lazy
from ..._core.execution.tiles import Box, whole
from ..._core.frames import Excerpt
from ...batch import Recipe, Step
from ...batch._internal import grey

METADATA_KEY = "napari-aniso"
_NOT_SPATIAL = {"t", "time", "frame", "frames", "c", "channel", "channels", "angle"}


def record_of(layer: Any) -> dict[str, Any]:
    """What this plugin noted on a layer."""
    return layer.metadata.get(METADATA_KEY, {})


def is_image(layer: Any) -> bool:
    """An image to work on, which a preview is not. Layers may be proxies, so no isinstance."""
    return hasattr(layer, "rgb") and not record_of(layer).get("preview")


def is_labels(layer: Any) -> bool:
    return hasattr(layer, "selected_label")


def is_shapes(layer: Any) -> bool:
    return hasattr(layer, "shape_type")


def is_mask(layer: Any) -> bool:
    return is_labels(layer) or (
        is_image(layer) and not layer.rgb and "recipe" not in record_of(layer)
    )


def full_data(layer: Any) -> Any:
    """The finest level, not yet read if it is lazy."""
    return None if layer is None else layer.data[0] if layer.multiscale else layer.data


def spatial_axes(layer: Any) -> tuple[int, ...]:
    """The last three axes at most, without those whose label or unit says time or channel."""
    axes = [
        axis
        for axis, (label, unit) in enumerate(zip(layer.axis_labels, layer.units, strict=True))
        if label.lower().partition(" ")[0] not in _NOT_SPATIAL
        and "[time]" not in unit.dimensionality
    ]
    return tuple(axes[-3:]) if len(axes) >= 2 else (layer.ndim - 2, layer.ndim - 1)


class Leading(NamedTuple):
    """An axis that a result has in front of its source's, and that gets a slider."""

    label: str
    step: float
    unit: str


@dataclass(frozen=True)
class Source:
    """A layer as it was when a run started. Safe to use off the GUI thread."""

    name: str
    data: Any
    rgb: bool
    axes: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str
    layer_id: str
    # Layer arguments that make a filtered image look like this one.
    look: dict[str, Any]
    _placement: dict[str, Any]
    # Takes a step in array indices to the change of `translate` that it makes.
    _steps: np.ndarray
    folder: Path = Path()

    @classmethod
    def of(
        cls, layer: Any, by_slice: bool = False, axes: tuple[int, ...] | None = None
    ) -> "Source":
        if layer is None:
            raise ValueError("There is no image yet. Open one, or try File > Open Sample.")
        axes = axes or spatial_axes(layer)[-2 if by_slice else 0 :]
        unit = layer.units[axes[-1]]
        factors = [
            (1 * other).to(unit).magnitude if other.dimensionality == unit.dimensionality else 1
            for other in layer.units
        ]
        affine = np.array(layer.affine.affine_matrix)
        linear = np.array(layer.rotate) @ _shear_matrix(layer.shear, layer.ndim) * layer.scale
        lengths = np.linalg.norm(affine[:-1, :-1] @ linear * np.c_[factors], axis=0)
        placement: dict[str, Any] = {
            name: np.array(getattr(layer, name))
            for name in ("scale", "translate", "rotate", "shear")
        }
        placement |= {
            "affine": affine,
            "units": tuple(layer.units),
            "axis_labels": tuple(layer.axis_labels),
        }
        look = {"rgb": bool(layer.rgb), "contrast_limits": tuple(layer.contrast_limits)}
        if not layer.rgb:
            look |= {"colormap": layer.colormap.name, "gamma": layer.gamma}
        return cls(
            layer.name,
            full_data(layer),
            bool(layer.rgb),
            axes,
            tuple(float(f"{lengths[axis]:.12g}") for axis in axes),
            "px" if str(unit) in ("pixel", "dimensionless") else f"{unit:~}",
            str(layer.unique_id),
            look,
            placement,
            linear,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the colour axis."""
        return tuple(self.data.shape[: -1 if self.rgb else None])

    @property
    def geometry(self) -> dict[str, Any]:
        """Arguments for an operation that keeps the colours."""
        return {
            "spacing": self.spacing,
            "axes": self.axes,
            "channel_axis": -1 if self.rgb else None,
        }

    def at_level(self, data: Any) -> "Source":
        """A coarser level of a multiscale layer."""
        factors = np.divide(self.shape, data.shape[: len(self.shape)])
        placement = self.placement()
        placement["translate"] += self._steps @ ((factors - 1) / 2)
        placement["scale"] *= factors
        spacing = tuple((self.spacing * factors[list(self.axes)]).tolist())
        return dataclasses.replace(
            self, data=data, spacing=spacing, _placement=placement, _steps=self._steps * factors
        )

    def read(self) -> np.ndarray:
        size = math.prod(self.data.shape) * np.dtype(self.data.dtype).itemsize
        checks.fits_in_memory(size, f"Reading all of {self.name}", "Crop it first.")
        return lazy.read(self.data, whole(self.data.shape))

    def excerpt(self, box: Box | None) -> Any:
        """The data to give the engine, for a result in `box` or everywhere."""
        return Excerpt(self.data, box or whole(self.data.shape))

    def step(self, operation: str, **arguments: Any) -> Step:
        """A step on this layer's geometry."""
        return Step(operation, {**arguments, "spacing": self.spacing, "axes": self.axes})

    def in_grey(self, *steps: Step) -> Recipe:
        """A recipe of these steps, which take grey values."""
        return Recipe([*[Step("grey")] * self.rgb, *steps])

    def grey_data(self) -> Any:
        """In memory, unless it is chunked."""
        data = self.data if lazy.is_lazy(self.data) else self.read()
        return grey(data) if self.rgb else data

    def placement(self, box: Box | None = None, leading: Leading | None = None) -> dict[str, Any]:
        """Layer arguments that put a result, or its part `box`, exactly on this layer."""
        placement = {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in self._placement.items()
        }
        if box is not None:
            placement["translate"] += self._steps @ [part.start for part in box[: len(self.shape)]]
        if leading is not None:
            placement["shear"] = _shear_matrix(placement["shear"], len(self.shape))
            for name in ("rotate", "shear", "affine"):
                placement[name] = linalg.block_diag(1.0, placement[name])
            for name, first in zip(
                ("axis_labels", "scale", "units", "translate"), (*leading, 0), strict=True
            ):
                placement[name] = (first, *placement[name])
        return placement

    def layer_arguments(
        self,
        title: str,
        recipe: Recipe,
        box: Box | None = None,
        leading: Leading | None = None,
        **notes: Any,
    ) -> dict[str, Any]:
        """The name, place and record of a result."""
        record = {"source": self.name, "source_id": self.layer_id, "recipe": recipe.to_dict()}
        metadata = {METADATA_KEY: record | notes}
        return {
            "name": f"{self.name} {title}",
            "metadata": metadata,
            **self.placement(box, leading),
        }


def _shear_matrix(shear: Any, ndim: int) -> np.ndarray:
    """napari gives a shear as its matrix, or as the entries above the diagonal."""
    if np.ndim(shear) == 2:
        return np.array(shear)
    matrix = np.eye(ndim)
    matrix[np.triu_indices(ndim, 1)] = shear
    return matrix

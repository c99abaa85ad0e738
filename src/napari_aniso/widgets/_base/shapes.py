"""Drawn shapes on an image's voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Shapes

from ..._core.execution import lazy
from .placement import Placement, points_in

_TURNS = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None]


@dataclass(frozen=True)
class Drawn:
    """Each shape's kind, and its corners in the image's indices. It goes through axes of NaN."""

    name: str
    kinds: list[str]
    corners: list[np.ndarray]

    @classmethod
    def of(
        cls, layer: Any, target: Placement, shape: tuple[int, ...], goes_through: bool
    ) -> "Drawn":
        corners = [points_in(target, Placement.of(layer), points) for points in layer.data]
        for points in corners:
            # A shape with fewer axes goes through all slices, as dead pixels and rings do.
            lacking = np.arange(len(shape)) < len(shape) - layer.ndim
            points[:, lacking | (goes_through & ~_is_drawn(points))] = np.nan
        return cls(layer.name, list(layer.shape_type), corners)

    def marks(self, shape: tuple[int, ...], is_lazy: bool) -> Any:
        """Return True in the shapes. Where they all go through an axis, that takes no memory."""
        marks = np.zeros([1] * len(shape), bool)
        for kind, points in zip(self.kinds, self.corners, strict=True):
            known = np.isfinite(points[0])
            own = Shapes([points[:, known]], shape_type=kind).to_masks(np.compress(known, shape))[0]
            marks = marks | np.expand_dims(own, tuple(np.flatnonzero(~known)))
        marks = np.broadcast_to(marks, shape)
        return lazy.as_dask(marks) if is_lazy else marks

    def polygons(self, axes: tuple[int, ...]) -> list[list[list[float | None]]]:
        """Return the shapes as `fibers.measure` takes them."""
        polygons = []
        for kind, points in zip(self.kinds, self.corners, strict=True):
            if kind in ("line", "path"):
                raise ValueError(f"A {kind} in {self.name!r} encloses nothing. Delete it.")
            if kind == "ellipse":
                first, second = (points[[1, 3]] - points[0]) / 2
                points = points.mean(axis=0) + np.cos(_TURNS) * first + np.sin(_TURNS) * second
            rows = points[:, axes].round(3).tolist()
            polygons.append([[None if np.isnan(one) else one for one in row] for row in rows])
        return polygons


def _is_drawn(points: np.ndarray) -> np.ndarray:
    """Return which two axes a shape was drawn on. For a straight line, the last fill up."""
    order = np.argsort(np.ptp(points, axis=0) > 1e-6, kind="stable")
    return np.isin(np.arange(points.shape[1]), order[-2:])

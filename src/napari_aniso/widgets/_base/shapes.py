"""Drawn shapes as labels on an image's voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Shapes

from ..._core.execution import lazy
from .placement import Placement, points_in


@dataclass(frozen=True)
class Drawn:
    """Each shape's kind, and its corners in the indices of the image's last axes."""

    kinds: list[str]
    corners: list[np.ndarray]
    ndim: int

    @classmethod
    def of(cls, layer: Any, target: Placement, shape: tuple[int, ...]) -> "Drawn":
        ndim, own = min(layer.ndim, len(shape)), Placement.of(layer)
        corners = [points_in(target, own, points)[:, -ndim:] for points in layer.data]
        return cls(list(layer.shape_type), corners, ndim)

    def labels(self, shape: tuple[int, ...], is_lazy: bool) -> Any:
        """Shapes with fewer axes go through all slices, as dead pixels and ring artefacts do."""
        shapes = Shapes(self.corners, shape_type=self.kinds or "rectangle", ndim=self.ndim)
        labels = np.broadcast_to(shapes.to_labels(shape[-self.ndim :]), shape)
        return lazy.as_dask(labels) if is_lazy else labels

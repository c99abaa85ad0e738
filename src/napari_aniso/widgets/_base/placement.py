"""Where a layer lies in the viewer."""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._core.execution.tiles import Box
from ...batch._internal import Geometry
from ...io._internal import NO_UNIT, UNITS, in_seconds, plain_unit


class Leading(NamedTuple):
    """An axis that a result has in front of its source's, and that gets a slider."""

    label: str
    step: float
    unit: str


@dataclass(frozen=True)
class Placement:
    """A copy of the layer's attributes of these names. The shear is a matrix."""

    scale: np.ndarray
    translate: np.ndarray
    rotate: np.ndarray
    shear: np.ndarray
    affine: np.ndarray
    units: tuple
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        shear = np.array(layer.shear)
        if shear.ndim == 1:  # These are the entries above the diagonal.
            shear = np.eye(layer.ndim)
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        scale, translate, rotate = map(np.array, (layer.scale, layer.translate, layer.rotate))
        affine, units = np.array(layer.affine.affine_matrix), tuple(layer.units)
        return cls(
            1.0 * scale, 1.0 * translate, rotate, shear, affine, units, tuple(layer.axis_labels)
        )

    @property
    def _steps(self) -> np.ndarray:
        """It takes a step in array indices to the change of `translate` that it makes."""
        return self.rotate @ self.shear * self.scale

    def matrix(self, units: Any) -> np.ndarray:
        """Return the affine matrix from indices to the world, in `units` where they convert."""
        own = linalg.block_diag(self._steps, 1.0)
        own[:-1, -1] = self.translate
        factors = [
            (1 * old).to(new).magnitude if old.dimensionality == new.dimensionality else 1
            for old, new in zip(self.units, units, strict=True)
        ]
        return np.c_[[*factors, 1]] * (self.affine @ own)

    def indices_in(self, other: "Placement") -> np.ndarray:
        """Return the affine matrix from these indices to those of a layer with no more axes."""
        count = len(other.units)
        return np.linalg.solve(
            other.matrix(self.units[-count:]), self.matrix(self.units)[-count - 1 :]
        )

    def geometry(self, axes: tuple[int, ...], channel_axis: int | None) -> Geometry:
        unit = self.units[axes[-1]]
        matrix = self.matrix([unit] * len(self.units))
        spacing = np.linalg.norm(matrix[:-1, list(axes)], axis=0)
        rotation = matrix[np.ix_(axes, axes)] / spacing
        origin = np.linalg.lstsq(rotation, matrix[list(axes), -1])[0]
        return Geometry(
            axes,
            tuple(float(f"{one:.12g}") for one in spacing),
            NO_UNIT if str(unit) in (NO_UNIT, "dimensionless") else plain_unit(f"{unit:~}"),
            tuple(float(f"{one:.12g}") for one in origin),
            channel_axis,
            None if np.allclose(rotation, np.eye(len(axes))) else rotation.tolist(),
            in_seconds(abs(self.scale[0]), str(self.units[0])),
        )

    def coarser(self, factors: np.ndarray) -> "Placement":
        translate = self.translate + self._steps @ ((factors - 1) / 2)
        return dataclasses.replace(self, scale=self.scale * factors, translate=translate)

    def without_first_axis(self) -> "Placement":
        values = vars(self).values()
        return Placement(
            *(one[1:, 1:] if getattr(one, "ndim", 1) == 2 else one[1:] for one in values)
        )

    def arguments(self, box: Box | None = None, leading: Leading | None = None) -> dict[str, Any]:
        """Return the layer arguments that put a result, or its part `box`, exactly here."""
        found = {name: copy.copy(one) for name, one in vars(self).items()}
        if box is not None:
            found["translate"] += self._steps @ [part.start for part in box[: len(self.units)]]
        if leading is not None:
            for name in ("rotate", "shear", "affine"):
                found[name] = linalg.block_diag(1.0, found[name])
            names = ("axis_labels", "scale", "units", "translate")
            for name, first in zip(names, (*leading, 0), strict=True):
                found[name] = (first, *found[name])
        return found


def placement_of(geometry: Geometry, labels: str) -> dict[str, Any]:
    """Return the layer arguments for a file's geometry. `labels` names the layer's axes."""
    spatial = [index for index, name in enumerate(labels) if name in "zyx"]
    scale, translate, affine = np.ones(len(labels)), np.zeros(len(labels)), np.eye(len(labels) + 1)
    scale[spatial], translate[spatial] = geometry.spacing, geometry.origin
    if geometry.rotation is not None:
        affine[np.ix_(spatial, spatial)] = geometry.rotation
    unit = geometry.unit if geometry.unit in UNITS else NO_UNIT
    units = [unit if name in "zyx" else NO_UNIT for name in labels]
    if geometry.interval and labels[0] == "t":
        scale[0], units[0] = geometry.interval, "s"
    place = {"scale": scale, "translate": translate, "affine": affine}
    return place | {"units": units, "axis_labels": tuple(labels)}


def points_in(target: Placement, own: Placement, points: np.ndarray) -> np.ndarray:
    """Return a layer's points as indices of `target`. On axes that the layer lacks they are 0."""
    count, total = min(len(own.units), len(target.units)), len(target.units)
    units = (*own.units[:-count], *target.units[-count:])
    world = np.c_[points, np.ones(len(points))] @ own.matrix(units)[-count - 1 :].T
    inverse = np.linalg.inv(target.matrix(target.units)[-count - 1 :, -count - 1 :])
    return np.pad((world @ inverse.T)[:, :-1], ((0, 0), (total - count, 0)))

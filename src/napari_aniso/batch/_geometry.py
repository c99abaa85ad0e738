"""Where an image's voxels lie, and what that means for a step's arguments."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import io
from ..io._internal import NO_UNIT, axis_names, field_as_volume, on_axes, unit_factor
from ..orientation import OrientationField
from ._step import Step


@dataclass(frozen=True)
class Geometry:
    """`spacing` and `origin` are those of the spatial `axes`, as in `io.Volume`."""

    axes: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str
    origin: tuple[float, ...]
    channel_axis: int | None = None
    rotation: Any = None
    # The seconds between the frames of the first axis that is not spatial.
    interval: float | None = None

    @classmethod
    def of(cls, volume: io.Volume) -> "Geometry":
        channel_axis = None if volume._field else volume.channel_axis
        about = volume.spacing, volume.unit, volume.origin, channel_axis, volume._rotation
        return cls(volume.spatial_axes, *about, volume.interval if volume.axes[0] == "t" else None)

    def volume(self, data: Any, recipe: Any) -> io.Volume:
        """Return an image or a field on this geometry, ready to be written."""
        about = {
            "unit": self.unit,
            "recipe": recipe,
            "_rotation": self.rotation,
            "interval": self.interval,
        }
        if isinstance(data, OrientationField):
            return field_as_volume(
                data, self.axes, spacing=self.spacing, origin=self.origin, **about
            )
        names = axis_names(data.ndim, self.axes, self.channel_axis)
        spacing = on_axes(names, self.axes, self.spacing, 1)
        origin = on_axes(names, self.axes, self.origin, 0)
        return io.Volume(data, spacing, axes=names, origin=origin, **about)

    @property
    def has_voxel_size(self) -> bool:
        return self.unit != NO_UNIT or set(self.spacing) != {1}

    def along(self, axes: Sequence[int], values: Sequence[float], default: float) -> list[float]:
        known = dict(zip(self.axes, values, strict=True))
        return [known.get(axis, default) for axis in axes]

    def cropped(self, box: Sequence[slice]) -> "Geometry":
        starts = [box[axis].start if axis < len(box) else 0 for axis in self.axes]
        origin = np.add(self.origin, np.multiply(starts, self.spacing))
        return dataclasses.replace(self, origin=tuple(origin.tolist()))

    def behind(self, count: int) -> "Geometry":
        """Return the geometry of a result with `count` more axes in front."""
        channel_axis = None if self.channel_axis is None else self.channel_axis + count
        axes = tuple(axis + count for axis in self.axes)
        return dataclasses.replace(self, axes=axes, channel_axis=channel_axis)

    def step_axes(self, given: Any, ndim: int) -> list[int]:
        """Return the spatial axes that a step means on this image."""
        if given is None or given == "slices":
            return list(self.axes[-2:] if given else self.axes)
        axes = [axis % ndim if isinstance(axis, int) else axis for axis in np.ravel(given).tolist()]
        # A recipe from one channel's layer counts the axes without those of a file's channels.
        is_elsewhere = len(axes) <= len(self.axes) and not set(axes) <= set(self.axes)
        return list(self.axes[-len(axes) :]) if is_elsewhere else axes

    def completed(self, step: Step, ndim: int, field: OrientationField | None) -> Step:
        """Return the step with what it takes of this geometry. It may take a `field` too."""
        settings, arguments = step._entry.settings, dict(step.arguments)
        if "axes" in settings and field is None:
            axes = arguments["axes"] = self.step_axes(arguments.get("axes"), ndim)
            if self.channel_axis is not None and "channel_axis" in settings:
                arguments.setdefault("channel_axis", self.channel_axis)
            if "spacing" in settings:
                arguments["spacing"] = self._checked_spacing(arguments.get("spacing"), axes)
        elif "axes" in settings:
            arguments.pop("axes", None)
        if "origin" in settings and field is not None:
            arguments.pop("origin", None)
            if any(origin := self.along(field.axes, self.origin, 0)):
                arguments["origin"] = origin
        if "separate" in settings and field is not None:
            others = set(range(ndim)) - {*self.axes, *field.axes}
            if frames := [axis for axis in sorted(others) if field.confidence.shape[axis] > 1]:
                arguments.setdefault("separate", frames)
            if self.interval and 0 in arguments.get("separate", ()):
                arguments["interval"] = self.interval
        return dataclasses.replace(step, arguments=arguments)

    def _checked_spacing(self, given: Any, axes: list[int]) -> Any:
        own = self.along(axes, self.spacing, 1)
        if given is not None and self.has_voxel_size and not np.allclose(given, own, 1e-4, 0):
            raise ValueError(
                f"The recipe is for a voxel size of {given}, and this file has {own} {self.unit}. "
                "Give the spacing to use, or take it out of the recipe."
            )
        return own if given is None else given

    def factor_from(self, steps: Sequence[Step], unit: str | None) -> float:
        """Return what converts the lengths of `steps` from their `unit` to this one.

        Lengths in pixels keep their size in voxels. Without a unit, they are taken as they are.
        """
        if unit is None or (factor := unit_factor(unit, self.unit)) is not None:
            return 1.0 if unit is None else factor or 1.0
        if unit != NO_UNIT:
            raise ValueError(
                f"This recipe's lengths are in {unit}, and the image is in {self.unit}s. Give the "
                "image its voxel size and unit first."
            )
        return min(self.spacing) / finest_spacing(steps)


def finest_spacing(steps: Sequence[Step]) -> float:
    """Return that of the last step which states a spacing, or else 1."""
    stated = [one for step in steps if (one := step.arguments.get("spacing")) is not None]
    return float(np.min(stated[-1])) if stated else 1.0

"""What we store beside an image, and orientation results as images."""

import dataclasses
from typing import Any

from .._core import checks
from .._core.execution import lazy
from ..orientation import OrientationField
from ..orientation._internal import stacked, unstacked
from ._volume import Volume

KEY, VERSION = "napari-aniso", 2


def notes_of(volume: Volume) -> dict[str, Any]:
    names = {"axes": volume.axes, "spacing": volume.spacing, "unit": volume.unit}
    # Version 2 adds a channel to a field. All else stays open to releases that know only the first.
    version = VERSION if volume._field and volume._field.get("phases") else 1
    return {"version": version, **names, "recipe": volume.recipe, "field": volume._field}


def ome_axes(axes: str) -> str:
    return "".join(name for name in "tczyx" if name in axes)


def in_ome_order(volume: Volume) -> Volume:
    return _transposed(volume, ome_axes(volume.axes))


def _transposed(volume: Volume, axes: str) -> Volume:
    if axes == volume.axes:
        return volume
    sizes = dict(zip((name for name in volume.axes if name in "zyx"), volume.spacing, strict=True))
    data = lazy.transposed(volume.data, [volume.axes.index(name) for name in axes])
    return dataclasses.replace(
        volume, data=data, axes=axes, spacing=[sizes[name] for name in axes if name in sizes]
    )


def with_notes(volume: Volume, notes: dict[str, Any] | None) -> Volume:
    """The volume as it was before we wrote it."""
    if notes is None:
        return volume
    if checks.integer("Its version", notes["version"], 1) > VERSION:
        raise ValueError(
            f"it has version {notes['version']}, and this release reads up to {VERSION}. Update "
            "napari-aniso."
        )
    stored = ome_axes(notes["axes"])
    data = volume.data
    if stored != volume.axes:  # TIFF drops axes of length 1.
        data = data.reshape(
            [dict(zip(volume.axes, data.shape, strict=True)).get(name, 1) for name in stored]
        )
    restored = _transposed(Volume(data, axes=stored), notes["axes"])
    return Volume(
        restored.data,
        notes["spacing"],
        notes["unit"],
        notes["axes"],
        notes["recipe"],
        _field=notes["field"],
    )


def axis_names(ndim: int, spatial: tuple[int, ...]) -> str:
    """For an array of which only the spatial axes are known."""
    names = dict(zip(spatial, "zyx"[-len(spatial) :], strict=True))
    others = [axis for axis in range(ndim) if axis not in names]
    free = "tz" if len(spatial) == 2 else "t"
    if len(others) > len(free):
        raise ValueError(
            f"A result with {len(others)} axes that are not spatial cannot be saved. Save its "
            "parts one by one."
        )
    names |= dict(zip(others, free[: len(others)], strict=True))
    return "".join(names[axis] for axis in range(ndim))


def named_spacing(names: str, spatial: tuple[int, ...], spacing: tuple[float, ...]) -> list[float]:
    """For the axes named z, y or x. The one along which slices were taken separately gets 1."""
    sizes = dict(zip(spatial, spacing, strict=True))
    return [sizes.get(index, 1) for index, name in enumerate(names) if name in "zyx"]


def field_as_volume(field: OrientationField, unit: str | None, recipe: Any) -> Volume:
    """The channels are those of `stacked`."""
    axes = axis_names(field.confidence.ndim, field.axes)
    spacing = named_spacing(axes, field.axes, field.spacing)
    notes: dict[str, Any] = {
        "axes": list(field.axes),
        "spacing": list(field.spacing),
        "method": field.method,
    }
    notes |= {"warnings": list(field.warnings), "phases": field._phases is not None}
    return Volume(stacked(field), spacing, unit, axes + "c", recipe, _field=notes)


def volume_as_field(volume: Volume) -> OrientationField:
    data, notes = volume.data, volume._field
    assert notes is not None
    return unstacked(
        data, notes["spacing"], notes["axes"], notes["method"], notes.get("warnings", ())
    )

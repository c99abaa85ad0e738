"""What we store beside an image, and orientation results as images."""

import dataclasses
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution import lazy
from ..orientation import OrientationField
from ..orientation._internal import channels_to_save, split_channels, with_arrays, with_spacing
from ._saved_analysis import analysis_as_data, analysis_from_data
from ._volume import NO_UNIT, Volume, unit_factor

KEY, VERSION = "napari-aniso", 3


def _version_for(field: dict[str, Any]) -> int:
    """Return the earliest that holds these notes, so that earlier releases open what they can."""
    if field.get("warnings") or field.get("material") or field.get("fit") is not None:
        return 3
    return 2 if field.get("phases") or field.get("image") else 1


def notes_of(volume: Volume) -> dict[str, Any]:
    return {
        "version": _version_for(volume._field or {}),
        **{name: getattr(volume, name) for name in ("axes", "spacing", "unit", "origin", "recipe")},
        "interval": volume.interval,
        "rotation": volume._rotation,
        "field": volume._field,
    }


def ome_axes(axes: str) -> str:
    return "".join(name for name in "tczyx" if name in axes)


def in_ome_order(volume: Volume) -> Volume:
    return transposed(volume, ome_axes(volume.axes))


def transposed(volume: Volume, axes: str) -> Volume:
    if axes == volume.axes:
        return volume
    order = [volume.axes.index(name) for name in axes]
    spatial = [volume.spatial_axes.index(axis) for axis in order if axis in volume.spatial_axes]
    sizes: dict[str, Any] = {
        name: np.take(getattr(volume, name), spatial) for name in ("spacing", "origin")
    }
    return dataclasses.replace(volume, data=lazy.transposed(volume.data, order), axes=axes, **sizes)


def with_notes(volume: Volume, notes: dict[str, Any] | None, stated: str = "") -> Volume:
    """Return the volume as it was before we wrote it.

    The file's standard metadata has the size of the `stated` axes. Another program may have
    corrected that, so it wins over the notes.
    """
    if notes is None:
        return volume
    if checks.integer("Its version", notes["version"], 1) > VERSION:
        raise ValueError(
            f"it has version {notes['version']}, and this release reads up to {VERSION}. Update "
            "napari-aniso."
        )
    axes, stored, data = notes["axes"], ome_axes(notes["axes"]), volume.data
    if stored != volume.axes:  # TIFF drops axes of length 1.
        lengths = dict(zip(volume.axes, data.shape, strict=True))
        data = data.reshape([lengths.get(name, 1) for name in stored])
    names = [name for name in axes if name in "zyx"]
    unit = volume.unit if stated and volume.unit != NO_UNIT else notes["unit"]
    factor = unit_factor(notes["unit"], unit) or 1
    spacing = np.multiply(notes["spacing"], factor)
    origin = np.multiply(notes.get("origin") or 0 * spacing, factor)
    for axis, size, start in zip(volume.spatial_axes, volume.spacing, volume.origin, strict=True):
        if (name := volume.axes[axis]) in stated and name in names:
            spacing[names.index(name)] = size
            origin[names.index(name)] = start or origin[names.index(name)]
    return Volume(
        transposed(Volume(data, axes=stored), axes).data,
        spacing,
        unit,
        axes,
        notes["recipe"],
        origin=origin,
        interval=volume.interval or notes.get("interval"),
        _rotation=notes.get("rotation"),
        _field=notes["field"],
    )


def axis_names(ndim: int, spatial: tuple[int, ...], channel_axis: int | None = None) -> str:
    """Name the axes of an array of which only the spatial ones and the channels are known."""
    names = dict(zip(spatial, "zyx"[-len(spatial) :], strict=True))
    names |= {} if channel_axis is None else {channel_axis: "c"}
    others = [axis for axis in range(ndim) if axis not in names]
    free = "tz" if len(spatial) == 2 else "t"
    if len(others) > len(free):
        raise ValueError(
            f"A result with {len(others)} axes that are not spatial cannot be saved. Work on one "
            "channel or one time at once."
        )
    names |= dict(zip(others, free[: len(others)], strict=True))
    return "".join(names[axis] for axis in range(ndim))


def on_axes(names: str, spatial: tuple[int, ...], values: Any, default: float) -> list[float]:
    """Return a value for each axis named z, y or x, of which only the `spatial` ones have one."""
    known = dict(zip(spatial, values, strict=True))
    return [known.get(index, default) for index, name in enumerate(names) if name in "zyx"]


def field_as_volume(field: OrientationField, spatial: tuple[int, ...], **about: Any) -> Volume:
    """The channels are those of `stack_channels`. `about` has values for the `spatial` axes."""
    shape = field.confidence.shape
    kept = [axis for axis, size in enumerate(shape) if axis in spatial or size > 1]
    if len(shape) > len(spatial) + 1 and len(kept) < len(shape):  # There are names for few axes.
        index = tuple(slice(None) if axis in kept else 0 for axis in range(len(shape)))
        field = with_arrays(field, lambda array: array[index])
        field = dataclasses.replace(field, axes=tuple(map(kept.index, field.axes)))
        spatial = tuple(map(kept.index, spatial))
    names = axis_names(field.confidence.ndim, spatial)
    notes = {
        "axes": list(field.axes),
        "spacing": list(field.spacing),
        "method": field.method,
        **analysis_as_data(field),
        "phases": field._phases is not None,
        "image": field._image is not None,
        "diameter": field._diameter,
        "polarity": field._polarity,
    }
    about["spacing"] = on_axes(names, spatial, about["spacing"], 1)
    about["origin"] = on_axes(names, spatial, about.get("origin", [0] * len(spatial)), 0)
    return Volume(channels_to_save(field), axes=names + "c", _field=notes, **about)


def channel_names(notes: dict[str, Any]) -> list[str]:
    """Return those of a saved field."""
    components = [f"direction {name}" for name in "zyx"[-len(notes["axes"]) :]]
    return [*components, "confidence", "response", *filter(notes.get, ("phases", "image"))]


def volume_as_field(volume: Volume) -> OrientationField:
    notes = volume._field
    assert notes is not None
    axes, extras = tuple(notes["axes"]), (bool(notes.get(name)) for name in ("phases", "image"))
    field = OrientationField(
        **split_channels(volume.data, len(axes), *extras),
        spacing=tuple(map(float, notes["spacing"])),
        axes=axes,
        method=notes["method"],
        **analysis_from_data(notes),
        _diameter=notes.get("diameter"),
        _polarity=notes.get("polarity"),
    )
    sizes = dict(zip(volume.spatial_axes, volume.spacing, strict=True))
    return with_spacing(field, [sizes[axis] for axis in axes])

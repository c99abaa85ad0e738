"""The axes and the voxel size of an HDF5 data set, as NeXus, ilastik and Fiji state them."""

import json
import re
from typing import Any, NamedTuple

import numpy as np

from .._core.execution.cautions import Caution
from ._arrays import array_axes
from ._lengths import in_one_unit, metres_in
from ._volume import NO_UNIT, in_seconds, plain_unit

_SPACE, _TIME, _ANGLE, _OTHER = "space", "time", "angle", "other"
_ANGLE_UNITS = ("°", "deg", "degree", "degrees", "rad", "radian", "radians", "mrad")
# What the name of an axis without a unit says.
_KINDS_BY_NAME = {"t": _TIME, "time": _TIME} | dict.fromkeys(
    ("theta", "omega", "angle", "angles", "rotation_angle"), _ANGLE
)


class _Scale(NamedTuple):
    """The positions along one axis."""

    name: str
    values: np.ndarray
    unit: str

    @property
    def kind(self) -> str:
        if plain_unit(self.unit) == NO_UNIT:
            return _KINDS_BY_NAME.get(self.name.lower(), _SPACE)
        if metres_in(self.unit):
            return _SPACE
        if in_seconds(1, self.unit):
            return _TIME
        return _ANGLE if self.unit.lower() in _ANGLE_UNITS else _OTHER

    @property
    def step(self) -> float | None:
        """The distance between the positions, or None if it varies."""
        steps = np.diff(self.values)
        is_even = steps.size and np.ptp(steps) <= 0.05 * np.abs(steps).max()
        return float(steps.mean()) if is_even else None


def text_of(value: Any) -> str:
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def calibration(data: Any, group: Any) -> dict[str, Any]:
    """Return fields of `Stored`. `group` is the one whose signal `data` is, or None."""
    names = [] if group is None else _axis_names(data, group)
    scales = {
        axis: _Scale(
            name, group[name][()].astype(float), text_of(group[name].attrs.get("units", ""))
        )
        for axis, name in enumerate(names)
        if _is_scale(group.get(name) if name else None, data.shape[axis])
    }
    others = {axis: one for axis, one in scales.items() if one.kind != _SPACE}
    stated: dict[str, Any] = {}
    if others:
        stated = _with_other_axes(data.ndim, others)
    elif sorted(map(str.lower, names)) in (["x", "y"], ["x", "y", "z"]):
        stated["axes"] = "".join(names).lower()
    else:
        stated["axes"] = _tagged_axes(data) or array_axes(data.shape)
    if "element_size_um" in data.attrs:
        sizes = map(float, np.ravel(data.attrs["element_size_um"])[::-1])
        return stated | {"sizes": dict(zip("xyz", sizes, strict=False)), "unit": "µm"}
    letters = stated["axes"] or ("tzyx" if data.ndim == 4 else "tczyx"[-data.ndim :])
    spatial = {
        letters[axis]: one
        for axis, one in scales.items()
        if letters[axis] in "zyx" and one.kind == _SPACE and one.values.size > 1
    }
    return stated | _voxel_size(spatial)


def _axis_names(data: Any, group: Any) -> list[str]:
    """Return a name or "" for each axis. Old files list them in one text, as in "z:y:x"."""
    listed = np.ravel(group.attrs.get("axes", data.attrs.get("axes", [])))
    words = [word.strip(" []'\"") for one in listed for word in re.split("[:,]", text_of(one))]
    names = [""] * data.ndim
    for place, word in enumerate(words):
        indices = np.ravel(group.attrs.get(f"{word}_indices", place))
        # A list with a name for each axis says all. A shorter one needs the indices.
        axis = place if len(words) == data.ndim or len(indices) != 1 else int(indices[0])
        if word != "." and 0 <= axis < data.ndim:
            names[axis] = word
    return names


def _is_scale(item: Any, count: int) -> bool:
    """It has a number for each voxel, or for each edge between them."""
    return getattr(item, "shape", None) in ((count,), (count + 1,)) and item.dtype.kind in "iuf"


def _tagged_axes(data: Any) -> str | None:
    """Return the axes by ilastik's tags, or by HDF5's own labels."""
    if "axistags" in data.attrs:
        keys = [one["key"] for one in json.loads(text_of(data.attrs["axistags"]))["axes"]]
    else:
        keys = [text_of(one) for one in data.attrs.get("DIMENSION_LABELS", [])]
    is_usable = len(set(keys)) == len(keys) == data.ndim and set("yx") <= set(keys) <= set("tczyx")
    return "".join(keys) if is_usable else None


def _with_other_axes(ndim: int, others: dict[int, _Scale]) -> dict[str, Any]:
    """Return the axes of data of which the `others` do not run through space."""
    listed = " and ".join(f"{one.name} ({one.unit or one.kind})" for one in others.values())
    if ndim - len(others) < 2 or len(others) > 2:
        text = f"The data runs along {listed}, so it may be no image. Name its axes if it is one."
        return {"axes": None, "doubt": Caution(text, "axes_not_spatial")}
    ordered = sorted(others, key=lambda axis: others[axis].kind == _OTHER)
    letters = dict(zip(ordered, "tc", strict=False))
    rest = [axis for axis in range(ndim) if axis not in others]
    letters |= dict(zip(rest[::-1], "xyzc", strict=False))
    stated: dict[str, Any] = {"axes": "".join(letters[axis] for axis in range(ndim))}
    first = others[ordered[0]]
    stated["interval"] = in_seconds(first.step, first.unit)
    if any(one.kind == _ANGLE for one in others.values()):
        text = f"The data runs along {listed}, so it holds projections. Open its reconstruction."
        stated["doubt"] = Caution(text, "projections")
    elif any(one.kind == _OTHER for one in others.values()):
        text = f"The data runs along {listed}, which is no length, so it was read as a series."
        stated["doubt"] = Caution(text, "axes_not_spatial", [])
    return stated


def _voxel_size(scales: dict[str, _Scale]) -> dict[str, Any]:
    if not scales:
        return {}
    for letter, one in scales.items():
        if one.step is None:
            raise ValueError(f"its positions along {letter} are not evenly spaced.")
    units = [one.unit for one in scales.values()]
    sizes, unit = in_one_unit([one.step for one in scales.values()], units)
    starts, _ = in_one_unit([one.values[0] for one in scales.values()], units)
    return {
        "sizes": dict(zip(scales, sizes, strict=True)),
        "starts": dict(zip(scales, starts, strict=True)),
        "unit": unit,
    }

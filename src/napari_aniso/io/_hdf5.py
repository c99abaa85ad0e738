"""HDF5 and NeXus."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core.execution import lazy
from .._core.execution.cautions import Caution
from ._arrays import array_axes
from ._stored import Series, Stored, chosen, library
from ._volume import in_one_unit


@dataclass(eq=False)
class _DataSet:
    """It holds no open file, so any process can read it."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __post_init__(self) -> None:
        self.ndim = len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        with library("h5py", "ct").File(self.path, "r") as file:
            return np.asarray(file[self.name][index])


def _text(value: Any) -> str:
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def read_hdf5(path: Path, series: Series = None) -> Stored:
    h5py, found = library("h5py", "ct"), []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, one: found.append(one))
        sets = [one for one in found if isinstance(one, h5py.Dataset) and one.dtype.kind in "biuf"]
        sets = [one for one in sets if 2 <= one.ndim <= 5]
        # NeXus marks the data that a file is about.
        ranks = [math.prod(one.shape) * (1e30 if _is_signal(one) else 1) for one in sets]
        one = sets[chosen(series, [one.name for one in sets], ranks, "data sets")]
        source = _DataSet(path.absolute(), one.name, one.shape, one.dtype)
        data = lazy.as_dask(source, one.chunks or (1,) * (one.ndim - 2) + one.shape[-2:])
        is_scan = {"theta", "data_white", "rotation_angle", "image_key"} & set(one.parent)
        text = f"{one.name} lies beside angles or flat fields, so it may hold projections."
        doubt = Caution(text, "projections") if is_scan else None
        return Stored(data, doubt=doubt, **_calibration(one))


def _is_signal(data: Any) -> bool:
    return _text(data.parent.attrs.get("signal", "")) == data.name.rpartition("/")[2]


def _calibration(data: Any) -> dict[str, Any]:
    """Read NeXus's axes, or the attribute of Fiji and ilastik."""
    group, axes = data.parent, array_axes(data.shape)
    names = [_text(one) for one in np.ravel(group.attrs.get("axes", [])) if _is_signal(data)]
    if len(names) == data.ndim and sorted(name.lower() for name in names) in (
        ["x", "y"],
        ["x", "y", "z"],
    ):
        axes = "".join(names).lower()
    letters = [name for name in axes or "tczyx"[-data.ndim :] if name in "zyx"]
    if "element_size_um" in data.attrs:
        sizes = map(float, np.ravel(data.attrs["element_size_um"])[::-1])
        return {"axes": axes, "sizes": dict(zip("xyz", sizes, strict=False)), "unit": "µm"}
    pairs = zip(letters[::-1], names[::-1], strict=False)
    scales = {
        letter: group[name] for letter, name in pairs if name in group and group[name].size > 1
    }
    if not scales:
        return {"axes": axes}
    for letter, one in scales.items():
        if np.ptp(steps := np.diff(one[()].ravel())) > 0.05 * np.abs(steps).max():
            raise ValueError(f"its positions along {letter} are not evenly spaced.")
    units = [_text(one.attrs.get("units", "")) for one in scales.values()]
    lengths, unit = in_one_unit([np.diff(one[()].ravel()).mean() for one in scales.values()], units)
    starts, _ = in_one_unit([one[()].ravel()[0] for one in scales.values()], units)
    named = (dict(zip(scales, one, strict=True)) for one in (lengths, starts))
    return {"axes": axes, "sizes": next(named), "unit": unit, "starts": next(named)}

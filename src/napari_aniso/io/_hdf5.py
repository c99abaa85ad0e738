"""HDF5 and NeXus: which data set is the image, and whether the file really holds it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core.execution import lazy
from .._core.execution.cautions import Caution
from ._errors import wrap_read_errors
from ._hdf5_axes import calibration, text_of
from ._sources import check_size
from ._stored import Series, Stored, chosen, library, tell

# Values that take this many times their room in the file are not there. Deflate reaches 1000.
_MOST_GROWTH = 10**4
# Below this size a data set does no harm, however little of it was written.
_HARMLESS_BYTES = 2**30
_MOST_NESTED_SOURCES = 8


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
        with wrap_read_errors(self.path), library("h5py", "ct").File(self.path, "r") as file:
            return np.asarray(file[self.name][index])


class _Entry(NamedTuple):
    """One name in a group. Through links, a data set can have several. A broken link has None."""

    name: str
    group: Any
    data: Any

    @property
    def key(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def is_signal(self) -> bool:
        """NeXus marks the data that a file is about, in its group or, in old files, in itself."""
        is_marked = self.data is not None and text_of(self.data.attrs.get("signal", "")) == "1"
        return is_marked or text_of(self.group.attrs.get("signal", "")) == self.key


def read_hdf5(path: Path, series: Series = None) -> Stored:
    with library("h5py", "ct").File(path, "r") as file:
        entry = _chosen_entry(file, series)
        one = entry.data
        _check_stored(one, entry.name)
        source = _DataSet(path.absolute(), entry.name, one.shape, one.dtype)
        data = lazy.as_dask(source, one.chunks or (1,) * (one.ndim - 2) + one.shape[-2:])
        stated = calibration(one, entry.group if entry.is_signal else None)
        if {"theta", "data_white", "rotation_angle", "image_key"} & set(entry.group):
            text = f"{entry.name} lies beside angles or flat fields, so it may hold projections."
            stated.setdefault("doubt", Caution(text, "projections"))
        return Stored(data, **stated)


def _entries(group: Any, prefix: str, seen: set[Any]) -> Iterator[_Entry]:
    """Follow all links, which h5py's own walk does not do."""
    seen.add(group)
    for key in sorted(one for one in group if isinstance(one, str)):
        item = group.get(key)
        if not isinstance(item, library("h5py", "ct").Group):
            yield _Entry(f"{prefix}/{key}", group, item)
        elif item not in seen:
            yield from _entries(item, f"{prefix}/{key}", seen)


def _chosen_entry(file: Any, series: Series) -> _Entry:
    entries = list(_entries(file, "", set()))
    for one in entries:
        if one.data is None and (_is_called(one, series) or (series is None and one.is_signal)):
            link = one.group.get(one.key, getlink=True)
            place = f"{link.path} in {getattr(link, 'filename', 'this file')}"
            raise ValueError(f"its data {one.name} is a link to {place}, which is not there.")
    images: dict[Any, _Entry] = {}
    for one in entries:
        is_image = 2 <= getattr(one.data, "ndim", 0) <= 5 and one.data.dtype.kind in "biuf"
        if is_image and (one.data not in images or one.is_signal):
            images[one.data] = one
    if called := [one for one in entries if _is_called(one, series) and one.data in images]:
        return images[called[0].data]
    found, default = list(images.values()), _default_group(file)
    ranks = [
        math.prod(one.data.shape) * (1e30 ** (1 + (one.group == default)) if one.is_signal else 1)
        for one in found
    ]
    return found[chosen(series, [one.name for one in found], ranks, "data sets")]


def _is_called(entry: _Entry, series: Series) -> bool:
    return isinstance(series, str) and entry.name.strip("/") == series.strip("/")


def _default_group(file: Any) -> Any:
    """NeXus names the main entry in the file, and the main data in that entry."""
    group = file
    for _ in range(2):
        if name := text_of(group.attrs.get("default", "")):
            group = group.get(name, group)
    return group


def _check_stored(data: Any, name: str) -> None:
    """HDF5 gives zeros for all that was never written, and for a source that is missing."""
    check_size(data.shape)
    if data.is_virtual:
        _check_sources(data, _MOST_NESTED_SOURCES)
        return
    size, stored = math.prod(data.shape) * data.dtype.itemsize, data.id.get_storage_size()
    if size > max(_HARMLESS_BYTES, _MOST_GROWTH * stored):
        raise ValueError(f"{name} claims shape {data.shape}, and holds only {stored} bytes.")
    if data.chunks:
        counts = (-(-side // step) for side, step in zip(data.shape, data.chunks, strict=True))
        written = data.id.get_num_chunks() / max(1, math.prod(counts))
    else:
        written = float(stored > 0)
    if written < 1:
        tell(
            f"Only {100 * written:.3g} % of {name} was ever written. The rest reads as "
            f"{data.fillvalue}.",
            "unwritten_parts",
        )


def _check_sources(data: Any, depth: int) -> None:
    if depth == 0:
        raise ValueError(f"the sources of its virtual data set {data.name} form a loop.")
    holder = Path(data.file.filename)
    sources = {(one.file_name, one.dset_name) for one in data.virtual_sources()}
    # A name with %b is a pattern for as many sources as there are.
    for file_name, name in sorted(one for one in sources if "%b" not in "".join(one)):
        # HDF5 looks in these places.
        places = [holder.parent / file_name, holder.parent / Path(file_name).name, Path(file_name)]
        place = holder if file_name == "." else next(filter(Path.is_file, places), None)
        missing = f"{data.name} takes its values from {name} in {file_name}, which is not there."
        if place is None:
            raise ValueError(missing)
        with library("h5py", "ct").File(place, "r") as file:
            if (source := file.get(name)) is None:
                raise ValueError(missing)
            if source.is_virtual:
                _check_sources(source, depth - 1)

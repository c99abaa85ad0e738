"""The files of Zeiss, Leica and Nikon microscopes, each through its library."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ._sources import Planes, as_lazy
from ._stored import Series, Stored, chosen, library, named_axes, tell, with_one_channel_axis
from ._volume import in_seconds

_EXTRA = "microscopy"
# Python keeps the bytes of a path that are not UTF-8 as these characters.
_NOT_TEXT = "[\udc80-\udcff]"


def _planes(
    path: Path,
    sizes: Mapping[str, int],
    inner: Sequence[str],
    dtype: Any,
    read: Callable[..., Any],
    fixed: Mapping[str, int],
) -> tuple[Any, str]:
    """Return the data and its axes. `read` takes each plane's place on all axes but the `inner`.

    Axes other than time, space and channels stay at their index in `fixed`, or else at their first.
    """
    outer = {name: size for name, size in sizes.items() if name not in inner}
    kept = {name: size for name, size in outer.items() if name in set("TCZYX") and size > 1}
    for name in sorted(set(outer) - {*kept, *fixed}):
        if outer[name] > 1:
            tell(
                f"The file has {outer[name]} images along its axis {name}. "
                "Only the first was read.",
                "several_images",
                [],
            )
    shape = (*kept.values(), *(sizes[name] for name in inner))
    planes = partial(_at_places, read, dict.fromkeys(outer, 0) | dict(fixed), kept)
    data = as_lazy(Planes(shape, np.dtype(dtype), len(kept), planes, path))
    data, letters = with_one_channel_axis(data, "".join([*kept, *inner]))
    return data, named_axes(letters)


def _at_places(read: Callable[..., Any], first: dict, kept: dict, numbers: list[int]) -> Any:
    places = (np.unravel_index(number, tuple(kept.values())) for number in numbers)
    return read([first | dict(zip(kept, map(int, place), strict=True)) for place in places])


def read_czi(path: Path, series: Series = None) -> Stored:
    if re.search(_NOT_TEXT, str(path.absolute())):
        raise ValueError("Zeiss's library needs a path in UTF-8. Rename the file or its folder.")
    with library("pylibCZIrw.czi", _EXTRA).open_czi(str(path)) as file:
        scenes = file.scenes_bounding_rectangle_no_pyramid or {
            None: file.total_bounding_rectangle_no_pyramid
        }
        areas = [one.w * one.h for one in scenes.values()]
        scene = list(scenes)[
            chosen(series, [f"scene {one or 0}" for one in scenes], areas, "scenes")
        ]
        sizes = {name: stop - start for name, (start, stop) in file.total_bounding_box.items()}
        kinds, text = set(file.pixel_types.values()), file.raw_metadata
    if len(kinds) > 1:
        raise ValueError(f"its channels have different types: {', '.join(sorted(kinds))}.")
    kind, box = kinds.pop(), tuple(scenes[scene])
    dtype = "f4" if "Float" in kind else "u1" if kind in ("Gray8", "Bgr24") else "u2"
    sizes |= {"Y": box[3], "X": box[2]} | ({"S": 3} if "Bgr" in kind else {})
    read = partial(_czi_planes, path.absolute(), scene, box)
    data, axes = _planes(path, sizes, "YXS" if "S" in sizes else "YX", dtype, read, {})
    distances = ElementTree.fromstring(text).iterfind("Metadata/Scaling/Items/Distance")
    metres = {one.attrib["Id"].lower(): float(one.findtext("Value") or 0) for one in distances}
    return _in_micrometres(data, axes, metres)


def _czi_planes(path: Path, scene: int | None, box: tuple, places: list[dict]) -> Iterator[Any]:
    with library("pylibCZIrw.czi", _EXTRA).open_czi(str(path)) as file:
        for place in places:
            # The numbers along an axis need not start at 0, as in a part of a larger file.
            plane = {name: file.total_bounding_box[name][0] + k for name, k in place.items()}
            yield file.read(roi=box, plane=plane, scene=scene)[..., ::-1]


def _in_micrometres(data: Any, axes: str, metres: Mapping[str, float]) -> Stored:
    sizes = {
        name: float(f"{1e6 * one:.9g}") for name, one in metres.items() if name in "zyx" and one
    }
    return Stored(data, axes, sizes, "µm" if sizes else None)


def read_lif(path: Path, series: Series = None) -> Stored:
    with library("liffile", _EXTRA).LifFile(path) as file:
        images = list(file.images)
        index = chosen(
            series, [one.name for one in images], [math.prod(one.shape) for one in images]
        )
        image = images[index]
        sizes, dtype = dict(image.sizes), image.dtype
        if max(image.memory_block.offset, 0) + image.nbytes > path.stat().st_size:
            raise ValueError(f"its header claims shape {image.shape}. It is cut off.")
        steps = {name: one[1] - one[0] for name, one in image.coords.items()}
    spatial = [name for name in sizes if name in set("ZYX")]
    if len(spatial) < 2:
        raise ValueError(f"this image has the axes {', '.join(sizes)}, and needs two in space.")
    # The planes are those in which the image was scanned and stored, such as x and z.
    inner = list(sizes)[-3 if "S" in sizes else -2 :]
    read = partial(_lif_planes, path.absolute(), index)
    data, axes = _planes(path, sizes, inner, dtype, read, {})
    metres = {name.lower(): steps.get(name, 0) for name in spatial}
    if len(spatial) == 2 and "Z" in spatial:
        rows, columns = (name.lower() for name in spatial)
        tell(f"This is a section along {rows} and {columns}, read as y and x.", "turned_axes", [])
        axes = axes.translate(str.maketrans(rows + columns, "yx"))
        metres = {"y": metres[rows], "x": metres[columns]}
    stored = _in_micrometres(data, axes, metres)
    return dataclasses.replace(stored, interval=in_seconds(steps.get("T"), "s"))


def _lif_planes(path: Path, index: int, places: list[dict]) -> Iterator[Any]:
    with library("liffile", _EXTRA).LifFile(path) as file:
        image = file.images[index]
        if "S" in image.sizes:  # The library cannot reorder the colours of a mapped file.
            yield from (image.frame(**place) for place in places)
        else:
            whole = image.asarray(out="memmap")
            yield from (np.array(whole[tuple(place.values())]) for place in places)


def read_nd2(path: Path, series: Series = None) -> Stored:
    with library("nd2", _EXTRA).ND2File(path) as file:
        sizes, dtype, voxel = dict(file.sizes), file.dtype, file.voxel_size()
        # Without a calibration, the library gives 1 µm.
        channels = None if file.is_legacy else file.metadata.channels
        known = channels[0].volume.axesCalibrated if channels else [one != 1 for one in voxel]
        is_raw = not file.is_legacy and file.attributes.compressionType in (None, "none")
    if is_raw and math.prod(sizes.values()) * np.dtype(dtype).itemsize > path.stat().st_size:
        tell(
            "The file holds fewer images than it lists, as after a run that was stopped. The "
            "others read as 0.",
            "unwritten_parts",
        )
    count = sizes.get("P", 1)
    position = chosen(series, [f"position {k}" for k in range(count)], [1] * count, "positions")
    inner = "".join(name for name in sizes if name in "CYXS")
    loops = {name: size for name, size in sizes.items() if name not in inner}
    data, axes = _planes(
        path, sizes, inner, dtype, partial(_nd2_planes, path.absolute(), loops), {"P": position}
    )
    stated = zip("xyz", voxel, known, strict=True)
    return _in_micrometres(
        data, axes, {name: 1e-6 * size for name, size, is_known in stated if is_known}
    )


def _nd2_planes(path: Path, loops: dict[str, int], places: list[dict]) -> Iterator[Any]:
    with library("nd2", _EXTRA).ND2File(path) as file:
        for place in places:
            number = (
                np.ravel_multi_index([place[name] for name in loops], list(loops.values()))
                if loops
                else 0
            )
            yield np.array(file.read_frame(int(number)))

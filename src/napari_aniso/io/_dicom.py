"""DICOM series, ordered by their slices' positions."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import wrap_read_errors
from ._sources import Planes, as_lazy
from ._stored import STRETCHED, Series, Stored, axis_lengths, chosen, library, tell


def is_dicom(path: Path) -> bool:
    """A file is told by its content, since many have no ending."""
    if path.is_dir():
        return any(is_dicom(one) for one in itertools.islice(path.iterdir(), 20) if one.is_file())
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def read_dicom(path: Path, series: Series = None) -> Stored:
    """A file stands for all of its series in its folder."""
    pydicom, groups = library("pydicom", "ct"), dict[str, list[Any]]()
    for one in sorted((path if path.is_dir() else path.parent).iterdir()):
        if one.is_file() and is_dicom(one):
            with wrap_read_errors(one):
                header = pydicom.dcmread(one.absolute(), stop_before_pixels=True)
            if "Rows" in header:
                is_stack = int(header.get("NumberOfFrames") or 1) > 1
                key = one.name if is_stack else str(header.get("SeriesInstanceUID"))
                groups.setdefault(key, []).append(header)
    sets = [
        one
        for one in groups.values()
        if path.is_dir() or path.name in (Path(h.filename).name for h in one)
    ]
    names = [
        f"{one[0].get('SeriesDescription', '')} {Path(one[0].filename).name}".strip()
        for one in sets
    ]
    headers = sets[chosen(series, names, list(map(len, sets)), "DICOM series")]
    slices = [(one, k) for one in headers for k in range(int(one.get("NumberOfFrames") or 1))]
    if (
        len({(one.Rows, one.Columns, str(one.get("ImageOrientationPatient"))) for one in headers})
        > 1
    ):
        raise ValueError("its slices differ in size or direction, so they are no volume.")
    slices, sizes, starts = _ordered(slices)
    if pixel := _tag(*slices[0], "PixelSpacing"):
        sizes |= dict(zip("yx", map(float, pixel), strict=True))
    places = [(Path(one.filename), frame, _rescaling(one, frame)) for one, frame in slices]
    sample = next(_planes(places, None, [0]))
    is_plain = all(rescaling == (1, 0) for *_, rescaling in places)
    dtype = sample.dtype if is_plain else np.dtype(np.float32)
    data = as_lazy(Planes((len(slices), *sample.shape), dtype, 1, partial(_planes, places, dtype)))
    axes = "zyxc"[: data.ndim]
    data, axes = (data[0], axes[1:]) if len(slices) == 1 else (data, axes)
    return Stored(data, axes, sizes, "mm" if sizes else None, starts)


def _tag(header: Any, frame: int, name: str) -> Any:
    """A file of many frames keeps its tags in groups, for each frame or for all."""
    groups = list(header.get("PerFrameFunctionalGroupsSequence", []))[frame : frame + 1]
    groups += header.get("SharedFunctionalGroupsSequence", [])
    nested = (one.value for group in groups for one in group.iterall() if one.keyword == name)
    return next(nested, header.get(name))


def _rescaling(header: Any, frame: int) -> tuple[float, float]:
    slope, intercept = (_tag(header, frame, f"Rescale{name}") for name in ("Slope", "Intercept"))
    return float(slope or 1), float(intercept or 0)


def _ordered(slices: list[tuple[Any, int]]) -> tuple[list, dict[str, float], dict[str, float]]:
    """Return the slices in order, their spacing if it is known, and the first one's position."""
    places = [_tag(*one, "ImagePositionPatient") for one in slices]
    turn = _tag(*slices[0], "ImageOrientationPatient") or (1, 0, 0, 0, 1, 0)
    if (
        not all(places)
        or len({tuple(one) for one in places}) == len({id(h) for h, _ in slices}) == 1
    ):
        if len({id(header) for header, _ in slices}) > 1:
            tell(
                "The slices state no positions, so they were ordered by their instance numbers.",
                "slice_order",
                STRETCHED,
            )
        step = _tag(*slices[0], "SpacingBetweenSlices") or _tag(*slices[0], "SliceThickness")
        slices = sorted(slices, key=lambda one: int(one[0].get("InstanceNumber") or 0))
        return slices, {"z": float(step)} if step else {}, {}
    rows, points = np.reshape(np.array(turn, float), (2, 3)), np.array(places, float)
    order = np.argsort(points @ np.cross(*rows), kind="stable")
    gaps = np.linalg.norm(np.diff(points[order], axis=0), axis=1)
    if np.ptp(gaps) > 0.2 * gaps.min() or not gaps.all():
        raise ValueError(
            f"its slices lie from {gaps.min():.4g} to {gaps.max():.4g} mm apart. One is missing, "
            "or stands twice."
        )
    step = axis_lengths([*rows, (points[order[-1]] - points[order[0]]) / len(gaps)])[2]
    starts = dict(zip("xyz", points[order[0]].tolist(), strict=True))
    return [slices[k] for k in order], {"z": float(f"{step:.9g}")}, starts


def _planes(places: list[tuple], dtype: Any, numbers: list[int]) -> Iterator[np.ndarray]:
    for path, frame, (slope, intercept) in (places[number] for number in numbers):
        with wrap_read_errors(path):
            values = library("pydicom.pixels", "ct").pixel_array(path, index=frame)
        is_plain = dtype is None or (slope, intercept) == (1, 0)
        yield values if is_plain else (values * slope + intercept).astype(dtype)

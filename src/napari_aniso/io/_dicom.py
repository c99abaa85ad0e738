"""DICOM series, ordered by their slices' positions."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ._dicom_files import PREAMBLE_BYTES, check_decodable, frame_count, read_frame, read_header
from ._sources import Planes, as_lazy
from ._stored import STRETCHED, Series, Stored, axis_lengths, chosen, library, tell


def is_dicom(path: Path) -> bool:
    """A file is told by its content, since many have no ending."""
    if path.is_dir():
        return any(is_dicom(one) for one in itertools.islice(path.iterdir(), 20) if one.is_file())
    with path.open("rb") as file:
        return file.read(PREAMBLE_BYTES)[128:] == b"DICM"


def read_dicom(path: Path, series: Series = None) -> Stored:
    """A file stands for all of its series in its folder."""
    library("pydicom", "ct")
    groups, broken = _series_in(path if path.is_dir() else path.parent)
    if path in broken or (broken and not groups):
        raise broken.get(path) or next(iter(broken.values()))
    sets = [
        one for one in groups if path.is_dir() or path.name in (Path(h.filename).name for h in one)
    ]
    names = [
        f"{one[0].get('SeriesDescription', '')} {Path(one[0].filename).name}".strip()
        for one in sets
    ]
    headers = sets[chosen(series, names, list(map(len, sets)), "DICOM series")]
    check_decodable(headers[0])
    if broken and frame_count(headers[0]) == 1:
        listed = ", ".join(one.name for one in list(broken)[:3]) + ", …" * (len(broken) > 3)
        tell(f"Files that are cut off or damaged were left out: {listed}.", "slice_count", [])
    slices = [(one, k) for one in headers for k in range(frame_count(one))]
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


def _series_in(folder: Path) -> tuple[list[list[Any]], dict[Path, ValueError]]:
    """Return the headers of each series, and the error of each file that is not whole."""
    groups: dict[str, list[Any]] = {}
    broken: dict[Path, ValueError] = {}
    files = [one for one in sorted(folder.iterdir()) if one.is_file()]
    marked = set(filter(is_dicom, files))
    endings = {one.suffix for one in marked}
    for one in files:
        if one not in marked:
            is_stub = one.stat().st_size < PREAMBLE_BYTES and not one.name.startswith(".")
            if is_stub and one.suffix in endings:
                broken[one] = ValueError("it is cut off before its header.")
            continue
        try:
            header = read_header(one)
        except ValueError as error:
            broken[one] = error
            continue
        if header is not None:
            key = one.name if frame_count(header) > 1 else str(header.get("SeriesInstanceUID"))
            groups.setdefault(key, []).append(header)
    return list(groups.values()), broken


def _tag(header: Any, frame: int, name: str) -> Any:
    """A file of many frames keeps its tags in groups, for each frame or for all."""
    groups = list(header.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1])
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
        step = _stated_step(*slices[0])
        slices = sorted(slices, key=lambda one: int(one[0].get("InstanceNumber") or 0))
        return slices, {"z": step} if step else {}, {}
    rows, points = np.reshape(np.array(turn, float), (2, 3)), np.array(places, float)
    order = np.argsort(points @ np.cross(*rows), kind="stable")
    points = points[order]
    step = _step(points, _stated_step(*slices[0]))
    axis_lengths([*rows, points[-1] - points[0]])
    starts = dict(zip("xyz", points[0].tolist(), strict=True))
    return [slices[k] for k in order], {"z": float(f"{step:.9g}")}, starts


def _stated_step(header: Any, frame: int) -> float:
    """Return 0 if there is none."""
    step = _tag(header, frame, "SpacingBetweenSlices") or _tag(header, frame, "SliceThickness")
    return abs(float(step or 0))


def _step(points: np.ndarray, stated: float) -> float:
    """Return the distance between slices, whose positions may be rounded to a few decimals."""
    distances = np.linalg.norm(points - points[0], axis=1)
    gaps = np.diff(distances)
    step = distances[-1] / len(gaps)
    if gaps.min() > 0 and np.ptp(gaps) <= 1e-3 * step:
        return step
    units = (10.0**-decimals for decimals in range(7))
    rounding = next(
        (one for one in units if np.allclose(points / one, np.rint(points / one), 0, 1e-4)), 0
    )
    # Rounding explains uneven gaps only if a missing slice would still stand out.
    is_rounded = 1.99 * rounding <= gaps.min() and np.ptp(gaps) <= 1.01 * rounding
    if not gaps.all() or not (is_rounded or np.ptp(gaps) <= 0.2 * gaps.min()):
        raise ValueError(
            f"its slices lie from {gaps.min():.4g} to {gaps.max():.4g} mm apart. One is missing, "
            "or stands twice."
        )
    if not is_rounded:
        return step
    if abs(stated - step) * len(gaps) < 0.99 * rounding:
        return stated
    if rounding > 0.01 * distances[-1]:
        tell(
            f"The slices' positions are rounded, so their step of {step:.3g} mm may be "
            f"{100 * rounding / distances[-1]:.0f} % off. Give the spacing if you know it.",
            "voxel_size_assumed",
            STRETCHED,
        )
    return step


def _planes(places: list[tuple], dtype: Any, numbers: list[int]) -> Iterator[np.ndarray]:
    for path, frame, (slope, intercept) in (places[number] for number in numbers):
        values = read_frame(path, frame)
        is_plain = dtype is None or (slope, intercept) == (1, 0)
        yield values if is_plain else (values * slope + intercept).astype(dtype)

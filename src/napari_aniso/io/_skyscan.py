"""Bruker SkyScan folders, whose log tells the slices from the projections."""

import dataclasses
import re
from pathlib import Path

from .._core.execution.cautions import Caution
from ._numbering import Numbered, images_in
from ._slices import stacked
from ._stored import STRETCHED, Series, Stored, chosen, tell
from ._text import Header, read_text

_SIZE = "Pixel Size (um)"


def _logs(folder: Path) -> dict[Path, Header]:
    """Return those of reconstructions."""
    paths = (one for one in sorted(folder.iterdir()) if one.suffix.lower() == ".log")
    headers = {
        one: Header(read_text(one)) for one in paths if one.is_file() and one.stat().st_size < 2**20
    }
    headers = {path: one for path, one in headers.items() if one.text(_SIZE, "reconstruction")}
    # The scan's own log may have a copy of that section, but names the projections.
    return {
        path: one for path, one in headers.items() if path.stem.lower().endswith("_rec")
    } or headers


def is_skyscan(path: Path) -> bool:
    return path.is_dir() and bool(_logs(path))


def read_skyscan(path: Path, series: Series = None) -> Stored:
    """`path` is the folder or its log."""
    folder = path if path.is_dir() else path.parent
    logs = _logs(folder)
    logs = {path: logs[path]} if path in logs else logs
    found = [(log, _slices(log, header)) for log, header in logs.items()]
    names, sizes = [log.name for log, _ in found], [len(files) for _, files in found]
    log, files = found[chosen(series, names, sizes, "SkyScan reconstructions")]
    if not files:
        raise ValueError(f"none of the slices that {log.name} describes lie beside it.")
    header, slices = logs[log], Numbered(sorted(files))
    size = header.numbers(_SIZE, "reconstruction")[0]
    # The files are numbered by section, so they also show if some were left out later.
    step = max(header.counts("Section to Section Step", "reconstruction", "1")[0], slices.step())
    sizes_by_axis = {"z": float(f"{size * step:.12g}"), "y": size, "x": size}
    _check_count(log, header, len(files), step)
    stored = stacked(slices.paths)
    doubt = _size_doubt(log, header, stored.data.shape[2])
    return dataclasses.replace(stored, sizes=sizes_by_axis, unit="µm", size_doubt=doubt)


def _check_count(log: Path, header: Header, count: int, step: float) -> None:
    stated = header.counts("Sections Count", "reconstruction", str(count), 0)[0]
    # The log may count the sections that its step leaves out.
    if count != stated and abs(count - stated / step) >= 1:
        tell(
            f"{log.name} describes {stated} slices, and {count} lie beside it. The figures hold "
            "for these alone.",
            "slice_count",
            [],
        )


def _size_doubt(log: Path, header: Header, columns: int) -> Caution | None:
    stated = header.counts("Result Image Width (pixels)", "reconstruction", str(columns), 0)[0]
    text = (
        f"{log.name} describes slices of {stated} columns, and they have {columns}. Its voxel size "
        "was taken, which is wrong if they were resized. Give the spacing to settle it."
    )
    return None if stated == columns else Caution(text, "voxel_size_assumed", STRETCHED)


def _slices(log: Path, header: Header) -> list[tuple[float, Path]]:
    """Return the numbered files of one kind that start with the log's name or its prefix."""
    prefix = header.text("Filename Prefix", "file name convention")
    starts = (
        [log.stem, prefix]
        if log.stem.lower().endswith("_rec") and "rec" not in prefix.lower()
        else [prefix, log.stem]
    )
    for start in filter(None, starts):
        kinds: dict[str, list[tuple[float, Path]]] = {}
        for path in images_in(log.parent):
            if found := re.fullmatch(f"(?i){re.escape(start)}([0-9]+)", path.stem):
                kinds.setdefault(path.suffix.lower(), []).append((int(found[1]), path))
        if kinds:
            # Of as many TIFF as BMP files, the TIFF files have more bits.
            return max(kinds.items(), key=lambda item: (len(item[1]), item[0]))[1]
    return []

"""NRRD, with its header attached or apart."""

import re
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from .._core import checks
from ._lengths import in_one_unit
from ._payload import Payload, data_files
from ._stored import Stored, axis_lengths, spatial_names
from ._text import decoded, read_text

_ENCODINGS = {"gz": "gzip", "bz2": "bzip2", "txt": "text", "ascii": "text"}
_ENCODINGS |= {name: name for name in ("raw", "gzip", "bzip2", "text", "hex")}
_WIDTHS = {"char": 1, "short": 2, "int": 4, "longlong": 8}
_FREE_TEXT = ("datafile", "spaceunits", "units")
_FIELDS = (
    "type,sizes,encoding,endian,kinds,spacings,units,space units,space directions,space origin,"
    "data file,byte skip,line skip"
)
_SPELLINGS = {name.replace(" ", ""): name for name in _FIELDS.split(",")}


def _header(path: Path) -> tuple[dict[str, Any], list[str], int]:
    """Return the fields that we use, the lines after the data file's, and where the header ends."""
    if path.suffix.lower() == ".nhdr":
        text, end = read_text(path), 0
    else:
        with path.open("rb") as file:
            start = file.read(2**20)
        end = found.end() if (found := re.search(rb"\n\r?\n", start)) else len(start)
        text = decoded(start[:end])
    magic, *lines = text.strip().splitlines() or [""]
    kept, following = {}, []
    for number, line in enumerate(lines):
        key, _, value = line.partition(":")
        key, value = key.lower().replace(" ", "").strip(), value.removeprefix("=").strip()
        if key == "spacings":
            value = value.replace(",", ".")
        elif key not in _FREE_TEXT:  # pynrrd takes no space within a vector.
            value = re.sub(r"\(.*?\)", lambda found: "".join(found[0].split()), value.lower())
        if key in _SPELLINGS:
            kept[_SPELLINGS[key]] = value
        if key == "datafile":
            following = lines[number + 1 :]
    if missing := {"type", "sizes", "encoding"} - set(kept):
        raise ValueError(f"its header lacks the {' and '.join(sorted(missing))}.")
    try:
        header = nrrd.read_header([magic.strip().upper(), *(f"{k}: {v}" for k, v in kept.items())])
    except (nrrd.NRRDError, IndexError, OverflowError) as error:
        raise ValueError(f"its header is not valid NRRD: {error}") from None
    return header, following, end


def _dtype(header: dict[str, Any]) -> np.dtype:
    name = header["type"].replace(" ", "").removesuffix("_t")
    found = re.fullmatch(
        r"(u|unsigned|signed)?(char|short|int|longlong)(?:int)?(8|16|32|64)?", name
    )
    if found:
        width = int(found[3]) // 8 if found[3] else _WIDTHS[found[2]]
        code = f"{'u' if found[1] in ('u', 'unsigned') else 'i'}{width}"
    else:
        code = {"float": "f4", "double": "f8"}[checks.choice("Its type", name, ("float", "double"))]
    return np.dtype((">" if header.get("endian") == "big" else "<") + code)


def read_nrrd(path: Path) -> Stored:
    header, following, end = _header(path)
    shape, name = tuple(int(size) for size in header["sizes"][::-1]), header.get("data file")
    encoding = _ENCODINGS[checks.choice("Its encoding", header["encoding"], _ENCODINGS)]
    if min(shape, default=0) < 1:
        raise ValueError(f"its sizes must be 1 or more, not {shape[::-1]}.")
    skips = header.get("line skip", 0), header.get("byte skip", 0)
    payload = Payload(_dtype(header), encoding, 0 if name else end, *skips)
    data = payload.read(data_files(path, name, following) if name else [path], shape)

    lengths = np.array(header.get("spacings", np.full(len(shape), np.nan)))
    is_spatial = np.ones(len(shape), bool)
    if "space directions" in header:
        rows = list(header["space directions"])
        is_spatial = np.array([row is not None and np.isfinite(row).all() for row in rows])
        lengths = np.full(len(rows), np.nan)
        lengths[is_spatial] = axis_lengths([rows[k] for k in np.flatnonzero(is_spatial)])
    kinds = header.get("kinds") or ["domain" if one else "list" for one in is_spatial]
    if not len(kinds) == len(lengths) == len(shape):
        raise ValueError(f"its kinds and voxel sizes do not fit its {len(shape)} axes.")
    plain = ("domain", "space", "???", "none")
    names = ["t" if kind == "time" else "" if kind in plain else "c" for kind in kinds[::-1]]
    spatial = iter(spatial_names(names.count("")))
    axes = "".join(name or next(spatial) for name in names)
    stated = {name: size for name, size in zip(axes[::-1], lengths, strict=True) if name in "xyz"}
    units = [unit for unit in header.get("space units", header.get("units", [])) if unit]
    units = units[: len(stated)] if len(units) >= len(stated) else [None] * len(stated)
    sizes, unit = in_one_unit(list(stated.values()), units)
    starts = dict(zip("xyz", np.nan_to_num(header.get("space origin", [])), strict=False))
    return Stored(data, axes, dict(zip(stated, sizes, strict=True)), unit, starts)

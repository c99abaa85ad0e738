"""NRRD and MetaImage: a text header, and raw or compressed values."""

import math
import zlib
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from .._core import checks
from ._sources import RawFile, as_lazy
from ._text import decoded, read_text
from ._volume import Volume, in_one_unit

_MOST_DEFLATION = 1100
_META_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip


def _check_claim(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, ratio: float = _MOST_DEFLATION
) -> int:
    """The bytes that a compressed file is to give, if it can and they fit."""
    size = math.prod(shape) * dtype.itemsize
    if size > ratio * path.stat().st_size:
        raise ValueError(
            f"its header claims shape {shape}, which is more than {path.name} can hold. It is cut "
            "off, or the header is wrong."
        )
    checks.fits_in_memory(
        2 * size,
        f"The compressed file {path.name}",
        "Save it uncompressed, which is read in parts.",
    )
    return size


def _raw(path: Path, shape: tuple[int, ...], dtype: np.dtype, start: int, skip: int) -> Any:
    """A `skip` of -1 means that the values end the file."""
    offset = (
        max(start, path.stat().st_size - math.prod(shape) * dtype.itemsize)
        if skip == -1
        else start + skip
    )
    return as_lazy(RawFile(path, shape, dtype, offset))


def _spatial_names(count: int) -> str:
    if not 2 <= count <= 4:
        raise ValueError(f"it has {count} axes beside any channels, and 2 to 4 can be read.")
    return "tzyx"[-count:]


def read_nrrd(path: Path) -> Volume:
    with path.open("rb") as file:
        is_detached = path.suffix.lower() == ".nhdr"
        header = nrrd.read_header(read_text(path).strip().splitlines() if is_detached else file)
        shape = tuple(int(size) for size in header["sizes"][::-1])
        dtype, name = (
            np.dtype(nrrd.reader._determine_datatype(header)),
            header.get("data file", header.get("datafile")),
        )
        holder = path if name is None else path.parent / name
        skips = [
            header.get(f"{kind} skip", header.get(f"{kind}skip", 0)) for kind in ("byte", "line")
        ]
        if header["encoding"] == "raw" and not skips[1]:
            data = _raw(holder, shape, dtype, file.tell() if name is None else 0, skips[0])
        else:
            _check_claim(
                holder,
                shape,
                dtype,
                1e8 if header["encoding"].startswith("bz") else _MOST_DEFLATION,
            )
            data = nrrd.read_data(header, file, str(path), index_order="C")

    lengths = np.ones(len(shape))
    if "space directions" in header:
        lengths = np.array(
            [np.nan if row is None else np.linalg.norm(row) for row in header["space directions"]]
        )
    elif "spacings" in header:
        lengths = np.abs(header["spacings"])
    kinds = header.get("kinds") or [
        "domain" if np.isfinite(size) or "spacings" in header else "list" for size in lengths
    ]
    names = [
        "t" if kind == "time" else "" if kind in ("domain", "space", "???", "none") else "c"
        for kind in kinds[::-1]
    ]
    spatial = iter(_spatial_names(names.count("")))
    axes = "".join(name or next(spatial) for name in names)
    sizes = [
        size if size > 0 else 1
        for size, name in zip(lengths[::-1], axes, strict=True)
        if name in "zyx"
    ]
    units = [unit for unit in header.get("space units", header.get("units", []))[::-1] if unit][
        -len(sizes) :
    ]
    spacing, unit = in_one_unit(sizes, units if len(units) == len(sizes) else [None] * len(sizes))
    return Volume(data, spacing, unit, axes)


def _meta_header(path: Path) -> tuple[dict[str, str], int]:
    """The fields by their lower-case names, and where the header ends."""
    with path.open("rb") as file:
        start = file.read(2**16)
    key = start.find(b"ElementDataFile")
    end = start.find(b"\n", key) + 1 if key >= 0 else 0
    pairs = (line.partition("=") for line in decoded(start[: end or None]).splitlines())
    return {name.strip().lower(): value.strip() for name, sign, value in pairs if sign}, end


def read_metaimage(path: Path) -> Volume:
    header, end = _meta_header(path)

    def numbers(name: str, kind: type, default: str | None = None) -> list:
        text = header.get(name.lower(), default)
        try:
            return [kind(word) for word in str(text).split()][::-1] or [kind("")]
        except ValueError:
            raise ValueError(f"its header needs numbers for {name}, and has {text!r}.") from None

    def is_true(*names: str) -> bool:
        return any(header.get(name.lower(), "").lower() in ("true", "1") for name in names)

    shape, (channels, *_) = (
        tuple(numbers("DimSize", int)),
        numbers("ElementNumberOfChannels", int, "1"),
    )
    axes, name = _spatial_names(len(shape)), header.get("elementdatafile", "")
    if min(*shape, channels) < 1 or numbers("NDims", int) != [len(shape)]:
        raise ValueError(f"its DimSize {header['dimsize']!r} does not fit its NDims and channels.")
    sizes = numbers("ElementSpacing", float, header.get("elementsize", "1 " * len(shape)))
    kind = checks.choice(
        "Its ElementType", header.get("elementtype", "").removeprefix("MET_"), _META_TYPES
    )
    dtype = np.dtype(
        (">" if is_true("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<")
        + _META_TYPES[kind]
    )
    if (
        not name
        or name.upper().startswith("LIST")
        or "%" in name
        or header.get("binarydata", "").lower() == "false"
    ):
        raise ValueError(f"its ElementDataFile must be LOCAL or one binary file, not {name!r}.")
    holder, start = (path, end) if name.upper() == "LOCAL" else (path.parent / name, 0)
    shape, axes = ((*shape, channels), axes + "c") if channels > 1 else (shape, axes)
    if is_true("CompressedData"):
        size = _check_claim(holder, shape, dtype)
        content = zlib.decompressobj(47).decompress(holder.read_bytes()[start:], size)
        if len(content) < size:
            raise ValueError(f"it is cut off: {len(content)} of {size} bytes are there.")
        data = np.frombuffer(bytearray(content), dtype).reshape(shape)
    else:
        data = _raw(holder, shape, dtype, start, numbers("HeaderSize", int, "0")[0])
    # The format names no unit.
    return Volume(data, sizes[1:] if "t" in axes else sizes, None, axes)

"""CT volumes in one file: VGStudio and Nikon's .vgi, Waygate's .pcr, and Zeiss's .txm."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .._core import checks
from .._core.execution.cautions import Caution
from ._payload import Payload
from ._sources import Planes, as_lazy
from ._stored import Stored, library, tell
from ._text import Header, beside, read_text

_VGI_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}
# Waygate and Zeiss number their types alike, but for 8 bits.
_TYPES = {1: "u1", 3: "u1", 5: "<u2", 10: "<f4"}
# In a compound file, higher numbers are marks and not sectors.
_LAST_SECTOR = 0xFFFFFFFA


def header_of(path: Path) -> Path | None:
    """Return the header that describes a .vol file."""
    names = [f"{path.stem}{ending}".lower() for ending in (".vgi", ".pcr")]
    if path.suffix.lower() != ".vol" or not path.is_file():
        return None
    return min((one for one in path.parent.iterdir() if one.name.lower() in names), default=None)


def read_vol(path: Path) -> Stored:
    if (header := header_of(path)) is None:
        raise ValueError("no .vgi or .pcr file lies beside it. Give its shape and dtype.")
    return read_vgi(header) if header.suffix.lower() == ".vgi" else read_pcr(header)


def read_vgi(path: Path) -> Stored:
    header = Header(read_text(path))
    if header.text("Name", "file2"):
        raise ValueError("it describes a volume in several files, and only one can be read.")
    name = " ".join(header.text("Datatype", "file1").lower().split())
    kind = _VGI_KINDS[checks.choice("Its Datatype", name, _VGI_KINDS)]
    bits = header.counts("BitsPerElement", "file1")[0]
    if bits not in ((32, 64) if kind == "f" else (8, 16, 32)):
        raise ValueError(f"its BitsPerElement {bits} does not fit its Datatype.")
    skip = header.counts("SkipHeader", "file1", "0", 0)[0]
    holder = beside(path, header.text("Name", "file1") or f"{path.stem}.vol")
    data = _values(holder, header.counts("Size", "file1"), f"<{kind}{bits // 8}", skip)
    if not header.text("resolution", "geometry"):
        return Stored(data, "zyx")
    sizes, starts = (
        dict(zip("xyz", 3 * header.numbers(key, "geometry", "0"), strict=False))
        for key in ("resolution", "position")
    )
    return Stored(data, "zyx", sizes, header.text("unit", "geometry") or "mm", starts)


def read_pcr(path: Path) -> Stored:
    header = Header(read_text(path))
    sides = [header.counts(f"Volume_Size{name}")[0] for name in "XYZ"]
    section = "volumedata" if header.text("Format", "volumedata") else None
    try:
        holder = beside(path, f"{path.stem}.vol")
    except FileNotFoundError:
        holder = beside(path, header.text("VOL_File") or f"{path.stem}.vol")
    data = _values(holder, sides, _dtype(header.counts("Format", section)[0]), 0)
    return Stored(data, "zyx", dict.fromkeys("xyz", header.numbers("VoxelSizeRec")[0]), "mm")


def _dtype(code: int) -> str:
    if code not in _TYPES:
        raise ValueError(f"its values have the type number {code}, which is not known.")
    return _TYPES[code]


def _values(path: Path, sides: list[int], dtype: str, skip: int) -> np.ndarray:
    if len(sides) != 3:
        raise ValueError(f"its size must have 3 numbers, not {sides}.")
    data = Payload(np.dtype(dtype), skip=skip).read([path], tuple(sides[::-1]))
    if spare := path.stat().st_size - skip - data.nbytes:
        tell(
            f"{path.name} has {spare} bytes more than its header says. Check that it is its own.",
            "spare_bytes",
        )
    return data


def read_txm(path: Path) -> Stored:
    with library("olefile", "ct").OleFileIO(str(path)) as file:
        # The table of sectors names some beyond the end of a file that is cut off.
        sectors = np.asarray(file.fat)
        is_beyond = (sectors >= len(sectors)) & (sectors <= _LAST_SECTOR)
        if is_beyond.any():
            raise ValueError("it is cut off: some of its parts lie beyond the end of the file.")

        def value(name: str, code: str = "<I") -> int:
            return struct.unpack_from(code, file.openstream(f"ImageInfo/{name}").read())[0]

        shape = tuple(map(value, ("NoOfImages", "ImageHeight", "ImageWidth")))
        dtype, size = np.dtype(_dtype(value("DataType"))), float(f"{value('PixelSize', '<f'):.7g}")
        last = _stream(shape[0] - 1)
        if not file.exists(last) or file.get_size(last) != shape[1] * shape[2] * dtype.itemsize:
            raise ValueError(f"its header claims shape {shape}, which it does not hold.")
    data = as_lazy(Planes(shape, dtype, 1, partial(_txm_planes, path.absolute(), dtype), path))
    if path.suffix.lower() == ".txm":
        return Stored(data, "zyx", dict.fromkeys("zyx", size), "µm")
    doubt = "A .txrm file holds projections, not a volume. Open its reconstruction, the .txm file."
    return Stored(data, "tyx", dict.fromkeys("yx", size), "µm", doubt=Caution(doubt, "projections"))


def _stream(number: int) -> str:
    return f"ImageData{number // 100 + 1}/Image{number + 1}"


def _txm_planes(path: Path, dtype: np.dtype, numbers: list[int]) -> Iterator[np.ndarray]:
    with library("olefile", "ct").OleFileIO(str(path)) as file:
        for number in numbers:
            yield np.frombuffer(file.openstream(_stream(number)).read(), dtype)

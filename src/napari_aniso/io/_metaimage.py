"""MetaImage, as ITK writes it. The format names no unit."""

import re
from pathlib import Path

import numpy as np

from .._core import checks
from ._payload import Payload, data_files
from ._stored import Stored, axis_lengths, spatial_names
from ._text import Header, decoded, read_text

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip


def read_metaimage(path: Path) -> Stored:
    with path.open("rb") as file:
        start = file.read(2**16)
    local = re.search(rb"(?i)ElementDataFile\s*[=:]\s*LOCAL[ \t]*(\r\n|\n|\r)", start)
    text = decoded(start[: local.end()]) if local else read_text(path)
    header = Header(text)

    def first_of(*keys: str) -> str:
        return next(filter(header.text, keys), keys[0])

    def is_true(*keys: str) -> bool:
        return header.text(first_of(*keys)).lower().startswith(("t", "1"))

    shape, channels = (
        header.counts("DimSize")[::-1],
        header.counts("ElementNumberOfChannels", default="1")[0],
    )
    axes, ndim = spatial_names(len(shape)), len(shape)
    if header.counts("NDims") != [ndim]:
        raise ValueError(f"its DimSize {header.text('DimSize')!r} does not fit its NDims.")
    kind = header.text("ElementType").upper().removeprefix("MET_").removesuffix("_ARRAY")
    order = ">" if is_true("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    dtype = np.dtype(order + _TYPES[checks.choice("Its ElementType", kind, _TYPES)])
    is_text = header.text("BinaryData") and not is_true("BinaryData")
    encoding = "text" if is_text else "gzip" if is_true("CompressedData") else "raw"
    skip = header.counts("HeaderSize", default="0", least=-1)[0] if encoding == "raw" else 0
    if not (name := header.text("ElementDataFile")):
        raise ValueError("its header names no ElementDataFile.")
    following = re.split("(?i)ElementDataFile", text)[-1].splitlines()[1:]
    paths = [path] if local else data_files(path, name, following)
    payload = Payload(dtype, encoding, local.end() if local else 0, 0, skip)
    data = payload.read(paths, (*shape, *[channels] * (channels > 1)))

    if header.text(key := first_of("TransformMatrix", "Rotation", "Orientation")):
        axis_lengths(np.reshape(header.numbers(key), (ndim, ndim)))
    sizes = header.numbers(first_of("ElementSpacing", "ElementSize"), default="1 " * ndim)
    starts = header.numbers(first_of("Offset", "Position", "Origin"), default="0")
    named = (dict(zip("xyz", one, strict=False)) for one in (sizes, starts))
    return Stored(data, axes + "c" * (channels > 1), next(named), None, next(named))

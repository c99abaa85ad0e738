"""Single DICOM files: their headers, whether they are whole, and their frames."""

import struct
import threading
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ._errors import wrap_read_errors
from ._stored import library

PREAMBLE_BYTES = 132
_ITEM, _END_OF_ITEMS = 0xE000, 0xE0DD
_PIXEL_TAG_BYTES = 12
_MOST_DEFLATION = 1100
# The transfer syntaxes that imagecodecs decodes for pydicom: JPEG of 12 bits, lossless, and LS.
_JPEG = tuple(f"1.2.840.10008.1.2.4.{number}" for number in (51, 57, 70))
_JPEG_LS = tuple(f"1.2.840.10008.1.2.4.{number}" for number in (80, 81))
_registering = threading.Lock()


def frame_count(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


def read_header(path: Path) -> Any:
    """Return None if the file is of a kind without an image. Refuse one that is cut off."""
    with wrap_read_errors(path), path.open("rb") as file:
        header = library("pydicom", "ct").dcmread(file, stop_before_pixels=True)
        header.filename = str(path.absolute())
        if "Rows" not in header:
            kind = header.file_meta.get("MediaStorageSOPClassUID")
            if not len(header) or "Image Storage" in getattr(kind, "name", ""):
                raise ValueError("it is cut off before its image.")
            return None
        if not _holds_frames(header, file, path.stat().st_size):
            shape = frame_count(header), header.Rows, header.Columns
            raise ValueError(f"it is cut off, or its header is wrong: it claims shape {shape}.")
    return header


def _holds_frames(header: Any, file: BinaryIO, size: int) -> bool:
    """`file` stands at the tag of the pixels."""
    syntax, frames = header.file_meta.TransferSyntaxUID, frame_count(header)
    if frames < 1:
        return False
    if syntax.is_encapsulated:
        file.seek(_PIXEL_TAG_BYTES, 1)
        # The first item is a table of offsets, and each frame has at least one more.
        return _count_items(file) > frames
    is_subsampled = header.get("PhotometricInterpretation") == "YBR_FULL_422"
    samples = 2 if is_subsampled else header.get("SamplesPerPixel", 1)
    needed = frames * header.Rows * header.Columns * samples * header.BitsAllocated // 8
    if syntax.is_deflated:
        return needed <= _MOST_DEFLATION * size
    return needed <= size - file.tell() - (8 if syntax.is_implicit_VR else _PIXEL_TAG_BYTES)


def _count_items(file: BinaryIO) -> int:
    """Return the number of compressed pieces, or 0 if they lack their end."""
    count = 0
    while len(start := file.read(8)) == 8:
        _, element, length = struct.unpack("<HHI", start)
        if element != _ITEM:
            return count if element == _END_OF_ITEMS else 0
        file.seek(length, 1)
        count += 1
    return 0


def check_decodable(header: Any) -> None:
    syntax = header.file_meta.TransferSyntaxUID
    try:
        is_decodable = _pixels().get_decoder(syntax).is_available
    except NotImplementedError:
        is_decodable = False
    if not is_decodable:
        raise ValueError(f"no installed library decodes {syntax.name}. Export it uncompressed.")


def read_frame(path: Path, frame: int) -> np.ndarray:
    with wrap_read_errors(path):
        return _pixels().pixel_array(path, index=frame)


def _pixels() -> Any:
    with _registering:
        _register()
    return library("pydicom.pixels", "ct")


@cache
def _register() -> None:
    """Make this module a plugin of pydicom, which then calls the two functions below."""
    for syntax in (*_JPEG, *_JPEG_LS):
        decoder = library("pydicom.pixels", "ct").get_decoder(syntax)
        decoder.add_plugin("napari-aniso", (__name__, decode.__name__))


def is_available(syntax: str) -> bool:
    return syntax in (*_JPEG, *_JPEG_LS)


def decode(content: bytes, runner: Any) -> bytes:
    from imagecodecs import jpeg_decode, jpegls_decode

    if runner.transfer_syntax in _JPEG_LS:
        values = jpegls_decode(content)
    else:
        # pydicom converts the colours itself, so they must stay as they are stored.
        space = "YCbCr" if runner.photometric_interpretation.startswith("YBR") else "RGB"
        spaces: Any = {"colorspace": space, "outcolorspace": space}
        values = jpeg_decode(content, **(spaces if runner.samples_per_pixel == 3 else {}))
    runner.set_option("bits_allocated", 8 * values.itemsize)
    if values.ndim == 3:
        runner.set_option("planar_configuration", 0)
    return values.tobytes()

"""The pixel size of an image from a scanning electron microscope, by its tags or its side file.

The functions that others call return fields of `Stored`, and none if no microscope has spoken.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tifffile

from .._core.execution.cautions import Caution
from ._lengths import metres_in
from ._text import Header, numbers_in, read_text

_TESCAN_TAG = 50431
# Hitachi repeats its side file in the tag for Windows's comments.
_HITACHI_TAG = 40092
# Zeiss states its "Pixel Size" for an image of this width, whatever the file's own.
_ZEISS_COLUMNS = 1024
_MOST_SIDE_FILE_BYTES = 2**20


class _Pixel(NamedTuple):
    """A pixel's sides in metres, and the width of the image that they hold for, if it is stated."""

    height: float
    width: float
    columns: float | None = None


def from_tags(file: tifffile.TiffFile) -> dict[str, Any]:
    tags, columns = file.pages.first.tags, file.pages.first.imagewidth
    readers: dict[str, Callable[[], _Pixel | None]] = {
        "FEI": lambda: _fei(file.fei_metadata or {}),
        "Zeiss": lambda: _zeiss(file.sem_metadata or {}, columns),
        "Tescan": lambda: _tescan(_text_in(tags.valueof(_TESCAN_TAG))),
        "Hitachi": lambda: _hitachi(_text_in(tags.valueof(_HITACHI_TAG))),
    }
    found = (_stated(f"the file's {name} tags", read, columns) for name, read in readers.items())
    return next(filter(None, found), {})


def from_side_file(image: Path, columns: int) -> dict[str, Any]:
    """Hitachi and JEOL write a.txt beside a.tif, and Tescan writes a-tif.hdr."""
    tescan = f"{image.stem}-{image.suffix[1:]}"
    places = [
        (image.stem, ".txt"),
        (tescan, ".hdr"),
        (tescan.lower(), ".hdr"),
        (image.stem, ".hdr"),
    ]
    for stem, ending in places:
        for path in (image.with_name(stem + one) for one in (ending, ending.upper())):
            if _is_small_file(path) and (
                found := _stated(path.name, partial(_in_side_file, path), columns)
            ):
                return found
    return {}


def _is_small_file(path: Path) -> bool:
    try:
        return path.is_file() and path.stat().st_size <= _MOST_SIDE_FILE_BYTES
    except OSError:  # The name may be too long for the system.
        return False


def _in_side_file(path: Path) -> _Pixel | None:
    text = read_text(path)
    return _hitachi(text) or _jeol(text) or _tescan(text)


def _stated(source: str, read: Callable[[], _Pixel | None], columns: int) -> dict[str, Any]:
    """A size that is unreadable or meant for another image is left out, with a notice."""
    try:
        if (pixel := read()) is None:
            return {}
        if not (0 < pixel.height < 1 and 0 < pixel.width < 1):
            raise ValueError(f"it is {pixel.width:g} × {pixel.height:g} m.")
        if pixel.columns and abs(pixel.columns / columns - 1) > 0.005:
            raise ValueError(
                f"it holds for {pixel.columns:.0f} columns, and the image has {columns}. If the "
                f"image was cropped it is {1e9 * pixel.width:.4g} nm, and if it was resized "
                f"{1e9 * pixel.width * pixel.columns / columns:.4g} nm."
            )
    except (ValueError, OSError) as error:
        text = f"The pixel size in {source} was not taken: {error} Give the spacing."
        return {"size_doubt": Caution(text, "pixel_size_unusable", [])}
    sides = {"y": pixel.height, "x": pixel.width}
    return {"sizes": {name: float(f"{1e9 * one:.9g}") for name, one in sides.items()}, "unit": "nm"}


def _text_in(value: Any) -> str:
    """Return a tag's text. Tescan's lies between binary blocks, which become line ends."""
    if isinstance(value, bytes):
        # Without its zeros, plain text in UTF-16 reads like any other.
        is_wide = not any(value[1:16:2])
        value = (value.replace(b"\0", b"") if is_wide else value).decode("latin-1")
    return re.sub(r"[^ -~]+", "\n", value) if isinstance(value, str) else ""


def _number(value: Any, name: str) -> float:
    return numbers_in(str(value), name)[0]


def _length(text: str, name: str) -> float:
    """Return the metres in a text like "10um"."""
    found = re.fullmatch(r"([0-9.,]+(?:[eE][-+]?[0-9]+)?)\s*(\S+)", text.strip())
    # Japanese Windows writes µ as two bytes, which read like this in the Western code page.
    if not found or not (unit := metres_in(found[2].replace("ƒÊ", "µ"))):
        raise ValueError(f"its {name} is {text!r}, which is no length.")
    return _number(found[1], name) * unit


def _first_count(text: str) -> int | None:
    return int(found[0]) if (found := re.match(r"[0-9]+", text)) else None


def _fei(metadata: dict[str, Any]) -> _Pixel | None:
    if "PixelWidth" not in (scan := metadata.get("Scan", {})):
        return None
    width = _number(scan["PixelWidth"], "PixelWidth")
    columns = _first_count(str(metadata.get("Image", {}).get("ResolutionX", "")))
    return _Pixel(_number(scan.get("PixelHeight", width), "PixelHeight"), width, columns)


def _zeiss(metadata: dict[str, Any], columns: int) -> _Pixel | None:
    def length(key: str) -> float | None:
        if key not in metadata:
            return None
        name, *value = metadata[key]
        return _length(" ".join(map(str, value)), name)

    field = length("ap_width") or _ZEISS_COLUMNS * (length("ap_pixel_size") or 0)
    # Only later versions of the program state the size of the file's own pixels.
    if own := length("ap_image_pixel_size"):
        return _Pixel(own, own, field / own)
    return _Pixel(field / columns, field / columns) if field else None


def _tescan(text: str) -> _Pixel | None:
    if not (header := Header(text)).text("PixelSizeX"):
        return None
    height = header.numbers("PixelSizeY", default=header.text("PixelSizeX"))[0]
    return _Pixel(height, header.numbers("PixelSizeX")[0])


def _hitachi(text: str) -> _Pixel | None:
    header = Header(text)
    is_hitachi = "[semimagefile]" in text.lower() or header.text("InstructName")
    if not is_hitachi:
        return None
    size = 1e-9 * header.numbers("PixelSize")[0]
    return _Pixel(size, size, _first_count(header.text("DataSize")))


def _jeol(text: str) -> _Pixel | None:
    """Its lines read "$KEY value". They give the scale bar's label, and its length in pixels."""
    lines = (re.sub(r"^\s*\$+(\w+)\s+", r"\1=", one) for one in text.splitlines())
    header = Header("\n".join(lines))
    if not (header.text("SM_MICRON_BAR") or header.text("CM_MAG")):
        return None
    pixels = header.counts("SM_MICRON_BAR")[0]
    size = _length(header.text("SM_MICRON_MARKER"), "SM_MICRON_MARKER") / pixels
    return _Pixel(size, size, _first_count(header.text("CM_FULL_SIZE")))

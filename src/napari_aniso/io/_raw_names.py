"""What a raw file's name and size say about its layout."""

import math
import re
from pathlib import Path

from ._ct_volumes import header_of

RAW_ENDINGS = (".raw", ".vol", ".bin", ".dat", ".img")
_USUAL_TYPES = {1: "uint8", 2: "uint16", 4: "float32", 8: "float64"}


def is_raw(path: Path) -> bool:
    """Return whether the user must say its shape and type."""
    return path.suffix.lower() in RAW_ENDINGS and header_of(path) is None


def guessed_layout(path: Path) -> tuple[tuple[int, ...], str] | None:
    """The shape in array order and the type, if a name like "scan_640x480x100" fits the size.

    Such names give the width first.
    """
    if not path.is_file():
        return None
    for sides in re.findall(r"[0-9]{1,7}(?:[x×][0-9]{1,7}){1,2}", path.stem.lower()):
        shape = tuple(map(int, re.split("[x×]", sides)))[::-1]
        itemsize, rest = divmod(path.stat().st_size, math.prod(shape) or 1)
        if min(shape) and not rest and itemsize in _USUAL_TYPES:
            return shape, _USUAL_TYPES[itemsize]
    return None

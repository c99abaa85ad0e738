"""A `Summary`'s parts as JSON holds them. Each reader raises ValueError for what it cannot take."""

import base64
import math
from collections.abc import Callable
from typing import Any

from .._core.execution.cautions import Caution
from ._thumbnail import Thumbnail

_PNG_START = b"\x89PNG\r\n\x1a\n"
_PNG_HEADER = 24
# No figure is larger, and a number beyond it could overflow when it is scaled or squared.
_LARGEST = 1e100


def plain(value: Any) -> Any:
    """Return the value as lists, dicts, text and finite numbers."""
    if isinstance(value, Caution):
        return value.to_data()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, dict):
        return {name: plain(one) for name, one in value.items()}
    if isinstance(value, tuple):
        return [plain(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def parts_in(data: Any) -> dict[str, Any]:
    """Return a summary's attributes by their names, with the profile as a plain tuple."""
    if not isinstance(data, dict):
        raise ValueError(f"A sample's summary must be a dict, not {type(data).__name__}.")
    parts = {}
    for name, read in _READERS.items():
        if name not in data:
            raise ValueError(f'A sample\'s summary lacks "{name}".')
        try:
            parts[name] = read(data[name])
        except ValueError as error:
            raise ValueError(f'A sample\'s summary has a damaged "{name}": {error}') from None
    if not (parts["rows"] and parts["angles"] and len(parts["spacing"]) == parts["ndim"] in (2, 3)):
        raise ValueError("A sample's summary needs rows, angles, and a spacing in 2D or 3D.")
    return parts


def _of_type(kind: Any, words: str) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if not isinstance(value, kind) or isinstance(value, bool):
            raise ValueError(f"{value!r:.40} is not {words}.")
        return value

    return read


_text = _of_type(str, "text")


def _number(value: Any) -> Any:
    if value is None:
        return math.nan
    if not abs(_of_type(int | float, "a number")(value)) < _LARGEST:
        raise ValueError(f"{value!r:.40} is out of range.")
    return value


def _size(value: Any) -> float:
    if not _number(value) >= 0:
        raise ValueError(f"{value!r} is not a size.")
    return float(value)


def _each(read: Callable[[Any], Any]) -> Callable[[Any], tuple]:
    return lambda values: tuple(map(read, _of_type(list, "a list")(values)))


def _figures(row: Any) -> dict[str, Any]:
    return {_text(name): _number(one) for name, one in _of_type(dict, "a dict")(row).items()}


def _measured(row: Any) -> dict[str, Any]:
    if "voxels" not in (figures := _figures(row)):
        raise ValueError("it lacks the number of voxels.")
    return figures


def _profile(data: Any) -> tuple | None:
    match data:
        case None:
            return None
        case {"caption": str(caption), "places": list(places), "values": list(values)}:
            if len(places) == len(values):
                return caption, _each(_number)(places), _each(_number)(values)
    raise ValueError("it needs a caption, and as many places as values.")


def _picture(data: Any) -> Thumbnail | None:
    match data:
        case None:
            return None
        case {"png": str(text), "width": width, "caption": str(caption)}:
            png = base64.b64decode(text, validate=True)
            if png.startswith(_PNG_START) and len(png) > _PNG_HEADER and _size(width) > 0:
                return Thumbnail(png, width, caption)
    raise ValueError("it needs a PNG file, a width and a caption.")


_READERS: dict[str, Callable[[Any], Any]] = {
    "unit": _text,
    "kind": _text,
    "ndim": _of_type(int, "a whole number"),
    "counted": _text,
    "spacing": _each(_size),
    "rows": _each(_measured),
    "whole": _measured,
    "sizes": _figures,
    "angles": _each(_size),
    "diameters": _each(_size),
    "lengths": _each(_size),
    "profile": _profile,
    "picture": _picture,
    "fit": _number,
    "warnings": _each(Caution.from_data),
}

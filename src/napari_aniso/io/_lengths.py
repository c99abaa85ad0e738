"""The units of length that files use, and their conversion to ours."""

import math
from collections.abc import Sequence
from typing import Any

from ._stored import STRETCHED, tell
from ._volume import UNITS, plain_unit

_INCH = 0.0254
_PREFIXES = {
    ("Y", "yotta"): 24,
    ("Z", "zetta"): 21,
    ("E", "exa"): 18,
    ("P", "peta"): 15,
    ("T", "tera"): 12,
    ("G", "giga"): 9,
    ("M", "mega"): 6,
    ("k", "kilo"): 3,
    ("h", "hecto"): 2,
    ("da", "deca"): 1,
    ("d", "deci"): -1,
    ("p", "pico"): -12,
    ("f", "femto"): -15,
    ("a", "atto"): -18,
    ("z", "zepto"): -21,
    ("y", "yocto"): -24,
}
# With `UNITS`, these are all that OME-TIFF and OME-Zarr allow. Letter case tells Mm from mm.
_RARE_METRES: dict[tuple[str, ...], float] = {
    **{
        (f"{symbol}m", f"{word}meter", f"{word}metre"): 10.0**power
        for (symbol, word), power in _PREFIXES.items()
    },
    ("thou",): _INCH / 1000,
    ("pt", "point"): _INCH / 72,
    ("li", "line"): _INCH / 12,
    ("in", "inch", "inches"): _INCH,
    ("ft", "foot"): 12 * _INCH,
    ("yd", "yard"): 36 * _INCH,
    ("mi", "mile"): 63360 * _INCH,
    ("ua",): 149597870700.0,
    ("ly",): 9460730472580800.0,
    ("pc", "parsec"): 3.0856775814913673e16,
}


def metres_in(unit: str | None) -> float | None:
    """Return the length of a file's unit, or None if it is no known length."""
    for names, metres in _RARE_METRES.items():
        if (unit or "").strip() in names:
            return metres
    return UNITS[name][0] if (name := plain_unit(unit)) in UNITS else None


def in_one_unit(sizes: Any, units: Sequence[str | None]) -> tuple[tuple[float, ...], str]:
    """Return the sizes in the last unit of length, or in the nearest of ours if that is rare."""
    lengths = [metres_in(one) for one in units]
    known = [one for one in lengths if one]
    if not known:
        return tuple(float(f"{size:.12g}") for size in sizes), plain_unit(units[-1])
    unit = min(UNITS, key=lambda name: abs(math.log(UNITS[name][0] / known[-1])))
    if len(known) < len(lengths):
        tell(
            f"The file's axes have the units {', '.join(map(plain_unit, units))}. Where that is no "
            f"length, {unit} was taken. Give the spacing if it differs.",
            "voxel_size_assumed",
            STRETCHED,
        )
    factors = [one / UNITS[unit][0] if one else 1 for one in lengths]
    pairs = zip(sizes, factors, strict=True)
    return tuple(float(f"{size * factor:.12g}") for size, factor in pairs), unit

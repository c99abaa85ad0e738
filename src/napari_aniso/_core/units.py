"""Units of length, and the captions of figures that have one."""

# Each unit's length in metres.
METRES = {"Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
# Stands for the unit in a caption, until that is shown.
ANY_UNIT = "<unit>"
_POWERS = {"({})": 1, "({}²)": 2, "(1/{})": -1, "(1/{}²)": -2}


def length_power(caption: str, unit: str = ANY_UNIT) -> int:
    """Return the power of the unit of length in a caption such as "mean hole area (µm²)"."""
    return next((power for end, power in _POWERS.items() if caption.endswith(end.format(unit))), 0)


def conversion(old: str, new: str) -> float | None:
    """Return the length of one `old` in `new`, or None if they do not convert."""
    if {old, new} <= set(METRES):
        return float(f"{METRES[old] / METRES[new]:.12g}")
    return 1.0 if old == new else None

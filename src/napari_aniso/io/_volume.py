"""An image with its axes and voxel size."""

import re
from dataclasses import dataclass, field
from typing import Any

from .._core import checks
from .._core.execution import lazy
from .._core.frames import checked_spacing
from .._core.units import METRES, conversion

NO_UNIT = "pixel"
# Each unit's length in metres, and its other spellings.
UNITS: dict[str, tuple[Any, ...]] = {
    "Å": (METRES["Å"], "angstrom", "å"),
    "nm": (METRES["nm"], "nanometer", "nanometre"),
    "µm": (METRES["µm"], "um", "μm", "micron", "micrometer", "micrometre"),
    "mm": (METRES["mm"], "millimeter", "millimetre"),
    "cm": (METRES["cm"], "centimeter", "centimetre"),
    "m": (METRES["m"], "meter", "metre"),
}
_USUAL_AXES = {2: "yx", 3: "zyx", 4: "tzyx", 5: "tczyx"}


def plain_unit(text: str | None) -> str:
    """The usual spelling. ImageJ stores µ as an escape."""
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text or "").strip()
    if name.lower() in ("", "px", "pixel", "pixels", "voxel", "none"):
        return NO_UNIT
    # Words may be in the plural, but "ms" is no length.
    spelt = name.lower().removesuffix("s") if len(name) > 2 else name.lower()
    return next((unit for unit, (_, *others) in UNITS.items() if spelt in (unit, *others)), name)


def shown_unit(unit: str) -> str:
    return "px" if unit == NO_UNIT else unit


def unit_factor(old: str, new: str) -> float | None:
    """Return the length of one `old` in `new`, or None if they do not convert."""
    return conversion(plain_unit(old), plain_unit(new))


def in_seconds(value: Any, unit: str | None) -> float | None:
    """Return None for a missing value or an unknown unit."""
    factors = {"ms": 1e-3, "millisecond": 1e-3, "msec": 1e-3, "s": 1, "sec": 1, "second": 1}
    factors |= {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "microsecond": 1e-6, "d": 86400, "day": 86400}
    factors |= {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
    factor = factors.get(str(unit).lower()) or factors.get(str(unit).lower().removesuffix("s"))
    return float(value) * factor if value and factor and float(value) > 0 else None


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """An image as it is read and written. Each parameter is also an attribute.

    Parameters
    ----------
    data : array
        A NumPy array, or a dask array if it is lazy.
    spacing : tuple of float
        The voxel size along the spatial axes, in their order. It is 1 where it is not known.
    unit : str
        Of the spacing, such as "µm". It is "pixel" where it is not known.
    axes : str
        One of the letters t, c, z, y, x for each axis.
    recipe : dict or None
        What made the image, as from `Recipe.to_dict`.
    origin : tuple of float
        The position of the first voxel's centre along the spatial axes, in `unit`.
    interval : float or None
        The seconds between the frames of the axis t.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import io
    >>> io.Volume(np.zeros((2, 20, 30)), 0.5, "µm", "cyx").spatial_axes
    (1, 2)
    """

    data: Any
    spacing: Any = None
    unit: Any = None
    axes: Any = None
    recipe: Any = None
    origin: Any = field(default=None, kw_only=True)
    interval: float | None = field(default=None, kw_only=True)
    # For the result of a turned layer: a matrix whose columns are the axes' unit vectors. It turns
    # the origin too.
    _rotation: Any = field(default=None, kw_only=True)
    # For an orientation result: what `_notes.field_as_volume` says about its channels.
    _field: dict[str, Any] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        data = lazy.unwrapped(self.data)
        data = data if lazy.is_lazy(data) else checks.real_array("data", data)
        axes = _USUAL_AXES.get(data.ndim, "") if self.axes is None else str(self.axes).lower()
        if (
            len(axes) != data.ndim
            or len(set(axes)) != len(axes)
            or not set("yx") <= set(axes) <= set("tczyx")
        ):
            raise ValueError(
                f"axes must name each axis of shape {data.shape} once by t, c, z, y or x, not "
                f"{axes!r}."
            )
        spacing = checked_spacing(self.spacing, sum(name in "zyx" for name in axes))
        recipe = self.recipe.to_dict() if hasattr(self.recipe, "to_dict") else self.recipe
        first = 0 * spacing if self.origin is None else self.origin
        origin = checks.finite_array("origin", first, spacing.shape, f"{len(spacing)} positions")
        values = {"data": data, "axes": axes, "recipe": recipe, "unit": plain_unit(self.unit)}
        values |= {"spacing": tuple(spacing.tolist()), "origin": tuple(origin.tolist())}
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """The numbers of the axes z, y and x, as far as there are any."""
        return tuple(index for index, name in enumerate(self.axes) if name in "zyx")

    @property
    def channel_axis(self) -> int | None:
        """The number of the axis c, or None."""
        return self.axes.index("c") if "c" in self.axes else None

    @property
    def has_voxel_size(self) -> bool:
        """Whether a unit or a spacing is known."""
        return self.unit != NO_UNIT or set(self.spacing) != {1}

    def __repr__(self) -> str:
        return (
            f"Volume(shape={self.data.shape}, axes={self.axes!r}, spacing={self.spacing}, "
            f"unit={self.unit!r})"
        )


def is_rgb(volume: Volume) -> bool:
    return volume.axes.endswith("c") and volume.data.shape[-1] in (3, 4)


def described(volume: Volume) -> str:
    """Return how a file was read, in words."""
    sizes = " × ".join(f"{one:g}" for one in volume.spacing)
    scale = f"voxel size {sizes} {volume.unit}" if volume.has_voxel_size else "no voxel size"
    return f"{' × '.join(map(str, volume.data.shape))} ({', '.join(volume.axes)}), {scale}"

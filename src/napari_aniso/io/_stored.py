"""What a file states, and the volume that follows from it. No choice is made in silence."""

import dataclasses
import importlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution import cautions
from .._core.execution.cautions import DIAMETER, DIRECTIONS, LENGTH, Caution
from ._notes import transposed, with_notes
from ._volume import Volume

# An image's number in its file or folder, or its name. None is the main one.
Series = int | str | None
_MOST_NAMED = 8
# What a wrong voxel size along one axis changes. The fibre fraction stays as it is.
STRETCHED = DIRECTIONS, DIAMETER, LENGTH


@dataclass(frozen=True)
class Stored:
    """What every reader returns.

    Attributes
    ----------
    axes : str or None
        A letter for each axis. None means that the file does not say.
    sizes, starts : dict
        The voxel size and the first voxel's position, for the axes that have them, by their names.
    notes : dict or None
        Our own, if we wrote the file.
    doubt : Caution or None
        About the axes. It is issued unless the user names them.
    size_doubt : Caution or None
        About the voxel size. It is issued unless the user gives one.
    """

    data: Any
    axes: str | None = None
    sizes: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    starts: Mapping[str, float] = field(default_factory=dict)
    notes: dict[str, Any] | None = None
    doubt: Caution | None = None
    interval: float | None = None
    size_doubt: Caution | None = None

    def volume(self, axes: str | None = None, has_spacing: bool = False) -> Volume:
        """`axes` replaces the file's names. If the user `has_spacing`, none is missed."""
        if axes is None and self.doubt is not None:
            cautions.issue([self.doubt])
        if not has_spacing and self.size_doubt is not None:
            cautions.issue([self.size_doubt])
        volume = Volume(self.data, axes=axes or self.axes, unit=self.unit, interval=self.interval)
        names = [name for name in volume.axes if name in "zyx"]
        sizes = {name: abs(one) for name, one in self.sizes.items() if 0 < abs(one) < np.inf}
        usual = sizes.get("x", sizes.get("y", 1))
        volume = dataclasses.replace(
            volume,
            spacing=[sizes.get(name, usual) for name in names],
            origin=[self.starts.get(name, 0) for name in names],
        )
        if self.notes is not None and axes is None:
            return with_notes(volume, self.notes, "".join(sizes))
        lengths = dict(zip(volume.axes, volume.data.shape, strict=True))
        lacking = [name for name in names if name not in sizes and lengths[name] > 1]
        if sizes and lacking and not has_spacing:
            tell(
                f"The file states no voxel size along {' and '.join(lacking)}, so {usual:g} "
                f"{volume.unit} was taken. Give the spacing if it differs.",
                "voxel_size_assumed",
                STRETCHED,
            )
        ordered = iter(sorted(names, reverse=True))
        return transposed(
            volume, "".join(next(ordered) if one in names else one for one in volume.axes)
        )


def tell(sentence: str, code: str, concerns: Iterable[str] = cautions.FIGURES) -> None:
    cautions.issue([Caution(sentence, code, concerns)])


def chosen(
    series: Series, names: Sequence[str], sizes: Sequence[float], kind: str = "images"
) -> int:
    """Return the index of the wanted one. By default that is the first of the largest."""
    if not names:
        raise ValueError(f"it holds no {kind}.")
    listed = ", ".join(f"{number}: {name}" for number, name in enumerate(names[:_MOST_NAMED]))
    listed += ", …" * (len(names) > _MOST_NAMED)
    if series is None:
        best = int(np.argmax(sizes))
        if len(names) > 1:
            tell(
                f"There are {len(names)} {kind} ({listed}). Number {best} was read; "
                "choose another with series.",
                "several_images",
                [],
            )
        return best
    if isinstance(series, str):
        plain = [name.strip("/") for name in names]
        exact = [k for k, name in enumerate(plain) if name == series.strip("/")]
        fitting = exact or [k for k, name in enumerate(plain) if series in name]
    else:
        fitting = [number] if 0 <= (number := checks.integer("series", series)) < len(names) else []
    if len(fitting) != 1:
        raise ValueError(f"series must name one of its {kind} ({listed}), not {series!r}.")
    return fitting[0]


def series_in(text: str) -> Series:
    """Return the series that a user has typed."""
    return int(text) if text.strip().isdecimal() else text.strip() or None


def named_axes(letters: str) -> str:
    """Return our names for a library's letters. Unknown ones become z, t and c, from the last."""
    known = {"S": "c", **{one: one.lower() for one in "TCZYX"}}
    free = [name for name in "ztc" if name not in map(known.get, letters)]
    names = [known.get(letter) or (free.pop(0) if free else "?") for letter in letters[::-1]]
    return "".join(names[::-1])


def with_one_channel_axis(data: Any, letters: str) -> tuple[Any, str]:
    """Return the data and a library's letters for it. Channels that each have colours turn grey."""
    if not {"C", "S"} <= set(letters):
        return data, letters
    tell(
        "Each channel is in colour, and was read as the mean of red, green and blue.",
        "colours_as_grey",
        [],
    )
    axis = letters.index("S")
    colours = data[(slice(None),) * axis + (slice(3),)]
    return colours.astype(np.float32).mean(axis=axis), letters.replace("S", "")


def spatial_names(count: int) -> str:
    if not 2 <= count <= 4:
        raise ValueError(f"it has {count} axes beside any channels, and 2 to 4 can be read.")
    return "tzyx"[-count:]


def axis_lengths(vectors: Any) -> np.ndarray:
    """Return the lengths of a file's axes, which are the rows of `vectors`, from x on."""
    vectors = np.atleast_2d(np.array(vectors, float))
    lengths = np.linalg.norm(vectors, axis=1)
    if not (np.isfinite(lengths).all() and lengths.all()):
        raise ValueError(f"its axes {vectors.tolist()} must have a length.")
    units = vectors / lengths[:, None]
    if not np.allclose(units @ units.T, np.eye(len(units)), atol=1e-3):
        raise ValueError("its axes are sheared, which would distort all angles. Resample it first.")
    if np.abs(np.diag(units)).min() < 0.9999:
        tell(
            "The file's axes are turned in its own space. Directions and positions refer to the "
            "voxels' rows, columns and slices.",
            "turned_axes",
            [],
        )
    return lengths


def library(module: str, extra: str) -> Any:
    """Import a reader that comes with an extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ValueError(
            f"this format needs the {extra} extra of napari-aniso. Install its reader with: "
            f"pip install {package}"
        ) from None

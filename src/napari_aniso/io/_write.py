"""Saving an image or an orientation result."""

import dataclasses
from pathlib import Path
from typing import Any

from .._core.execution.progress import Progress, reporter
from ..fibers import Traces
from ..orientation import OrientationField
from ._atomic import PathLike, replacing
from ._formats import IMAGE, TRACES, writer_for
from ._notes import field_as_volume
from ._traces import Traced
from ._volume import Volume, plain_unit
from ._zarr import is_zarr


def write(
    path: PathLike,
    volume: Volume | OrientationField,
    *,
    recipe: Any = None,
    unit: str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress = None,
) -> None:
    """Save as OME-TIFF (.tif), OME-Zarr (.zarr), or a folder of TIFF slices (no ending).

    The voxel size and the recipe are saved too. The result appears whole or not at all, and
    replaces nothing unless `overwrite` is set. `read_field` reopens an orientation result, for
    which `unit` names the unit of its spacing.
    """
    path, volume = Path(path).expanduser(), _as_volume(volume, recipe, unit)
    writer = writer_for(path, IMAGE)
    check_replaceable(path, overwrite)
    with replacing(path, overwrite) as draft:
        writer(draft, volume, workers, reporter(progress))


def write_traces(
    path: PathLike,
    traces: Traces,
    *,
    recipe: Any = None,
    unit: str | None = None,
    overwrite: bool = False,
) -> None:
    """Save traced fibres in the form that the ending stands for.

    ".csv" has a row for each fibre, ".summary.csv" one for all, and ".points.csv" one for each
    point. ".vtp" and ".vtk" are polylines, ".html" is a report, and `read_traces` reopens
    ".traces.npz". `unit` is that of the spacing.
    """
    if not isinstance(traces, Traces):
        raise TypeError(f"traces must be the result of fibers.trace, not {type(traces).__name__}.")
    path, recipe = (
        Path(path).expanduser(),
        recipe.to_dict() if hasattr(recipe, "to_dict") else recipe,
    )
    writer_for(path, TRACES)(Traced(traces, path.name, recipe, plain_unit(unit)), path, overwrite)


def _as_volume(result: Any, recipe: Any, unit: str | None) -> Volume:
    if isinstance(result, OrientationField):
        return field_as_volume(
            result, result.axes, spacing=result.spacing, unit=unit, recipe=recipe
        )
    if not isinstance(result, Volume):
        raise TypeError(
            f"volume must be an io.Volume or an OrientationField, not {type(result).__name__}."
        )
    return dataclasses.replace(result, recipe=recipe or result.recipe, unit=unit or result.unit)


def check_replaceable(path: Path, overwrite: bool) -> None:
    """Even when asked, only a folder that is one image is replaced."""
    if overwrite and path.is_dir() and not is_zarr(path):
        strays = [
            one.name
            for one in path.iterdir()
            if not one.name.startswith(("slice_", "napari-aniso."))
        ]
        if strays:
            raise FileExistsError(
                f"{path} holds other files, such as {strays[0]}, so it is not replaced."
            )

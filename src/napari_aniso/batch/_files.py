"""Running a recipe from a file to a file, in memory or chunk by chunk."""

from pathlib import Path
from typing import Any, NamedTuple

from .. import io
from .._core.execution import cautions, lazy
from .._core.execution.progress import Progress, reporter
from ..display._internal import in_words
from ..fibers import Measurements
from ..fibers._internal import NO_FIBRES
from ..io._internal import (
    NO_UNIT,
    TABLES,
    PathLike,
    as_volume,
    check_free,
    check_replaceable,
    volume_as_field,
    write_measurements,
)
from ..orientation import OrientationField
from ._fitting import fitted
from ._recipe import Recipe
from ._scratch import Scratch


def run_file(
    recipe: Recipe,
    source: PathLike,
    target: PathLike,
    *,
    mask: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress = None,
    **reading: Any,
) -> None:
    """Run `recipe` on the file `source`, and write its last result to `target`.

    An image or a field goes to what `io.write` takes, and measurements to .csv, .html, .vtu or
    .vtk. `reading` goes to `io.read`. Steps take the axes and spacing that they lack from the file.

    A lazy input runs chunk by chunk, on the current dask.distributed client or on local threads.
    The work is kept in "`target`.partial", from which the same call resumes if it was stopped.
    Warnings about the figures are written with them, and raised as UserWarning.
    """
    run_on_file(recipe, source, target, mask, overwrite, workers, progress, reading)


class Outcome(NamedTuple):
    """What was chosen from the image, in words, and whether fibres were wanted and are missing."""

    choices: str
    lacks_fibres: bool


def run_on_file(
    recipe: Recipe,
    source: PathLike,
    target: PathLike,
    mask: PathLike | None,
    overwrite: bool,
    workers: int | None,
    progress: Progress,
    reading: dict[str, Any],
) -> Outcome:
    target, report = Path(target), reporter(progress)
    endings = TABLES if recipe.steps[-1].operation == "measure" else (".tif", ".tiff", ".zarr", "")
    if target.suffix.lower() not in endings:
        raise ValueError(
            f"Cannot write this recipe's result to {target.name}. Use one of "
            f"{', '.join(filter(None, endings))}."
        )
    check_free(target, overwrite)
    check_replaceable(target, overwrite)
    if target.exists() and target.samefile(source):
        raise ValueError(f"{target} is the input. Write the result to another name.")
    volume = io.read(source, **reading)
    with cautions.collecting() as doubts:
        recipe = fitted(recipe, volume, reading.get("spacing") is not None)
    inside = None if mask is None else io.read(mask, lazy=lazy.is_lazy(volume.data)).data
    identity = [
        recipe.to_dict(),
        repr(reading),
        *(_state(Path(one)) for one in (source, mask) if one is not None),
    ]
    with Scratch(target, identity, workers, report).keeping(lazy.is_lazy(volume.data)) as scratch:
        data = volume_as_field(volume) if volume._field else scratch.unpacked(volume.data)
        results = recipe._results(data, inside, None, workers, report, doubts)
        recipe = Recipe(results.steps)
        if volume.recipe:
            recipe = Recipe([*Recipe.from_dict(volume.recipe).steps, *recipe.steps])
        if isinstance(results.last, Measurements):
            measured = results.last, results.field, results.fibres
            write_measurements(target, *measured, Path(source).name, recipe, volume.unit, overwrite)
        else:
            scratch.write(_as_saved(results.last, volume, recipe), overwrite)
    if isinstance(results.last, Measurements):
        lacks_fibres = not results.last.count.any()
    else:
        lacks_fibres = NO_FIBRES in getattr(results.last, "warnings", ())
    unit = "px" if volume.unit == NO_UNIT else volume.unit
    return Outcome(in_words(recipe.to_dict(), unit), lacks_fibres)


def _as_saved(result: Any, volume: io.Volume, recipe: Recipe) -> io.Volume:
    if isinstance(result, OrientationField):
        return as_volume(result, recipe, volume.unit)
    axes = volume.axes.replace("c", "") if result.ndim < volume.data.ndim else volume.axes
    axes = "t" + axes if result.ndim > len(axes) else axes  # An orientation space.
    return io.Volume(result, volume.spacing, volume.unit, axes, recipe)


def _state(path: Path) -> list:
    """Changes when the file or any file in the folder does."""
    # A header's values may lie in a file of the same stem.
    files = (
        path.rglob("*")
        if path.is_dir()
        else (one for one in path.absolute().parent.iterdir() if one.stem == path.stem)
    )
    return sorted(
        (str(one.absolute()), one.stat().st_size, one.stat().st_mtime_ns)
        for one in files
        if one.is_file()
    )

"""Running a recipe from a file to a file, in memory or chunk by chunk."""

import dataclasses
import hashlib
import json
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__, io
from .._core import lazy, tiles
from .._core.progress import Progress, Report, reporter
from ..display import middle_slices
from ..fibers import Measurements
from ..io._atomic import PathLike, check_free, explained, replacing
from ..io._notes import volume_as_field
from ..io._sources import Planes
from ..io._write import as_volume, check_replaceable
from ..io._zarr import fill, write_zarr
from ..orientation import OrientationField
from ._operations import ESTIMATORS, parameters_of
from ._recipe import Recipe, Step

TABLES = (".csv", ".html", ".vtu", ".vtk")
_SLAB_BYTES = 2**28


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
    """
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
    recipe = fitted(recipe, volume, reading.get("spacing") is not None)
    inside = None if mask is None else io.read(mask, lazy=lazy.is_lazy(volume.data)).data
    identity = [
        recipe.to_dict(),
        repr(reading),
        *(_state(Path(one)) for one in (source, mask) if one is not None),
    ]
    with Scratch(target, identity, workers, report).keeping(lazy.is_lazy(volume.data)) as scratch:
        data = volume_as_field(volume) if volume._field else scratch.unpacked(volume.data)
        results = recipe._results(data, inside, None, workers, report)
        recipe = _with_diameter(recipe, results.diameter)
        if volume.recipe:
            recipe = Recipe([*Recipe.from_dict(volume.recipe).steps, *recipe.steps])
        if isinstance(results.last, Measurements):
            _write_table(target, results, recipe, volume.unit, Path(source).name, overwrite)
        else:
            scratch.write(_as_saved(results.last, volume, recipe), overwrite)


def fitted(recipe: Recipe, volume: io.Volume, overrides: bool) -> Recipe:
    """With the file's geometry. Its spacing `overrides` the recipe's if the user gave it."""
    steps, colour, given = [], volume.channel_axis, list(recipe.steps)
    if volume._field is not None and volume.recipe:  # Its diameter is known.
        found = [one for one in volume.recipe["steps"] if one["operation"] in ESTIMATORS][-1][
            "arguments"
        ]
        known = {name: found[name] for name in ("polarity",) if name in found}
        given = [
            Step(one.operation, known | dict(one.arguments) | {"diameter": found["diameter"]})
            if one.arguments.get("diameter") == "auto"
            else one
            for one in given
        ]
    elif (
        volume._field is None
        and given[0].operation in ("segment", "measure")
        and given[-1].operation == "measure"
    ):
        scales = {
            name: value
            for name, value in given[0].arguments.items()
            if name in ("diameter", "polarity")
        }
        given.insert(0, Step(ESTIMATORS[0], {"diameter": "auto"} | scales))
    if (
        given[0].operation in ESTIMATORS
        and volume.axes.endswith("c")
        and volume.data.shape[-1] in (3, 4)
        and volume._field is None
    ):
        given.insert(0, Step("grey"))  # As the widgets do with an RGB layer.
    for step in given:
        taken, arguments = parameters_of(step.operation), dict(step.arguments)
        if "axes" in taken and volume._field is None:
            chosen = arguments.setdefault("axes", volume.spatial_axes)
            if chosen == "slices":
                chosen = arguments["axes"] = volume.spatial_axes[-2:]
            arguments.setdefault("channel_axis", colour)
            sizes = dict(zip(volume.spatial_axes, volume.spacing, strict=True))
            own = [
                sizes.get(axis % len(volume.axes) if isinstance(axis, int) else axis, 1)
                for axis in np.ravel(chosen).tolist()
            ]
            if "spacing" in taken and (overrides or arguments.get("spacing") is None):
                arguments["spacing"] = own
            elif (
                "spacing" in taken
                and volume.has_voxel_size
                and not np.allclose(arguments["spacing"], own, 1e-4, 0)
            ):
                raise ValueError(
                    f"The recipe is for a voxel size of {arguments['spacing']}, and this file has "
                    f"{own} "
                    f"{volume.unit}. Give the spacing to use, or take it out of the recipe."
                )
        colour = None if step.operation == "grey" else colour
        steps.append(Step(step.operation, arguments))
    return Recipe(steps)


def _with_diameter(recipe: Recipe, diameter: float | None) -> Recipe:
    """A result records the diameter that was estimated."""
    return Recipe(
        [
            Step(step.operation, {**step.arguments, "diameter": diameter})
            if step.arguments.get("diameter") == "auto"
            else step
            for step in recipe.steps
        ]
    )


def _as_saved(result: Any, volume: io.Volume, recipe: Recipe) -> io.Volume:
    if isinstance(result, OrientationField):
        return as_volume(result, recipe, volume.unit)
    axes = volume.axes.replace("c", "") if result.ndim < volume.data.ndim else volume.axes
    axes = "t" + axes if result.ndim > len(axes) else axes  # An orientation space.
    return io.Volume(result, volume.spacing, volume.unit, axes, recipe)


def _write_table(
    target: Path, results: Any, recipe: Recipe, unit: str, name: str, overwrite: bool
) -> None:
    if target.suffix.lower() == ".csv":
        io.write_csv(
            target, [{"image": name, **row} for row in results.last.rows(unit)], overwrite=overwrite
        )
    elif target.suffix.lower() == ".html":
        maps = middle_slices(results.field, results.fibres)
        io.write_report(
            target,
            results.last,
            title=name,
            maps=maps,
            recipe=recipe,
            unit=unit,
            overwrite=overwrite,
        )
    else:
        io.write_vtk(target, results.last, overwrite=overwrite)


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


class Scratch:
    """The folder in which a chunked run keeps its stages. Another run's leftovers are dropped."""

    def __init__(self, target: Path, identity: Any, workers: int | None, report: Report) -> None:
        self._target, self._workers, self._report = target, workers, report
        self._folder = target.with_name(f"{target.name}.partial")
        self._identity = hashlib.sha256(json.dumps([__version__, identity]).encode()).hexdigest()
        self._stages: dict[str, Path] = {}

    @contextmanager
    def keeping(self, is_needed: bool = True) -> Iterator["Scratch"]:
        """Inside, each `lazy.checkpoint` goes to disk. The folder goes if all ends well."""
        note = self._folder / "run"
        if is_needed and not (note.exists() and note.read_text() == self._identity):
            with explained(self._folder):
                if note.exists():
                    shutil.rmtree(self._folder)
                self._folder.mkdir(exist_ok=True)
                note.write_text(self._identity)
        token = lazy.keeper.set(self._keep if is_needed else None)
        try:
            yield self
        finally:
            lazy.keeper.reset(token)
        if note.exists():
            shutil.rmtree(self._folder)

    def _keep(self, data: Any, replaces: Any = None) -> Any:
        folder = self._folder / f"stage-{len(self._stages)}"
        kept = lazy.as_dask(
            fill(folder, lazy.as_dask(data), self._workers, self._report), data.chunks
        )
        self._stages[kept.name] = folder
        if (old := self._stages.get(getattr(replaces, "name", ""))) is not None:
            # Its marks stay, so that a resumed run does not compute it again.
            shutil.rmtree(old / "0" / "c", ignore_errors=True)
        return kept

    def unpacked(self, data: Any) -> Any:
        """Planes that are decoded whole go into chunks first, or each chunk would decode them."""
        source = lazy.source_of(data)
        if not isinstance(source, Planes) or source.leading == 0:
            return data
        plane = source.shape[source.leading :]
        depth = min(64, max(1, _SLAB_BYTES // (math.prod(plane) * source.dtype.itemsize)))
        sides = (*[1] * (source.leading - 1), depth, *plane)
        chunks = lazy.as_dask(source, sides).chunks
        return self._keep(lazy.map_boxes(_whole_crop, [data], chunks, data.dtype))

    def write(self, volume: io.Volume, overwrite: bool) -> None:
        if not lazy.is_lazy(volume.data):
            io.write(self._target, volume, overwrite=overwrite, workers=self._workers)
        elif self._target.suffix.lower() != ".zarr":
            io.write(
                self._target,
                dataclasses.replace(volume, data=self._keep(volume.data)),
                overwrite=overwrite,
            )
        else:
            write_zarr(self._folder / "result", volume, self._workers, self._report)
            with replacing(self._target, overwrite) as draft:
                (self._folder / "result").rename(draft)


def _whole_crop(outer: tiles.Box, inner: tiles.Box, crop: np.ndarray) -> np.ndarray:
    return crop

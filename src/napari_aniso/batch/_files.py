"""Results in files, and running a recipe from one file to another."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from .._core.execution import cautions, lazy
from .._core.execution.cautions import DIAMETER, LENGTH, Caution
from .._core.execution.progress import Progress, Report, Rising, Stages
from .._core.units import conversion
from ..display._internal import Sample, Summary
from ..fibers import Traces
from ..io._internal import (
    IMAGE,
    MAPPED,
    NO_UNIT,
    STIFFNESS,
    STUDY,
    TABLE,
    TRACES,
    Findings,
    PathLike,
    Predicted,
    Traced,
    check_free,
    check_replaceable,
    described,
    is_rgb,
    readable_name,
    shown_unit,
    volume_as_field,
    writer_for,
)
from ..mechanics._internal import checked_transform
from ._fitting import fitted
from ._geometry import Geometry
from ._operations import FIBRES, MARKS, MASK, MESH
from ._recipe import Recipe
from ._result import Result
from ._runner import run
from ._scratch import Scratch, is_packed
from ._step import Step

# A transform may stretch a mesh by less than this, as for shrinkage. More means another unit.
_MOST_STRETCH = 2

# The role under which a finished chunked run keeps its `Summary`.
_SUMMARY = "summary"
# On a progress bar, a step counts as much as unpacking its input this many times.
_STEP_WEIGHT = 10


def run_file(
    recipe: Recipe,
    source: PathLike,
    target: PathLike,
    *,
    mask: PathLike | None = None,
    mesh: Any = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress = None,
    **reading: Any,
) -> None:
    """Run `recipe` on the file `source`, and write its last result to `target`.

    A lazy input runs chunk by chunk, on the current dask.distributed client or on local threads.
    The work is kept beside the target, with ".partial" after its name, from which the same call
    resumes if it was stopped. Warnings about the figures are written with them, and raised as
    UserWarning.

    Parameters
    ----------
    recipe : Recipe
        Its steps take the axes and the spacing that they lack from the file.
    source : str or Path
        Anything that `io.read` opens.
    target : str or Path
        An image or a field goes to what `io.write` takes, traces to what `io.write_traces` takes,
        measurements to .csv, .html, .vtu or .vtk, a stiffness to .csv or .html, and a mesh to what
        `io.write_mesh` takes.
    mask : str or Path, optional
        A file that is 0 where the data does not count.
    mesh : meshio.Mesh, optional
        The one for the step "on_mesh", from `io.read_mesh`.
    overwrite, workers, progress
        As in `io.write`.
    **reading : dict
        Further arguments of `io.read`, such as `lazy` and `spacing`.

    Examples
    --------
    >>> import tempfile
    >>> from napari_aniso import batch, io, phantoms
    >>> folder = tempfile.mkdtemp()
    >>> io.write(folder + "/scan.tif", io.Volume(phantoms.stripes((60, 90), 30).image, 2, "µm"))
    >>> recipe = batch.Recipe([batch.Step("structure_tensor", {"diameter": 6})])
    >>> batch.run_file(recipe, folder + "/scan.tif", folder + "/field.tif")
    >>> io.read_field(folder + "/field.tif").spacing
    (2.0, 2.0)
    """
    run_on_file(
        recipe, Path(source), Path(target), mask, overwrite, workers, progress, reading, mesh=mesh
    )


def run_on_file(
    recipe: Recipe,
    source: Path,
    target: Path,
    mask: PathLike | None,
    overwrite: bool,
    workers: int | None,
    progress: Progress,
    reading: dict[str, Any],
    tell: Callable[[str], object] = lambda text: None,
    mesh: Any = None,
    sums_up: bool = False,
) -> Result:
    """`tell` hears how the file was read. A result that it `sums_up` can go to `as_sample`."""
    writer_for(target, content_of(recipe.steps[-1]._entry.makes))
    check_free(target, overwrite)
    check_replaceable(target, overwrite)
    if target.exists() and target.samefile(source):
        raise ValueError(f"{target} is the input. Write the result to another name.")
    with cautions.collecting() as doubts:
        volume = io.read(source, **reading)
        tell(described(volume))
        start = result_in(_with_voxel_size(volume, recipe))
        steps = recipe._for(start.geometry).steps  # type: ignore[arg-type]
        if reading.get("spacing") is not None:
            steps = [_without_spacing(step) for step in steps]
        steps, start = fitted(steps, start)
    if mask is not None:
        start = start.given(
            MASK, read_mask(mask, lazy.is_lazy(volume.data)), readable_name(Path(mask))
        )
    start = start.given(MESH, mesh)
    doubts += _doubts_about_mesh(mesh, steps, volume.unit)
    identity = [repr(reading), *(_state(Path(one)) for one in (source, mask) if one is not None)]
    options = readable_name(source), overwrite, workers, progress, doubts, sums_up
    return run_to_file(steps, start, target, identity, *options)


def _doubts_about_mesh(mesh: Any, steps: Sequence[Step], scan_unit: str) -> list[Caution]:
    """A solver's moduli follow the mesh's unit, which must therefore agree with its transform."""
    unit = getattr(mesh, "unit", NO_UNIT)
    step = next((one for one in steps if one.operation == "on_mesh"), None)
    if step is None or (factor := conversion(unit, scan_unit)) is None:
        return []
    matrix = checked_transform(step.arguments.get("transform"))
    ratio = np.cbrt(abs(np.linalg.det(matrix[:3, :3]))) / factor
    if 1 / _MOST_STRETCH < ratio < _MOST_STRETCH:
        return []
    text = (
        f"The mesh is taken to be in {unit}, but the transform then makes it {ratio:.3g} times as "
        "large. Check the mesh's unit."
    )
    return [Caution(text, "mesh_unit", [cautions.STIFFNESS])]


def run_to_file(
    steps: Sequence[Step],
    start: Result,
    target: Path,
    identity: Any,
    title: str,
    overwrite: bool,
    workers: int | None,
    progress: Progress,
    doubts: Sequence[str] = (),
    sums_up: bool = False,
) -> Result:
    """Run and save. A chunked run resumes one with the same steps and the same `identity`."""
    identity = [Recipe(steps).to_dict(), identity]
    is_lazy = lazy.is_lazy(getattr(start.value, "vectors", start.value))
    unpacks = start.last == IMAGE and is_packed(start.value)
    bar = Rising(progress)
    unpacking, running, writing = _passes(bar, steps, unpacks) if is_lazy else [bar] * 3
    with Scratch(target, identity, workers, bar).keeping(is_lazy) as scratch:
        if unpacks:
            start = start.given(IMAGE, scratch.unpacked(start.value, unpacking))
        result = run(steps, start, workers, running, doubts)
        if content_of(result.last) != IMAGE:
            save(result, target, title, overwrite)
        else:
            scratch.write(_as_volume(result), overwrite, writing)
        if sums_up and is_lazy and result.last in (TABLE, STIFFNESS):
            # The field cannot be read once the scratch folder has gone.
            result = result.given(_SUMMARY, as_sample(result, title).summary)
    return result


def _passes(bar: Report, steps: Sequence[Step], unpacks: bool) -> list[Report]:
    """Share a chunked run's bar among unpacking the input, running the steps, and writing.

    A lazy image or field is only computed while it is written, so that takes a large share.
    """
    last = steps[-1]._entry
    working = sum(step._entry.code is None for step in steps) - last.is_local
    weights = [unpacks, _STEP_WEIGHT * working, _STEP_WEIGHT * (content_of(last.makes) == IMAGE)]
    if np.count_nonzero(weights) == 1:  # Its own count of chunks says more than a share.
        return [bar if weight else lambda done, total: bar(0, total) for weight in weights]
    stages = Stages(bar, weights)
    return [stages.next() for _ in weights]


def content_of(role: str) -> str:
    """Return which of the formats' contents holds what has this role."""
    return role if role in (TABLE, TRACES, STIFFNESS, MAPPED) else IMAGE


def save(
    result: Result,
    path: Path,
    title: str,
    overwrite: bool,
    progress: Progress = None,
    **options: Any,
) -> None:
    """Write the last thing that was made, with its history. `options` go to a table's formats."""
    if (content := content_of(result.last)) == IMAGE:
        io.write(path, _as_volume(result), overwrite=overwrite, progress=progress)
        return
    recipe, items = Recipe._of(result), result.items
    about, unit = (title, recipe.to_dict()), recipe.unit or NO_UNIT

    def findings(**shown: Any) -> Findings:
        fibres = items.get(MARKS, items.get(FIBRES))
        return Findings(items[TABLE], result.field, fibres, *about, shown_unit(unit), **shown)

    if content == TRACES:
        found: Any = Traced(result.value, *about, unit, getattr(result.geometry, "origin", None))
    elif content == TABLE:
        found = findings(**options)
    else:
        measured = findings() if TABLE in items else None
        found = Predicted(
            *about, shown_unit(unit), measured, items.get(STIFFNESS), items.get(MAPPED), **options
        )
    writer_for(path, content)(found, path, overwrite)


def as_sample(result: Result, name: str, traces: Traces | None = None) -> Sample:
    """Sum up a result that has measurements. By default, the traces are the result's own.

    This reads a slice of the field, and looks at a mat or a cut again, so it may take seconds.
    """
    recipe, items = Recipe._of(result), result.items
    summary = items.get(_SUMMARY) or Summary.of(
        items[TABLE],
        shown_unit(recipe.unit or NO_UNIT),
        result.field,
        items.get(MARKS, items.get(FIBRES)),
        items.get(TRACES) if traces is None else traces,
    )
    if STIFFNESS in items:
        summary = summary.with_stiffness(items[STIFFNESS])
    return Sample(name, summary, recipe.to_dict())


def save_summary(
    samples: Sequence[Sample], folder: Path, title: str, overwrite: bool
) -> list[Path]:
    """Write a batch's table and report. Earlier ones stay, unless they are to be overwritten."""
    for number in itertools.count(1):
        paths = [
            folder / f"{title}_summary{f'_{number}' * (number > 1)}{end}"
            for end in (".csv", ".html")
        ]
        if overwrite or not any(one.exists() for one in paths):
            break
    for path in paths:
        writer_for(path, STUDY)(samples, path, overwrite)
    return paths


def traces_in(path: Path) -> tuple[Result, str]:
    """Return saved traces with their history, and the name of their image."""
    saved = Traced.load(path)
    spacing = saved.traces.spacing
    origin = tuple(saved.origin or [0.0] * len(spacing))
    geometry = Geometry(tuple(range(len(spacing))), spacing, saved.unit, origin)
    return Result({TRACES: saved.traces}, TRACES, _history_in(saved.recipe), geometry), saved.title


def _history_in(recipe: Any) -> tuple[Step, ...]:
    is_ours = isinstance(recipe, dict) and "steps" in recipe
    return tuple(Recipe.from_dict(recipe).steps) if is_ours else ()


def result_in(volume: io.Volume) -> Result:
    """Return the image or the field in a file, with its history."""
    data = volume_as_field(volume) if volume._field else volume.data
    return Result.of(data, _history_in(volume.recipe)).on(Geometry.of(volume))


def _as_volume(result: Result) -> io.Volume:
    assert result.geometry is not None
    return result.geometry.volume(result.value, Recipe._of(result) if result.history else None)


def _with_voxel_size(volume: io.Volume, recipe: Recipe) -> io.Volume:
    """A file without a voxel size takes the one that the recipe states."""
    stated = [one for step in recipe.steps if (one := step.arguments.get("spacing")) is not None]
    if volume.has_voxel_size or not stated or np.size(stated[0]) > len(volume.spacing):
        return volume
    spacing = np.array(volume.spacing)
    spacing[-np.size(stated[0]) * np.ndim(stated[0]) :] = stated[0]
    if recipe.unit not in (None, NO_UNIT):
        doubt = (
            f"The file states no voxel size, so the recipe's {stated[0]} {recipe.unit} was taken. "
            "Give the spacing and the unit to confirm or correct that."
        )
        cautions.issue([Caution(doubt, "voxel_size_from_recipe", [DIAMETER, LENGTH])])
    return dataclasses.replace(volume, spacing=spacing, unit=recipe.unit)


def _without_spacing(step: Step) -> Step:
    arguments = {name: one for name, one in step.arguments.items() if name != "spacing"}
    return dataclasses.replace(step, arguments=arguments)


def read_mask(path: PathLike, is_lazy: bool) -> Any:
    with cautions.collecting():  # A mask's voxel size does not matter.
        volume = io.read(path, lazy=is_lazy)
    # A mask in colours counts where it is not black.
    return volume.data[..., :3].any(axis=-1) if is_rgb(volume) else volume.data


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

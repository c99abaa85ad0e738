"""The `napari-aniso` command."""

import dataclasses
import inspect
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from tqdm import tqdm
from typer import Argument, Option

from . import io
from ._core import checks, directions
from ._core.compiled import ahead
from ._core.errors import logger, report_error
from ._core.execution import cautions
from .batch import Recipe, Step
from .batch._internal import (
    FIELD,
    Result,
    as_sample,
    content_of,
    run_on_file,
    save_summary,
    targets_for,
)
from .diffusion._internal import MODELS
from .display._internal import Sample, figures_in_words, fit_in_words, in_words, mesh_figures
from .fibers._internal import ESTIMATORS, KINDS, SPECIMENS, bins_for
from .io._internal import (
    IMAGE,
    MAPPED,
    STIFFNESS,
    TABLE,
    TRACES,
    formats_for,
    readable_name,
    series_in,
    shown_unit,
)
from .mechanics._internal import FIBRES, MATRICES, constituent_in, transform_in
from .study import Study

_app = typer.Typer(
    help="Anisotropic filters and fibre directions for 2D images and 3D volumes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_MODELS = {re.sub(r"(?<=.)([A-Z])", r"-\1", kind.__name__).lower(): kind for kind in MODELS}

_Inputs = Annotated[list[Path], Argument(help="Files, or folders of slices.")]
_Slices = Annotated[bool, Option("--slices", help="Take a volume as separate 2D slices.")]
_Diameter = Annotated[
    float | None, Option(help="Of the fibres, in the file's unit. Estimated if not given.")
]
_Polarity = Annotated[str | None, Option(help="bright or dark fibres. Found if not given.")]
_Kind = Annotated[
    str | None, Option(help=f"The kind of image: {', '.join(KINDS)}. Found if not given.")
]
_Method = Annotated[
    str | None,
    Option(help=f"{', '.join(ESTIMATORS)}. If not given, it and its scales suit the image."),
]
_Specimen = Annotated[
    str | None, Option(help="found, which leaves out air, padding and blobs, or all of the image.")
]
_Threshold = Annotated[
    float | None, Option(help="The grey value at the fibres' surface. By default it is local.")
]
_FIBER = Option(help=f"{', '.join(FIBRES)}, or the modulus in MPa and Poisson's ratio: 72000,0.22.")
_MATRIX = Option(help=f"{', '.join(MATRICES)}, or the modulus and Poisson's ratio: 3000,0.35.")
_Length = Annotated[
    float | None,
    Option(help="Of the fibres, in the unit of the other lengths. By default they are traced."),
]
_AspectRatio = Annotated[float | None, Option(help="The length over the diameter, in its place.")]
_Fraction = Annotated[float | None, Option(help="The fibres' share, in place of the measured one.")]
_Densities = Annotated[
    str | None, Option(help="Of fibre and matrix, such as 2.55,1.14, if --fraction is by mass.")
]
_MESH = Option(help="A finite-element mesh, such as .inp, .vtu, .msh or .bdf.")
_MeshUnit = Annotated[str, Option(help="The unit of the mesh's coordinates.")]


def _format_names(content: str) -> str:
    return ", ".join(one.name for one in formats_for(content))


@dataclasses.dataclass
class _Files:
    """The options that every command on files has."""

    inputs: _Inputs
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="A folder, or for one input a file. By default beside each input.",
        ),
    ] = None
    format: Annotated[
        str | None,
        Option(
            help=f"{_format_names(IMAGE)}; for measurements {_format_names(TABLE)}; "
            f"for traces {_format_names(TRACES)}; for a stiffness {_format_names(STIFFNESS)}; "
            f"for a mesh {_format_names(MAPPED)}."
        ),
    ] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results that exist.")] = False
    mask: Annotated[Path | None, Option(help="An image that is 0 where data does not count.")] = (
        None
    )
    spacing: Annotated[
        str | None, Option(help="The voxel size, such as 2,1,1, in place of the file's.")
    ] = None
    unit: Annotated[str | None, Option(help="The unit of the voxel size.")] = None
    series: Annotated[
        str | None,
        Option(help="Which image or data set of a file: its number from 0, or its name."),
    ] = None
    channel: Annotated[int | None, Option(help="Take only this channel, counted from 0.")] = None
    axes: Annotated[
        str | None, Option(help="The file's axes, such as zyx or tcyx, in place of its own.")
    ] = None
    shape: Annotated[str | None, Option(help="Of a raw file, such as 128,256,256 for z,y,x.")] = (
        None
    )
    dtype: Annotated[
        str | None, Option(help="Of a raw file, such as uint8, or '>u2' for big-endian.")
    ] = None
    offset: Annotated[int, Option(help="The bytes before a raw file's values.")] = 0
    chunked: Annotated[
        bool | None, Option("--chunked/--in-memory", help="By default, chunked above 256 MB.")
    ] = None
    workers: Annotated[int | None, Option(help="Threads; by default all cores.")] = None
    scheduler: Annotated[
        str | None, Option(help="The address of a dask.distributed scheduler.")
    ] = None
    verbose: Annotated[bool, Option("--verbose", help="Print the log, with tracebacks.")] = False


def _on_files(name: str, title: str | None = None) -> Callable:
    """Makes a command of a function that gives a recipe, by adding the options of `_Files`."""

    def register(build: Callable[..., Recipe]) -> None:
        shared, own = (inspect.signature(one).parameters for one in (_Files, build))

        def command(**values: Any) -> None:
            files = _Files(**{key: values.pop(key) for key in shared})
            with _printed_log(files.verbose):
                try:
                    recipe, path = build(**values), values.get("mesh")
                    mesh = _mesh_for(recipe, path, values.get("mesh_unit"))
                    failures = _run_all(recipe, files, title or values["recipe"].stem, mesh)
                except (ValueError, TypeError, OSError) as error:
                    typer.echo(f"Error: {report_error(error)}", err=True)
                    raise typer.Exit(2) from None
            raise typer.Exit(1 if failures else 0)

        parameters = [
            one.replace(kind=one.KEYWORD_ONLY) for one in (*own.values(), *shared.values())
        ]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        _app.command(name, help=build.__doc__)(command)

    return register


def _mesh_for(recipe: Recipe, path: Path | None, unit: str | None) -> Any:
    if path is None and any(step.operation == "on_mesh" for step in recipe.steps):
        raise ValueError("This recipe maps tensors onto a mesh. Name its file with --mesh.")
    with cautions.collecting():  # The mesh keeps its warnings, and each result shows them.
        return None if path is None else io.read_mesh(path, unit=unit)


def _step(operation: str, slices: bool = False, **arguments: Any) -> Step:
    """What the user did not give is left to the engine."""
    arguments["axes"] = "slices" if slices else None
    return Step(operation, {name: value for name, value in arguments.items() if value is not None})


def _numbers(name: str, text: str | None, kind: type = float) -> Any:
    try:
        values = (
            None if text is None else [kind(word) for word in re.split(r"[,x× ]+", text.strip())]
        )
    except ValueError:
        raise ValueError(
            f"--{name} must be numbers with commas between them, not {text!r}."
        ) from None
    return values[0] if values and len(values) == 1 else values


@_on_files("filter", "gaussian")
def _filter(
    sigma_along: Annotated[float, Option(help="In the file's unit.")],
    sigma_across: Annotated[float, Option(help="In the file's unit.")],
    angle: Annotated[float, Option(help="Degrees counter-clockwise from +x.")],
    elevation: Annotated[
        float | None, Option(help="Degrees toward +z. A volume needs it, or --slices.")
    ] = None,
    mode: Annotated[str | None, Option(help="The border, as in scipy.ndimage.")] = None,
    slices: _Slices = False,
) -> Recipe:
    """Smooth along one direction with an anisotropic Gaussian."""
    direction = angle if elevation is None else directions.from_angles(angle, elevation)
    return Recipe(
        [
            _step(
                "gaussian",
                slices,
                sigma_along=sigma_along,
                sigma_across=sigma_across,
                direction=direction,
                mode=mode,
            )
        ]
    )


def _analysis(method: str | None, slices: bool, **given: Any) -> Step:
    """Bad values are refused here, before any file is read."""
    if given["diameter"] is not None:
        checks.positive("--diameter", given["diameter"])
    choices = {"polarity": ("bright", "dark"), "kind": KINDS, "specimen": SPECIMENS}
    for name, options in choices.items():
        if given[name] is not None:
            checks.choice(f"--{name}", given[name], options)
    if method is not None:
        method = checks.choice("--method", method.replace("-", "_"), ESTIMATORS)
    return _step("analyze", slices, estimator=method, **given)


@_on_files("orient", "directions")
def _orient(
    diameter: _Diameter = None,
    method: _Method = None,
    polarity: _Polarity = None,
    kind: _Kind = None,
    specimen: _Specimen = None,
    threshold: _Threshold = None,
    slices: _Slices = False,
) -> Recipe:
    """Find the specimen, the fibres, and their direction at every voxel."""
    given = {"diameter": diameter, "polarity": polarity, "kind": kind, "specimen": specimen}
    return Recipe([_analysis(method, slices, **given, threshold=threshold)])


@_on_files("diffuse", "diffused")
def _diffuse(
    time: Annotated[float, Option(help="In the file's unit squared, or to the fourth power.")],
    model: Annotated[str, Option(help=", ".join(_MODELS))] = "edge-enhancing",
    contrast: Annotated[
        float | None, Option(help="The gradient above which edges are kept.")
    ] = None,
    sigma: Annotated[
        float | None, Option(help="The smoothing before edges are looked for.")
    ] = None,
    rho: Annotated[float | None, Option(help="How widely directions are averaged.")] = None,
    slices: _Slices = False,
) -> Recipe:
    """Run nonlinear diffusion. A recipe can set all of a model's fields."""
    fields = {
        name: value
        for name, value in (("contrast", contrast), ("sigma", sigma), ("rho", rho))
        if value is not None
    }
    chosen = _MODELS[checks.choice("--model", model.replace("_", "-"), _MODELS)](**fields)
    return Recipe([_step("diffuse", slices, model=chosen, time=time)])


@_on_files("measure", "measured")
def _measure(
    axis: Annotated[int | None, Option(help="A profile along this axis; 0 is z.")] = None,
    cell: Annotated[
        float | None, Option(help="A grid of cells this large, or the profile's step.")
    ] = None,
    diameter: _Diameter = None,
    method: _Method = None,
    polarity: _Polarity = None,
    kind: _Kind = None,
    specimen: _Specimen = None,
    threshold: _Threshold = None,
    segment: Annotated[
        bool, Option(help="Count only fibres, or else all of the specimen by its confidence.")
    ] = True,
    bin_width: Annotated[float | None, Option(help="Of the histogram, in degrees.")] = None,
    families: Annotated[
        bool, Option("--families", help="Measure each family of direction, as in a weave.")
    ] = False,
    pool: Annotated[bool, Option("--pool", help="Take all channels and times together.")] = False,
    slices: _Slices = False,
) -> Recipe:
    """Measure whole scans, or the results of orient."""
    given = {"diameter": diameter, "polarity": polarity, "kind": kind, "specimen": specimen}
    counting: dict[str, Any] = {} if segment else {"weights": "confidence", "whole_specimen": True}
    return Recipe(
        [
            _analysis(method, slices, **given, threshold=threshold),
            *[_step("families")] * families,
            _step(
                "measure",
                axis=axis,
                cell=cell,
                separate=[] if pool else None,
                bins=None if bin_width is None else bins_for(bin_width),
                **counting,
            ),
        ]
    )


@_on_files("trace", "fibres")
def _trace(
    diameter: _Diameter = None,
    polarity: _Polarity = None,
    kind: _Kind = None,
    specimen: _Specimen = None,
) -> Recipe:
    """Trace single fibres, for their lengths, diameters and curvatures."""
    given = {"diameter": diameter, "polarity": polarity, "kind": kind, "specimen": specimen}
    return Recipe([_analysis(None, False, **given), _step("trace", diameter=diameter)])


def _predicting(
    fiber: str,
    matrix: str,
    densities: str | None,
    diameter: float | None,
    axis: int | None = None,
    **given: Any,
) -> list[Step]:
    """Return the steps after the analysis. Fibres are traced only if their length is not given."""
    is_traced = given["length"] is None and given["aspect_ratio"] is None
    materials = {"fiber": constituent_in(fiber, FIBRES), "matrix": constituent_in(matrix, MATRICES)}
    return [
        _step("measure", axis=axis),
        *[_step("trace", diameter=diameter)] * is_traced,
        _step(
            "stiffness_of", False, **materials, **given, densities=_numbers("densities", densities)
        ),
    ]


@_on_files("stiffness", "stiffness")
def _stiffness(
    fiber: Annotated[str, _FIBER],
    matrix: Annotated[str, _MATRIX],
    length: _Length = None,
    aspect_ratio: _AspectRatio = None,
    fraction: _Fraction = None,
    densities: _Densities = None,
    axis: Annotated[int | None, Option(help="A profile along this axis; 0 is z.")] = None,
    diameter: _Diameter = None,
    polarity: _Polarity = None,
    specimen: _Specimen = None,
) -> Recipe:
    """Predict the elastic constants of scanned composites, in MPa."""
    analysis = _analysis(
        None, False, diameter=diameter, polarity=polarity, kind=None, specimen=specimen
    )
    given = {"length": length, "aspect_ratio": aspect_ratio, "fraction": fraction}
    return Recipe([analysis, *_predicting(fiber, matrix, densities, diameter, axis, **given)])


@_on_files("mesh", "mesh")
def _mesh(
    mesh: Annotated[Path, _MESH],
    mesh_unit: _MeshUnit = "mm",
    transform: Annotated[
        str | None, Option(help="From the mesh's x, y, z to the scan's: 16 numbers, row by row.")
    ] = None,
    window: Annotated[
        float | None, Option(help="Average smaller elements over this length.")
    ] = None,
    thickness: Annotated[
        float | None, Option(help="Of shells, in place of the mesh's own.")
    ] = None,
    layers: Annotated[int, Option(help="Through each shell.")] = 1,
    fill: Annotated[
        bool, Option("--fill", help="Fill elements with too few fibres from their neighbours.")
    ] = False,
    fiber: Annotated[str | None, _FIBER] = None,
    matrix: Annotated[str | None, _MATRIX] = None,
    length: _Length = None,
    aspect_ratio: _AspectRatio = None,
    fraction: _Fraction = None,
    densities: _Densities = None,
    polarity: _Polarity = None,
    specimen: _Specimen = None,
) -> Recipe:
    """Give each element of a mesh its tensor. All lengths are in the mesh's unit.

    Input for a solver needs --fiber and --matrix too.
    """
    steps = [_analysis(None, False, diameter=None, polarity=polarity, kind=None, specimen=specimen)]
    if (fiber is None) != (matrix is None):
        raise ValueError("Give both --fiber and --matrix, or neither.")
    if fiber is not None and matrix is not None:
        given = {"length": length, "aspect_ratio": aspect_ratio, "fraction": fraction}
        steps += _predicting(fiber, matrix, densities, None, None, **given)
    placing = transform_in(transform or "").tolist()
    options = {"window": window, "thickness": thickness, "layers": layers, "fill": fill}
    return Recipe([*steps, _step("on_mesh", False, transform=placing, **options)], mesh_unit)


@_on_files("run")
def _run(
    recipe: Annotated[Path, Argument(help="A recipe, as the widgets save it.")],
    mesh: Annotated[Path | None, _MESH] = None,
    mesh_unit: _MeshUnit = "mm",
) -> Recipe:
    """Run a recipe on each input."""
    return Recipe.load(recipe)


@contextmanager
def _printed_log(is_wanted: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(), logger.level
    if is_wanted:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs the cluster extra, which installs dask.distributed."
        ) from None
    with Client(address):
        yield


def _run_all(recipe: Recipe, files: _Files, title: str, mesh: Any) -> int:
    """Returns the number of inputs that failed."""
    options = {
        name: getattr(files, name) for name in ("unit", "dtype", "offset", "channel", "axes")
    }
    options["series"] = series_in(files.series or "")
    options |= {
        "spacing": _numbers("spacing", files.spacing),
        "shape": _numbers("shape", files.shape, int),
    }
    options["lazy"] = True if files.scheduler and files.chunked is None else files.chunked
    content = content_of(recipe.steps[-1]._entry.makes)
    usual = {IMAGE: "zarr" if files.chunked else "tif", MAPPED: "vtu"}
    kind = files.format or usual.get(content, "csv")
    is_summed = content in (TABLE, STIFFNESS) and len(files.inputs) > 1
    failures, targets = 0, targets_for(files.inputs, files.output, content, kind, title)
    samples = []
    with _cluster(files.scheduler):
        for source, target in zip(files.inputs, targets, strict=True):
            try:
                with (
                    _progress_bar(source.name) as progress,
                    warnings.catch_warnings(record=True) as remarks,
                    cautions.collecting() as doubts,
                ):
                    settings = files.mask, files.overwrite, files.workers, progress
                    result = run_on_file(
                        recipe,
                        source,
                        target,
                        *settings,
                        options,
                        partial(_tell, source),
                        mesh,
                        is_summed,
                    )
            except Exception as error:  # Whatever is wrong with one file, the others go on.
                samples.append(Sample(readable_name(source), failure=report_error(error)))
                typer.echo(f"Failed: {source}: {samples[-1].failure}", err=True)
                failures += 1
                continue
            samples += [as_sample(result, readable_name(source))] if is_summed else []
            for line in _findings(result):
                _tell(source, line)
            for doubt in cautions.merged(doubts, (_sentence_of(one.message) for one in remarks)):
                typer.echo(f"Warning: {source}: {doubt} [{doubt.code}]", err=True)
            if result.lacks_fibres:
                typer.echo(f"Failed: {source}: no fibres were found. See {target}.", err=True)
                failures += 1
            else:
                typer.echo(target)
    if is_summed:
        for path in save_summary(samples, targets[0].parent, title, files.overwrite):
            typer.echo(f"Summary: {path}", err=True)
    return failures


def _findings(result: Result) -> list[str]:
    """Return a line each for the choices, the fit and the traces' figures, where there are any."""
    found = result.value if hasattr(result.value, "_material") else result.items.get(FIELD)
    if found is None or result.lacks_fibres:
        return []
    done = Recipe._of(result)
    unit = shown_unit(done.unit or "")
    lines = [in_words(done.to_dict(), unit, found), fit_in_words(found)]
    if result.last != TRACES and found._material is not None:
        lines.append(figures_in_words(found._material._figures_in(unit), found.warnings))
    if result.last == TRACES:
        figures = {
            name: one for name, one in found.summary(unit).items() if not name.startswith("a_")
        }
        lines.append(figures_in_words(figures, found.warnings))
    if (stiffness := result.items.get(STIFFNESS)) is not None:
        lines.append(figures_in_words(stiffness.summary(), stiffness.warnings))
    if result.last == MAPPED:
        lines.append(
            ", ".join(f"{name} {one:.9g}" for name, one in mesh_figures(result.value).items())
        )
    return [line for line in lines if line]


def _sentence_of(message: Warning | str) -> str:
    """Return the text of a raised warning. One of ours, as from another thread, keeps its code."""
    first = next(iter(getattr(message, "args", ())), None)
    return first if isinstance(first, cautions.Caution) else str(message)


def _tell(source: Path, text: str) -> None:
    tqdm.write(f"{source}: {text}", sys.stderr)


@contextmanager
def _progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    with tqdm(
        total=1,
        desc=name,
        leave=False,
        disable=None,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    ) as bar:

        def show(done: int, total: int) -> None:
            if done / total < bar.n:  # A chunked run has a bar for each stage.
                bar.reset()
            bar.update(done / total - bar.n)

        yield show


@_app.command("study")
def _study(
    file: Annotated[Path, Argument(help="A study (.aniso). It is made if it does not exist.")],
    inputs: Annotated[list[Path] | None, Argument(help="Images to add to it.")] = None,
    group: Annotated[str | None, Option(help="The group of those images.")] = None,
    recipe: Annotated[
        Path | None, Option(help="Measure all samples again, with this recipe.")
    ] = None,
    same_choices: Annotated[
        bool, Option("--same-choices", help="Give all samples the choices of the first.")
    ] = False,
    report: Annotated[
        Path | None, Option(help="Write a report (.html) or a table (.csv, .groups.csv).")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that report.")] = False,
    workers: Annotated[int | None, Option(help="Threads; by default all cores.")] = None,
) -> None:
    """Add images to a study, measure those without figures, and save it for the viewer."""
    try:
        with cautions.collecting() as doubts:
            study = Study.open(file) if file.exists() else Study()
            study._add_new(inputs or (), group)
            steps = None if recipe is None else Recipe.load(recipe)
            # A name that cannot be written is refused before the work, and a stop keeps the rest.
            study.save(file)
            try:
                with _progress_bar(file.name) as progress:
                    is_all = steps is not None or same_choices
                    chosen = [one for one in study.samples if is_all or one._summary is None]
                    options = {
                        "same_choices": same_choices,
                        "workers": workers,
                        "progress": progress,
                    }
                    study.run(steps, samples=chosen, **options)  # type: ignore[arg-type]
                study._take_corrections(workers)
            finally:
                study.save(file)
            if report is not None:
                study.report(report, overwrite=overwrite)
    except (ValueError, TypeError, OSError) as error:
        typer.echo(f"Error: {report_error(error)}", err=True)
        raise typer.Exit(2) from None
    # A changed source stands among its sample's own warnings.
    for doubt in (one for one in doubts if one.code != "source_changed"):
        typer.echo(f"Warning: {doubt} [{doubt.code}]", err=True)
    for sample in study.samples:
        for doubt in map(cautions.coded, getattr(sample._reported.summary, "warnings", ())):
            typer.echo(f"Warning: {sample.name}: {doubt} [{doubt.code}]", err=True)
        if sample.failure:
            typer.echo(f"Failed: {sample.name}: {sample.failure}", err=True)
    typer.echo(file)
    raise typer.Exit(int(any(one.failure for one in study.samples)))


@_app.command("compile")
def _compile() -> None:
    """Compile the analysis and the tracing now, so that their first run does not wait for it."""
    ahead.compile_all()


@_app.command("demo")
def _demo(
    screenshot: Annotated[
        Path | None, Option(help="Save a picture of the window here, and quit.")
    ] = None,
) -> None:
    """Open napari on a sample volume with its direction map."""
    try:
        from .widgets._internal import show
    except ImportError as error:
        typer.echo(f"The demo needs Qt, for example from `pip install PyQt6`: {error}", err=True)
        raise typer.Exit(1) from None
    show(screenshot)
    if screenshot is not None:
        typer.echo(f"Saved {screenshot}")


def main() -> None:
    # A file's name may hold what the terminal's encoding lacks.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    ahead.allow()
    _app()

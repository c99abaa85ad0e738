"""Running a recipe on each input of a command."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import typer

from .. import io
from .._core.errors import report_error
from .._core.execution import cautions
from ..batch import Recipe
from ..batch._internal import (
    as_sample,
    content_of,
    run_on_file,
    save_summary,
    targets_for,
)
from ..display._internal import Sample
from ..io._internal import (
    IMAGE,
    MAPPED,
    STIFFNESS,
    TABLE,
    readable_name,
    series_in,
)
from ._messages import findings, printed_log, progress_bar, sentence_of, tell
from ._options import Files, numbers

app = typer.Typer(
    help="Anisotropic filters and fibre directions for 2D images and 3D volumes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def on_files(name: str, title: str | None = None) -> Callable:
    """Makes a command of a function that gives a recipe, by adding the options of `Files`."""

    def register(build: Callable[..., Recipe]) -> None:
        shared, own = (inspect.signature(one).parameters for one in (Files, build))

        def command(**values: Any) -> None:
            files = Files(**{key: values.pop(key) for key in shared})
            with printed_log(files.verbose):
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
        app.command(name, help=build.__doc__)(command)

    return register


def _mesh_for(recipe: Recipe, path: Path | None, unit: str | None) -> Any:
    if path is None and any(step.operation == "on_mesh" for step in recipe.steps):
        raise ValueError("This recipe maps tensors onto a mesh. Name its file with --mesh.")
    with cautions.collecting():  # The mesh keeps its warnings, and each result shows them.
        return None if path is None else io.read_mesh(path, unit=unit)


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


def _run_all(recipe: Recipe, files: Files, title: str, mesh: Any) -> int:
    """Returns the number of inputs that failed."""
    options = {
        name: getattr(files, name) for name in ("unit", "dtype", "offset", "channel", "axes")
    }
    options["series"] = series_in(files.series or "")
    options |= {
        "spacing": numbers("spacing", files.spacing),
        "shape": numbers("shape", files.shape, int),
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
                    progress_bar(source.name) as progress,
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
                        partial(tell, source),
                        mesh,
                        is_summed,
                    )
            except Exception as error:  # Whatever is wrong with one file, the others go on.
                samples.append(Sample(readable_name(source), failure=report_error(error)))
                typer.echo(f"Failed: {source}: {samples[-1].failure}", err=True)
                failures += 1
                continue
            samples += [as_sample(result, readable_name(source))] if is_summed else []
            for line in findings(result):
                tell(source, line)
            for doubt in cautions.merged(doubts, (sentence_of(one.message) for one in remarks)):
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

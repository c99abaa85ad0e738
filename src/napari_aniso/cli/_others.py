"""The commands that have no recipe of their own."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .._core.compiled import ahead
from .._core.errors import report_error
from .._core.execution import cautions
from ..batch import Recipe
from ..study import Study
from ._files import app
from ._messages import progress_bar


@app.command("study")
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
                with progress_bar(file.name) as progress:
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


@app.command("compile")
def _compile() -> None:
    """Compile the analysis and the tracing now, so that their first run does not wait for it."""
    ahead.compile_all()


@app.command("demo")
def _demo(
    screenshot: Annotated[
        Path | None, Option(help="Save a picture of the window here, and quit.")
    ] = None,
) -> None:
    """Open napari on a sample volume with its direction map."""
    try:
        from ..widgets._internal import show
    except ImportError as error:
        typer.echo(f"The demo needs Qt, for example from `pip install PyQt6`: {error}", err=True)
        raise typer.Exit(1) from None
    show(screenshot)
    if screenshot is not None:
        typer.echo(f"Saved {screenshot}")

"""The `napari-aniso` command."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _about() -> None:
    """Anisotropic filters and fibre directions for 2D images and 3D volumes."""


@app.command()
def demo(
    screenshot: Annotated[
        Path | None, typer.Option(help="Save a picture of the window here, and quit.")
    ] = None,
) -> None:
    """Open napari on a sample volume with its direction map."""
    try:
        from .widgets._demo import demo as show
    except ImportError as error:
        typer.echo(f"The demo needs Qt, for example from `pip install PyQt6`: {error}", err=True)
        raise typer.Exit(1) from None
    show(screenshot)
    if screenshot is not None:
        typer.echo(f"Saved {screenshot}")


def main() -> None:
    app()

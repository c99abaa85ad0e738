"""The options that several commands share."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..fibers._internal import ESTIMATORS, KINDS
from ..io._internal import (
    IMAGE,
    MAPPED,
    STIFFNESS,
    TABLE,
    TRACES,
    formats_for,
)
from ..mechanics._internal import FIBRES, MATRICES

Inputs = Annotated[list[Path], Argument(help="Files, or folders of slices.")]
Slices = Annotated[bool, Option("--slices", help="Take a volume as separate 2D slices.")]
Diameter = Annotated[
    float | None, Option(help="Of the fibres, in the file's unit. Estimated if not given.")
]
Polarity = Annotated[str | None, Option(help="bright or dark fibres. Found if not given.")]
Kind = Annotated[
    str | None, Option(help=f"The kind of image: {', '.join(KINDS)}. Found if not given.")
]
Method = Annotated[
    str | None,
    Option(help=f"{', '.join(ESTIMATORS)}. If not given, it and its scales suit the image."),
]
Specimen = Annotated[
    str | None, Option(help="found, which leaves out air, padding and blobs, or all of the image.")
]
Threshold = Annotated[
    float | None, Option(help="The grey value at the fibres' surface. By default it is local.")
]
FIBER = Option(help=f"{', '.join(FIBRES)}, or the modulus in MPa and Poisson's ratio: 72000,0.22.")
MATRIX = Option(help=f"{', '.join(MATRICES)}, or the modulus and Poisson's ratio: 3000,0.35.")
Length = Annotated[
    float | None,
    Option(help="Of the fibres, in the unit of the other lengths. By default they are traced."),
]
AspectRatio = Annotated[float | None, Option(help="The length over the diameter, in its place.")]
Fraction = Annotated[float | None, Option(help="The fibres' share, in place of the measured one.")]
Densities = Annotated[
    str | None, Option(help="Of fibre and matrix, such as 2.55,1.14, if --fraction is by mass.")
]
MESH = Option(help="A finite-element mesh, such as .inp, .vtu, .msh or .bdf.")
MeshUnit = Annotated[str, Option(help="The unit of the mesh's coordinates.")]


def _format_names(content: str) -> str:
    return ", ".join(one.name for one in formats_for(content))


@dataclasses.dataclass
class Files:
    """The options that every command on files has."""

    inputs: Inputs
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


def numbers(name: str, text: str | None, kind: type = float) -> Any:
    try:
        values = (
            None if text is None else [kind(word) for word in re.split(r"[,x× ]+", text.strip())]
        )
    except ValueError:
        raise ValueError(
            f"--{name} must be numbers with commas between them, not {text!r}."
        ) from None
    return values[0] if values and len(values) == 1 else values

"""The commands that make a recipe of their options, and run it on files."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .._core import checks, directions
from ..batch import Recipe, Step
from ..diffusion._internal import MODELS
from ..fibers._internal import ESTIMATORS, KINDS, SPECIMENS, bins_for
from ..mechanics._internal import FIBRES, MATRICES, constituent_in, transform_in
from ._files import on_files
from ._options import (
    FIBER,
    MATRIX,
    MESH,
    AspectRatio,
    Densities,
    Diameter,
    Fraction,
    Kind,
    Length,
    MeshUnit,
    Method,
    Polarity,
    Slices,
    Specimen,
    Threshold,
    numbers,
)

_MODELS = {re.sub(r"(?<=.)([A-Z])", r"-\1", kind.__name__).lower(): kind for kind in MODELS}


def _step(operation: str, slices: bool = False, **arguments: Any) -> Step:
    """What the user did not give is left to the engine."""
    arguments["axes"] = "slices" if slices else None
    return Step(operation, {name: value for name, value in arguments.items() if value is not None})


@on_files("filter", "gaussian")
def _filter(
    sigma_along: Annotated[float, Option(help="In the file's unit.")],
    sigma_across: Annotated[float, Option(help="In the file's unit.")],
    angle: Annotated[float, Option(help="Degrees counter-clockwise from +x.")],
    elevation: Annotated[
        float | None, Option(help="Degrees toward +z. A volume needs it, or --slices.")
    ] = None,
    mode: Annotated[str | None, Option(help="The border, as in scipy.ndimage.")] = None,
    slices: Slices = False,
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


@on_files("orient", "directions")
def _orient(
    diameter: Diameter = None,
    method: Method = None,
    polarity: Polarity = None,
    kind: Kind = None,
    specimen: Specimen = None,
    threshold: Threshold = None,
    slices: Slices = False,
) -> Recipe:
    """Find the specimen, the fibres, and their direction at every voxel."""
    given = {"diameter": diameter, "polarity": polarity, "kind": kind, "specimen": specimen}
    return Recipe([_analysis(method, slices, **given, threshold=threshold)])


@on_files("diffuse", "diffused")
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
    slices: Slices = False,
) -> Recipe:
    """Run nonlinear diffusion. A recipe can set all of a model's fields."""
    fields = {
        name: value
        for name, value in (("contrast", contrast), ("sigma", sigma), ("rho", rho))
        if value is not None
    }
    chosen = _MODELS[checks.choice("--model", model.replace("_", "-"), _MODELS)](**fields)
    return Recipe([_step("diffuse", slices, model=chosen, time=time)])


@on_files("measure", "measured")
def _measure(
    axis: Annotated[int | None, Option(help="A profile along this axis; 0 is z.")] = None,
    cell: Annotated[
        float | None, Option(help="A grid of cells this large, or the profile's step.")
    ] = None,
    diameter: Diameter = None,
    method: Method = None,
    polarity: Polarity = None,
    kind: Kind = None,
    specimen: Specimen = None,
    threshold: Threshold = None,
    segment: Annotated[
        bool, Option(help="Count only fibres, or else all of the specimen by its confidence.")
    ] = True,
    bin_width: Annotated[float | None, Option(help="Of the histogram, in degrees.")] = None,
    families: Annotated[
        bool, Option("--families", help="Measure each family of direction, as in a weave.")
    ] = False,
    pool: Annotated[bool, Option("--pool", help="Take all channels and times together.")] = False,
    slices: Slices = False,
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


@on_files("trace", "fibres")
def _trace(
    diameter: Diameter = None,
    polarity: Polarity = None,
    kind: Kind = None,
    specimen: Specimen = None,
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
            "stiffness_of", False, **materials, **given, densities=numbers("densities", densities)
        ),
    ]


@on_files("stiffness", "stiffness")
def _stiffness(
    fiber: Annotated[str, FIBER],
    matrix: Annotated[str, MATRIX],
    length: Length = None,
    aspect_ratio: AspectRatio = None,
    fraction: Fraction = None,
    densities: Densities = None,
    axis: Annotated[int | None, Option(help="A profile along this axis; 0 is z.")] = None,
    diameter: Diameter = None,
    polarity: Polarity = None,
    specimen: Specimen = None,
) -> Recipe:
    """Predict the elastic constants of scanned composites, in MPa."""
    analysis = _analysis(
        None, False, diameter=diameter, polarity=polarity, kind=None, specimen=specimen
    )
    given = {"length": length, "aspect_ratio": aspect_ratio, "fraction": fraction}
    return Recipe([analysis, *_predicting(fiber, matrix, densities, diameter, axis, **given)])


@on_files("mesh", "mesh")
def _mesh(
    mesh: Annotated[Path, MESH],
    mesh_unit: MeshUnit = "mm",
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
    fiber: Annotated[str | None, FIBER] = None,
    matrix: Annotated[str | None, MATRIX] = None,
    length: Length = None,
    aspect_ratio: AspectRatio = None,
    fraction: Fraction = None,
    densities: Densities = None,
    polarity: Polarity = None,
    specimen: Specimen = None,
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


@on_files("run")
def _run(
    recipe: Annotated[Path, Argument(help="A recipe, as the widgets save it.")],
    mesh: Annotated[Path | None, MESH] = None,
    mesh_unit: MeshUnit = "mm",
) -> Recipe:
    """Run a recipe on each input."""
    return Recipe.load(recipe)

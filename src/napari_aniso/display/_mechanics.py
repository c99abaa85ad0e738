"""Plots and words for a stiffness, and for tensors on a mesh."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import directions
from .._core.execution.cautions import DIRECTIONS, STIFFNESS
from ..mechanics import Stiffness, TransverselyIsotropic
from ..mechanics._internal import (
    COVERAGE,
    DIFFERENCE,
    FEW_FIBRES,
    FILLED,
    SIMULATED,
    by_element,
    through_thickness,
)
from ._marks import marked_caption
from ._plots import LINE_COLOURS, Drawing, add_key, single_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STIFFNESS_METHOD = (
    "The stiffness was predicted by the model of Mori and Tanaka (1973) for straight, solid, "
    "well-bonded fibres of one aspect ratio, and averaged with the measured fourth-order tensor. "
    "Its standard errors hold the sampling of the directions, the fraction and the length, and no "
    "error of the model or of the materials' constants."
)
MORI = (
    "Mori and Tanaka (1973), Average stress in matrix and average elastic energy of materials with "
    "misfitting inclusions, Acta Metallurgica 21, 571–574."
)
MESH_METHOD = "Each element of the mesh got the mean tensor of the fibre voxels that it holds."
# For each plane of the polar plot: the components of a vector at 0° and at 90°, in axis order.
_PLANES: dict[str, tuple[Any, Any]] = {
    "x–y": ([0, 0, 1], directions.from_angles(90, 0)),
    "x–z": ([0, 0, 1], [1, 0, 0]),
    "y–z": ([0, 1, 0], [1, 0, 0]),
}


def materials_in_words(stiffness: Stiffness) -> str:
    def constants(material: Any) -> str:
        if isinstance(material, TransverselyIsotropic):
            return ", ".join(
                f"{name.replace('_', ' ')} {one:g}" for name, one in vars(material).items()
            )
        return f"modulus {material[0]:g}, Poisson's ratio {material[1]:g}"

    model = stiffness._model
    return f"Fibre: {constants(model.fiber)}. Matrix: {constants(model.matrix)}. Moduli in MPa."


def mesh_figures(mesh: Any) -> dict[str, Any]:
    """Return how many elements got a tensor, and how far it is from the mesh's own."""
    is_covered = by_element(mesh, COVERAGE).max(axis=1) > 0
    figures: dict[str, Any] = {"elements": len(is_covered), "in the scan": int(is_covered.sum())}
    for caption, name in (("with too few fibres", FEW_FIBRES), ("filled", FILLED)):
        figures[caption] = int(by_element(mesh, name).any(axis=1).sum())
    if DIFFERENCE in mesh.cell_data:
        gaps = by_element(mesh, DIFFERENCE)[by_element(mesh, FEW_FIBRES) == 0]
        gaps = gaps[np.isfinite(gaps)]
        figures["median difference to its own tensors"] = (
            float(np.median(gaps)) if len(gaps) else np.nan
        )
    return figures


def mechanics_plots(stiffness: Stiffness | None, mesh: Any, unit: str) -> dict[str, Drawing]:
    """Return what draws each plot that they have, by its caption."""
    plots: dict[str, Drawing] = {}
    if stiffness is not None:
        plots["modulus by direction"] = partial(_draw_polar, stiffness)
        if len(stiffness._parts) == 1:
            plots["modulus through the thickness"] = partial(_draw_profile, stiffness, unit)
    if mesh is not None:
        plots["tensors through the mesh"] = partial(_draw_tensors, mesh)
    return plots


def _draw_polar(stiffness: Stiffness, figure: "Figure", ink: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes: Any = figure.add_axes((0.08, 0.1, 0.56, 0.8), projection="polar", facecolor="none")
    angles = np.linspace(0, 2 * np.pi, 361)
    for (name, (first, second)), colour in zip(_PLANES.items(), LINE_COLOURS, strict=False):
        ways = np.outer(np.cos(angles), first) + np.outer(np.sin(angles), second)
        axes.plot(angles, stiffness.young_along(ways) / 1000, color=colour, label=name)
    axes.set_thetagrids([0, 90, 180, 270])
    axes.set_rlabel_position(-45)
    axes.set_ylim(0)
    axes.set_yticks(MaxNLocator(3).tick_values(*axes.get_ylim())[1:])
    axes.tick_params(colors=ink, labelsize=7, pad=-2)
    axes.grid(color=ink, alpha=0.25)
    axes.spines["polar"].set(color=ink, alpha=0.5)
    title = marked_caption("Young's modulus\n(GPa) in the plane", stiffness.warnings, STIFFNESS)
    key = figure.legend(
        loc="upper right", frameon=False, labelcolor=ink, fontsize=8, title=title, title_fontsize=8
    )
    key.get_title().set_color(ink)
    figure.text(0.98, 0.04, "0° is the plane's\nfirst axis", color=ink, fontsize=7, ha="right")


def _draw_profile(stiffness: Stiffness, unit: str, figure: "Figure", ink: str) -> None:
    (caption, places), *constants = stiffness._columns(unit).items()
    label = marked_caption("Young's modulus (GPa)", stiffness.warnings, STIFFNESS)
    axes = single_axes(figure, ink, caption, label)
    for (name, values), colour in zip(constants[:3], LINE_COLOURS, strict=False):
        axes.plot(places, values / 1000, ".-", ms=3, color=colour, label=name.partition(" ")[0])
    axes.set_ylim(0)
    add_key(axes, ink)


def _draw_tensors(mesh: Any, figure: "Figure", ink: str) -> None:
    caption, places, means = through_thickness(mesh)
    caption += f" ({getattr(mesh, 'unit', 'mm')})" * (caption != "layer")
    is_compared = f"{SIMULATED}_a_xx" in means
    label = "tensor" + " (dashed: simulated)" * is_compared
    axes = single_axes(figure, ink, caption, marked_caption(label, mesh.warnings, DIRECTIONS))
    for name, colour in zip(("a_xx", "a_yy", "a_zz", "a_xy"), LINE_COLOURS, strict=True):
        axes.plot(places, means[name], ".-", ms=3, color=colour, label=name)
        if is_compared:
            axes.plot(places, means[f"{SIMULATED}_{name}"], "--", lw=1, color=colour)
    axes.set_ylim(top=1)
    add_key(axes, ink)

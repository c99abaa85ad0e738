"""Plots of measurements, in the colours of the direction map."""

import io
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import directions
from ..fibers import Measurements
from ._colours import direction_colours
from ._legend import label_disc
from ._plots import ANGLE_TICKS, Drawing, add_key, single_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# The map's red and cyan, darkened to show on white; the z axis is white in the map.
_AXIS_COLOURS = {"x": "#e03030", "y": "#00aab4", "z": "#909090"}
_ARC_POINTS = 6


def plots_for(measurements: Measurements, unit: str) -> dict[str, Drawing]:
    """Those that suit the measurements, the most telling first."""
    plots: dict[str, Drawing] = {}
    if measurements.kind == "profile":
        plots["profile"] = partial(_draw_profile, measurements, unit)
    plots["histogram"] = partial(_draw_histogram, measurements.pooled())
    if len(measurements.axes) == 3:
        plots["pole figure"] = partial(_draw_pole_figure, measurements.pooled())
    return plots


def figure_bytes(drawing: Drawing, kind: str) -> bytes:
    from matplotlib.figure import Figure

    figure, file = Figure((3.6, 2.5)), io.BytesIO()
    drawing(figure, "black")
    figure.savefig(file, format=kind, dpi=300)
    return file.getvalue()


def _draw_histogram(whole: Measurements, figure: "Figure", ink: str) -> None:
    axes, (counts, edges) = (
        single_axes(figure, ink, "angle in the yx plane (°)", "share (%)"),
        whole.histogram,
    )
    centres = (edges[1:] + edges[:-1]) / 2
    colours = direction_colours(directions.from_angles(centres))
    axes.bar(centres, 100 * counts / (counts.sum() or 1), np.diff(edges), color=colours)
    axes.set(xlim=(0, 180), xticks=ANGLE_TICKS)


def _draw_pole_figure(whole: Measurements, figure: "Figure", ink: str) -> None:
    """Each cell has its direction's colour, and is brighter the more fibres it holds."""
    density = np.nan_to_num(np.asarray(whole.pole_figure))
    heights = np.linspace(0, 1, len(density) + 1)[:, None]
    angles = np.linspace(0, 360, density.shape[1] * _ARC_POINTS + 1)
    down, right = np.moveaxis(
        np.sqrt(1 - heights)[..., None] * directions.from_angles(angles), -1, 0
    )
    middles = (
        (angles[1:] + angles[:-1]) / 2,
        np.degrees(np.arcsin((heights[1:] + heights[:-1]) / 2)),
    )
    top = max(float(density.max()), 2)
    shades = np.sqrt(density / top).repeat(_ARC_POINTS, axis=1)[..., None]
    axes = figure.add_axes((0, 0, 0.78, 1))
    axes.pcolormesh(
        right, -down, direction_colours(directions.from_angles(*middles)) * shades, rasterized=True
    )
    label_disc(axes, 3, ink, "#b0b0b0")
    key, levels = figure.add_axes((0.81, 0.15, 0.035, 0.7)), np.linspace(0, 1, 64)
    key.imshow(
        np.sqrt(levels)[:, None], cmap="gray", origin="lower", aspect="auto", extent=(0, 1, 0, top)
    )
    key.tick_params(
        colors=ink, labelsize=7, length=2, left=False, labelleft=False, right=True, labelright=True
    )
    key.set_xticks([])
    key.yaxis.set_label_position("right")
    key.set_ylabel("density (uniform = 1)", color=ink, fontsize=8)


def _draw_profile(profile: Measurements, unit: str, figure: "Figure", ink: str) -> None:
    axis = min(profile.edges, key=lambda one: one in profile._separate)
    label = f"{profile.axis_name(axis)} ({unit if axis in profile.axes else 'index'})"
    axes, places = single_axes(figure, ink, label, "tensor entry"), profile.centres(axis)

    def plot(values: np.ndarray, label: str, style: str, **look: Any) -> None:
        """Draw a line for each frame."""
        lines = np.moveaxis(values, list(profile.edges).index(axis), 0).reshape(len(places), -1)
        axes.plot(places, lines, style, **look)[0].set_label(label)

    for index, name in list(enumerate("zyx"[-len(profile.axes) :]))[::-1]:
        colour = _AXIS_COLOURS[name]
        plot(profile.tensor[..., index, index], f"a_{name}{name}", ".-", ms=3, color=colour)
    if np.isfinite(profile.fraction).any():
        plot(profile.fraction, "fibre fraction", "--", lw=1, color=ink)
    axes.set(ylim=(0, 1.02))
    add_key(axes, ink)

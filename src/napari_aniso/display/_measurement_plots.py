"""Plots of measurements, in the colours of the direction map."""

import io
import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import directions
from .._core.execution.cautions import DIRECTIONS
from ..fibers import Measurements
from ._colours import direction_colours
from ._legend import label_disc
from ._marks import in_doubt
from ._plots import ANGLE_TICKS, LINE_COLOURS, Drawing, add_key, single_axes, styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# The map's red and cyan, darkened to show on white; the z axis is white in the map.
_AXIS_COLOURS = {"x": "#e03030", "y": "#00aab4", "z": "#909090"}
_ARC_POINTS = 6


# In characters.
_TITLE_WIDTH = 62


def plots_for(measurements: Measurements, unit: str) -> dict[str, Drawing]:
    """Those that suit the measurements, the most telling first."""
    plots: dict[str, Drawing] = {}
    if measurements.kind == "profile":
        plots["profile"] = partial(_draw_profile, measurements, unit)
    if len(measurements._separate) == 1 and measurements.kind != "profile":
        plots["series"] = partial(_draw_series, measurements._by_frame(), unit)
    plots["histogram"] = partial(_draw_histogram, measurements.pooled())
    plots["rose"] = partial(_draw_rose, measurements.pooled())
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
    axes.set_title(
        textwrap.fill(peaks_in_words(whole), _TITLE_WIDTH),
        color=ink,
        fontsize=7,
        pad=3,
        loc="right",
    )


def peaks_in_words(measurements: Measurements) -> str:
    peaks = [
        f"{one.angle:.1f}° ± {one.width:.1f}° ({one.share:.0%})" for one in measurements.peaks()
    ]
    doubt = in_doubt(DIRECTIONS, measurements.warnings)
    listed = (" and " if len(peaks) < 3 else ", ").join(peaks)
    return f"peak{'s' * (len(peaks) > 1)} at {listed}{doubt}" * bool(peaks)


def _draw_rose(whole: Measurements, figure: "Figure", ink: str) -> None:
    """A petal's area is in proportion to its share, so that no peak looks larger than it is."""
    counts, edges = whole.histogram
    centres = np.r_[edges[:-1], edges[:-1] + 180] + np.diff(edges)[0] / 2
    axes = figure.add_axes((0.1, 0.11, 0.8, 0.78), projection="polar", facecolor="none")
    colours = direction_colours(directions.from_angles(centres))
    axes.bar(np.radians(centres), np.sqrt(np.tile(counts, 2)), np.pi / len(counts), color=colours)
    axes.tick_params(colors=ink, labelsize=7, pad=-2)
    axes.spines[:].set_color(ink)
    axes.grid(alpha=0.3)
    axes.set_yticks([])


def _draw_series(frames: Measurements, unit: str, figure: "Figure", ink: str) -> None:
    (axis,) = frames.edges
    top = styled(figure.add_axes((0.18, 0.59, 0.78, 0.36)), ink, "", "angle (°)")
    bottom = styled(
        figure.add_axes((0.18, 0.17, 0.78, 0.36)), ink, frames._axis_label(axis, unit), "order"
    )
    top.tick_params(labelbottom=False)
    angles = frames.mean_angle.copy()
    angles[np.isfinite(angles)] = np.unwrap(angles[np.isfinite(angles)], period=180)
    look: dict[str, Any] = {"fmt": ".-", "ms": 3, "lw": 1, "color": LINE_COLOURS[0]}
    top.errorbar(frames.centres(axis), angles, frames.mean_angle_error, **look)
    bottom.errorbar(
        frames.centres(axis), frames.order_parameter, frames.order_parameter_error, **look
    )
    bottom.set(ylim=(0, 1.02))


def draw_boundary(table: dict[str, np.ndarray], unit: str, figure: "Figure", ink: str) -> None:
    """The band holds the middle half of the fibres."""
    axes = single_axes(figure, ink, f"distance from the boundary ({unit})", "angle to it (°)")
    distance, _, mean, lower, upper = table.values()
    axes.fill_between(distance, lower, upper, color=LINE_COLOURS[0], alpha=0.3, lw=0)
    axes.plot(distance, mean, ".-", ms=3, color=LINE_COLOURS[0])
    axes.set(ylim=(0, 90), yticks=(0, 30, 60, 90))


def _draw_pole_figure(whole: Measurements, figure: "Figure", ink: str) -> None:
    density = np.nan_to_num(np.asarray(whole.pole_figure))
    heights = np.linspace(0, 1, len(density) + 1)[:, None]
    angles = np.linspace(0, 360, density.shape[1] * _ARC_POINTS + 1)
    down, right = np.moveaxis(
        np.sqrt(1 - heights)[..., None] * directions.from_angles(angles), -1, 0
    )
    # On this scale a weak second family shows beside a sharp peak.
    from matplotlib.colors import PowerNorm

    axes, norm = figure.add_axes((0, 0, 0.78, 1)), PowerNorm(0.5, 0, max(float(density.max()), 2))
    cells = density.repeat(_ARC_POINTS, axis=1)
    mesh = axes.pcolormesh(right, -down, cells, cmap="YlGnBu", norm=norm, rasterized=True)
    label_disc(axes, 3, ink, "#505050")
    key = figure.colorbar(mesh, figure.add_axes((0.8, 0.15, 0.035, 0.7)))
    key.set_ticks(
        [one for one in (0, 0.5, 1, 2, 5, 10, 20, 50, 100) if one <= density.max() or one <= 2]
    )
    key.ax.tick_params(colors=ink, labelsize=7, length=2)
    key.set_label("density (uniform = 1)", color=ink, fontsize=8)


def _draw_profile(profile: Measurements, unit: str, figure: "Figure", ink: str) -> None:
    axis = min(profile.edges, key=lambda one: one in profile._separate)
    label = profile._axis_label(axis, unit)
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

"""Plots of statistics."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Readable on both themes, and with any kind of colour vision.
LINE_COLOURS = ("#3b9ddd", "#e69f00", "#2bb58c", "#cc79a7")
ANGLE_TICKS = (0, 45, 90, 135, 180)


def styled(axes: "Axes", ink: str, x_label: str = "", y_label: str = "") -> "Axes":
    axes.set_facecolor("none")
    axes.tick_params(colors=ink, labelsize=7, length=2, pad=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(ink)
    axes.set_xlabel(x_label, color=ink, fontsize=8, labelpad=2, parse_math=False)
    axes.set_ylabel(y_label, color=ink, fontsize=8, labelpad=2, parse_math=False)
    return axes


def single_axes(figure: "Figure", ink: str, x_label: str, y_label: str) -> "Axes":
    return styled(figure.add_axes((0.16, 0.2, 0.8, 0.66)), ink, x_label, y_label)


def add_key(axes: "Axes", ink: str) -> None:
    """Names the lines in one row above the plot."""
    axes.legend(
        loc="lower right", bbox_to_anchor=(1.04, 1), ncols=4, frameon=False, labelcolor=ink,
        fontsize=7, handlelength=1, handletextpad=0.3, columnspacing=0.8, borderaxespad=0,
    )  # fmt: skip


def draw_histograms(
    figure: "Figure", histograms: Mapping[str, tuple[np.ndarray, np.ndarray]], ink: str
) -> None:
    axes = single_axes(figure, ink, "angle (°)", "share (%)")
    for (name, (counts, edges)), colour in zip(histograms.items(), LINE_COLOURS, strict=False):
        axes.stairs(
            100 * counts / max(counts.sum(), 1), edges, label=name, color=colour, baseline=None
        )
    axes.set(xlim=(0, 180), ylim=(0, None), xticks=ANGLE_TICKS)
    add_key(axes, ink)

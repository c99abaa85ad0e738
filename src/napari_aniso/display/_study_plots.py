"""Plots of all samples of a study, in which those of a group share their colour."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.units import ANY_UNIT
from ._fonts import families_for
from ._plots import ANGLE_TICKS, single_axes
from ._study import Sample, in_common_units
from ._summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OVERLAYS = ("histogram", "diameters", "lengths", "profile")
_MOST_NAMED, _LONGEST_NAME = 8, 24
_SIZE_BINS = 30


class Curves(NamedTuple):
    """The x and y of each sample, by the name of its group or else its own."""

    x_label: str
    y_label: str
    lines: dict[str, list[tuple[np.ndarray, np.ndarray]]]


def curves_of(samples: Sequence[Sample], kind: str, angle_bins: int | None = None) -> Curves:
    """Return those of one of the `OVERLAYS`. Samples that lack it have none."""
    found = [
        (one.group or one.name, one.summary)
        for one in in_common_units(samples)
        if one.summary and getattr(one.summary, "angles" if kind == "histogram" else kind)
    ]
    summaries = [summary for _, summary in found]
    if kind == "histogram":
        labels = {("angle (°)", "share per degree (%)")}
        points = [_angle_curve(one, angle_bins or len(one.angles)) for one in summaries]
    elif kind == "profile":
        profiles = [(one.profile, one.unit) for one in summaries if one.profile]
        labels = {(one.caption.replace(ANY_UNIT, unit), "a_xx") for one, unit in profiles}
        points = [(np.array(one.places), np.array(one.values)) for one, _ in profiles]
    else:
        name = "traced length" if kind == "lengths" else "diameter"
        labels = {(f"{name} ({one.unit})", "share (%)") for one in summaries}
        points = _size_curves([getattr(one, kind) for one in summaries])
    if len(labels) > 1:
        what = "their axis or their unit" if kind == "profile" else "their unit"
        raise ValueError(f"The {kind.removesuffix('s')}s differ in {what}.")
    curves = Curves(*next(iter(labels), ("", "")), {})
    for (name, _), line in zip(found, points, strict=True):
        curves.lines.setdefault(name, []).append(line)
    return curves


def _angle_curve(summary: Summary, bins: int) -> tuple[np.ndarray, np.ndarray]:
    summed = np.r_[0, np.cumsum(summary.angles)]
    edges = np.linspace(0, 180, bins + 1)
    counts = np.diff(np.interp(edges, np.linspace(0, 180, len(summed)), summed))
    return (edges[1:] + edges[:-1]) / 2, 100 * counts / np.diff(edges) / (summed[-1] or 1)


def _size_curves(samples: list[tuple[float, ...]]) -> list[tuple[np.ndarray, np.ndarray]]:
    """All share their bins. These leave out the few largest, which would squeeze all others."""
    highest = max((float(np.quantile(one, 0.99)) for one in samples), default=0)
    edges = np.linspace(0, 1.15 * highest or 1, _SIZE_BINS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    return [(centres, 100 * np.histogram(one, edges)[0] / len(one)) for one in samples]


def set_ranges(axes: "Axes", kind: str) -> None:
    axes.set_ylim(0)
    if kind == "histogram":
        axes.set(xlim=(0, 180), xticks=ANGLE_TICKS)
    elif kind != "profile":
        axes.set_xlim(0)


def draw_overlay(samples: Sequence[Sample], kind: str, figure: "Figure", ink: str) -> None:
    """Draw each sample's "histogram" of angles, "diameters", "lengths" or "profile" of a_xx."""
    curves = curves_of(samples, kind)
    axes = single_axes(figure, ink, curves.x_label, curves.y_label)
    handles = []
    for number, lines in enumerate(curves.lines.values()):
        drawn = [axes.plot(x, y, lw=1, color=f"C{number % 10}")[0] for x, y in lines]
        handles.append(drawn[0])
    set_ranges(axes, kind)
    if 0 < len(handles) <= _MOST_NAMED:
        _add_names(axes, handles, list(curves.lines), ink)


def _add_names(axes: "Axes", handles: list[Any], names: list[str], ink: str) -> None:
    """A name that no installed font can draw is given by its place among the names."""
    look: dict[str, Any] = {"frameon": False, "fontsize": 6, "handlelength": 1, "labelcolor": ink}
    key = axes.legend(handles, [f"no. {k + 1}" for k in range(len(names))], **look)
    for text, name in zip(key.get_texts(), names, strict=True):
        if families := families_for(name[-_LONGEST_NAME:]):
            text.set(text=name[-_LONGEST_NAME:], fontfamily=families, parse_math=False)

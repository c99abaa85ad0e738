"""The plots of a study's report. Names stand in a key of HTML, so they show in any script."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._core.execution.cautions import DIAMETER, DIRECTIONS, LENGTH
from . import _html as html
from ._groups import Group, figures_of
from ._marks import marked_caption
from ._plots import LINE_COLOURS, styled
from ._study import Sample, in_common_units
from ._study_plots import Curves, curves_of, set_ranges

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (*LINE_COLOURS, "#d55e00", "#332288", "#999933", "#882255", "#117733", "#000000")
_GREY = "#909090"
# Bins of 5° show a peak, and are wide enough for many curves to be told apart.
_ANGLE_BINS = 36
# Each overlay's caption, and the kind of figure that it shows.
_OVERLAYS = {
    "histogram": ("Directions in the image's plane.", DIRECTIONS),
    "diameters": ("Diameters: a mat's widths, or those of cut or traced fibres.", DIAMETER),
    "lengths": ("Lengths of the traces, as far as they lie in the image.", LENGTH),
    "profile": ("Profiles of a_xx.", DIRECTIONS),
}


def plots_html(samples: Sequence[Sample], groups: Sequence[Group], figures: list[str]) -> str:
    """Return the key, the distributions, and a plot by group of each of the `figures`."""
    measured = in_common_units([one for one in samples if one.summary and one.summary.has_fibres])
    if not groups and len(measured) <= len(_COLOURS):
        measured = [one._replace(group=one.name) for one in measured]
    names = list(dict.fromkeys(one.group for one in measured if one.group))
    colours = {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(names)}
    key = [(f"{k}: {name}" if groups else name, colours[name]) for k, name in enumerate(names, 1)]
    key += [("without a group", _GREY)] * any(not one.group for one in measured)
    # A curve takes its sample's name if it has no group, and that name could be a group's.
    measured = [one._replace(name="") for one in measured]
    averaged = {group.name for group in groups if group.values}

    plots = []
    for kind, (caption, figure) in _OVERLAYS.items():
        for own in _sharing_axes(measured, kind):
            curves = curves_of(own, kind, _ANGLE_BINS)
            warnings = [text for one in own if one.summary for text in one.summary.warnings]
            drawing = partial(_draw_curves, curves, kind, colours, averaged)
            plots.append(html.figure(drawing, marked_caption(caption, warnings, figure)))
    for name in (one for one in figures if one in figures_of(groups)):
        warnings = [text for group in groups if name in group.values for text in group.warnings]
        drawing = partial(_draw_means, groups, name, colours)
        plots.append(html.figure(drawing, marked_caption(name[0].upper() + name[1:], warnings)))
    words = (
        "Thin lines and dots are samples. Thick lines are the groups' means, and the bars beside "
        "the dots their standard errors."
    )
    start = html.colour_key(key) + html.paragraph(words * bool(groups))
    return html.block("plots", start + "".join(plots)) if plots else ""


def _sharing_axes(samples: Sequence[Sample], kind: str) -> Iterator[list[Sample]]:
    """Yield those that have this overlay, apart for each unit and axis."""
    parts: dict[str, list[Sample]] = {}
    for one in samples:
        if (curves := curves_of([one], kind)).lines:
            parts.setdefault(curves.x_label, []).append(one)
    yield from parts.values()


def _axes(figure: "Figure", ink: str, x_label: str, y_label: str) -> "Axes":
    figure.set_size_inches(3.4, 2.1)
    figure.set_layout_engine("constrained")
    axes = styled(figure.add_subplot(), ink, x_label, y_label)
    axes.tick_params(labelsize=8)
    return axes


def _draw_curves(
    curves: Curves,
    kind: str,
    colours: dict[str, str],
    averaged: set[str],
    figure: "Figure",
    ink: str,
) -> None:
    axes = _axes(figure, ink, curves.x_label, curves.y_label)
    for name, lines in curves.lines.items():
        colour = colours.get(name, _GREY)
        # Profiles need not share their places, so they have no mean.
        has_mean = name in averaged and kind != "profile"
        for x, y in lines:
            axes.plot(x, y, color=colour, lw=0.6 if has_mean else 1, alpha=0.5 if has_mean else 1)
        if has_mean:
            mean = np.mean([y for _, y in lines], axis=0)
            axes.plot(lines[0][0], mean, color=colour, lw=1.8, zorder=3)
    set_ranges(axes, kind)


def _draw_means(
    groups: Sequence[Group], name: str, colours: dict[str, str], figure: "Figure", ink: str
) -> None:
    axes = _axes(figure, ink, "group", name)
    for place, group in enumerate(groups, 1):
        if (values := group.values.get(name)) is not None:
            places = place + np.linspace(-0.2, 0, len(values))
            axes.plot(places, values, "o", ms=3.5, color=colours[group.name])
            axes.errorbar(place + 0.15, values.mean(), group.error(name), fmt="k_", ms=9, capsize=2)
    axes.set(xlim=(0.4, len(groups) + 0.6), xticks=range(1, len(groups) + 1))
    axes.ticklabel_format(axis="y", useOffset=False)

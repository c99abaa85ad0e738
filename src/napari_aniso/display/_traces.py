"""Colours and histograms of traced fibres."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..fibers import Traces
from ..fibers._internal import looked_up
from ._colours import direction_colours
from ._marks import marked_caption
from ._plots import single_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("length", "diameter", "curvature")
# The brightness and the opacity of the fibres that are not selected.
_DIMMED = 0.15, 0.39
# The colour of each kind of end. People with a weakness for red and green can tell them apart.
END_COLOURS = {"true": "#ffffff", "hidden": "#56b4e9", "lost": "#ff5a1e"}


def traced_figures(traces: Traces, unit: str) -> dict[str, Any]:
    """Return the traces' summary, for a table in which "fibre fraction" is that of the voxels."""
    names = {"fibre fraction": "traced fraction"}
    return {names.get(name, name): value for name, value in traces.summary(unit).items()}


def _span(traces: Traces, name: str) -> tuple[float, float]:
    """Leave out the few largest, which would squeeze all others."""
    values = getattr(traces, name)
    return 0.0, float(np.quantile(values, 1 if name == "length" else 0.995) * 1.05 or 1) if len(
        values
    ) else 1.0


def _ramp(traces: Traces, name: str, values: np.ndarray) -> np.ndarray:
    """Return RGB from violet to yellow. It starts above black, where no fibre would show."""
    from matplotlib import colormaps

    low, high = np.quantile(getattr(traces, name), (0.02, 0.98)) if len(traces) else (0, 1)
    return colormaps["plasma"](0.2 + 0.8 * ((values - low) / (high - low or 1)).clip(0, 1))[:, :3]


def traces_picture(traces: Traces, by: str, selected: np.ndarray) -> Any:
    """Return RGBA by "direction" or by one of `FIGURES`, which is clear between the fibres.

    If some fibres are selected, the others dim.
    """
    colours = (
        direction_colours(traces.direction)
        if by == "direction"
        else _ramp(traces, by, getattr(traces, by))
    )
    shade = np.full((len(traces), 2), _DIMMED if len(selected) else 1.0)
    shade[selected] = 1
    table = np.vstack([np.zeros(4), np.c_[colours * shade[:, :1], shade[:, 1]]])
    return looked_up((255 * table + 0.5).astype(np.uint8), traces.labels)


def draw_distribution(traces: Traces, name: str, unit: str, figure: "Figure", ink: str) -> None:
    """The bars have the fibres' colours. Of lengths, fibres that are not whole are paler."""
    label = marked_caption(f"{name} ({'1/' * (name == 'curvature')}{unit})", traces.warnings)
    axes, edges = single_axes(figure, ink, label, "fibres"), np.linspace(*_span(traces, name), 31)
    values, centres = getattr(traces, name), (edges[1:] + edges[:-1]) / 2
    is_pale = ~np.isin(traces.ends, ("true", "closed")).all(axis=1) & (name == "length")
    whole, cut = (np.histogram(values[part], edges)[0] for part in (~is_pale, is_pale))
    colours = _ramp(traces, name, centres)
    axes.bar(centres, whole, np.diff(edges), color=colours)
    axes.bar(centres, cut, np.diff(edges), whole, color=colours, alpha=0.4)
    if is_pale.any():
        axes.set_title("pale: cut, hidden or lost", color=ink, fontsize=8, pad=2, loc="right")
    axes.set(xlim=edges[[0, -1]])

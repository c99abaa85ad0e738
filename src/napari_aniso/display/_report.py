"""The report on one sample."""

import json
import math
from collections.abc import Mapping
from functools import partial
from html import escape
from typing import Any

from .._core import tables
from .._core.execution import cautions
from .._core.tables import is_headline
from ..fibers import Measurements, Traces
from ..mechanics import Stiffness
from . import _html as html
from ._choices import evidence_in_words, fit_in_words, history_in_words
from ._legend import draw_legend
from ._marks import marked, marked_caption
from ._measurement_plots import peaks_in_words, plots_for
from ._mechanics import materials_in_words, mechanics_plots, mesh_figures
from ._methods import TRACING, methods_in_words
from ._traces import FIGURES, draw_distribution, traced_figures

_MOST_DECIMALS = 4
CONVENTIONS = (
    "The angle runs counter-clockwise from +x as seen on screen, from 0° to 180°, and the "
    "elevation from the yx plane toward +z. Components follow the array's axes, so y points down "
    "the image: "
    "fibres that rise to the right have a negative a_xy. The tensor a is the mean of v ⊗ v over "
    "the fibre voxels. The order parameter is 1 for parallel fibres and 0 for uniform directions."
)
_POLE_FIGURE = " The pole figure shows the hemisphere z ≥ 0 in equal-area projection."


def with_error(value: float, error: float, caption: str = "") -> str:
    """Return both to the error's second digit. A figure with a unit is never rounded to 0."""
    has_unit = _has_unit(caption)
    if not (math.isfinite(value) and 0 < error < math.inf):
        if math.isnan(value):
            return "–"
        return f"{(value if has_unit else round(value, 3)) + 0:.{4 if abs(value) < 1e4 else 6}g}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    if has_unit and decimals > 2 * _MOST_DECIMALS:
        return f"{value:.4g} ± {error:.2g}"
    decimals = decimals if has_unit else min(decimals, _MOST_DECIMALS)
    return f"{round(value, decimals) + 0:.{decimals}f} ± {error:.{decimals}f}"


def _has_unit(caption: str) -> bool:
    return caption.endswith(")") and not caption.endswith("(°)")


def joined_with_errors(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row's headline figures, each as one text with its error if it has one."""
    errors = {name.replace(" error", ""): one for name, one in row.items() if " error" in name}
    kept = {name: one for name, one in row.items() if " error" not in name and is_headline(name)}
    for name, one in kept.items():
        # Tables show four decimals, and in a large unit these would leave nothing.
        is_small = isinstance(one, float) and _has_unit(name) and 0 < abs(one) < 0.01
        if name in errors or is_small:
            kept[name] = with_error(one, errors.get(name, math.nan), name)
    return kept


def summary_with_errors(traces: Traces, unit: str) -> dict[str, Any]:
    """Return the traces' figures for people: each with its error, and marked if it is in doubt."""
    return marked(joined_with_errors(traced_figures(traces, unit)), traces.warnings)


def _meaningful(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Leave out the fractions that no row has, such as a mat's pore fraction."""
    unknown = [
        name
        for name in (rows[0] if rows else ())
        if " fraction" in name and all(math.isnan(row[name]) for row in rows)
    ]
    return [{name: one for name, one in row.items() if name not in unknown} for row in rows]


def _headline(whole: Measurements, unit: str) -> str:
    names = "xyz"[: len(whole.axes)]
    row = marked(joined_with_errors(_meaningful(whole.rows(unit))[0]))
    matrix = [[a, *(row[f"a_{min(a, b)}{max(a, b)}"] for b in names)] for a in names]
    others = [
        [name, one] for name, one in row.items() if not name.startswith(("a_", "eigen", tables.FIT))
    ]
    grids = html.grid([["a", *names], *matrix]) + html.grid([["", ""], *others])
    peaks = peaks_in_words(whole)
    return f'<div class="beside">{grids}</div>' + html.paragraph(
        peaks and f"The angle has its {peaks}, with the width as a standard deviation."
    )


def _groups(measurements: Measurements, unit: str) -> str:
    table = measurements.columns(unit)
    rows = _meaningful(tables.rows_of({name: one[:201] for name, one in table.items()}))
    joined = [marked(joined_with_errors(row), measurements.warnings) for row in rows]
    return html.tables(joined, list(table).index("voxels"), math.prod(measurements.shape))


def _traces_section(traces: Traces, unit: str) -> str:
    method = f"{TRACING} All figures below are those of the traces."
    figures = summary_with_errors(traces, unit)
    plots = (
        html.figure(partial(draw_distribution, traces, name, unit), name.capitalize())
        for name in FIGURES
    )
    return html.grid([["", ""], *figures.items()]) + html.paragraph(method) + "".join(plots)


def _figures_and_plots(figures: Mapping[str, Any], plots: Mapping[str, Any]) -> str:
    pictures = "".join(html.figure(one, name.capitalize()) for name, one in plots.items())
    return html.grid([["", ""], *figures.items()]) + html.block("plots", pictures)


def _stiffness_section(stiffness: Stiffness, unit: str) -> str:
    figures = marked(joined_with_errors(stiffness.summary()), stiffness.warnings)
    plots = mechanics_plots(stiffness, None, unit)
    return html.paragraph(materials_in_words(stiffness)) + _figures_and_plots(figures, plots)


def report_html(
    measurements: Measurements,
    title: str,
    maps: Mapping[str, Any],
    recipe: Any,
    unit: str,
    traces: Traces | None = None,
    stiffness: Stiffness | None = None,
    mesh: Any = None,
) -> str:
    def legend(figure: Any, ink: str) -> None:
        draw_legend(figure.add_axes((0, 0, 1, 1)), len(measurements.axes), ink)

    frames, plots = measurements._by_frame(), plots_for(measurements, unit)
    methods, references = methods_in_words(recipe, unit, measurements._has_mask)
    text = escape(json.dumps(recipe, ensure_ascii=False))
    warnings = cautions.merged(
        *(getattr(one, "warnings", ()) for one in (measurements, stiffness, mesh))
    )
    captions = {
        name: marked_caption(name.capitalize(), warnings, cautions.DIRECTIONS) for name in plots
    }
    sections = {
        "Warnings": html.warning_list(warnings, bool(cautions.concerned(warnings))),
        "Material and fit": html.paragraph(fit_in_words(measurements))
        + html.listing(evidence_in_words(measurements, unit), "ul"),
        "Single fibres": "" if traces is None else _traces_section(traces, unit),
        "Orientation, with standard errors": _groups(frames, unit)
        if frames.shape
        else _headline(frames, unit),
        "Stiffness": "" if stiffness is None else _stiffness_section(stiffness, unit),
        "On the mesh": ""
        if mesh is None
        else _figures_and_plots(mesh_figures(mesh), mechanics_plots(None, mesh, unit)),
        "Maps": "".join(html.figure(one, name) for name, one in maps.items()),
        "Plots, of all frames together" if frames.shape else "Plots": html.figure(
            legend, "Colour code"
        )
        + "".join(html.figure(one, captions[name]) for name, one in plots.items()),
        measurements.kind.capitalize(): _groups(measurements, unit)
        if measurements.kind != "whole"
        else "",
        "Methods": html.paragraph(methods) + html.listing(references, "ul"),
        "History": html.listing(history_in_words(recipe)),
        "Conventions": html.paragraph(CONVENTIONS + _POLE_FIGURE * ("pole figure" in plots)),
        "Recipe": f"<pre>{text}</pre>" if recipe else "",
    }
    sizes = " × ".join(f"{size:g}" for size in measurements.spacing)
    return html.page(title, f"Voxel size {sizes} {unit}.", sections)

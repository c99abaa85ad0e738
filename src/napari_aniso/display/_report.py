"""A self-contained HTML report."""

import base64
import io
import json
import math
from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np
from PIL import Image

from .. import __version__
from .._core.execution import lazy, tiles
from ..fibers import Measurements, Traces
from ..orientation import OrientationField
from ._choices import history_in_words, in_words
from ._colours import direction_map
from ._legend import draw_legend
from ._measurement_plots import figure_bytes, plots_for
from ._traces import FIGURES, draw_distribution

_MOST_ROWS, _MOST_PIXELS = 200, 800
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { overflow-wrap: anywhere } h2 { border-bottom: 1px solid #ccc }
figure { display: inline-block; margin: 0 1em 1em 0; vertical-align: top }
img { width: 340px; max-height: 340px; object-fit: contain } figcaption { color: #555 }
table { border-collapse: collapse; font-size: 13px } div, pre { overflow-x: auto }
.warnings { background: #fff3cd; border-left: 4px solid #d98e04; padding: .6em 2em }
td, th { padding: 2px 8px; text-align: right; border-bottom: 1px solid #ddd }
"""
_CONVENTIONS = (
    "The angle runs counter-clockwise from +x as seen on screen, from 0° to 180°, and the "
    "elevation from the yx plane toward +z. Components follow the array's axes, so y points down "
    "the image: "
    "fibres that rise to the right have a negative a_xy. The tensor a is the mean of v ⊗ v over "
    "the fibre voxels. The order parameter is 1 for parallel fibres and 0 for uniform directions. "
    "The "
    "pole figure shows the hemisphere z ≥ 0 in equal-area projection."
)


def middle_slices(field: OrientationField, brightness: Any = None) -> dict[str, np.ndarray]:
    """Direction maps through the middle of the image, in true proportion, by their captions."""
    shape, names, maps = (
        field.confidence.shape,
        dict(zip(field.axes, "zyx"[-len(field.axes) :], strict=True)),
        {},
    )
    for across in field.axes if len(field.axes) == 3 else [None]:
        shown = [axis for axis in field.axes if axis != across]
        box = tuple(
            part if axis in shown else slice(part.stop // 2, part.stop // 2 + 1)
            for axis, part in enumerate(tiles.whole(shape))
        )
        vectors, shade = (
            lazy.read(one, box)
            for one in (field.vectors, field.confidence if brightness is None else brightness)
        )
        picture = direction_map(OrientationField(vectors, shade, shade, field.spacing, field.axes))
        picture = np.moveaxis(picture, shown, (0, 1)).reshape(*(shape[axis] for axis in shown), 3)
        extent = np.array(
            [shape[axis] * field.spacing[field.axes.index(axis)] for axis in shown[::-1]]
        )
        width, height = (extent * _MOST_PIXELS / extent.max()).clip(1).astype(int).tolist()
        place = "" if across is None else f", slice {names[across]} = {shape[across] // 2}"
        maps[f"{names[shown[1]]} across, {names[shown[0]]} down{place}"] = np.asarray(
            Image.fromarray(picture).resize((width, height))
        )
    return maps


def _figure(png: bytes, caption: str) -> str:
    source, text = base64.b64encode(png).decode(), escape(caption)
    return (
        f'<figure><img alt="{text}" '
        f'src="data:image/png;base64,{source}"><figcaption>{text}</figcaption></figure>'
    )


def _png(picture: np.ndarray) -> bytes:
    Image.fromarray(picture).save(file := io.BytesIO(), "png")
    return file.getvalue()


def _table(measurements: Measurements, unit: str) -> str:
    columns = {
        name: values for name, values in measurements.columns(unit).items() if is_headline(name)
    }

    def row(tag: str, cells: Sequence[object]) -> str:
        texts = (
            ("–" if math.isnan(one) else f"{round(one, 4) + 0:.5g}")
            if isinstance(one, float)
            else str(one)
            for one in cells
        )
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"

    rows = zip(*(values[:_MOST_ROWS].tolist() for values in columns.values()), strict=True)
    count = math.prod(measurements.shape)
    more = f"<p>The first {_MOST_ROWS} of {count} rows. The CSV file has all.</p>" * (
        count > _MOST_ROWS
    )
    body = "".join(row("td", one) for one in rows)
    return f"<div><table>{row('th', list(columns))}{body}</table></div>{more}"


def _traces_section(traces: Traces, unit: str) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{'–' if math.isnan(value) else f'{value:.5g}'}</td></tr>"
        for name, value in traces.summary(unit).items()
    )
    drawings = {name: partial(draw_distribution, traces, name, unit) for name in FIGURES}
    plots = (_figure(figure_bytes(one, "png"), name.capitalize()) for name, one in drawings.items())
    return f"<figure><table>{rows}</table></figure>{''.join(plots)}"


def is_headline(column: str) -> bool:
    """All but the principal axes and the fourth-order tensor, which are for programs."""
    return not (column.startswith("axis ") and column[-1] in "xyz") and not (
        column.startswith("a_") and len(column) > 4
    )


def report_html(
    measurements: Measurements,
    title: str,
    maps: Mapping[str, np.ndarray],
    recipe: Any,
    unit: str,
    traces: Traces | None = None,
) -> str:
    ndim = len(measurements.axes)
    legend = figure_bytes(
        lambda figure, ink: draw_legend(figure.add_axes((0, 0, 1, 1)), ndim, ink), "png"
    )
    plots = plots_for(measurements, unit).items()
    sizes = " × ".join(f"{size:g}" for size in measurements.spacing)
    warnings = "".join(f"<li>{escape(one)}</li>" for one in measurements.warnings)
    choices = in_words(recipe, unit)
    history = "".join(f"<li>{escape(one)}</li>" for one in history_in_words(recipe))
    sections = {
        "Warnings": warnings and f'<ul class="warnings">{warnings}</ul>',
        "Single fibres": "" if traces is None else _traces_section(traces, unit),
        "Whole image": _table(measurements._by_frame(), unit)
        + (choices and f"<p>{escape(choices)}</p>"),
        "Maps": "".join(_figure(_png(one), name) for name, one in maps.items())
        + _figure(legend, "Colour code"),
        "Plots": "".join(
            _figure(figure_bytes(one, "png"), name.capitalize()) for name, one in plots
        ),
        measurements.kind.capitalize(): _table(measurements, unit)
        if measurements.kind != "whole"
        else "",
        "History": history and f"<ol>{history}</ol>",
        "Conventions": f"<p>{escape(_CONVENTIONS)}</p>",
        "Recipe": f"<pre>{escape(json.dumps(recipe, indent=1, ensure_ascii=False))}</pre>"
        if recipe
        else "",
    }
    body = "".join(f"<h2>{name}</h2>\n{content}\n" for name, content in sections.items() if content)
    return (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>\n"
        f"<p>Voxel size {sizes} {escape(unit)}. Made with napari-aniso "
        f"{__version__}.</p>\n{body}</html>\n"
    )

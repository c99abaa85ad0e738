"""The parts of a self-contained page that prints on A4. All text is escaped here."""

import base64
import io
import math
import re
import struct
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from PIL import Image

from ._marks import KEY, MARK, Marked
from ._measurement_plots import figure_bytes
from ._plots import Drawing

_MOST_ROWS, _MOST_COLUMNS = 200, 8
_MOST_SIDE_BY_SIDE = 5
_MOST_NAMES = 12
# A number as text, perhaps with its error, or the dash for one that is missing.
_NUMBER = re.compile(r"(< )?-?[0-9][0-9.e+-]*( ± .*)?|–|")
_STYLE = """
@page { size: A4; margin: 15mm; @bottom-right { content: counter(page); font-size: 10px } }
body { font: 14px/1.45 system-ui, sans-serif; max-width: 960px; margin: 2em auto; padding: 0 1em }
h1, h3, p, li, .text { overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; break-after: avoid }
figure { display: inline-block; width: 32%; margin: 0 1% 1em 0; vertical-align: top }
img { width: 100%; max-height: 320px; object-fit: contain }
figcaption { color: #555; font-size: 11px }
table { border-collapse: collapse; font-size: 12px; margin-bottom: 1em }
body { orphans: 1; widows: 1 } tr, figure { break-inside: avoid }
td, th { padding: 2px 6px; text-align: right; border-bottom: 1px solid #ddd }
th { overflow-wrap: break-word; max-width: 14em; vertical-align: bottom }
td:not(.text) { white-space: nowrap; font-variant-numeric: tabular-nums }
.text { text-align: left; min-width: 7em; max-width: 24em }
pre { white-space: pre-wrap; font-size: 11px }
.beside table { display: inline-table; margin-right: 3em; vertical-align: top; font-size: 14px }
.warnings { background: #fff3cd; border-left: 4px solid #d98e04; padding: .6em 2em }
td.doubtful { background: #fff3cd }
h2 + p, .plots p { break-after: avoid } p, li, .sample, .together { break-inside: avoid }
.plots figure { width: 49% } .keys figure { width: 28% } .keys { break-after: avoid }
.key span { display: inline-block; margin-right: 1.5em } .key b { margin-right: .3em }
.sample h3 { margin: 1.4em 0 0 } .sample p, .sample ul { margin: .4em 0 }
.row { display: flex; gap: 1em; align-items: flex-start }
.row figure { flex: 0 0 42%; margin: 0 } .row img { display: block; max-height: none }
.row table { font-size: .8em; margin: 0; flex: auto } .row td { padding: 1px 4px }
.bar { border-top: 4px solid; margin-top: 3px; white-space: nowrap }
@media print {
  body { margin: 0; padding: 0; font-size: 12px } table { font-size: 11px }
  img { max-height: 58mm }
}
"""


def page(title: str, lead: str, sections: Mapping[str, str]) -> str:
    """The sections' contents are HTML. Empty ones are left out."""
    body = "".join(f"<h2>{escape(name)}</h2>\n{one}\n" for name, one in sections.items() if one)
    return (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>\n{paragraph(lead)}\n{body}</html>\n"
    )


def paragraph(text: str) -> str:
    return text and f"<p>{escape(text)}</p>"


def listing(items: Sequence[str], tag: str = "ol", kind: str = "") -> str:
    inner = "".join(f"<li>{escape(one)}</li>" for one in items)
    return inner and f'<{tag} class="{kind}">{inner}</{tag}>'


def warning_list(sentences: Sequence[str], has_marks: bool) -> str:
    """Return the warnings, and the key to the marks if any figure has one."""
    return listing(sentences, "ul", "warnings") + paragraph(KEY * has_marks)


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def block(kind: str, content: str) -> str:
    """The content is HTML, and `kind` names its style."""
    return content and f'<div class="{kind}">{content}</div>\n'


def some_names(names: Sequence[str]) -> str:
    """Return the first few as plain text, and how many more there are."""
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more} more" * (more > 0)


def colour_key(entries: Sequence[tuple[str, str]]) -> str:
    """Return each name with a square of its colour."""
    squares = (
        f'<span><b style="color: {colour}">■</b>{escape(name)}</span>' for name, colour in entries
    )
    return f'<p class="key">{"".join(squares)}</p>'


def bar_length(width: float) -> float:
    """Return a round length for the scale bar of a picture that shows this width."""
    decade = 10 ** math.floor(math.log10(width / 3))
    return max(one * decade for one in (1, 2, 5) if one * decade <= width / 3 * 1.001)


def scaled_picture(png: bytes, width: float, unit: str, caption: str) -> str:
    """Return a picture that shows `width`, over its scale bar. It fits into a square."""
    columns, rows = struct.unpack(">II", png[16:24])  # A PNG file's header holds its size.
    length = bar_length(width)
    bar = f'<div class="bar" style="width: {length / width:.2%}">{length:g} {escape(unit)}</div>'
    share = min(columns / max(rows, 1), 1)
    return _captioned(f'<div style="width: {share:.2%}">{_image(png, caption)}{bar}</div>', caption)


def figure(content: np.ndarray | Drawing, caption: str) -> str:
    if isinstance(content, np.ndarray):
        Image.fromarray(content).save(file := io.BytesIO(), "png")
    png = file.getvalue() if isinstance(content, np.ndarray) else figure_bytes(content, "png")
    return _captioned(_image(png, caption), caption)


def _image(png: bytes, caption: str) -> str:
    source = base64.b64encode(png).decode()
    return f'<img alt="{escape(caption)}" src="data:image/png;base64,{source}">'


def _captioned(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{escape(caption)}</figcaption></figure>"


def grid(rows: Sequence[Sequence[Any]]) -> str:
    """Return a table whose first row has the titles. Each is aligned as its column is."""
    kinds = [
        ' class="text"' * any(isinstance(one, str) and not _NUMBER.fullmatch(one) for one in column)
        for _, *column in zip(*rows, strict=True)
    ]

    def text(value: Any) -> str:
        if isinstance(value, float):
            return "–" if math.isnan(value) else f"{round(value, 4) + 0:.5g}"
        return escape(str(value))

    def cell(value: Any, kind: str) -> str:
        if isinstance(value, Marked):
            if text(value.value) == "–":
                return cell(value.value, kind)
            return f'<td class="doubtful">{MARK}&nbsp;{text(value.value)}</td>'
        return f"<td{kind}>{text(value)}</td>"

    head = "".join(f"<th{kind}>{text(one)}</th>" for one, kind in zip(rows[0], kinds, strict=True))
    head = f"<thead><tr>{head}</tr></thead>" * any(rows[0])
    body = "".join(f"<tr>{''.join(map(cell, row, kinds))}</tr>\n" for row in rows[1:])
    return f"<table>{head}{body}</table>"


def side_by_side(columns: Sequence[tuple[str, Mapping[str, Any]]]) -> str:
    """Return tables with a column for each title and its figures, as many as the page holds."""
    names = list(dict.fromkeys(name for _, figures in columns for name in figures))
    parts = ""
    for part in np.array_split(
        np.arange(len(columns)), math.ceil(len(columns) / _MOST_SIDE_BY_SIDE)
    ):
        titles, values = zip(*(columns[k] for k in part), strict=True)
        rows = ([name, *(own.get(name, "") for own in values)] for name in names)
        parts += grid([["", *titles], *rows])
    return parts


def tables(rows: Sequence[Mapping[str, Any]], keys: int, total: int = 0) -> str:
    """Return as many tables as the page's width asks for. Each repeats the first `keys` columns."""
    names, parts = list(dict.fromkeys(name for row in rows for name in row)), ""
    count = math.ceil(max(len(names) - keys, 1) / max(_MOST_COLUMNS - keys, 3))
    for part in np.array_split(np.arange(keys, len(names)), count) if rows else ():
        own = [*names[:keys], *(names[k] for k in part)]
        parts += grid([own, *([row.get(name, "") for name in own] for row in rows[:_MOST_ROWS])])
    more = f"The first {_MOST_ROWS} of {total or len(rows)} rows. The CSV file has all."
    return parts + paragraph(more * (len(rows) > _MOST_ROWS))

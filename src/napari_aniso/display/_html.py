"""The parts of a self-contained page that prints on A4. All text is escaped here."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from PIL import Image

from ._marks import KEY, MARK, Marked
from ._measurement_plots import figure_bytes
from ._plots import Drawing

_MOST_ROWS, _MOST_COLUMNS = 200, 8
_STYLE = """
@page { size: A4; margin: 15mm }
body { font: 14px/1.45 system-ui, sans-serif; max-width: 960px; margin: 2em auto; padding: 0 1em }
h1, p, li, td.text { overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; break-after: avoid }
figure { display: inline-block; width: 32%; margin: 0 1% 1em 0; vertical-align: top }
img { width: 100%; max-height: 320px; object-fit: contain }
figcaption { color: #555; font-size: 11px }
table { border-collapse: collapse; font-size: 12px; margin-bottom: 1em }
body { orphans: 1; widows: 1 } tr, figure { break-inside: avoid }
td, th { padding: 2px 6px; text-align: right; border-bottom: 1px solid #ddd }
td.text { text-align: left; min-width: 7em } pre { white-space: pre-wrap; font-size: 11px }
.beside table { display: inline-table; margin-right: 3em; vertical-align: top; font-size: 14px }
.warnings { background: #fff3cd; border-left: 4px solid #d98e04; padding: .6em 2em }
td.doubtful { background: #fff3cd; white-space: nowrap }
@media print { body { margin: 0; font-size: 12px } img { max-height: 58mm } }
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


def figure(content: np.ndarray | Drawing, caption: str) -> str:
    if isinstance(content, np.ndarray):
        Image.fromarray(content).save(file := io.BytesIO(), "png")
    png = file.getvalue() if isinstance(content, np.ndarray) else figure_bytes(content, "png")
    source, text = base64.b64encode(png).decode(), escape(caption)
    image = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"


def grid(rows: Sequence[Sequence[Any]]) -> str:
    """Return a table whose first row has the titles."""

    def text(value: Any) -> str:
        if isinstance(value, float):
            return "–" if math.isnan(value) else f"{round(value, 4) + 0:.5g}"
        return escape(str(value))

    def cell(value: Any) -> str:
        if isinstance(value, Marked):
            return f'<td class="doubtful">{MARK}&nbsp;{text(value.value)}</td>'
        is_text = isinstance(value, str) and "±" not in value
        return ('<td class="text">' if is_text else "<td>") + f"{text(value)}</td>"

    head = "".join(f"<th>{escape(str(one))}</th>" for one in rows[0])
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows[1:])
    return f"<table><thead><tr>{head}</tr></thead>{body}</table>"


def tables(rows: Sequence[Mapping[str, Any]], keys: int, total: int = 0) -> str:
    """Return as many tables as the page's width asks for. Each repeats the first `keys` columns."""
    names, parts = list(dict.fromkeys(name for row in rows for name in row)), ""
    count = math.ceil(max(len(names) - keys, 1) / max(_MOST_COLUMNS - keys, 3))
    for part in np.array_split(np.arange(keys, len(names)), count) if rows else ():
        own = [*names[:keys], *(names[k] for k in part)]
        parts += grid([own, *([row.get(name, "") for name in own] for row in rows[:_MOST_ROWS])])
    more = f"The first {_MOST_ROWS} of {total or len(rows)} rows. The CSV file has all."
    return parts + paragraph(more * (len(rows) > _MOST_ROWS))

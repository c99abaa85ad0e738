"""The report on a study."""

from collections.abc import Sequence
from functools import partial

from .._core import tables
from . import _html as html
from ._groups import group_notices, group_rows
from ._marks import marked
from ._report import joined_with_errors
from ._study import Sample, sample_rows
from ._study_plots import draw_overlay


def study_html(samples: Sequence[Sample], title: str) -> str:
    rows = sample_rows(samples)
    groups = group_rows(samples) if any(one.group for one in samples) else []
    doubts = dict.fromkeys(f"{row['sample']}: {row['warnings']}" for row in rows if row["warnings"])
    sections = {
        "Failures": html.listing(
            [f"{one.name}: {one.failure}" for one in samples if one.failure], "ul", "warnings"
        ),
        "Warnings": html.warning_list(
            [*doubts, *(group_notices(samples) if groups else ())],
            any(row[tables.IN_DOUBT] for row in rows),
        ),
        "Groups": html.tables([marked(joined_with_errors(row)) for row in groups], 1),
        "Samples": html.tables([marked(joined_with_errors(row)) for row in rows], 3),
        "Plots": html.figure(partial(draw_overlay, samples, "histogram"), "Directions"),
    }
    return html.page(title, f"{len(samples)} samples.", sections)

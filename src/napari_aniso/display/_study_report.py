"""The report on a study."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from .._core import tables
from .._core.execution import cautions
from . import _html as html
from ._choices import settings_in_words
from ._group_plots import plots_html
from ._groups import Comparison, Group, comparisons_of, figures_of, group_notices, groups_of
from ._legend import draw_legend
from ._marks import KEY, marked
from ._methods import study_methods
from ._report import CONVENTIONS, joined_with_errors, with_error
from ._study import Sample, in_common_units
from ._summary import Summary

# The table of all samples and the plots by group show the first of each line that a sample has.
_MAIN_FIGURES = (
    ("fibre fraction",),
    ("mean angle",),
    ("order parameter",),
    ("median width", "median diameter", "diameter"),
    ("length by number",),
)
# These follow from other figures or are for programs, and are left to the CSV files.
_MINOR = ("eigenvalue", "voxels")
_SMALLEST_P = 0.001
_STIFFNESS = ["E_x (MPa)", "E_y (MPa)", "E_z (MPa)", "G_xy (MPa)", "nu_xy", "aspect ratio"]


def study_html(samples: Sequence[Sample], title: str) -> str:
    samples = in_common_units(samples)
    groups = groups_of(samples)
    comparisons = comparisons_of(groups)
    summaries = [one.summary for one in samples if one.summary]
    grouped = [one for group in groups for one in group.members]
    methods, references = study_methods(samples, len(groups), len(comparisons))
    sections = {
        "Summary": _groups_table(groups, comparisons) + _remarks(samples),
        "Plots": plots_html(samples, groups, _main_figures(grouped)),
        "All samples": _samples_table(samples, _main_figures(summaries)),
        "Stiffness": _samples_table(samples, _STIFFNESS, False)
        * any(_STIFFNESS[0] in one.sizes for one in summaries),
        "Each sample": _colour_code(summaries)
        + "".join(_sample_html(one, one.summary) for one in samples if one.summary),
        "Methods": "".join(map(html.paragraph, methods))
        + html.paragraph(CONVENTIONS * bool(methods))
        + html.listing(references, "ul"),
    }
    lead = _counted(len(samples), "sample") + f" in {_counted(len(groups), 'group')}" * bool(groups)
    return html.page(title, f"{lead}.", sections)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _main_figures(summaries: Sequence[Summary]) -> list[str]:
    ranks: dict[str, int] = {}
    for one in summaries:
        known = {name.partition(" (")[0]: name for name in _known(one.figures)}
        for rank, names in enumerate(_MAIN_FIGURES):
            ranks |= {known[name]: rank for name in [name for name in names if name in known][:1]}
    return sorted(ranks, key=ranks.__getitem__)


def _known(figures: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in figures.items()
        if math.isfinite(value) and not name.startswith(_MINOR)
    }


def _groups_table(groups: Sequence[Group], comparisons: Sequence[Comparison]) -> str:
    """Return a column for each group and for each test, and a row for each figure."""
    if not groups:
        return ""
    names = [name for name in figures_of(groups) if not name.startswith(_MINOR)]
    means = [
        (
            group.name,
            {"samples": len(group.members)}
            | marked(
                {name: with_error(group.mean(name), group.error(name), name) for name in names},
                group.warnings,
            ),
        )
        for group in groups
    ]
    tests = [
        (
            "p (Welch)" if len(groups) == 2 else f"{first.name} – {second.name}",
            marked(
                {name: _chance(chances.get(name)) for name in names},
                first.warnings + second.warnings,
            ),
        )
        for first, second, chances in comparisons
    ]
    words = "Each group's mean, ± its standard error between samples."
    if len(groups) == 2 or not tests:
        untested = " A test needs two like groups of at least two samples each." * (not tests)
        return html.paragraph(words + untested) + html.side_by_side(means + tests)
    return (
        html.paragraph(words)
        + html.side_by_side(means)
        + html.block(
            "together",
            html.paragraph("The p of Welch's test for each pair of groups, with Holm's correction.")
            + html.side_by_side(tests),
        )
    )


def _chance(p: float | None) -> str:
    return "–" if p is None else f"< {_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"


def _remarks(samples: Sequence[Sample]) -> str:
    """Return all that a reader of the summary alone must know."""
    warned = [one for one in samples if one.summary and one.summary.warnings]
    lists = {
        "With warnings, which stand beside their figures below": warned,
        "Corrected by hand": [one for one in samples if one.corrections],
        "Not measured": [one for one in samples if not (one.summary or one.failure)],
    }
    remarks = [
        f"{words}: {html.some_names([one.name for one in own])}."
        for words, own in lists.items()
        if own
    ]
    remarks += [f"Failed: {one.name}: {one.failure}" for one in samples if one.failure]
    remarks += group_notices(samples) if any(one.group for one in samples) else []
    has_marks = any(cautions.concerned(one.summary.warnings) for one in warned if one.summary)
    return html.listing(remarks, "ul", "warnings") + html.paragraph(KEY * has_marks)


def _for_people(figures: dict[str, Any], summary: Summary) -> dict[str, Any]:
    texts = {
        name: with_error(one, math.nan, name) if isinstance(one, float) else one
        for name, one in joined_with_errors(_known(figures)).items()
    }
    return marked(texts, summary.warnings)


def _samples_table(samples: Sequence[Sample], main: list[str], shows_fit: bool = True) -> str:
    has_groups = any(one.group for one in samples)
    has_fits = shows_fit and any(one.summary and math.isfinite(one.summary.fit) for one in samples)
    rows = []
    for one in samples:
        if one.summary is not None:
            figures = _for_people(one.summary.figures, one.summary)
            keys = {"sample": one.name} | ({"group": one.group} if has_groups else {})
            names = main + [tables.FIT] * has_fits
            rows.append(keys | {name: figures.get(name, "–") for name in names})
    words = "Here and below, ± is the standard error within the sample."
    return html.paragraph(words * bool(rows and shows_fit)) + html.tables(rows, 1 + has_groups)


def _colour_code(summaries: Sequence[Summary]) -> str:
    def draw(ndim: int, figure: Any, ink: str) -> None:
        figure.set_size_inches(2.3, 1.6)
        draw_legend(figure.add_axes((0, 0, 1, 1)), ndim, ink)

    ranks = sorted({one.ndim for one in summaries if one.picture})
    keys = (
        html.figure(partial(draw, ndim), f"The tint of directions in {ndim}D") for ndim in ranks
    )
    return html.block("keys", "".join(keys))


def _sample_html(sample: Sample, summary: Summary) -> str:
    picture = ""
    if summary.picture is not None:
        png, width, caption = summary.picture
        picture = html.scaled_picture(png, width, summary.unit, caption)
    figures = list(_for_people(summary.figures, summary).items())
    half = math.ceil(len(figures) / 2)
    columns = "".join(
        html.grid([["", ""], *own]) for own in (figures[:half], figures[half:]) if own
    )
    start = (
        html.heading(sample.name)
        + html.paragraph(_about(sample, summary))
        + html.block("row", picture + columns)
        + html.paragraph(sample.corrections)
        + html.listing(summary.warnings, "ul", "warnings")
    )
    return html.block("sample", start) + _parts_table(summary)


def _about(sample: Sample, summary: Summary) -> str:
    sizes = " × ".join(f"{size:g}" for size in summary.spacing)
    size = f" {'Voxel' if summary.ndim == 3 else 'Pixel'} size {sizes} {summary.unit}."
    # The recipe keeps the unit in which it ran, even if the scale has been corrected since.
    unit = sample.recipe.get("unit") if isinstance(sample.recipe, dict) else None
    settings = settings_in_words(sample.recipe, "px" if unit in (None, "pixel") else unit)
    return (
        f"Group: {sample.group}." * bool(sample.group)
        + f" Measured as {summary.nature}."
        + (size if summary.unit != "px" else " No pixel size is known.")
        + f" Settings as run: {settings}." * bool(settings)
    ).strip()


def _parts_table(summary: Summary) -> str:
    """Return the figures of each region and frame, if the sample has any."""
    keys = list(summary.rows[0]).index("voxels")
    if not keys:
        return ""
    rows = [summary.captioned(row) for row in summary.rows]
    names = {name for row in rows for name in _known(row)}
    shown = [{name: one for name, one in row.items() if name in names} for row in rows]
    return html.tables([marked(joined_with_errors(row), summary.warnings) for row in shown], keys)

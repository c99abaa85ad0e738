"""Many samples side by side: their table, their plots and their report."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import stats

from .._core import tables
from .._core.execution.cautions import Caution
from ..fibers import Measurements
from . import _html as html
from ._marks import marked
from ._methods import methods_in_words
from ._plots import ANGLE_TICKS, single_axes
from ._report import is_headline, joined_with_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = ("sample", "group", "region")
_COMPARED = ("fibre fraction", "order parameter", "a_xx", "a_yy", "a_zz", "a_xy")
_MOST_NAMED = 8
_NOT_COMPARABLE = Caution(
    "Some samples are 2D and some 3D, or some count the fibres and some all of the specimen. Their "
    "figures mean different things, so they are neither averaged together nor tested.",
    "groups_not_comparable",
    [],
)


class Sample(NamedTuple):
    """Without `measurements`, `failure` says why. `recipe` is plain data."""

    name: str
    measurements: Measurements | None = None
    unit: str = "px"
    recipe: Any = None
    group: str = ""
    failure: str = ""


def sample_rows(samples: Sequence[Sample]) -> list[dict[str, Any]]:
    """Return a row for each sample, region and frame. Profiles and grids count as a whole."""
    rows, notes = [], []
    for one in samples:
        found = one.measurements
        own = (
            [{}]
            if found is None
            else (found if found.kind == "labels" else found._by_frame()).rows(one.unit)
        )
        for row in own:
            keys = dict(zip(_KEYS, (one.name, one.group, row.pop("label", "whole")), strict=True))
            doubts = {name: row.pop(name, "") for name in tables.WARNING_COLUMNS}
            notes.append(doubts | {"failure": one.failure})
            rows.append(keys | {name: value for name, value in row.items() if is_headline(name)})
    names = list(dict.fromkeys(name for row in rows for name in row))
    return [
        tables.in_order({name: row.get(name, math.nan) for name in names} | note)
        for row, note in zip(rows, notes, strict=True)
    ]


def group_rows(samples: Sequence[Sample]) -> list[dict[str, Any]]:
    """Return each group's means with their errors between samples, and for two groups Welch's p.

    A sample counts once, since its regions and frames are not independent. A group has the
    warnings of all its samples, and the `group_notices`. Figures that cannot be compared are NaN.
    """
    groups = _groups(samples)
    notices = group_notices(samples)
    figures = [[one.pooled().rows()[0] for one in own] for own in groups.values()]
    names = [name for name in _COMPARED if all(name in row for own in figures for row in own)]
    values = [np.array([[row[name] for name in names] for row in own]) for own in figures]
    rows = []
    unknown = np.full(len(names), np.nan)
    for (group, members), own in zip(groups.items(), values, strict=True):
        is_alike = _are_alike(members)
        means = own.mean(axis=0) if is_alike else unknown
        errors = stats.sem(own) if is_alike and len(own) > 1 else unknown
        rows.append({"group": group, "samples": len(own)})
        for name, mean, error in zip(names, means.tolist(), errors.tolist(), strict=True):
            rows[-1] |= {name: mean, f"{name} error": error}
        rows[-1] |= _warning_columns(members, notices)
    every = [one for members in groups.values() for one in members]
    if len(values) == 2 and min(map(len, values)) > 1 and _are_alike(every):
        chances = stats.ttest_ind(*values, equal_var=False).pvalue.tolist()
        rows.append({"group": "p (Welch)", "samples": ""} | dict(zip(names, chances, strict=True)))
        rows[-1] |= _warning_columns(every, notices)
    return rows or [{"group": "", "samples": 0} | tables.warning_columns(notices)]


def group_notices(samples: Sequence[Sample]) -> list[Caution]:
    """Say which samples the groups leave out, and what cannot be compared."""
    left_out = [one.name for one in samples if _has_figures(one) and not one.group]
    text = f"Samples without a group are left out of the groups: {', '.join(left_out)}."
    notices = [Caution(text, "samples_without_group", [])] * bool(left_out)
    every = [one for members in _groups(samples).values() for one in members]
    return notices + [_NOT_COMPARABLE] * (not _are_alike(every))


def _has_figures(sample: Sample) -> bool:
    return sample.measurements is not None and bool(sample.measurements.count.any())


def _groups(samples: Sequence[Sample]) -> dict[str, list[Measurements]]:
    groups: dict[str, list[Measurements]] = {}
    for one in samples:
        if one.group and one.measurements is not None and _has_figures(one):
            groups.setdefault(one.group, []).append(one.measurements)
    return groups


def _are_alike(members: list[Measurements]) -> bool:
    return len({(len(one.axes), one._has_mask) for one in members}) < 2


def _warning_columns(members: list[Measurements], notices: list[Caution]) -> dict[str, str]:
    return tables.warning_columns([*(text for one in members for text in one.warnings), *notices])


def draw_overlay(samples: Sequence[Sample], kind: str, figure: "Figure", ink: str) -> None:
    """Draw each "histogram", or each "profile" of a_xx. Samples of a group share their colour."""
    found = [(one, one.measurements) for one in samples if one.measurements is not None]
    axes = single_axes(figure, ink, "angle (°)", "share per degree (%)")
    lines: dict[str, Any] = {}
    for one, own in found:
        name = one.group or one.name
        colour = lines[name].get_color() if name in lines else f"C{len(lines) % 10}"
        if kind == "histogram":
            counts, edges = own.pooled().histogram
            x, y = (edges[1:] + edges[:-1]) / 2, 100 * counts / np.diff(edges) / (counts.sum() or 1)
            axes.set(xlim=(0, 180), xticks=ANGLE_TICKS)
        elif own.kind == "profile" and len(own.edges) == 1:
            (axis,) = own.edges
            x, y = own.centres(axis), own.tensor[:, -1, -1]
            label = own._axis_label(axis, one.unit)
            if lines and axes.get_xlabel() != label:
                raise ValueError("The profiles differ in their axis or their unit.")
            axes.set_xlabel(label, parse_math=False)
            axes.set_ylabel("a_xx")
        else:
            continue
        lines[name] = axes.plot(x, y, lw=1, color=colour)[0]
    axes.set_ylim(0)
    if 0 < len(lines) <= _MOST_NAMED:
        look: dict[str, Any] = {
            "frameon": False,
            "labelcolor": ink,
            "fontsize": 6,
            "handlelength": 1,
        }
        for text in axes.legend(
            lines.values(), [" " + name[-24:] for name in lines], **look
        ).get_texts():
            text.set_parse_math(False)


def study_html(samples: Sequence[Sample], title: str) -> str:
    rows, found = sample_rows(samples), [one for one in samples if one.measurements is not None]
    groups = group_rows(samples) if any(one.group for one in samples) else []
    skipped = (
        "failure",
        *["group"] * (not groups),
        "eigenvalue 1",
        "eigenvalue 2",
        "eigenvalue 3",
    )
    shown = [
        {k: v for k, v in marked(joined_with_errors(row)).items() if k not in skipped}
        for row in rows
        if not row["failure"]
    ]
    profiles = {
        (*one.measurements.edges, one.unit)
        for one in found
        if one.measurements and one.measurements.kind == "profile"
    }
    kinds = ["histogram"] * bool(found) + ["profile"] * (len(profiles) == 1)
    methods: dict[str, list[str]] = {}
    references: list[str] = []
    for one in found:
        words, sources = methods_in_words(
            one.recipe, one.unit, getattr(one.measurements, "_has_mask", False)
        )
        methods.setdefault(words, []).append(one.name)
        references += sources
    doubts = dict.fromkeys(f"{row['sample']}: {row['warnings']}" for row in rows if row["warnings"])
    sections = {
        "Failures": html.listing(
            [f"{one.name}: {one.failure}" for one in samples if one.failure], "ul", "warnings"
        ),
        "Warnings": html.warning_list(
            [*doubts, *(group_notices(samples) if groups else ())],
            any(row[tables.IN_DOUBT] for row in rows),
        ),
        "Groups, with errors between samples": html.tables(
            [marked(joined_with_errors(row)) for row in groups], 1
        ),
        "Samples, with standard errors": html.tables(shown, 2 + bool(groups)),
        "Plots": "".join(
            html.figure(partial(draw_overlay, samples, kind), kind.capitalize()) for kind in kinds
        ),
        "Methods": "".join(
            html.paragraph(f"{', '.join(names)}: {words}") for words, names in methods.items()
        )
        + html.listing(list(dict.fromkeys(references)), "ul"),
    }
    return html.page(title, f"{len(samples)} samples.", sections)

"""Marking the figures that a warning concerns, wherever people read them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .._core import tables
from .._core.execution import cautions
from .._core.execution.cautions import DIAMETER, DIRECTIONS, FRACTION, LENGTH, STIFFNESS

MARK = "⚠"
KEY = f"{MARK} marks the figures that a warning concerns."
_IN_DOUBT = " (in doubt)"
# The captions of each kind of figure, without their units. The number of fibres and their
# straightness change with where traces end, and so count as lengths.
_CAPTIONS = {
    DIRECTIONS: (
        "(mean )?(angle|elevation)|angle to reference|spread|order parameter|misalignment|"
        "curvature|tilt|crimp angle|share|(3D )?a_[xyz]+( by .*)?|eigenvalue [123]|axis [123] [xyz]"
    ),
    FRACTION: "[a-z]+ fraction|holes|.*hole (area|diameter)|crossings per area",
    DIAMETER: "(mean |median )?(diameter|width|neighbour distance)|spread of widths",
    LENGTH: "length( by .*)?|(whole )?fibres|straightness|.* ends|aspect ratio",
    STIFFNESS: "(E|G|nu)_[xyz]+",
}


class Marked(NamedTuple):
    """A value in a table for people, which a warning concerns."""

    value: Any


def _is_among(caption: str, figures: Iterable[str]) -> bool:
    name = caption.partition(" (")[0]
    return any(re.fullmatch(_CAPTIONS[figure], name) for figure in figures)


def marked(row: Mapping[str, Any], warnings: Iterable[str] | None = None) -> dict[str, Any]:
    """Return the row with its doubtful values `Marked`, in place of the warnings' columns.

    Without `warnings`, those columns say what is in doubt.
    """
    figures = (
        row.get(tables.IN_DOUBT, "").split() if warnings is None else cautions.concerned(warnings)
    )
    return {
        name: Marked(value) if _is_among(name, figures) else value
        for name, value in row.items()
        if name not in tables.WARNING_COLUMNS
    }


def marked_caption(caption: str, warnings: Iterable[str], figure: str | None = None) -> str:
    """Return the title of a column or a plot. `figure` names what it shows, if it does not."""
    figures = cautions.concerned(warnings)
    is_doubtful = figure in figures if figure else _is_among(caption.lower(), figures)
    return f"{MARK} {caption}" if is_doubtful else caption


def in_doubt(figure: str, warnings: Iterable[str]) -> str:
    """Return what follows such a figure in a sentence, or on a terminal that has no `MARK`."""
    return _IN_DOUBT if figure in cautions.concerned(warnings) else ""


def figures_in_words(row: Mapping[str, Any], warnings: Iterable[str], between: str = ", ") -> str:
    """Return a row of numbers as text."""

    def text(value: Any) -> str:
        if isinstance(value, Marked):
            return text(value.value) + _IN_DOUBT
        return f"{value:.{4 if abs(value) < 1e4 else 7}g}"

    return between.join(f"{name} {text(one)}" for name, one in marked(row, warnings).items())

"""Tables of figures, and the columns that all of them share: the warnings and the fit."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from .execution import cautions

WARNING_COLUMNS = WARNINGS, CODES, IN_DOUBT = "warnings", "warning codes", "figures in doubt"
FIT, PARTICLE_FRACTION = "fit", "particle fraction"
# These come after all others, so that programs find those where the first release put them.
_ABOUT_ENDS = "length by number error", "length by weight error", "true ends", "hidden or lost ends"
_LAST = *_ABOUT_ENDS, PARTICLE_FRACTION, FIT, CODES, IN_DOUBT


def is_headline(column: str) -> bool:
    """All but the principal axes and the fourth-order tensor, which are for programs."""
    return not re.fullmatch(r"axis [123] [xyz]|a_[xyz]{4}", column)


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return a row of plain numbers for each entry of the arrays in `columns`."""
    values = (one.tolist() for one in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def warning_columns(warnings: Iterable[str]) -> dict[str, str]:
    """Return the sentences, their codes and the figures that they concern, each as one text."""
    found = cautions.merged(warnings)
    parts = found, cautions.codes(found), cautions.concerned(found)
    return {name: " ".join(one) for name, one in zip(WARNING_COLUMNS, parts, strict=True)}


def check_columns(result: Any) -> dict[str, Any]:
    """Return the warnings' columns and the fit of measurements or traces, even if they are empty.

    Every file has them, so that the tables of a batch can be joined.
    """
    fit = math.nan if result._fit is None else float(result._fit)
    return in_order(warning_columns(result.warnings) | {FIT: fit})


def in_order(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row with its columns in the order of our files."""
    ranks = {name: rank for rank, name in enumerate(_LAST)}
    return dict(sorted(row.items(), key=lambda item: ranks.get(item[0].partition(" (")[0], -1)))

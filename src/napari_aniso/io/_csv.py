"""Tables for spreadsheets."""

import csv
import math
from collections.abc import Mapping, Sequence

from ._atomic import PathLike, replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_cell(value: object) -> object:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.9g}"
    return value


def write_csv(
    path: PathLike, rows: Sequence[Mapping[str, object]], *, overwrite: bool = False
) -> None:
    """Write a column for each key. NaN and missing values are empty, and text is no formula."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    # The byte order mark tells Excel that ° and µ are UTF-8.
    with (
        replacing(path, overwrite) as draft,
        draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(as_cell, names))
        writer.writerows([as_cell(row.get(name, "")) for name in names] for row in rows)

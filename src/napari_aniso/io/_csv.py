"""Tables for spreadsheets."""

import csv
import math
from collections.abc import Mapping, Sequence

from ._atomic import PathLike, replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _cell(value: object) -> object:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.9g}"
    return value


def write_csv(
    path: PathLike, rows: Sequence[Mapping[str, object]], *, overwrite: bool = False
) -> None:
    """Write rows that share their keys. NaN is an empty cell, and text is never a formula."""
    # The byte order mark tells Excel that ° and µ are UTF-8.
    with (
        replacing(path, overwrite) as draft,
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, rows[0] if rows else ()))
        writer.writerows([_cell(value) for value in row.values()] for row in rows)

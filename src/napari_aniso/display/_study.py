"""The samples of a study, and their table."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._core import tables
from .._core.units import conversion
from ._summary import Summary


class Sample(NamedTuple):
    """Without a `summary`, `failure` says why, or else the sample is yet to be measured.

    `recipe` is plain data. `corrections` says what was corrected by hand, and by how much. Samples
    of one image have the same `stamp`.
    """

    name: str
    summary: Summary | None = None
    recipe: Any = None
    group: str = ""
    failure: str = ""
    corrections: str = ""
    stamp: str = ""


def sample_rows(samples: Sequence[Sample]) -> list[dict[str, Any]]:
    """Return a row for each sample, region and frame. Profiles and grids count as a whole.

    Diameters and lengths are those of the whole image, so the rows of its parts lack them.
    """
    measured, notes, sizes, remarks = [], [], [], []
    for one in samples:
        summary = one.summary
        note: dict[str, Any] = tables.warning_columns(summary.warnings if summary else ())
        note |= {"failure": one.failure or "It has not been measured yet." * (summary is None)}
        if summary is not None and math.isfinite(summary.fit):
            note[tables.FIT] = summary.fit
        for row in map(summary.captioned, summary.rows) if summary else [{}]:
            is_whole = next(iter(row), "") == "voxels"
            keys = {"sample": one.name, "group": one.group, "region": row.pop("label", "whole")}
            measured.append(keys | row)
            notes.append(note)
            sizes.append(summary.captioned(summary.sizes) if summary and is_whole else {})
            remarks.append(
                {
                    "kind": summary.kind if summary else "",
                    "counted": summary.counted if summary else "",
                    "corrections": one.corrections,
                }
            )
    # Programs find the columns of earlier releases in their places, so newer ones come last.
    parts = zip(_filled(measured), _filled(notes), _filled(sizes), remarks, strict=True)
    return [tables.in_order(row | note) | size | remark for row, note, size, remark in parts]


def _filled(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give each row the columns of all."""
    blank = dict.fromkeys((name for row in rows for name in row), math.nan)
    return [blank | row for row in rows]


def in_common_units(samples: Sequence[Sample]) -> list[Sample]:
    """Convert each sample to the first unit among them into which it converts."""
    units = list(dict.fromkeys(one.summary.unit for one in samples if one.summary))

    def converted(summary: Summary) -> Summary:
        factor, unit = next(
            (factor, unit) for unit in units if (factor := conversion(summary.unit, unit))
        )
        return summary if unit == summary.unit else summary.scaled(factor, unit)

    return [one._replace(summary=one.summary and converted(one.summary)) for one in samples]

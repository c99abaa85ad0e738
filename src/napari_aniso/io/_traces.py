"""Traced fibres as tables, polylines and a report, and in a file that reopens."""

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core import checks, tables
from .._core.execution import cautions
from ..display._internal import report_html, report_pictures
from ..fibers import Traces, measure
from ..fibers._internal import Lines
from ._arrays import open_archive
from ._atomic import replacing
from ._csv import write_csv
from ._errors import wrap_read_errors
from ._saved_analysis import analysis_as_data, analysis_from_data
from ._sources import check_size
from ._volume import shown_unit

FORMAT, VERSION = "napari-aniso-traces", 3
_NOTED = ("shape", "spacing", "nominal_diameter", "_usual_diameter", "_voxels")


class Traced(NamedTuple):
    """Traces with all that any of their formats holds. `recipe` is plain data."""

    traces: Traces
    title: str
    recipe: Any
    unit: str
    origin: Any = None

    @property
    def _places(self) -> np.ndarray:
        """All points, from x on."""
        return (self.traces._lines.points + (0 if self.origin is None else np.array(self.origin)))[
            :, ::-1
        ]

    def save_table(self, path: Path, overwrite: bool) -> None:
        table = self.traces.columns(shown_unit(self.unit))
        self._save_rows(path, tables.rows_of(table) or [dict.fromkeys(table, "")], overwrite)

    def save_summary(self, path: Path, overwrite: bool) -> None:
        self._save_rows(path, [self.traces.summary(shown_unit(self.unit))], overwrite)

    def _save_rows(self, path: Path, rows: list[dict[str, Any]], overwrite: bool) -> None:
        notes = tables.check_columns(self.traces)
        write_csv(
            path,
            [tables.in_order({"image": self.title} | row | notes) for row in rows],
            overwrite=overwrite,
        )

    def save_points(self, path: Path, overwrite: bool) -> None:
        table = {"fibre": self.traces._lines.owners + 1}
        for name, values in zip("xyz", self._places.T, strict=False):
            table[f"{name} ({shown_unit(self.unit)})"] = values
        write_csv(path, tables.rows_of(table), overwrite=overwrite)

    def save_report(self, path: Path, overwrite: bool) -> None:
        traces = self.traces
        with cautions.collecting():
            found = dataclasses.replace(
                measure(traces.field, traces.fibers), warnings=traces.warnings
            )
        about = (
            self.title,
            report_pictures(traces.field, traces.fibers, shown_unit(self.unit)),
            self.recipe,
            shown_unit(self.unit),
            traces,
        )
        with replacing(path, overwrite) as draft:
            draft.write_text(report_html(found, *about), "utf-8", "replace")

    def save_polylines(self, path: Path, overwrite: bool) -> None:
        """Write VTK's XML or its legacy text. meshio has no polylines."""
        traces, lines = self.traces, self.traces._lines
        points = np.pad(self._places, ((0, 0), (0, 3 - len(traces.shape))))
        figures = {
            name: getattr(traces, name)
            for name in ("length", "diameter", "curvature", "straightness", "brightness", "is_cut")
        }
        figures["fibre"] = np.arange(1, len(traces) + 1)
        write = _xml_polylines if path.suffix.lower() == ".vtp" else _legacy_polylines
        with replacing(path, overwrite) as draft:
            draft.write_text(write(points, lines.starts, figures), "ascii")

    def save(self, path: Path, overwrite: bool) -> None:
        traces = self.traces
        notes = {"format": FORMAT, "version": VERSION, **self._asdict()}
        notes["traces"] = {name.lstrip("_"): getattr(traces, name) for name in _NOTED}
        notes["traces"] |= analysis_as_data(traces)
        arrays: dict[str, Any] = {"points": traces._points.points, "starts": traces._points.starts}
        if traces._deleted is not None:
            notes["traces"]["kept_share"] = traces._kept_share
            arrays |= {
                "deleted_points": traces._deleted.points,
                "deleted_starts": traces._deleted.starts,
            }
        with replacing(path, overwrite) as draft, draft.open("wb") as file:
            np.savez_compressed(file, notes=json.dumps(notes), specimen=traces._specimen, **arrays)

    @classmethod
    def load(cls, path: Path) -> "Traced":
        with wrap_read_errors(path), open_archive(path) as arrays:
            notes = json.loads(str(arrays["notes"])) if "notes" in arrays else {}
            if notes.pop("format", None) != FORMAT:
                raise ValueError("it holds no saved traces.")
            if (version := checks.integer("Its version", notes.pop("version"), 1)) > VERSION:
                raise ValueError("it is from a later release. Update napari-aniso.")
            noted = {name: notes["traces"][name.lstrip("_")] for name in _NOTED}
            noted = {
                name: tuple(one) if isinstance(one, list) else one for name, one in noted.items()
            }
            _check_notes(noted, notes, arrays["specimen"])
            noted |= analysis_from_data(notes["traces"])
            ndim = len(noted["shape"])
            if "deleted_points" in arrays:
                noted["_deleted"] = _lines_in(arrays, "deleted_", ndim, version)
                noted["_kept_share"] = checks.within(
                    "Its kept share", notes["traces"]["kept_share"], 0, 1
                )
            lines = _lines_in(arrays, "", ndim, version)
            for one in (lines, noted.get("_deleted", lines)):
                _check_points(one.points, np.multiply(noted["shape"], noted["spacing"]))
            traces = Traces(lines, _specimen=arrays["specimen"], **noted)
            if version < 3 and cautions.LENGTH not in cautions.concerned(traces.warnings):
                # A length that was given then may be withheld now, and needs its reason.
                traces = traces._checked()
            return cls(**notes | {"traces": traces})


def _check_notes(noted: dict[str, Any], notes: dict[str, Any], specimen: np.ndarray) -> None:
    """A wrong value would only fail later, far from its cause."""
    shape = noted["shape"]
    try:
        if not isinstance(shape, tuple) or len(shape) not in (2, 3):
            raise ValueError(f"its shape must have 2 or 3 numbers, not {shape!r}.")
        check_size(tuple(checks.integer("each side of its shape", one, 1) for one in shape))
        if not isinstance(noted["spacing"], tuple) or len(noted["spacing"]) != len(shape):
            raise ValueError(f"its spacing must be {len(shape)} numbers, not {noted['spacing']!r}.")
        for size in noted["spacing"]:
            checks.positive("its spacing", size)
        checks.positive_or("its given diameter", noted["nominal_diameter"], 1)
        checks.within("its number of voxels", noted["_voxels"], 0)
        # It is NaN if no fibres were found.
        checks.real_array("its usual diameter", noted["_usual_diameter"])
        if notes.get("origin") is not None:
            checks.finite_array("its origin", notes["origin"], (len(shape),), "a point")
    except TypeError as error:
        raise ValueError(str(error)) from None
    if not isinstance(notes["title"], str) or not isinstance(notes["unit"], str):
        raise ValueError("its title and its unit must be text.")
    if specimen.ndim != len(shape) or not specimen.size:
        raise ValueError(f"its specimen of shape {specimen.shape} does not fit its shape {shape}.")


def _check_points(points: np.ndarray, extent: np.ndarray) -> None:
    places, widths = points[:, : len(extent)], points[:, len(extent)]
    if not np.isfinite(places).all():
        raise ValueError("some of its points are NaN or infinite, so it is damaged.")
    # A tip may reach a little beyond the image. A width that was not measured is NaN.
    if (np.abs(places) > 3 * extent.max()).any() or (np.abs(widths) > 3 * extent.max()).any():
        raise ValueError("some of its points or widths lie far beyond its image, so it is damaged.")


def _lines_in(arrays: Any, prefix: str, ndim: int, version: int) -> Lines:
    """A point has its place, the fibre's width and grey value, its depth, and its sight."""
    points, starts = arrays[f"{prefix}points"], arrays[f"{prefix}starts"]
    if version < 3 and points.ndim == 2:
        # These versions lack the sight, so every end that is not cut counts as true.
        points = np.pad(points, ((0, 0), (0, 1)))
    if points.shape != (starts[-1], ndim + 4) or starts[0] or (np.diff(starts) < 2).any():
        raise ValueError("its points do not fit its fibres, so it is damaged.")
    return Lines(points, starts)


def _text(values: np.ndarray) -> str:
    return " ".join(f"{one:.10g}" for one in np.nan_to_num(np.ravel(values).astype(float)).tolist())


def _xml_polylines(points: np.ndarray, starts: np.ndarray, figures: dict[str, np.ndarray]) -> str:
    def array(name: str, values: np.ndarray, kind: str = "Float64", width: int = 1) -> str:
        about = f'type="{kind}" Name="{name}" NumberOfComponents="{width}" format="ascii"'
        return f"<DataArray {about}>{_text(values)}</DataArray>\n"

    links = array("connectivity", np.arange(len(points)), "Int64") + array(
        "offsets", starts[1:], "Int64"
    )
    return (
        '<?xml version="1.0"?>\n<VTKFile type="PolyData" version="0.1"><PolyData>\n'
        f'<Piece NumberOfPoints="{len(points)}" NumberOfLines="{len(starts) - 1}">\n'
        f"<Points>{array('points', points, width=3)}</Points><Lines>{links}</Lines>\n"
        f"<CellData>{''.join(array(*one) for one in figures.items())}</CellData>\n"
        "</Piece></PolyData></VTKFile>\n"
    )


def _legacy_polylines(
    points: np.ndarray, starts: np.ndarray, figures: dict[str, np.ndarray]
) -> str:
    count, links = len(starts) - 1, np.insert(np.arange(len(points)), starts[:-1], np.diff(starts))
    arrays = "".join(f"{name} 1 {count} double\n{_text(one)}\n" for name, one in figures.items())
    return (
        "# vtk DataFile Version 3.0\nFibres\nASCII\nDATASET POLYDATA\n"
        f"POINTS {len(points)} double\n{_text(points)}\n"
        f"LINES {count} {len(links)}\n{_text(links)}\n"
        f"CELL_DATA {count}\nFIELD figures {len(figures)}\n{arrays}"
    )

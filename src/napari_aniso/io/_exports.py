"""Measurements as VTK files, plots and reports."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core import checks, tables
from .._core.execution import cautions
from ..display._internal import (
    Drawing,
    Sample,
    choices_in,
    figure_bytes,
    group_rows,
    plots_for,
    report_html,
    report_pictures,
    sample_rows,
    study_html,
)
from ..fibers import Measurements
from ..orientation import OrientationField
from ._atomic import PathLike, replacing
from ._csv import write_csv

# VTK's order of a cell's corners, as steps in (z, y, x).
_CORNERS = [(z, y, x) for z in (0, 1) for y, x in ((0, 0), (0, 1), (1, 1), (1, 0))]


def write_vtk(path: PathLike, measurements: Measurements, *, overwrite: bool = False) -> None:
    """Save a grid's cells as .vtu or .vtk, with components in VTK's order x, y, z.

    Each cell has `orientation_tensor` (9 values), `fibre_fraction`, `mean_direction`,
    `order_parameter` and `voxels`. Coordinates are the array's, so y runs down the image.

    Parameters
    ----------
    path : str or Path
        Ends in .vtu or .vtk.
    measurements : Measurements
        Of a grid, from `fibers.measure` with `cell`.
    overwrite
        As in `write`.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from napari_aniso import fibers, io, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> path = Path(tempfile.mkdtemp()) / "stripes.vtu"
    >>> io.write_vtk(path, fibers.measure(field, cell=30))
    >>> path.exists()
    True
    """
    import meshio

    cautions.issue(measurements.warnings)  # The file has no place for them.
    suffix = checks.choice("A VTK file's ending", Path(path).suffix.lower(), (".vtu", ".vtk"))
    ndim, rank = len(measurements.axes), len(measurements.shape)
    if measurements.kind != "grid" or rank > 3:
        raise ValueError("A VTK file needs a grid in 2D or 3D. Measure one with a cell size.")
    # An axis that is not spatial, as that of separate slices, becomes z.
    order = [*(axis for axis in range(rank) if axis not in measurements.axes), *measurements.axes]
    edges = np.meshgrid(*(measurements.edges[axis] for axis in order), indexing="ij")
    points = np.pad(np.stack(edges[::-1], axis=-1).reshape(-1, rank), ((0, 0), (0, 3 - rank)))
    numbers = np.arange(len(points)).reshape(edges[0].shape)
    corners = [
        numbers[
            tuple(
                slice(step, size - 1 + step)
                for step, size in zip(steps[-rank:], numbers.shape, strict=True)
            )
        ]
        for steps in _CORNERS[: 2**rank]
    ]

    def per_cell(values: np.ndarray) -> list[np.ndarray]:
        values = values.transpose(*order, *range(rank, values.ndim))
        values = np.flip(values, tuple(range(rank, values.ndim)))
        values = np.pad(values, [(0, 0)] * rank + [(0, 3 - ndim)] * (values.ndim - rank))
        return [values.reshape(corners[0].size, *itertools.repeat(-1, values.ndim > rank))]

    fields = {
        "orientation_tensor": measurements.tensor,
        "fibre_fraction": measurements.fraction,
        "mean_direction": measurements.mean_direction,
        "order_parameter": measurements.order_parameter,
        "voxels": measurements.count,
    }
    cells = [
        ("hexahedron" if rank == 3 else "quad", np.stack(corners, axis=-1).reshape(-1, 2**rank))
    ]
    mesh = meshio.Mesh(
        points, cells, cell_data={name: per_cell(one) for name, one in fields.items()}
    )
    with replacing(path, overwrite) as draft:
        meshio.write(draft, mesh, suffix[1:])


def write_plot(
    path: PathLike,
    measurements: Measurements,
    kind: str = "histogram",
    *,
    unit: str = "px",
    overwrite: bool = False,
) -> None:
    """Save a plot of measurements.

    Parameters
    ----------
    path : str or Path
        Ends in .png or .svg.
    measurements : Measurements
        From `fibers.measure` or `fibers.analyze`.
    kind : {"histogram", "rose", "pole figure", "profile", "series"}
        The pole figure needs 3D directions, the profile an axis, and the series separate frames.
    unit : str
        The name of the spacing's unit, for the captions.
    overwrite
        As in `write`.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from napari_aniso import fibers, io, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> path = Path(tempfile.mkdtemp()) / "stripes.svg"
    >>> io.write_plot(path, fibers.measure(field, cell=30), "rose")
    >>> path.exists()
    True
    """
    plots = plots_for(measurements, unit)
    save_drawing(Path(path), plots[checks.choice("kind", kind, plots)], overwrite)


def save_drawing(path: Path, drawing: Drawing, overwrite: bool) -> None:
    suffix = checks.choice("A plot's ending", path.suffix.lower(), (".png", ".svg"))
    content = figure_bytes(drawing, suffix[1:])
    with replacing(path, overwrite) as draft:
        draft.write_bytes(content)


def write_report(
    path: PathLike,
    measurements: Measurements,
    *,
    title: str = "Fibre orientation",
    maps: Mapping[str, np.ndarray] | None = None,
    recipe: Any = None,
    unit: str = "px",
    overwrite: bool = False,
) -> None:
    """Save one HTML file with the maps, plots, table, conventions and recipe. It needs no other.

    Parameters
    ----------
    path : str or Path
        Ends in .html.
    measurements
        As in `write_plot`.
    title : str
        The heading.
    maps : dict, optional
        RGB pictures by their captions, as from `display.middle_slices`.
    recipe
        As in `write`.
    unit, overwrite
        As in `write_plot`.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from napari_aniso import fibers, io, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> path = Path(tempfile.mkdtemp()) / "stripes.html"
    >>> io.write_report(path, fibers.measure(field, cell=30), title="Sample 7")
    >>> "Sample 7" in path.read_text("utf-8")
    True
    """
    recipe = recipe.to_dict() if hasattr(recipe, "to_dict") else recipe
    _save_page(path, report_html(measurements, title, maps or {}, recipe, unit), overwrite)


def _save_page(path: PathLike, page: str, overwrite: bool) -> None:
    with replacing(path, overwrite) as draft:
        draft.write_text(page, "utf-8", "replace")


class Findings(NamedTuple):
    """Measurements with all that any of their formats shows. `recipe` is plain data."""

    measurements: Measurements
    field: OrientationField
    fibres: Any
    title: str
    recipe: Any
    unit: str
    # The plot on show, and its table if that is of the angles to a boundary.
    drawing: Drawing | None = None
    boundary: dict[str, np.ndarray] | None = None

    def save_table(self, path: Path, overwrite: bool) -> None:
        notes = choices_in(self.recipe, self.unit) | tables.check_columns(self.measurements)
        figures = tables.rows_of(self.measurements.columns(self.unit))
        rows = [tables.in_order({"image": self.title, **row, **notes}) for row in figures]
        write_csv(path, rows, overwrite=overwrite)

    def save_report(self, path: Path, overwrite: bool, **predicted: Any) -> None:
        maps = report_pictures(self.field, self.fibres, self.unit)
        page = report_html(self.measurements, self.title, maps, self.recipe, self.unit, **predicted)
        _save_page(path, page, overwrite)

    def save_histogram(self, path: Path, overwrite: bool) -> None:
        counts, edges = self.measurements.histogram
        bins = [
            {"angle from (°)": low, "angle to (°)": high}
            for low, high in itertools.pairwise(edges.tolist())
        ]
        shares = counts / counts.sum(axis=-1, keepdims=True).clip(1e-300)
        self._save_bins(path, overwrite, bins, {"count": counts, "share": shares})

    def save_boundary(self, path: Path, overwrite: bool) -> None:
        if self.boundary is None:
            raise ValueError(
                "Add the angle to a boundary in Measure fibres first, and show its plot."
            )
        names = [f"{name} ({self.unit})" if name == "distance" else name for name in self.boundary]
        rows = (
            dict(zip(names, one, strict=True))
            for one in np.transpose([*self.boundary.values()]).tolist()
        )
        notes = tables.check_columns(self.measurements)
        write_csv(path, [{"image": self.title} | row | notes for row in rows], overwrite=overwrite)

    def save_pole_figure(self, path: Path, overwrite: bool) -> None:
        if (density := self.measurements.pole_figure) is None:
            raise ValueError("A pole figure needs 3D directions. Export the histogram instead.")
        rings = np.degrees(np.arcsin(np.linspace(0, 1, density.shape[-2] + 1))).tolist()
        sectors = np.linspace(0, 360, density.shape[-1] + 1).tolist()
        names = [f"{name} {end} (°)" for name in ("elevation", "angle") for end in ("from", "to")]
        cells = itertools.product(itertools.pairwise(rings), itertools.pairwise(sectors))
        bins = [dict(zip(names, (*ring, *sector), strict=True)) for ring, sector in cells]
        self._save_bins(path, overwrite, bins, {"density": density})

    def _save_bins(
        self, path: Path, overwrite: bool, bins: list[dict], values: dict[str, np.ndarray]
    ) -> None:
        """Write a row for each group and bin."""
        rows, notes = [], tables.check_columns(self.measurements)
        by_group = {name: one.reshape(-1, len(bins)).tolist() for name, one in values.items()}
        for group, row in enumerate(self.measurements.rows(self.unit)):
            place = {"image": self.title} | dict(list(row.items())[: list(row).index("voxels")])
            for k, edges in enumerate(bins):
                figures = {name: one[group][k] for name, one in by_group.items()}
                rows.append(place | edges | figures | notes)
        write_csv(path, rows, overwrite=overwrite)

    def save_grid(self, path: Path, overwrite: bool) -> None:
        write_vtk(path, self.measurements, overwrite=overwrite)

    def save_plot(self, path: Path, overwrite: bool) -> None:
        save_drawing(
            path, self.drawing or plots_for(self.measurements, self.unit)["histogram"], overwrite
        )


def save_study_table(samples: Sequence[Sample], path: Path, overwrite: bool) -> None:
    write_csv(path, sample_rows(samples), overwrite=overwrite)


def save_study_groups(samples: Sequence[Sample], path: Path, overwrite: bool) -> None:
    write_csv(path, group_rows(samples), overwrite=overwrite)


def save_study_report(samples: Sequence[Sample], path: Path, overwrite: bool) -> None:
    _save_page(path, study_html(samples, path.stem), overwrite)

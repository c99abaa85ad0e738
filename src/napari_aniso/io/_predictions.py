"""A stiffness, or tensors on a mesh, with all that any of their formats shows."""

from pathlib import Path
from typing import Any, NamedTuple

from .._core import tables
from ..display._internal import Drawing, choices_in, materials_in_words, mechanics_plots
from ..mechanics import Stiffness
from ._csv import write_csv
from ._exports import Findings, save_drawing
from ._meshes import write_mesh


class Predicted(NamedTuple):
    """`recipe` is plain data. A recipe that only maps a mesh has no `findings`."""

    title: str
    recipe: Any
    unit: str
    findings: Findings | None
    stiffness: Stiffness | None
    mesh: Any
    # The plot on show.
    drawing: Drawing | None = None

    def _save_rows(self, path: Path, overwrite: bool, rows: list[dict[str, Any]]) -> None:
        assert self.stiffness is not None
        notes = {
            "materials": materials_in_words(self.stiffness),
            **choices_in(self.recipe, self.unit),
        }
        notes |= tables.warning_columns(self.stiffness.warnings)
        write_csv(path, [{"image": self.title} | row | notes for row in rows], overwrite=overwrite)

    def save_constants(self, path: Path, overwrite: bool) -> None:
        assert self.stiffness is not None
        self._save_rows(path, overwrite, [self.stiffness.summary()])

    def save_profile(self, path: Path, overwrite: bool) -> None:
        if self.stiffness is None or not (columns := self.stiffness._columns(self.unit)):
            raise ValueError("This stiffness is of the whole sample. Measure it along an axis.")
        self._save_rows(path, overwrite, tables.rows_of(columns))

    def save_report(self, path: Path, overwrite: bool) -> None:
        if self.findings is None:
            raise ValueError("A report needs measurements. Give the fibre and the matrix too.")
        self.findings.save_report(path, overwrite, stiffness=self.stiffness, mesh=self.mesh)

    def save_plot(self, path: Path, overwrite: bool) -> None:
        plots = list(mechanics_plots(self.stiffness, self.mesh, self.unit).values())
        save_drawing(path, self.drawing or plots[0 if self.mesh is None else -1], overwrite)

    def save_mesh(self, path: Path, overwrite: bool) -> None:
        if self.stiffness is None and path.suffix.lower() == ".inp":
            raise ValueError("A solver's input needs a stiffness. Give the fibre and the matrix.")
        write_mesh(path, self.mesh, self.stiffness, overwrite=overwrite)

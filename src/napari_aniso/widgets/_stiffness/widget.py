"""The Stiffness widget."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from ... import io
from ..._core.execution import cautions
from ..._core.execution.progress import Stages
from ...batch import Recipe, Step
from ...batch._internal import MESH, Result, as_sample, run, save
from ...display._internal import Drawing, joined_with_errors, marked, mechanics_plots, mesh_figures
from ...io._internal import (
    MAPPED,
    MESH_ENDINGS,
    STIFFNESS,
    TABLE,
    TRACES,
    PathLike,
    formats_for,
    readable_name,
)
from ...mechanics import Stiffness
from ...mechanics._internal import FIBRES, MATRICES, check_is_modelled
from .._base.controls import Automatic, Choice, Toggle
from .._base.dialogs import export_button
from .._base.jobs import Job, Work
from .._base.keeper import keeper_of
from .._base.layers import is_whole_map, record_of
from .._base.plot import Plot
from .._base.source import Source, result_in_layer
from .._base.table import Table
from .._base.task import Delivery, NewLayer
from .._base.tool import Tool
from .._measure.layers import Measured
from .._measure.recording import record
from .materials import MaterialControls
from .mesh import UNITS, MeshControls, mesh_layer

# The profile through the thickness has about so many slabs.
_SLABS = 16


class StiffnessWidget(Tool):
    """Predicts the stiffness of the volume whose direction map or traces are in `layer`.

    With a mesh open, a run also gives each element its tensor, and colours `layers["mesh"]`.

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer whose layers it works on.

    Attributes
    ----------
    fiber, matrix
        Each has the control `kind`, those of its `constants`, and a `value` as
        `mechanics.stiffness` takes it.
    length, aspect_ratio, fraction, by_mass : controls
        As in `mechanics.stiffness_of`. Without a length or an aspect ratio, fibres are traced.
    axis, plot : controls
        The axis of the profile, and the plot on show.
    mesh
        The controls `unit`, `nodes`, `mirrored`, `matrix`, `window`, `thickness`, `layers`, `fill`,
        `colour` and `layer`.

    Examples
    --------
    >>> import napari
    >>> from napari_aniso import phantoms, widgets
    >>> viewer = napari.Viewer(show=False)
    >>> layer = viewer.add_image(phantoms.dense_fibers((48, 48, 48)).image)
    >>> finder = widgets.OrientationWidget(viewer)
    >>> finder.run()
    >>> layers = finder.wait()
    >>> widget = widgets.StiffnessWidget(viewer)
    >>> widget.aspect_ratio.value = 25
    >>> widget.run()
    >>> layers = widget.wait()
    >>> bool(4200 < widget.stiffness.young.max() < 74000)
    True
    >>> viewer.close()
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Predict", is_whole_map, "Directions")
        self._result: Result | None = None
        self._title = ""
        self._plots: dict[str, Drawing] = {}
        # The mesh as it was read, its name, and its layers in the viewer.
        self._mesh: Any = None
        self._mesh_name = ""
        self._own_layers: dict[str, Any] = {}
        # The last measurements and traces, and what they were made from.
        self._basis: tuple[Any, Result] | None = None
        self._build_form()
        self._build_results()
        self._on_layer()

    def _build_form(self) -> None:
        form = self._form
        self.fiber = MaterialControls("Fibre", FIBRES, form)
        self.matrix = MaterialControls("Matrix", MATRICES, form)
        tooltip = "The fibres' average length. If it is not typed, they are traced for it."
        self.length = form.add(self._lengths.add(Automatic("Length", tooltip)))
        constants = form.add_folded("Constants and their sources")
        self.fiber.add_constants(constants)
        self.matrix.add_constants(constants)
        advanced = form.add_folded("Advanced")
        tooltip = (
            "The length over the diameter, in place of the length. Type 10000 for continuous "
            "fibres."
        )
        self.aspect_ratio = advanced.add(Automatic("Aspect ratio", tooltip))
        self.fraction = advanced.add(
            Automatic("Fibre fraction", "From 0 to 1, in place of the measured one.")
        )
        self.by_mass = advanced.add(
            Toggle("That is by mass", "As a data sheet or a burn-off gives it.")
        )
        options = {None: "the thinnest axis", 0: "z", 1: "y", 2: "x"}
        self.axis = advanced.add(
            Choice("Profile along", "The axis through the part's thickness.", options)
        )
        self.mesh = MeshControls(
            form.add_folded("Mesh"),
            ("Open a mesh…", "Abaqus, CalculiX, Nastran, Gmsh or VTK.", self._ask_for_mesh),
            (
                "Mark in the scan",
                "Click the same points in the scan, in the same order.",
                self.mark_points,
            ),
            ("Place", "Turn and shift the mesh, so that the pairs of points meet.", self.place),
        )
        for control in (self.mesh.colour, self.mesh.layer, self.mesh.matrix, self.mesh.unit):
            control.changed.connect(self._redraw_mesh, max_args=0)
        self._add_recipe_buttons()

    def _build_results(self) -> None:
        results = self._results
        tooltip = "A report, the constants, their profile, or this plot."
        constants = export_button(
            self, self.export, tooltip, lambda: f"{self._title} stiffness", formats_for(STIFFNESS)
        )
        tooltip = "The elements' tensors for ParaView or as a table, or input for a solver."
        formats = [one for one in formats_for(MAPPED)[::-1] if one.title not in ("Plot", "Report")]
        mesh = export_button(self, self.export_mesh, tooltip, lambda: self._mesh_name, formats)
        results.add_buttons(constants, ("Export mesh…", *mesh[1:]))
        self._name_results = self._add_heading()
        self.plot = results.add(Choice("Plot", "Which of them is shown and exported.", {}))
        self._plot: Plot = results.add_wide(Plot(self._viewer, 200))
        self._plot.shows_range = False
        self.plot.changed.connect(self._draw)
        self._table = Table()
        results.add_wide(self._table.native)
        results.hide()

    @property
    def stiffness(self) -> Stiffness | None:
        """The last run's `mechanics.Stiffness`, or None."""
        return None if self._result is None else self._result.items.get(STIFFNESS)

    @property
    def mapped(self) -> Any:
        """The last run's mesh with its tensors, as from `mechanics.on_mesh`, or None."""
        return None if self._result is None else self._result.items.get(MAPPED)

    def open_mesh(self, path: PathLike) -> None:
        """Start opening a mesh, which is shown over the scan as `layers["mesh"]`."""

        def deliver(mesh: Any) -> str:
            self._mesh, self._mesh_name = mesh, Path(readable_name(Path(path))).stem
            self._forget_result()
            # Only a file that states its unit is read in another than mm.
            if mesh.unit in UNITS[1:]:
                with self.mesh.unit.changed.blocked():
                    self.mesh.unit.value = mesh.unit
                self.mesh.show_unit()
            sides = " × ".join(f"{one:.4g}" for one in np.ptp(mesh.points, axis=0))
            self.mesh.about.setText(
                f"{self._mesh_name}: {sum(map(len, mesh.cells))} elements, {sides}"
            )
            self._show_mesh(self._mesh_layer()())
            return "Check its unit, place it, and click Predict."

        self._warn(())
        self._start(lambda source: lambda job: io.read_mesh(path), deliver)

    def mark_points(self) -> None:
        """Adds `layers["points"]`, in which the user clicks the mesh's points in the scan."""

        def deliver(source: Source) -> str:
            self._viewer.dims.ndisplay = 2
            look = {
                "name": "points in the scan",
                "ndim": 3,
                "face_color": "yellow",
                "size": max(source.shape) / 40,
            }
            self._replace("points", ("points", None, look | source.placement.arguments()))
            self.layers["points"].mode = "add"
            return "Click each of the mesh points in the scan, in their order, and then Place."

        self._start(lambda source: lambda job: source, deliver)

    def place(self) -> None:
        """Set the mesh's matrix from its `nodes` and from `layers["points"]`."""

        def prepare(source: Source) -> Work:
            points: Any = self._own_layers.get("points")
            if self._mesh is None or points not in self._viewer.layers:
                raise ValueError(
                    "Open a mesh, type three of its points, and mark them in the scan."
                )
            with cautions.collecting():
                self._warn(
                    self.mesh.place(self._mesh, self._in_source(points, points.data), source)
                )
            return _as_work(self._mesh_layer())

        self._start(prepare, self._show_mesh)

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving a report (.html), the constants (.csv), their .profile.csv or the plot."""
        self._save(STIFFNESS, Path(path), overwrite)

    def export_mesh(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving the mesh, in one of the forms of `io.write_mesh`."""
        self._save(MAPPED, Path(path), overwrite)

    def _save(self, role: str, path: Path, overwrite: bool) -> None:
        def prepare() -> Work:
            if self._result is None or role not in self._result.items:
                raise ValueError(
                    "There is nothing to save yet. Click Predict; for a mesh, open that first."
                )
            if role == MAPPED and not self._is_mapped_as_placed():
                raise ValueError("The mesh's place or unit has changed. Click Predict first.")
            result, title = dataclasses.replace(self._result, last=role), self._title
            drawing = self._plots.get(self.plot.value)
            return lambda job: save(result, path, title, overwrite, drawing=drawing)

        self._launch(prepare, lambda _: f"Saved {path}")

    def _source(self) -> Source:
        if self.layer.value is None:
            raise ValueError(
                "There is no direction map yet. Make one with the Fibre orientation widget."
            )
        source = super()._source()
        field = record_of(self.layer.value)["field"]
        check_is_modelled(field._material, len(field.axes) if len(source.shape) == 3 else 2)
        return source

    def _on_layer(self, *_: object) -> None:
        """A map that the model does not serve is refused when it is run, and not before."""
        try:
            super()._on_layer()
        except ValueError as error:
            self._say(str(error), True)
        self.dimensions.visible = False

    def _predicting(self) -> list[Step]:
        """Return the steps from the measurements on. It traces if no length is typed."""
        given = {name: getattr(self, name).value for name in ("length", "aspect_ratio", "fraction")}
        if self.by_mass.value and given["fraction"] is not None:
            given["densities"] = self.fiber.density.value, self.matrix.density.value
        given = {name: one for name, one in given.items() if one is not None}
        step = Step(
            "stiffness_of", given | {"fiber": self.fiber.value, "matrix": self.matrix.value}
        )
        return [*[Step("trace")] * (not {"length", "aspect_ratio"} & set(given)), step]

    def _steps(self, source: Source, start: Result) -> tuple[list[Step], list[Step]]:
        """Return the steps that do not depend on the materials or the mesh, and the others."""
        sides = np.multiply(source.shape, source.spacing)
        axis = int(sides.argmin()) if self.axis.value is None else self.axis.value
        *tracing, predicting = self._predicting()
        measuring = Step("measure", {"axis": axis, "cell": float(f"{sides[axis] / _SLABS:.3g}")})
        mapping = [] if self._mesh is None else [self.mesh.step(source)]
        return [measuring, *tracing * (TRACES not in start.items)], [predicting, *mapping]

    def _recipe(self, source: Source) -> Recipe:
        start = result_in_layer(self._viewer, self.layer.value)()
        first, rest = self._steps(source, start)
        return Recipe([*start.history, *first, *rest], source.geometry.unit)

    def _take(self, recipe: Recipe) -> None:
        arguments = self._arguments_of(recipe, "stiffness_of")
        for name in ("fiber", "matrix", "length", "aspect_ratio", "fraction"):
            getattr(self, name).value = arguments[name]
        self.by_mass.value = arguments["densities"] is not None
        if self.by_mass.value:
            self.fiber.density.value, self.matrix.density.value = arguments["densities"]
        if any(step.operation == "on_mesh" for step in recipe.steps):
            self.mesh.take(
                self._arguments_of(recipe, "on_mesh"), self.layer.value and self._source()
            )

    def _prepare(self, source: Source) -> Work:
        made = record_of(self.layer.value)
        start, title = (
            result_in_layer(self._viewer, self.layer.value)(),
            str(made.get("source", source.name)),
        )
        image = str(made.get("source_id", source.layer_id))
        strokes = keeper_of(self._viewer).strokes_of(image)
        first, rest = self._steps(source, start)
        key = source.layer_id, id(made["field"]), id(strokes), source.geometry, first
        known = self._basis[1] if self._basis and self._basis[0] == key else None
        mesh = None if self._mesh is None else self.mesh.prepared(self._mesh)

        def work(job: Job) -> tuple[Any, Result, Measured]:
            stages = Stages(job.progress, [3 * (known is None), 1])
            with cautions.collecting():  # Those that concern the stiffness come with it.
                report = stages.next()
                basis = known or run(first, start, None, report)
            result = run(rest, basis.given(MESH, mesh, self._mesh_name), None, stages.next())
            measured = Measured(
                source, made["field"], title, dataclasses.replace(result, last=TABLE)
            )
            measured.key, measured.strokes, measured.summary = (
                image,
                strokes,
                as_sample(result, title).summary,
            )
            return key, basis, measured

        return work

    def _deliver(self, result: tuple[Any, Result, Measured]) -> Delivery:
        key, basis, measured = result
        self._basis, self._result, self._title = (key, basis), measured.result, measured.title
        stiffness, mapped = self.stiffness, self.mapped
        assert stiffness is not None
        self._warn(cautions.merged(stiffness.warnings, getattr(mapped, "warnings", ())))
        figures = marked(joined_with_errors(stiffness.summary()), stiffness.warnings)
        figures |= {} if mapped is None else mesh_figures(mapped)
        self._table.show_records(["whole"], [figures], list(figures))
        self._plots = mechanics_plots(stiffness, mapped, measured.source.unit)
        self.plot.set_options({name: name for name in self._plots})
        self._draw()
        record(self._viewer, measured)
        self._name_results(measured.title)
        self._results.show()
        yield
        with self.mesh.colour.changed.blocked():
            self.mesh.offer(mapped)
        if mapped is not None:
            self._show_mesh(self._mesh_layer()())
        return ""

    def _forget_result(self) -> None:
        self._result = None
        self._results.hide()
        with self.mesh.colour.changed.blocked():
            self.mesh.offer(None)

    def _draw(self) -> None:
        self._plot.show_drawing(self._plots.get(self.plot.value))

    def _is_mapped_as_placed(self) -> bool:
        """Tell whether the last run had the mesh where the controls now put it."""
        if self._result is None or self.mapped is None or self.mapped.unit != self.mesh.unit.value:
            return False
        # The result can still be saved after its map has been closed.
        if self.layer.value is None:
            return True
        used = self._result.history[-1].arguments["transform"]
        return np.allclose(used, self.mesh.transform(self._source()))

    def _mesh_layer(self) -> Callable[[], NewLayer]:
        """Return what makes the mesh's layer. It has colours only where they were measured."""
        source = self._source()
        transform = self.mesh.transform(source)
        mesh, by = self._mesh, None
        if self._is_mapped_as_placed():
            mesh, by = self.mapped, self.mesh.colour.value
        name, layer = self._mesh_name, self.mesh.layer.value
        return lambda: mesh_layer(mesh, name, source, transform, by, layer)

    def _redraw_mesh(self) -> None:
        if self._mesh is not None and not self.busy:
            self._launch(lambda: _as_work(self._mesh_layer()), self._show_mesh)

    def _show_mesh(self, new: NewLayer) -> None:
        self._replace("mesh", new)
        # napari shows no surface in a slice.
        self._viewer.dims.ndisplay = 3

    def _replace(self, role: str, new: NewLayer) -> None:
        if (old := self._own_layers.get(role)) is not None and old in self._viewer.layers:
            self._viewer.layers.remove(old)
        kind, data, arguments = new
        self._own_layers[role] = self.layers[role] = getattr(self._viewer, f"add_{kind}")(
            data, **arguments
        )

    def _ask_for_mesh(self) -> None:
        kinds = f"Meshes ({' '.join(f'*{one}' for one in MESH_ENDINGS)});;All files (*)"
        if path := QFileDialog.getOpenFileName(self, "Open a mesh", "", kinds)[0]:
            self.open_mesh(path)


def _as_work(build: Callable[[], Any]) -> Work:
    return lambda job: build()

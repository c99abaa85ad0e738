"""The controls for a mesh, and its layer over the scan."""

import copy
from typing import Any

import numpy as np

from ... import mechanics
from ..._core.units import conversion
from ...batch import Step
from ...mechanics._internal import (
    COMPONENTS,
    COVERAGE,
    DIFFERENCE,
    FEW_FIBRES,
    FRACTION,
    by_element,
    node_ids,
    numbers_in,
    outer_triangles,
    transform_in,
)
from .._base.controls import Automatic, Choice, Text, Toggle, count, plain_label
from .._base.form import Button, Form
from .._base.source import Source
from .._base.task import NewLayer

UNITS = "mm", "m", "µm"
_MOST_LAYERS = 100
# The scan shows through a mesh that is being placed. It would falsify the colours of a result.
_PLAIN, _COLOURED = {"opacity": 0.3, "blending": "translucent_no_depth"}, {"blending": "opaque"}


class MeshControls:
    """Lengths and the matrix are in the mesh's unit, so they hold for a scan in any unit.

    Attributes
    ----------
    unit, window, thickness, layers, fill : controls
        As in `io.read_mesh` and `mechanics.on_mesh`.
    nodes : control
        Points of the mesh, as node IDs or as x y z with semicolons between the points.
    mirrored, matrix : controls
        As in `mechanics.place`, and the 16 numbers of the transform.
    colour, layer : controls
        The cell data on show, and of which of a shell's layers.
    """

    def __init__(self, form: Form, opening: Button, marking: Button, placing: Button) -> None:
        form.add_buttons(opening)
        self.about = form.add_wide(plain_label())
        self.unit = form.add(
            Choice("Its unit", "The unit of the mesh's coordinates.", {one: one for one in UNITS})
        )
        tooltip = (
            "Three or more node IDs, such as 12, 507, 33. Or coordinates: 0 0 0; 10 0 0; 0 4 0."
        )
        self.nodes = form.add(Text("Mesh points", tooltip, "12, 507, 33"))
        tooltip = (
            "A scan is mirrored if its slices are in reverse order. Four points can tell that."
        )
        self.mirrored = form.add(
            Choice(
                "Scan is",
                tooltip,
                {None: "as the points fit", False: "not mirrored", True: "mirrored"},
            )
        )
        form.add_buttons(marking, placing)
        self.fit = form.add_wide(plain_label())
        tooltip = (
            "From the mesh's x, y, z to the scan's, in the mesh's unit: 16 numbers, row by row."
        )
        self.matrix = form.add(Text("Or a matrix", tooltip, "no turn, no shift"))
        self.window = form.add(
            Automatic("Window", "Smaller elements get the mean over this length.")
        )
        self.thickness = form.add(
            Automatic("Thickness", "That of the shells, in place of the mesh's own.")
        )
        self.window.native.setPlaceholderText("none")
        self.layers = form.add(
            count("Shell layers", "How many lie in each shell's thickness.", 1, _MOST_LAYERS)
        )
        tooltip = "Give elements with too few fibres the tensors of their neighbours."
        self.fill = form.add(Toggle("Fill empty elements", tooltip))
        self.colour = form.add(Choice("Colour by", "Grey elements have no value.", {}))
        self.layer = form.add(
            count("Of the layer", "The first lies away from the shell's normal.", 1, _MOST_LAYERS)
        )
        # The text of the matrix that the points gave, and the warnings about it.
        self._placed: tuple[str, tuple[str, ...]] = "", ()
        self.unit.changed.connect(self.show_unit)
        self.show_unit()
        self.offer(None)

    def show_unit(self) -> None:
        for control in (self.window, self.thickness):
            control.set_unit(self.unit.value)

    def offer(self, mapped: Any) -> None:
        """List what a mesh with tensors can be coloured by."""
        data = getattr(mapped, "cell_data", {})
        names = [*COMPONENTS, FRACTION, COVERAGE, FEW_FIBRES]
        names += [name for name in data if name.startswith(DIFFERENCE)]
        self.colour.set_options(
            {name: name.replace("_a", " of a") for name in names if name in data}
        )
        self.colour.visible = bool(data)
        self.layer.visible = bool(data) and by_element(mapped, COVERAGE).shape[1] > 1

    def _factor(self, source: Source) -> float | None:
        """Return the scan's length of one unit of the mesh, if the scan has a unit."""
        return conversion(self.unit.value, source.geometry.unit)

    def transform(self, source: Source) -> np.ndarray:
        return np.diag([*[self._factor(source) or 1] * 3, 1]) @ transform_in(self.matrix.value)

    def _show_transform(self, transform: np.ndarray, source: Source) -> None:
        rows = np.round(transform[:3] / (self._factor(source) or 1), 12) + 0
        self.matrix.value = "; ".join(" ".join(f"{one:.10g}" for one in row) for row in rows)

    def step(self, source: Source) -> Step:
        given = {
            name: getattr(self, name).value for name in ("window", "thickness", "layers", "fill")
        }
        return Step("on_mesh", given | {"transform": self.transform(source)})

    def take(self, arguments: dict[str, Any], source: Source | None) -> None:
        for name in ("window", "thickness", "layers", "fill"):
            getattr(self, name).value = arguments[name]
        if arguments["transform"] is not None and source is not None:
            self._show_transform(np.array(arguments["transform"]), source)

    def place(self, mesh: Any, indices: np.ndarray, source: Source) -> tuple[str, ...]:
        """Set the matrix from the points at these indices of the scan, and return any warnings."""
        points = (indices * source.spacing)[:, ::-1]
        options = {"scale": self._factor(source), "mirrored": self.mirrored.value}
        found = mechanics.place(self._points_on(mesh), points, **options)
        self._show_transform(found.transform, source)
        gaps = ", ".join(f"{one:.2g}" for one in found.gaps)
        mirrored = " The scan is the mesh's mirror image." * found.is_mirrored
        self.fit.setText(f"The pairs of points miss each other by {gaps} {source.unit}.{mirrored}")
        self._placed = self.matrix.value, found.warnings
        return found.warnings

    def prepared(self, mesh: Any) -> Any:
        """Return a copy with its unit, and with any warning about the points that placed it."""
        own, (matrix, doubts) = copy.copy(mesh), self._placed
        own.unit = self.unit.value
        own._doubts = (*mesh._doubts, *(doubts if matrix == self.matrix.value else ()))
        return own

    def _points_on(self, mesh: Any) -> np.ndarray:
        text = self.nodes.value
        if ";" in text:
            rows = [numbers_in(row, "Mesh points") for row in text.split(";") if row.strip()]
            if {len(row) for row in rows} != {3}:
                raise ValueError(f"Each of the mesh points needs x, y and z, unlike in {text!r}.")
            return np.array(rows)
        ids, wanted = node_ids(mesh), numbers_in(text, "Mesh points")
        if missing := [one for one in wanted if one not in ids]:
            raise ValueError(f"The mesh has no node {missing[0]:.12g}.")
        return mesh.points[[np.argmax(ids == one) for one in wanted]]


def mesh_layer(
    mesh: Any, name: str, source: Source, transform: np.ndarray, by: str | None, layer: int
) -> NewLayer:
    """Return the mesh's surface, with one colour for each element, if it is coloured `by` any."""
    from matplotlib import colormaps

    triangles, owners = outer_triangles(mesh)
    points = mesh.points @ transform[:3, :3].T + transform[:3, 3]
    # Each triangle has corners of its own, so that colours do not run into each other.
    vertices = (points[:, ::-1] / source.spacing)[triangles.ravel()]
    colours = np.tile([0.6, 0.6, 0.6, 1.0], (len(owners), 1))
    if by is not None:
        table = by_element(mesh, by)
        values = table[owners, min(layer, table.shape[1]) - 1].astype(float)
        is_known = np.isfinite(values)
        low, high, shades = _span(by, values[is_known])
        colours[is_known] = colormaps[shades]((values[is_known] - low) / (high - low))
        first, last = ("blue", "red") if low else ("violet", "yellow")
        name += f" {by} ({first} {low:.2g}, {last} {high:.2g})"
    look: dict[str, Any] = {
        "vertex_colors": np.repeat(colours, 3, axis=0),
        # Light and shade would change the colours, which stand for values.
        "shading": "none",
    }
    look |= {"name": name} | (_COLOURED if by else _PLAIN)
    data = vertices, np.arange(len(vertices)).reshape(-1, 3)
    return "surface", data, source.placement.arguments() | look


def _span(name: str, values: np.ndarray) -> tuple[float, float, str]:
    """Return the ends of the colour scale, and its name."""
    is_signed = name.startswith(f"{DIFFERENCE}_") or len(set(COMPONENTS.get(name, ()))) == 2
    high = float(np.abs(values).max(initial=0)) or 1
    if is_signed:
        return -high, high, "coolwarm"
    return 0, high if name in (FRACTION, DIFFERENCE) else 1, "viridis"

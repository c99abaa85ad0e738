"""Finite-element meshes in files."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks, tables
from .._core.execution import cautions
from .._core.units import METRES
from ..mechanics import Stiffness
from ..mechanics._internal import (
    COMPONENTS,
    COVERAGE,
    ELEMENT_ID,
    NODE_ID,
    by_element,
    element_ids,
    meshio_module,
    node_ids,
    points_of,
    sections_of,
)
from ._abaqus import read_abaqus
from ._atomic import PathLike, replacing
from ._csv import write_csv
from ._errors import wrap_read_errors
from ._nastran import NASTRAN_ENDINGS, read_nastran
from ._solver_input import ABAQUS, CALCULIX, doubts_about, members_of, solver_lines
from ._volume import NO_UNIT, plain_unit

MESH_ENDINGS = ".inp", ".vtu", ".vtk", ".msh", *NASTRAN_ENDINGS, ".mesh", ".xdmf", ".med"
ABAQUS_ENDING = ".abaqus.inp"
_PASCALS = {"Pa": 1.0, "MPa": 1e6, "GPa": 1e9}
# A VTU file has no sets, so each is an array of 0 and 1 whose name starts so.
_SET = "set:"
_UNIT_NOTE = "<!-- The unit of length is {}. -->"


def read_mesh(path: PathLike, *, unit: str | None = None) -> Any:
    """Open a finite-element mesh.

    Abaqus and CalculiX input (.inp) keeps its IDs, its sets, its types of element and its shells'
    thickness. Nastran files keep their IDs. Other formats are read by meshio, and are numbered from
    1 in their order unless they have arrays for the IDs.

    Parameters
    ----------
    path : str or Path
        Such as .inp, .vtu, .vtk, .msh or .bdf.
    unit : str, optional
        That of its coordinates. Exports name it. By default it is "mm", unless the file is a VTU
        from `write_mesh`, which states its own.

    Returns
    -------
    meshio.Mesh
        With the point data "node_id", the cell data "element_id", and the attribute `unit`.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from napari_aniso import io
    >>> nodes = ["*NODE", "1, 0, 0, 0", "2, 1, 0, 0", "3, 0, 1, 0", "4, 0, 0, 1"]
    >>> path = Path(tempfile.mkdtemp()) / "part.inp"
    >>> size = path.write_text("\\n".join([*nodes, "*ELEMENT, TYPE=C3D4", "70, 1, 2, 3, 4"]))
    >>> io.read_mesh(path).cell_data["element_id"][0].tolist()
    [70]
    """
    if not (path := Path(path)).is_file():
        raise FileNotFoundError(f"{path} does not exist, or is no file.")
    with wrap_read_errors(path):
        mesh = read_abaqus(path) if path.suffix.lower() == ".inp" else _read_by_meshio(path)
        mesh.points = points_of(mesh)
    stated = _stated_unit(path)
    mesh.unit, mesh._doubts = _checked_unit(unit or stated or "mm"), getattr(mesh, "_doubts", ())
    if stated not in (None, mesh.unit):
        text = f"{path.name} was written in {stated}, and is read in {mesh.unit}. Check its unit."
        mesh._doubts += (cautions.Caution(text, "mesh_unit", [cautions.STIFFNESS]),)
    cautions.issue(mesh._doubts)
    return mesh


def _checked_unit(unit: str) -> str:
    return checks.choice("The mesh's unit", plain_unit(unit), [*METRES, NO_UNIT])


def _stated_unit(path: Path) -> str | None:
    """Return the unit that a VTU file of ours names in its last line."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 100, 0))
        match = re.search(_UNIT_NOTE.format(r"(\w+)"), file.read().decode(errors="replace"))
    return match[1] if match else None


def _parsed(path: Path) -> Any:
    if path.suffix.lower() in NASTRAN_ENDINGS:
        return read_nastran(path)
    meshio = meshio_module()
    formats = meshio.extension_to_filetypes.get(path.suffix.lower(), ())
    if not formats:
        raise ValueError(f"its ending is not that of a mesh, such as {', '.join(MESH_ENDINGS)}.")
    # `meshio.read` prints each failure, and then ends the process.
    for name in formats:
        with contextlib.suppress(meshio.ReadError):
            return meshio._helpers.reader_map[name](str(path))
    raise ValueError(f"it is not a whole mesh in the format {' or '.join(formats)}.")


def _physical_groups(mesh: Any) -> dict[str, list[np.ndarray]]:
    """Return Gmsh's named groups as sets, which meshio does only for its newest format."""
    blocks = list(zip(mesh.cells, mesh.cell_data.get("gmsh:physical", ()), strict=False))
    return {
        name: [np.flatnonzero((tags == own[0]) & (one.dim == own[1])) for one, tags in blocks]
        for name, own in mesh.field_data.items()
        if blocks and np.shape(own) == (2,)
    }


def _read_by_meshio(path: Path) -> Any:
    mesh = _parsed(path)
    if not any(map(len, mesh.cells)):
        raise ValueError("it has no elements.")
    mesh.cell_sets = _physical_groups(mesh) | mesh.cell_sets
    mesh.point_data[NODE_ID] = node_ids(mesh)
    mesh.cell_data[ELEMENT_ID] = np.split(
        element_ids(mesh), np.cumsum(list(map(len, mesh.cells)))[:-1]
    )
    for name in [one for one in mesh.point_data if one.startswith(_SET)]:
        mesh.point_sets[name.removeprefix(_SET)] = np.flatnonzero(mesh.point_data.pop(name))
    for name in [one for one in mesh.cell_data if one.startswith(_SET)]:
        mesh.cell_sets[name.removeprefix(_SET)] = list(
            map(np.flatnonzero, mesh.cell_data.pop(name))
        )
    return mesh


def write_mesh(
    path: PathLike,
    mesh: Any,
    stiffness: Stiffness | None = None,
    *,
    unit: str | None = None,
    modulus_unit: str = "MPa",
    most_materials: int = 2000,
    overwrite: bool = False,
) -> None:
    """Save a mesh with its measured tensors, for ParaView, a spreadsheet or a solver.

    The IDs of nodes and elements and their sets are kept.

    Parameters
    ----------
    path : str or Path
        Ends in .vtu, in .csv for a row by element and layer, in .inp for CalculiX, or in
        .abaqus.inp for Abaqus.
    mesh : meshio.Mesh
        From `mechanics.on_mesh`.
    stiffness : mechanics.Stiffness, optional
        A solver's input needs it. Each element gets its fibre, matrix and aspect ratio, with the
        element's own tensor and fraction. If its fraction was typed, the elements' are scaled to
        it.
    unit : str, optional
        That of the coordinates. By default it is the one given to `read_mesh`, or else "mm".
    modulus_unit : {"MPa", "GPa", "Pa"}
        That of the `stiffness`. The solver gets newtons per square `unit`.
    most_materials : int
        If there are more elements and layers, like ones share a material, so that the solver reads
        the file quickly. Each keeps its own orientation.
    overwrite
        As in `write`.

    Examples
    --------
    >>> import tempfile
    >>> import meshio
    >>> from napari_aniso import fibers, io, mechanics, phantoms
    >>> field = fibers.analyze(phantoms.dense_fibers((48, 48, 48)).image).field
    >>> corners = [[0, 0, 0], [47, 0, 0], [0, 47, 0], [0, 0, 47]]
    >>> mesh = mechanics.on_mesh(field, meshio.Mesh(corners, [("tetra", [[0, 1, 2, 3]])]))
    >>> io.write_mesh(path := tempfile.mkdtemp() + "/part.vtu", mesh)
    >>> "a_xy" in io.read_mesh(path).cell_data
    True
    """
    points_of(mesh)
    if COVERAGE not in mesh.cell_data:
        raise ValueError("mesh has no measured tensors. Take it from mechanics.on_mesh.")
    unit = _checked_unit(unit or getattr(mesh, "unit", "mm"))
    path, doubts = Path(path), getattr(mesh, "warnings", ())
    ending = checks.choice("A mesh's ending", path.suffix.lower(), (".vtu", ".csv", ".inp"))
    if ending == ".csv":
        write_csv(path, _rows(mesh, unit), overwrite=overwrite)
    elif ending == ".vtu":
        cautions.issue(doubts)  # The file has no place for them.
        with replacing(path, overwrite) as draft:
            _write_vtu(draft, mesh, unit)
    else:
        if not isinstance(stiffness, Stiffness):
            raise TypeError(f"A solver's input needs a mechanics.Stiffness, not {stiffness!r}.")
        pascals = _PASCALS[checks.choice("modulus_unit", modulus_unit, _PASCALS)]
        sections = sections_of(mesh, stiffness, checks.integer("most_materials", most_materials, 1))
        factor = pascals * METRES[unit] ** 2 if unit in METRES else 1
        sections = sections._replace(materials=sections.materials * factor)
        solver = ABAQUS if path.name.lower().endswith(ABAQUS_ENDING) else CALCULIX
        cautions.issue(own := doubts_about(mesh, sections, solver))
        notes = [
            _units_in_words(unit, modulus_unit),
            f"Sharing materials has changed the elements' stiffness by {sections.change:.1%}.",
            *(
                f"Warning [{one.code}]: {one}"
                for one in cautions.merged(stiffness.warnings, doubts, own)
            ),
        ]
        with (
            replacing(path, overwrite) as draft,
            draft.open("w", encoding="ascii", errors="replace", newline="\n") as file,
        ):
            file.writelines(f"{line}\n" for line in solver_lines(mesh, sections, solver, notes))


def _units_in_words(unit: str, modulus_unit: str) -> str:
    if unit not in METRES:
        return f"Units: lengths in voxels, and moduli in {modulus_unit}."
    name = unit.replace("µ", "micro").replace("Å", "angstrom")
    usual = {"mm": " (MPa)", "m": " (Pa)"}.get(unit, "")
    return f"Units: lengths in {name}, forces in N, and moduli in N/{name}^2{usual}."


def _rows(mesh: Any, unit: str) -> list[dict[str, Any]]:
    ids, layers = element_ids(mesh), by_element(mesh, COVERAGE).shape[1]
    columns = {"element": np.repeat(ids, layers)}
    columns |= {"layer": np.tile(np.arange(1, layers + 1), len(ids))} if layers > 1 else {}
    units = {"volume": f" ({unit}³)", "thickness": f" ({unit})"}
    for name in mesh.cell_data:
        values = by_element(mesh, name)
        if name != ELEMENT_ID and values.shape[1] in (1, layers):
            columns[name + units.get(name, "")] = np.broadcast_to(
                values, (len(ids), layers)
            ).ravel()
    # The sentences would fill a large table, and their codes name them.
    notes = tables.warning_columns(getattr(mesh, "warnings", ()))
    del notes[tables.WARNINGS]
    return [row | notes for row in tables.rows_of(columns)]


def _write_vtu(path: Path, mesh: Any, unit: str) -> None:
    ends = np.cumsum(list(map(len, mesh.cells)))
    by_node = {**mesh.point_data, NODE_ID: node_ids(mesh)}
    for name, members in mesh.point_sets.items():
        by_node[_SET + name] = np.isin(np.arange(len(mesh.points)), members).astype(np.uint8)
    data = {name: by_element(mesh, name) for name in mesh.cell_data}
    data[ELEMENT_ID] = element_ids(mesh)[:, None]
    if data[COVERAGE].shape[1] == 1:
        data["orientation_tensor"] = np.hstack([data[name] for name in COMPONENTS])
    for name in mesh.cell_sets:
        if not name.startswith("gmsh:"):
            data[_SET + name] = np.isin(np.arange(ends[-1]), members_of(mesh, name)).astype(
                np.uint8
            )[:, None]
    blocks = [k for k, one in enumerate(mesh.cells) if len(one)]

    def parts(values: np.ndarray) -> list[np.ndarray]:
        split = np.split(values[:, 0] if values.shape[1] == 1 else values, ends[:-1])
        return [split[k] for k in blocks]

    meshio = meshio_module()
    plain = meshio.Mesh(
        points_of(mesh),
        [mesh.cells[k] for k in blocks],
        {_as_attribute(name): one for name, one in by_node.items()},
        {_as_attribute(name): parts(one) for name, one in data.items()},
    )
    meshio.write(path, plain, "vtu")
    with path.open("ab") as file:
        file.write(f"{_UNIT_NOTE.format(unit)}\n".encode())


def _as_attribute(name: str) -> str:
    """meshio writes a name into its XML as it is, and in the computer's own encoding."""
    return re.sub(r"[^\w :.-]", lambda match: f"&#{max(ord(match[0]), 32)};", name, flags=re.ASCII)

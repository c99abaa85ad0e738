"""Input for CalculiX and Abaqus: the mesh, with each element's orientation and material."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import __version__
from .._core.execution.cautions import STIFFNESS, Caution
from ..mechanics._internal import (
    FEW_FIBRES,
    FILLED,
    OFFSET,
    SHELLS,
    THICKNESS,
    Sections,
    are_shells,
    by_element,
    element_ids,
    node_ids,
)
from ._abaqus import TYPES

CALCULIX, ABAQUS = "calculix", "abaqus"
# The names of all that is added begin with this.
_PREFIX = "ANISO_"
# The solvers' order of strains is 11, 22, 33, 12, 13, 23. These are their rows in Voigt's matrix.
_STRAINS = np.array([0, 1, 2, 5, 4, 3])
# A line holds at most so many IDs, and so many elastic constants.
_IDS_PER_LINE, _CONSTANTS_PER_LINE = 12, 8
_LONGEST_NAME = 78
_LAYERED_IN_CALCULIX = "S8R", "S6"
_IN_CALCULIX = r"C3D(4|5|6|8[RI]?|10T?|15|20R?)|S(3|4R?|6|8R?)|T2D2|T3D[23]|B21|B3[12]R?"


def doubts_about(mesh: Any, sections: Sections, solver: str) -> list[Caution]:
    found = sections.warnings
    is_written = _are_written(mesh)
    if count := np.count_nonzero(is_written & (sections.choices[:, 0] < 0)):
        text = (
            f"{count} elements have no tensor, and got no section. Give the set "
            f"{_PREFIX}UNMEASURED one of your own, or fill them from their neighbours."
        )
        found.append(Caution(text, "elements_without_section", [STIFFNESS]))
    parts = np.split(is_written, np.cumsum(list(map(len, mesh.cells)))[:-1])
    changes: dict[str, None] = {}
    for block, own in zip(mesh.cells, parts, strict=True):
        new = _solver_type(block, solver) if own.any() else "left out"
        changes |= {f"{old} is {new}": None for old in block.tags if old.isupper() and old != new}
    if changes:
        text = f"Some types of element have changed in the solver's input: {', '.join(changes)}."
        found.append(Caution(text, "changed_elements", []))
    return found


def solver_lines(mesh: Any, sections: Sections, solver: str, notes: Sequence[str]) -> Iterator[str]:
    """`notes` go into comments at the top. The model has no step, and is meant to be included."""
    names = [_solver_type(block, solver) for block in mesh.cells]
    ids = element_ids(mesh)
    is_shell = are_shells(mesh)
    has_section = sections.choices[:, 0] >= 0
    is_written = _are_written(mesh)
    renamed = [
        f"The set {new} had a name that the solver cannot read."
        for sets in (mesh.point_sets, mesh.cell_sets)
        for old, new in _safe_names(sets).items()
        if old != new
    ]
    for note in [f"Written by napari-aniso {__version__}.", *notes, *renamed]:
        yield from (f"** {line}" for line in textwrap.wrap(note, 110))
    yield from _mesh_lines(mesh, names, ids, is_written)
    marks = {
        "UNMEASURED": is_written & ~has_section,
        "FEW_FIBRES": by_element(mesh, FEW_FIBRES).any(axis=1),
        "FILLED": by_element(mesh, FILLED).any(axis=1),
    }
    for name, is_marked in marks.items():
        yield from _set_lines("ELSET", _PREFIX + name, ids[is_marked])
    for number, matrix in enumerate(sections.materials, 1):
        columns, rows = np.tril_indices(6)
        constants = [f"{one:.7g}" for one in matrix[_STRAINS[rows], _STRAINS[columns]]]
        yield f"*MATERIAL, NAME={_PREFIX}M{number}"
        yield f"*ELASTIC, TYPE={'ANISO' if solver == CALCULIX else 'ANISOTROPIC'}"
        yield from _wrapped(constants, _CONSTANTS_PER_LINE)
    yield from _solid_lines(sections, ids, np.flatnonzero(has_section & ~is_shell), solver)
    shells = np.flatnonzero(has_section & is_shell)
    kinds = set(np.repeat(names, list(map(len, mesh.cells)))[shells])
    if solver == CALCULIX and sections.choices.shape[1] > 1 and kinds - set(_LAYERED_IN_CALCULIX):
        raise ValueError(
            f"CalculiX takes layers only in the shells {' and '.join(_LAYERED_IN_CALCULIX)}, and "
            "the "
            f"mesh has {', '.join(sorted(kinds))}. Mesh it with those, or ask for one layer."
        )
    yield from _shell_lines(mesh, sections, ids, shells)


def _are_written(mesh: Any) -> np.ndarray:
    """Triangles and lines without a thickness or a solver's type only mark the faces of solids."""
    is_meant = [one.dim == 3 or any(tag[0] in "SBT" for tag in one.tags) for one in mesh.cells]
    return np.isfinite(_thickness(mesh)) | np.repeat(is_meant, list(map(len, mesh.cells)))


def _solver_type(block: Any, solver: str) -> str:
    if block.type not in TYPES:
        if block.dim < 2:
            return ""
        raise ValueError(f"The solvers have no element for the mesh's {block.type}.")
    _, usual, pattern = TYPES[block.type]
    own = next((one for one in block.tags if re.fullmatch(pattern, one)), usual)
    if solver == CALCULIX and not re.fullmatch(_IN_CALCULIX, own):
        return usual
    # Mesh generators write shells as plane elements.
    return usual if block.type in SHELLS and not own.startswith("S") else own


def _thickness(mesh: Any) -> np.ndarray:
    if THICKNESS not in mesh.cell_data:
        return np.full(sum(map(len, mesh.cells)), np.nan)
    values = by_element(mesh, THICKNESS)[:, 0]
    return np.where(values > 0, values, np.nan)


def _wrapped(values: Sequence[Any], count: int, end: str = "") -> Iterator[str]:
    for start in range(0, len(values), count):
        yield ", ".join(map(str, values[start : start + count])) + end * (
            start + count < len(values)
        )


def _set_lines(keyword: str, name: str, ids: np.ndarray) -> Iterator[str]:
    if len(ids):
        yield f"*{keyword}, {keyword}={name}"
        yield from _wrapped(ids.tolist(), _IDS_PER_LINE)


def _safe_names(names: Iterable[str]) -> dict[str, str]:
    """A user's name must not end its line or its parameter, nor become the same as another."""
    found: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        if name.upper().startswith(_PREFIX) or name.startswith("gmsh:"):
            continue
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)[: _LONGEST_NAME - 8]
        safe = "SET_" * (not safe[:1].isalpha() and not safe.startswith("_")) + safe
        found[name] = safe + f"_{len(found) + 1}" * (safe.upper() in taken)
        taken.add(found[name].upper())
    return found


def _mesh_lines(
    mesh: Any, types: list[str], ids: np.ndarray, is_written: np.ndarray
) -> Iterator[str]:
    nodes = node_ids(mesh)
    yield "*NODE"
    # CalculiX reads no more than 20 characters of a number.
    for number, point in zip(nodes.tolist(), mesh.points.tolist(), strict=True):
        yield f"{number}, " + ", ".join(f"{one:.12g}" for one in point)
    starts = np.cumsum([0, *map(len, mesh.cells)])
    for block, name, start in zip(mesh.cells, types, starts, strict=False):
        if len(rows := np.flatnonzero(is_written[start : start + len(block)])):
            yield f"*ELEMENT, TYPE={name}"
            for row in np.c_[ids[start + rows], nodes[block.data[rows]]].tolist():
                yield from _wrapped(row, _IDS_PER_LINE, ",")
    for name, safe in _safe_names(mesh.point_sets).items():
        yield from _set_lines("NSET", safe, nodes[np.asarray(mesh.point_sets[name], int)])
    for name, safe in _safe_names(mesh.cell_sets).items():
        rows = members_of(mesh, name)
        yield from _set_lines("ELSET", safe, ids[rows[is_written[rows]]])


def members_of(mesh: Any, name: str) -> np.ndarray:
    """Return the places of a set's elements among all."""
    starts = np.cumsum([0, *map(len, mesh.cells)])
    parts = zip(starts, mesh.cell_sets[name], strict=False)
    return np.concatenate(
        [[], *(start + np.asarray(own) for start, own in parts if own is not None)]
    ).astype(int)


def _axes_text(axes: np.ndarray) -> str:
    return ", ".join(f"{one:.7f}" for one in axes[:2].ravel().tolist())


def _solid_lines(
    sections: Sections, ids: np.ndarray, rows: np.ndarray, solver: str
) -> Iterator[str]:
    if not len(rows):
        return
    if solver == ABAQUS:
        yield from (f"*DISTRIBUTION TABLE, NAME={_PREFIX}TABLE", "COORD3D, COORD3D")
    yield f"*DISTRIBUTION, NAME={_PREFIX}AXES" + f", LOCATION=ELEMENT, TABLE={_PREFIX}TABLE" * (
        solver == ABAQUS
    )
    yield ", 1., 0., 0., 0., 1., 0."
    yield from (f"{ids[row]}, {_axes_text(sections.axes[row, 0])}" for row in rows)
    yield from (f"*ORIENTATION, NAME={_PREFIX}FIBRES", f"{_PREFIX}AXES")
    yield from ["3, 0."] * (solver == ABAQUS)
    rows = rows[np.argsort(sections.choices[rows, 0], kind="stable")]
    numbers, starts = np.unique(sections.choices[rows, 0] + 1, return_index=True)
    for number, own in zip(numbers, np.split(rows, starts[1:]), strict=True):
        name = f"{_PREFIX}M{number}"
        yield from _set_lines("ELSET", name, ids[own])
        yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION={_PREFIX}FIBRES"


def _shell_lines(mesh: Any, sections: Sections, ids: np.ndarray, rows: np.ndarray) -> Iterator[str]:
    """CalculiX takes no distribution for shells, so each layer of each gets its own orientation."""
    thickness, layers = _thickness(mesh), sections.choices.shape[1]
    offsets = by_element(mesh, OFFSET)[:, 0] if OFFSET in mesh.cell_data else np.zeros(len(ids))
    for row in rows:
        name = f"{_PREFIX}E{ids[row]}"
        for layer, axes in enumerate(sections.axes[row], 1):
            yield from (f"*ORIENTATION, NAME={name}_{layer}", _axes_text(axes))
        yield from _set_lines("ELSET", name, ids[[row]])
        materials = [f"{_PREFIX}M{one + 1}" for one in sections.choices[row]]
        start = f"*SHELL SECTION, ELSET={name}" + f", OFFSET={offsets[row]:.7g}" * bool(
            offsets[row]
        )
        if layers == 1:
            yield from (
                f"{start}, MATERIAL={materials[0]}, ORIENTATION={name}_1",
                f"{thickness[row]:.9g}",
            )
        else:
            yield f"{start}, COMPOSITE"
            for layer, material in enumerate(materials, 1):
                yield f"{thickness[row] / layers:.9g}, , {material}, {name}_{layer}"

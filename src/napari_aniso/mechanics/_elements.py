"""Finite elements as sets of tetrahedra, whose faces fit those of their neighbours."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

# For each solid: its faces, all turning the same way, and its edges in the order of their nodes.
_FACES = {
    "tetra": "021 013 123 203",
    "pyramid": "0321 014 124 234 304",
    "wedge": "021 345 0143 1254 2035",
    "hexahedron": "0321 4567 0154 1265 2376 3047",
}
_EDGES = {
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}
# meshio's types, with their shape and their number of corners.
SOLIDS = {
    name: (shape, corners)
    for shape, corners, names in (
        ("tetra", 4, "tetra tetra10"),
        ("pyramid", 5, "pyramid pyramid14"),
        ("wedge", 6, "wedge wedge15 wedge18"),
        ("hexahedron", 8, "hexahedron hexahedron20 hexahedron27"),
    )
    for name in names.split()
}
# A shell's shape is that of the solid which one of its layers fills.
SHELLS = dict.fromkeys(("triangle", "triangle6"), ("wedge", 3))
SHELLS |= dict.fromkeys(("quad", "quad8", "quad9"), ("hexahedron", 4))
# An edge is straight if its node lies within this share of its length from its middle.
_STRAIGHT = 1e-3
# The weights of a curved face's corners and of its edges' nodes in its centre, by its corners.
_CENTRE_WEIGHTS = {3: (-1 / 9, 4 / 9), 4: (-1 / 4, 1 / 2)}
_AT_ONCE = 2**14


def _indices(text: str) -> list[list[int]]:
    return [list(map(int, word)) for word in text.split()]


@cache
def _division(shape: str, is_curved: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of the nodes in each vertex, and the four vertices of each tetrahedron.

    Each face is a fan around its centre, and each triangle of it is joined to the first node.
    """
    faces, edges = _indices(_FACES[shape]), [set(one) for one in _indices(_EDGES[shape])]
    corners = max(map(max, faces)) + 1
    vertices = list(np.eye(corners + len(edges) * is_curved))
    triangles = []
    for face in faces:
        if len(face) == 3 and not is_curved:
            triangles.append(face)
            continue
        centre, rim = np.zeros(len(vertices[0])), face
        centre[face] = 1 / len(face)
        if is_curved:
            middles = [
                corners + edges.index(set(one)) for one in itertools.pairwise(face + face[:1])
            ]
            centre[face], centre[middles] = _CENTRE_WEIGHTS[len(face)]
            rim = [node for pair in zip(face, middles, strict=True) for node in pair]
        triangles += [[len(vertices), *side] for side in itertools.pairwise(rim + rim[:1])]
        vertices.append(centre)
    return np.array(vertices), np.array([[0, *one] for one in triangles if 0 not in one])


@dataclass(frozen=True, eq=False)
class Solids:
    """Like solids: elements, or layers of shells.

    Their tetrahedra count with the sign of their volume, so a solid need not be convex.
    """

    # Each one's row among all that are summed, and its nodes as (solids, nodes, 3).
    rows: np.ndarray
    nodes: np.ndarray
    shape: str
    is_curved: bool

    @property
    def tetrahedra(self) -> np.ndarray:
        return _division(self.shape, self.is_curved)[1]

    def vertices(self, chosen: Any) -> np.ndarray:
        return _division(self.shape, self.is_curved)[0] @ self.nodes[chosen]

    def measured(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each one's signed volume, and the two corners of the box around it."""
        parts = []
        for start in range(0, len(self.rows), _AT_ONCE):
            vertices = self.vertices(slice(start, start + _AT_ONCE))
            first, second, third = (
                vertices[:, own] - vertices[:, :1] for own in self.tetrahedra.T[1:]
            )
            volumes = np.einsum("ntk,ntk->n", np.cross(first, second), third) / 6
            across = np.ascontiguousarray(vertices.swapaxes(0, 1))
            parts.append((volumes, across.min(axis=0), across.max(axis=0)))
        volumes, lows, highs = map(np.concatenate, zip(*parts, strict=True))
        return volumes, lows, highs


def solids_of(shape: str, rows: np.ndarray, nodes: np.ndarray) -> Iterator[Solids]:
    """Part the elements with straight edges, which are quicker to fill, from the curved ones."""
    edges = np.array(_indices(_EDGES[shape]))
    corners = edges.max() + 1
    is_curved = np.zeros(len(rows), bool)
    for middle, (first, second) in enumerate(edges if nodes.shape[1] > corners else (), corners):
        bend = np.linalg.norm(nodes[:, middle] - (nodes[:, first] + nodes[:, second]) / 2, axis=1)
        is_curved |= bend > _STRAIGHT * np.linalg.norm(nodes[:, first] - nodes[:, second], axis=1)
    for chosen, count in ((~is_curved, corners), (is_curved, corners + len(edges))):
        if chosen.any():
            yield Solids(rows[chosen], nodes[chosen, :count], shape, bool(count > corners))


def are_shells(mesh: Any) -> np.ndarray:
    return np.repeat([one.type in SHELLS for one in mesh.cells], list(map(len, mesh.cells)))


def shell_areas(nodes: np.ndarray, kind: str) -> np.ndarray:
    """Return each shell's area as a vector along its normal, by the right-hand rule."""
    last = SHELLS[kind][1] - 1
    return np.cross(nodes[:, 2] - nodes[:, 0], nodes[:, last] - nodes[:, 1]) / 2


def layer_nodes(nodes: np.ndarray, kind: str, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the nodes of the solids that shells sweep, as they move from one vector to another."""
    count = SHELLS[kind][1]
    corners, middles = nodes[:, :count], nodes[:, count : 2 * count]
    parts = [part + shift[:, None] for part in (corners, middles) for shift in (lower, upper)]
    parts += [corners + (lower + upper)[:, None] / 2] * bool(middles.size)
    return np.concatenate(parts, axis=1)


def outer_triangles(mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the surface of the solids and the shells as triangles, and each one's element."""
    faces: dict[int, list[np.ndarray]] = {3: [], 4: []}
    start = 0
    for block in mesh.cells:
        rows = np.arange(start, start + len(block))
        own = _indices(_FACES[SOLIDS[block.type][0]]) if block.type in SOLIDS else []
        own += [list(range(SHELLS[block.type][1]))] if block.type in SHELLS else []
        for face in own if len(block) else ():
            faces[len(face)].append(np.c_[block.data[:, face], rows].astype(np.int64))
        start += len(block)
    is_shell = are_shells(mesh)
    triangles = [np.zeros((0, 4), np.int64)]
    for count, parts in faces.items():
        if parts and len(table := np.concatenate(parts)):
            # A face that two solids share lies within. A shell on a solid's face hides nothing.
            keys = np.c_[np.sort(table[:, :-1], axis=1), is_shell[table[:, -1]]]
            order = np.lexsort(keys.T)
            is_new = np.r_[True, np.diff(keys[order], axis=0).any(axis=1), True]
            outer = table[order[is_new[:-1] & is_new[1:]]]
            triangles += [outer[:, [0, k, k + 1, -1]] for k in range(1, count - 1)]
    table = np.concatenate(triangles)
    return table[:, :3], table[:, 3]

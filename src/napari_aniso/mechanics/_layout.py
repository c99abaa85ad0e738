"""A user's mesh as solids in the image: one for each element, or for each layer of a shell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from ._cell_data import OFFSET, THICKNESS, by_element, meshio_module
from ._elements import SHELLS, SOLIDS, are_shells, layer_nodes, shell_areas, solids_of
from ._sums import Located


@dataclass(frozen=True, eq=False)
class Layout:
    """Element k has the rows from k × `layers` on. A solid element uses only the first of them."""

    mesh: Any
    points: np.ndarray
    # From the mesh's x, y, z to indices in axis order, as 3 × 4.
    to_index: np.ndarray
    layers: int
    # For each element. It is NaN for all but shells.
    thickness: np.ndarray

    @classmethod
    def of(cls, mesh: Any, to_index: np.ndarray, thickness: Any, layers: int) -> "Layout":
        points = points_of(mesh)
        kinds = [block.type for block in mesh.cells if len(block)]
        if not set(kinds) & {*SOLIDS, *SHELLS}:
            raise ValueError(
                "mesh must have tetrahedra, hexahedra, wedges, or shells with three or four "
                f"corners. It has {', '.join(dict.fromkeys(kinds)) or 'no elements'}."
            )
        for block in mesh.cells:
            is_used = len(block) and block.type in SOLIDS | SHELLS
            if is_used and not 0 <= block.data.min() <= block.data.max() < len(points):
                raise ValueError(f"A {block.type} of the mesh names a node that it does not have.")
        layers = checks.integer("layers", layers, 1, 1000)
        own = _thickness_of(mesh, thickness)
        if np.isnan(own).all() and not set(kinds) & set(SOLIDS):
            raise ValueError(
                "This mesh has only shells, and states no thickness. Give the thickness."
            )
        if np.isnan(own).all() and layers > 1:
            raise ValueError("layers are those of shells, and this mesh has none with a thickness.")
        return cls(mesh, points, to_index, layers, own)

    @property
    def count(self) -> int:
        """The number of rows."""
        return len(self.thickness) * self.layers

    def _placed(self, points: np.ndarray) -> np.ndarray:
        return points @ self.to_index[:, :3].T + self.to_index[:, 3]

    def _blocks(self, kinds: dict) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield each block of these kinds, with the numbers of its elements."""
        start = 0
        for block in self.mesh.cells:
            if block.type in kinds and len(block):
                yield block, np.arange(start, start + len(block))
            start += len(block)

    def solids(self) -> list[Located]:
        placed = self._placed(self.points)
        return [
            Located.of(one)
            for block, numbers in self._blocks(SOLIDS)
            for one in solids_of(SOLIDS[block.type][0], numbers * self.layers, placed[block.data])
        ]

    def shells(self, width: float = 0) -> list[Located]:
        """Return their layers, in the order of the normal, and widened to at least `width`."""
        has_offset = OFFSET in self.mesh.cell_data
        offsets = (
            np.nan_to_num(by_element(self.mesh, OFFSET)[:, 0]) if has_offset else 0 * self.thickness
        )
        found: list[Located] = []
        for block, numbers in self._blocks(SHELLS):
            is_kept = np.isfinite(self.thickness[numbers])
            nodes, numbers = self.points[block.data[is_kept]], numbers[is_kept]
            areas = shell_areas(nodes, block.type)
            sizes = np.linalg.norm(areas, axis=1, keepdims=True).clip(1e-300)
            through = areas / sizes * self.thickness[numbers, None]
            centres = nodes.mean(axis=1, keepdims=True)
            nodes = centres + (nodes - centres) * np.maximum(width / np.sqrt(sizes), 1)[..., None]
            for layer in range(self.layers):
                lower = through * (layer / self.layers - 0.5 - offsets[numbers, None])
                swept = layer_nodes(nodes, block.type, lower, lower + through / self.layers)
                own = solids_of(
                    SHELLS[block.type][0], numbers * self.layers + layer, self._placed(swept)
                )
                found += map(Located.of, own)
        return found

    def by_layer(self, values: np.ndarray) -> np.ndarray:
        """Return rows as (elements, layers, …). A solid has the same in each layer."""
        values = values.reshape(len(self.thickness), self.layers, *values.shape[1:])
        if self.layers > 1:
            values = values.copy()
            values[np.isnan(self.thickness)] = values[np.isnan(self.thickness), :1]
        return values


def points_of(mesh: Any) -> np.ndarray:
    """Check a user's mesh, and return its nodes with three coordinates."""
    if not isinstance(mesh, meshio_module().Mesh):
        raise TypeError(
            f"mesh must be a meshio.Mesh, as from io.read_mesh, not {type(mesh).__name__}."
        )
    points = checks.real_array("The mesh's points", mesh.points).astype(float)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
        raise ValueError("Each of the mesh's points must have two or three finite coordinates.")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _thickness_of(mesh: Any, given: Any) -> np.ndarray:
    """Triangles without a thickness are only the faces of solids, as mesh generators write them."""
    is_shell = are_shells(mesh)
    if given is None:
        values = by_element(mesh, THICKNESS)[:, 0] if THICKNESS in mesh.cell_data else np.nan
        return np.where(is_shell & (values > 0), values, np.nan)
    if not is_shell.any():
        raise ValueError("thickness is that of shells, and this mesh has none.")
    if np.ndim(given) == 0:
        return np.where(is_shell, checks.positive("thickness", given), np.nan)
    values = checks.real_array("thickness", given)
    if values.shape != is_shell.shape or not (np.isfinite(values) & (values > 0))[is_shell].all():
        raise ValueError(
            f"thickness must be one positive number, or one for each of the {len(is_shell)} "
            "elements."
        )
    return np.where(is_shell, values, np.nan)

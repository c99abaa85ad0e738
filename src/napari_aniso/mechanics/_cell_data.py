"""The names of a mesh's data, and reading it as one array for all blocks of elements."""

from typing import Any

import numpy as np

from ._tensors import TERMS

NODE_ID, ELEMENT_ID = "node_id", "element_id"
# Of shells. The offset is the share of the thickness by which the nodes lie above the middle.
THICKNESS, OFFSET = "thickness", "offset"
FRACTION, COVERAGE, FEW_FIBRES, FILLED, VOLUME = (
    "fraction",
    "coverage",
    "few_fibres",
    "filled",
    "volume",
)
# The components of the second-order tensor, with their axes among x, y, z.
COMPONENTS = {
    f"a_{'xyz'[i]}{'xyz'[j]}": (i, j) for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
}
FOURTH_ORDER = [f"a_{''.join('xyz'[axis] for axis in term)}" for term in TERMS]
SIMULATED, DIFFERENCE = "simulated", "difference"


def meshio_module() -> Any:
    """Import meshio, which is slow, and teach it the wedge of 15 nodes."""
    import meshio

    meshio._mesh.topological_dimension.setdefault("wedge15", 3)
    return meshio


def by_element(mesh: Any, name: str) -> np.ndarray:
    """Return cell data with a row for each element, and a column for each layer or component."""
    return np.concatenate(
        [np.reshape(one, (len(one), -1)) for one in mesh.cell_data[name] if len(one)]
    )


def by_block(mesh: Any, values: np.ndarray) -> list[np.ndarray]:
    """Undo `by_element`. A single column becomes a flat array."""
    values = values[:, 0] if values.shape[1:] == (1,) else values
    return np.split(values, np.cumsum([len(block) for block in mesh.cells])[:-1])


def element_ids(mesh: Any) -> np.ndarray:
    """Return the user's numbers, or else count from 1."""
    if ELEMENT_ID in mesh.cell_data:
        return by_element(mesh, ELEMENT_ID)[:, 0].astype(np.int64)
    return np.arange(1, sum(map(len, mesh.cells)) + 1)


def node_ids(mesh: Any) -> np.ndarray:
    return np.ravel(mesh.point_data.get(NODE_ID, np.arange(1, len(mesh.points) + 1))).astype(
        np.int64
    )

"""Meshes of a box, and fields whose directions are known."""

import itertools

import meshio
import numpy as np

from napari_aniso.mechanics._internal import meshio_module
from napari_aniso.orientation import OrientationField

meshio_module()
CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
PARTS = {
    "hexahedron": ["01234567"],
    "wedge": ["012456", "023467"],
    "tetra": ["0126", "0236", "0376", "0746", "0456", "0516"],
    "quad": ["0123"],
    "triangle": ["012", "023"],
}
SECOND_ORDER = {
    "hexahedron20": "01 12 23 30 45 56 67 74 04 15 26 37",
    "wedge15": "01 12 20 34 45 53 03 14 25",
    "tetra10": "01 12 20 03 13 23",
    "quad8": "01 12 23 30",
    "triangle6": "01 12 20",
}
SOLIDS = ["hexahedron", "wedge", "tetra", "hexahedron20", "wedge15", "tetra10"]


def box_mesh(kind, low, high, counts, warp=None):
    """Its cells run in the order z, y, x. `warp` moves points, also those on edges."""
    shape = kind.rstrip("0123456789")
    axes = [np.linspace(*ends, count + 1) for *ends, count in zip(low, high, counts, strict=True)]
    points = np.array([one[::-1] for one in itertools.product(*axes[::-1])])
    numbers = np.arange(len(points)).reshape(np.add(counts, 1)[::-1])
    if shape in ("quad", "triangle"):
        numbers = np.concatenate([numbers[:1]] * 2)
    z, y, x = np.indices(np.subtract(numbers.shape, 1)).reshape(3, -1)
    cubes = np.transpose([numbers[z + k, y + j, x + i] for i, j, k in CORNERS])
    parts = [list(map(int, one)) for one in PARTS[shape]]
    cells = cubes[:, parts].reshape(-1, len(parts[0]))
    if kind in SECOND_ORDER:
        edges = np.sort(cells[:, [list(map(int, one)) for one in SECOND_ORDER[kind].split()]])
        unique, places = np.unique(edges.reshape(-1, 2), axis=0, return_inverse=True)
        cells = np.c_[cells, len(points) + places.reshape(len(cells), -1)]
        points = np.r_[points, points[unique].mean(axis=1)]
    return meshio.Mesh(warp(points) if warp else points, [(kind, cells)])


def field_of(vectors, spacing=(1, 1, 1), diameter=1.0):
    vectors = (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype(np.float32)
    ones = np.ones(vectors.shape[:-1], np.float32)
    return OrientationField(vectors, ones, ones, tuple(spacing), (0, 1, 2), _diameter=diameter)


def skin_and_core(shape, angle, spacing=(1, 1, 1)):
    """The outer quarters along z lie along x, and the core at this angle from x toward y."""
    vectors = np.zeros((*shape, 3))
    vectors[..., 2] = 1
    turn = np.radians(angle)
    vectors[shape[0] // 4 : -shape[0] // 4] = 0, np.sin(turn), np.cos(turn)
    return field_of(vectors, spacing, 0.3 * min(spacing))


def data(mesh, name):
    return np.concatenate(mesh.cell_data[name])


def tensors(mesh):
    """Return each element's, with the axes x, y, z last."""
    rows = [[data(mesh, "a_" + "".join(sorted(a + b))) for b in "xyz"] for a in "xyz"]
    return np.moveaxis(rows, (0, 1), (-2, -1))

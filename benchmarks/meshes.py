"""Tensors on a large mesh, beside the analysis of the same volume."""

import math
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import meshio
import numpy as np
from scipy import spatial

from napari_aniso import fibers, io, mechanics, phantoms
from napari_aniso._core.execution import lazy
from napari_aniso.orientation._internal import with_arrays

from .report import peak_bytes, seconds, table

SIDE, ELEMENTS = 256, 500_000
# A Delaunay mesh has about so many tetrahedra for each node.
_PER_NODE = 6.7


def _mesh(count: int, side: int) -> meshio.Mesh:
    points = np.random.default_rng(0).uniform(-0.5, side - 0.5, (round(count / _PER_NODE), 3))
    return meshio.Mesh(points, [("tetra", spatial.Delaunay(points).simplices)])


def _time_rows(volume: np.ndarray, field: object, mesh: meshio.Mesh) -> Iterator[tuple]:
    stiffness = mechanics.stiffness(np.eye(3) / 3, 0.2, 20, fiber=(74e3, 0.2), matrix=(3e3, 0.35))
    mapped = mechanics.on_mesh(field, mesh, window=40)
    with tempfile.TemporaryDirectory() as folder:
        work = {
            "on_mesh": partial(mechanics.on_mesh, field, mesh),
            "The same with a window of 40": partial(mechanics.on_mesh, field, mesh, window=40),
            "Writing input for CalculiX": partial(
                io.write_mesh, Path(folder, "a.inp"), mapped, stiffness, overwrite=True
            ),
        }
        analysis, *times = seconds(partial(fibers.analyze, volume), *work.values(), repeats=1)
    for name, own in zip(work, times, strict=True):
        yield name, own, analysis, own / analysis


class _Repeated:
    """An array repeated along three axes, which is read box by box as a stored one is."""

    def __init__(self, array: np.ndarray, times: int) -> None:
        self._array, self.dtype, self.ndim = array, array.dtype, array.ndim
        self.shape = (times * SIDE,) * 3 + array.shape[3:]
        self.chunks = (128,) * 3 + array.shape[3:]

    def __getitem__(self, box: tuple) -> np.ndarray:
        places = (np.arange(self.shape[0])[part] % SIDE for part in box[:3])
        return self._array[np.ix_(*places)]


def _memory_rows(field: object) -> Iterator[tuple]:
    for times in (2, 3, 4):
        large = with_arrays(field, lambda one, times=times: lazy.as_dask(_Repeated(one, times)))
        call = partial(mechanics.on_mesh, large, _mesh(20_000, times * SIDE))
        yield f"{times * SIDE}³", math.ceil(peak_bytes(call) / 1e6)


def main() -> None:
    volume = np.tile(phantoms.dense_fibers((SIDE // 2,) * 3, 4, noise=0.2).image, (2, 2, 2))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        field, mesh = fibers.analyze(volume).field, _mesh(ELEMENTS, SIDE)
        header = ["Work", "Time, s", "analyze, s", "Over analyze"]
        table(
            f"{len(mesh.cells[0])} tetrahedra over {SIDE}³", header, _time_rows(volume, field, mesh)
        )
        table(
            "A lazy field under 20,000 tetrahedra",
            ["Field", "Peak memory, MB"],
            _memory_rows(field),
        )

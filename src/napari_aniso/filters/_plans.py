"""How one Gaussian is computed for a tile."""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from .._core.execution import tiles
from .._core.execution.tiles import Box, Worker
from .._core.numerics import coarse
from .._core.numerics.borders import Window
from .._core.numerics.chains import Chain, allocate
from ._methods import Fourier, Lattice, Method, Naive, Rotated
from ._published import Filter, FourierFilter, NaiveFilter, RotatedFilter, ShearedFilter

_TRUNCATE = 4.0
# With this many coarse voxels in a sigma, aliasing stays below the error from truncation.
_COARSE_SIGMA = 2.0
# Resampling pays if it leaves this many times fewer voxels, in 2D and in 3D.
_LEAST_SHRINKING = {2: 400, 3: 16}


class Plan(Protocol):
    reach: np.ndarray
    alignment: np.ndarray

    def source(self, box: Box) -> Box:
        """What has to be read for `box`."""

    def scratch(self, box: Box) -> int:
        """About how many values the work on `box` holds at once."""

    def apply(
        self, crop: np.ndarray, window: Window, cval: float, box: Box, worker: Worker, name: str
    ) -> np.ndarray:
        """The result in `box`, in a buffer kept under `name`, from a window on its source."""


class Direct:
    """A filter on the image's own grid."""

    def __init__(self, kernel: Chain | Filter) -> None:
        self._kernel, self.reach = kernel, kernel.reach
        self.alignment = np.ones_like(kernel.reach)

    def source(self, box: Box) -> Box:
        return tiles.grown(box, self.reach)

    def scratch(self, box: Box) -> int:
        copies = 1 if isinstance(self._kernel, Chain) else 2 + 2 * len(box)
        return copies * math.prod(tiles.shape_of(self.source(box)))

    def apply(
        self, crop: np.ndarray, window: Window, cval: float, box: Box, worker: Worker, name: str
    ) -> np.ndarray:
        in_place = isinstance(self._kernel, Chain)
        tile = allocate(worker, name if in_place else "extended", window.shape, crop.dtype)
        window.extend(crop, cval, tile)
        if isinstance(self._kernel, Chain):
            return self._kernel.apply(tile)
        return self._kernel.apply_to_copy(tile, worker, name)


class Coarse:
    """A chain on a coarser grid, where a wide kernel has a short reach."""

    def __init__(self, covariance: np.ndarray, factors: np.ndarray) -> None:
        self._grid, self.alignment = coarse.Grid(factors), factors
        remaining = (covariance - 2 * self._grid.covariance) / np.outer(factors, factors)
        self._chain = Chain.gaussian(remaining, _TRUNCATE)
        self.reach = (self._chain.reach + 4 * (factors > 1)) * factors

    def _nodes(self, box: Box) -> Box:
        return tiles.grown(self._grid.coarse_box(box), self._chain.reach)

    def source(self, box: Box) -> Box:
        return self._grid.fine_box(self._nodes(box))

    def scratch(self, box: Box) -> int:
        return math.prod(tiles.shape_of(self._nodes(box))) + 2 * math.prod(tiles.shape_of(box))

    def apply(
        self, crop: np.ndarray, window: Window, cval: float, box: Box, worker: Worker, name: str
    ) -> np.ndarray:
        nodes = self._nodes(box)
        tile = allocate(worker, "coarse", tiles.shape_of(nodes), crop.dtype)
        self._grid.reduce(crop, window, cval, nodes, tile, worker)
        out = worker.buffer(name, tiles.shape_of(box), crop.dtype)
        inner = self._grid.coarse_box(box)
        return self._grid.expand(self._chain.apply(tile), inner, box, out, worker)


def kernel_for(
    covariance: np.ndarray, method: Method, truncate: float = _TRUNCATE
) -> Chain | Filter:
    """For a covariance in voxels. `truncate` is where the lattice's 1-D Gaussians end."""
    match method:
        case Lattice() if len(covariance) <= 3:
            return Chain.gaussian(covariance, truncate)
        case Lattice():
            return NaiveFilter(covariance, Naive("cubic"))
        case Naive():
            return NaiveFilter(covariance, method)
        case Fourier():
            return FourierFilter(covariance)
        case Rotated():
            return RotatedFilter(covariance, method)
        case _:
            return ShearedFilter(covariance, method)


def plan_for(covariance: np.ndarray, method: Method) -> Plan:
    if isinstance(method, Lattice) and len(covariance) <= 3:
        return _lattice_plan(tuple(map(tuple, covariance.tolist())))
    return Direct(kernel_for(covariance, method))


@lru_cache(maxsize=64)
def _lattice_plan(entries: tuple[tuple[float, ...], ...]) -> Plan:
    covariance = np.array(entries)
    # The widest axis-aligned Gaussian of the kernel's proportions that fits inside it.
    widths = np.diag(np.linalg.inv(covariance)) ** -0.5
    widths *= np.linalg.eigvalsh(covariance / np.outer(widths, widths))[0] ** 0.5
    factors = np.maximum(1, widths / _COARSE_SIGMA + 1e-9).astype(int)
    # Resampling along rows is slow, so the other axes must have shrunk the data by then.
    if factors[:-1].prod() < 4 or factors.prod() < _LEAST_SHRINKING[len(factors)]:
        return Direct(Chain.gaussian(covariance, _TRUNCATE))
    return Coarse(covariance, factors)

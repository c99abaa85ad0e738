"""The right-hand sides A of the evolution equations, with their coefficients frozen."""

import copy
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.numerics import lattice
from . import _bending as bending
from . import _links as links
from . import _stencils as stencils
from ._equation import Equation
from ._grid import Grid
from ._steering import Steering
from ._stencils import Blend

_SCATTER_CHUNK = 2**14
# In a chunk of a single-use step, which finds g on two planes more than its own.
_FEWEST_PLANES, _FEWEST_VALUES = 16, 2**17
# An offset, and the weight of the link from each voxel to the one at that offset.
Lines = list[tuple[int, np.ndarray]]


class Operator:
    def __init__(self, equation: Equation, grid: Grid, span: float, dtype: np.dtype) -> None:
        self.equation, self.grid = equation, grid
        self.steering = Steering(equation, grid, span, dtype)

    def update(self, channels: np.ndarray) -> None:
        self.steering.update(channels)

    def apply(self, u: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        raise NotImplementedError

    def stiffness(self) -> np.ndarray:
        """Roughly in proportion to the diagonal of −A."""
        raise NotImplementedError


class Divergence(Operator):
    """div(g ∇u), or −div(g ∇Δu) for the third-order form."""

    def __init__(self, equation: Equation, grid: Grid, span: float, dtype: np.dtype) -> None:
        super().__init__(equation, grid, span, dtype)
        self._weights = grid.spacing**-2.0
        self._axes = grid.axes(self._weights / 2, dtype)
        self._laplacian = grid.new(1, dtype)[0] if equation.form == "third" else None

    def apply(self, u: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        grid, source = self.grid, u
        if self._laplacian is not None:
            source, straight = self._laplacian, self.equation.boundary == "second_order"
            grid.map(stencils.laplacian, u, grid.axes(-self._weights, u.dtype), straight, source)
        self._flow(u, source, blend, out)

    def _flow(self, u: np.ndarray, source: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        self.grid.map(
            stencils.isotropic, u, source, self.steering.coefficients[0], self._axes, blend, out
        )

    def stiffness(self) -> np.ndarray:
        return self.steering.coefficients[0]

    def split(self, u: np.ndarray) -> tuple[Lines, Operator | None]:
        """A as a sum of tridiagonal parts, and of what is left."""
        g = self.steering.coefficients[0] + (u - u)
        parts = zip(self.grid.offsets.tolist(), self._weights / 2, strict=True)
        return [
            (offset, np.nan_to_num(g + np.roll(g, -offset)) * half) for offset, half in parts
        ], None


class SingleUseDivergence(Divergence):
    """div(g ∇u) for a g that serves one step of one channel, and so is not worth storing."""

    def update(self, channels: np.ndarray) -> None:
        self._steering = self.steering.deferred(channels)

    def apply(self, u: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        grid, plane = self.grid, int(self.grid.offsets[0])
        count = max(1, min(grid.shape[0] // _FEWEST_PLANES, grid.size // _FEWEST_VALUES))
        cuts = [1 + grid.shape[0] * k // count for k in range(count + 1)]
        arguments = u, *self._steering, self._axes, blend, out, plane
        grid.map(stencils.steered_step, *arguments, chunks=list(itertools.pairwise(cuts)))


class LatticeDivergence(Divergence):
    """div(D ∇u) on the non-negative stencil of Fehrenbach and Mirebeau (2014)."""

    def __init__(self, equation: Equation, grid: Grid, span: float, dtype: np.dtype) -> None:
        super().__init__(equation, grid, span, dtype)
        self._sizes = self.steering.coefficients
        self._links = np.zeros(self._sizes.shape, np.int32 if grid.size < 2**29 else np.int64)
        self._change = np.zeros(grid.size, dtype)
        self._chunks = grid.chunks()

    def update(self, channels: np.ndarray) -> None:
        super().update(channels)
        grid = self.grid
        longest = max(
            grid.map(
                lattice.decompose_field,
                self._sizes,
                channels[0],
                grid.padded,
                self._links,
                chunks=self._chunks,
            )
        )
        self._chunks = grid.chunks(max(_SCATTER_CHUNK, 2 * longest + 1))
        # Where directions vary, links can gather on a voxel. Limiting them to what the Laplacian
        # has makes the stable step the same for every image.
        self._scatter(links.scatter_weights, self._sizes, self._links, self._change)
        grid.map(
            links.limit_weights, self._sizes, self._links, self._change, 4 * self._weights.sum()
        )
        self._change[...] = 0

    def _scatter(self, work: Callable[..., None], *arguments: Any) -> None:
        """Every other chunk at a time, since each also writes into its neighbours."""
        for first in (0, 1):
            self.grid.map(work, *arguments, chunks=self._chunks[first::2])

    def _flow(self, u: np.ndarray, source: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        self._scatter(links.scatter_flows, source, self._sizes, self._links, self._change)
        halved = blend[0], blend[1] / 2, blend[2]
        self.grid.map(links.blend_and_clear, u, self._change, halved, out)

    def stiffness(self) -> np.ndarray:
        total = np.zeros_like(self._change)
        self._scatter(links.scatter_weights, self._sizes, self._links, total)
        return total

    def split(self, u: np.ndarray) -> tuple[Lines, Operator | None]:
        """Along the axes and diagonals of a 2D grid, as in the Marburg report.

        The report puts all of D on these four directions, which takes negative weights where D is
        very anisotropic. Here the stencil's longer links are left over instead.
        """
        row, offsets, rest = int(self.grid.offsets[0]), self._links >> 2, copy.copy(self)
        rest._sizes, lines = np.nan_to_num(self._sizes), []
        for offset in (1, row - 1, row, row + 1):
            sums = np.zeros(self.grid.size)
            for sign in (1, -1):
                sizes = np.where(offsets == sign * offset, rest._sizes, 0)
                ahead, behind = (
                    (sizes * (self._links & end > 0)).sum(axis=0) / 2
                    for end in (lattice.AHEAD, lattice.BEHIND)[::sign]
                )
                sums += ahead + np.roll(behind, -offset)
                rest._sizes -= sizes
            lines.append((offset, sums))
        return lines, rest if rest._sizes.any() else None


class Bending(Operator):
    """−Hᵀ M H u, the Frobenius form."""

    def __init__(self, equation: Equation, grid: Grid, span: float, dtype: np.dtype) -> None:
        super().__init__(equation, grid, span, dtype)
        self._moments = grid.new(grid.ndim**2, dtype)

    def apply(self, u: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        grid, straight = self.grid, self.equation.boundary == "second_order"
        steps = grid.offsets, 1 / grid.spacing
        grid.map(bending.moments, u, self.steering.coefficients, *steps, straight, self._moments)
        grid.map(bending.hessian_adjoint, u, self._moments, *steps, blend, out)

    def stiffness(self) -> np.ndarray:
        if self.equation.anisotropic:
            return np.ones(self.grid.size)
        g = self.steering.coefficients[0]
        return 2 * g + sum(
            np.fmax(np.roll(g, offset), np.roll(g, -offset)).clip(0) for offset in self.grid.offsets
        )


def operator_for(
    equation: Equation, grid: Grid, span: float, dtype: np.dtype, is_single_use: bool = False
) -> Operator:
    """`is_single_use` says that each update is followed by one step of one channel."""
    is_local = equation.detector == "gradient" and not (equation.anisotropic or equation.rho)
    if is_single_use and is_local and equation.is_steered and equation.order == 2:
        return SingleUseDivergence(equation, grid, span, dtype)
    if equation.form == "frobenius":
        return Bending(equation, grid, span, dtype)
    return (LatticeDivergence if equation.anisotropic else Divergence)(equation, grid, span, dtype)


def values_per_voxel(equation: Equation, channels: int) -> int:
    """About how many values an evolution keeps for each voxel."""
    ndim = len(equation.spacing)
    steering = ndim * (ndim + 1) // 2 if equation.anisotropic else 1
    return 4 * channels + 3 + steering + (ndim**2 if equation.form == "frobenius" else steering)

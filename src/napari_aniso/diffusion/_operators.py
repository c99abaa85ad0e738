"""The right-hand sides A of the evolution equations, with their coefficients frozen."""

import copy
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.numerics import lattice
from . import _bending as bending
from . import _links as links
from . import _near as near
from . import _stencils as stencils
from ._equation import Equation
from ._grid import Grid
from ._steering import Steering
from ._stencils import Blend

_SCATTER_CHUNK = 2**15
# In a chunk of a single-use step, which finds g on two planes more than its own.
_FEWEST_PLANES, _FEWEST_VALUES = 32, 2**17
# An offset, and the weight of the link from each voxel to the one at that offset.
Lines = list[tuple[int, np.ndarray]]


class Operator:
    # How many rows it wants after those of the steering's coefficients.
    _spare_rows = 0

    def __init__(self, equation: Equation, grid: Grid, span: float, dtype: np.dtype) -> None:
        self.equation, self.grid = equation, grid
        self.steering = Steering(equation, grid, span, dtype, self._spare_rows)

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
        self._changes = np.zeros((2, 2 * grid.size), dtype)
        self._chunks = grid.chunks()
        self._longest = 0
        self._has_holes: bool | None = None

    @property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sizes, self._links

    def update(self, channels: np.ndarray) -> None:
        super().update(channels)
        grid = self.grid
        if self._has_holes is None:
            self._has_holes = bool(np.isnan(grid.image(channels[0])).any())
        layout = channels[0], grid.padded, self._has_holes
        longest = max(grid.map(lattice.decompose_field, self._sizes, *layout, self._links))
        self._chunks = grid.chunks(max(_SCATTER_CHUNK, 2 * longest + 1))
        self._longest = longest
        # An even number keeps two threads busy. Two chunks may be as short as they like.
        self._chunks = grid.cuts(max(len(self._chunks) // 2 * 2, min(len(grid.chunks()), 2)))
        # Where directions vary, links can gather on a voxel. Limiting them to what an even field
        # can have makes the stable step the same for every image.
        total, most = self._totals(), 2 / self.equation.cycle_step
        if total.max() > most:
            grid.map(links.limit_weights, *self._terms, total, most)
        self._changes[...] = 0

    def _scatter(self, work: Callable[..., None], *arguments: Any) -> None:
        """Each chunk also writes into its neighbours, so they take turns at the two sums."""
        sums = {start: self._changes[k % 2] for k, (start, _) in enumerate(self._chunks)}
        self.grid.map(
            lambda start, stop: work(start, stop, *arguments, sums[start]), chunks=self._chunks
        )

    def _totals(self) -> np.ndarray:
        """Return the weight of each voxel's links. It leaves the two sums to be cleared."""
        one, two = self._changes[:, : self.grid.size]
        one[...] = two[...] = 0
        self._scatter(links.scatter_weights, *self._terms)
        return np.add(one, two, out=one)

    def _flow(self, u: np.ndarray, source: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        self._scatter(links.scatter_flows, source, self._longest, *self._terms)
        halved = blend[0], blend[1] / 2, blend[2]
        self.grid.map(links.blend_pairs, u, self._changes, halved, out)

    def stiffness(self) -> np.ndarray:
        total = self._totals().copy()
        self._changes[...] = 0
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


class NearDivergence(Divergence):
    """`LatticeDivergence` in the form that is faster where most links are short."""

    _spare_rows = len(near.STEPS) - 6

    def __init__(self, equation: Equation, grid: Grid, span: float, dtype: np.dtype) -> None:
        super().__init__(equation, grid, span, dtype)
        self._stencil = self.steering.storage, near.STEPS @ grid.offsets
        self._sums = np.zeros((2, grid.size), dtype)
        self._change = self._sums[0]

    def update(self, channels: np.ndarray) -> None:
        super().update(channels)
        grid, self._known, most = self.grid, channels[0], 2 / self.equation.cycle_step
        # Small chunks, since each sets room aside for the case that all of its links are long.
        layout, chunks = (self._known, grid.padded), grid.chunks(_SCATTER_CHUNK * 2)
        parts = grid.map(near.decompose, self._stencil[0], *layout, chunks=chunks)
        self._long = tuple(map(np.concatenate, zip(*parts, strict=True)))
        rows = list(itertools.pairwise(range(len(near.STEPS) + 1)))
        grid.map(near.join_ends, *self._stencil, grid.start, grid.stop, chunks=rows)
        if (total := self._totals()).max() > most:
            grid.map(near.limit_weights, *self._stencil, total, most)
            near.limit_long_weights(*self._long, total, most)

    def _totals(self) -> np.ndarray:
        self.grid.map(near.near_flows, self._known, *self._stencil, True, self._change)
        near.add_long_weights(*self._long, self._change)
        return self._change

    def _flow(self, u: np.ndarray, source: np.ndarray, blend: Blend, out: np.ndarray) -> None:
        self.grid.map(near.near_flows, source, *self._stencil, False, self._change)
        count = len(self._long[0])
        halves = [(0, (count + 1) // 2), ((count + 1) // 2, count)]
        self.grid.map(near.add_long_flows, source, *self._long, self._sums, chunks=halves)
        self.grid.map(links.blend_sums, u, self._sums, (blend[0], blend[1] / 2, blend[2]), out)

    def stiffness(self) -> np.ndarray:
        return self._totals().copy()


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
    # Its weights are in single precision, and its vectors take no other.
    if equation.anisotropic and (equation.structure, grid.ndim, dtype) == ("sheets", 3, np.float32):
        return NearDivergence(equation, grid, span, dtype)
    return (LatticeDivergence if equation.anisotropic else Divergence)(equation, grid, span, dtype)


def values_per_voxel(equation: Equation, channels: int) -> int:
    """About how many values an evolution keeps for each voxel."""
    ndim = len(equation.spacing)
    steering = ndim * (ndim + 1) // 2 if equation.anisotropic else 1
    stencil = ndim**2 if equation.form == "frobenius" else steering + 4 * (steering == 6)
    return 4 * channels + 7 + steering + stencil

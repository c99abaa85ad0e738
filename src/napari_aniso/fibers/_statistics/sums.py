"""Sums over the voxels of each group. Every statistic follows from them, and chunks add up."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._core import directions
from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ...orientation._internal import PARTICLE, PORE
from .grids import Grids, in_specimen

POLE_RINGS, POLE_SECTORS = 8, 24
# For the standard errors, a region is summed in up to so many blocks along each axis.
BLOCKS_PER_AXIS = {2: 64, 3: 16}
# The first columns. The fourth-order moments, the histogram and the pole figure follow.
REGION, FIBRE, PORES, PARTICLES, COUNTED, WEIGHT, REFERENCE, MOMENTS = range(8)


def monomials(ndim: int) -> list[tuple[int, ...]]:
    return list(itertools.combinations_with_replacement(range(ndim), 4))


@dataclass(frozen=True)
class Plan:
    """What is summed, and over which cells."""

    ndim: int
    bins: int
    reference: np.ndarray | None
    grids: Grids

    @property
    def histogram(self) -> slice:
        start = MOMENTS + len(monomials(self.ndim))
        return slice(start, start + self.bins)

    @property
    def width(self) -> int:
        return self.histogram.stop + POLE_RINGS * POLE_SECTORS * (self.ndim == 3)

    def directions(self) -> tuple[np.ndarray, slice]:
        """Return the middles of the histogram's or the pole figure's cells, and their columns."""
        if self.ndim == 2:
            angles = (np.arange(self.bins) + 0.5) * 180 / self.bins
            return directions.from_angles(angles), self.histogram
        rings, sectors = np.indices((POLE_RINGS, POLE_SECTORS)).reshape(2, -1) + 0.5
        heights = rings / POLE_RINGS
        flat = directions.from_angles(sectors * 360 / POLE_SECTORS)
        ways = np.c_[heights, np.sqrt(1 - heights**2)[:, None] * flat]
        return ways, slice(self.histogram.stop, self.width)


Sums = tuple[np.ndarray, np.ndarray]


def added_up(rows: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Return the sum of the rows in each of `count` groups."""
    entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
    return sparse.csr_array(entries, (count, len(groups))) @ rows


def merged(parts: list[Sums]) -> Sums:
    """Each part has the names of some groups, and a row of sums for each."""
    names = np.unique(np.concatenate([part[0] for part in parts]))
    total = np.zeros((len(names), parts[0][1].shape[1]))
    for own, sums in parts:
        total[np.searchsorted(names, own)] += sums
    return names, total


def sums_in(plan: Plan, box: Box, *arrays: np.ndarray | None) -> Sums:
    """`arrays` are the box of: vectors, response, phases, mask, weights, region, labels."""
    parts = []
    for slab in tiles.slabs(box):
        own = tiles.relative(slab, box)
        parts.append(_slab_sums(plan, slab, *(None if one is None else one[own] for one in arrays)))
    return merged(parts)


def _slab_sums(plan: Plan, box: Box, *arrays: np.ndarray | None) -> Sums:
    vectors, response, phases, mask, weights, region, labels = arrays
    assert vectors is not None
    names, groups = plan.grids.cells_in(box, labels)
    inside = in_specimen(box, region, phases)
    fibre = inside if mask is None else inside & (mask != 0)
    if response is not None:
        inside = fibre | (inside & np.isfinite(response))
    counted = fibre & np.isfinite(vectors[..., 0])
    if weights is not None:
        if (weights[counted] < 0).any():
            raise ValueError(
                f"weights must not be negative, and one is {np.nanmin(weights[counted])}."
            )
        counted &= np.isfinite(weights)
    sums = np.zeros((len(names), plan.width))
    tallies = {REGION: inside, FIBRE: fibre}
    if phases is not None:
        tallies[PORES] = inside & (phases == PORE)
        tallies[PARTICLES] = inside & (phases == PARTICLE)
    for column, chosen in tallies.items():
        sums[:, column] = (
            np.count_nonzero(chosen)
            if len(names) == 1
            else np.bincount(groups[chosen], minlength=len(names))
        )

    places_counted = np.flatnonzero(counted)
    chosen = vectors.reshape(-1, plan.ndim).take(places_counted, axis=0)
    columns = [
        plan.histogram.start
        + np.minimum(directions.angle_of(chosen) * plan.bins / 180, plan.bins - 1).astype(np.intp)
    ]
    if plan.ndim == 3:
        columns.append(plan.histogram.stop + _pole_cells(chosen))
    gaps = (
        np.zeros(len(chosen))
        if plan.reference is None
        else directions.between(chosen, plan.reference)
    )
    sizes = np.ones(len(chosen)) if weights is None else weights[counted].astype(np.float64)
    _add(
        chosen.astype(np.float64),
        groups.ravel().take(places_counted),
        sizes,
        gaps,
        np.array(columns),
        tuple(monomials(plan.ndim)),
        sums,
    )
    return names, sums


def _pole_cells(vectors: np.ndarray) -> np.ndarray:
    """Bands of equal height on a sphere have equal areas. Ring 0 is at the equator."""
    z, y, x = (vectors * np.copysign(1, vectors[:, :1])).T
    sectors = (
        np.floor(np.arctan2(-y, x) * (POLE_SECTORS / (2 * math.pi))).astype(np.intp) % POLE_SECTORS
    )
    return np.minimum(z * POLE_RINGS, POLE_RINGS - 1).astype(np.intp) * POLE_SECTORS + sectors


@kernel
def _add(
    vectors: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    gaps: np.ndarray,
    columns: np.ndarray,
    terms: tuple,
    sums: np.ndarray,
) -> None:
    for i in range(len(vectors)):
        group = np.uintp(groups[i])
        weight = weights[i]
        sums[group, COUNTED] += 1
        sums[group, WEIGHT] += weight
        sums[group, REFERENCE] += weight * gaps[i]
        for k in range(len(terms)):
            a, b, c, d = terms[k]
            first = vectors[i, np.uintp(a)] * vectors[i, np.uintp(b)]
            sums[group, MOMENTS + k] += (
                weight * first * vectors[i, np.uintp(c)] * vectors[i, np.uintp(d)]
            )
        for k in range(len(columns)):
            sums[group, np.uintp(columns[k, i])] += weight

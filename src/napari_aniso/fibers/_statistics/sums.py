"""Sums over the voxels of each group. Every statistic follows from them, and chunks add up."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import directions
from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ...orientation._internal import OUTSIDE, PARTICLE, PORE

POLE_RINGS, POLE_SECTORS = 8, 24
# The first columns. The fourth-order moments, the histogram and the pole figure follow.
REGION, FIBRE, PORES, PARTICLES, COUNTED, WEIGHT, REFERENCE, MOMENTS = range(8)


def monomials(ndim: int) -> list[tuple[int, ...]]:
    return list(itertools.combinations_with_replacement(range(ndim), 4))


@dataclass(frozen=True)
class Plan:
    """`cells` has a cell's size on each axis of the image, of which there are `counts`."""

    ndim: int
    bins: int
    reference: np.ndarray | None
    cells: tuple[int, ...]
    counts: tuple[int, ...]

    @property
    def histogram(self) -> slice:
        start = MOMENTS + len(monomials(self.ndim))
        return slice(start, start + self.bins)

    @property
    def width(self) -> int:
        return self.histogram.stop + POLE_RINGS * POLE_SECTORS * (self.ndim == 3)


Sums = tuple[np.ndarray, np.ndarray]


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
    groups: Any
    places = [
        np.arange(part.start, part.stop) // size for part, size in zip(box, plan.cells, strict=True)
    ]
    if labels is None:
        spans = [np.arange(one[0], one[-1] + 1) for one in places]
        names = np.ravel_multi_index(np.ix_(*spans), plan.counts).ravel()
        groups = np.ravel_multi_index(
            np.ix_(*(one - one[0] for one in places)), [len(one) for one in spans]
        )
    else:
        if (count := math.prod(plan.counts)) > 1:
            cells = np.ravel_multi_index(np.ix_(*places), plan.counts)
            labels = labels.astype(np.int64) * count + cells
        names, groups = np.unique(labels, return_inverse=True)
    inside = np.ones(groups.shape, bool) if region is None else region != 0
    if phases is not None:
        inside &= phases != OUTSIDE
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
        group, weight = np.uintp(groups[i]), weights[i]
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

"""Which places lie near each other. They are sorted into a grid, which is quick to build."""

import numpy as np

from ..._core.compiled.jit import inlined, kernel
from ..._core.numerics.points import Vector, along, dot, get_in

# The grid has at most about so many cells for each place.
_CELLS_PER_PLACE = 8


def pairs_among(places: np.ndarray, radius: float, skipped: np.ndarray) -> np.ndarray:
    """Return as (2, pairs) the rows of places within the `radius` of each other.

    Each place is paired only with the rows after its entry in `skipped`, which is at least its own.
    """
    return _pairs(places, places, radius, skipped)


def nearest(places: np.ndarray, probes: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the probes with a place within the `radius`, and each one's nearest."""
    numbers, rows = _pairs(places, probes, radius, np.full(len(probes), -1))
    order = np.lexsort((np.square(places[rows] - probes[numbers]).sum(axis=1), numbers))
    numbers, firsts = np.unique(numbers[order], return_index=True)
    return numbers, rows[order[firsts]]


def _pairs(
    places: np.ndarray, probes: np.ndarray, radius: float, skipped: np.ndarray
) -> np.ndarray:
    """Return as (2, pairs) the row of a probe and that of a place near it."""
    if not len(places):
        return np.zeros((2, 0), np.intp)
    places, probes = np.ascontiguousarray(places), np.ascontiguousarray(probes)
    low = tuple(float(one.min()) for one in places.T)
    extent = np.subtract([one.max() for one in places.T], low)
    side = radius
    while (extent // side + 1).prod() > _CELLS_PER_PLACE * len(places):
        side *= 1.25
    shape = tuple(int(one) + 1 for one in extent / side)
    grid = low, side, shape
    starts = np.zeros(np.prod(shape) + 2, np.intp)
    order = np.empty(len(places), np.intp)
    _sort(places, grid, starts, order)
    # If the pairs do not fit, the first search has at least counted them.
    count = 2 * len(probes)
    while True:
        out = np.empty((2, count + 1), np.intp)
        count = _search(places, grid, starts, order, probes, radius, skipped, out)
        if count < out.shape[1]:
            return out[:, :count]


@inlined
def _cell(place: Vector, shift: float, grid: tuple) -> tuple[int, int, int]:
    """Return the index of the cell that is nearest to the place, once shifted on all axes."""
    low, side, shape = grid
    return (
        min(max(int((place[0] + shift - low[0]) / side), 0), shape[0] - 1),
        min(max(int((place[1] + shift - low[1]) / side), 0), shape[1] - 1),
        min(max(int((place[2] + shift - low[2]) / side), 0), shape[2] - 1),
    )


@inlined
def _number(cell: tuple[int, int, int], grid: tuple) -> int:
    shape = grid[2]
    return (cell[0] * shape[1] + cell[1]) * shape[2] + cell[2]


@kernel
def _sort(places: np.ndarray, grid: tuple, starts: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` with the rows, cell by cell, and `starts` with where each cell begins in it."""
    for row in range(len(places)):
        starts[_number(_cell(get_in(places, row, 0), 0.0, grid), grid) + 2] += 1
    for number in range(1, len(starts)):
        starts[number] += starts[number - 1]
    for row in range(len(places)):
        number = _number(_cell(get_in(places, row, 0), 0.0, grid), grid) + 1
        order[starts[number]] = row
        starts[number] += 1


@kernel
def _search(
    places: np.ndarray,
    grid: tuple,
    starts: np.ndarray,
    order: np.ndarray,
    probes: np.ndarray,
    radius: float,
    skipped: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fill all but the last column of `out` with pairs. Return how many there are in all."""
    count = 0
    for number in range(len(probes)):
        probe = get_in(probes, number, 0)
        first, last = _cell(probe, -radius, grid), _cell(probe, radius, grid)
        for k in range(first[0], last[0] + 1):
            for j in range(first[1], last[1] + 1):
                start = starts[_number((k, j, first[2]), grid)]
                for entry in range(start, starts[_number((k, j, last[2]), grid) + 1]):
                    row = order[entry]
                    gap = along(get_in(places, row, 0), -1.0, probe)
                    if (row > skipped[number]) & (dot(gap, gap) <= radius**2):
                        column = min(count, out.shape[1] - 1)
                        out[0, column], out[1, column] = number, row
                        count += 1
    return count

"""The search for the best direction in 2D."""

import itertools
from collections.abc import Iterable

import numpy as np

from .._core import directions
from .._core.compiled.jit import kernel
from .._core.compiled.rows import Rows, Shape, row, rows, shape3
from .._core.compiled.simd import LANES, maximum, read, where, write
from .._core.execution.tiles import Worker
from .._core.numerics.chains import allocate
from ._peak import Peak

# Directions that are taken in at once, which saves passes over the state.
_BATCH = 3


class Circle:
    """Equally spaced angles from 0, about `step` degrees apart."""

    kept = _BATCH + 1

    def __init__(self, step: float) -> None:
        self.count = round(180 / step)
        # The average score needs only a dozen evenly spread directions.
        self._stride = max(k for k in range(1, max(1, self.count // 12) + 1) if self.count % k == 0)
        self.vectors = directions.from_angles(np.arange(self.count) * 180 / self.count)

    def search(
        self, scores: Iterable[np.ndarray], shape: tuple[int, ...], refine: bool, worker: Worker
    ) -> Peak:
        """`scores` come in the order of `vectors`. The last `kept` of them must stay intact."""
        state = allocate(worker, "circle", (6, *shape))
        best, winner, before, after, total, first = state
        remaining, kept = iter(scores), rows(state)
        best[...] = first[...] = total[...] = last = next(remaining)
        winner[...] = 0
        for start in range(1, self.count, _BATCH):
            batch = [last, *itertools.islice(remaining, _BATCH)]
            last, count = batch[-1], len(batch)
            batch += [last] * (1 + _BATCH - count)
            _update(tuple(map(rows, batch)), count, shape3(last), start - 1, self._stride, kept)
        np.copyto(before, last, where=winner == 0)
        np.copyto(after, first, where=winner == self.count - 1)
        position, mean = winner, total / np.float32(self.count // self._stride)
        if refine:
            # A peak is nearer to a Gaussian than to a parabola, so the fit is to its logarithm.
            sides = state[2:4] - mean
            sides /= np.maximum(best - mean, 1e-30)
            left, right = np.log(np.maximum(sides, 1e-3, out=sides), out=sides)
            position += ((left - right) / np.minimum(2 * (left + right), -1e-30)).clip(-0.5, 0.5)
        vectors = directions.from_angles(position * np.float32(180 / self.count))
        return Peak(np.moveaxis(vectors, -1, 0), best, mean)


@kernel
def _update(
    scores: tuple[Rows, ...], count: int, shape: Shape, first: int, stride: int, state: Rows
) -> None:
    """Take in `count` scores from the direction `first` on, of which that one is in already.

    `state` has the best score, its direction, the scores before and after it, and the total.
    """
    _, height, width = shape
    averaged = 0
    for k in range(1, count):
        averaged |= ((first + k) % stride == 0) << k
    for y in range(height):
        best, winner, total = row(state, 0, y), row(state, 1, y), row(state, 4, y)
        before, after = row(state, 2, y), row(state, 3, y)
        for x in range(0, width, LANES):
            top, won = read(best, x, width), read(winner, x, width)
            left, right = read(before, x, width), read(after, x, width)
            old, led = read(row(scores[0], 0, y), x, width), won == first
            for k in range(1, len(scores)):
                if k < count:
                    new = read(row(scores[k], 0, y), x, width)
                    right, led = where(led, new, right), new > top
                    left, won = where(led, old, left), where(led, first + k, won)
                    top, old = maximum(top, new), new
                    if averaged >> k & 1:
                        write(total, x, width, read(total, x, width) + new)
            write(best, x, width, top)
            write(winner, x, width, won)
            write(before, x, width, left)
            write(after, x, width, right)

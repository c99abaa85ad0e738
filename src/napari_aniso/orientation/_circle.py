"""The search for the best direction in 2D."""

from collections.abc import Iterable

import numpy as np

from .._core import directions
from .._core.jit import kernel
from .._core.rows import Rows, rows
from .._core.tiles import Worker
from ._peak import Peak


class Circle:
    """Equally spaced angles from 0, about `step` degrees apart."""

    def __init__(self, step: float) -> None:
        self.count = round(180 / step)
        # The average score needs only a dozen evenly spread directions.
        self._stride = max(k for k in range(1, max(1, self.count // 12) + 1) if self.count % k == 0)
        self.vectors = directions.from_angles(np.arange(self.count) * 180 / self.count)

    def search(
        self, scores: Iterable[np.ndarray], shape: tuple[int, ...], refine: bool, worker: Worker
    ) -> Peak:
        """`scores` come in the order of `vectors`, and each must stay intact during the next."""
        best, before, after, first, total = worker.buffer("circle", (5, *shape))
        winner = worker.buffer("winner", shape, np.int32)
        for index, score in enumerate(scores):
            if index == 0:
                best[...] = first[...] = total[...] = previous = score
                winner[...] = 0
            else:
                _update(
                    rows(score),
                    rows(previous),
                    index,
                    index % self._stride == 0,
                    best,
                    winner,
                    before,
                    after,
                    total,
                )
                previous = score
        np.copyto(before, previous, where=winner == 0)
        np.copyto(after, first, where=winner == self.count - 1)
        position, mean = winner.astype(np.float32), total / np.float32(self.count // self._stride)
        if refine:
            # A peak is nearer to a Gaussian than to a parabola, so the fit is to its logarithm.
            height = (best - mean).clip(1e-30)
            left, right = (-np.log(((side - mean) / height).clip(1e-3)) for side in (before, after))
            position += ((left - right) / (2 * (left + right).clip(1e-30))).clip(-0.5, 0.5)
        vectors = directions.from_angles(position * np.float32(180 / self.count))
        return Peak(np.moveaxis(vectors, -1, 0), best, mean)


@kernel
def _update(
    score: Rows,
    previous: Rows,
    index: int,
    is_averaged: bool,
    best: np.ndarray,
    winner: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    total: np.ndarray,
) -> None:
    now, last = np.int32(index), np.int32(index - 1)
    for y in range(len(best)):
        new, old = score[0][y * score[2] :], previous[0][y * previous[2] :]
        top, won, left, right, sums = best[y], winner[y], before[y], after[y], total[y]
        if is_averaged:
            for x in range(len(top)):
                sums[x] += new[x]
        for x in range(len(top)):
            value, wins, follows = new[x], new[x] > top[x], won[x] == last
            kept = old[x], left[x], right[x], won[x], top[x]
            left[x], right[x] = kept[0] if wins else kept[1], value if follows else kept[2]
            won[x], top[x] = now if wins else kept[3], max(value, kept[4])

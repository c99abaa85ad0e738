"""Many polylines in one array."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Lines:
    """Line k has the rows from `starts[k]` to `starts[k + 1]` of `points`."""

    points: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, lines: Sequence[np.ndarray], width: int) -> "Lines":
        points = np.concatenate([np.empty((0, width)), *lines])
        return cls(points, np.cumsum([0, *map(len, lines)]))

    def __add__(self, other: "Lines") -> "Lines":
        starts = np.r_[self.starts, other.starts[1:] + len(self.points)]
        return Lines(np.vstack([self.points, other.points]), starts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def split(self) -> list[np.ndarray]:
        return [self.points[a:b] for a, b in itertools.pairwise(self.starts.tolist())]

    @cached_property
    def owners(self) -> np.ndarray:
        """Each point's line."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @cached_property
    def ranks(self) -> np.ndarray:
        """Each point's number within its line."""
        return np.arange(len(self.points)) - self.starts[self.owners]

    @cached_property
    def ends(self) -> np.ndarray:
        """The rows of each line's first and last point."""
        return np.c_[self.starts[:-1], self.starts[1:] - 1]

    def shifted(self, rows: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
        """Return the rows so many points further along their lines, but not beyond their ends."""
        first, last = self.ends.take(self.owners[rows], axis=0).T
        return np.minimum(np.maximum(rows + steps, first), last)

    @cached_property
    def steps(self) -> np.ndarray:
        """From each point to the next. It is 0 at a line's last point."""
        steps = np.diff(self.points, axis=0, append=self.points[-1:])
        steps[self.ends[:, 1]] = 0
        return steps

    @cached_property
    def places(self) -> np.ndarray:
        """The first three columns of the points."""
        return np.ascontiguousarray(self.points[:, :3])

    @cached_property
    def tangents(self) -> np.ndarray:
        """The unit vector along its line at each of the `places`."""
        steps = np.zeros((len(self.points) + 1, 3))
        np.subtract(self.places[1:], self.places[:-1], out=steps[1:-1])
        steps[self.starts] = 0
        return unit(steps[:-1] + steps[1:])

    @property
    def outward(self) -> np.ndarray:
        """The tangents at the `ends`, one after the other, and pointing away from their lines."""
        return (self.tangents[self.ends] * [[-1], [1]]).reshape(-1, 3)

    def runs(self, is_chosen: np.ndarray) -> np.ndarray:
        """Return the first and last row of each run of chosen points within a line."""
        goes_on = is_chosen[:-1] & is_chosen[1:] & (np.diff(self.owners) == 0)
        is_first, is_last = is_chosen.copy(), is_chosen.copy()
        is_first[1:] &= ~goes_on
        is_last[:-1] &= ~goes_on
        return np.c_[np.flatnonzero(is_first), np.flatnonzero(is_last)]

    def parts(self, spans: np.ndarray) -> "Lines":
        """Return a line for each pair of a first and a last row. It may run backward."""
        first, last = spans.T
        counts = abs(last - first) + 1
        starts = np.r_[0, counts.cumsum()]
        owners = np.repeat(np.arange(len(spans)), counts)
        ranks = np.arange(starts[-1]) - starts[owners]
        return Lines(
            self.points.take(first[owners] + np.sign(last - first)[owners] * ranks, axis=0), starts
        )

    def chosen(self, is_kept: np.ndarray) -> "Lines":
        """Return the lines for which this is true."""
        return self if is_kept.all() else self.parts(self.ends[is_kept])

    def quantiles(self, values: np.ndarray, share: float) -> np.ndarray:
        """Return that quantile of each line's finite values. It is NaN where there are none."""
        counts = self.sums(np.isfinite(values).astype(int))
        ordered = values[np.argsort(self.owners + _ranked(values))]
        places = share * (counts - 1).clip(0)
        low, high = (
            ordered[self.starts[:-1] + one(places).astype(int)] for one in (np.floor, np.ceil)
        )
        return low + (high - low) * (places % 1)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Return the sum over each line of a value at each point."""
        return np.add.reduceat(values, self.starts[:-1]) if len(self) else values[:0]

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.sums(norms(self.steps))


def _ranked(values: np.ndarray) -> np.ndarray:
    """Map the values to [0, 1) in their order, with NaN last. One sort is quicker than two."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    return np.where(np.isfinite(values), (values - low) / (2 * (high - low) or 1), 0.75)


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the dot products along the last axis. numpy's sum is slow along so short an axis."""
    return (a * b) @ np.ones(a.shape[-1])


def norms(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dots(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(norms(vectors), 1e-60)[..., None]

"""Many polylines in one array."""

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

    def __len__(self) -> int:
        return len(self.starts) - 1

    def split(self) -> list[np.ndarray]:
        return np.split(self.points, self.starts[1:-1]) if len(self) else []

    @cached_property
    def owners(self) -> np.ndarray:
        """Each point's line."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def ends(self) -> np.ndarray:
        """The rows of each line's first and last point."""
        return np.c_[self.starts[:-1], self.starts[1:] - 1]

    def shifted(self, rows: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
        """Return the rows so many points further along their lines, but not beyond their ends."""
        owners = self.owners[rows]
        return np.clip(rows + steps, self.starts[owners], self.starts[owners + 1] - 1)

    @cached_property
    def steps(self) -> np.ndarray:
        """From each point to the next. It is 0 at a line's last point."""
        return self.points[self.shifted(np.arange(len(self.points)), 1)] - self.points

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Return the sum over each line of a value at each point."""
        return np.add.reduceat(values, self.starts[:-1]) if len(self) else values[:0]

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.sums(np.linalg.norm(self.steps, axis=1))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-30)

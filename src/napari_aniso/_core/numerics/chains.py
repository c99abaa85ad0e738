"""Filters as chains of 1-D passes along integer steps."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..compiled.rows import rows, shape3
from ..execution.tiles import Worker
from . import fir, lattice, taps
from .lattice import Step

_SHORTEST_TRUNCATE = 2.9
_TAPS_PER_COPY = 12
_FAINT = 1e-6
# A longer pass is split, along a row and across rows. Splitting adds to the reach.
_MOST_TAPS = 27, 45
# Steps across rows run several rows at a time, as far as the slack holds their shifts along x.
_LEAST_SHEAR, _MOST_SHEAR = 14, 96


def allocate(
    worker: Worker, name: str, shape: Iterable[int], dtype: Any = np.float32
) -> np.ndarray:
    """An uninitialised tile whose rows have the slack that a `Chain` needs."""
    *outer, height, width = map(int, shape)
    slack = fir.SLACK + (_LEAST_SHEAR if outer else min(max(width // 8, _LEAST_SHEAR), _MOST_SHEAR))
    # Odd multiples of a cache line keep the rows of one sum out of each other's cache sets.
    pitch = 16 * (-(-(width + slack) // 16) | 1)
    tile = worker.buffer(name, (*outer, (height + 2) | 1, pitch), dtype)
    return tile[..., 1 : height + 1, :width]


@dataclass(frozen=True)
class Pass:
    """A correlation whose taps lie `step` apart. `weights` are even or odd about their centre."""

    step: Step
    weights: np.ndarray

    @cached_property
    def reach(self) -> tuple[int, ...]:
        return tuple(abs(entry) * (len(self.weights) // 2) for entry in self.step)

    @property
    def cost(self) -> int:
        # Taps along a row share no loads.
        return len(self.weights) * (1 if any(self.step[:-1]) else 3) + _TAPS_PER_COPY

    @property
    def is_odd(self) -> bool:
        return bool(self.weights[0] * self.weights[-1] < 0)


class Chain:
    """Passes that run one after the other, each using up some of a tile's margin."""

    def __init__(self, passes: Iterable[Pass], ndim: int) -> None:
        # First what uses up most margin for its cost, which leaves the others a smaller region.
        passes = list(passes) or [Pass((0,) * (ndim - 1) + (1,), np.ones(1))]
        self.passes = sorted(passes, key=lambda one: -sum(one.reach) / one.cost)
        reaches = np.array([one.reach for one in self.passes])
        self.reach = reaches.sum(axis=0)
        # A pass leaves its result where its first taps were.
        shifts = 2 * reaches * (np.array([one.step for one in self.passes]) < 0)
        self._shifts, self._losses = shifts.tolist(), (2 * reaches).cumsum(axis=0).tolist()
        self._table = np.array(
            [(*(0, *one.step)[-3:], len(one.weights) // 2, one.is_odd) for one in self.passes],
            np.intp,
        )
        halves = np.concatenate([one.weights[len(one.weights) // 2 :] for one in self.passes])
        self._weights = {size: halves.astype(f"f{size}") for size in (4, 8)}

    @classmethod
    def gaussian(cls, covariance: np.ndarray, truncate: float) -> "Chain":
        """The Gaussian with this covariance in voxels, as 1-D Gaussians along lattice steps.

        A pass that alone smooths its direction is cut off at `truncate` sigmas. One whose edges
        the other passes smooth away needs only the right moments, and is cut off sooner.
        """
        precision, passes = np.linalg.inv(covariance), []
        for variance, step in lattice.decompose(covariance):
            share = float(variance * (step @ precision @ step))
            cut = _SHORTEST_TRUNCATE + (truncate - _SHORTEST_TRUNCATE) * share**4
            for stride, weights in taps.cascade(
                variance, round(cut, 3), _MOST_TAPS[any(step[:-1])]
            ):
                passes.append(Pass(tuple(stride * entry for entry in step), weights))
        return cls(passes, len(covariance))

    @classmethod
    def isotropic(cls, sigma: float, spacing: np.ndarray, truncate: float) -> "Chain":
        return (
            cls.gaussian(np.diag((sigma / spacing) ** 2), truncate)
            if sigma
            else cls([], len(spacing))
        )

    @classmethod
    def separable(cls, weights: Sequence[np.ndarray]) -> "Chain":
        """One pass along each axis."""
        steps = np.eye(len(weights), dtype=int).tolist()
        return cls(map(Pass, map(tuple, steps), weights), len(weights))

    def reaching(self, reach: Iterable[int]) -> "Chain":
        """This chain along the axes, with faint tails out to `reach` if it ends sooner.

        Normalised convolution then has a value that far from the data.
        """
        passes = list(self.passes)
        for axis, (wanted, own) in enumerate(zip(reach, self.reach.tolist(), strict=True)):
            if wanted > own:
                # The chain's own weights fill the gaps between these taps.
                stride = max(1, own // 3)
                tail = _FAINT / np.arange(1, math.ceil((wanted - own) / stride) + 1) ** 2
                step = tuple(stride * (other == axis) for other in range(len(self.reach)))
                passes.append(Pass(step, np.r_[tail[::-1], 1, tail]))
        return Chain(passes, len(self.reach))

    def split(self) -> tuple["Chain", "Chain"]:
        """The passes that keep to one index of the first axis, and those that do not."""
        within, across = (
            [one for one in self.passes if bool(one.step[0]) == crosses]
            for crosses in (False, True)
        )
        return Chain(within, len(self.reach)), Chain(across, len(self.reach))

    def apply(self, tile: np.ndarray) -> np.ndarray:
        """Filter `tile`, a view from `allocate`, in its own memory. It shrinks by `reach`."""
        return self._run(tile, tile, -1)

    def apply_to_copy(self, tile: np.ndarray, worker: Worker, name: str) -> np.ndarray:
        """Leave `tile` as it is, and work in the buffer that `worker` keeps under `name`."""
        return self._run(tile, allocate(worker, name, self._after(0, tile), tile.dtype), 0)

    def apply_and_move(self, tile: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Work in `tile`, and put the result in `out`, which has whole rows from `allocate`."""
        return self._run(tile, out, len(self.passes) - 1)

    def _after(self, index: int, tile: np.ndarray) -> list[int]:
        return [size - lost for size, lost in zip(tile.shape, self._losses[index], strict=True)]

    def _run(self, tile: np.ndarray, other: np.ndarray, moves: int) -> np.ndarray:
        shape = self._after(-1, tile)
        slack = min(one.strides[-2] // one.itemsize - one.shape[-1] for one in (tile, other))
        if slack < fir.SLACK or min(shape) < 1:
            raise ValueError("A chain needs a tile from allocate(), with margins for its reach.")
        weights = self._weights[tile.itemsize]
        fir.run_passes(rows(tile), shape3(tile), self._table, weights, rows(other), moves, slack)
        starts = map(sum, zip([0] * tile.ndim, *self._shifts[moves + 1 :], strict=True))
        return other[tuple(slice(at, at + size) for at, size in zip(starts, shape, strict=True))]

"""Filters as chains of 1-D passes along integer steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import fir, lattice, taps
from .lattice import Step
from .tiles import Worker

_SHORTEST_TRUNCATE = 2.9
_TAPS_PER_COPY = 12
_FAINT = 1e-6


def allocate(
    worker: Worker, name: str, shape: Iterable[int], dtype: Any = np.float32
) -> np.ndarray:
    """An uninitialised tile whose rows have the slack that a `Chain` needs."""
    *outer, height, width = map(int, shape)
    # Odd multiples of a cache line keep the rows of one sum out of each other's cache sets.
    pitch = 16 * (-(-(width + fir.SLACK) // 16) | 1)
    rows = worker.buffer(name, (*outer, (height + 2) | 1, pitch), dtype)
    return rows[..., 1 : height + 1, :width]


@dataclass(frozen=True)
class Pass:
    """A correlation with centred `weights` whose taps lie `step` apart."""

    step: Step
    weights: np.ndarray

    @cached_property
    def reach(self) -> tuple[int, ...]:
        return tuple(abs(entry) * (len(self.weights) // 2) for entry in self.step)

    @property
    def cost(self) -> int:
        return len(self.weights) + _TAPS_PER_COPY

    def apply(self, tile: np.ndarray, worker: Worker | None = None, name: str = "") -> np.ndarray:
        """Filter in place, or into the buffer that `worker` keeps under `name`."""
        if tile.strides[-2] < (tile.shape[-1] + fir.SLACK) * tile.itemsize:
            raise ValueError("A pass needs a tile from allocate().")
        first_taps = tile[
            tuple(
                slice(2 * reach, size) if entry < 0 else slice(0, size - 2 * reach)
                for entry, reach, size in zip(self.step, self.reach, tile.shape, strict=True)
            )
        ]
        out = first_taps if worker is None else allocate(worker, name, first_taps.shape, tile.dtype)
        lift = 3 - tile.ndim
        fir.correlate(
            first_taps.ctypes.data,
            ((0,) * lift + first_taps.strides)[:2],
            out.ctypes.data,
            ((0,) * lift + out.strides)[:2],
            (1,) * lift + out.shape,
            (0,) * lift + self.step,
            self.weights.astype(tile.dtype),
        )
        return out


class Chain:
    """Passes that run one after the other, each using up some of a tile's margin."""

    def __init__(self, passes: Iterable[Pass], ndim: int) -> None:
        # First what uses up most margin for its cost, which leaves the others a smaller region.
        passes = list(passes) or [Pass((0,) * (ndim - 1) + (1,), np.ones(1))]
        self.passes = sorted(passes, key=lambda one: -sum(one.reach) / one.cost)
        self.reach = sum((np.array(one.reach) for one in self.passes), np.zeros(ndim, int))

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
            for stride, weights in taps.cascade(variance, round(cut, 3)):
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
        missing, passes = np.array(list(reach)) - self.reach, []
        for one in self.passes:
            axis = int(np.argmax(one.step))
            count = max(0, missing[axis]) if sum(one.step) == 1 else 0
            tail = _FAINT / np.arange(1, count + 1) ** 2
            passes.append(Pass(one.step, np.concatenate([tail[::-1], one.weights, tail])))
        return Chain(passes, len(missing))

    def apply(self, tile: np.ndarray) -> np.ndarray:
        """Filter `tile`, a view from `allocate`, in its own memory. It shrinks by `reach`."""
        for one in self.passes:
            tile = one.apply(tile)
        return tile

    def apply_to_copy(self, tile: np.ndarray, worker: Worker, name: str) -> np.ndarray:
        """Leave `tile` as it is, and work in the buffer that `worker` keeps under `name`."""
        for index, one in enumerate(self.passes):
            tile = one.apply(tile) if index else one.apply(tile, worker, name)
        return tile

    def apply_and_move(self, tile: np.ndarray, worker: Worker, name: str) -> np.ndarray:
        """Work in `tile`, and put the result in the buffer under `name`."""
        for one in self.passes[:-1]:
            tile = one.apply(tile)
        return self.passes[-1].apply(tile, worker, name)

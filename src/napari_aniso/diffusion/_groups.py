"""The parts of an input that evolve on their own: a frame with all its coupled channels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._core.execution import tiles
from .._core.frames import Frame, Frames
from . import _diffusivities as diffusivities
from ._equation import Equation
from ._grid import Grid
from ._steering import Steering, contrast_from, sample_of


@dataclass
class Group:
    frames: list[Frame]

    def load(self, grid: Grid, dtype: np.dtype) -> np.ndarray:
        """The channels on the grid. A voxel that does not count in one counts in none."""
        channels, box = grid.new(len(self.frames), dtype), tiles.whole(grid.shape)
        valid = reduce(np.logical_and, (frame.validity(box) for frame in self.frames))
        for frame, target in zip(self.frames, grid.image(channels), strict=True):
            np.copyto(target, frame.image, where=True if valid.all() else valid, casting="unsafe")
        return channels

    def store(self, images: np.ndarray, frames: Frames, result: np.ndarray) -> None:
        for frame, image in zip(self.frames, images, strict=True):
            box = tiles.shifted(tiles.whole(frames.frame_shape), frame.origin)
            frames.target(result, frame, box)[...] = image[box]


def coupled_channels(frames: Frames, equation: Equation) -> int:
    """How many channels share their steering."""
    if frames.channel_axis is None or equation.coupling == "independent":
        return 1
    return frames.shape[frames.channel_axis]


def groups_of(frames: Frames, equation: Equation) -> list[Group]:
    coupled = frames.channel_axis if coupled_channels(frames, equation) > 1 else None
    others = [axis for axis in range(len(frames.shape)) if axis not in frames.axes]
    groups: dict[tuple[int, ...], Group] = {}
    for frame in frames.read([0] * frames.ndim):
        key = tuple(
            place for place, axis in zip(frame.index, others, strict=True) if axis != coupled
        )
        groups.setdefault(key, Group([])).frames.append(frame)
    return list(groups.values())


def bounds(values: np.ndarray) -> tuple[float, float]:
    """The least and greatest value that is not NaN, or 0 and 0."""
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    return (0.0, 0.0) if math.isnan(low) else (low, high)


def measure_detector(
    frames: Frames, equation: Equation, workers: int | None = None
) -> tuple[np.ndarray, list[float]]:
    """What the model compares with its contrast, and the automatic contrast of each group."""
    grid, result = (
        Grid(frames.frame_shape, equation.spacing, workers),
        np.empty(frames.shape, frames.dtype),
    )
    contrasts = []
    for group in groups_of(frames, equation):
        channels = group.load(grid, frames.dtype)
        span = max(high - low for low, high in map(bounds, channels))
        with grid.threads(lambda: None):
            detector = Steering(equation, grid, span, frames.dtype).detector(channels)
        contrasts.append(contrast_from(sample_of(detector), equation, span))
        group.store(np.broadcast_to(detector, (len(channels), *grid.shape)), frames, result)
    return result, contrasts


def diffusivity_of(model: Any, contrast: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return the diffusivity that the contrast governs, as a function of the detector."""
    kind = (
        "coherence" if getattr(model, "diffusivity_along", "") == "coherence" else model.diffusivity
    )

    def function(values: np.ndarray) -> np.ndarray:
        ratios = np.square(np.ravel(values) / contrast)
        return diffusivities.apply(kind, ratios, 1).reshape(np.shape(values))

    return function

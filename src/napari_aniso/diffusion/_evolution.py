"""One group of channels on its way through time."""

import math
from collections.abc import Callable

import numpy as np

from ._equation import Equation
from ._grid import Grid
from ._groups import bounds
from ._operators import operator_for
from ._schemes import Scheme

# An overshoot of this many times the input's range is divergence.
_WILD = 2


REMEDY = "Raise the contrast or sigma, or use the Frobenius model."


class Diverged(Exception):
    pass


class Evolution:
    """The spans do not depend on the times asked for, so frames never change the final image."""

    def __init__(
        self,
        channels: np.ndarray,
        equation: Equation,
        scheme: Scheme,
        grid: Grid,
        guide: np.ndarray | None = None,
    ) -> None:
        """`guide` steers in place of the channels."""
        self._guide = guide
        self._equation, self._scheme, self._grid = equation, scheme, grid
        self._channels, self._spare = channels, channels.copy()
        self._bounds = [bounds(channel) for channel in channels]
        self._span = max(high - low for low, high in self._bounds)
        is_single_use = scheme.name == "explicit" and len(channels) == 1 and not equation.linear
        self._operator = operator_for(equation, grid, self._span, channels.dtype, is_single_use)
        self._needs_update, self.time = True, 0.0

    @property
    def contrast(self) -> float | None:
        return self._operator.steering.contrast

    def images_at(
        self, time: float, pulse: Callable[[], object], is_last: bool, limits: bool = True
    ) -> np.ndarray:
        """The channels at a time no earlier than the last one asked for. Raises `Diverged`."""
        with self._grid.threads(pulse):
            while self.time + (span := self._scheme.span_at(self.time)) <= time * (1 + 1e-9):
                self._channels, self._spare = self._advance(self._channels, span)
                self._needs_update, self.time = not self._equation.linear, self.time + span
            channels = self._channels if is_last else self._channels.copy()
            if time > self.time * (1 + 1e-9):
                channels, self._spare = self._advance(channels, time - self.time)
        if limits and self._equation.order == 2:
            for channel, own in zip(channels, self._bounds, strict=True):
                keep_within(channel, *own)
        return self._grid.image(channels)

    def _advance(self, channels: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
        if self._needs_update:
            self._operator.update(self._channels if self._guide is None else self._guide)
            self._needs_update = False
        spare, swapped = self._spare, False
        for channel, other in zip(channels, spare, strict=True):
            swapped = self._scheme.advance(self._operator, channel, other, span)[0] is other
        channels, spare = (spare, channels) if swapped else (channels, spare)
        if not self._equation.is_symmetric:
            for channel, (low, high) in zip(channels, self._bounds, strict=True):
                least, most = bounds(channel)
                if not max(low - least, most - high) <= _WILD * self._span:
                    raise Diverged
        return channels, spare


def keep_within(values: np.ndarray, low: float, high: float) -> None:
    """Clip the slight overshoot of a fast cycle, and give back what that took from the sum."""
    least, most = bounds(values)
    if low <= least and most <= high:
        return
    outside = (values < low) | (values > high)
    excess = values[outside].astype(np.float64)
    lost = math.fsum(excess - excess.clip(low, high))
    values.clip(low, high, out=values)
    room = (high if lost > 0 else low) - values
    if total := np.nansum(room, dtype=np.float64):
        room *= float(lost / total)
        values += room
        values.clip(low, high, out=values)

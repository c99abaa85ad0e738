"""Diffusivities, as functions of r = (|∇u| / contrast)². All lie between 0 and 1."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.compiled.jit import inlined, kernel

FALLING = ("perona_malik", "exponential", "charbonnier", "weickert", "total_variation")
# "coherence" rises, and its argument is the coherence instead of the gradient.
NAMES = (*FALLING, "coherence")


def check(name: str, value: Any, options: tuple[str, ...]) -> None:
    if isinstance(value, str):
        checks.choice(name, value, options)
    else:
        checks.within(name, value, 0, 1)


def encoded(name: str, contrast: float, dtype: np.dtype) -> tuple[int, float]:
    """As `evaluate` takes a diffusivity."""
    return NAMES.index(name), dtype.type(min(max(contrast, 1e-15), 1e15) ** -2)


def apply(diffusivity: str | float, values: np.ndarray, contrast: float) -> np.ndarray:
    """Replace a line of squared gradients by their diffusivity, which is a name or a constant."""
    if isinstance(diffusivity, str):
        evaluate(*encoded(diffusivity, contrast, values.dtype), values)
    else:
        values[...] = diffusivity
    return values


@inlined
def _decay(x: float) -> float:
    """exp(−x) by a series and squaring, since a call to exp would keep its loop scalar."""
    small, value = min(np.float64(x), 60.0) / 256, 1.0
    for k in range(8, 0, -1):
        value = 1 - small * (1 / k) * value
    for _ in range(8):
        value *= value
    return value


@kernel
def evaluate(kind: int, factor: float, out: np.ndarray) -> None:
    one = out.dtype.type(1)
    if kind == 0:
        for i in range(len(out)):
            out[i] = one / (one + factor * out[i])
    elif kind == 1:
        for i in range(len(out)):
            out[i] = _decay(factor * out[i])
    elif kind == 2:
        for i in range(len(out)):
            out[i] = one / np.sqrt(one + factor * out[i])
    elif kind == 3:
        for i in range(len(out)):
            out[i] = 1 - _decay(3.31488 / np.float64(factor * out[i]) ** 4)
    elif kind == 4:
        for i in range(len(out)):
            out[i] = one / (one + np.sqrt(factor * out[i]))
    else:
        for i in range(len(out)):
            out[i] = _decay(1 / np.float64(factor * out[i]) ** 2)

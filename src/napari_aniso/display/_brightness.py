"""Where a direction map is bright: on fibres that show a clear direction."""

from typing import Any

import numpy as np
import skimage

from .._core.execution import lazy, tiles
from ..orientation._internal import FIBRE, MATRIX

_SAMPLE_SIZE, _LAZY_SIDE = 2**18, 256


def _scattered(values: Any) -> np.ndarray:
    """Values from all over the array, always the same ones. Of a lazy one, from a few boxes."""
    if lazy.is_lazy(values):
        sides = [
            min(size, _LAZY_SIDE if axis >= values.ndim - 2 else 2)
            for axis, size in enumerate(values.shape)
        ]
        starts = np.linspace(0.2, 0.8, 4)[:, None] * np.subtract(values.shape, sides)
        values = np.array(
            [
                lazy.read(values, tiles.shifted(tiles.whole(sides), start))
                for start in starts.astype(int).tolist()
            ]
        )
    if values.size > _SAMPLE_SIZE:
        places = np.random.default_rng(0).integers(values.size, size=_SAMPLE_SIZE)
        values = values[np.unravel_index(places, values.shape)]
    return values.ravel().astype(np.float64)


def sample(values: Any) -> np.ndarray:
    values = _scattered(values)
    return values[np.isfinite(values)]


def limits(values: np.ndarray, quantile: float = 0.001) -> tuple[float, float]:
    """Contrast limits that a few outliers do not spoil."""
    known = sample(values)
    if not known.size:
        return 0.0, 1.0
    low, high = np.quantile(known, [quantile, 1 - quantile])
    if low == high:  # Nearly all is one value.
        whole = known if lazy.is_lazy(values) else values
        low, high = np.nanmin(whole), np.nanmax(whole)
    if low < high < np.inf:
        return float(low), float(high)
    return float(known[0]), float(known[0] + max(1, abs(known[0])))


def surface_level(smooth: Any, phases: Any) -> float | None:
    """The threshold on a smoothed image that marks as many voxels as an analysis took for fibre."""
    values, kinds = _scattered(smooth), _scattered(phases)
    fibres, matrix = (values[(kinds == kind) & np.isfinite(values)] for kind in (FIBRE, MATRIX))
    if not (fibres.size and matrix.size):
        return None
    share = fibres.size / (fibres.size + matrix.size)
    share = 1 - share if np.median(fibres) > np.median(matrix) else share
    return float(np.quantile(np.append(fibres, matrix), share))


def fibre_brightness(fibres: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """From 0 to 1. `fibres` is a denoised image in which the fibres are bright."""
    values, certainty = _scattered(fibres), _scattered(confidence)
    low, high = limits(values if lazy.is_lazy(fibres) else fibres)
    values, certainty = (
        (values.clip(low, high) - low) / (high - low),
        certainty[np.isfinite(values)],
    )
    values = values[np.isfinite(values)]
    if not values.size or values.min() == values.max():
        return confidence
    is_fibre = values > skimage.filters.threshold_otsu(values)
    dark, light = (
        low + (high - low) * float(np.quantile(values[part], 0.6)) for part in (~is_fibre, is_fibre)
    )
    usual = max(float(np.median(certainty[is_fibre])), 1e-3)
    shade = ((fibres - dark) / (light - dark)).clip(0, 1).astype(np.float32)
    return np.fmax(shade * np.sqrt((confidence / usual).clip(0, 1)), 0)

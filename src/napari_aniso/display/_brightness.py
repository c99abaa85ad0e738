"""Where a direction map is bright: on fibres that show a clear direction."""

import numpy as np
from skimage.filters import threshold_otsu

_SAMPLE_SIZE = 2**18


def sample(values: np.ndarray) -> np.ndarray:
    """Finite values from all over the array, always the same ones."""
    if values.size > _SAMPLE_SIZE:
        places = np.random.default_rng(0).integers(values.size, size=_SAMPLE_SIZE)
        values = values[np.unravel_index(places, values.shape)]
    return values[np.isfinite(values)].astype(np.float64)


def limits(values: np.ndarray, quantile: float = 0.001) -> tuple[float, float]:
    """Contrast limits that a few outliers do not spoil."""
    known = sample(values)
    if not known.size:
        return 0.0, 1.0
    for low, high in (
        np.quantile(known, [quantile, 1 - quantile]),
        (np.nanmin(values), np.nanmax(values)),
    ):
        if low < high < np.inf:
            return float(low), float(high)
    return float(known[0]), float(known[0] + max(1, abs(known[0])))


def fibre_brightness(fibres: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """From 0 to 1. `fibres` is a denoised image in which the fibres are bright."""
    low, high = limits(fibres)
    known = (sample(fibres).clip(low, high) - low) / (high - low)
    if not known.size or known.min() == known.max():
        return confidence
    is_fibre = known > threshold_otsu(known)
    dark, light = np.quantile(known[~is_fibre], 0.6), np.quantile(known[is_fibre], 0.6)
    shade = (fibres - (low + dark * (high - low))) / ((light - dark) * (high - low))
    shade = shade.clip(0, 1, out=shade).astype(np.float32, copy=False)
    on_fibres = sample(np.where(shade > 0.5, confidence, np.nan))
    usual = max(float(np.median(on_fibres)), 1e-3) if on_fibres.size else 1.0
    shade *= np.sqrt((confidence / usual).clip(0, 1))
    return np.nan_to_num(shade, copy=False)

"""A rough diameter, for an image in which no piece of fibre can be followed."""

import math
from typing import Any

import numpy as np

from ..._core.execution import lazy
from ..._core.execution.progress import Progress, Stages
from ..._core.frames import Frames
from .._hessian import hessian
from .blocks import noise_sd

_SIDE = {2: 768, 3: 96}
# In voxels, a quarter of an octave apart.
_SIGMAS = 0.6 * 2 ** (np.arange(19) / 4)
# Ridge strength peaks at σ = r for a bar, 0.9 r for a sinusoid, and r / √2 for a cylinder.
_DIAMETER_PER_SIGMA = {2: 2.1, 3: 2 * math.sqrt(2)}
_NOISE_DEVIATIONS = 3.3
# Noise alone reaches about three quarters of this. A ridge in 3D bends two ways, which is rarer.
_CLEAR_DEVIATIONS = {2: 6.6, 3: 5.3}
_CHOSEN_SHARE = 0.0006


def diameter_of_strongest(
    frames: Frames, polarity: str, workers: int | None, progress: Progress
) -> float:
    """From the scale at which the scale-normalised ridge strength peaks (Lindeberg 1998)."""
    crop = _middle(frames)
    unit = float(frames.spacing.min())
    options: dict[str, Any] = {"polarity": polarity, "axes": frames.axes, "workers": workers}
    sigmas = _SIGMAS[max(crop.shape[axis] for axis in frames.axes) / 6 >= _SIGMAS]
    stages, steps = Stages(progress, [1] * (2 * len(sigmas))), frames.spacing / unit

    def strength(sigma: float) -> np.ndarray:
        field = hessian(crop, 2 * sigma, spacing=steps, progress=stages.next(), **options)
        return np.nan_to_num(field.response)

    noise, best = noise_sd(crop), np.zeros(crop.shape)
    stands_out = False
    for sigma in sigmas:
        # What white noise gives for σ² times a second derivative.
        gain = math.sqrt(0.75 / math.prod(np.maximum(2 * math.sqrt(math.pi) * sigma / steps, 1)))
        ridges = strength(sigma)
        np.maximum(best, ridges - _NOISE_DEVIATIONS * gain * noise, out=best)
        stands_out |= ridges.max() > _CLEAR_DEVIATIONS[frames.ndim] * gain * noise
    known = best[np.isfinite(crop)]
    least = float(np.quantile(known, 1 - _CHOSEN_SHARE)) if known.size else 0
    if len(sigmas) < 3 or not (stands_out and least > 0):
        raise ValueError(
            f"No {polarity} fibres stand out from the noise, so the diameter cannot be estimated. "
            "Give it yourself."
        )
    curve = np.array([strength(sigma)[best >= least].mean(dtype=np.float64) for sigma in sigmas])
    peak = int(curve.argmax().clip(1, len(curve) - 2))
    before, top, after = curve[peak - 1 : peak + 2]
    shift = np.clip((after - before) / max(2 * (2 * top - before - after), 1e-9 * top), -1, 1)
    return float(sigmas[peak] * 2 ** (shift / 4) * _DIAMETER_PER_SIGMA[frames.ndim] * unit)


def _middle(frames: Frames) -> np.ndarray:
    """With NaN where the data does not count."""
    centre: Any = np.array(frames.shape) / 2
    if frames.mask is not None and (coarse := lazy.read(frames.mask, frames.sample) != 0).any():
        centre = np.argwhere(coarse).mean(axis=0) * [part.step or 1 for part in frames.sample]
    sides = frames.on_all_axes([_SIDE[frames.ndim]] * frames.ndim, 3)
    starts = (
        int(np.clip(middle - side / 2, 0, max(0, size - side)))
        for middle, side, size in zip(centre, sides, frames.shape, strict=True)
    )
    box = tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
    crop = lazy.read(frames.image, box).astype(frames.dtype)
    return np.where(
        np.isfinite(crop) & (True if frames.mask is None else lazy.read(frames.mask, box) != 0),
        crop,
        np.nan,
    )

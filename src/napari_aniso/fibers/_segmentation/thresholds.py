"""Fibres by one threshold, or by Niblack's (Keilmann et al. 2023, section 3.3)."""

import math
from typing import Any

import numpy as np

from ... import filters
from ..._core.execution import cautions, graphs, lazy
from ..._core.execution.progress import Progress, Stages
from ..._core.frames import Frames
from ..._core.numerics import taps
from ...orientation import OrientationField

# Keilmann et al.'s factor, and in diameters the sigma of a window that holds some background.
_NIBLACK_FACTOR, _NIBLACK_WINDOW = 0.6, 2.0
# Of the global threshold's height, so that the rule finds no fibres in a blank area.
_NIBLACK_FLOOR = 0.7
_NOISE_DEVIATIONS = 2.5
# Noise that is as coarse as the fibres gives a median confidence of up to 0.14.
_LEAST_CONFIDENCE = 0.17


def thresholded(
    frames: Frames,
    field: OrientationField,
    diameter: float,
    sign: int,
    rule: str | float,
    workers: int | None,
    progress: Progress,
) -> Any:
    """The response is averaged with the smoothed image, since alone it widens the fibres."""
    stages = Stages(progress, [1, 1])
    shared: dict[str, Any] = {**frames.arguments, "workers": workers}
    smoothed = filters.gaussian_nd(
        frames.image, np.eye(frames.ndim) * (diameter / 4) ** 2, progress=stages.next(), **shared
    )
    # The response of an analysis is not in the image's own grey values.
    is_response = field.method == "maximal_response" and field._phases is None
    evidence = sign * (smoothed / 2 + field.response / 2 if is_response else smoothed)
    if not isinstance(rule, str):
        return evidence > sign * rule
    gain = _noise_gain(diameter / 4 / frames.spacing) * (0.65 if is_response else 1)
    residual = (lazy.as_dask(frames.image) if frames.is_lazy else frames.image) - smoothed
    samples = [one[frames.sample] for one in (evidence, residual, field.confidence)]
    background, noise, limit = _levels(
        frames, graphs.computed(samples, workers, stages.next()), gain
    )
    if rule == "niblack":
        floor = np.maximum(noise, _NIBLACK_FLOOR * (limit - background))
        local = _niblack(evidence - background, floor, diameter, shared) + background
        limit = np.where(np.isfinite(limit), local, limit)
    return evidence > limit


def _noise_gain(sigmas: np.ndarray) -> float:
    """For white noise, the sd of the smoothed image over that of what the smoothing took away."""
    kernels = [taps.gaussian(float(sigma**2), 4) for sigma in sigmas]
    kept, centre = math.prod(one @ one for one in kernels), math.prod(one.max() for one in kernels)
    return math.sqrt(kept / max(1 - 2 * centre + kept, 1e-3))


def _levels(frames: Frames, samples: list[np.ndarray], gain: float) -> np.ndarray:
    """For each frame: the background, the noise above it, and the global threshold."""
    levels = np.zeros(
        (3, *(1 if axis in frames.axes else size for axis, size in enumerate(frames.shape))),
        frames.dtype,
    )
    for index in frames.indices():
        values, residual, confidence = (frames.view(one, index).ravel() for one in samples)
        known = np.isfinite(values)
        found = _frame_levels(
            values[known].astype(np.float64), residual[known], confidence[known], gain
        )
        for target, value in zip(levels, found, strict=True):
            frames.view(target, index)[...] = value
    if empty := np.isinf(levels[2]).sum():
        where = f" in {empty} of {len(frames)} frames" * (len(frames) > 1)
        message = (
            f"No fibres stand out from the noise{where}, so the mask is empty there. "
            "Check the diameter and polarity, or give a threshold."
        )
        cautions.issue([cautions.Caution(message, "empty_mask")])
    return levels


def _frame_levels(
    values: np.ndarray, residual: np.ndarray, confidence: np.ndarray, gain: float
) -> tuple[float, float, float]:
    if not confidence.any():
        return 0, 0, np.inf
    noise = _NOISE_DEVIATIONS * gain * float(np.median(np.abs(residual))) / 0.6745
    if np.median(confidence) >= 2 * _LEAST_CONFIDENCE:  # Fibres everywhere, and no blank noise.
        noise = 0
    # From the top down, or a few fibres would be lost in the background's own spread. Bright
    # specks have no direction, and do not count.
    clear = values[confidence >= 0.5 * np.quantile(confidence[confidence > 0], 0.99)]
    background, core = float(np.quantile(values, 0.1)), float(np.quantile(clear, 0.999))
    for _ in range(12):
        background = float(
            np.median(values[values <= background + max((core - background) / 3, noise)])
        )
        limit = background + max((core - background) / 2, noise)
        if clear.max() <= limit:
            return background, noise, np.inf
        core = min(float(np.quantile(one[one > limit], 0.9)) for one in (clear, values))
    stands_out = np.median(confidence[values > limit]) >= _LEAST_CONFIDENCE
    return background, noise, limit if stands_out else np.inf


def _niblack(values: Any, floor: np.ndarray, diameter: float, shared: dict[str, Any]) -> Any:
    window = np.eye(len(shared["axes"])) * (_NIBLACK_WINDOW * diameter) ** 2
    mean, square = (filters.gaussian_nd(one, window, **shared) for one in (values, values * values))
    return mean + np.maximum(_NIBLACK_FACTOR * np.sqrt(np.abs(square - mean * mean)), floor)

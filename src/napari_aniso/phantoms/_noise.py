"""Seeded noise. Nothing is clipped or rescaled."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.frames import result_dtype
from ._phantom import Phantom, generator


def gaussian_noise(
    image: ArrayLike,
    sd: float,
    *,
    channel_axis: int | None = None,
    per_channel: bool = True,
    seed: int | None = 0,
) -> np.ndarray:
    """`image` plus normal noise of standard deviation `sd`.

    With `per_channel` off, all channels of a voxel get the same value, so the noise is grey.
    """
    values, shape = _prepare(image, channel_axis, per_channel)
    values += checks.within("sd", sd, 0) * generator(seed).standard_normal(shape, np.float32)
    return values


def uniform_noise(
    image: ArrayLike,
    amplitude: float,
    *,
    channel_axis: int | None = None,
    per_channel: bool = True,
    seed: int | None = 0,
) -> np.ndarray:
    """`image` plus noise spread evenly over ±`amplitude`. Channels are as in `gaussian_noise`."""
    values, shape = _prepare(image, channel_axis, per_channel)
    values += checks.within("amplitude", amplitude, 0) * generator(seed).uniform(-1, 1, shape)
    return values


def salt_and_pepper_noise(
    image: ArrayLike,
    fraction: float,
    *,
    channel_axis: int | None = None,
    per_channel: bool = True,
    seed: int | None = 0,
) -> np.ndarray:
    """`image` with a `fraction` of its values set to its minimum or maximum, half to each."""
    values, shape = _prepare(image, channel_axis, per_channel)
    half, draws = checks.within("fraction", fraction, 0, 1) / 2, generator(seed).random(shape)
    known = np.isfinite(values)
    low, high = values.min(where=known, initial=np.inf), values.max(where=known, initial=-np.inf)
    np.copyto(values, low, where=known & (draws < half))
    np.copyto(values, high, where=known & (draws >= 1 - half))
    return values


def _prepare(
    image: ArrayLike, channel_axis: int | None, per_channel: bool
) -> tuple[np.ndarray, list[int]]:
    """A float copy of the image, and the shape of its noise."""
    array = checks.real_array("image", image)
    shape = list(array.shape)
    if channel_axis is not None:
        checks.integer("channel_axis", channel_axis, -array.ndim, array.ndim - 1)
    if not checks.flag("per_channel", per_channel):
        if channel_axis is None:
            raise ValueError("per_channel=False needs channel_axis, to say where the colours are.")
        shape[channel_axis] = 1
    return array.astype(result_dtype(array)), shape


def with_noise(clean: Phantom, noise: float, random: np.random.Generator) -> Phantom:
    noisy = gaussian_noise(clean.image, noise, seed=int(random.integers(2**32)))
    return dataclasses.replace(clean, image=noisy)

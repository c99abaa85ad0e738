"""Samples of an image at several resolutions. Their size does not grow with the image's."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._core.execution import lazy, tiles
from .._core.execution.tiles import Box

# By the number of dimensions, in cubic voxels: the side of an image that is taken whole, of each
# block of a larger one, and of the one wide block in which thick fibres are looked for.
_WHOLE_SIDE = {2: 1100, 3: 112}
_BLOCK_SIDE = {2: 512, 3: 64}
_WIDE_SIDE = {2: 3072, 3: 256}
_BLOCKS = 4
_PROBE_SIDE = {2: 96, 3: 20}
_PROBES_PER_AXIS = {2: 6, 3: 4}
_OCTAVES = {2: 5, 3: 4}
_FINE_OCTAVES = 2
_SMALLEST_SIDE = 10

# Takes a box of a frame, and gives its values with NaN where they do not count.
Reader = Callable[[Box], np.ndarray]


@dataclass(frozen=True)
class Crop:
    """A part of a frame as (image − `centre`) / `scale`, so that single precision serves."""

    values: np.ndarray
    centre: float
    scale: float
    noise: float
    # The position of its first voxel, and the voxels' size.
    origin: np.ndarray
    spacing: np.ndarray

    def nearest(self, places: np.ndarray) -> np.ndarray:
        index = np.round((places - self.origin) / self.spacing).astype(int)
        return self.values[
            tuple(np.moveaxis(index.clip(0, np.array(self.values.shape) - 1), -1, 0))
        ]


@dataclass(frozen=True)
class Block:
    """A crop on cubic voxels of the size `step`, which doubles with each `octave`."""

    crop: Crop
    values: np.ndarray
    step: float
    octave: int
    origin: np.ndarray

    @property
    def noise(self) -> float:
        """Of white noise with the same effect at larger scales."""
        return self.crop.noise / math.sqrt(np.prod(self.step / self.crop.spacing))


def noise_sd(values: np.ndarray) -> float:
    """From second differences on all axes, which structures hardly reach (Immerkær 1996)."""
    for axis in np.flatnonzero(np.array(values.shape) >= 3):
        moved = np.moveaxis(values, axis, 0)
        end = len(moved) // 3 * 3
        second = moved[0:end:3] - 2 * moved[1:end:3] + moved[2:end:3]
        values = np.moveaxis(second / math.sqrt(6), 0, axis)
    # Padding and clipped areas have no noise, and say nothing about it.
    known = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(known)) / 0.6745 if known.size > values.size / 10 else 0.0


def reader_of(image: Any, mask: Any) -> Reader:
    return lambda box: known_values(
        lazy.read(image, box), None if mask is None else lazy.read(mask, box)
    )


def known_values(image: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """A float copy with NaN where the data does not count."""
    values = image.astype(np.result_type(image.dtype, np.float32), order="C")
    if image.dtype.kind == "f" and (is_infinite := np.isinf(values)).any():
        values[is_infinite] = np.nan
    if mask is not None:
        values[mask == 0] = np.nan
    return values


def blocks(read: Reader, shape: tuple[int, ...], spacing: np.ndarray) -> Iterator[Block]:
    ndim, stretch = len(shape), spacing / spacing.min()
    if math.prod(shape * stretch) <= _WHOLE_SIDE[ndim] ** ndim:
        yield from _pyramid(read, tiles.whole(shape), spacing, range(_OCTAVES[ndim]))
        return
    centres = _sites(read, shape, stretch)
    for centre in centres:
        box = _box_at(centre, _BLOCK_SIDE[ndim], shape, stretch)
        yield from _pyramid(read, box, spacing, range(_FINE_OCTAVES))
    wide = _box_at(centres.mean(axis=0), _WIDE_SIDE[ndim], shape, stretch)
    yield from _pyramid(read, wide, spacing, range(_FINE_OCTAVES, _OCTAVES[ndim]))


def _box_at(centre: np.ndarray, side: float, shape: tuple[int, ...], stretch: np.ndarray) -> Box:
    """As near to a cube as the image allows. What a thin image lacks in depth, it gets in width."""
    sides, volume = np.zeros(len(shape), int), float(side) ** len(shape)
    for done, axis in enumerate(np.argsort(shape * stretch)):
        wanted = volume ** (1 / (len(shape) - done)) / stretch[axis]
        sides[axis] = min(shape[axis], math.ceil(wanted))
        volume /= sides[axis] * stretch[axis]
    starts = np.clip(np.round(centre - sides / 2), 0, shape - sides).astype(int)
    return tuple(map(slice, starts.tolist(), (starts + sides).tolist()))


def _sites(read: Reader, shape: tuple[int, ...], stretch: np.ndarray) -> np.ndarray:
    """Centres that lie far apart, and where the image shows more than noise."""
    ndim = len(shape)
    shares = (np.arange(_PROBES_PER_AXIS[ndim]) + 0.5) / _PROBES_PER_AXIS[ndim]
    centres = np.array(list(itertools.product(shares, repeat=ndim))) * shape
    textures = np.array(
        [_texture(read(_box_at(one, _PROBE_SIDE[ndim], shape, stretch))) for one in centres]
    )
    # A few probes on a surface or a particle must not set the standard.
    known = textures[textures > 0]
    if known.size:
        least = math.sqrt(np.quantile(known, 0.85) * np.quantile(known, 0.1))
        centres = centres[textures >= min(least, np.quantile(known, 0.85) / 2)]
    places = centres * stretch
    # Each site is the middle of its share of the probes, which keeps it off the surface.
    groups = [places]
    while len(groups) < _BLOCKS and len(largest := max(groups, key=len)) > 1:
        order = np.argsort(largest[:, largest.var(axis=0).argmax()], kind="stable")
        groups = [one for one in groups if one is not largest] + np.array_split(largest[order], 2)
    nearest = [one[np.square(one - one.mean(axis=0)).sum(axis=1).argmin()] for one in groups]
    return np.array(nearest) / stretch


def _texture(values: np.ndarray) -> float:
    """How much the image varies at the scale of a few voxels."""
    coarse = binned(values, [min(2, size) for size in values.shape])
    changes = np.abs(coarse - ndimage.uniform_filter(np.nan_to_num(coarse), 5))[np.isfinite(coarse)]
    is_mostly_known = changes.size > 0.9 * coarse.size
    return float(np.quantile(changes, 0.9)) if is_mostly_known else 0.0


def binned(values: np.ndarray, factors: list[int]) -> np.ndarray:
    """The mean of each box of that many voxels. What is left over at the far ends is dropped."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            moved = np.moveaxis(values, axis, 0)
            end = len(moved) // factor * factor
            total = moved[0:end:factor] + moved[1:end:factor]
            for start in range(2, factor):
                total += moved[start:end:factor]
            values = np.moveaxis(total / factor, 0, axis)
    return values


def _pyramid(read: Reader, box: Box, spacing: np.ndarray, octaves: range) -> Iterator[Block]:
    values, sizes = read(box), spacing.astype(float)
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    if not low < high:
        return
    values -= low
    values /= high - low
    values = values.astype(np.float32, copy=False)
    origin = np.array([part.start for part in box]) * sizes
    middle = _box_at(
        np.array(values.shape) / 2, _WHOLE_SIDE[values.ndim], values.shape, np.ones(values.ndim)
    )
    crop = Crop(values, low, high - low, noise_sd(values[middle]), origin, spacing)
    for octave in octaves:
        step = float(spacing.min()) * 2**octave
        factors = np.minimum((step / sizes + 1e-6).astype(int), values.shape).clip(1)
        values = binned(values, factors.tolist())
        origin, sizes = origin + (factors - 1) / 2 * sizes, sizes * factors
        if np.sort(values.shape * sizes)[-2] < _SMALLEST_SIDE * step:
            return
        yield Block(crop, _on_cubes(values, step / sizes), step, octave, origin)


def _on_cubes(values: np.ndarray, strides: np.ndarray) -> np.ndarray:
    """Linear interpolation at these `strides`."""
    for axis, stride in enumerate(strides):
        if abs(stride - 1) > 1e-3 and values.shape[axis] > 1:
            places = np.arange(0, values.shape[axis] - 1 + 1e-6, stride)
            before = places.astype(int).clip(0, values.shape[axis] - 2)
            share = np.expand_dims(places - before, tuple(range(1, values.ndim - axis)))
            first, second = values.take(before, axis), values.take(before + 1, axis)
            values = first + share.astype(values.dtype) * (second - first)
    return np.ascontiguousarray(values)

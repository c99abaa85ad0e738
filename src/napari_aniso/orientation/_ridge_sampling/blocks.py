"""Samples of an image at several resolutions. Their size does not grow with the image's."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.execution import lazy, tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import enclosures

# By the number of dimensions: the side of a block, in its own voxels.
_SIDE = {2: 384, 3: 56}
_SITES = 4
# So many octaves have a block at each site. The coarser ones have one block, of this side in the
# image's voxels.
_FINE_OCTAVES, _OCTAVES = 2, {2: 5, 3: 4}
_WIDE_SIDE = {2: 3072, 3: 256}
# Sites are chosen among this many probes along each axis.
_PROBES = 4
_SMALLEST_SIDE = 10

# Takes a box of a frame, and gives its values with NaN where they do not count.
Reader = Callable[[Box], np.ndarray]


@dataclass(frozen=True, eq=False)
class Block:
    """A part of a frame on cubic voxels of the size `step`, which doubles with each `octave`."""

    values: np.ndarray
    step: float
    octave: int
    # The position of its first voxel.
    origin: np.ndarray
    # The standard deviation of white noise with the same effect at larger scales.
    noise: float

    @property
    def spacing(self) -> np.ndarray:
        return np.full(self.values.ndim, self.step)

    @property
    def middle(self) -> np.ndarray:
        return self.origin + self.step * np.divide(self.values.shape, 2)

    def contains(self, places: np.ndarray) -> np.ndarray:
        offsets = places[..., -self.values.ndim :] - self.origin
        return ((offsets > 0) & (offsets < self.step * np.array(self.values.shape))).all(axis=-1)


@dataclass(frozen=True)
class Samples:
    """The blocks hold (image − `centre`) / `scale`, so that single precision serves."""

    blocks: list[Block]
    centre: float
    scale: float
    # So many threads may work on the blocks.
    workers: int = 1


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


def samples_of(read: Reader, shape: tuple[int, ...], spacing: np.ndarray) -> Samples:
    ndim, stretch = len(shape), spacing / spacing.min()
    volume, side = math.prod(shape * stretch), _SIDE[ndim]
    middle = np.divide(shape, 2)
    sites = _sites(read, shape, stretch) if volume > _SITES * side**ndim else middle[None]
    wanted: list[tuple[Box, int]] = []
    for octave in range(_OCTAVES[ndim]):
        if volume <= _SITES * (side * 2**octave) ** ndim and volume <= 2 * _WIDE_SIDE[ndim] ** ndim:
            boxes = [tiles.whole(shape)]
        elif octave < _FINE_OCTAVES:
            boxes = [box_at(one, side * 2**octave, shape, stretch) for one in sites]
        else:
            boxes = [box_at(sites.mean(axis=0), _WIDE_SIDE[ndim], shape, stretch)]
        wanted += [(box, octave) for box in boxes]
    blocks: list[Block] = []
    centre = scale = 0.0
    for box, group in itertools.groupby(wanted, lambda one: one[0]):
        values = read(box)
        low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
        if low < high:
            centre, scale = (centre, scale) if scale else ((low + high) / 2, high - low)
            values -= centre
            values /= scale
            octaves = [octave for _, octave in group]
            blocks += _pyramid(values.astype(np.float32, copy=False), box, spacing, octaves)
    return Samples(blocks, centre, scale)


def box_at(centre: np.ndarray, side: float, shape: tuple[int, ...], stretch: np.ndarray) -> Box:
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
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    centres = np.array(list(itertools.product(shares, repeat=ndim))) * shape
    textures = np.array(
        [_texture(read(box_at(one, _SIDE[ndim] / 3, shape, stretch))) for one in centres]
    )
    # A few probes on a surface or a particle must not set the standard.
    known = textures[textures > 0]
    if known.size:
        least = math.sqrt(np.quantile(known, 0.85) * np.quantile(known, 0.1))
        is_rough = (textures >= min(least, np.quantile(known, 0.85) / 2)).reshape([_PROBES] * ndim)
        # A surface can be far rougher than the material within it.
        is_within = (enclosures(is_rough) >= 2).ravel() & (textures > 0)
        centres = centres[is_rough.ravel() | is_within]
    return spread_sites(centres * stretch, _SITES) / stretch


def spread_sites(places: np.ndarray, count: int) -> np.ndarray:
    """Choose so many of the places. Each is the middle of its share, and so off any surface."""
    groups = [places]
    while len(groups) < count and len(largest := max(groups, key=len)) > 1:
        order = np.argsort(largest[:, largest.var(axis=0).argmax()], kind="stable")
        groups = [one for one in groups if one is not largest] + np.array_split(largest[order], 2)
    return np.array([_middle_of(one) for one in groups])


def _middle_of(places: np.ndarray) -> np.ndarray:
    """Return the place nearest to their mean, or the mean of those that tie for that."""
    squares = np.square(places - places.mean(axis=0)).sum(axis=1)
    return places[np.isclose(squares, squares.min())].mean(axis=0)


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


def block_of(values: np.ndarray, box: Box, spacing: np.ndarray, octave: int) -> Block | None:
    """Return the `values` of a box on cubic voxels, unless too few would be left."""
    return next(_pyramid(values, box, spacing, [octave]), None)


def _pyramid(
    values: np.ndarray, box: Box, spacing: np.ndarray, octaves: list[int]
) -> Iterator[Block]:
    sizes = spacing.astype(float)
    origin = np.array([part.start for part in box]) * sizes
    shape = values.shape
    noise = noise_sd(values[box_at(np.divide(shape, 2), 2 * _SIDE[len(shape)], shape, sizes**0)])
    for octave in octaves:
        step = float(spacing.min()) * 2**octave
        factors = np.minimum((step / sizes + 1e-6).astype(int), values.shape).clip(1)
        values = binned(values, factors.tolist())
        origin, sizes = origin + (factors - 1) / 2 * sizes, sizes * factors
        if np.sort(values.shape * sizes)[-2] < _SMALLEST_SIDE * step:
            return
        cubes = _on_cubes(values, step / sizes)
        yield Block(cubes, step, octave, origin, noise / math.sqrt(np.prod(step / spacing)))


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

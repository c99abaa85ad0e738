"""The cross-section of each piece of fibre, averaged along it, and what surrounds it."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._core.numerics.interpolation import interpolated
from ._blocks import Block
from ._ridges import STATIONS, Ridges, spokes_of, unit

# Where a cross-section is sampled, in widths from its centre.
RADII = np.linspace(0, 1.5, 16)
_MOST_PIECES = 140
# The standard deviation inside a piece, as a share of its height.
_MOST_UNEVENNESS = 0.27
# By this share of the noise, the lowest point of a cross-section is too low.
_NOISE_DIP = 0.2
# The share of its height by which a piece falls off on its far side, which an edge does not.
_LEAST_FALL = 0.35


@dataclass(frozen=True)
class Pieces:
    """Arrays with one entry for each piece.

    Lengths are in the units of the spacing. Levels are grey values, negated for dark fibres.
    """

    # The length of fibre that it stands for.
    weight: np.ndarray
    place: np.ndarray
    direction: np.ndarray
    # At half height.
    width: np.ndarray
    # The level on its lowest side, and its height over that.
    base: np.ndarray
    height: np.ndarray
    # The level between it and its neighbours on most sides, and the mean level around it.
    floor: np.ndarray
    surroundings: np.ndarray
    # The cross-section from 1 down to 0, at `RADII`.
    profile: np.ndarray
    # The squared curvature, with as much noise taken off as is in it on average.
    bend: np.ndarray
    # The second moments of the cross-section's outline, in axis order.
    outline: np.ndarray
    # 1 if all around it runs its way, and 0 for noise or neighbours at random.
    alignment: np.ndarray
    # The voxel size at which it was measured.
    step: np.ndarray

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: np.ndarray) -> "Pieces":
        return Pieces(*(values[chosen] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Pieces"]) -> "Pieces":
        names = (one.name for one in dataclasses.fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def area(self) -> np.ndarray:
        return self.width if self.direction.shape[1] == 2 else np.pi / 4 * self.width**2

    def quantile(
        self, values: np.ndarray, share: float, weights: np.ndarray | None = None
    ) -> float:
        """Of `values`, by default with each piece counted by the length that it stands for."""
        weights = self.weight if weights is None else weights
        return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def measure_pieces(ridges: Ridges, block: Block, volume: float) -> Pieces:
    """`volume` is that of all blocks of this octave, and weights are per volume."""
    lines, crop = ridges.lines[:_MOST_PIECES], block.crop
    middle, direction = lines[:, len(STATIONS) // 2], unit(lines[:, -1] - lines[:, 0])
    spokes, radii = spokes_of(direction), RADII * 1.2 * ridges.width
    sections = _sections(ridges.sign * block.values, lines, spokes, radii)

    # The spokes that run into no neighbour show the fibre's own shape.
    outside = sections[..., radii >= 0.6 * ridges.width].mean(axis=-1)
    free = np.argsort(outside, axis=1)[:, : max(1, spokes.shape[1] * 3 // 8)]
    profile = np.take_along_axis(sections, free[..., None], axis=1).mean(axis=1)
    base = _lowest(profile) + _NOISE_DIP * block.noise
    height = np.maximum(profile[:, :3].mean(axis=1) - base, 1e-9)
    profile = (profile - base[:, None]) / height[:, None]
    width = 2 * _half_way(profile, radii)
    floor = np.sort(_lowest(sections), axis=1)[:, spokes.shape[1] // 2] + _NOISE_DIP * block.noise

    reaches = _half_way((sections - base[:, None, None]) / height[:, None, None], radii)
    # Opposite spokes share the shorter reach, since a neighbour lengthens only one.
    reaches = np.minimum(reaches, np.roll(reaches, spokes.shape[1] // 2, axis=1))
    outline = np.einsum("ij,ijk,ijl->ikl", reaches**2, spokes, spokes) / spokes.shape[1]
    rows = np.broadcast_to(np.arange(len(lines))[:, None], (len(lines), len(RADII)))
    profile = interpolated(profile, np.stack([rows, width[:, None] * RADII / radii[1]], axis=-1))
    strides = np.linalg.norm(lines[:, -1] - lines[:, 0], axis=1) / (len(STATIONS) - 1)
    # The product of the two halves' bends has only the noise of the station that they share.
    halves, jitter = np.diff(lines, 2, axis=1), np.diff(lines, 4, axis=1)[:, 0]
    bend = (halves[:, 0] * halves[:, 2] - np.square(jitter) / 70).sum(axis=1) / strides**4

    # Each fibre shows at several scales, and counts at those nearest to its width.
    mismatch = np.log2(width / ridges.width)
    share = 1 - 2 * np.abs(mismatch.clip(0) if ridges.is_finest else mismatch)
    length = ridges.length * block.step * len(ridges.lines) / len(lines)
    levels = (one.astype(float) * crop.scale for one in (base, floor, outside.mean(axis=1)))
    lowest, between, around = (one + ridges.sign * crop.centre for one in levels)
    pieces = Pieces(
        weight=share * length / volume,
        place=block.origin + middle * block.step,
        direction=direction,
        width=width * block.step,
        base=lowest,
        height=height.astype(float) * crop.scale,
        floor=between,
        surroundings=around,
        profile=profile,
        bend=bend / block.step**2,
        outline=outline * block.step**2,
        alignment=_alignment(ridges.smooth, middle, direction, width),
        step=np.full(len(lines), block.step),
    )
    unevenness = _unevenness(block, middle, direction, width)
    return pieces[
        (share > 0)
        & (floor - base < (1 - _LEAST_FALL) * height)
        & (unevenness < _MOST_UNEVENNESS * height * (2 if ridges.is_short else 1))
        & np.isfinite(profile).all(axis=1)
        & np.isfinite(around)
    ]


def _sections(
    values: np.ndarray, lines: np.ndarray, spokes: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """The values at (piece, spoke, radius), averaged along each piece."""
    # A parabola through the stations is less noisy than they are.
    along = np.linspace(STATIONS[0], STATIONS[-1], 13 if values.ndim == 2 else 9)
    centres = np.vander(along, 3) @ np.linalg.pinv(np.vander(STATIONS, 3)) @ lines
    points = centres[:, :, None, None] + spokes[:, None, :, None] * radii[:, None]
    # The extremes are where other fibres cross, or pores lie.
    return np.sort(interpolated(values, points), axis=1)[:, 2:-2].mean(axis=1)


def _lowest(profiles: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(profiles, 4, mode="nearest").min(axis=-1)


def _half_way(profiles: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The radius at which each profile first falls to a half."""
    is_low = profiles < 0.5
    is_low[..., 0], is_low[..., -1] = False, True
    after = is_low.argmax(axis=-1)[..., None]
    high, low = (np.take_along_axis(profiles, after + k, axis=-1)[..., 0] for k in (-1, 0))
    share = ((high - 0.5) / (high - low).clip(1e-9)).clip(0, 1)
    return np.nan_to_num(after[..., 0] - 1 + share, nan=len(radii)).clip(0.5) * radii[1]


def _unevenness(
    block: Block, middle: np.ndarray, direction: np.ndarray, width: np.ndarray
) -> np.ndarray:
    """The variation inside beyond the noise. From afar, a swarm of thin fibres is a ridge too."""
    spokes = spokes_of(direction)
    across = spokes[:, :: max(1, spokes.shape[1] // 4), None] * np.linspace(0.04, 0.32, 4)[:, None]
    along = direction[:, None] * np.linspace(-0.8, 0.8, 7)[:, None]
    offsets = (along[:, :, None, None] + across[:, None]).reshape(len(middle), -1, middle.shape[1])
    points = middle[:, None] + offsets * width[:, None, None]
    inside = block.crop.nearest(block.origin + points * block.step)
    return np.sqrt((inside.var(axis=1) - 1.5 * block.crop.noise**2).clip(0))


def _alignment(
    smooth: np.ndarray, middle: np.ndarray, direction: np.ndarray, width: np.ndarray
) -> np.ndarray:
    """From the share of the gradients two to three widths away that points along the piece."""
    ndim, random = smooth.ndim, np.random.default_rng(0)
    shell = unit(random.standard_normal((48, ndim))) * random.uniform(2, 3, (48, 1))
    points = (middle[:, None] + shell * width[:, None, None])[:, :, None]
    gradients = interpolated(smooth, points + np.eye(ndim)) - interpolated(
        smooth, points - np.eye(ndim)
    )
    # Beyond a border the image is flat in one direction.
    gradients *= ((points > 1) & (points < np.array(smooth.shape) - 2)).all(axis=-1)
    gradients = np.nan_to_num(gradients)
    if ndim == 3:  # The few points on a surface or a particle must not outweigh the rest.
        sizes = np.linalg.norm(gradients, axis=2, keepdims=True).clip(1e-30)
        gradients *= np.minimum(np.quantile(sizes, 0.6, axis=1, keepdims=True) / sizes, 1)
    along = np.square(np.einsum("ijk,ik->ij", gradients, direction)).sum(axis=1)
    total = np.square(gradients).sum(axis=(1, 2))
    return np.where(total > 0, 1 - ndim * along / total.clip(1e-30), 0)

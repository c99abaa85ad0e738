"""Where a frame is not specimen: air, padding and blobs, and the pores within.

The fibres say what the specimen is: the level between them is the matrix. Fibres in air have
nothing darker around them, and so all of their image is specimen.

Levels are in units of the fibres' typical height over that matrix, with the fibres bright.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.numerics.morphology import running_maximum
from .cells import Cells

# How far a void lies below the matrix at least. Neighbours that touch hide the matrix, so the
# margin grows with the crowding.
_VOID_DEPTH, _DEPTH_PER_CROWDING = 0.2, 6.0
_NOISE_DEVIATIONS = 5.0
# Below the wider gaps, for a void that fills this share of the image.
_LARGE_VOID_DEPTH, _LARGE_VOID = 0.25, 0.006
# Below this share, such voids may also be pockets of matrix.
_SURE_VOID = 0.03
# Times the height of the brightest fibres. Fibres that cross in a projection add up, so a blob
# that is hardly brighter must also be thick.
_SPECK, _BRIGHT_BLOB = 3.5, 1.6
# Where fibres fill this share of the cells, a blob as bright as they must be as large as air is.
_MOST_CLUMPED = 0.08
# A hollow that holds this share of the image is air: if it is open, and if it is enclosed.
_OPEN_AIR, _ENCLOSED_AIR = 0.015, 0.05


@dataclass(frozen=True)
class Levels:
    """What the survey says about the grey values."""

    # The robust standard deviation of the matrix's level from fibre to fibre.
    spread: float
    # The height of the brightest fibres.
    brightest: float
    # The width of the thickest fibres, in cells.
    thickest: float
    crowding: float
    # How far the wider gaps between the fibres come down below the matrix's apparent level.
    gap_depth: float
    # Of the smoothed image.
    noise: float
    is_texture: bool


@dataclass(frozen=True)
class Outline:
    """Thresholds for the smoothed image, and the cells in which they hold."""

    # Below `void_cut` lies a void, whose level is `void_level`.
    void_cut: float
    void_level: float
    # Above this lies a bright blob. It is infinite far from any.
    bright_cut: np.ndarray
    # Near a blob, all that is above `thick_cut` and thicker than a fibre belongs to it.
    thick_cut: float
    is_near_blob: np.ndarray
    # Where a void or a blob surrounds the specimen, and is not enclosed in it.
    is_open: np.ndarray
    is_padding: np.ndarray
    # Cells that hold any of these.
    is_disturbed: np.ndarray
    # Cells that are known to hold no specimen at all.
    is_empty: np.ndarray
    # Whether the voids are so shallow that they may be matrix.
    is_doubtful: bool = False

    @property
    def has_surfaces(self) -> bool:
        return bool(np.isfinite(self.void_cut) or self.is_near_blob.any())

    @cached_property
    def is_near_open(self) -> np.ndarray:
        """A cell that a mask cuts through looks solid, though the surface may lie in it."""
        return _grown(self.is_open, 1)


def outline_of(cells: Cells, levels: Levels, is_all_specimen: bool) -> Outline:
    if is_all_specimen:
        nothing, far = np.zeros(cells.low.shape, bool), np.full(cells.low.shape, np.inf, "f4")
        unknown = np.isnan(cells.low)
        return Outline(-np.inf, -np.inf, far, np.inf, nothing, nothing, nothing, unknown, unknown)
    depth, is_doubtful = _void_depth(cells, levels)
    void_cut, void_level = _void_levels(cells, depth)
    blobs = bright_cut, thick_cut, is_near_blob = _blobs(cells, levels)
    in_blob = is_near_blob & (cells.low > thick_cut)
    is_touched = (cells.low < void_cut) | (cells.high > bright_cut) | _grown(in_blob, 1)
    is_filled = (cells.high < void_cut) | in_blob
    is_padding = _grown(_padding(cells) & ~is_filled, 1)
    is_solid = np.isfinite(cells.low) & ~is_touched & ~is_padding
    is_open = _beyond(is_solid) | _grown(_hollows(is_filled), 2)
    is_empty = np.isnan(cells.low) | is_padding | (is_open & (cells.high < void_cut))
    cell_maps = is_open, is_padding, ~is_solid, is_empty
    return Outline(void_cut, void_level, *blobs, *cell_maps, is_doubtful)


def _grown(marks: np.ndarray, radius: int) -> np.ndarray:
    return running_maximum(marks, [radius] * marks.ndim) if marks.any() else marks


def _void_depth(cells: Cells, levels: Levels) -> tuple[float, bool]:
    """How far below the matrix a void begins, and whether that is in doubt."""
    matrix = cells.sample[np.abs(cells.sample) < 0.4]
    # Dark fringes and streaks beside the fibres are no pores.
    unrest = float(np.median(np.abs(matrix - np.median(matrix)))) / 0.6745 if matrix.size else 0.0
    safe = max(
        _VOID_DEPTH + _DEPTH_PER_CROWDING * max(levels.crowding - 0.08, 0),
        _NOISE_DEVIATIONS * max(unrest, levels.noise),
        4 * levels.spread,
    )
    least = levels.gap_depth + _LARGE_VOID_DEPTH
    large, sure = ((cells.high < -depth).mean() for depth in (least, safe))
    if large < _LARGE_VOID or sure > large / 2:
        return safe, False
    is_shallow = np.median(cells.sample[cells.high < -least]) > -least - _LARGE_VOID_DEPTH
    return least, bool((is_shallow or large < _SURE_VOID) and levels.crowding > 0.1)


def _void_levels(cells: Cells, depth: float) -> tuple[float, float]:
    """The level half-way down to the voids, and theirs. Without voids, both are −∞."""
    is_void = cells.low < -depth
    if not is_void.any():
        return -np.inf, -np.inf
    # A surface is a step. Light that only fades toward a corner is none.
    inner, outer = is_void & _grown(~is_void, 1), (cells.low >= -depth) & _grown(is_void, 1)
    if outer.any() and np.median(cells.low[outer]) - np.median(cells.low[inner]) < depth / 2:
        return -np.inf, -np.inf
    # Near the surface, since padding further out may have another level.
    near = (cells.sample < -depth) & (_grown(outer, 2) | ~outer.any())
    level = float(np.quantile(cells.sample[near], 0.3) if near.any() else cells.low[is_void].min())
    return min(level / 2, -0.75 * depth), level


def _blobs(cells: Cells, levels: Levels) -> tuple[np.ndarray, float, np.ndarray]:
    """The fields of `Outline` that concern blobs."""
    above = 2 * levels.spread
    bright = above + _BRIGHT_BLOB * levels.brightest + _NOISE_DEVIATIONS * levels.noise / 2
    speck = bright + (_SPECK - _BRIGHT_BLOB) * levels.brightest
    is_bright = _grown((cells.low > bright) | (cells.high > speck), 2)
    half, radius = above + levels.brightest / 2, max(1, int(0.75 * levels.thickest + 0.25))
    is_full = cells.low > half
    cores = ~_grown(~is_full, radius)
    if cores.any() and not levels.is_texture:
        labels = ndimage.label(cores)[0]
        sizes = np.bincount(labels.ravel())
        # A tow's fibres show as texture, and a blob has none.
        is_even = cells.high - cells.low < 0.1 + 6 * levels.noise
        is_blob = np.bincount(labels.ravel(), is_even.ravel()) > 0.7 * sizes
        others = np.isfinite(cells.low) & ~_grown(cores, radius + 1)
        if levels.crowding > 0.12 or is_full.sum(where=others) > _MOST_CLUMPED * others.sum():
            is_blob &= sizes > _OPEN_AIR * labels.size
        # Fibres that lie side by side are thick and even too, but long.
        lengths = [0, *(max(tiles.shape_of(box)) for box in ndimage.find_objects(labels))]
        is_compact = lengths <= 2 + 3 * sizes ** (1 / labels.ndim)
        cores &= (is_blob & (is_compact | (sizes > _ENCLOSED_AIR * labels.size / 2)))[labels]
    is_near = is_bright | _grown(cores & (not levels.is_texture), radius + 2)
    return np.where(is_bright, np.float32(bright), np.float32(np.inf)), half, is_near


def _padding(cells: Cells) -> np.ndarray:
    """An even area at the border, whatever its level, around a body that is noisy throughout."""
    is_even = cells.raw_low == cells.raw_high
    if not is_even.any():
        return is_even
    labels = ndimage.label(is_even)[0]
    is_padding = np.isin(labels, _on_border(labels)) & is_even
    body, rest = ~_grown(is_padding, 1), ~is_padding
    beside = body & _grown(is_padding, 2)
    if not beside.any() or body.sum() < rest.sum() / 2:
        return np.zeros_like(is_even)
    # A background that is clipped comes down to the same value all over.
    level = np.median(cells.raw_low[is_padding])
    is_clipped = (cells.raw_low[beside] == level) | (cells.raw_high[beside] == level)
    return is_padding & (is_clipped.mean() < 0.25)


def _on_border(labels: np.ndarray) -> np.ndarray:
    faces = (labels.take([0, -1], axis).ravel() for axis in range(labels.ndim))
    return np.unique(np.concatenate(list(faces)))


def _beyond(is_solid: np.ndarray) -> np.ndarray:
    """Outside the body's hull. A pore that the border cuts is still enclosed along the border."""
    enclosures = np.zeros(is_solid.shape, np.uint8)
    for axis in range(is_solid.ndim):
        before = np.logical_or.accumulate(is_solid, axis)
        enclosures += before & np.flip(
            np.logical_or.accumulate(np.flip(is_solid, axis), axis), axis
        )
    return enclosures < is_solid.ndim - 1


def _hollows(is_filled: np.ndarray) -> np.ndarray:
    """Voids too large to be pores, like a tube's bore or the gap between two specimens."""
    if not is_filled.any():
        return is_filled
    labels = ndimage.label(is_filled)[0]
    shares = np.bincount(labels.ravel()) / labels.size
    least = np.full(len(shares), _ENCLOSED_AIR)
    least[_on_border(labels)] = _OPEN_AIR
    return (shares > least)[labels] & is_filled

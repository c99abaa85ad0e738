"""Where a frame is not specimen, found from the outside in: first padding, and then air.

Levels are in units of a fibre's height over the matrix, with the fibres bright.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._core.numerics.morphology import enclosures, running_maximum
from .cells import Cells

# Air lies so many fibre heights below the matrix at least, behind a step that is as high.
_LEAST_STEP = 0.2
# Streaks and hardening change the air's depth by less than this factor.
_SAME_AIR = 3
# A cell is bare if no level in it is higher than this. So many bare cells show the matrix's level.
_BARE, _FEWEST_BARE = 0.25, 200
# The cells beside a flat surface have a third of their neighbours beyond it.
_MOST_AROUND = 0.55
# A step lies along this share of an area's outline.
_MOSTLY = 0.8
# Two depths are about the same if the smaller has this share of the larger.
_NEARLY = 0.75
# A hollow that holds this share of the image is air: if it is open, and if it is enclosed.
_OPEN_AIR, _ENCLOSED_AIR = 0.015, 0.05
# Air is where a ball with a radius of so many cells has room.
_BALL = 4
# In a drawing whose background is clipped, this share of the cells comes down to the same value.
_MOST_CLIPPED = 0.25


@dataclass(frozen=True)
class Plateau:
    """Air, or another area without fibres whose level is not the matrix's."""

    # Its level over the matrix beside it, which is negative for a void.
    level: float
    is_filled: np.ndarray


@dataclass(frozen=True)
class Outline:
    """The cells in which the specimen ends."""

    plateaus: tuple[Plateau, ...]
    # The value of the padding, and the cells that may hold some.
    padding: float
    is_padding: np.ndarray
    # The cells that hold nothing but specimen, and those in which a plateau is not enclosed by it.
    is_solid: np.ndarray
    is_open: np.ndarray
    # The cells that are known to hold no specimen at all.
    is_empty: np.ndarray
    # For fibres in air, each cell's depth below their envelope.
    depth: np.ndarray | None = None
    # The share of the body in and around pores that lie so near to the air that they count as air.
    open_pores: float = 0.0

    @property
    def is_tidy(self) -> bool:
        return not (self.plateaus or self.is_padding.any() or self.depth is not None)

    @property
    def has_air(self) -> bool:
        return any((one.is_filled & self.is_open).mean() > _OPEN_AIR for one in self.plateaus)

    @cached_property
    def is_near_open(self) -> np.ndarray:
        """A cell that a mask cuts through looks solid, though the surface may lie in it."""
        return grown(self.is_open, 1)

    def within(self, depth: np.ndarray) -> "Outline":
        """Return the outline of fibres in air, whose envelope lies at the `depth` 0."""
        is_empty = self.is_empty | ~grown(depth > 0, 1)
        return dataclasses.replace(
            self, depth=depth, is_solid=self.is_solid & (depth > 0), is_empty=is_empty
        )


def whole_outline(cells: Cells) -> Outline:
    """Return the outline that takes all for specimen."""
    nothing, is_known = np.zeros(cells.low.shape, bool), np.isfinite(cells.low)
    return Outline((), np.nan, nothing, is_known, nothing, ~is_known)


def padded_outline(cells: Cells) -> Outline:
    """Return the outline that takes all but the padding for specimen."""
    padding, is_all_padding = _padding(cells)
    whole, is_padding = whole_outline(cells), grown(is_all_padding, 1)
    # In a drawing, the background is as even within as it is at the border.
    if (cells.raw_low == cells.raw_high)[~is_padding].sum() > _MOST_CLIPPED * (~is_padding).sum():
        return whole
    is_solid, is_empty = whole.is_solid & ~is_padding, whole.is_empty | is_all_padding
    return Outline((), padding, is_padding, is_solid, whole.is_open, is_empty)


def mat_outline(cells: Cells) -> Outline:
    """Return the outline of a mat, whose deep holes and fused sheets are no air."""
    found = outline_of(cells, None, 1.0)
    is_wide = any((one.is_filled & found.is_open).mean() > _ENCLOSED_AIR for one in found.plateaus)
    return found if is_wide else padded_outline(cells)


def outline_of(cells: Cells, thickest: int | None, contrast: float) -> Outline:
    """No fibre is wider than `thickest` cells, if given. `contrast` is that of their material."""
    padding, is_all_padding = _padding(cells)
    is_padding = grown(is_all_padding, 1)
    is_known = np.isfinite(cells.low) & ~is_padding
    # In the most even cells, the levels span no more than the noise does.
    spans = (cells.high - cells.low)[is_known]
    noise = float(np.quantile(spans, 0.1)) if spans.size else 0.0
    found = (
        _void(cells, is_known, contrast * _LEAST_STEP, noise),
        None if thickest is None else _fibre_like_air(cells, is_known, thickest, noise),
    )
    plateaus = tuple(one for one in found if one is not None)
    is_filled = np.any([is_all_padding & False, *(one.is_filled for one in plateaus)], axis=0)
    is_solid = is_known & ~grown(is_filled, 1)
    is_narrow = _narrow(is_known & ~is_filled, is_filled)
    is_wide = is_filled & ~is_narrow
    is_body = is_known & ~grown(is_wide, 1)
    is_open = _beyond(is_body, is_wide) | grown(_hollows(is_wide), 2)
    is_empty = np.isnan(cells.low) | is_all_padding | (is_open & is_filled)
    open_pores = float((grown(is_narrow, 1) & is_open & is_body).sum() / max(is_body.sum(), 1))
    return Outline(plateaus, padding, is_padding, is_solid, is_open, is_empty, None, open_pores)


def grown(marks: np.ndarray, radius: int) -> np.ndarray:
    return running_maximum(marks, [radius] * marks.ndim) if marks.any() else marks


def _void(cells: Cells, is_known: np.ndarray, least: float, noise: float) -> Plateau | None:
    """Find the areas below the matrix that end in a step. Light that only fades has none."""
    is_void, steps, sizes = np.zeros(is_known.shape, bool), [], []
    deepest = -float(np.min(cells.high[is_known], initial=-least))
    clearest = 0.0
    # The deepest come first, so that they cannot take dim parts of the specimen along.
    for depth in least * 2.0 ** np.arange(int(np.log2(2 * deepest / least)), -1, -1):
        is_low = is_known & ~is_void & (cells.high < min(noise / 2 - depth, -depth / 2))
        # Beside a far higher step, faint ones are its fringes.
        is_sensitive = is_known.ndim == 3 and depth > clearest / _SAME_AIR
        if is_sensitive:
            is_low |= is_known & ~is_void & _is_low_at_large(cells.mean, is_known, depth / 2)
        labels, count = ndimage.label(is_low)
        # The cells beside an area are cut by its surface, and those beyond them are not.
        touched = running_maximum(labels, [1] * labels.ndim)
        is_beyond = is_known & (touched == 0) & ~grown(is_void, 1)
        outer = running_maximum(touched, [1] * labels.ndim) * is_beyond
        inner = labels * grown(is_beyond, 2)
        numbers = np.intersect1d(inner, outer)[1:]
        if len(numbers):
            own, beside = (_medians(cells.sample, one, numbers) for one in (inner, outer))
            # Fibres around an area raise the level beside it too, but only here and there.
            middles = np.zeros(count + 1)
            middles[numbers] = own + least / 2
            is_higher = cells.sample[outer > 0] > middles[outer[outer > 0]]
            is_around = ndimage.mean(is_higher, outer[outer > 0], numbers) > _MOSTLY
            is_step = is_around & (beside - own > max(least, depth / 2))
            if is_sensitive:
                # Against the bare matrix, half of that step cannot be a crowd of fibres.
                rise = _bare_levels(cells, outer, numbers) - own
                # A slope goes on falling as far again into the area, and a step does not.
                deeper = labels * (grown(is_beyond, 4) & ~grown(is_beyond, 3))
                is_slope = own - _medians(cells.sample, deeper, numbers) > rise / 2
                is_step |= (rise > depth / 2) & ~is_slope
            is_void |= _without_holes(labels, numbers[is_step], is_known, cells.high / -depth)
            clearest = clearest or depth * (is_void.mean() > _OPEN_AIR)
            # Crowded fibres raise the level beside it above the matrix's.
            steps.append(np.maximum(own - beside, own)[is_step])
            sizes.append(np.bincount(inner.ravel(), minlength=count + 1)[numbers[is_step]])
    if not is_void.any():
        return None
    level = np.median(np.repeat(np.concatenate(steps), np.concatenate(sizes)))
    return Plateau(float(level), is_void)


def _without_holes(
    labels: np.ndarray, numbers: np.ndarray, is_known: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """Return these areas. Noise leaves holes in a wide one whose `depths` are all about 1."""
    is_near = is_known & (depths > _NEARLY) & (depths < 1 / _NEARLY)
    sizes, near = (np.bincount(labels.ravel(), one)[numbers] for one in (None, is_near.ravel()))
    is_seed = np.isin(labels, numbers[near > np.maximum(_MOSTLY * sizes, _OPEN_AIR * labels.size)])
    return np.isin(labels, numbers) | ndimage.binary_propagation(is_seed, mask=is_near)


def _is_low_at_large(means: np.ndarray, is_known: np.ndarray, depth: float) -> np.ndarray:
    """Streaks lift single cells of the air, so a cell also counts if most around it are low."""
    is_low = is_known & (means < -depth)
    low, known = (ndimage.uniform_filter(one, 3, np.float32) for one in (is_low, is_known))
    # Air is wide, unlike the dark fringes around fibres.
    is_wide = is_low & (low > _MOSTLY * known)
    return (low > _MOST_AROUND * known) & (means < 0) & (is_wide.mean() > _ENCLOSED_AIR)


def _bare_levels(cells: Cells, labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the lower quartile of each area's cells without fibres, or NaN if they are few."""
    is_bare = (labels > 0) & (cells.high < _BARE)
    means, owners = cells.mean[is_bare], labels[is_bare]
    counts = np.bincount(owners, minlength=numbers.max() + 1)
    levels = np.full(len(counts), np.nan)
    for number in np.flatnonzero(counts >= _FEWEST_BARE):
        levels[number] = np.quantile(means[owners == number], 0.25)
    return levels[numbers]


def _medians(values: np.ndarray, labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return NaN for the numbers that have no cells."""
    medians, is_there = np.full(len(numbers), np.nan), np.isin(numbers, labels)
    if is_there.any():
        medians[is_there] = ndimage.median(
            values[labels > 0], labels[labels > 0], numbers[is_there]
        )
    return medians


def _fibre_like_air(
    cells: Cells, is_known: np.ndarray, thickest: int, noise: float
) -> Plateau | None:
    """Find large, even areas on the fibres' side of the matrix, like air around dark fibres."""
    is_even = is_known & (cells.low > 0.5) & (cells.high - cells.low < _LEAST_STEP + noise)
    is_air = _hollows(grown(~grown(~is_even & is_known, thickest), thickest) & is_even)
    return Plateau(float(np.median(cells.sample[is_air])), is_air) if is_air.any() else None


def _padding(cells: Cells) -> tuple[float, np.ndarray]:
    """Find an even area of any value at the border, around a body that is noisy throughout."""
    is_even = cells.raw_low == cells.raw_high
    labels = ndimage.label(is_even)[0]
    is_padding = np.isin(labels, _on_border(labels)) & is_even
    body = ~grown(is_padding, 1)
    beside = body & grown(is_padding, 2)
    # The cell in a corner may be a single voxel, which is even too.
    if is_padding.sum() > 1 and beside.any() and body.sum() > (~is_padding).sum() / 2:
        value = float(np.median(cells.raw_low[is_padding]))
        gaps = np.abs([cells.raw_low[beside] - value, cells.raw_high[beside] - value])
        is_clipped = gaps.min(axis=0) < 1e-4
        if is_clipped.mean() < _MOST_CLIPPED:
            return value, is_padding
    return np.nan, np.zeros_like(is_even)


def _on_border(labels: np.ndarray) -> np.ndarray:
    faces = (labels.take([0, -1], axis).ravel() for axis in range(labels.ndim))
    return np.unique(np.concatenate(list(faces)))


def _narrow(is_matter: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
    """Return the voids within the body that no ball of air can reach.

    They are pores even if they touch each other and the air, as the bubbles of a foam do. A void
    that can be seen through is a bore, however narrow.
    """
    is_inner = is_filled & (enclosures(is_matter) >= is_matter.ndim - 1)
    if is_inner.mean() < _OPEN_AIR / 10:
        return np.zeros_like(is_inner)
    is_centre = ndimage.distance_transform_edt(~np.pad(is_matter, _BALL + 1)) > _BALL
    is_reached = ndimage.distance_transform_edt(~is_centre) <= _BALL
    is_bore = np.zeros_like(is_inner)
    for axis in range(is_matter.ndim):
        is_bore |= is_inner & ~is_matter.any(axis, keepdims=True)
    is_bore = ndimage.binary_dilation(is_bore, iterations=2 * _BALL, mask=is_inner)
    return is_inner & ~is_bore & ~is_reached[(slice(_BALL + 1, -_BALL - 1),) * is_matter.ndim]


def _beyond(is_solid: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
    """Return the cells outside the body's hull.

    A pore that the border cuts is still enclosed along the border, on one axis at least.
    """
    counts, labels = enclosures(is_solid), ndimage.label(is_filled)[0]
    is_air = is_filled & np.isin(labels, np.unique(labels[counts == 0]))
    is_near_pore = grown(is_filled & ~is_air, 1) & ~grown(is_air, 1)
    return (counts < is_solid.ndim - 1) & ~is_near_pore


def _hollows(is_filled: np.ndarray) -> np.ndarray:
    """Voids too large to be pores, like a tube's bore or the gap between two specimens."""
    if not is_filled.any():
        return is_filled
    labels = ndimage.label(is_filled)[0]
    shares = np.bincount(labels.ravel()) / labels.size
    least = np.full(len(shares), _ENCLOSED_AIR)
    least[_on_border(labels)] = _OPEN_AIR
    return (shares > least)[labels] & is_filled

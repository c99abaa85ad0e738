"""The level between the fibres, and how much of the image their grey value accounts for."""

import itertools
from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import smoothed
from .._specimen.cells import Cells
from .._specimen.outline import Outline

_FITTED_CELLS = 4000
# From the first share of the specimen to the second, fibres go from apart to crowded.
_APART, _CROWDED = 0.15, 0.42


def background_of(
    cells: Cells,
    outline: Outline,
    radii: np.ndarray,
    noise: float,
    places: np.ndarray,
    bases: np.ndarray,
    is_texture: bool,
) -> tuple[np.ndarray, float]:
    """The level in each cell, and the standard deviation about it.

    It is a grey opening of the cells' lowest values over `radii` cells, raised to the middle of
    the noise. Beside pieces of fibre in the cells at `places`, the survey found the levels `bases`.
    """
    is_disturbed = outline.is_disturbed
    # A void's rim reaches into the next cell.
    wider = running_maximum(cells.low < outline.void_cut, [1] * len(radii)) | is_disturbed
    is_disturbed = is_disturbed if wider.mean() > 0.97 else wider
    if is_disturbed.all():
        return np.zeros(cells.low.shape, np.float32), noise
    low = np.where(is_disturbed, np.nan, cells.low)
    # An opening cuts off a slope at the border, so it works on what a smooth trend leaves.
    trend: np.ndarray = np.zeros(low.shape, np.float32)
    for _ in range(3):
        trend = trend + _paraboloid(_opened(low - trend, radii))
    rest = smoothed(_opened(low - trend, radii), radii / 2)
    if is_disturbed.any():
        nearest = ndimage.distance_transform_edt(is_disturbed, None, False, True)
        rest = rest[tuple(nearest)]
    envelope = trend + rest

    heights = np.where(is_disturbed, np.nan, cells.sample - envelope)
    known, band = heights[~is_disturbed], max(0.15, 2.5 * noise)
    level = float(np.quantile(known, 0.05))
    for _ in range(8):
        level = float(np.median(known[known <= level + band]))
    # Among crowded fibres only the widest gaps come down to the background.
    gaps = (bases - envelope[tuple(places.T)])[~is_disturbed[tuple(places.T)]]
    widest = min(level, float(np.quantile(gaps, 0.25))) if gaps.size else level
    # Beside a surface, the lowest side of a piece may be air.
    widest = max(widest, float(np.quantile(known, 0.02)))
    crowdedness = _crowdedness(known > widest + 0.5)
    # Elsewhere the background shows all around, and its mean follows what the opening has missed.
    offset = np.full(low.shape, level, np.float32)
    # The mean of a texture is no background, but its faint streaks.
    for width in () if is_texture else (2, 1.5, 1):
        rest = heights - offset
        is_background = np.abs(rest) < width * band
        total, weight = (
            smoothed(np.where(is_background, one, np.float32(0)), radii / 2) for one in (rest, 1)
        )
        offset += total / (weight + 0.01)
    rest = (heights - offset)[~is_disturbed]
    middle = float(np.median(rest[np.abs(rest) < band])) if (np.abs(rest) < band).any() else 0.0
    below = middle - rest[rest <= middle]
    clutter = float(np.median(below)) / 0.6745 if below.size else 0.0
    offset += middle
    return envelope + offset + np.float32(crowdedness) * (widest - offset), max(clutter, noise)


def _crowdedness(is_fibre: np.ndarray) -> float:
    return float(np.interp(is_fibre.mean(), (_APART, _CROWDED), (0, 1)))


def _opened(values: np.ndarray, radii: np.ndarray) -> np.ndarray:
    lowest = np.where(np.isnan(values), values, -running_maximum(-values, radii))
    return np.where(np.isnan(values), values, running_maximum(lowest, radii))


def _paraboloid(values: np.ndarray) -> np.ndarray:
    """The least-squares fit to the values that are known."""
    known = np.flatnonzero(np.isfinite(values))
    chosen = np.random.default_rng(0).choice(known, min(len(known), _FITTED_CELLS), replace=False)
    places: list[Any] = [
        np.float32(1),
        *np.ix_(*(np.linspace(-1, 1, n, dtype="f4") for n in values.shape)),
    ]
    terms = [a * b for a, b in itertools.combinations_with_replacement(places, 2)]
    index = np.unravel_index(chosen, values.shape)
    matrix = np.stack([np.broadcast_to(term, values.shape)[index] for term in terms], axis=1)
    # A specimen too thin to show a curvature gets none.
    weights = np.linalg.lstsq(matrix, values[index], rcond=0.01)[0]
    return np.asarray(sum(weight * term for weight, term in zip(weights, terms, strict=True)))


def cut_for_grey_sum(
    cells: Cells,
    outline: Outline,
    background: np.ndarray,
    noise: float,
    faintest: float,
    cut: float,
    attenuation: float,
) -> tuple[float, float]:
    """The share of a fibre's height at which to cut, and roughly the share that is then fibre.

    `cut` is right for a lone fibre, of whose height the blur leaves the share `attenuation`. Blur
    fills the gaps between crowded fibres, but keeps the sum of the grey values. So there the cut is
    the one that gives the volume which that sum stands for.
    """
    chosen = ~outline.is_disturbed
    if not chosen.any():
        return cut, 0.0
    height, peak = ((one - background)[chosen] for one in (cells.sample, cells.high))
    nearby = running_maximum(cells.high - background, [1] * background.ndim)[chosen]
    # A cell may hold only a fibre's flank.
    peak = np.maximum(peak - noise, 0.85 * (nearby - 2 * noise))
    shares = np.where(peak > faintest, height / peak.clip(faintest), 0)
    # Neighbours give back part of the height that the blur takes.
    volume = shares.mean() * (attenuation + (1 - attenuation) * shares.mean())
    balanced = float(np.quantile(shares, 1 - np.clip(volume, 0, 1)).clip(0.35, 0.75))
    cut += _crowdedness(shares > cut) * (balanced - cut)
    return cut, float((shares > cut).mean())

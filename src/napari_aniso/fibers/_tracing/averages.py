"""Average lengths, corrected for the border, which cuts long fibres more often than short ones."""

import numpy as np
from scipy import ndimage

from ..._core.execution.cautions import LENGTH, Caution
from .box import DEEP
from .lines import Lines

# In diameters: an end this near the border or the specimen's surface may be no true one.
CUT = 0.6
TOO_LONG = Caution(
    "The fibres are too long for this image: too few lie whole in it, so their average length is "
    "unknown. The other figures hold. For lengths, use an image of twice their length or more.",
    "fibres_too_long",
    [LENGTH],
)


def average_lengths(
    lines: Lines, depths: np.ndarray, diameter: float, extent: np.ndarray, specimen: np.ndarray
) -> tuple[float, float]:
    """Return the averages by number and by weight, or NaN if the fibres are too long.

    The first is the length per two true ends, well inside the specimen. For the second, each whole
    fibre counts inversely to the room in which it would be whole (Miles 1974; Lantuéjoul 1980).
    `specimen` is a coarse mask over the image's `extent`.
    """
    is_whole = depths[lines.ends].min(axis=1, initial=np.inf) >= CUT
    lengths = lines.lengths[is_whole]
    if is_whole.sum() < max(0.1 * len(lines), 1):
        return np.nan, np.nan
    if is_whole.all():
        return float(lengths.mean()), float(np.average(lengths, weights=lengths))
    spans = np.maximum.reduceat(lines.points, lines.starts[:-1])
    spans = spans - np.minimum.reduceat(lines.points, lines.starts[:-1]) + 2 * CUT * diameter
    chords = np.diff(lines.points[lines.ends], axis=1)[:, 0]
    weights = 1 / _room(specimen, np.copysign(spans, chords)[is_whole] / extent).clip(0.04)
    of_whole = float(np.average(lengths, weights=weights))
    is_deep = depths >= DEEP - 1e-6
    # A step counts by how many of its ends are inside.
    inside = (1.0 * is_deep + is_deep[lines.shifted(np.arange(len(depths)), 1)]) / 2
    ends = is_deep[lines.ends].sum()
    by_number = 2 * (np.linalg.norm(lines.steps, axis=1) @ inside) / ends if ends else of_whole
    # Fibres that can never be whole are missing from the one estimate, and not from the other.
    if of_whole < by_number * (0.85 - 2 / np.sqrt(len(lengths))):
        return np.nan, np.nan
    spread = np.average(lengths**2, weights=weights) / of_whole**2
    return float(by_number), float(by_number * spread)


def _room(specimen: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the specimen's share that stays in it under each shift, in shares of the image."""
    axes = range(specimen.ndim)
    spectrum = np.fft.rfftn(specimen.astype(float), [2 * size for size in specimen.shape], axes)
    overlap = np.fft.irfftn(np.abs(spectrum) ** 2) / max(specimen.sum(), 1)
    places = (shifts.clip(-1, 1) * specimen.shape).T
    return ndimage.map_coordinates(overlap, places, order=1, mode="grid-wrap")

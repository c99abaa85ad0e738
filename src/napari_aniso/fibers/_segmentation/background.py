"""The level between the fibres, which uneven light and beam hardening bend."""

import itertools
from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import smoothed
from .._specimen.cells import Cells

_FITTED_CELLS = 4000
# The background is smooth over so many diameters.
_SMOOTHNESS = 3
# It shows within so many diameters of any place. In 2D, fibres lie over each other.
_WIDEST_COVER = {2: 2.5, 3: 0.6}
# Cells count that lie within this share of a fibre's height of the background, or so many times
# their scatter.
_BAND, _DEVIATIONS = 0.25, 2.5


def background_of(
    cells: Cells,
    is_solid: np.ndarray,
    diameter: np.ndarray,
    places: np.ndarray,
    floors: np.ndarray,
    noise: float,
) -> np.ndarray:
    """Return the level in each cell. `diameter` is that of the thickest fibres, in cells.

    The survey found the levels `floors` in the cells at `places`.
    """
    radii = np.round(_WIDEST_COVER[is_solid.ndim] * diameter).astype(int)
    low, high = (
        running_maximum(np.where(is_solid, one, np.nan), radii) for one in (-cells.low, cells.high)
    )
    low, spans, sigmas = -low, high + low, _SMOOTHNESS * diameter
    if not is_solid.any():
        return np.zeros(low.shape, np.float32)
    scatter = np.float32(min(np.quantile(spans[is_solid], 0.05) / 2, _DEVIATIONS * noise))
    low, spans = low + scatter, (spans - 2 * scatter).clip(0)
    # The lowest level lies above the matrix in a crowd, and below it in fringes. Both go with the
    # span of the levels.
    at = tuple(places[is_solid[tuple(places.T)]].T)
    if len(at[0]):
        low -= (
            np.median((low[at] - floors[is_solid[tuple(places.T)]]) / spans[at].clip(_BAND)) * spans
        )
    level = np.full(low.shape, np.median(low[is_solid]), np.float32)
    for turn in range(6):
        rest = low - level
        band = max(_DEVIATIONS * float(np.median(np.abs(rest[is_solid]))) / 0.6745, _BAND)
        counts = is_solid & (np.abs(rest) < band)
        if not counts.any():
            break
        # A local mean flattens a slope at the border, so it works on what a smooth trend leaves.
        if turn < 4:
            level = level + _paraboloid(np.where(counts, rest, np.nan))
        else:
            total, weight = (
                smoothed(np.where(counts, one, np.float32(0)), sigmas) for one in (rest, 1)
            )
            level = level + total / (weight + 0.01)
    if not is_solid.all():
        level = level[tuple(ndimage.distance_transform_edt(~is_solid, None, False, True))]
    return level.astype(np.float32)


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

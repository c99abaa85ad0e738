"""The size and the grey values of round cut faces, before anything is known of them."""

from typing import NamedTuple

import numpy as np

from ..._core.numerics.interpolation import interpolated
from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import Block, box_at, smoothed, weighted_quantile

# In a block's pixels: the diameters that are tried, and the side of the part that is probed. The
# finest blocks also try a smaller diameter.
_DIAMETERS, _SMALLEST, _SIDE = (6.4, 8.0, 10.1), 5.1, 240
_TURNS = np.arange(16) * np.pi / 8
_SPOKES = np.c_[np.sin(_TURNS), np.cos(_TURNS)]
# In diameters: the rings between which the level falls.
_RINGS = np.array([0.3, 0.4, 0.5, 0.6, 0.7])
_FEWEST_FACES = 4


class Probe(NamedTuple):
    """Round faces of one size, with the block's levels times their sign."""

    # The share of the image's squared slopes that lie all around such faces.
    share: float
    sign: int
    diameter: float
    matrix: float
    top: float


def probes_in(block: Block, sign: int) -> list[Probe]:
    """Try each size. A spoke that ends in a neighbour does not count, nor one of an ellipse."""
    shape = block.values.shape
    values = sign * block.values[box_at(np.divide(shape, 2), _SIDE, shape, np.ones(2))]
    smooth = smoothed(values, 0.8)
    power = np.nansum(np.square(np.gradient(smooth)))
    found = []
    for diameter in (_SMALLEST,) * (block.octave == 0) + _DIAMETERS:
        blobs = smoothed(values, diameter / 4) - smoothed(values, diameter / 2)
        is_peak = (blobs == running_maximum(blobs, [round(diameter / 3)] * 2)) & (blobs > 0)
        centres = np.argwhere(is_peak)
        rings = interpolated(
            smooth, centres[:, None, None] + diameter * _RINGS[:, None, None] * _SPOKES
        )
        falls = np.sort(rings[:, :-2] - rings[:, 2:], axis=-1)[..., len(_SPOKES) // 4]
        falls, ring = np.nan_to_num(falls[:, 1] / (0.2 * diameter)).clip(0), rings[:, -2]
        weights = falls**2 * np.isfinite(ring).all(axis=1)
        if weights.sum() > _FEWEST_FACES * weights.max(initial=0):
            beside = np.sort(np.fmin(ring, rings[:, -1]), axis=1)[:, len(_SPOKES) // 5]
            levels = (weighted_quantile(one, 0.5, weights) for one in (beside, smooth[is_peak]))
            # An edge's slopes lie in a ring of about this area.
            share = weights.sum() * np.pi * diameter * 2.5 / power
            found.append(Probe(float(share), sign, diameter * block.step, *levels))
    return found

"""Standard errors from blocks of the image.

Neighbouring blocks share fibres, so the variance sums the blocks' covariances out to a radius
(Conley 1999), within which lie about a seventh of all pairs. Fibres may then be a third as long as
the region.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..._core.execution.cautions import DIRECTIONS, FRACTION, Caution
from . import sums

BLOCKS_PER_AXIS = {2: 64, 3: 16}
_PAIR_SHARE = 0.15
# So few independent parts make the variance itself uncertain, which Student's t allows for. A
# volume is seldom many fibres long, so in 3D the radius also misses some of the covariance.
_WIDENING = {2: 1.2, 3: 1.35}
# Among few fibres the largest eigenvalue comes out too high, and its scatter then looks small.
_ORDER_WIDENING = 1.12
# A region needs this many blocks, and this length of fibre in diameters.
_FEWEST_BLOCKS, _LEAST_FIBRE = 20, 100
TOO_SMALL = Caution(
    "A region holds too few fibres for a standard error, so its figures may be far from the "
    "material's. Measure a larger one.",
    "small_region",
    [DIRECTIONS, FRACTION],
)


@dataclass(frozen=True)
class Blocks:
    """Each block's group, its place on the spatial axes, and its sums up to the moments."""

    groups: np.ndarray
    places: np.ndarray
    sums: np.ndarray
    # A block's size, and the voxels of a piece of fibre that is one diameter long.
    sides: np.ndarray
    piece: float

    def are_enough(self, count: int) -> np.ndarray:
        """Return whether each of the `count` groups is large enough."""
        blocks = np.bincount(self.groups, self.sums[:, sums.REGION] > 0, count)
        voxels = np.bincount(self.groups, self.sums[:, sums.COUNTED], count)
        return (blocks >= _FEWEST_BLOCKS) & (voxels >= _LEAST_FIBRE * self.piece)

    def errors(self, rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return that of each column of `shares`, which has each block's part in a figure."""
        places = self.places[rows] - self.places[rows].min(axis=0)
        steps = places.max(axis=0) // BLOCKS_PER_AXIS[len(self.sides)] + 1
        shape = tuple(2 * (places.max(axis=0) // steps + 1))
        grids = np.zeros((*shape, shares.shape[1] + 1))
        np.add.at(grids, tuple((places // steps).T), np.c_[shares, self.sums[rows, sums.REGION]])
        axes = range(len(shape))
        products = fft.irfftn(np.abs(fft.rfftn(grids, axes=axes)) ** 2, shape, axes=axes)
        lags = np.ix_(
            *(
                np.fft.fftfreq(size, 1 / size) * side
                for size, side in zip(shape, self.sides * steps, strict=True)
            )
        )
        distances = np.asarray(sum(one**2 for one in lags)).ravel()
        order = np.argsort(distances, kind="stable")
        totals = np.cumsum(products.reshape(len(order), -1)[order], axis=0)
        pairs = totals[:, -1] / totals[-1, -1]
        # The wide sum is noisy, and a narrower one bounds it from below. Taking off the mean has
        # taken the pairs' share off the variance.
        ends = np.searchsorted(pairs, (_PAIR_SHARE / 4, _PAIR_SHARE))
        variances = totals[ends, :-1] / (1 - pairs[ends, None]).clip(0.1)
        return _WIDENING[len(shape)] * np.sqrt(variances.max(axis=0).clip(0))


def error_shares(own: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Return each block's part in the tensor, the mean angle, the order and the fraction."""
    ndim, total, terms = len(tensor), own.sum(axis=0), sums.monomials(len(tensor))
    columns = [
        [sums.MOMENTS + terms.index(tuple(sorted((i, j, k, k)))) for k in range(ndim)]
        for i, j in np.ndindex(ndim, ndim)
    ]
    entries = (own[:, columns].sum(axis=-1) - own[:, [sums.WEIGHT]] * tensor.ravel()) / total[
        sums.WEIGHT
    ]
    values, axes = np.linalg.eigh(tensor)
    pushes = entries.reshape(-1, ndim, ndim) @ axes[:, -1] @ axes
    turn = pushes[:, :-1] / (values[-1] - values[:-1]).clip(1e-9) @ axes[:, :-1].T
    y, x = axes[-2:, -1]
    angle = np.degrees((y * turn[:, -1] - x * turn[:, -2]) / max(x * x + y * y, 1e-9))
    fraction = own[:, sums.FIBRE] - own[:, sums.REGION] * total[sums.FIBRE] / total[sums.REGION]
    order = _ORDER_WIDENING * pushes[:, -1] * ndim / (ndim - 1)
    return np.c_[entries, angle, order, fraction / total[sums.REGION]]

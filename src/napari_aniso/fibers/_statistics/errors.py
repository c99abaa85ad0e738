"""Standard errors from blocks of the image.

Blocks that share fibres are alike, so the variance sums their covariances (Conley 1999). It does so
twice, and takes the greater sum. One is over a disc around each block, which holds short, curved
and clustered fibres. The other is over a narrow strip along each fibre's direction, which holds
straight fibres however long they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, special

from ..._core.execution.cautions import DIRECTIONS, FRACTION, Caution
from . import sums
from .sums import Plan

# The discs hold these shares of all pairs of blocks. The wide sum is noisy, and the narrow one
# bounds it from below.
_PAIR_SHARES = 0.03, 0.12
# A strip is so many blocks wide.
_STRIP_WIDTH = {2: 5, 3: 3}
# Errors are widened no more than for so many independent fibres.
_LEAST_INDEPENDENT = 8
# A region needs this many blocks, and this length of fibre in diameters.
_FEWEST_BLOCKS, _LEAST_FIBRE = 20, 100
TOO_SMALL = Caution(
    "A region holds too few fibres for a standard error, so its figures may be far from the "
    "material's. Measure a larger one.",
    "small_region",
    [DIRECTIONS, FRACTION],
)
# The spread of nearly parallel fibres rests on the rare ones that lie far off, and a sample without
# these cannot tell. As for a proportion, the normal approximation needs about five of the rarer
# kind: their number times one less the order parameter. A large sample is trusted even so.
_FEWEST_ASTRAY, _LARGE_SAMPLE = 5, 50
FEW_AND_PARALLEL = Caution(
    "A region holds few fibres, and they are nearly parallel. A rare one that lies far off would "
    "change the tensor and the order parameter by more than their standard errors say. The "
    "figures hold for this region. For the material's, measure a larger one or several.",
    "errors_too_small",
    [],
)


@dataclass(frozen=True)
class Blocks:
    """Each block's group, its place on the spatial axes, its size on them, and its sums."""

    groups: np.ndarray
    places: np.ndarray
    sides: np.ndarray
    sums: np.ndarray
    plan: Plan
    # The fibres' diameter, and the voxels of a piece of fibre that is as long.
    diameter: float
    piece: float

    def are_enough(self, count: int) -> np.ndarray:
        """Return whether each of the `count` groups is large enough."""
        blocks = np.bincount(self.groups, self.sums[:, sums.REGION] > 0, count)
        voxels = np.bincount(self.groups, self.sums[:, sums.COUNTED], count)
        return (blocks >= _FEWEST_BLOCKS) & (voxels >= _LEAST_FIBRE * self.piece)

    def fewest_fibres(self, group: int, way: np.ndarray | None = None) -> float:
        """Return how many fibres the group would hold if each ran through all of it.

        They run along the unit vector `way`, or else along its longest side.
        """
        rows = np.flatnonzero(self.groups == group)
        sides = (np.ptp(self.places[rows], axis=0) + 1) * self.sides[rows[0]]
        extent = sides.max() if way is None else 1 / (abs(way) / sides).max()
        return float(self.sums[rows, sums.COUNTED].sum() / self.piece * self.diameter / extent)

    def errors(
        self, group: int, tensor: np.ndarray, slopes: np.ndarray | None = None
    ) -> np.ndarray:
        """Return those of the group's tensor, mean angle, order parameter and fraction.

        Those of further figures follow, if their `slopes` are given. These have a row for each
        moment of fourth order and one for the fraction.
        """
        rows = np.flatnonzero(self.groups == group)
        own, sides = self._coarse(rows)
        total = own.sum(axis=tuple(range(len(sides))))
        shares = _shares(own[..., : self.plan.histogram.start], total, tensor, slopes)
        region = own[..., [sums.REGION]] / total[sums.REGION]
        shares = np.concatenate([shares, region], axis=-1)
        in_discs = _variances_in_discs(shares, sides)

        ways, columns = self.plan.directions()
        # These are the sums of a single voxel of fibre in each direction.
        units = np.zeros((len(ways), self.plan.histogram.start))
        units[:, sums.MOMENTS :] = ways[:, sums.monomials(len(sides))].prod(axis=-1)
        units[:, sums.WEIGHT] = 1
        units[:, sums.FIBRE] = total[sums.FIBRE] / total[sums.WEIGHT]
        parts = np.c_[
            _shares(units, total, tensor, slopes), units[:, sums.WEIGHT] / total[sums.WEIGHT]
        ]
        in_strips = _variances_in_strips(shares, own[..., columns], ways / sides, parts)
        errors = np.sqrt(np.maximum(in_discs, in_strips).clip(0))
        # Among few fibres the variance is itself uncertain, which Student's t allows for.
        count = max(independent_count(tensor, errors[: tensor.size]), _LEAST_INDEPENDENT)
        return errors * special.stdtrit(count - 1, 0.975) / special.ndtri(0.975)

    def _coarse(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sums of these blocks on a grid that is fine enough, and its cells' size."""
        places = self.places[rows] - self.places[rows].min(axis=0)
        steps = places.max(axis=0) // sums.BLOCKS_PER_AXIS[self.plan.ndim] + 1
        shape = places.max(axis=0) // steps + 1
        cells = np.ravel_multi_index(tuple((places // steps).T), shape)
        grid = sums.added_up(self.sums[rows], cells, int(shape.prod()))
        return grid.reshape(*shape, -1), self.sides[rows[0]] * steps


def independent_count(tensor: np.ndarray, errors: np.ndarray) -> float:
    """Return how many independent directions would give a tensor these errors."""
    variance = 1 - np.square(tensor).sum()
    scatter = np.square(errors).sum()
    return float(variance / scatter) if scatter > 0 else np.inf


def is_skewed(count: float, order: float) -> bool:
    """Return whether so many independent fibres are too few for errors, at this order parameter."""
    return count < _LARGE_SAMPLE and count * (1 - order) < _FEWEST_ASTRAY


def _variances_in_discs(shares: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """`shares` is a grid of each block's part in each figure, and lastly in the region."""
    axes = range(len(sides))
    shape = [2 * size for size in shares.shape[:-1]]
    products = fft.irfftn(np.abs(fft.rfftn(shares, shape, axes)) ** 2, shape, axes)
    lags = (np.fft.fftfreq(size, 1 / size) * side for size, side in zip(shape, sides, strict=True))
    distances = np.asarray(sum(one**2 for one in np.ix_(*lags))).ravel()
    order = np.argsort(distances, kind="stable")
    totals = np.cumsum(products.reshape(len(order), -1)[order], axis=0)
    # A disc takes all pairs that are equally far apart, or none of them.
    totals = totals[np.diff(distances[order], append=np.inf) > 1e-9 * distances[order]]
    return _corrected(totals[np.searchsorted(totals[:, -1], _PAIR_SHARES)]).max(axis=0)


def _variances_in_strips(
    shares: np.ndarray, weights: np.ndarray, ways: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """Sum each block's part in each direction times the parts of all blocks in its strip.

    `weights` is a grid of the weight in each of the `ways`, which are in blocks. `parts` has the
    part that a unit of weight in each way has in each figure.
    """
    ndim = ways.shape[1]
    total = np.zeros(shares.shape[-1])
    places = np.indices(shares.shape[:-1]).reshape(ndim, -1).T
    shares, weights = (one.reshape(len(places), -1) for one in (shares, weights))
    for number in np.flatnonzero(weights.any(axis=0)):
        # Blocks are projected along the way onto the face that it crosses most steeply.
        axis = abs(ways[number]).argmax()
        shear = np.outer(places[:, axis], ways[number] / ways[number, axis])
        landed = np.delete(np.rint(places - shear).astype(int), axis, axis=1)
        landed -= landed.min(axis=0)
        face = landed.max(axis=0) + 1
        cells = np.ravel_multi_index(tuple(landed.T), face)
        own = np.bincount(cells, weights[:, number], face.prod()).reshape(face)
        near = ndimage.convolve(own, np.ones([_STRIP_WIDTH[ndim]] * (ndim - 1)), mode="constant")
        total += parts[number] * (near.ravel()[cells] @ shares)
    return _corrected(total)


def _corrected(totals: np.ndarray) -> np.ndarray:
    """Taking off the mean has lowered each variance by the pairs' share in the last column."""
    return totals[..., :-1] / (1 - totals[..., -1:]).clip(0.1)


def _shares(
    own: np.ndarray, total: np.ndarray, tensor: np.ndarray, slopes: np.ndarray | None
) -> np.ndarray:
    """Return the part that sums have in the tensor, the mean angle, the order and the fraction."""
    ndim = len(tensor)
    terms = sums.monomials(ndim)
    columns = [
        [sums.MOMENTS + terms.index(tuple(sorted((i, j, k, k)))) for k in range(ndim)]
        for i, j in np.ndindex(ndim, ndim)
    ]
    entries = own[..., columns].sum(axis=-1) - own[..., [sums.WEIGHT]] * tensor.ravel()
    entries /= total[sums.WEIGHT]
    values, axes = np.linalg.eigh(tensor)
    # The change of the tensor times its first axis, along each axis, turns and lengthens that one.
    pushes = entries @ np.kron(axes, axes[:, -1:])
    turn = pushes[..., :-1] / (values[-1] - values[:-1]).clip(1e-9) @ axes[:, :-1].T
    y, x = axes[-2:, -1]
    angle = np.degrees((y * turn[..., -1] - x * turn[..., -2]) / max(x * x + y * y, 1e-9))
    order = pushes[..., -1] * ndim / (ndim - 1)
    fraction = own[..., sums.FIBRE] - own[..., sums.REGION] * total[sums.FIBRE] / total[sums.REGION]
    others = np.stack([angle, order, fraction / total[sums.REGION]], axis=-1)
    if slopes is None:
        return np.concatenate([entries, others], axis=-1)
    means = total[sums.MOMENTS : sums.MOMENTS + len(terms)] / total[sums.WEIGHT]
    moments = (own[..., sums.MOMENTS :] - own[..., [sums.WEIGHT]] * means) / total[sums.WEIGHT]
    further = np.concatenate([moments, others[..., -1:]], axis=-1) @ slopes
    return np.concatenate([entries, others, further], axis=-1)

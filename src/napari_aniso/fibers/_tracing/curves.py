"""Smooth curves through measured points, and how likely each is. Lengths are in diameters.

A fibre's curvature drifts along it as a random process, with a size and a memory that make up a
`model`. The likeliest curve is then a penalised least-squares fit (Whittaker 1923), and the same
equations give the likelihood of the points. That tells which models suit an image's fibres, and
whether two pieces are one fibre.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.compiled.jit import inlined, kernel
from ..._core.numerics.points import (
    across,
    along,
    cross,
    dot,
    get_in,
    normalised,
    put_in,
    without_part_along,
)
from .following import STEP
from .lines import Lines

# The columns of a curve's point: its place, the fibre's height, the offset to where the axis was
# measured, and how much that measurement counts.
PLACE, HEIGHT, OFFSET, WEIGHT, COLUMNS = slice(0, 3), 3, slice(4, 7), 7, 8
_OFFSET_COLUMN = OFFSET.start
# Each model has the standard deviation of the turn in a step, in radians, and the share of a turn
# that the next step keeps. They range from straight rods, over arcs, to tight and changing bends.
_MODELS = np.array(
    [(0.002, 0.9), (0.006, 0.9), (0.016, 0.9), (0.04, 0.9), (0.1, 0.9), (0.02, 0.998), (0.1, 0.998)]
)
# The standard deviation of a measured offset is at least this.
_LEAST_SCATTER = 0.04
# A point without a measurement is held this weakly, so that every curve has a fit.
_ANCHORING = 1e-3
# No model is ruled out by the fibres that were seen.
_LEAST_SHARE = 0.002


@dataclass(frozen=True)
class Bending:
    """How the fibres in a box bend."""

    is_flat: bool
    # The standard deviation of a measured offset.
    scatter: float
    # The share of the fibres that each model suits.
    shares: np.ndarray

    @classmethod
    def of(cls, curves: Lines, is_flat: bool) -> "Bending":
        """Learn it from measured curves, by expectation and maximisation (Dempster et al. 1977)."""
        bending = cls(is_flat, _scatter(curves, is_flat), np.full(len(_MODELS), 1 / len(_MODELS)))
        costs = bending.costs(curves)
        sizes = np.diff(curves.starts)
        for _ in range(20):
            shares = sizes @ bending.chances(costs) / max(sizes.sum(), 1)
            bending = cls(is_flat, bending.scatter, shares + _LEAST_SHARE)
        return bending

    def costs(self, curves: Lines) -> np.ndarray:
        """Return the negative log-likelihood of each curve under each model."""
        return self._fit(curves.points, curves.starts, np.zeros((0, len(_MODELS))))

    def chances(self, costs: np.ndarray) -> np.ndarray:
        """Return the probability of each model, given a curve's costs."""
        odds = self.shares * np.exp(costs.min(axis=1, keepdims=True) - costs)
        return odds / odds.sum(axis=1, keepdims=True)

    def fitted(self, curves: Lines) -> Lines:
        """Return the likeliest curves."""
        return self.fitted_with(curves, np.tile(-np.log(self.shares), (len(curves), 1)))[0]

    def fitted_with(self, curves: Lines, penalties: np.ndarray) -> tuple[Lines, np.ndarray]:
        """Fit each under the model whose cost and penalty are least. Also return the costs."""
        points = curves.points.copy()
        return Lines(points, curves.starts), self._fit(points, curves.starts, penalties)

    def _fit(self, points: np.ndarray, starts: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        models = _MODELS * (STEP, 1)
        sides = 1 if self.is_flat else 2
        return _fit_curves(points, starts, models, self.scatter, STEP, sides, penalties)


def _scatter(curves: Lines, is_flat: bool) -> float:
    """Return the noise of the measured axes, from third differences that span four diameters."""
    rows = np.arange(len(curves.points))
    stride = 2
    stations = curves.shifted(rows, stride * np.arange(4)[:, None])
    is_sure = (stations[-1] == rows + 3 * stride) & (curves.points[stations, WEIGHT] == 1).all(
        axis=0
    )
    if not is_sure.any():
        return 2 * _LEAST_SCATTER
    offsets = curves.points[stations[:, is_sure], OFFSET]
    sizes = np.linalg.norm(np.diff(offsets, 3, axis=0)[0], axis=1)
    # These are the medians of a normal vector's length in one and in two dimensions.
    noise = np.median(sizes) / (0.674 if is_flat else 1.177) / math.sqrt(20)
    # Neighbouring measurements share their noise, so each counts as less.
    return math.hypot(1.4 * noise, _LEAST_SCATTER)


@kernel
def _fit_curves(
    points: np.ndarray,
    starts: np.ndarray,
    models: np.ndarray,
    scatter: float,
    step: float,
    sides: int,
    penalties: np.ndarray,
) -> np.ndarray:
    """Return each curve's cost under each model. If there are `penalties`, also move its points.

    The unknowns are the points' shifts along two vectors across the curve. They are the real and
    the imaginary part of one number.
    """
    costs = np.empty((len(starts) - 1, len(models)))
    longest = 0
    for line in range(len(costs)):
        longest = max(longest, starts[line + 1] - starts[line])
    frames = np.empty((longest, 6))
    weights = np.empty(longest)
    turns = np.zeros(longest + 2, np.complex128)
    offsets = np.empty(longest, np.complex128)
    factors = np.empty((len(models), longest, 3))
    shifts = np.empty((len(models), longest), np.complex128)
    for line in range(len(costs)):
        own = points[starts[line] : starts[line + 1]]
        best = 0
        count = len(own)
        _unroll(own, step, frames, turns)
        for row in range(count):
            offset = get_in(own, row, _OFFSET_COLUMN)
            offsets[row] = complex(
                dot(offset, get_in(frames, row, 0)), dot(offset, get_in(frames, row, 3))
            )
            weights[row] = own[row, WEIGHT] / scatter**2 + _ANCHORING
        for k in range(len(models)):
            size, memory = models[k, 0], models[k, 1]
            energy, logarithm = _eliminate(
                turns, offsets, weights[:count], size, memory, factors[k], shifts[k]
            )
            costs[line, k] = (energy + sides * logarithm) / 2
            if len(penalties):
                least = costs[line, best] + penalties[line, best]
                best = k if costs[line, k] + penalties[line, k] < least else best
        next_1 = next_2 = next_3 = 0j
        for row in range(count - 1 if len(penalties) else -1, -1, -1):
            a, b, c = get_in(factors[best], row, 0)
            shift = shifts[best, row] - a * next_1 - b * next_2 - c * next_3
            next_1, next_2, next_3 = shift, next_1, next_2
            for axis in range(3):
                move = shift.real * frames[row, axis] + shift.imag * frames[row, 3 + axis]
                own[row, axis] += move
                own[row, _OFFSET_COLUMN + axis] -= move
    return costs


@kernel
def _unroll(points: np.ndarray, step: float, frames: np.ndarray, turns: np.ndarray) -> None:
    """Fill in two vectors across the curve at each point (Bishop 1975), and its turns."""
    before = normalised(along(get_in(points, 1, 0), -1.0, get_in(points, 0, 0)))
    first = across(before)
    for row in range(len(points)):
        ahead = min(row + 1, len(points) - 1)
        after = normalised(along(get_in(points, ahead, 0), -1.0, get_in(points, ahead - 1, 0)))
        way = normalised(along(before, 1.0, after))
        turn = along(after, -1.0, before)
        first = normalised(without_part_along(first, way))
        second = cross(way, first)
        before = after
        put_in(frames, row, 0, first)
        put_in(frames, row, 3, second)
        turns[row] = complex(step * dot(turn, first), step * dot(turn, second))


@inlined
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@inlined
def _times(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)


@kernel
def _eliminate(
    turns: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    size: float,
    memory: float,
    factors: np.ndarray,
    shifts: np.ndarray,
) -> tuple[float, float]:
    """Eliminate one shift after the other from the normal equations, which are banded.

    It fills in what back substitution needs. It returns the least sum of squares, and the logarithm
    of the determinant over that of the model alone. `aij` and `bi` are the equations' entries for
    the shifts that lie i and j points ahead.
    """
    count = len(weights)
    # The first turn has the model's size. Each later one differs at random from what is kept.
    first = (count > 2) / size**2
    later = 1 / size**2 / (1 - memory**2)
    t0, t1, t2 = -memory, 1 + 2 * memory, -2 - memory
    a00, a01, a02, a11, a12, a22 = first, -2 * first, first, 4 * first, -2 * first, first
    b0 = b2 = _times(-first, turns[1])
    b1 = _times(2 * first, turns[1])
    energy = first * _square(turns[1])
    product = 1.0
    logarithm = -math.log(first) - (count - 3) * math.log(later) if count > 2 else 0.0
    for row in range(count):
        weight = later * (row + 3 < count)
        change = turns[row + 2] - _times(memory, turns[row + 1])
        pull = _times(-weight, change)
        pivot = a00 + weight * t0 * t0 + weights[row]
        a01, a02, a03 = a01 + weight * t0 * t1, a02 + weight * t0 * t2, weight * t0
        b0 += _times(t0, pull) + _times(weights[row], offsets[row])
        f1, f2, f3 = a01 / pivot, a02 / pivot, a03 / pivot
        put_in(factors, row, 0, (f1, f2, f3))
        shifts[row] = _times(1 / pivot, b0)
        energy += weight * _square(change) + weights[row] * _square(offsets[row])
        energy -= _square(b0) / pivot
        b0, b1, b2 = (
            b1 + _times(t1, pull) - _times(f1, b0),
            b2 + _times(t2, pull) - _times(f2, b0),
            pull - _times(f3, b0),
        )
        a00, a01, a02, a11, a12, a22 = (
            a11 + weight * t1 * t1 - f1 * a01,
            a12 + weight * t1 * t2 - f1 * a02,
            weight * t1 - f1 * a03,
            a22 + weight * t2 * t2 - f2 * a02,
            weight * t2 - f2 * a03,
            weight - f3 * a03,
        )
        # A logarithm for each point would take longer than all else.
        product *= max(pivot, _ANCHORING)
        if not 1e-200 < product < 1e200:
            logarithm = logarithm + math.log(product)
            product = 1.0
    return energy, logarithm + math.log(product)

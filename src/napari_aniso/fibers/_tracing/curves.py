"""Smooth curves through measured points, and how likely each is. Lengths are in diameters.

A fibre's curvature drifts along it as a random process, with a size and a memory that make up a
`model`. The likeliest curve is then a penalised least-squares fit (Whittaker 1923), and the same
equations give the likelihood of the points. That tells which models suit an image's fibres, and
whether two pieces are one fibre.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.compiled.jit import called, inlined, kernel
from ..._core.compiled.simd import LANES, maximum, pointer_to, read_double, write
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
from .lines import Lines, norms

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
_LEARNING_STEPS = 20
# Each step of the elimination leaves three factors, the shifts to both sides, and its pivot.
_SHIFTS, _PIVOT, _STEP_ROWS = 3, 5, 6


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
        scatter = _scatter(curves, is_flat)
        shares = np.full(len(_MODELS), 1 / len(_MODELS))
        costs = cls(is_flat, scatter, shares).costs(curves)
        odds = np.exp(costs.min(axis=1, keepdims=True) - costs)
        weights = np.diff(curves.starts) / max(len(curves.points), 1)
        for _ in range(_LEARNING_STEPS):
            shares = shares * (weights / (odds @ shares) @ odds) + _LEAST_SHARE
        return cls(is_flat, scatter, shares)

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
        # The models are fitted all at once, and repeated to fill the lanes of a vector.
        models = np.resize(_MODELS * (STEP, 1), (LANES, 2)).T.copy()
        sides = 1 if self.is_flat else 2
        costs = np.empty((len(starts) - 1, len(_MODELS)))
        _fit_curves(
            points,
            np.ascontiguousarray(starts),
            models,
            self.scatter,
            STEP,
            sides,
            penalties,
            costs,
        )
        return costs


def _scatter(curves: Lines, is_flat: bool) -> float:
    """Return the noise of the measured axes, from third differences that span four diameters."""
    # The stations of a difference lie two points apart.
    stations = np.s_[:-6], np.s_[2:-4], np.s_[4:-2], np.s_[6:]
    is_alone = curves.points[:, WEIGHT] == 1
    is_sure = np.all([is_alone[one] for one in stations], axis=0)
    is_sure &= curves.owners[stations[0]] == curves.owners[stations[-1]]
    if not is_sure.any():
        return 2 * _LEAST_SCATTER
    offsets = np.ascontiguousarray(curves.points[:, OFFSET])
    a, b, c, d = (offsets[one] for one in stations)
    sizes = norms(d - a + 3 * (b - c))[is_sure]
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
    costs: np.ndarray,
) -> None:
    """Fill in each curve's cost under each model. If there are `penalties`, also move its points.

    The unknowns are the points' shifts along two vectors across the curve.
    """
    longest = 0
    for line in range(len(costs)):
        longest = max(longest, starts[line + 1] - starts[line])
    frames = np.empty((longest, 6))
    turns = np.zeros((longest + 2, 2))
    offsets = np.empty((longest, 3))
    steps = np.empty((longest, _STEP_ROWS, models.shape[1]))
    energies = np.empty(models.shape[1])
    for line in range(len(costs)):
        own = points[starts[line] : starts[line + 1]]
        count = len(own)
        _unroll(own, step, frames, turns)
        for row in range(count):
            offset = get_in(own, row, _OFFSET_COLUMN)
            offsets[row, 0] = dot(offset, get_in(frames, row, 0))
            offsets[row, 1] = dot(offset, get_in(frames, row, 3))
            offsets[row, 2] = own[row, WEIGHT] / scatter**2 + _ANCHORING
        _eliminate(turns, offsets, count, models, steps, energies)
        best = 0
        for k in range(costs.shape[1]):
            logarithm = _log_determinant(steps, count, k, models[0, k], models[1, k])
            costs[line, k] = (energies[k] + sides * logarithm) / 2
            if len(penalties):
                least = costs[line, best] + penalties[line, best]
                best = k if costs[line, k] + penalties[line, k] < least else best
        for side in range(2 if len(penalties) else 0):
            next_1 = next_2 = next_3 = 0.0
            for row in range(count - 1, -1, -1):
                a, b, c = steps[row, 0, best], steps[row, 1, best], steps[row, 2, best]
                shift = steps[row, _SHIFTS + side, best] - c * next_3 - b * next_2 - a * next_1
                next_1, next_2, next_3 = shift, next_1, next_2
                for axis in range(3):
                    move = shift * frames[row, 3 * side + axis]
                    own[row, axis] += move
                    own[row, _OFFSET_COLUMN + axis] -= move


@called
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
        turns[row, 0], turns[row, 1] = step * dot(turn, first), step * dot(turn, second)


@inlined
def _log_determinant(steps: np.ndarray, count: int, lane: int, size: float, memory: float) -> float:
    """Return the logarithm of the equations' determinant over that of the model alone."""
    logarithm = 0.0
    if count > 2:
        logarithm = 2 * (count - 2) * math.log(size) + (count - 3) * math.log(1 - memory**2)
    product = 1.0
    for row in range(count):
        # A logarithm for each point would take longer than all else.
        product *= steps[row, _PIVOT, lane]
        if not 1e-200 < product < 1e200:
            logarithm += math.log(product)
            product = 1.0
    return logarithm + math.log(product)


@called
def _eliminate(
    turns: np.ndarray,
    offsets: np.ndarray,
    count: int,
    models: np.ndarray,
    steps: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Eliminate one shift after the other from the normal equations, which are banded.

    Each model has one lane of the vectors. `offsets` has each point's two offsets and its weight.
    It fills in the `steps`, and the least sums of squares. `aij` is the equations' entry for the
    shifts that lie i and j points ahead, and `ui` and `vi` are their right sides for the two sides.
    """
    width = models.shape[1]
    size = read_double(pointer_to(models, 0), 0, width)
    memory = read_double(pointer_to(models, width), 0, width)
    # The first turn has the model's size. Each later one differs at random from what is kept.
    first = (1.0 if count > 2 else 0.0) / (size * size)
    later = 1.0 / (size * size * (1.0 - memory * memory))
    t0, t1, t2 = -memory, 1.0 + 2.0 * memory, -2.0 - memory
    a00, a01, a02, a11, a12, a22 = first, -2.0 * first, first, 4.0 * first, -2.0 * first, first
    u0, u1, u2 = -first * turns[1, 0], 2.0 * first * turns[1, 0], -first * turns[1, 0]
    v0, v1, v2 = -first * turns[1, 1], 2.0 * first * turns[1, 1], -first * turns[1, 1]
    energy = first * (turns[1, 0] ** 2 + turns[1, 1] ** 2)
    for row in range(count):
        u, v, sureness = get_in(offsets, row, 0)
        weight = later * (1.0 if row + 3 < count else 0.0)
        change_u = turns[row + 2, 0] - memory * turns[row + 1, 0]
        change_v = turns[row + 2, 1] - memory * turns[row + 1, 1]
        pull_u, pull_v = -weight * change_u, -weight * change_v
        pivot = a00 + (weight * t0 * t0 + sureness)
        inverse = 1.0 / pivot
        a01, a02, a03 = a01 + weight * t0 * t1, a02 + weight * t0 * t2, weight * t0
        u0, v0 = u0 + (t0 * pull_u + sureness * u), v0 + (t0 * pull_v + sureness * v)
        f1, f2, f3 = a01 * inverse, a02 * inverse, a03 * inverse
        step = f1, f2, f3, u0 * inverse, v0 * inverse, maximum(pivot, _ANCHORING)
        for k in range(_STEP_ROWS):
            write(pointer_to(steps, (row * _STEP_ROWS + k) * width), 0, width, step[k])
        energy += sureness * (u * u + v * v) - pull_u * change_u - pull_v * change_v
        energy -= (u0 * u0 + v0 * v0) * inverse
        u0, u1, u2 = u1 + t1 * pull_u - f1 * u0, u2 + t2 * pull_u - f2 * u0, pull_u - f3 * u0
        v0, v1, v2 = v1 + t1 * pull_v - f1 * v0, v2 + t2 * pull_v - f2 * v0, pull_v - f3 * v0
        a00, a01, a02, a11, a12, a22 = (
            a11 + weight * t1 * t1 - f1 * a01,
            a12 + weight * t1 * t2 - f1 * a02,
            weight * t1 - f1 * a03,
            a22 + weight * t2 * t2 - f2 * a02,
            weight * t2 - f2 * a03,
            weight - f3 * a03,
        )
    write(pointer_to(energies, 0), 0, width, energy)

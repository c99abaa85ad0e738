"""Figures of the shapes of lines, whose points hold only their places."""

import math

import numpy as np

from ..._core import directions
from .lines import Lines, unit

# Curvature is taken over this many points to either side.
_BEND_POINTS = 4
# Misalignment is that of chords which reach so many diameters to either side.
_CHORD_REACH = 3


def straightness(lines: Lines) -> np.ndarray:
    """Return the distance between each line's ends over its length."""
    chords = np.diff(lines.points[lines.ends], axis=1)[:, 0]
    return np.linalg.norm(chords, axis=1) / lines.lengths


def curvature(lines: Lines) -> np.ndarray:
    """Return each line's mean curvature. Points near its ends count less."""
    rows = np.arange(len(lines.points))
    before, after = (lines.points[lines.shifted(rows, k * _BEND_POINTS)] for k in (-1, 1))
    sides = lines.points - before, after - lines.points
    sizes = [np.linalg.norm(one, axis=1) for one in sides]
    turn = np.linalg.norm(unit(sides[1]) - unit(sides[0]), axis=1)
    weights = np.minimum(*sizes) ** 4
    values = 2 * turn / (sizes[0] + sizes[1]).clip(1e-300)
    return lines.sums(weights * values) / lines.sums(weights).clip(1e-300)


def tensors(lines: Lines) -> np.ndarray:
    """Return each line's orientation tensor."""
    products = lines.steps[:, :, None] * unit(lines.steps)[:, None]
    return lines.sums(products) / lines.lengths[:, None, None]


def misalignment(lines: Lines, axis: np.ndarray, depths: np.ndarray, diameter: float) -> float:
    """Return the root mean square angle to the `axis`. Each point has a depth in diameters."""
    rows = np.arange(len(lines.points))
    sizes = np.linalg.norm(lines.steps, axis=1)
    half = math.ceil(_CHORD_REACH * diameter / np.median(sizes[sizes > 0]))
    chords = lines.points[lines.shifted(rows, half)] - lines.points[lines.shifted(rows, -half)]
    angles = directions.between(unit(chords), axis)
    sizes *= depths >= min(1, np.median(depths))
    return float(np.sqrt(np.average(np.nan_to_num(angles) ** 2, weights=sizes)))

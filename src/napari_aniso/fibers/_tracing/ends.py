"""What lies just beyond the ends of traces. More fibre there means that a trace broke off."""

import numpy as np

from ..._core.execution.cautions import LENGTH, Caution
from ..._core.numerics.interpolation import interpolated
from .kernels import STEP
from .lines import Lines, unit

# Rays fan out from each tip at these angles, since traces mostly break where their fibre bends.
_FAN_DEGREES = 20, 40
_RAYS_AROUND = 8
# They start this many points before the tip, since a trace may overshoot a kink.
_STARTS = 0, 2
# A fibre goes on if one ray stays above this share of its height for this many points past the tip.
_LEVEL = 0.6
_BEYOND_POINTS = 4
# An end's direction is taken over this many points.
_AIMING_POINTS = 3
# True ends touch other fibres by chance: up to a third of them in a dense 2D network. Among broken
# traces, more than half of the ends go on.
_MOST_GOING_ON = 0.4
# A few breaks among fibres that run through the image say nothing about the rest.
_FEWEST_GOING_ON = 10


def goes_on(lines: Lines, levels: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """Return for each point whether its fibre goes on past it, which only ends may deny.

    Points are (z, y, x) in diameters, and `voxels` has a diameter on each axis.
    """
    answers = np.ones(len(lines.points), bool)
    highest = [_best_ray(lines, back, levels, voxels) for back in _STARTS]
    answers[lines.ends.ravel()] = np.max(highest, axis=0) > _LEVEL
    return answers


def _best_ray(lines: Lines, back: int, levels: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """Return the level that some ray keeps all along, from `back` points before each end."""
    starts, behind = (
        lines.points[lines.shifted(lines.ends, np.array([steps, -steps])).ravel(), :3]
        for steps in (back, back + _AIMING_POINTS)
    )
    distances = STEP * np.arange(1, back + _BEYOND_POINTS + 1)
    places = starts + np.multiply.outer(distances, _fan(unit(starts - behind), len(levels) == 1))
    return interpolated(levels, places * voxels).min(axis=0).max(axis=0)


def _fan(ways: np.ndarray, is_flat: bool) -> np.ndarray:
    """Return unit vectors along and around each of the `ways`, as (rays, ways, 3)."""
    # In a flat image, the first side lies in its plane, and rays turn only to that and back.
    helpers = np.eye(3)[0 if is_flat else np.abs(ways).argmin(axis=1)]
    first = unit(np.cross(ways, helpers))
    second = np.cross(ways, first)
    turns = np.linspace(0, 2 * np.pi, 2 if is_flat else _RAYS_AROUND, endpoint=False)
    sides = [np.cos(turn) * first + np.sin(turn) * second for turn in turns]
    tilts = np.radians(_FAN_DEGREES)
    return np.array([ways, *(np.cos(a) * ways + np.sin(a) * one for a in tilts for one in sides)])


def warnings_about_ends(going_on: np.ndarray) -> list[Caution]:
    """`going_on` has an entry for each end that neither the border nor the surface has cut."""
    count = np.count_nonzero(going_on)
    if count < max(_FEWEST_GOING_ON, _MOST_GOING_ON * len(going_on)):
        return []
    text = (
        f"The fibres go on past {count / len(going_on):.0%} of the traces' ends, so the traces are "
        "broken into pieces: they are too many and too short. Traces break where fibres bend "
        "tightly or crowd. Check them over the image, and use the other figures only."
    )
    return [Caution(text, "broken_traces", [LENGTH])]

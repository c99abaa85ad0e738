"""How far the true edges lie from the steepest slopes.

Under blur, a bright rim moves the steepest slope outward, and shading moves it inward, by up to a
pixel. So a blurred step with a rim or with shading is fitted to the mean profile of each fibre.
"""

import numpy as np

from ..._core.numerics.interpolation import interpolated
from ...orientation._internal import Block
from .following import WAY_X, WAY_Y, WIDTH, X, Y
from .tracks import Tracks

_MOST_TRACKS, _MOST_STATIONS = 30, 100
# In pixels: the depths below the steepest slope that are compared, and the grid of the models.
_DEPTHS, _FINE = np.arange(-3.5, 7.1, 0.5), 0.1
_MODEL_DEPTHS = np.arange(-2, 16, _FINE)
# What is tried: how far outward the edge lies, the blur's sigma, and the depth at which a rim
# fades.
_SHIFTS, _BLURS = np.arange(-0.8, 1.5, _FINE), np.geomspace(0.45, 2.6, 20)
_FADINGS = 1.0, 2.5, 6.0
# Under more blur than this share of their width, thin fibres would match any profile.
_MOST_BLUR = 0.21
# No model is exact, so of those whose misfit is within this factor, all have a say.
_LIKE_MISFIT = 1.25
# A misfit below this share of the profiles' power is as good as none.
_EXACT = 2e-5


def width_correction(block: Block, tracks: Tracks, sign: int) -> float:
    """Return what must be added to the widths, in the units of the spacing."""
    if not len(tracks):
        return 0.0
    longest = np.argsort(-tracks.counts, kind="stable")[:_MOST_TRACKS]
    owners = tracks.lines.owners[tracks.is_measured]
    measured = tracks.measured
    profiles = np.array([_profile(block, measured[owners == one], sign) for one in longest])
    widths = tracks.medians(tracks.stations[:, WIDTH])[longest] / block.step
    weights = np.isfinite(profiles) * (widths[:, None] / 2 >= _DEPTHS)
    weights = weights * tracks.counts[longest, None].clip(None, _MOST_STATIONS)
    misfits = _misfits(np.nan_to_num(profiles), weights, widths)
    misfits[max(_MOST_BLUR * np.median(widths), _BLURS[0]) < _BLURS] = np.inf
    says = ((misfits.min() / misfits) ** (1 / np.log(_LIKE_MISFIT))).sum(axis=(0, 1))
    return 2 * float(says @ _SHIFTS / says.sum()) * block.step


def _profile(block: Block, stations: np.ndarray, sign: int) -> np.ndarray:
    """Return the mean level at the `_DEPTHS` below both edges."""
    stations = stations[:: len(stations) // _MOST_STATIONS + 1]
    centres = (stations[:, [Y, X]] - block.origin) / block.step
    normals = stations[:, [WAY_X, WAY_Y]] * [1, -1]
    offsets = np.multiply.outer([1, -1], stations[:, [WIDTH]] / block.step / 2 - _DEPTHS)
    levels = sign * interpolated(
        block.values, centres[:, None] + offsets[..., None] * normals[:, None]
    )
    levels = levels.reshape(-1, len(_DEPTHS))
    levels = levels[np.isfinite(levels).all(axis=1)]
    return levels.mean(axis=0) if len(levels) else np.full(len(_DEPTHS), np.nan)


def _misfits(profiles: np.ndarray, weights: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return what least squares leaves of all profiles, by blur, kind of edge and shift."""
    radii = widths[:, None] / 2 + _SHIFTS[:, None, None]
    depths = radii - np.abs(widths[:, None] / 2 - _MODEL_DEPTHS)
    step, depths = (0.5 + depths / _FINE).clip(0, 1), depths.clip(0)
    shapes = [np.sqrt(depths * (2 * radii - depths)), *(np.exp(-depths / one) for one in _FADINGS)]
    sharp = np.array([step, *(step * one for one in shapes)], np.float32)
    spread = np.exp(-np.square((_MODEL_DEPTHS[:, None] - _DEPTHS) / _BLURS[:, None, None]) / 2)
    roots = np.sqrt(weights, dtype=np.float32)
    models = np.moveaxis(np.tensordot(sharp, spread.astype(np.float32), (3, 1)), 3, 0) * roots
    # Take off the level outside, and then the step and each form. Neither of these can be negative.
    models, seen = _without(models, roots), _without(profiles.astype(np.float32) * roots, roots)
    steps, forms = models[:, :1], models[:, 1:]
    beyond_steps, beyond_forms = _without(seen, steps), _without(seen, forms)
    rest = _without(beyond_steps, _without(forms, steps))
    rest = np.where(_product(beyond_forms, steps) < 0, beyond_forms, rest)
    rest = np.where(_product(beyond_steps, forms) < 0, beyond_steps, rest)
    return np.square(rest).sum(axis=(3, 4)) + _EXACT * np.square(seen).sum() + 1e-30


def _without(values: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Take off as much of `part` as the values hold, along the last axis."""
    return values - part * (_product(values, part) / _product(part, part).clip(1e-30))


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i", first, second)[..., None]

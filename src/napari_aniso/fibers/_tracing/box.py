"""Tracing in one box: a whole image, or a chunk with its margin."""

from typing import NamedTuple

import numpy as np

from ... import filters
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import FIBRE, OUTSIDE, PARTICLE, PORE
from .centring import widths
from .curves import PLACE
from .ends import sights, with_tips
from .following import take_places
from .levels import Levels, levels_of, overrule, plain_phases
from .lines import Lines
from .rounds import curves_from
from .seeds import seeds_in
from .surroundings import Frame, depths_of

# The columns of a traced point after z, y and x: the fibre's width and grey value, the depth below
# the border or the specimen's surface, and what is seen there.
WIDTH, GREY, DEPTH, SIGHT, COLUMNS = range(3, 8)
# The sigma of the smoothing in diameters, for round fibres and for flat ones. These need more to
# have one crest.
_SMOOTHING = 0.16, 0.19
# Flat fibres are about so many diameters wide.
_FLAT_WIDTH = 2.0
# A tube is filled to its wall's level, and traced as a solid fibre. Its rim stays as it is.
_FILLED, _RIM = 1.2, 0.13
# Among thinner fibres, a thick one is fibre out to this share of its diameter on each axis.
_CORE = 0.25
# The width is measured at one point in so many, since each measurement spans as many.
_WIDTH_STRIDE = 3


class Size(NamedTuple):
    """One population of fibres: its diameter over the usual one, and its section's shape."""

    factor: float
    shape: str


def trace_box(
    voxels: np.ndarray,
    sizes: list[Size],
    whole: tuple[int, ...],
    box: Box,
    image: np.ndarray,
    phases: np.ndarray,
    vectors: np.ndarray,
    workers: int | None = 1,
    progress: Progress = None,
) -> list[Lines]:
    """Trace each of the `sizes`, which go from thick to thin. `voxels` has the usual diameter.

    Each size's lengths are in its own diameter. Places count from the start of the `whole` image.
    """
    missing = 3 - image.ndim
    stages = Stages(progress, [1] * len(sizes))
    lift = (None,) * missing
    box = (*[slice(0, 1)] * missing, *box)
    frame = Frame(np.array([part.start for part in box]), np.array([*[1] * missing, *whole]))
    dtype = np.result_type(image.dtype.newbyteorder("="), np.float32)
    image = np.ascontiguousarray(image[lift], dtype)
    given = np.asarray(phases[lift], np.uint8)
    phases = plain_phases(given)
    found = []
    for size in sizes:
        scale = (*[1.0] * missing, *(size.factor * voxels).tolist())
        sharp = levels_of(image, phases, np.array(scale), box)
        overrule(sharp, given, np.array(scale))
        is_fibre = phases == FIBRE
        if size.shape == "hollow":
            np.maximum(sharp, _FILLED, out=sharp, where=_eroded(is_fibre, _RIM, scale))
        if has_thinner := size is not sizes[-1]:
            is_fibre = _eroded(is_fibre, _CORE, scale)
        own = Stages(stages.next(), [1, 3])
        window = np.diag(
            np.square(_SMOOTHING[size.shape == "flat"] * size.factor * voxels).clip(1e-4)
        )
        smooth = filters.gaussian_nd(
            sharp[(0,) * missing], window, workers=workers, progress=own.next()
        )
        levels = Levels(smooth[lift], scale, _FLAT_WIDTH if size.shape == "flat" else 1.0)
        is_other = (phases == PORE) | (phases == PARTICLE)
        seeds = seeds_in(levels, is_fibre, vectors[lift], frame)
        curves = curves_from(seeds, levels, is_fibre, is_other, own.next())
        curves = with_tips(curves, levels, frame)

        places = curves.places
        points = np.empty((len(places), COLUMNS))
        points[:, PLACE] = places + frame.first / scale
        points[:, WIDTH] = _widths(curves, Levels(sharp, scale), size.shape)
        points[:, GREY] = image[levels.voxels_at(places)]
        points[:, DEPTH] = depths_of(curves, levels, phases == OUTSIDE, frame)
        points[:, SIGHT] = sights(curves, levels, is_other)
        found.append(Lines(points, curves.starts))
        if has_thinner:  # They cross this size as they do a particle.
            is_traced = np.zeros(phases.shape, bool)
            take_places(is_traced, scale, curves.points)
            phases[is_traced & (phases != OUTSIDE)] = PARTICLE
    return found


def _eroded(mask: np.ndarray, depth: float, scale: tuple[float, ...]) -> np.ndarray:
    return ~running_maximum(~mask, (depth * np.array(scale)).astype(int))


def _widths(curves: Lines, sharp: Levels, shape: str) -> np.ndarray:
    """Return the width at some points, and NaN at the others."""
    out = np.full(len(curves.points), np.nan)
    some = curves.ranks % _WIDTH_STRIDE == 1
    out[some] = widths(sharp, curves.points[some, PLACE], curves.tangents[some], shape != "flat")
    return out

"""Tracing in one box: a whole image, or a chunk with its margin."""

from typing import Any

import numpy as np
from scipy import spatial

from ... import filters
from ..._core.execution import tiles
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import FIBRE, OUTSIDE
from . import kernels
from .ends import goes_on
from .levels import PHASES, crests, levels_of
from .lines import Lines, unit
from .linking import linked

# The columns of a traced point after z, y and x. The depth is the distance to the specimen's
# surface or the border, up to DEEP. Like all lengths here, it is in diameters. The last column
# is 1 where the fibre goes on past the point.
WIDTH, GREY, DEPTH, GOES_ON, COLUMNS = range(3, 8)
DEEP = 2.0
_SHORTEST, _WIDEST, _SMOOTHING = 2.0, 2.0, 0.16
# The border cuts a fibre whose axis is nearer to it than this.
_GRAZING = 0.6
_BATCH, _PILOTS = 4096, 150
# The third difference of a smooth fibre's axis, which is that of the noise.
_SMOOTH = 0.085


def trace_box(
    voxels: np.ndarray,
    whole: tuple[int, ...],
    box: Box,
    image: np.ndarray,
    phases: np.ndarray,
    vectors: np.ndarray,
    workers: int | None = 1,
    progress: Progress = None,
) -> Lines:
    """`voxels` has a diameter on each axis. Points count from the start of the `whole` image."""
    lift, stages = (None,) * (3 - image.ndim), Stages(progress, [2, 2, 3, 3])
    voxels, box = np.r_[[1.0] * len(lift), voxels], (*[slice(0, 1)] * len(lift), *box)
    whole = (*[1] * len(lift), *whole)
    scale, first = tuple(voxels.tolist()), np.array([part.start for part in box])
    image = np.ascontiguousarray(
        image[lift], np.result_type(image.dtype.newbyteorder("="), np.float32)
    )
    phases = np.ascontiguousarray(phases[lift], np.uint8)
    sharp = levels_of(image, phases, voxels, box)
    own = slice(len(lift), None)
    window = np.diag(np.square(_SMOOTHING * voxels[own]).clip(1e-4))
    levels = filters.gaussian_nd(
        sharp[(0,) * len(lift)], window, workers=workers, progress=stages.next()
    )[lift]

    places = crests(levels, phases, PHASES, np.ceil(voxels).astype(np.intp), first)
    ways = np.pad(vectors[lift][tuple(places.T)], ((0, 0), (len(lift), 0)))
    seeds = np.c_[places / voxels, ways][np.isfinite(ways[:, -1])]
    rates, parts = (
        np.empty(len(seeds)),
        [slice(k, k + _BATCH) for k in range(0, len(seeds), _BATCH)],
    )

    def rate(part: slice, worker: Any) -> None:
        kernels.rate_seeds(levels, scale, seeds[part], rates[part])

    tiles.run(rate, parts, len(parts), workers=workers, progress=stages.next())
    # A fibre that the border cuts lengthwise looks clean, but misleads. So its seeds come last.
    near_border = _room(seeds[:, :3], voxels, first, whole) < _GRAZING
    seeds = seeds[np.lexsort((-rates, near_border))]
    suppleness = _suppleness(levels, scale, seeds)
    taken, pieces, report = np.zeros(levels.shape, np.uint8), [], stages.next()
    most_steps = int(4 * (levels.shape / voxels).sum() / kernels.STEP) + 20
    for number, part in enumerate(parts):
        report(number, len(parts))
        pieces += Lines(
            *kernels.follow_seeds(levels, scale, taken, seeds[part], suppleness, most_steps)
        ).split()
    lines = _smoothed(Lines.of(pieces, 4), suppleness)
    lines = linked(lines, lambda points: interpolated(levels, points * voxels), suppleness)
    lines = _trimmed(_smoothed(lines, suppleness), levels, phases, voxels)
    stages.next()(0, 1)

    points, rows = lines.points[:, :3], np.arange(len(lines.points))
    tangents = unit(points[lines.shifted(rows, 1)] - points[lines.shifted(rows, -1)])
    # Every third point will do, since each stands for three.
    measured = rows[(rows - lines.starts[lines.owners]) % 3 == 1]
    widths = kernels.widths_at(sharp, scale, points[measured], tangents[measured])
    width = np.full(len(rows), np.nan)
    width[measured] = np.median(widths, axis=1)
    depth = _depths(points, tangents, phases, voxels, first, whole)
    grey = image[_nearest(points, voxels, image.shape)]
    going_on = goes_on(lines, levels, voxels)
    return Lines(np.c_[points + first / voxels, width, grey, depth, going_on], lines.starts)


def _nearest(points: np.ndarray, voxels: np.ndarray, shape: tuple[int, ...]) -> tuple:
    return tuple(
        np.moveaxis(np.rint(points * voxels).astype(int).clip(0, np.subtract(shape, 1)), -1, 0)
    )


def _smoothed(lines: Lines, suppleness: float) -> Lines:
    sigma = max(1.6 / suppleness**0.33, 0.7)
    return Lines(kernels.smooth_lines(lines.points, lines.starts, sigma), lines.starts)


def _suppleness(levels: np.ndarray, scale: tuple, seeds: np.ndarray) -> float:
    """Return how much more the fibres' curvature changes than a smooth fibre's, from a few."""
    chosen = np.ascontiguousarray(seeds[: len(seeds) // 3 : max(1, len(seeds) // 3 // _PILOTS)])
    pilots = Lines(
        *kernels.follow_seeds(levels, scale, np.zeros(levels.shape, np.uint8), chosen, 8.0, 20)
    )
    pilots = _smoothed(pilots, 8.0)
    rows = np.flatnonzero(
        pilots.shifted(np.arange(len(pilots.points)), 13) - np.arange(len(pilots.points)) == 13
    )
    if len(rows) < 20:
        return 4.0
    stations = pilots.points[rows + np.arange(1, 13, 3)[:, None], :3]
    change, way = np.diff(stations, 3, axis=0)[0], unit(stations[-1] - stations[0])
    roughness = np.median(np.linalg.norm(np.cross(change, way), axis=1)) / (
        2.0 if len(levels) > 1 else 1
    )
    return float(np.clip((roughness / _SMOOTH) ** 3, 1, 30))


def _trimmed(lines: Lines, levels: np.ndarray, phases: np.ndarray, voxels: np.ndarray) -> Lines:
    """Drop what is too short, lies off the fibres, or is a second trace of a wide fibre."""
    points, counts = lines.points[:, :3], np.diff(lines.starts)
    lengths = Lines(points, lines.starts).lengths
    is_fibre = phases[_nearest(points, voxels, phases.shape)] == FIBRE
    is_kept = (lengths >= _SHORTEST) & (lines.sums(is_fibre.astype(int)) > 0.6 * counts)
    # A point belongs to a longer line nearby unless a valley lies between them.
    rows = np.flatnonzero(is_kept[lines.owners])[::2]
    pairs = rows[spatial.KDTree(points[rows]).query_pairs(_WIDEST, output_type="ndarray")]
    pairs = pairs[lines.owners[pairs[:, 0]] != lines.owners[pairs[:, 1]]]
    is_turned = lengths[lines.owners[pairs[:, 0]]] > lengths[lines.owners[pairs[:, 1]]]
    own, other = np.where(is_turned[:, None], pairs[:, ::-1], pairs).T
    floor, is_joined = 0.95 * interpolated(levels, points * voxels), np.zeros(len(points), int)
    for share in (0.5, 0.25, 0.75):
        between = interpolated(levels, (points[own] * (1 - share) + points[other] * share) * voxels)
        own, other = (one[between >= floor[own]] for one in (own, other))
    is_joined[own] = 2
    alone = counts - lines.sums(is_joined)
    is_kept &= (alone > 0.3 * counts) & (alone * kernels.STEP >= _SHORTEST)
    return Lines(lines.points[is_kept[lines.owners]], np.cumsum([0, *counts[is_kept]]))


def _room(points: np.ndarray, voxels: np.ndarray, first: np.ndarray, whole: tuple) -> np.ndarray:
    """Return each point's distance from the image's border, up to DEEP."""
    places = points * voxels + first
    room = np.minimum(places + 0.5, np.array(whole) - 0.5 - places) / voxels
    return room[:, np.array(whole) > 1].min(axis=1, initial=DEEP)


def _depths(
    points: np.ndarray,
    tangents: np.ndarray,
    phases: np.ndarray,
    voxels: np.ndarray,
    first: np.ndarray,
    whole: tuple,
) -> np.ndarray:
    depth, is_spatial = _room(points, voxels, first, whole), np.array(whole) > 1
    if (is_outside := phases == OUTSIDE).any():
        is_near = running_maximum(is_outside, np.ceil(DEEP * voxels).astype(int) + 1)
        rows = np.flatnonzero(is_near[_nearest(points, voxels, phases.shape)])
        axes, near = np.eye(3)[is_spatial], points[rows]
        ways = [tangents[rows], -tangents[rows], *axes, *-axes]
        for distance in np.arange(DEEP - 0.25, 0, -0.25):
            for way in ways:
                out = rows[is_outside[_nearest(near + distance * way, voxels, phases.shape)]]
                depth[out] = np.minimum(depth[out], distance - 0.125)
    return depth

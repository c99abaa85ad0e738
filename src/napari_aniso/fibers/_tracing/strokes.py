"""From a stroke that was drawn by hand to a trace, which is measured like any other."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..._core import checks
from ..._core.execution import lazy, tiles
from ...orientation._internal import FIBRE, OUTSIDE, PARTICLE, PORE
from .box import COLUMNS, DEPTH, GREY, SIGHT, WIDTH
from .centring import widths
from .curves import PLACE
from .ends import sights, with_tips
from .following import STEP
from .levels import Levels, levels_of
from .lines import Lines, norms, unit
from .painting import painted
from .snapping import REACHES, evenly, ridges_in, snapped
from .surroundings import Frame, depths_of

# In diameters: the part of the image that is read around a stroke, and the shortest stroke.
_MARGIN, _SHORTEST = sum(REACHES) + 4, 1.5
_BYTES_PER_VOXEL = 60
# A stroke's end is cut back by at most so many points, while it is below this share of its height.
_MOST_OVERSHOOT, _LOW = 6, 0.5
# A stroke is a trace already if this share of it lies within so many diameters of one.
_DOUBLE_SHARE, _DOUBLE_GAP = 0.8, 0.35
# So many of a trace's last points are found anew when it is extended, since its tip may be astray.
_REDONE = 4
# A stroke goes on from a trace that ends within so many diameters of its start.
_NEAR_END = 3


def checked_stroke(points: ArrayLike, ndim: int) -> np.ndarray:
    stroke = np.asarray(checks.real_array("points", points))
    count = max(len(np.atleast_2d(stroke)), 1)
    return checks.finite_array("points", stroke, (count, ndim), f"rows of {ndim} positions")


def fibre_ending_near(lines: Lines, stroke: np.ndarray, diameter: float) -> int:
    """Return the line that ends nearest to the stroke's start, or else to its end."""
    for place in stroke[[0, -1]]:
        gaps = norms(lines.points[lines.ends] - place).min(axis=1)
        if gaps.min(initial=np.inf) < _NEAR_END * diameter:
            return int(gaps.argmin())
    raise ValueError(
        "No trace ends where this line starts. Start at one's end, or select it first."
    )


@dataclass(frozen=True)
class Canvas:
    """What a stroke is drawn on. Lengths are in the units of the `spacing`.

    `phases` and `labels` have the image's shape, and `sign` is −1 for dark fibres.
    """

    image: Any
    phases: Any
    labels: Any
    lines: Lines
    spacing: tuple[float, ...]
    diameter: float
    sign: float

    def drawn(self, stroke: np.ndarray) -> np.ndarray:
        """Return the points of the fibre under the stroke, with all of a trace's columns."""
        line = self._traced(stroke, None)
        if len(self.lines):
            gaps = KDTree(self.lines.points).query(line[:, : len(self.spacing)])[0]
            # The other's points are a step apart, so the nearest may lie half a step along.
            if np.mean(gaps < math.hypot(_DOUBLE_GAP, STEP / 2) * self.diameter) > _DOUBLE_SHARE:
                raise ValueError("The fibre under this line is traced already.")
        return line

    def extended(self, fibre: int, line: np.ndarray, stroke: np.ndarray) -> np.ndarray:
        """Return the trace `line`, gone on along the stroke from its end that is nearest to it."""
        ndim = len(self.spacing)
        gaps = norms(line[[-1, 0], None, :ndim] - stroke[[0, -1]])
        is_first, is_backward = np.unravel_index(gaps.argmin(), gaps.shape)
        line = line[::-1] if is_first else line
        stroke = stroke[::-1] if is_backward else stroke
        kept = max(len(line) - _REDONE, 0)
        tail = line[kept:, :ndim]
        # The stroke may begin on the trace.
        is_ahead = (stroke - tail[-1]) @ unit(tail[-1] - tail[0]) > STEP * self.diameter
        is_beyond = is_ahead & (KDTree(line[:, :ndim]).query(stroke)[0] > STEP * self.diameter)
        if not is_beyond.any():
            raise ValueError("This line does not lead past the trace's end. Draw on from there.")
        added = self._traced(np.vstack([tail, stroke[is_beyond.argmax() :]]), fibre)
        line = np.vstack([line[: kept + 1], added[1:]])
        return line[::-1] if is_first else line

    def _traced(self, stroke: np.ndarray, extended: int | None) -> np.ndarray:
        """If a fibre is `extended`, the stroke starts on it."""
        missing = 3 - len(self.spacing)
        scale = (*[1.0] * missing, *(self.diameter / size for size in self.spacing))
        box = self._box_around(stroke)
        image, phases, labels = (
            lazy.read(one, box[missing:])[(None,) * missing]
            for one in (self.image, self.phases, self.labels)
        )
        image = np.ascontiguousarray(image, np.float64)
        is_outside = (phases == OUTSIDE) | ~np.isfinite(image)
        frame = Frame(tiles.start_of(box), np.array([*[1] * missing, *self.image.shape]))
        corner = frame.first / scale
        ridges = ridges_in(self.sign * image, ~is_outside, scale)

        def inside(places: np.ndarray) -> np.ndarray:
            is_inside = (frame.room(places, scale) >= 0) & ~is_outside[ridges.voxels_at(places)]
            return _longest_run(places, is_inside, extended is not None)

        places = evenly(np.pad(stroke, ((0, 0), (missing, 0))) / self.diameter - corner)
        places = inside(snapped(inside(places), ridges, extended is not None))
        places = _without_overshoot(places, ridges, extended is not None)

        # The analysis may have missed this fibre, and the levels need to know of it.
        voxel = tuple(1 / one for one in scale)
        is_own = painted(Lines.of([places], 3), np.ones(1), voxel, phases) != 0
        phases = np.where(is_own & ~is_outside, FIBRE, phases).astype(np.uint8)
        levels = Levels(levels_of(image, phases, np.array(scale), box), scale)
        height = max(float(np.median(levels.at(places))), 1e-6)
        curve = Lines.of([np.c_[places, np.full(len(places), height)]], 4)
        curve = with_tips(curve, levels, frame)

        is_other = (phases == PORE) | (phases == PARTICLE)
        is_other |= (labels != 0) & (labels != (0 if extended is None else extended + 1))
        points = np.empty((len(places), COLUMNS))
        points[:, PLACE] = curve.places + corner
        points[:, WIDTH] = widths(levels, curve.places, curve.tangents, True)
        points[:, GREY] = image[levels.voxels_at(curve.places)]
        points[:, DEPTH] = depths_of(curve, levels, is_outside, frame)
        points[:, SIGHT] = sights(curve, levels, is_other)
        points[:, : WIDTH + 1] *= self.diameter
        return points[:, missing:]

    def _box_around(self, stroke: np.ndarray) -> tiles.Box:
        """Return the 3D box of voxels that a stroke can reach."""
        margin = _MARGIN * self.diameter
        ends = np.array([stroke.min(axis=0) - margin, stroke.max(axis=0) + margin]) / self.spacing
        extent = math.hypot(*np.multiply(self.image.shape, self.spacing))
        starts, stops = np.ceil(ends).clip(0, self.image.shape).astype(int).tolist()
        box = (*[slice(0, 1)] * (3 - len(starts)), *map(slice, starts, stops))
        count = math.prod(tiles.shape_of(box))
        if not count or np.abs(stroke).max() > 3 * extent:
            raise ValueError("This line lies outside the image. Draw it along a fibre.")
        checks.fits_in_memory(_BYTES_PER_VOXEL * count, "Snapping this line", "Draw it in parts.")
        return box


def _longest_run(places: np.ndarray, is_inside: np.ndarray, is_anchored: bool) -> np.ndarray:
    """Return the longest part that is inside, or the first if the line `is_anchored`."""
    is_inside[0] |= is_anchored
    runs = Lines.of([places], 3).runs(is_inside)
    if not len(runs):
        raise ValueError("This line lies outside the specimen or the mask. Draw it inside.")
    first, last = runs[0 if is_anchored else np.diff(runs).argmax()]
    places = places[first : last + 1]
    if norms(np.diff(places, axis=0)).sum() < _SHORTEST:
        raise ValueError(
            "This line is too short. Draw along at least two diameters of the fibre, inside the "
            "specimen."
        )
    return places


def _without_overshoot(places: np.ndarray, ridges: Levels, is_anchored: bool) -> np.ndarray:
    """Cut off what was drawn past the fibre's tips, but for one point, which becomes the tip."""
    heights = ridges.at(places)
    rows = np.flatnonzero(heights >= _LOW * np.median(heights))
    if len(rows) < 3:
        return places
    first = 0 if is_anchored else np.clip(rows[0] - 1, 0, _MOST_OVERSHOOT)
    return places[first : max(rows[-1] + 2, len(places) - _MOST_OVERSHOOT)]

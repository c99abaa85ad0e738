"""The fibres of a mat as tracks of stations, at most of which the width was measured."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.interpolation import interpolated
from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import Block, as_volume, smoothed
from .._tracing.lines import Lines, unit
from .following import (
    COLUMNS,
    FREE,
    HEIGHT,
    LEFT,
    MIDDLE,
    RIGHT,
    SEEN,
    SLOPE,
    STEP,
    TRACK,
    WAY_X,
    WAY_Y,
    WIDTH,
    X,
    Y,
    tracks_from,
)
from .modes import modes_of
from .seeds import NARROWEST, Edges, seeds_of

# The image is smoothed by this sigma. Averaging along the edges does the rest.
SIGMA = 0.6
# That averaging lowers the least slope that counts to this share.
_AVERAGED_NOISE = 0.9
# A fibre is measured over so many widths, and so many pixels more.
_SHORTEST_WIDTHS, _SHORTEST_PIXELS = 0.6, 16
# Edges that part faster than this belong to two fibres.
_MOST_TAPER = 0.05
# A bright rim is narrower than this, and its sides differ by this share of its height.
_WIDEST_RIM, _RIM_STEP = 8.0, 0.35
# Within its rim, which has this share of its width and so many pixels more, a fibre's slopes are
# less than this share of its edges'.
_RIM_SHARE, _RIM_PIXELS, _MOST_INNER_SLOPE = 0.1, 5.0, 0.4
# Tracks in the same place are the same fibre above this cosine.
_PARALLEL = 0.95
# A width is measured so many stations away from where an edge is lost, as at a crossing.
_CLEARANCE = 2
# Beyond a free end, the level has fallen to this share of the fibre's height. It is read at so many
# widths and pixels from the end.
_FREE_LEVEL, _WIDTHS_BEYOND, _PIXELS_BEYOND = 0.25, np.array([0.6, 1.0, 1.5, 2.0]), 4


@dataclass(frozen=True, eq=False)
class Tracks:
    """Stations with the columns of `following`, `step` apart, in the units of the spacing."""

    lines: Lines
    step: float

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def stations(self) -> np.ndarray:
        return self.lines.points

    @cached_property
    def is_measured(self) -> np.ndarray:
        """Whether both edges show at each station, and for some way before and behind it."""
        rows, is_pair = np.arange(len(self.stations)), self.stations[:, SEEN] == 2
        near = (self.lines.shifted(rows, k) for k in range(-_CLEARANCE, _CLEARANCE + 1))
        return np.all([is_pair[one] for one in near], axis=0)

    @property
    def measured(self) -> np.ndarray:
        return self.stations[self.is_measured]

    @property
    def normals(self) -> np.ndarray:
        """The unit vector across the fibre at each station."""
        return self.stations[:, [WAY_X, WAY_Y]] * [1, -1]

    def medians(self, values: np.ndarray) -> np.ndarray:
        """Return each track's median of a value at its measured stations."""
        return self.lines.quantiles(np.where(self.is_measured, values, np.nan), 0.5)

    @property
    def counts(self) -> np.ndarray:
        """Each track's number of measured stations."""
        return self.lines.sums(self.is_measured.astype(int))

    @property
    def modes(self) -> tuple[float, ...]:
        """The widths at which the fibres gather."""
        widths = self.medians(self.stations[:, WIDTH])
        return tuple(modes_of(widths, self.counts)) if len(self) else ()

    def chosen(self, is_kept: np.ndarray) -> "Tracks":
        return dataclasses.replace(self, lines=self.lines.chosen(is_kept))

    def runs(self, is_kept: np.ndarray) -> "Tracks":
        """Return a track for each run of the stations that are kept."""
        spans = self.lines.runs(is_kept)
        spans = spans[spans[:, 1] - spans[:, 0] > 2 * _CLEARANCE]
        return dataclasses.replace(self, lines=self.lines.parts(spans))

    def within(self, box: Box, spacing: np.ndarray) -> "Tracks":
        places = self.stations[:, [Y, X]] / spacing + 0.5 - tiles.start_of(box)
        return self.runs(((places >= 0) & (places < tiles.shape_of(box))).all(axis=1))

    @cached_property
    def even_widths(self) -> np.ndarray:
        """The widths, with those between the measured stations drawn in from them."""
        rows = np.flatnonzero(self.is_measured)
        if not len(rows):
            return self.stations[:, WIDTH]
        every, owners = np.arange(len(self.stations)), self.lines.owners
        # The gap between tracks keeps them apart.
        return np.interp(
            every + 1e7 * owners, rows + 1e7 * owners[rows], self.stations[rows, WIDTH]
        )

    def corrected(self, change: float, origin: float, unit: float) -> "Tracks":
        """Return them with wider fibres, and with grey values for the levels in their middles."""
        stations = self.stations.copy()
        stations[:, WIDTH] += change
        stations[:, MIDDLE] = origin + unit * stations[:, MIDDLE]
        return dataclasses.replace(self, lines=Lines(stations, self.lines.starts))


def tracks_in(block: Block, edges: Edges, sign: int) -> Tracks:
    """Follow the fibres of this polarity. Their levels are the block's times the sign."""
    levels = as_volume(smoothed(block.values, SIGMA) * np.float32(sign))
    table = tracks_from(levels, _AVERAGED_NOISE * edges.least, seeds_of(edges, sign))
    starts = np.flatnonzero(np.diff(table[:, TRACK], prepend=-1, append=-1))
    tracks = Tracks(Lines(table, starts if len(table) else np.zeros(1, int)), STEP)
    tracks = _fibres(tracks)
    tracks = _fibres(_single(tracks.chosen(_is_smooth_within(tracks, edges)), block.values.shape))
    stations = _evened(tracks)
    stations[:, [Y, X, WIDTH]] *= block.step
    stations[:, [Y, X]] += block.origin
    stations[:, SLOPE] /= block.step
    tracks = Tracks(Lines(stations, tracks.lines.starts), STEP * block.step)
    stations[tracks.lines.ends, FREE] = _free_ends(tracks, block, sign)
    return tracks


def joined(parts: list[Tracks], step: float) -> Tracks:
    return Tracks(sum((one.lines for one in parts), Lines.of([], COLUMNS)), step)


def _fibres(tracks: Tracks) -> Tracks:
    """Keep the tracks that are long and even, and are no bright rim of a fibre."""
    if not len(tracks):
        return tracks
    stations, lines = tracks.stations, tracks.lines
    width, left, right, height = (
        tracks.medians(stations[:, one]) for one in (WIDTH, LEFT, RIGHT, HEIGHT)
    )
    rows = np.arange(len(stations))
    before, after = (lines.shifted(rows, k * 3 * _CLEARANCE) for k in (-1, 1))
    change = (stations[after, WIDTH] - stations[before, WIDTH]) / (after - before).clip(1) / STEP
    is_long = tracks.counts * STEP > _SHORTEST_WIDTHS * width + _SHORTEST_PIXELS
    is_even = np.abs(tracks.medians(change)) < _MOST_TAPER
    is_rim = (width < _WIDEST_RIM) & (np.abs(left - right) > _RIM_STEP * height)
    return tracks.chosen(is_long & is_even & ~is_rim & (width > NARROWEST))


def _is_smooth_within(tracks: Tracks, edges: Edges) -> np.ndarray:
    """Tell the tracks that have no edges between their own, as those across two fibres do."""
    stations = tracks.stations
    reach = (stations[:, WIDTH] * (0.5 - _RIM_SHARE) - _RIM_PIXELS).clip(0)
    offsets = np.multiply.outer(np.linspace(-1, 1, 15), reach[:, None] * tracks.normals)
    steepest = running_maximum(edges.slope - edges.least, (1, 1))
    within = np.fmax.reduce(interpolated(steepest, stations[:, [Y, X]] + offsets)) * (reach > 0)
    return ~(tracks.medians(within) > _MOST_INNER_SLOPE * tracks.medians(stations[:, SLOPE]))


def _single(tracks: Tracks, shape: tuple[int, ...]) -> Tracks:
    """Cut out what runs along a larger track and within it."""
    if not len(tracks):
        return tracks
    order = np.argsort(-tracks.counts * tracks.medians(tracks.stations[:, WIDTH]), kind="stable")
    own = tracks.stations[:, [Y, X, WAY_Y, WAY_X, WIDTH]]
    is_free = _free(own, tracks.is_measured, tracks.lines.ends[order], np.zeros((*shape, 2), "f4"))
    tracks = tracks.runs(is_free)
    # A track begins and ends where both of its edges show.
    rows, lines = np.flatnonzero(tracks.is_measured), tracks.lines
    is_new = np.diff(lines.owners[rows], prepend=-1, append=-1) != 0
    spans = np.c_[rows[is_new[:-1]], rows[is_new[1:]]] if len(rows) else np.zeros((0, 2), int)
    spans = np.c_[lines.shifted(spans[:, 0], -_CLEARANCE), lines.shifted(spans[:, 1], _CLEARANCE)]
    return Tracks(lines.parts(spans), STEP)


@kernel
def _free(
    stations: np.ndarray, is_measured: np.ndarray, spans: np.ndarray, ways: np.ndarray
) -> np.ndarray:
    """Go through the tracks in order. Each leaves its direction in `ways` where it was measured."""
    is_free = np.ones(len(stations), np.bool_)
    height, width = ways.shape[:2]
    for first, last in spans:
        for row in range(first, last + 1):
            y, x, down, right, _ = stations[row]
            j, i = min(max(round(y), 0), height - 1), min(max(round(x), 0), width - 1)
            is_free[row] = abs(ways[j, i, 0] * down + ways[j, i, 1] * right) < _PARALLEL
        for row in range(first, last + 1):
            y, x, down, right, size = stations[row]
            for k in range(math.ceil(size / 0.7) * is_free[row] * is_measured[row]):
                across = 0.7 * k - size / 2
                for along in (-0.7, 0.0, 0.7):
                    j = round(y + across * right + along * down)
                    i = round(x - across * down + along * right)
                    if 0 <= j < height and 0 <= i < width:
                        ways[j, i, 0], ways[j, i, 1] = down, right
    return is_free


def _free_ends(tracks: Tracks, block: Block, sign: int) -> np.ndarray:
    """Tell for both ends of each track whether the background shows beyond it, as at a tip."""
    stations = tracks.stations
    ends = stations[tracks.lines.ends]
    distances = np.multiply.outer(_WIDTHS_BEYOND, ends[..., WIDTH]) + _PIXELS_BEYOND * block.step
    outward = ends[..., [WAY_Y, WAY_X]] * [[-1], [1]]
    points = (ends[..., [Y, X]] + distances[..., None] * outward - block.origin) / block.step
    is_inside = ((points >= 0) & (points < block.values.shape)).all(axis=(0, -1))
    beyond = (sign * interpolated(block.values, points)).max(axis=0)
    beside = tracks.medians(stations[:, [LEFT, RIGHT]].min(axis=1))[:, None]
    height = tracks.medians(stations[:, MIDDLE])[:, None] - beside
    return is_inside & (np.abs(beyond - beside) < _FREE_LEVEL * height)


def _evened(tracks: Tracks) -> np.ndarray:
    """Return the stations with smooth directions, which lag less than those of the walk."""
    stations, lines = tracks.stations.copy(), tracks.lines
    for line in Lines(stations, lines.starts).split():
        line[:, [WAY_Y, WAY_X]] = unit(
            ndimage.gaussian_filter1d(np.gradient(line[:, [Y, X]], axis=0), 3, 0, mode="nearest")
        )
    return stations

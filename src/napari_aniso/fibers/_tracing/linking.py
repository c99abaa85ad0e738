"""Joining the pieces of a fibre across gaps and crossings. Lengths are in diameters."""

from collections.abc import Callable

import numpy as np
from scipy import spatial

from .kernels import STEP
from .lines import Lines, unit

_FARTHEST = 9.0
# A fibre's tip is unreliable, so its course is taken this many points before.
_SETBACK, _STRIDE = 2, 5
# What two pieces of one fibre may differ by: in their axes' places, and in radians.
_OFFSET, _TURN = 0.25, 0.13
# The length of bare matrix that a join may cross.
_BARE = 0.6


def linked(pieces: Lines, level_at: Callable[[np.ndarray], np.ndarray], suppleness: float) -> Lines:
    """The points of `pieces` have the fibre's height as a fourth value."""
    ends, inward = pieces.ends.ravel(), np.tile([1, -1], len(pieces))
    first, second = _candidates(pieces, ends, inward, level_at, suppleness**0.5).T
    partners, groups = np.full(len(ends), -1), list(range(len(pieces)))

    def group_of(piece: int) -> int:
        while groups[piece] != piece:
            groups[piece] = piece = groups[groups[piece]]
        return piece

    for a, b in zip(first.tolist(), second.tolist(), strict=True):
        if partners[a] < 0 and partners[b] < 0 and group_of(a // 2) != group_of(b // 2):
            partners[a], partners[b], groups[group_of(a // 2)] = b, a, group_of(b // 2)
    parts, lines, is_done = pieces.split(), [], np.zeros(len(pieces), bool)
    for end in np.flatnonzero(partners < 0).tolist():
        chain: list[np.ndarray] = []
        while end >= 0 and not is_done[end // 2]:
            is_done[end // 2], part = True, parts[end // 2][:: -1 if end % 2 else 1]
            setback = min(_SETBACK, (len(part) - 1) // 2)
            part = part[setback * bool(chain) : len(part) - setback * (partners[end ^ 1] >= 0)]
            chain += [bridge(chain[-1][-1], part[0], STEP), part] if chain else [part]
            end = partners[end ^ 1]
        lines += [np.concatenate(chain)] if chain else []
    return Lines.of(lines, pieces.points.shape[1])


def bridge(start: np.ndarray, stop: np.ndarray, step: float, ndim: int = 3) -> np.ndarray:
    """Return the points between two."""
    count = max(round(float(np.linalg.norm((stop - start)[:ndim])) / step), 1)
    return np.linspace(start, stop, count + 1)[1:-1]


def _candidates(
    pieces: Lines, ends: np.ndarray, inward: np.ndarray, level_at: Callable, slack: float
) -> np.ndarray:
    """Return the pairs of ends that fit one smooth curve, the best first."""
    points, sizes = pieces.points[:, :3], np.diff(pieces.starts).repeat(2)
    anchors = pieces.shifted(ends, inward * np.minimum(_SETBACK, (sizes - 1) // 2))
    stride = ((sizes - 1 - abs(anchors - ends)) // 2).clip(1, _STRIDE)
    near, middle, far = (points[pieces.shifted(anchors, k * stride * inward)] for k in range(3))
    outer, inner = unit(near - middle), unit(middle - far)
    # A short piece says little about its curvature and its direction.
    bends = (outer - inner) / (stride * STEP)[:, None] * (stride >= _STRIDE)[:, None]
    ways = unit(outer + bends * (stride * STEP / 2)[:, None])
    doubt = 1 + 2 * (1 - stride / _STRIDE)

    pairs = spatial.KDTree(near).query_pairs(_FARTHEST, output_type="ndarray")
    a, b = pairs[np.einsum("ij,ij->i", ways[pairs[:, 0]], ways[pairs[:, 1]]) < -0.6].T
    chord, mean = near[b] - near[a], unit(ways[a] - ways[b])
    distance = np.einsum("ij,ij->i", chord, mean)
    # On an arc, the chord runs along the mean of the directions at its ends.
    offset = np.linalg.norm(chord - distance[:, None] * mean, axis=1)
    turn = np.linalg.norm(ways[a] + ways[b] + (bends[a] + bends[b]) / 2 * distance[:, None], axis=1)
    unsure = (doubt[a] + doubt[b]) / 2 * slack
    misfit = np.hypot(
        offset / (_OFFSET * slack**0.5 + 0.03 * unsure * abs(distance)),
        turn / (unsure * (_TURN + 0.025 * abs(distance))),
    )
    fits = (misfit < 1) & (distance > 0) & (a // 2 != b // 2)
    a, b, chord, distance, misfit = (one[fits] for one in (a, b, chord, distance, misfit))
    shares = np.linspace(0, 1, 25)[:, None, None]
    sag = shares * (1 - shares) * (ways[a] + ways[b]) * distance[:, None] / 2
    height = np.minimum(pieces.points[anchors[a], 3], pieces.points[anchors[b], 3])
    bare = (1 - 2 * level_at(near[a] + shares * chord + sag) / height).clip(0, 1).mean(0) * distance
    order = np.argsort(misfit + bare + 0.05 * distance + 0.2 * (doubt[a] + doubt[b]), kind="stable")
    return np.c_[a, b][order[bare[order] < _BARE]]

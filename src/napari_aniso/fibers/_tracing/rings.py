"""Fibres that close on themselves. Lengths are in diameters.

A finished ring ends with its first point. Fitting moves the two apart, and chunks let them overlap.
"""

import numpy as np

from .lines import Lines

# The ends of a fitted ring lie this near each other, and their directions have this cosine or more.
_CLOSED, _SMOOTH = 0.6, 0.8
# A line has come back on itself if it does so within this distance, for this many points.
_RETURNED, _RETURN_POINTS = 0.8, 6


def are_closed(lines: Lines) -> np.ndarray:
    """Return whether each line ends with its first point."""
    first, last = lines.ends.T
    return (lines.points[first, :3] == lines.points[last, :3]).all(axis=1)


def with_ends_met(tipped: Lines, fitted: Lines) -> Lines:
    """Return the `tipped` lines, but closed where the ends of the `fitted` ones meet smoothly."""
    first, last = fitted.ends.T
    gaps = np.linalg.norm(fitted.points[last, :3] - fitted.points[first, :3], axis=1)
    is_smooth = (fitted.tangents[first] * fitted.tangents[last]).sum(axis=1) > _SMOOTH
    first, last = fitted.ends[is_smooth & (gaps < _CLOSED)].T
    points = tipped.points.copy()
    points[first] = points[last] = (fitted.points[first] + fitted.points[last]) / 2
    return Lines(points, tipped.starts)


def without_overlap(line: np.ndarray) -> np.ndarray:
    """Return a line that runs on over its own start as a ring, and any other as it is."""
    places = line[:, :3]
    rows = np.arange(_RETURN_POINTS, len(line) - _RETURN_POINTS)
    if not len(rows):
        return line
    # The start and a point a little further on must both come again.
    gaps = [np.linalg.norm(places[rows + k] - places[k], axis=1) for k in (0, _RETURN_POINTS)]
    gap = np.maximum(*gaps)
    if gap.min() > _RETURNED:
        return line
    row = rows[np.argmax(gap <= _RETURNED)]
    return np.vstack([line[: row + 1], line[:1]])

"""One set of lines from those of overlapping chunks. Lengths are in diameters."""

from typing import NamedTuple

import numpy as np
from scipy import spatial

from .box import COLUMNS
from .lines import Lines
from .rings import are_closed, without_overlap

# A chunk is traced with this margin, and trusted in its inner part. In 2D, which fibre takes a
# crossing depends on others far away.
MARGIN, _TRUSTED = {2: 50.0, 3: 8.0}, 5.0
_SAME = 0.4


class Piece(NamedTuple):
    points: np.ndarray
    # Whether its first and its last point lie beyond its chunk, where another one knows better.
    is_open: tuple[bool, bool]


def pieces_in(lines: Lines, low: np.ndarray, high: np.ndarray) -> list[Piece]:
    """Return the trusted parts of the lines that meet the chunk from `low` to `high`."""
    pieces = []
    for line, is_ring in zip(lines.split(), are_closed(lines), strict=True):
        beyond = np.maximum(low - line[:, :3], line[:, :3] - high).max(axis=1)
        if is_ring:
            if beyond.max() < _TRUSTED:
                pieces += [Piece(line, (False, False))] * bool(beyond.min() < _SAME)
                continue
            # A ring starts anywhere, and must not be parted there.
            line, beyond = (np.roll(one[:-1], -beyond.argmax(), axis=0) for one in (line, beyond))
        for run in np.split(np.arange(len(line)), np.flatnonzero(np.diff(beyond < _TRUSTED)) + 1):
            if len(run) > 2 and beyond[run].min() < _SAME:
                pieces.append(Piece(line[run], (beyond[run[0]] > 0, beyond[run[-1]] > 0)))
    return pieces


def stitched(pieces: list[Piece]) -> Lines:
    """Continue each piece with those that coincide with its open ends, the longest first."""
    pieces = sorted(pieces, key=lambda one: -len(one.points))
    every = Lines.of([one.points for one in pieces], COLUMNS)
    tree = spatial.KDTree(every.points[:, :3])
    lines = []
    is_covered = np.zeros(len(every.points), bool)
    for number, piece in enumerate(pieces):
        if is_covered[every.starts[number] : every.starts[number + 1]].mean() > 0.5:
            continue
        line = piece.points
        used = {number}
        for is_open in piece.is_open:
            line = line[::-1]
            while is_open and (found := _continuation(line, pieces, every, tree, used)):
                line, is_open = found
        lines.append(line := without_overlap(line) if any(piece.is_open) else line)
        for near in tree.query_ball_point(line[:, :3], _SAME):
            is_covered[near] = True
    return Lines.of(lines, COLUMNS)


def _continuation(
    line: np.ndarray, pieces: list[Piece], every: Lines, tree: spatial.KDTree, used: set[int]
) -> tuple[np.ndarray, bool] | None:
    """Return the line with the piece that takes it furthest, and whether its new end is open."""
    joint, before = max(len(line) - 4, 1), max(len(line) - 7, 0)
    way = line[joint, :3] - line[before, :3]
    best = None
    rows = tree.query_ball_point(line[joint, :3], _SAME)
    for number in sorted(set(every.owners[rows].tolist()) - used):
        points, is_open = pieces[number]
        place = int(np.linalg.norm(points[:, :3] - line[joint, :3], axis=1).argmin())
        step = points[min(place + 2, len(points) - 1), :3] - points[max(place - 2, 0), :3]
        cosine = step @ way / max(float(np.linalg.norm(step) * np.linalg.norm(way)), 1e-30)
        rest = points[place:] if cosine > 0 else points[place::-1]
        if abs(cosine) > 0.9 and len(rest) > (len(line) - joint if best is None else len(best[0])):
            best = rest, is_open[bool(cosine > 0)], number
    if best is None:
        return None
    used.add(best[2])
    return np.concatenate([line[:joint], best[0]]), best[1]

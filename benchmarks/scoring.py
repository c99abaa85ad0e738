"""Scoring traced fibres against true ones."""

from typing import NamedTuple

import numpy as np
from scipy import spatial


class Score(NamedTuple):
    """The errors are medians over the matched fibres, as shares."""

    f1: float
    length_error: float
    diameter_error: float
    traced: int
    true: int


def resampled(line: np.ndarray, step: float) -> np.ndarray:
    places = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    wanted = np.arange(step / 2, places[-1], step)
    return np.stack([np.interp(wanted, places, one) for one in line.T], axis=-1)


def _visible(lines, extent: np.ndarray, diameter: float) -> tuple[list, list, list]:
    """Return the pieces inside the image, whether each counts, and the line that it is of."""
    pieces, counts, owners = [], [], []
    for number, line in enumerate(lines):
        points = resampled(line, diameter / 8)
        depth = np.minimum(points + 0.5, extent - 0.5 - points).min(axis=1)
        for run in np.split(np.arange(len(points)), np.flatnonzero(np.diff(depth > 0)) + 1):
            if len(run) and depth[run[0]] > 0:
                pieces.append(points[run])
                # It is at least four diameters long, and does not graze a face.
                counts.append(len(run) >= 32 and (depth[run] < diameter / 2).mean() < 0.3)
                owners.append(number)
    return pieces, counts, owners


def _shares(first: list, second: list, radius: float) -> dict[tuple[int, int], float]:
    """Return the share of each of `first` that lies within `radius` of each of `second`."""
    owners = np.repeat(np.arange(len(second)), list(map(len, second)))
    tree, shares = spatial.KDTree(np.concatenate(second)), {}
    for number, piece in enumerate(first):
        hits = [
            owner
            for near in tree.query_ball_point(piece, radius)
            for owner in set(owners[near].tolist())
        ]
        for other, count in zip(*np.unique(hits, return_counts=True), strict=True):
            shares[number, int(other)] = count / len(piece)
    return shares


def score(lines, truth, shape, diameter: float, diameters=None) -> Score:
    """Two fibres match, one to one, if 80 % of each lies within one radius of the other."""
    traced, counts, owners = _visible(lines, np.array(shape), diameter)
    true, true_counts, _ = _visible(truth, np.array(shape), diameter)
    if not traced:
        return Score(0.0, np.nan, np.nan, 0, sum(true_counts))
    there, back = _shares(traced, true, diameter / 2), _shares(true, traced, diameter / 2)
    fits = {(a, b): min(share, back.get((b, a), 0)) for (a, b), share in there.items()}
    matches: dict[int, int] = {}
    for a, b in sorted((pair for pair in fits if fits[pair] >= 0.8), key=fits.get, reverse=True):
        if a not in matches and b not in matches.values():
            matches[a] = b
    pairs = [(a, b) for a, b in matches.items() if true_counts[b]]
    # A trace of a piece that does not count is neither right nor wrong.
    excused = {a for (a, b), share in there.items() if share >= 0.8 and not true_counts[b]}
    wrong = [a for a, one in enumerate(counts) if one and a not in matches and a not in excused]
    lengths = [abs(len(traced[a]) / len(true[b]) - 1) for a, b in pairs]
    sizes = [
        np.nan if diameters is None else abs(diameters[owners[a]] / diameter - 1) for a, _ in pairs
    ]
    total = len(pairs) + len(wrong)
    errors = (float(np.median(one)) if pairs else np.nan for one in (lengths, sizes))
    return Score(2 * len(pairs) / (total + sum(true_counts)), *errors, total, sum(true_counts))

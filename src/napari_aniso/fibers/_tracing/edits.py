"""Changes that a user makes to traces. A point's first columns are its place."""

import math

import numpy as np

from ..._core.execution.cautions import Caution
from .following import STEP
from .lines import Lines

EDITED = Caution(
    "Some fibres were edited by hand, which the recipe does not repeat.", "edited_by_hand", []
)


def replaced(lines: Lines, removed: set[int], added: list[np.ndarray]) -> Lines:
    """Return the lines without those whose indices are `removed`, and with the `added` last."""
    kept = [one for k, one in enumerate(lines.split()) if k not in removed]
    return Lines.of(kept + added, lines.points.shape[1])


def parted(line: np.ndarray, place: np.ndarray) -> list[np.ndarray]:
    """Return the line's two parts, which share its point that is nearest to the `place`."""
    row = int(np.linalg.norm(line[:, : len(place)] - place, axis=1).argmin())
    if not 1 < row < len(line) - 2:
        raise ValueError("That point is at the fibre's end. Split it further in.")
    return [line[: row + 1], line[row:]]


def joined(first: np.ndarray, second: np.ndarray, diameter: float, ndim: int) -> np.ndarray:
    """Return one line, which runs straight between the nearest ends of two."""
    pairs = [(first[::a], second[::b]) for a in (1, -1) for b in (1, -1)]
    gaps = [math.dist(head[-1, :ndim], tail[0, :ndim]) for head, tail in pairs]
    head, tail = pairs[np.argmin(gaps)]
    count = max(round(min(gaps) / (STEP * diameter)), 1)
    return np.concatenate([head, np.linspace(head[-1], tail[0], count + 1)[1:-1], tail])


def rescaled(lines: Lines, factor: float, ndim: int) -> Lines:
    """Return the lines with their places and widths `factor` times as large."""
    points = lines.points.copy()
    points[:, : ndim + 1] *= factor
    return Lines(points, lines.starts)


def with_deleted(
    lines: Lines, is_cut: np.ndarray, deleted: Lines | None, kept_share: float
) -> tuple[Lines, np.ndarray]:
    """Return the lines and the `deleted` cut ones, and how much each counts in average lengths.

    The border's correction needs the cut traces in the same share as the others were kept.
    """
    weights = np.ones(len(lines))
    if deleted is None or not len(deleted):
        return lines, weights
    cut, gone = is_cut.sum(), len(deleted)
    weight = max(kept_share * (cut + gone) - cut, 0) / gone
    return lines + deleted, np.r_[weights, np.full(gone, weight)]

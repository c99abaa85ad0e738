"""Line segments that show a field's directions, or the tensors of a grid."""

import math

import numpy as np

from ..fibers import Measurements
from ..orientation import OrientationField
from ._colours import direction_colours

# Drawing more than this takes napari seconds.
_MOST_CELLS = 60_000
_MOST_GLYPHS = 50_000
_LEAST_BRIGHTNESS = 0.5
_PAST_LAST_CENTRE = 0.25


def segments(
    field: OrientationField, fibres: np.ndarray, brightness: np.ndarray, diameter: float
) -> np.ndarray:
    """(start, extent) pairs in array indices.

    Each cell of a grid that is bright somewhere gives one, moved to the ridge of `fibres`.
    """
    shape, axes, spacing = brightness.shape, list(field.axes), np.array(field.spacing)
    side, cell = 2 * diameter, np.ones(len(shape), int)
    while True:
        cell[axes] = np.minimum(np.ceil(side / spacing), np.take(shape, axes))
        counts = np.array(shape) // cell
        if math.prod(counts.tolist()) <= _MOST_CELLS or (counts[axes] == 1).all():
            break
        side *= 1.2
    split = brightness[tuple(map(slice, counts * cell))].reshape(np.c_[counts, cell].ravel())
    cells = split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2)).reshape(*counts, -1)
    lit = cells.max(axis=-1) >= _LEAST_BRIGHTNESS
    places = np.argwhere(lit) * cell + np.transpose(np.unravel_index(cells.argmax(-1)[lit], cell))
    places = _uphill(fibres, places, axes, math.ceil(diameter / 2 / spacing.min()))
    places = places[np.isfinite(field.vectors[tuple(places.T)][:, 0])]
    vectors = field.vectors[tuple(places.T)]
    extents = np.zeros(places.shape)
    extents[:, axes] = side * vectors / spacing
    behind, ahead = (_share_inside(places, sign * extents / 2, shape) for sign in (-1, 1))
    return np.stack([places - behind * extents / 2, (behind + ahead) * extents / 2], axis=1)


def _share_inside(starts: np.ndarray, extents: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A segment that left the image would lengthen napari's sliders."""
    room = np.where(extents > 0, np.array(shape) - 1 - starts, starts) + _PAST_LAST_CENTRE
    return (room / np.abs(extents).clip(1e-9)).min(axis=1, keepdims=True, initial=1)


def _uphill(values: np.ndarray, places: np.ndarray, axes: list[int], steps: int) -> np.ndarray:
    moves = np.eye(values.ndim, dtype=int)[axes]
    moves = np.vstack([0 * moves[0], moves, -moves])[:, None]
    for _ in range(steps):
        near = (places + moves).clip(0, np.array(values.shape) - 1)
        heights = np.nan_to_num(values[tuple(np.moveaxis(near, -1, 0))], nan=-np.inf)
        places = near[heights.argmax(axis=0), np.arange(len(places))]
    return np.unique(places, axis=0)


def tensor_glyphs(grid: Measurements) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each cell's principal axes as (start, extent) pairs, their colours, and a width.

    All are in array indices. An axis is as long as its eigenvalue is large.
    """
    axes, count = list(grid.axes), np.count_nonzero(grid.count)
    if grid.kind != "grid":
        raise ValueError("Glyphs show the cells of a grid. Measure one first.")
    if count * len(axes) > _MOST_GLYPHS:
        raise ValueError(f"{count} cells are too many to draw. Use larger ones.")
    steps = np.ones(len(grid.shape))
    steps[axes] = grid.spacing
    known = np.isfinite(grid.eigenvalues[..., 0])
    places = [(grid.centres(axis) - grid.edges[axis][0]) / steps[axis] - 0.5 for axis in grid.edges]
    centres = np.stack(np.meshgrid(*places, indexing="ij"), -1)[known]
    side = min(np.diff(grid.edges[axis])[0] for axis in axes)
    extents = np.zeros((len(centres), len(axes), len(steps)))
    principal = (grid.eigenvalues[..., None] * grid.principal_axes)[known]
    extents[..., axes] = 0.9 * side * principal / steps[axes]
    data = np.stack([centres[:, None] - extents / 2, extents], axis=2).reshape(-1, 2, len(steps))
    colours = direction_colours(grid.principal_axes[known].reshape(-1, len(axes)))
    return data, colours, side / 12 / steps[-1]

"""A thinned-out set of line segments that shows a field's directions."""

import math

import numpy as np

from ..orientation import OrientationField

# Drawing more than this takes napari seconds.
_MOST_CELLS = 60_000
_LEAST_BRIGHTNESS = 0.5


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
    return np.stack([places - extents / 2, extents], axis=1)


def _uphill(values: np.ndarray, places: np.ndarray, axes: list[int], steps: int) -> np.ndarray:
    moves = np.eye(values.ndim, dtype=int)[axes]
    moves = np.vstack([0 * moves[0], moves, -moves])[:, None]
    for _ in range(steps):
        near = (places + moves).clip(0, np.array(values.shape) - 1)
        heights = np.nan_to_num(values[tuple(np.moveaxis(near, -1, 0))], nan=-np.inf)
        places = near[heights.argmax(axis=0), np.arange(len(places))]
    return np.unique(places, axis=0)

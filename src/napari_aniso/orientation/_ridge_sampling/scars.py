"""Faults of a scan that lie exactly along its rows or columns.

They come after the optics, and so have sharper edges than anything that the optics have shown.
"""

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from .blocks import noise_sd

# An edge is judged over so many pixels along it, and a scar is at least twice as long.
_RUN = 9
# The steps before and after a sharp edge are less than this share of its own.
_SHARPNESS = 0.2


def scars_in(values: np.ndarray) -> list[Box]:
    """Return a box around each long, sharp edge, unless the image's other edges are sharp too."""
    noise = noise_sd(values)
    # A drawing has neither noise nor optics.
    if min(values.shape) < 4 * _RUN or not noise or (np.diff(values) == 0).mean() > 0.5:
        return []
    rows, columns = (_edges(one, noise) for one in (values, values.T))
    boxes = rows[0] + [box[::-1] for box in columns[0]]
    scarred, strong = np.add(rows[1], columns[1])
    if not boxes or strong < 2 * scarred:
        return []
    rest = values.copy()
    for box in boxes:
        rest[tiles.overlap(box, tiles.whole(rest.shape))] = np.nan
    # An oblique edge is sharp only from pixel to pixel, where the noise is greater.
    sharp = (_steep(np.diff(one, axis=0), 3 * noise)[1].sum() for one in (rest, rest.T))
    return boxes if sum(sharp) < scarred else []


def _steep(steps: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps between rows that are the steepest of an edge, and those that are sharp."""
    own, signs = np.abs(steps[1:-1]), np.sign(steps[1:-1])
    beside = np.maximum(steps[:-2] * signs, steps[2:] * signs)
    is_strong = (own > 3 * noise) & (own > beside)
    return is_strong, is_strong & (beside < _SHARPNESS * own)


def _edges(values: np.ndarray, noise: float) -> tuple[list[Box], list[int]]:
    """Return the boxes along the rows, and count the pixels of their edges, and of all edges."""
    steps = ndimage.uniform_filter1d(np.nan_to_num(np.diff(values, axis=0)), _RUN, axis=1)
    is_strong, is_sharp = _steep(steps, noise)
    is_long = ndimage.uniform_filter1d(is_sharp.astype(np.float32), 2 * _RUN + 1, axis=1) > 0.7
    runs = ndimage.find_objects(ndimage.label(is_long, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])[0])
    boxes = [tiles.grown((slice(y.start + 1, y.stop + 2), x), (1, _RUN)) for y, x in runs]
    scarred = sum(is_sharp[y, max(x.start - _RUN, 0) : x.stop + _RUN].sum() for y, x in runs)
    return boxes, [scarred, is_strong.sum()]

"""An image on another image's grid."""

import itertools
from typing import Any

import numpy as np
from scipy import ndimage

from ..execution import lazy, tiles
from ..execution.tiles import Box


class Resampled:
    """The nearest voxels of `source` on a grid of `shape`, computed for the box that is read.

    The affine `matrix` takes an index of the grid to one of `source`. Beyond that, values are 0.
    """

    def __init__(self, source: Any, matrix: np.ndarray, shape: tuple[int, ...]) -> None:
        self._source, self._linear, self._offset = source, matrix[:-1, :-1], matrix[:-1, -1]
        self.shape, self.ndim, self.dtype = shape, len(shape), np.dtype(source.dtype)

    def footprint(self, box: Box) -> Box:
        """Return the part of the source that `box` needs."""
        corners = np.array(list(itertools.product(*((one.start, one.stop - 1) for one in box))))
        places = corners @ self._linear.T + self._offset + 0.5
        low, high = (
            np.floor(ends).astype(int).clip(0, self._source.shape).tolist()
            for ends in (places.min(axis=0), places.max(axis=0) + 1)
        )
        return tuple(map(slice, low, high))

    def __getitem__(self, index: Box) -> np.ndarray:
        spans = [part.indices(size) for part, size in zip(index, self.shape, strict=True)]
        box = tuple(slice(start, stop) for start, stop, _ in spans)
        needed, values = self.footprint(box), np.zeros(tiles.shape_of(box), self.dtype)
        if values.size and min(tiles.shape_of(needed)) > 0:
            starts = [[part.start for part in one] for one in (box, needed)]
            padded = np.zeros((self.ndim, self.ndim))
            padded[-len(needed) :] = self._linear
            offset = np.zeros(self.ndim)
            offset[-len(needed) :] = self._linear @ starts[0] + self._offset - starts[1]
            part = lazy.read(self._source, needed)[(None,) * (self.ndim - len(needed))]
            ndimage.affine_transform(part, padded, offset, None, values, 0, "grid-constant")
        return values[tuple(slice(None, None, step) for *_, step in spans)]

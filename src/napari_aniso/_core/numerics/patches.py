"""Parts of an image that count as 0 beyond their box."""

from dataclasses import dataclass

import numpy as np

from ..execution import tiles
from ..execution.tiles import Box, Worker
from .borders import Window
from .chains import Chain, allocate


@dataclass(frozen=True)
class Patch:
    """`values`, which have contiguous rows, and where they lie in the image."""

    values: np.ndarray
    box: Box

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.values[tiles.relative(box, self.box)]

    def padded(self, box: Box, worker: Worker, name: str, mode: str = "constant") -> np.ndarray:
        """A copy of `box` that a chain can filter."""
        window = Window(tiles.relative(box, self.box), self.values.shape, mode)
        tile = allocate(worker, name, window.shape, self.values.dtype)
        return window.extend(window.crop(self.values), 0, tile)

    def filtered(self, chain: Chain, box: Box, worker: Worker, name: str) -> np.ndarray:
        return chain.apply(self.padded(tiles.grown(box, chain.reach), worker, name))

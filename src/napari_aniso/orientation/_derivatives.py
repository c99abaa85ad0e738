"""The smoothed derivatives from which the structure tensor and the Hessian are made."""

import numpy as np

from .._core.execution import tiles
from .._core.execution.tiles import Box, Worker
from .._core.numerics import taps
from .._core.numerics.chains import Chain, Pass
from .._core.numerics.patches import Patch
from ._estimate import voxels_in
from ._signal import Signal

_TRUNCATE_SIGMA = 4.0
# Central differences of eighth order, which turn a wave of period 6 by less than 0.05°.
HALF = 4
_DIFFERENCE = taps.central_difference(HALF)
SMALLEST = np.float32(1e-30)


class Derivatives:
    """Derivatives of the smoothed image, per finest voxel so that they stay near 1."""

    takes_tiles, steps = True, 2

    def __init__(self, diameter: float, sigma: float, spacing: np.ndarray) -> None:
        self._unit, self._ndim = spacing.min(), len(spacing)
        smoothing = Chain.isotropic(sigma, spacing, _TRUNCATE_SIGMA)
        self._smoothing = smoothing.reaching([HALF] * self._ndim)
        self._differences = [
            Chain([Pass(tuple(step), _DIFFERENCE * self._unit / size)], self._ndim)
            for step, size in zip(np.eye(self._ndim, dtype=int).tolist(), spacing, strict=True)
        ]
        self.flat_radius = voxels_in(max(diameter, 2 * sigma), spacing)

    def _derivative(self, patch: Patch, axis: int, box: Box, worker: Worker, name: str) -> Patch:
        chain = self._differences[axis]
        return Patch(chain.apply_to_copy(patch[tiles.grown(box, chain.reach)], worker, name), box)

    def _smoothed(self, signal: Signal, box: Box) -> tuple[Patch, Patch]:
        """The smoothed image as far as its derivatives in `box` look, and its weight."""
        region = tiles.grown(box, [HALF] * self._ndim)
        mean, weight = signal.local_mean(self._smoothing, region, "smoothed")
        return Patch(mean, region), Patch(weight, region)

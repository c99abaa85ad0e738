"""A tile of the image as the estimators see it: float32 near 0, whatever the input was."""

import math

import numpy as np

from .._core import tiles
from .._core.chains import Chain
from .._core.frames import Frame
from .._core.jit import kernel
from .._core.patches import Patch
from .._core.rows import Rows, rows, shape3
from .._core.tiles import Box, Worker

# An offset of this many times the range is taken out.
_LARGE_OFFSET = 16
# Differences below this share of the values are float32 rounding.
ROUNDING = 1e-6


class Signal:
    """The image in `box` as (image − centre) / scale, and 0 where it does not count.

    The scale is a power of two, and the centre is 0 unless the offset dwarfs the range. Tiles then
    agree to the last bit, and no near tie between two directions falls differently in them.
    """

    def __init__(self, frame: Frame, box: Box, worker: Worker) -> None:
        self.worker = worker
        self.box = box = tiles.overlap(box, tiles.whole(frame.image.shape))
        crop = frame.image[box]
        shifted = worker.buffer("shifted", crop.shape, np.result_type(crop, np.float32))
        shifted[...], self.valid = crop, frame.validity(box)
        known = True if self.valid.all() else self.valid
        low, high = (
            float(shifted.min(where=known, initial=np.inf)),
            float(shifted.max(where=known, initial=-np.inf)),
        )
        self.centre = low if abs(low) / _LARGE_OFFSET > high - low >= 0 else 0.0
        if self.centre:
            shifted -= self.centre
        if known is not True:
            np.copyto(shifted, 0, where=~self.valid)
        largest = max(high - self.centre, self.centre - low, 0)
        exponent = max(np.finfo(shifted.dtype).minexp, math.frexp(largest)[1] - 2)
        self.scale = math.ldexp(1, exponent)
        values = worker.buffer("signal", crop.shape)
        self.values = Patch(np.multiply(shifted, math.ldexp(1, -exponent), out=values), box)

    def is_valid(self, box: Box) -> np.ndarray:
        return self.valid[tiles.relative(box, self.box)]

    def local_mean(self, chain: Chain, box: Box, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the data that counts under the kernel, and the weight that it has there.

        The chain's passes must lie along the axes.
        """
        mean = self.values.filtered(chain, box, self.worker, name)
        weight = self._weight(chain, box)
        _normalise(rows(mean, True), rows(weight, True), shape3(mean))
        return mean, weight

    def _weight(self, chain: Chain, box: Box) -> np.ndarray:
        known = self.worker.buffer("shifted", self.valid.shape)
        known[...] = self.valid
        return Patch(known, self.box).filtered(chain, box, self.worker, "weight")

    def varies(self, box: Box, radius: np.ndarray) -> np.ndarray:
        """Where a voxel counts, and the image is not flat within `radius` voxels of it."""
        region = tiles.overlap(tiles.grown(box, radius + 1), self.box)
        values, valid = self.values[region], self.is_valid(region)
        changes = self.worker.buffer("shifted", values.shape)
        longest = _mark_changes(rows(values), rows(valid), rows(changes, True), shape3(values))
        if longest <= min(radius[-1], values.shape[-1] - 1):
            return self.is_valid(box)
        window = Chain.separable([np.ones(2 * size + 1) for size in radius])
        return self.is_valid(box) & (
            Patch(changes, region).filtered(window, box, self.worker, "weight") > 0
        )


@kernel
def _normalise(mean: Rows, weight: Rows, shape: tuple[int, int, int]) -> None:
    for z in range(shape[0]):
        for y in range(shape[1]):
            sums = mean[0][z * mean[1] + y * mean[2] :]
            weights = weight[0][z * weight[1] + y * weight[2] :]
            for x in range(shape[2]):
                sums[x] /= max(weights[x], np.float32(1e-30))


@kernel
def _mark_changes(values: Rows, valid: Rows, out: Rows, shape: tuple[int, int, int]) -> int:
    """Mark voxels that differ from the next along some axis. Returns a row's most unmarked."""
    depth, height, width = shape
    most = 0
    for z in range(depth):
        for y in range(height):
            here, known = z * values[1] + y * values[2], z * valid[1] + y * valid[2]
            marks = out[0][z * out[1] + y * out[2] :]
            for x in range(width):
                marks[x] = 0
            for axis in range(3):
                if (axis == 0 and z + 1 == depth) or (axis == 1 and y + 1 == height):
                    continue
                a, b = values[0][here:], values[0][here + (values[1], values[2], 1)[axis] :]
                p, q = valid[0][known:], valid[0][known + (valid[1], valid[2], 1)[axis] :]
                for x in range(width - (axis == 2)):
                    differs = abs(a[x] - b[x]) > np.float32(ROUNDING) * abs(a[x])
                    marks[x] = max(marks[x], np.float32(differs & p[x] & q[x]))
            unmarked = np.int32(0)
            for x in range(width):
                unmarked = np.int32(unmarked + np.int32(marks[x] == 0))
            most = max(most, int(unmarked))
    return most

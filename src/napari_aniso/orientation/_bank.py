"""A bank of needle-shaped Gaussians, and the direction among them that responds most."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._core import directions
from .._core.compiled.jit import kernel
from .._core.compiled.rows import Rows, Shape, row, rows, shape3
from .._core.compiled.simd import LANES, maximum, read, write
from .._core.execution import tiles
from .._core.execution.tiles import Box
from .._core.numerics.chains import Chain, allocate
from .._core.numerics.patches import Patch
from ..filters._internal import Method, is_recursive, kernel_for
from ._circle import Circle
from ._estimate import Estimate, voxels_in
from ._signal import ROUNDING, Signal
from ._sphere import Sphere

_TRUNCATE_PUBLISHED, _TRUNCATE_POOLED = 4.0, 3.0
_TRUNCATE_WINDOWS = 2.5
# A fibre's squared peak over its mean square, which puts unpooled scores on the pooled scale.
_CREST = 2.5
# The scale of the local mean in 2D and 3D, in diameters. A wider one lets a neighbouring fibre
# count as detail, and a narrower one takes away the fibre itself.
_MEAN_SCALE = {2: 0.6, 3: 0.45}


@dataclass(frozen=True)
class Settings:
    diameter: float
    sigma_along: float
    sigma_across: float
    step: float
    refine: bool
    pooling: float
    polarity: int
    method: Method
    spacing: tuple[float, ...]
    # The variance along each axis, in voxels, by which the image is smooth already.
    smoothed: tuple[float, ...]


class Bank:
    name = "maximal_response"

    def __init__(self, settings: Settings) -> None:
        self._settings, spacing = settings, np.array(settings.spacing)
        self._grid = (Circle if len(spacing) == 2 else Sphere)(settings.step)
        truncate = _TRUNCATE_POOLED if settings.pooling else _TRUNCATE_PUBLISHED
        self._kernels = [
            kernel_for(
                directions.covariance(settings.sigma_along, settings.sigma_across, vector)
                / np.outer(spacing, spacing)
                - np.diag(settings.smoothed),
                settings.method,
                truncate,
            )
            for vector in self._grid.vectors
        ]
        reaches = np.array([one.reach for one in self._kernels])
        self._longest = reaches.max(axis=0)
        self._pool = Chain.isotropic(settings.pooling, spacing, _TRUNCATE_WINDOWS)
        window = max(settings.pooling, settings.diameter / 2)
        self._window = Chain.isotropic(window, spacing, _TRUNCATE_WINDOWS)
        self._surroundings = Chain.isotropic(
            max(window, settings.sigma_along), spacing, _TRUNCATE_WINDOWS
        ).reaching(self._window.reach)
        across = np.diag((settings.sigma_across / spacing) ** 2 - settings.smoothed)
        self._across = Chain.gaussian(across, _TRUNCATE_WINDOWS)
        if settings.pooling:
            scale = _MEAN_SCALE[len(spacing)] * max(settings.diameter, 4 * settings.sigma_across)
            self._mean = Chain.isotropic(scale, spacing, _TRUNCATE_WINDOWS)
        else:  # The mean only stands in for what lies outside, so it must reach that far.
            scale = max(settings.diameter, settings.sigma_along / 2)
            self._mean = Chain.isotropic(scale, spacing, _TRUNCATE_WINDOWS).reaching(self._longest)
        self._inputs = np.maximum(
            self._longest + self._pool.reach, self._across.reach + self._surroundings.reach
        )
        self.reach = self._inputs + self._mean.reach
        self.margin = reaches.mean(axis=0).astype(int) + self._pool.reach
        self.flat_radius = voxels_in(settings.diameter, spacing)
        self.takes_tiles = not is_recursive(settings.method)
        self.steps = len(self._kernels)

    def __call__(self, signal: Signal, box: Box) -> Iterator[Estimate]:
        worker, shape, settings = signal.worker, tiles.shape_of(box), self._settings
        outer = tiles.grown(box, self._inputs)
        inner = tiles.overlap(outer, signal.box)
        mean = Patch(signal.local_mean(self._mean, inner, "smoothed")[0], inner)
        mean.values[...] *= settings.polarity
        known = np.multiply(
            signal.values[inner], settings.polarity, out=worker.buffer("shifted", mean.values.shape)
        )
        known -= mean.values
        known *= signal.is_valid(inner)
        detail, level = Patch(Patch(known, inner).padded(outer, worker, "detail"), outer), mean[box]
        contrast, likeness = self._local_contrast(signal, detail, box)
        if settings.pooling:
            strongest = worker.buffer("strongest", shape)
            scores = self._energies(signal, detail, box, strongest)
            peak = self._grid.search(scores, shape, settings.refine, worker)
            excess, response = peak.best - peak.mean, strongest + level
        else:
            detail.values[...] += mean.padded(outer, worker, "weight", "nearest")
            scores = self._responses(signal, detail, box)
            peak = self._grid.search(scores, shape, settings.refine, worker)
            excess, response = np.square(peak.best - peak.mean) / _CREST, peak.best
        confidence = (excess / contrast.clip(1e-30)).clip(0, 1) * likeness
        defined = excess > (4 * ROUNDING) ** 2 * (level * level + contrast)
        scale = signal.scale * settings.polarity
        yield Estimate(box, peak.vectors, confidence, response, defined, scale, signal.centre)

    def _local_contrast(
        self, signal: Signal, detail: Patch, box: Box
    ) -> tuple[np.ndarray, np.ndarray]:
        """The detail's mean square at the fibres' scale, and from 0 to 1 how like a fibre it is.

        It must have their polarity. It must also be as strong as the detail around it, or else
        the kernels respond to fibres further away.
        """
        worker, near = signal.worker, tiles.grown(box, self._window.reach)
        far = tiles.grown(box, self._surroundings.reach)
        smooth = Patch(detail.filtered(self._across, far, worker, "filtered 0"), far)
        above = np.maximum(
            smooth[near], 0, out=allocate(worker, "filtered 1", tiles.shape_of(near))
        )
        above = self._window.apply(np.square(above, out=above))
        np.square(smooth.values, out=smooth.values)
        total = self._window.apply_to_copy(smooth[near], worker, "weight").clip(0)
        around = self._surroundings.apply(smooth.values)
        polarity, strength = above / (total - above).clip(1e-30), total / around.clip(1e-30)
        return total, polarity.clip(0, 1) * strength.clip(0, 1)

    def _responses(self, signal: Signal, image: Patch, box: Box) -> Iterator[np.ndarray]:
        for index, one in enumerate(self._kernels):
            tile = image[tiles.grown(box, one.reach)]
            yield one.apply_to_copy(tile, signal.worker, f"filtered {index % self._grid.kept}")
            signal.worker.advance()

    def _energies(
        self, signal: Signal, detail: Patch, box: Box, strongest: np.ndarray
    ) -> Iterator[np.ndarray]:
        """The pooled squares of the responses. `strongest` receives the largest response."""
        strongest[...] = -np.inf
        for response in self._responses(signal, detail, tiles.grown(box, self._pool.reach)):
            margin = (0, *self._pool.reach.tolist())[-3:]
            _keep_and_square(rows(response), shape3(response), margin, rows(strongest))
            yield self._pool.apply(response)


bank = lru_cache(maxsize=8)(Bank)


@kernel
def _keep_and_square(response: Rows, shape: Shape, margin: Shape, strongest: Rows) -> None:
    depth, height, width = shape
    inner = width - 2 * margin[2]
    for z in range(depth):
        for y in range(height):
            if margin[0] <= z < depth - margin[0] and margin[1] <= y < height - margin[1]:
                kept, middle = (
                    row(strongest, z - margin[0], y - margin[1]),
                    row(response, z, y, margin[2]),
                )
                for x in range(0, inner, LANES):
                    write(kept, x, inner, maximum(read(kept, x, inner), read(middle, x, inner)))
            values = row(response, z, y)
            for x in range(0, width, LANES):
                value = read(values, x, width)
                write(values, x, width, value * value)

"""Directions from derivatives: the structure tensor and the Hessian."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._core import eigen, taps, tiles
from .._core.chains import Chain, Pass, allocate
from .._core.frames import Axes, Frames, Spacing
from .._core.jit import kernel
from .._core.patches import Patch
from .._core.progress import Progress
from .._core.rows import Rows, rows, shape3
from .._core.tiles import Box, Worker
from ._estimate import Estimate, checked_length, checked_polarity, estimate, voxels_in
from ._field import OrientationField
from ._signal import ROUNDING, Signal

_TRUNCATE_SIGMA, _TRUNCATE_RHO = 4.0, 3.5
# Central differences of eighth order, which turn a wave of period 6 by less than 0.05°.
_HALF = 4
_DIFFERENCE = taps.central_difference(_HALF)
_SMALLEST = np.float32(1e-30)
# Keeps a narrow mask from losing all its gradients to underflow.
_LEAST_WEIGHT = np.float32(0.5)
# In diameters. Fibres in a volume cross closely, so there the average must be narrow.
_SIGMA = 0.3
_RHO = {2: 1.5, 3: 0.6}


def structure_tensor(
    image: ArrayLike,
    diameter: float,
    *,
    sigma: float | None = None,
    rho: float | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> OrientationField:
    """The direction in which the image changes least (Bigün and Granlund 1987).

    It is the eigenvector of the smallest eigenvalue of G_ρ ∗ (∇u ∇uᵀ), where u = G_σ ∗ image.
    With eigenvalues λ₁ ≤ λ₂ (≤ λ₃), the confidence is (λ₂ − λ₁) / (λ₁ + the largest), and the
    response is the root of their sum: the mean gradient, in intensity per unit length. Bright
    and dark fibres are alike.

    Parameters
    ----------
    diameter : float
        The fibres' diameter, in the units of `spacing`.
    sigma : float, optional
        The scale of the gradient; by default 0.3 diameters.
    rho : float, optional
        The scale over which gradients are averaged; by default 1.5 diameters in 2D and 0.6 in 3D.
    spacing, axes, channel_axis, mask, workers, progress
        As in `filters.gaussian`.

    Examples
    --------
    >>> image = np.sin(np.indices((40, 40)).sum(axis=0) * 0.7)
    >>> round(float(structure_tensor(image, 3).angle[20, 20]))
    45
    """
    frames = Frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    diameter = checked_length("diameter", diameter, frames)
    sigma = checked_length("sigma", sigma, frames, _SIGMA * diameter)
    rho = checked_length("rho", rho, frames, _RHO[frames.ndim] * diameter)
    return estimate(
        frames, _StructureTensor(diameter, sigma, rho, frames.spacing), workers, progress
    )


def hessian(
    image: ArrayLike,
    diameter: float,
    *,
    sigma: float | None = None,
    polarity: str = "bright",
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> OrientationField:
    """The direction in which the image curves least (Eberly et al. 1994; Frangi et al. 1998).

    It is the eigenvector of the Hessian of G_σ ∗ image whose eigenvalue λ₁ is smallest in
    magnitude. With c the weakest curvature across it, counted only where it has the fibres'
    `polarity`, the response is σ² (c − |λ₁|) and the confidence is (c − |λ₁|) / the largest |λ|.
    Both are 0 where that is negative. The confidence also falls within 2σ of a border or of the
    mask's edge, where this estimator is unreliable.

    Parameters
    ----------
    diameter : float
        The fibres' diameter, in the units of `spacing`.
    sigma : float, optional
        The scale of the derivatives; by default half the diameter.
    polarity : {"bright", "dark"}
        Whether fibres are brighter or darker than what surrounds them.
    spacing, axes, channel_axis, mask, workers, progress
        As in `filters.gaussian`.

    Examples
    --------
    >>> image = np.cos((np.indices((40, 40)).sum(axis=0) - 40) * 0.7)
    >>> round(float(hessian(image, 3).angle[20, 20]))
    45
    """
    frames = Frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    diameter = checked_length("diameter", diameter, frames)
    sigma = checked_length("sigma", sigma, frames, diameter / 2)
    estimator = _Hessian(diameter, sigma, checked_polarity(polarity), frames.spacing)
    return estimate(frames, estimator, workers, progress)


class _Derivatives:
    """Derivatives of the smoothed image, per finest voxel so that they stay near 1."""

    takes_tiles = True

    def __init__(self, diameter: float, sigma: float, spacing: np.ndarray) -> None:
        self._unit, self._ndim = spacing.min(), len(spacing)
        smoothing = Chain.isotropic(sigma, spacing, _TRUNCATE_SIGMA)
        self._smoothing = smoothing.reaching([_HALF] * self._ndim)
        self._differences = [
            Chain([Pass(tuple(step), _DIFFERENCE * self._unit / size)], self._ndim)
            for step, size in zip(np.eye(self._ndim, dtype=int).tolist(), spacing, strict=True)
        ]
        self.flat_radius = voxels_in(max(diameter, 2 * sigma), spacing)
        self.steps = len(eigen.pairs(self._ndim)) + 1

    def _derivative(self, patch: Patch, axis: int, box: Box, worker: Worker, name: str) -> Patch:
        chain = self._differences[axis]
        return Patch(chain.apply_to_copy(patch[tiles.grown(box, chain.reach)], worker, name), box)

    def _smoothed(self, signal: Signal, box: Box) -> tuple[Patch, Patch]:
        """The smoothed image as far as its derivatives in `box` look, and its weight."""
        region = tiles.grown(box, [_HALF] * self._ndim)
        mean, weight = signal.local_mean(self._smoothing, region, "smoothed")
        return Patch(mean, region), Patch(weight, region)


class _StructureTensor(_Derivatives):
    name = "structure_tensor"

    def __init__(self, diameter: float, sigma: float, rho: float, spacing: np.ndarray) -> None:
        super().__init__(diameter, sigma, spacing)
        self._average = Chain.isotropic(rho, spacing, _TRUNCATE_RHO)
        self.margin = self._average.reach
        self.reach = self.margin + 2 * _HALF + self._smoothing.reach

    def __call__(self, signal: Signal, box: Box) -> Iterator[Estimate]:
        worker, outer = signal.worker, tiles.grown(box, self._average.reach)
        inner = tiles.overlap(outer, signal.box)
        smoothed, weight = self._smoothed(signal, inner)
        gradient = [
            self._derivative(smoothed, axis, inner, worker, f"gradient {axis}").values
            for axis in range(self._ndim)
        ]
        trust = weight[inner]
        _trust(rows(trust, True), rows(signal.is_valid(inner)), shape3(trust))
        product = allocate(worker, "shifted", tiles.shape_of(outer))
        start = (0, *(part.start for part in tiles.relative(inner, outer)))[-3:]
        components = []
        for i, j in eigen.pairs(self._ndim):
            factors = rows(gradient[i]), rows(gradient[j]), rows(trust)
            _multiply(*factors, start, shape3(trust), rows(product, True), shape3(product))
            components.append(
                Patch(self._average.apply_and_move(product, worker, f"tensor {i}{j}"), box)
            )
            worker.advance()
        for slab in tiles.slabs(box):
            values, vectors = eigen.solve([part[slab] for part in components], worker)
            np.abs(values, out=values)
            gap = values[1] - values[0]
            confidence = gap / (values[-1] + values[0] + _SMALLEST)
            defined = (confidence > 10 * ROUNDING) & (gap > (ROUNDING * smoothed[slab]) ** 2)
            response, scale = np.sqrt(values.sum(axis=0)), signal.scale / self._unit
            yield Estimate(slab, vectors[0], np.abs(confidence), response, defined, scale)


class _Hessian(_Derivatives):
    name = "hessian"

    def __init__(self, diameter: float, sigma: float, polarity: int, spacing: np.ndarray) -> None:
        super().__init__(diameter, sigma, spacing)
        self._polarity, self._sigma = polarity, sigma
        self.reach = self.margin = 3 * _HALF + self._smoothing.reach

    def __call__(self, signal: Signal, box: Box) -> Iterator[Estimate]:
        worker, outer = signal.worker, tiles.grown(box, [_HALF] * self._ndim)
        smoothed, weight = self._smoothed(signal, outer)
        components = []
        for i, j in eigen.pairs(self._ndim):
            if i == j:
                slope = self._derivative(smoothed, i, outer, worker, "gradient 0")
            components.append(self._derivative(slope, j, box, worker, f"tensor {i}{j}"))
            worker.advance()
        scale = signal.scale * (self._sigma / self._unit) ** 2
        for slab in tiles.slabs(box):
            values, vectors = eigen.solve(
                [part[slab] for part in components], worker, by_magnitude=True
            )
            response, shape = self._rate(values)
            gap = np.abs(values[1] - values[0])
            defined = gap > ROUNDING * (10 * np.abs(values[-1]) + np.abs(smoothed[slab]))
            # A kernel over a border sees a curvature that is not there.
            confidence = shape * np.square(np.square(weight[slab].clip(0, 1)))
            yield Estimate(slab, vectors[0], confidence, response, defined, scale)

    def _rate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A strength, and from 0 to 1 how like a fibre the eigenvalues are."""
        ridge = ((-self._polarity * values[1:]).min(axis=0) - np.abs(values[0])).clip(0)
        return ridge, ridge / (np.abs(values[-1]) + _SMALLEST)


class _Frangi(_Hessian):
    def _rate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = np.square(values) + _SMALLEST
        shape = np.exp(-2 * squares[0] / np.sqrt(squares[1]) / np.sqrt(squares[-1]))
        if len(values) == 3:
            shape *= 1 - np.exp(-2 * squares[1] / squares[2])
        return np.sqrt(squares.sum(axis=0)), shape * (self._polarity * values[1:] < 0).all(axis=0)


def tube_shape(
    frames: Frames, diameter: float, polarity: int, workers: int | None, progress: Progress
) -> np.ndarray:
    """The factors of Frangi et al.'s (1998) vesselness that tell tubes from blobs and plates."""
    return estimate(
        frames, _Frangi(diameter, diameter / 2, polarity, frames.spacing), workers, progress
    ).confidence


@kernel
def _trust(weight: Rows, valid: Rows, shape: tuple[int, int, int]) -> None:
    """Raise `weight` to the 32nd power, since gradients toward a border come out too small."""
    for z in range(shape[0]):
        for y in range(shape[1]):
            row = weight[0][z * weight[1] + y * weight[2] :]
            counts = valid[0][z * valid[1] + y * valid[2] :]
            for x in range(shape[2]):
                value = max(row[x], _LEAST_WEIGHT) if counts[x] else np.float32(0)
                for _ in range(5):
                    value *= value
                row[x] = value


@kernel
def _multiply(
    first: Rows,
    second: Rows,
    third: Rows,
    start: tuple[int, int, int],
    shape: tuple[int, int, int],
    out: Rows,
    out_shape: tuple[int, int, int],
) -> None:
    """Put a product of that `shape` into `out` at `start`, with zeros around it."""
    for plane in range(out_shape[0]):
        for line in range(out_shape[1]):
            row = out[0][plane * out[1] + line * out[2] :]
            for x in range(out_shape[2]):
                row[x] = 0
            z, y = plane - start[0], line - start[1]
            if 0 <= z < shape[0] and 0 <= y < shape[1]:
                a, b = (
                    first[0][z * first[1] + y * first[2] :],
                    second[0][z * second[1] + y * second[2] :],
                )
                c, target = third[0][z * third[1] + y * third[2] :], row[start[2] :]
                for x in range(shape[2]):
                    target[x] = a[x] * b[x] * c[x]

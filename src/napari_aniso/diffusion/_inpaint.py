"""Filling holes with the steady state of a diffusion."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._core import checks
from .._core.execution import cautions, tiles
from .._core.execution.progress import Progress, Stages, report_share
from .._core.frames import Axes, Frames, Spacing
from ._equation import Equation
from ._grid import Grid
from ._groups import Group, bounds, coupled_channels, groups_of
from ._models import EdgeEnhancing, Model
from ._operators import Operator, operator_for, values_per_voxel
from ._solvers import conjugate_gradients

DEFAULT_MODEL = EdgeEnhancing(diffusivity="charbonnier")
# A filled hole is smooth, and its edges show only if the contrast is far below its gradients.
_AUTOMATIC_CONTRAST = (0.9, 0.07)
_CONTEXT_VOXELS = 12
_MOST_ROUNDS, _MOST_SOLVER_STEPS = 300, 5000
_REDUCTION_PER_ROUND = 0.1


def inpaint(
    image: ArrayLike,
    missing: ArrayLike | None,
    model: Model = DEFAULT_MODEL,
    *,
    tolerance: float = 5e-4,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> np.ndarray:
    """Fill holes with the steady state of `model` (Galić et al. 2005; Roth 2009).

    Updates of the diffusivity alternate with linear solves, from a coarse grid to the image's own.
    Known voxels stay exactly as they are.

    Parameters
    ----------
    image : array
        Of any real dtype. It is not changed.
    missing : array of bool, or None
        True in the holes, whose values have no influence. NaN and infinite voxels are holes too.
    model : Homogeneous, Isotropic, EdgeEnhancing, CoherenceEnhancing, Frobenius or Biharmonic
        By default edge enhancement with Charbonnier's diffusivity.
    tolerance : float
        Stop when a round changes the holes by less than this share of the known values' range,
        as a root mean square.
    spacing, axes, channel_axis, mask, workers, progress
        As in `filters.gaussian`.

    Returns
    -------
    array
        Float32, or float64 for float64 input. What lies outside `mask` is neither used nor filled.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import diffusion
    >>> ramp, hole = np.tile(np.arange(30.0), (30, 1)), np.pad(np.ones((4, 4), bool), 13)
    >>> float(diffusion.inpaint(ramp, hole)[15, 15].round(2))
    15.0
    """
    frames = Frames(
        image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask, dimensions=None
    )
    equation = dataclasses.replace(
        Equation.of(model, frames.spacing), automatic=_AUTOMATIC_CONTRAST
    )
    if not equation.is_symmetric:
        raise ValueError(
            f"Inpainting needs a symmetric model, and {equation.name} is not. Use Frobenius."
        )
    checks.within("tolerance", tolerance, 1e-9, 1)
    holes = None if missing is None else frames.broadcast("missing", missing)[frames.box]
    values = values_per_voxel(equation, coupled_channels(frames, equation)) + 4
    frames.check_memory(1, 2 * values * math.prod(frames.frame_shape))
    result, groups = np.empty(frames.shape, frames.dtype), groups_of(frames, equation)
    stages = Stages(progress, [1] * len(groups))
    for group in groups:
        images, unknown = _read(group, frames, holes)
        report = partial(report_share, stages.next())
        for box in _around(unknown, equation):
            part = (slice(None), *box)
            _fill(images[part], unknown[part], equation, tolerance, workers, report)
        group.store(images, frames, result)
        report(1)
    return result


def _read(group: Group, frames: Frames, holes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The channels with NaN in holes and outside the mask, and which of those are holes."""
    images = np.array([frame.image for frame in group.frames], np.float64)
    unknown = ~np.isfinite(images)
    if holes is not None:
        unknown |= np.array([frames.view(holes, frame.index) for frame in group.frames], bool)
    images[unknown] = np.nan
    if frames.mask is not None:
        inside = np.array([frame.mask for frame in group.frames], bool).all(axis=0)
        images[:, ~inside], unknown = np.nan, unknown & inside
    if unknown.any() and np.isnan(images).reshape(len(images), -1).all(axis=1).any():
        raise ValueError(
            "Every voxel of a frame or channel is missing, so there is nothing to fill it from."
        )
    return images, unknown


def _around(holes: np.ndarray, equation: Equation) -> list[tiles.Box]:
    """The box around all holes with enough known data, if there are any."""
    margin = _CONTEXT_VOXELS + np.ceil(
        4 * (equation.sigma + equation.rho) / np.array(equation.spacing)
    )
    boxes = ndimage.find_objects(holes.view(np.uint8).max(axis=0))
    return [tiles.overlap(tiles.grown(box, margin), tiles.whole(holes.shape[1:])) for box in boxes]


def _halved(values: np.ndarray) -> np.ndarray:
    """The sums over blocks of two voxels along each axis but the first."""
    for axis in range(1, values.ndim):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 2), axis)
    return values


def _fill(
    images: np.ndarray,
    unknown: np.ndarray,
    equation: Equation,
    tolerance: float,
    workers: int | None,
    report: Callable[[float], object],
) -> None:
    """Fill `unknown` in place, starting from the solution on a grid of half the size."""
    known = np.isfinite(images)
    if not known.reshape(len(known), -1).any(axis=1).all():
        raise ValueError("The holes touch no known data inside the mask.")
    unsteered = dataclasses.replace(equation, anisotropic=False, diffusivity=1.0)
    with np.errstate(invalid="ignore"):
        coarse = _halved(np.nan_to_num(images)) / _halved(known.astype(np.float32))
    if (empty := np.isnan(coarse) & (_halved(unknown.astype(np.float32)) > 0).any(axis=0)).any():
        _fill(coarse, empty, unsteered, 10 * tolerance, workers, lambda _: report(0))
    guess = coarse[(slice(None), *np.ix_(*(np.arange(size) // 2 for size in images.shape[1:])))]
    grid = Grid(images.shape[1:], equation.spacing, workers)
    channels, free = grid.new(len(images), np.float64), np.zeros((len(images), grid.size), bool)
    grid.image(channels)[...], grid.image(free)[...] = np.where(unknown, guess, images), unknown
    if span := max(high - low for low, high in map(bounds, images)):
        prepare = partial(operator_for, grid=grid, span=span, dtype=channels.dtype)
        if equation.is_steered:  # The blocky guess would steer badly.
            _settle(prepare(unsteered), channels, free, span, 10 * tolerance, lambda _: report(0))
        _settle(prepare(equation), channels, free, span, tolerance, report)
    np.copyto(images, grid.image(channels), where=unknown)


def _settle(
    operator: Operator,
    channels: np.ndarray,
    free: np.ndarray,
    span: float,
    tolerance: float,
    report: Callable[[float], object],
) -> None:
    grid, done, first = operator.grid, 0.0, None
    is_linear = operator.equation.linear or not operator.equation.is_steered
    reduction = _REDUCTION_PER_ROUND**3 if is_linear else _REDUCTION_PER_ROUND
    residual, guide = channels[0].copy(), channels.copy()

    def multiply(vector: np.ndarray, out: np.ndarray) -> None:
        operator.apply(vector, (0.0, -1.0, 0.0), out)

    with grid.threads(lambda: report(done)), np.errstate(all="ignore"):
        for round_number in range(_MOST_ROUNDS):
            if round_number == 0 or not is_linear:
                # Steered by the latest image alone, edges would swing back and forth for ever.
                guide += (channels - guide) * (4 / (round_number + 6))
                operator.update(guide)
                stiffness = operator.stiffness()
                inverse = np.where(stiffness > 0, 1 / stiffness, 0).astype(np.float64)
            before = channels[free]
            for channel, movable in zip(channels, free, strict=True):
                operator.apply(channel, (0.0, 1.0, 0.0), residual)
                conjugate_gradients(
                    grid,
                    multiply,
                    channel,
                    residual,
                    reduction,
                    _MOST_SOLVER_STEPS,
                    inverse * movable,
                )
            change = math.sqrt(np.mean(np.square((channels[free] - before) / span)))
            if change <= tolerance:
                return
            first = first or change
            done = max(done, math.log(first / change) / math.log(first / tolerance))
    text = (
        f"Inpainting stopped after {_MOST_ROUNDS} rounds with a change of {change:.2g}, above the "
        f"tolerance {tolerance:g}. A higher contrast settles sooner."
    )
    cautions.issue([cautions.Caution(text, "inpainting_unsettled", [])], RuntimeWarning)

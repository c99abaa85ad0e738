"""Diffusion of a lazy image: one stage of chunks for each span, with margins in between."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np

from .._core.execution import graphs
from .._core.execution.progress import Report, report_share
from .._core.execution.tiles import Box
from .._core.frames import Frames
from ._equation import Equation
from ._evolution import REMEDY, Diverged, Evolution
from ._frame import DivergenceError
from ._grid import Grid
from ._groups import coupled_channels, groups_of, measure_detector
from ._schemes import Scheme, cycle_steps
from ._steering import CONDITION, contrast_from

_MOST_STAGES = 2000
# Diffusion lengths beyond which a stage's influence is below single precision.
_LENGTHS = 7


def steering_reach(equation: Equation) -> np.ndarray:
    """Two Gaussians, a derivative, and the links by which the stencil's weights are limited."""
    spacing = np.array(equation.spacing)
    links = 3 * _longest_link(equation) if equation.anisotropic else 0
    return np.ceil(5 * (equation.sigma + equation.rho) / spacing).astype(int) + 3 + links


def _longest_link(equation: Equation) -> int:
    """Longer ones occur, with weights that fall with their squared length."""
    return (
        math.ceil(math.sqrt(CONDITION[len(equation.spacing)]) / 2)
        if equation.anisotropic and equation.form != "frobenius"
        else 1
    )


def _reach(equation: Equation, scheme: Scheme, span: float) -> np.ndarray:
    steps = math.ceil(span / (0.8 * equation.stable_step))
    if scheme.name != "explicit" and equation.is_symmetric:
        steps = cycle_steps(span, equation.stable_step)
    reach = steps * equation.order // 2
    if equation.anisotropic and equation.form != "frobenius":
        reach = max(
            reach, math.ceil(_LENGTHS * (2 * span) ** (1 / equation.order))
        ) + _longest_link(equation)
    return steering_reach(equation) + reach


class ChunkedEvolution:
    """Like `Evolution`, for all groups at once. It reads the image once, for its global figures."""

    def __init__(
        self,
        frames: Frames,
        equation: Equation,
        scheme: Scheme,
        time: float,
        workers: int | None,
        report: Report,
    ) -> None:
        import dask.array as da

        if scheme.name in ("aos", "semi_implicit"):
            raise ValueError(
                f"scheme {scheme.name!r} couples the whole image, so it cannot work chunk by "
                "chunk. Use 'auto'."
            )
        if scheme.step and time > _MOST_STAGES * scheme.step:
            raise ValueError(
                f"A chunked run takes at most {_MOST_STAGES} steps. Use scheme 'auto' without a "
                "step."
            )
        self._frames, self._equation, self._scheme, self._time = frames, equation, scheme, 0.0
        self._end = time
        self._report = report
        self._coupled = coupled_channels(frames, equation) > 1
        self._first = self._image = frames.map_chunks(
            partial(_masked, equation), [0] * frames.ndim, keeps_channels=self._coupled
        )
        extremes = (partial(_reduced, one) for one in (np.fmin, np.fmax))
        arrays = [
            da.reduction(self._first, one, one, frames.axes, True, frames.dtype) for one in extremes
        ]
        arrays.append(np.isnan(self._first).any())
        if is_automatic := equation.contrast is None and equation.is_steered:
            detector = frames.map_chunks(
                partial(_detector, equation), steering_reach(equation), keeps_channels=self._coupled
            )
            arrays.append(detector[frames.sample])
        self._low, self._high, has_gaps, *sample = graphs.computed(
            arrays, workers, lambda done, total: None
        )
        self.is_complete = not has_gaps
        spans = np.nan_to_num(self._high - self._low)
        spans = (
            np.broadcast_to(spans.max(frames.channel_axis, keepdims=True), spans.shape)
            if self._coupled
            else spans
        )
        self._contrasts = np.full(spans.shape, equation.contrast or 1.0)
        for index in frames.indices() if is_automatic else ():
            frames.view(self._contrasts, index)[...] = contrast_from(
                frames.view(sample[0], index), equation, frames.view(spans, index).item()
            )
        self.contrasts = self._contrasts.ravel().tolist() if equation.is_steered else [None]

    def image_at(self, time: float) -> Any:
        while self._time + (span := self._scheme.span_at(self._time)) <= time * (1 + 1e-9):
            progress = partial(self._report_stage, span)
            self._image = graphs.checkpoint(self._stage(span), self._image, progress)
            self._time += span
        image = self._stage(time - self._time) if time > self._time * (1 + 1e-9) else self._image
        return (
            np.minimum(np.maximum(image, self._low), self._high)
            if self._equation.order == 2
            else image
        )

    def _report_stage(self, span: float, done: int, total: int) -> None:
        report_share(self._report, min((self._time + span * done / total) / self._end, 1))

    def _stage(self, span: float) -> Any:
        frames, equation = self._frames, self._equation
        reach = _reach(equation, self._scheme, span)
        chunks = graphs.result_chunks(
            frames.image,
            frames.axes,
            reach.tolist(),
            frames.channel_axis if self._coupled else None,
        )
        work = partial(
            _advance,
            equation,
            dataclasses.replace(self._scheme, step=span),
            frames.axes,
            frames.channel_axis,
            self._contrasts,
        )
        # Until the first checkpoint, chunks read their margins from the file itself.
        start = [frames.image, frames.mask]
        images = [
            *(start if self._image is self._first else [self._image, None]),
            *(start if equation.linear and equation.is_steered else []),
        ]
        return graphs.map_boxes(work, images, chunks, frames.dtype, frames.on_all_axes(reach, 0))


def _reduced(function: np.ufunc, block: np.ndarray, axis: Any, keepdims: bool) -> Any:
    """Older dask cannot read the signature of a ufunc's own `reduce`."""
    return function.reduce(block, axis=axis, keepdims=keepdims)


def _masked(equation: Equation, frames: Frames) -> np.ndarray:
    grid, result = (
        Grid(frames.frame_shape, equation.spacing, 1),
        np.empty(frames.shape, frames.dtype),
    )
    for group in groups_of(frames, equation):
        group.store(grid.image(group.load(grid, frames.dtype)), frames, result)
    return result


def _detector(equation: Equation, excerpt: Frames) -> np.ndarray:
    frames = Frames(
        excerpt.image,
        axes=excerpt.axes,
        channel_axis=excerpt.channel_axis,
        mask=excerpt.mask,
        dimensions=None,
    )
    return measure_detector(frames, equation, 1)[0][excerpt.box]


def _advance(
    equation: Equation,
    scheme: Scheme,
    axes: tuple[int, ...],
    channel_axis: int | None,
    contrasts: np.ndarray,
    outer: Box,
    inner: Box,
    *crops: Any,
) -> np.ndarray:
    frames, *first = (
        Frames(image, axes=axes, channel_axis=channel_axis, mask=mask, dimensions=None)
        for image, mask in zip(crops[::2], crops[1::2], strict=True)
    )
    contrast = contrasts[
        tuple(0 if axis in axes else part.start for axis, part in enumerate(outer))
    ]
    equation, grid = (
        dataclasses.replace(equation, contrast=float(contrast)),
        Grid(frames.frame_shape, equation.spacing, 1),
    )
    (group,), result = groups_of(frames, equation), np.empty(frames.shape, frames.dtype)
    guide = groups_of(first[0], equation)[0].load(grid, frames.dtype) if first else None
    evolution = Evolution(group.load(grid, frames.dtype), equation, scheme, grid, guide)
    assert scheme.step is not None
    try:
        images = evolution.images_at(scheme.step, lambda: None, is_last=True, limits=False)
    except Diverged:
        raise DivergenceError(f"{equation.name} diverged. {REMEDY}") from None
    group.store(images, frames, result)
    return result[inner]

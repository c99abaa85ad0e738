"""Taking every part of an image through time, in memory or in chunks."""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from .. import filters
from .._core import checks
from .._core.execution import memory
from .._core.execution.progress import Progress, Report, report_share, reporter
from .._core.frames import Frames
from ._chunked import ChunkedEvolution
from ._equation import Equation
from ._evolution import REMEDY, Diverged, Evolution, keep_within
from ._frame import DivergenceError, Frame
from ._grid import Grid
from ._groups import bounds, coupled_channels, groups_of
from ._models import Homogeneous, Model
from ._operators import values_per_voxel
from ._schemes import Scheme, checked_scheme

_log = logging.getLogger("napari_aniso.diffusion")


def one_or_all(values: Sequence[float | None]) -> float | tuple[float, ...] | None:
    return values[0] if len(set(values)) == 1 else tuple(value or math.nan for value in values)


def start(
    frames: Frames,
    model: Model,
    time: float,
    count: int,
    name: str,
    step: float | None,
    workers: int | None,
    progress: Progress,
) -> Iterator[Frame]:
    """Checks everything at once, and leaves the work to the iterator."""
    equation, time = Equation.of(model, frames.spacing), checks.within("time", time, 0)
    scheme, report = checked_scheme(name, step, equation, time), reporter(progress)
    is_gaussian = (
        isinstance(model, Homogeneous) and name == "auto" and step is None and frames.mask is None
    )
    times = [time * number / count for number in range(1, count + 1)]
    if frames.is_lazy:
        return _chunked_frames(frames, equation, scheme, times, is_gaussian, workers, report)
    grid = Grid(frames.frame_shape, equation.spacing, workers)
    channels = coupled_channels(frames, equation)
    # A single frame needs only one group at a time.
    alive = len(frames) // channels if count > 1 else 1
    frames.check_memory(1, alive * grid.size * values_per_voxel(equation, channels))
    return _frames_in_memory(frames, equation, scheme, times, is_gaussian, grid, report)


def _frames_in_memory(
    frames: Frames,
    equation: Equation,
    scheme: Scheme,
    times: list[float],
    is_gaussian: bool,
    grid: Grid,
    report: Report,
) -> Iterator[Frame]:
    groups, last, end = groups_of(frames, equation), None, times[-1] / equation.time_unit
    evolutions: dict[int, Evolution] = {}
    # The work grows with the root of the time when spans grow, and else in proportion.
    power = 0.5 if scheme.step is None and equation.is_symmetric else 1

    def pulse(index: int, begun: float, goal: float) -> None:
        reached = evolutions[index].time / end if index in evolutions and end else 0
        share = min(max(reached**power, begun), goal) - begun
        report_share(report, begun + (index * (goal - begun) + share) / len(groups))

    for number, now in enumerate(times, 1):
        result, is_last = memory.empty(frames.shape, frames.dtype), number == len(times)
        begun, goal = ((part / len(times)) ** power for part in (number - 1, number))
        time, contrasts = now / equation.time_unit, []
        for index, group in enumerate(groups):
            pulse(index, begun, goal)
            images = _blurred(group.load(grid, frames.dtype), grid, time) if is_gaussian else None
            if images is None:
                if index not in evolutions:
                    evolutions[index] = Evolution(
                        group.load(grid, frames.dtype), equation, scheme, grid
                    )
                try:
                    images = evolutions[index].images_at(
                        time, partial(pulse, index, begun, goal), is_last
                    )
                except Diverged:
                    raise _divergence(equation, evolutions[index].time, last, frames) from None
            contrasts.append(evolutions[index].contrast if index in evolutions else None)
            group.store(images, frames, result)
            if is_last:
                evolutions.pop(index, None)
        last = Frame(now, result, one_or_all(contrasts))
        if number == 1 and equation.contrast is None and last.contrast is not None:
            _log.info("%s took the contrast %s from the image.", equation.name, last.contrast)
        report_share(report, goal)
        yield last


def _chunked_frames(
    frames: Frames,
    equation: Equation,
    scheme: Scheme,
    times: list[float],
    is_gaussian: bool,
    workers: int | None,
    report: Report,
) -> Iterator[Frame]:
    end = times[-1] / equation.time_unit
    evolution = ChunkedEvolution(frames, equation, scheme, end, workers, report)

    def image_at(time: float) -> np.ndarray:
        if (
            is_gaussian
            and evolution.is_complete
            and _sigmas(frames.frame_shape, frames.spacing, time) is not None
        ):
            return filters.gaussian_nd(
                frames.image,
                2 * time * np.eye(frames.ndim),
                spacing=frames.spacing,
                axes=frames.axes,
            )
        return evolution.image_at(time / equation.time_unit)

    return (Frame(time, image_at(time), one_or_all(evolution.contrasts)) for time in times)


def _sigmas(shape: tuple[int, ...], spacing: np.ndarray, time: float) -> np.ndarray | None:
    """Of homogeneous diffusion in voxels, if a Gaussian filter serves them."""
    sigmas = math.sqrt(2 * time) / spacing
    return sigmas if sigmas.min() >= 0.01 and sigmas.max() <= 10 * max(shape) else None


def _blurred(channels: np.ndarray, grid: Grid, time: float) -> np.ndarray | None:
    """Homogeneous diffusion in closed form, where there is one: with no voxel missing."""
    images = grid.image(channels)
    if (sigmas := _sigmas(grid.shape, grid.spacing, time)) is None or np.isnan(images).any():
        return None
    for image in images:
        limits = bounds(image)
        image[...] = filters.gaussian_nd(image, np.diag(sigmas**2), workers=grid.workers)
        keep_within(image, *limits)
    return images


def _divergence(
    equation: Equation, time: float, last: Frame | None, frames: Frames
) -> DivergenceError:
    last = last or Frame(0.0, np.asarray(frames.image[frames.box], frames.dtype).copy())
    return DivergenceError(
        f"{equation.name} diverged after time {time * equation.time_unit:.4g}; the last good frame "
        f"is at {last.time:.4g}. {REMEDY}",
        last,
    )

"""Running a diffusion model on an image."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import filters
from .._core import checks, memory
from .._core.frames import Axes, Frames, Spacing
from .._core.progress import Progress, reporter
from ._chunked import ChunkedEvolution
from ._equation import Equation
from ._evolution import Diverged, Evolution, keep_within
from ._grid import Grid
from ._groups import bounds, coupled_channels, groups_of, measure_detector
from ._models import Homogeneous, Model
from ._operators import values_per_voxel
from ._schemes import Scheme, checked_scheme

MOST_FRAMES = 10_000
_PROGRESS_STEPS = 10_000
_log = logging.getLogger("napari_aniso.diffusion")


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """An image on its way, with `minimum`, `maximum`, `mean` and `variance` of what counts.

    `contrast` is the one in use: None if the model has none, and a tuple if several parts of the
    image evolve independently and chose differently.
    """

    time: float
    image: np.ndarray
    contrast: float | tuple[float, ...] | None = None

    @cached_property
    def _statistics(self) -> tuple[float, ...]:
        known = np.asarray(self.image[np.isfinite(self.image)])
        if not known.size:
            return (math.nan,) * 4
        return tuple(
            map(
                float,
                (
                    known.min(),
                    known.max(),
                    known.mean(dtype=np.float64),
                    known.var(dtype=np.float64),
                ),
            )
        )

    minimum = property(lambda self: self._statistics[0])
    maximum = property(lambda self: self._statistics[1])
    mean = property(lambda self: self._statistics[2])
    variance = property(lambda self: self._statistics[3])

    def __repr__(self) -> str:
        return f"Frame(time={self.time:g}, shape={self.image.shape}, contrast={self.contrast})"


class DivergenceError(RuntimeError):
    """An evolution grew without bound. `frame` is the last good one, at worst the input."""

    def __init__(self, message: str, frame: Frame | None = None) -> None:
        super().__init__(message)
        self.frame = frame


def diffuse(
    image: ArrayLike,
    model: Model,
    time: float,
    *,
    scheme: str = "auto",
    step: float | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> np.ndarray:
    """The image after `model` has run for `time`.

    Nothing flows over a border or the edge of a mask, so the mean stays. Second-order models also
    stay within the input's range.

    Parameters
    ----------
    model
        Such as ``EdgeEnhancing()``.
    time : float
        In the units of `spacing` squared: flat parts are smoothed by a sigma of √(2 time). For
        fourth-order models it is in those units to the fourth power.
    scheme : {"auto", "explicit", "fast_explicit", "aos", "semi_implicit"}
        "auto" is fast and stable for every model.
    step : float, optional
        The time between updates of the diffusivity. By default it grows as the image settles. The
        explicit scheme has a largest stable step; the others take any.
    spacing, axes, channel_axis, mask, workers, progress
        As in `filters.gaussian`. The model says how channels are coupled.

    Raises
    ------
    DivergenceError
        If a model that is not symmetric runs away.

    Examples
    --------
    >>> from napari_aniso.diffusion import EdgeEnhancing
    >>> step_edge = np.tile(np.arange(20) >= 10, (20, 1))
    >>> float(diffuse(step_edge, EdgeEnhancing(contrast=0.01), 5)[0, 8].round(1))
    0.0
    """
    frames = Frames(
        image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask, dimensions=None
    )
    (frame,) = _start(frames, model, time, 1, scheme, step, workers, progress)
    return frame.image


def evolve(
    image: ArrayLike,
    model: Model,
    time: float,
    *,
    frames: int = 10,
    scheme: str = "auto",
    step: float | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Iterator[Frame]:
    """`frames` images at equal steps of time, of which the last is at `time`.

    Each is what `diffuse` gives for its time, and is computed when it is asked for.

    Examples
    --------
    >>> [frame.time for frame in evolve(np.eye(9), Homogeneous(), 6, frames=3)]
    [2.0, 4.0, 6.0]
    """
    checked = Frames(
        image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask, dimensions=None
    )
    count = checks.integer("frames", frames, 1, MOST_FRAMES)
    return _start(checked, model, time, count, scheme, step, workers, progress)


def automatic_contrast(
    image: ArrayLike,
    model: Model,
    *,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
) -> float | tuple[float, ...] | None:
    """The contrast that `model` takes from this image when it is given none. See `Frame`.

    It is a multiple of a quantile of the model's detector, over the voxels that are not flat.
    """
    frames = Frames(
        image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask, dimensions=None
    )
    return (
        _one_or_all(measure_detector(frames, Equation.of(model, frames.spacing), workers)[1])
        if hasattr(model, "contrast")
        else None
    )


def _one_or_all(values: Sequence[float | None]) -> float | tuple[float, ...] | None:
    return values[0] if len(set(values)) == 1 else tuple(value or math.nan for value in values)


def _start(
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
    equation, time, report = (
        Equation.of(model, frames.spacing),
        checks.within("time", time, 0),
        reporter(progress),
    )
    scheme, grid = (
        checked_scheme(name, step, equation, time),
        Grid(frames.frame_shape, equation.spacing, workers),
    )
    is_gaussian = (
        isinstance(model, Homogeneous) and name == "auto" and step is None and frames.mask is None
    )
    times = [time * number / count for number in range(1, count + 1)]
    if frames.is_lazy:
        return _chunked_frames(frames, equation, scheme, times, is_gaussian, workers)
    channels = coupled_channels(frames, equation)
    # A single frame needs only one group at a time.
    alive = len(frames) // channels if count > 1 else 1
    frames.check_memory(1, alive * grid.size * values_per_voxel(equation, channels))
    # The work grows with the root of the time when spans grow, and else in proportion.
    power = 0.5 if scheme.step is None and equation.is_symmetric else 1

    def frames_in_turn() -> Iterator[Frame]:
        groups, last = groups_of(frames, equation), None
        evolutions: dict[int, Evolution] = {}
        for number in range(1, count + 1):
            now, result = times[number - 1], memory.empty(frames.shape, frames.dtype)
            contrasts: list[float | None] = []
            begun, goal = ((part / count) ** power for part in (number - 1, number))
            for index, group in enumerate(groups):

                def pulse(index: int = index, begun: float = begun, goal: float = goal) -> None:
                    reached = (
                        evolutions[index].time * equation.time_unit / time
                        if index in evolutions and time
                        else 0
                    )
                    share = min(max(reached**power, begun), goal) - begun
                    done = begun + (index * (goal - begun) + share) / len(groups)
                    report(int(done * _PROGRESS_STEPS), _PROGRESS_STEPS)

                pulse()
                if (
                    is_gaussian
                    and (
                        images := _blurred(
                            group.load(grid, frames.dtype), grid, now / equation.time_unit
                        )
                    )
                    is not None
                ):
                    contrasts.append(None)
                else:
                    if index not in evolutions:
                        evolutions[index] = Evolution(
                            group.load(grid, frames.dtype), equation, scheme, grid
                        )
                    try:
                        images = evolutions[index].images_at(
                            now / equation.time_unit, pulse, number == count
                        )
                    except Diverged:
                        raise _divergence(equation, evolutions[index].time, last, frames) from None
                    contrasts.append(evolutions[index].contrast)
                    if number == count:
                        del evolutions[index]
                group.store(images, frames, result)
            last = Frame(now, result, _one_or_all(contrasts))
            if number == 1 and equation.contrast is None and last.contrast is not None:
                _log.info("%s took the contrast %s from the image.", equation.name, last.contrast)
            report(int(goal * _PROGRESS_STEPS), _PROGRESS_STEPS)
            yield last

    return frames_in_turn()


def _chunked_frames(
    frames: Frames,
    equation: Equation,
    scheme: Scheme,
    times: list[float],
    is_gaussian: bool,
    workers: int | None,
) -> Iterator[Frame]:
    evolution = ChunkedEvolution(frames, equation, scheme, times[-1] / equation.time_unit, workers)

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

    return (Frame(time, image_at(time), _one_or_all(evolution.contrasts)) for time in times)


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
        f"is at {last.time:.4g}. Raise the contrast or sigma, or use the Frobenius model.",
        last,
    )

"""Running a diffusion model on an image."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.execution.progress import Progress
from .._core.frames import Axes, Frames, Spacing
from ._equation import Equation
from ._frame import Frame
from ._groups import measure_detector
from ._models import Model
from ._run import one_or_all, start

MOST_FRAMES = 10_000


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
    (frame,) = start(frames, model, time, 1, scheme, step, workers, progress)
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
    >>> from napari_aniso.diffusion import Homogeneous
    >>> [frame.time for frame in evolve(np.eye(9), Homogeneous(), 6, frames=3)]
    [2.0, 4.0, 6.0]
    """
    checked = Frames(
        image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask, dimensions=None
    )
    count = checks.integer("frames", frames, 1, MOST_FRAMES)
    return start(checked, model, time, count, scheme, step, workers, progress)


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
        one_or_all(measure_detector(frames, Equation.of(model, frames.spacing), workers)[1])
        if hasattr(model, "contrast")
        else None
    )

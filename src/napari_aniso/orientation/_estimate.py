"""Running an estimator over the tiles of an image."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._core import checks
from .._core.compiled.jit import kernel
from .._core.execution import cautions, memory, tiles
from .._core.execution.cautions import DIRECTIONS, Caution
from .._core.execution.progress import Progress
from .._core.execution.tiles import Box, Worker
from .._core.frames import Frame, Frames
from ._field import OrientationField, split_channels, stack_channels
from ._signal import Signal

_TILE_VOXELS = {2: 2**17, 3: 2**19}
_THINNEST, _THICKEST = 0.1, 1e4
_FEWEST_SLICES = 3
_POLARITIES = {"bright": 1, "dark": -1}


@dataclass
class Estimate:
    """For one box. `vectors` has the components first. Users get response · scale + offset."""

    box: Box
    vectors: np.ndarray
    confidence: np.ndarray
    response: np.ndarray
    defined: np.ndarray
    scale: float
    offset: float = 0.0


class Estimator(Protocol):
    # How far it looks, the margin that most of its work needs, and the radius in which a flat
    # image leaves it no direction. All are in voxels.
    reach: np.ndarray
    margin: np.ndarray
    flat_radius: np.ndarray
    name: str
    steps: int
    takes_tiles: bool

    def __call__(self, signal: Signal, box: Box) -> Iterator[Estimate]: ...


def checked_length(name: str, value: Any, frames: Frames, default: float | None = None) -> float:
    """A length that makes sense at the image's spacing."""
    if value is None and default is not None:
        return default
    voxels = checks.positive(name, value) / frames.spacing.min()
    if not _THINNEST <= voxels <= _THICKEST:
        raise ValueError(
            f"{name} is {value}, which is {voxels:.3g} voxels at spacing {frames.spacing.tolist()}."
            f" It must be from {_THINNEST:g} to {_THICKEST:g} voxels, in the units of spacing."
        )
    return float(value)


def checked_polarity(polarity: Any) -> int:
    return _POLARITIES[checks.choice("polarity", polarity, _POLARITIES)]


def voxels_in(length: float, spacing: np.ndarray) -> np.ndarray:
    return np.ceil(length / spacing - 1e-6).astype(int).clip(1)


def with_doubts(field: OrientationField, frames: Frames, diameter: float) -> OrientationField:
    """With a warning if the image has no room for such fibres."""
    voxels = np.take(frames.image.shape, frames.axes)
    extents, doubts = voxels * frames.spacing, []
    if diameter > np.sort(extents)[-2] / 2:
        text = (
            f"The diameter is {diameter:g}, and the image only {np.sort(extents)[-2]:g} wide, so "
            "the directions mean nothing. Check the diameter and its unit."
        )
        doubts.append(Caution(text, "diameter_too_large"))
    elif frames.ndim == 3 and (voxels.min() < _FEWEST_SLICES or extents.min() < diameter):
        text = (
            f"The volume is too thin along {'zyx'[extents.argmin()]} to show directions in 3D. "
            "Analyse it as separate 2D slices."
        )
        doubts.append(Caution(text, "thin_volume", [DIRECTIONS]))
    cautions.issue(doubts)
    return dataclasses.replace(field, warnings=tuple(doubts))


def empty_field(frames: Frames, name: str, scratch: int = 0) -> OrientationField:
    frames.check_memory(frames.ndim + 2, scratch)
    return OrientationField(
        memory.empty((*frames.shape, frames.ndim), frames.dtype),
        memory.empty(frames.shape, frames.dtype),
        memory.empty(frames.shape, frames.dtype),
        tuple(frames.spacing.tolist()),
        frames.axes,
        name,
    )


def lazy_field(
    frames: Frames,
    name: str,
    run: Callable[[Frames], OrientationField],
    reach: np.ndarray,
) -> OrientationField:
    values = frames.map_chunks(partial(_stacked, run), reach, None, (frames.ndim + 2,))
    arrays = split_channels(values, frames.ndim, False, False)
    spacing = tuple(frames.spacing.tolist())
    return OrientationField(**arrays, spacing=spacing, axes=frames.axes, method=name)


def _stacked(run: Callable[[Frames], OrientationField], frames: Frames) -> np.ndarray:
    return stack_channels(run(frames))


def estimate(
    frames: Frames, estimator: Estimator, workers: int | None, progress: Progress
) -> OrientationField:
    reach = np.maximum(estimator.reach, estimator.flat_radius + 1)
    if frames.is_lazy:
        return lazy_field(
            frames,
            estimator.name,
            partial(estimate, estimator=estimator, workers=1, progress=None),
            reach,
        )
    boxes = tiles.plan(frames.frame_shape, estimator.margin, _TILE_VOXELS[frames.ndim])
    if not estimator.takes_tiles:
        boxes = [tiles.whole(frames.frame_shape)]
    count = len(frames) * len(boxes)
    largest = 3 * math.prod(tiles.shape_of(tiles.grown(boxes[-1], reach)))
    largest += 24 * math.prod(tiles.shape_of(boxes[-1]))
    field = empty_field(frames, estimator.name, largest * min(count, tiles.thread_count(workers)))

    def work(task: tuple[Frame, Box], worker: Worker) -> None:
        frame, box = task
        if (tight := left_to_do(field, frames, frame, box)) is None:
            return
        box = tight if estimator.takes_tiles else box
        signal = Signal(frame, tiles.grown(box, reach), worker)
        varies = signal.varies(box, estimator.flat_radius)
        for result in estimator(signal, box):
            result.defined &= varies[tiles.relative(result.box, box)]
            store(result, signal.is_valid(result.box), field, frames, frame)

    tiles.run(
        work,
        frames.tasks(boxes, reach),
        count,
        steps=estimator.steps,
        workers=workers,
        progress=progress,
    )
    return field


def left_to_do(field: OrientationField, frames: Frames, frame: Frame, box: Box) -> Box | None:
    """Return the part of `box` in which voxels count, and mark the rest as without a direction."""
    tight = tiles.bounding(frame.validity(box))
    tight = tight and tiles.shifted(tight, (part.start for part in box))
    if tight != box:
        for array, value in (
            (field.vectors, np.nan),
            (field.confidence, 0),
            (field.response, np.nan),
        ):
            frames.target(array, frame, box)[...] = value
    return tight


def store(
    result: Estimate, valid: np.ndarray, field: OrientationField, frames: Frames, frame: Frame
) -> None:
    vectors, confidence, response = (
        frames.target(array, frame, result.box)
        for array in (field.vectors, field.confidence, field.response)
    )
    np.multiply(result.response, result.scale, out=response, dtype=response.dtype)
    if result.offset:
        response += result.offset
    if not valid.all():
        np.copyto(response, np.nan, where=~valid)
    np.multiply(result.confidence, result.defined, out=confidence)
    components, defined = result.vectors.reshape(frames.ndim, -1), result.defined.ravel()
    _store_vectors(components, defined, vectors if frames.ndim == 3 else vectors[None])


@kernel
def _store_vectors(components: np.ndarray, defined: np.ndarray, out: np.ndarray) -> None:
    """Of each vector and its opposite, the one that `directions.canonical` picks."""
    ndim, place = len(components), np.uintp(0)
    first, middle, last = components[0], components[ndim - 2], components[ndim - 1]
    for k in range(out.shape[0]):
        for j in range(out.shape[1]):
            for i in range(out.shape[2]):
                z, y, x = first[place], middle[place], last[place]
                leading = -y if y != 0 else x if x != 0 else z
                sign = np.copysign(np.float32(1), leading) if defined[place] else np.float32(np.nan)
                out[k, j, i, 0] = sign * z
                out[k, j, i, np.uintp(ndim - 2)] = sign * y
                out[k, j, i, np.uintp(ndim - 1)] = sign * x
                place += np.uintp(1)

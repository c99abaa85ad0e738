"""The check: how much of an image a drawing of the result explains, and what it leaves."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.execution import lazy, tiles
from ..._core.execution.progress import Progress
from ..._core.execution.tiles import Box
from ...orientation._internal import FIBRE
from .._segmentation.frames import Examination

_SAMPLES = 8
# Noise excuses no more than this share of the image.
_MOST_NOISE = 0.5
# Noise is at most so many times as strong as white noise of the same finest grain.
_MOST_CORRELATION = 2.5
# A drawing explains at most so many times its own power. Else fibres that are half as thick would
# still explain three quarters.
_FAINTNESS = 1.25


class Check(NamedTuple):
    """What the samples say about a result."""

    # The share of the specimen's detail that the fibres explain, noise aside.
    fit: float
    # Below this, the fit is poor.
    least_fit: float
    # The volume of the particles that are long, over that of the fibres.
    long_particles: float
    # The share of the fibres' volume that was told by its brightness alone.
    unfollowed: float
    # The volume of the fibres that are left unexplained, over that of those that were found.
    missed: float
    # The same for fibres of the other polarity, which may have been taken for pores.
    opposite: float
    # The share of the fibres' volume that lies in lumps far wider than a fibre.
    lumps: float


def check(
    examination: Examination, diameter: float, phases: Any, workers: int | None, progress: Progress
) -> Check:
    """Draw the result into samples of a fixed size that are spread over the specimen."""
    frames, indices = examination.frames, examination.sampled
    count = -(-_SAMPLES // len(indices))
    tasks = [
        (index, box)
        for index in indices
        for box in examination.scenes[index].samples(frames.frame_shape, count)
    ]
    sums = tiles.mapped(partial(_sums, examination, diameter, phases), tasks, workers, progress)
    image, drawn, beyond_lines, beyond_marks, noise, fibres, *volumes = np.sum(
        [np.zeros(11), *sums], axis=0
    )
    noise = min(noise, _MOST_NOISE * image)
    # Any threshold explains its image, so marks that lie on no line count half.
    left = (beyond_lines + beyond_marks) / 2 - noise
    fit = float(np.clip(1 - left / (image - noise), 0, 1)) if image else 0.0
    fit *= min(float(_FAINTNESS * drawn / max(image - beyond_marks, drawn, 1e-30)), 1)
    shares = (float(one / max(fibres, 1)) for one in volumes)
    return Check(fit, examination.kind.least_fit, *shares)


def _sums(
    examination: Examination, diameter: float, phases: Any, task: tuple[tuple[int, ...], Box]
) -> np.ndarray:
    """Return a sample's powers and volumes, in the order in which `check` names them."""
    (index, box), frames = task, examination.frames
    scene, whole = examination.scenes[index], tiles.whole(tiles.shape_of(box))
    arrays = (frames.frame_of(one, index) for one in (frames.image, frames.mask, phases))
    crops: list[Any] = [None if one is None else lazy.read(one, box) for one in arrays]
    fibres = crops[-1] == FIBRE
    found = examination.kind.comparison(scene, diameter, box, whole, *crops, fibres)
    # Fibres that the sample's border cuts lengthwise cannot be followed.
    margins = np.minimum(scene.widest / scene.spacing, np.divide(fibres.shape, 4))
    inner = tiles.grown(whole, -margins.astype(int))
    is_known, noise = np.isfinite(found.image[inner]), found.noise[np.isfinite(found.noise)]
    deviation = np.median(np.abs(noise)) / 0.6745 if noise.size else 0.0
    # Structure that is no fibre varies along the pieces too, but lacks the finest grain.
    deviation = min(deviation, _MOST_CORRELATION * scene.white_noise)
    parts = found.image, found.image - found.beyond_marks, found.beyond_lines, found.beyond_marks
    powers = (np.square(one[inner][is_known]).sum(dtype=float) for one in parts)
    volumes = found.long_particles, found.unfollowed, found.missed, found.opposite, found.lumps
    return np.array([*powers, deviation**2 * is_known.sum(), fibres.sum(), *volumes])


def unexplained_in(examination: Examination, diameter: float, phases: Any, fibres: Any) -> Any:
    """Return the size of what the drawing leaves, in fibre heights. It is lazy for a lazy image."""
    function = partial(_unexplained, examination.kind.comparison, diameter)
    margin = np.ceil(3 * examination.typical.widest / examination.frames.spacing).astype(int)
    return examination.computed(
        partial(function, margin), np.float32, [phases, fibres], margin, 0
    ).array(None, None)


def _unexplained(
    comparison_in: Any,
    diameter: float,
    margin: np.ndarray,
    scene: Any,
    outer: Box,
    inner: Box,
    *crops: Any,
) -> np.ndarray:
    wider = tiles.overlap(tiles.grown(inner, margin), tiles.whole(crops[0].shape))
    found = comparison_in(scene, diameter, outer, wider, *crops)
    return np.nan_to_num(np.abs(found.beyond_marks[tiles.relative(inner, found.part)]))

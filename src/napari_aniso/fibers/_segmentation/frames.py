"""Looking at a whole image once, after which any part of it can be told apart and levelled."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.boxes import Computed
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.frames import Frames
from ...orientation._internal import OUTSIDE, Surveys
from .._material.kind import Kind
from .ground import Ground, Options


@dataclass(frozen=True)
class Examination:
    frames: Frames
    kind: Kind
    scenes: dict[tuple[int, ...], Ground]
    # That of the frame whose fibres stand for all.
    typical: Ground
    # The frames that were surveyed.
    sampled: list[tuple[int, ...]]

    def labels(self) -> Computed:
        return self.computed(self.kind.labels, np.uint32, [], 0, OUTSIDE)

    def levelled(self, labels: Any, is_equalized: bool, fills_gaps: bool) -> Computed:
        """Return the image for the estimator, as `levelled_in` describes it."""
        method = partial(self.kind.levelled, is_equalized=is_equalized, fills_gaps=fills_gaps)
        margin = 0 if self.kind.is_levelling_wide else None
        return self.computed(method, self.frames.dtype, [labels], margin, np.nan)

    def findings(self, phases: Any) -> Any:
        """Return what only this kind finds among these fibres. A series of frames has nothing."""
        frames = self.frames
        if self.kind.findings is None or len(frames) > 1:
            return None
        (index,) = self.scenes
        return self.kind.findings(self.typical, frames.frame_of(phases, index))

    @property
    def is_tidy(self) -> bool:
        """Whether all that counts is specimen."""
        return all(scene.is_tidy for scene in self.scenes.values())

    def computed(
        self,
        method: Callable[..., np.ndarray],
        dtype: Any,
        more: Sequence[Any],
        margin: Any,
        fill: float,
    ) -> Computed:
        """Apply a function of a scene to the image, the mask and `more` arrays.

        It reaches as far as a scene does and `margin` beyond, or only to the voxel if that is None.
        """
        frames = self.frames
        reach = np.max([scene.reach for scene in self.scenes.values()], axis=0)
        reach = 0 * reach if margin is None else reach + margin
        function = partial(
            _by_frame, method, self.scenes, frames.axes, reach, np.dtype(dtype).type(fill)
        )
        arrays = [frames.image, frames.mask, *more]
        return Computed(function, arrays, frames.on_all_axes(reach, 0), dtype, frames.axes)


def examine(
    frames: Frames,
    kind: Kind,
    surveys: Surveys,
    options: Options,
    workers: int | None,
    progress: Progress,
) -> Examination:
    """Find the specimen in each frame. `surveys` must have found fibres."""
    stages, scenes = Stages(progress, [1] * len(frames)), {}
    for index in frames.indices():
        image, mask = (frames.frame_of(one, index) for one in (frames.image, frames.mask))
        own = dataclasses.replace(options, is_surveyed=index in surveys.found)
        scenes[index] = kind.scene_of(
            image, mask, frames.spacing, surveys.nearest(index), own, workers, stages.next()
        )
    return Examination(frames, kind, scenes, scenes[surveys.typical_index], list(surveys.found))


def _by_frame(
    method: Callable[..., np.ndarray],
    scenes: dict[tuple[int, ...], Ground],
    axes: tuple[int, ...],
    reach: np.ndarray,
    fill: np.generic,
    outer: Box,
    inner: Box,
    *crops: np.ndarray | None,
) -> np.ndarray:
    """Apply a function of a scene to each frame in a box, where it has specimen."""
    others = [axis for axis in range(len(outer)) if axis not in axes]
    out = np.full(tiles.shape_of(inner), fill)
    given = tuple(outer[axis] for axis in axes)
    wanted = tiles.shifted(tuple(inner[axis] for axis in axes), (one.start for one in given))
    order = (*others, *axes)
    for index in np.ndindex(*(out.shape[axis] for axis in others)):
        scene = scenes[tuple(outer[axis].start + k for axis, k in zip(others, index, strict=True))]
        if (box := scene.occupied(wanted)) is None:
            continue
        needed = tiles.overlap(tiles.grown(box, reach), given)
        part = (*index, *tiles.relative(needed, given))
        views = (None if one is None else one.transpose(order)[part] for one in crops)
        values = method(scene, needed, tiles.relative(box, needed), *views)
        out.transpose(order)[(*index, *tiles.relative(box, wanted))] = values
    return out

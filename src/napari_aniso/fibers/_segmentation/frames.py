"""Looking at a whole image once, after which any part of it can be told apart and levelled."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.boxes import Computed
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.frames import Frames
from ...orientation._internal import FIBRE, MATRIX, OUTSIDE, Surveys
from .._checking.causes import doubts
from .calibration import scene_of
from .frame_statistics import FrameStatistics, Options
from .short_parts import long_parts

# Parts shorter than this many diameters are particles or noise.
SHORTEST = 2


@dataclass(frozen=True)
class Examination:
    frames: Frames
    scenes: dict[tuple[int, ...], FrameStatistics]
    # That of the frame whose fibres stand for all.
    typical: FrameStatistics
    # Those of the frames that were surveyed.
    sampled: list[FrameStatistics]

    def phases(self, shortest: float) -> Computed:
        """OUTSIDE, MATRIX, PORE or FIBRE. Fibres must be that long, in the spacing's units."""
        voxels = np.ceil(shortest / self.frames.spacing - 1e-6).astype(int)
        return self._computed(partial(_tidy_phases, voxels), np.uint8, voxels)

    def levelled(self, is_equalized: bool, fills_pores: bool) -> Computed:
        """See `FrameStatistics.levelled`."""
        method = partial(
            FrameStatistics.levelled, is_equalized=is_equalized, fills_pores=fills_pores
        )
        return self._computed(method, self.frames.dtype)

    @property
    def is_tidy(self) -> bool:
        """Whether all that counts is specimen without pores."""
        return all(scene.is_tidy for scene in self.scenes.values())

    def doubts(self) -> list[str]:
        """Those about a quarter of the frames or more. A few slices may just graze the specimen."""
        counts = Counter(sentence for scene in self.sampled for sentence in doubts(scene))
        return [sentence for sentence, count in counts.items() if 4 * count >= len(self.sampled)]

    def _computed(self, method: Callable[..., np.ndarray], dtype: Any, more: Any = 0) -> Computed:
        frames = self.frames
        reach = np.max([scene.reach for scene in self.scenes.values()], axis=0) + more
        function = partial(_by_frame, method, self.scenes, frames.axes, reach, dtype)
        arrays = [frames.image, frames.mask]
        return Computed(function, arrays, frames.on_all_axes(reach, 0), dtype, frames.axes)


def examine(
    frames: Frames, surveys: Surveys, options: Options, workers: int | None, progress: Progress
) -> Examination:
    """`surveys` must have found fibres."""
    stages, scenes = Stages(progress, [1] * len(frames)), {}
    for index in frames.indices():
        image, mask = (frames.frame_of(one, index) for one in (frames.image, frames.mask))
        scenes[index] = scene_of(
            image, mask, frames.spacing, surveys.nearest(index), options, workers, stages.next()
        )
    return Examination(
        frames, scenes, scenes[surveys.typical_index], [scenes[index] for index in surveys.found]
    )


def _tidy_phases(
    shortest: np.ndarray, scene: FrameStatistics, outer: Box, inner: Box, *crops: Any
) -> Any:
    wider = tiles.overlap(tiles.grown(inner, shortest), tiles.whole(crops[0].shape))
    phases = scene.phases(outer, wider, *crops)
    fibres = phases == FIBRE
    phases[fibres & ~long_parts(fibres, shortest)] = MATRIX
    return phases[tiles.relative(inner, wider)]


def _by_frame(
    method: Callable[..., np.ndarray],
    scenes: dict[tuple[int, ...], FrameStatistics],
    axes: tuple[int, ...],
    reach: np.ndarray,
    dtype: Any,
    outer: Box,
    inner: Box,
    *crops: np.ndarray | None,
) -> np.ndarray:
    """Apply a method of `FrameStatistics` to each frame in a box, where it has specimen."""
    others = [axis for axis in range(len(outer)) if axis not in axes]
    out = np.full(tiles.shape_of(inner), OUTSIDE if dtype == np.uint8 else np.nan, dtype)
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

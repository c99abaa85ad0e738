"""Going through arrays tile by tile or chunk by chunk, and merging what each part gives."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..._core.execution import graphs, lazy, tiles
from ..._core.execution.progress import Progress, reporter
from ..._core.execution.tiles import Box, Worker
from ..._core.frames import Frames

_TILE_VOXELS = 2**21
_MERGED_AT_ONCE = 8


def reduced(
    work: Callable[..., Any],
    merge: Callable[[list], Any],
    frames: Frames,
    inputs: list[Any],
    workers: int | None,
    progress: Progress,
    within: Box | None = None,
) -> Any:
    """`work` takes a box, and each of the `inputs` in it. Some of those may be None.

    Parts that do not touch the box `within` are not read.
    """

    def is_wanted(box: Box) -> bool:
        return within is None or min(tiles.shape_of(tiles.overlap(box, within))) > 0

    if any(map(lazy.is_lazy, inputs)):
        return _by_chunks(work, merge, frames, inputs, workers, progress, is_wanted)
    boxes = list(filter(is_wanted, tiles.plan(frames.shape, [0] * len(frames.shape), _TILE_VOXELS)))
    parts: dict[int, Any] = {}

    def in_tile(task: tuple[int, Box], worker: Worker) -> None:
        index, box = task
        parts[index] = work(box, *(None if one is None else one[box] for one in inputs))

    tiles.run(in_tile, enumerate(boxes), len(boxes), workers=workers, progress=progress)
    return merge([parts[index] for index in range(len(boxes))])


def _in_chunk(work: Callable[..., Any], outer: Box, inner: Box, *crops: Any) -> Any:
    return work(outer, *crops)


def _by_chunks(
    work: Callable[..., Any],
    merge: Callable[[list], Any],
    frames: Frames,
    inputs: list[Any],
    workers: int | None,
    progress: Progress,
    is_wanted: Callable[[Box], bool],
) -> Any:
    import dask

    first = lazy.as_dask(next(filter(lazy.is_lazy, inputs)))
    chunks = graphs.result_chunks(
        first[(*tiles.whole(frames.shape), *[0] * (first.ndim - len(frames.shape)))],
        frames.axes,
        [0] * frames.ndim,
    )
    mapped = graphs.map_boxes(partial(_in_chunk, work), inputs, chunks, object)
    tasks = mapped.to_delayed(optimize_graph=False)
    parts = [tasks[index] for index, box in graphs.boxes_of(chunks).items() if is_wanted(box)]
    while len(parts) > 1:
        parts = [
            dask.delayed(merge)(parts[k : k + _MERGED_AT_ONCE])
            for k in range(0, len(parts), _MERGED_AT_ONCE)
        ]
    return graphs.compute(parts, workers, reporter(progress))[0]

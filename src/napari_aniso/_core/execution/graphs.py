"""Operations on chunked arrays as dask graphs, and running those.

Each chunk of a result reads its own margin, so any chunking gives the same values. Arrays that can
be read by box, such as zarr's, are read inside the task, and then no task waits for another.
"""

import itertools
import math
import sys
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any

import numpy as np

from . import cancelling, tiles
from .lazy import as_dask, is_dask, is_lazy, read, source_of
from .progress import Progress, Report
from .tiles import Box

_CHUNK_SIDE = {2: 2048, 3: 192}
_SMALLEST_SIDE = 32
# Larger chunks are multiples of this, so that they hold whole chunks on disk.
_GRAIN = 64


def result_chunks(
    image: Any, axes: Sequence[int], reach: Sequence[int], whole: int | None = None
) -> tuple[tuple[int, ...], ...]:
    """Even chunks with a small share of margin. Other axes are cut singly, except `whole`."""
    ceiling, sides = _CHUNK_SIDE.get(len(axes), _SMALLEST_SIDE), []
    own = [
        max(sizes) if np.ndim(sizes) else sizes
        for sizes in getattr(image, "chunks", None) or image.shape
    ]
    # Chunks that are whole slices say nothing about a good size.
    wanted = min(max(own[axis] for axis in axes), ceiling)
    wanted = (
        ceiling
        if math.prod(image.shape[axis] for axis in axes) > (2 * ceiling) ** len(axes)
        else wanted
    )
    for axis, size in enumerate(image.shape):
        side = size if axis == whole else 1
        if axis in axes:
            side = max(wanted, _SMALLEST_SIDE, 2 * int(reach[list(axes).index(axis)]))
            side = math.ceil(size / math.ceil(size / side))
            side = min(size, _GRAIN * math.ceil(side / _GRAIN)) if side > _GRAIN else side
        sides.append((side,) * (size // side) + (size % side,) * bool(size % side))
    return tuple(sides)


def boxes_of(chunks: Sequence[Sequence[int]]) -> dict[tuple[int, ...], Box]:
    cuts = [
        list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)])))
        for sizes in chunks
    ]
    return dict(zip(np.ndindex(*map(len, cuts)), itertools.product(*cuts), strict=True))


def _assemble(box: Box, places: list[Box], *blocks: np.ndarray) -> np.ndarray:
    out = np.empty(tiles.shape_of(box), blocks[0].dtype)
    for place, block in zip(places, blocks, strict=True):
        shared = tiles.overlap(box, place)
        out[tiles.relative(shared, box)] = block[tiles.relative(shared, place)]
    return out


def _reader(array: Any, box: Box) -> Any:
    """A task that gives `box` of the array, with all of any further axes."""
    from dask.task_spec import DataNode, Task, TaskRef

    if array is None:
        return None
    box = (*box, *tiles.whole(array.shape[len(box) :]))
    if isinstance(array, np.ndarray):
        return DataNode(None, array[box])
    if not is_dask(array):
        return Task(None, read, DataNode(None, array), box)
    touched = []
    for part, sizes in zip(box, array.chunks, strict=True):
        edges = [0, *itertools.accumulate(sizes)]
        places = enumerate(itertools.starmap(slice, itertools.pairwise(edges)))
        touched.append(
            [(k, one) for k, one in places if one.start < part.stop and part.start < one.stop]
        )
    blocks = [tuple(zip(*block, strict=True)) for block in itertools.product(*touched)]
    references = (TaskRef((array.name, *index)) for index, _ in blocks)
    return Task(None, _assemble, box, DataNode(None, [place for _, place in blocks]), *references)


def map_boxes(
    function: Callable[..., np.ndarray],
    arrays: Sequence[Any],
    chunks: Sequence[Sequence[int]],
    dtype: Any,
    reach: Sequence[int] | None = None,
    alignment: Sequence[int] | None = None,
    trailing: tuple[int, ...] = (),
) -> Any:
    """A dask array of `function(outer, inner, *crops)` for each chunk.

    The crops are the box `outer` of `arrays`, which may be None: the chunk with its `reach` on
    each axis, from a multiple of `alignment`. The chunk is the box `inner` of them. The function
    returns that box, with `trailing` further axes.
    """
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import Task

    arrays = [None if array is None else source_of(array) for array in arrays]
    name, shape = f"aniso-{uuid.uuid4().hex}", tuple(map(sum, chunks))
    graph: dict[Any, Any] = {}
    for index, box in boxes_of(chunks).items():
        outer = tiles.overlap(tiles.grown(box, reach or [0] * len(box)), tiles.whole(shape))
        outer = tuple(
            slice(part.start // k * k, part.stop)
            for part, k in zip(outer, alignment or [1] * len(box), strict=True)
        )
        key = (name, *index, *[0] * len(trailing))
        graph[key] = Task(
            key,
            function,
            outer,
            tiles.relative(box, outer),
            *(_reader(one, outer) for one in arrays),
        )
    layers = HighLevelGraph.from_collections(name, graph, [one for one in arrays if is_dask(one)])
    meta = np.empty((0,) * (len(shape) + len(trailing)), dtype)
    return da.Array(layers, name, (*chunks, *((size,) for size in trailing)), meta=meta)


def computed(arrays: Sequence[Any], workers: int | None, report: Report) -> list[np.ndarray]:
    """The arrays in memory. Lazy ones share their work."""
    if not any(map(is_lazy, arrays)):
        return list(arrays)
    return list(compute([as_dask(array) for array in arrays], workers, report))


def compute(tasks: Sequence[Any], workers: int | None, report: Report) -> tuple:
    """Run dask's `tasks` on the current dask.distributed client, or else on local threads."""
    import dask

    if not tasks:
        return ()
    if (client := _client()) is not None:
        from distributed import as_completed

        futures = client.compute(list(tasks))
        try:
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                report(done, len(futures))
            return tuple(client.gather(futures))
        finally:
            client.cancel(futures)

    def count(key: Any, result: Any, graph: Any, state: dict, worker: Any) -> None:
        done = len(state["finished"])
        report(done, done + sum(len(state[stage]) for stage in ("ready", "waiting", "running")))

    callbacks = [(None, None, None, count, None)]  # The fourth is called after each task.
    stop = threading.Event()
    flags = cancelling.flags_with(stop)
    threads = tiles.thread_count(workers)
    with ThreadPoolExecutor(threads, "napari-aniso", cancelling.watch, (flags,)) as pool:
        try:
            return dask.compute(*tasks, scheduler="threads", pool=pool, callbacks=callbacks)
        finally:
            stop.set()  # After a failure, the chunks under way need not be finished.


def _client() -> Any:
    try:
        return sys.modules["distributed"].default_client() if "distributed" in sys.modules else None
    except ValueError:
        return None


def tasks_on(
    array: Any, jobs: Sequence[tuple[tuple[int, ...], Callable[[np.ndarray], Any]]]
) -> list[Any]:
    """For each (index, function), a delayed call of the function on that chunk of a dask array."""
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import Task, TaskRef

    name = f"store-{uuid.uuid4().hex}"
    graph: dict[Any, Any] = {
        (name, *index): Task((name, *index), job, TaskRef((array.name, *index)))
        for index, job in jobs
    }
    layers = HighLevelGraph.from_collections(name, graph, [array])
    return [Delayed(key, layers, layer=name) for key in graph]


Keeper = Callable[[Any, Any, Progress], Any]
keeper: ContextVar[Keeper | None] = ContextVar("keeper", default=None)


def checkpoint(array: Any, replaces: Any = None, progress: Progress = None) -> Any:
    """A stage that later ones read with margins, or twice. A batch run writes it to disk.

    `replaces` is an earlier checkpoint that nothing after this one reads. `progress` follows the
    writing, which is when a lazy stage does its work.
    """
    keep = keeper.get()
    return array if keep is None or not is_lazy(array) else keep(array, replaces, progress)

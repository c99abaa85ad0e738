"""Tiles with a reach, and the threads that work through them."""

import itertools
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import checks
from . import cancelling
from .progress import Progress, reporter

Box = tuple[slice, ...]

_REPORT_SECONDS = 0.05
_SMALLEST_SHARED_VOXELS = 2**15
_SLAB_VOXELS = 2**18
# A box is cut again only if its side is this many margins: in 2D, and in more dimensions.
_SIDE_PER_MARGIN = 2, 3
# Starting a row costs as much as this many values in it.
_ROW_OVERHEAD = 48
# Fresh memory costs more than a pass over it, so this much is kept from one call to the next.
_KEPT_BYTES = 2**28
_CACHE_LINE = 64


def plan(shape: Sequence[int], reach: Iterable[int], voxels: int) -> list[Box]:
    """Cut `shape` into near-equal boxes of at most about that many `voxels`.

    Each cut goes where it adds least margin. Boxes grow with the reach, so that margins stay a
    bounded share of the work. The plan does not depend on the number of threads, and so neither
    do results.
    """
    shape = [int(size) for size in shape]
    margins = [2 * int(margin) + 1 for margin in reach]
    margins[-1] += _ROW_OVERHEAD
    counts, total = [1] * len(shape), math.prod(shape)
    fewest = 2 if total >= _SMALLEST_SHARED_VOXELS else 1
    while math.prod(counts) < fewest or total > max(voxels, 1) * math.prod(counts):
        # An axis that is already cut into single voxels cannot be cut again.
        open_axes = [i for i in range(len(shape)) if counts[i] < shape[i]]
        axis = min(open_axes, key=lambda i: margins[i] * counts[i] / shape[i])
        if (
            math.prod(counts) >= fewest
            and shape[axis] < _SIDE_PER_MARGIN[len(shape) > 2] * margins[axis] * counts[axis]
        ):
            break
        counts[axis] = min(2 * counts[axis], shape[axis])
    cuts = [
        [slice(size * part // count, size * (part + 1) // count) for part in range(count)]
        for size, count in zip(shape, counts, strict=True)
    ]
    return list(itertools.product(*cuts))


def slabs(box: Box, axis: int = 0) -> Iterator[Box]:
    """Cuts of `box` across `axis`, thin enough for their temporaries to stay in cache."""
    start, stop = box[axis].start, box[axis].stop
    depth = max(1, _SLAB_VOXELS * (stop - start) // math.prod(shape_of(box)))
    for first in range(start, stop, depth):
        yield (*box[:axis], slice(first, min(first + depth, stop)), *box[axis + 1 :])


def start_of(box: Box) -> np.ndarray:
    return np.array([part.start for part in box])


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def grown(box: Box, reach: Iterable[int]) -> Box:
    """`box` with a margin, which may pass the image's border."""
    return tuple(
        slice(part.start - int(margin), part.stop + int(margin))
        for part, margin in zip(box, reach, strict=True)
    )


def shifted(box: Box, offset: Iterable[int]) -> Box:
    return tuple(
        slice(part.start + step, part.stop + step) for part, step in zip(box, offset, strict=True)
    )


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, size) for size in shape)


def overlap(first: Box, second: Box) -> Box:
    return tuple(
        slice(max(one.start, other.start), min(one.stop, other.stop))
        for one, other in zip(first, second, strict=True)
    )


def relative(inner: Box, outer: Box) -> Box:
    """Where `inner` lies in an array that holds `outer`."""
    return shifted(inner, (-part.start for part in outer))


def bounding(marks: np.ndarray) -> Box | None:
    """Return the smallest box that holds all that is True, if anything is."""
    box = []
    while marks.ndim:
        if not len(places := np.flatnonzero(marks.any(axis=tuple(range(1, marks.ndim))))):
            return None
        box.append(slice(int(places[0]), int(places[-1]) + 1))
        marks = np.asarray(marks.any(axis=0))
    return tuple(box)


def thread_count(workers: int | None) -> int:
    if workers is not None:
        return checks.integer("workers", workers, 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_spare_buffers: list[dict[str, np.ndarray]] = []
_spare_lock = threading.Lock()


class Worker:
    """What one thread keeps from tile to tile: its buffers and its count of finished steps."""

    def __init__(self) -> None:
        self.done = 0
        self._buffers: dict[str, np.ndarray] = {}

    def __enter__(self) -> "Worker":
        with _spare_lock:
            self._buffers = _spare_buffers.pop() if _spare_buffers else {}
        return self

    def __exit__(self, *exception: object) -> None:
        with _spare_lock:
            _spare_buffers.append(self._buffers)
            while sum(one.size for kept in _spare_buffers for one in kept.values()) > _KEPT_BYTES:
                _spare_buffers.pop(0)
        self._buffers = {}

    def buffer(self, name: str, shape: Iterable[int], dtype: Any = np.float32) -> np.ndarray:
        """An uninitialised array that reuses the memory last given out under `name`."""
        shape = tuple(map(int, shape))
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers.pop(name, None)
            # Room to spare, since tiles differ by a voxel or so.
            block = np.zeros(size + size // 16 + _CACHE_LINE, np.uint8)
            self._buffers[name] = block[-block.ctypes.data % _CACHE_LINE :]
        return self._buffers[name][:size].view(dtype).reshape(shape)

    def advance(self, steps: int = 1) -> None:
        """Count finished steps, and leave the work here if it was cancelled."""
        cancelling.check()
        self.done += steps


def run(
    work: Callable[[Any, Worker], None],
    tasks: Iterable[Any],
    count: int,
    *,
    steps: int = 1,
    workers: int | None = None,
    progress: Progress = None,
) -> None:
    """Call `work(task, worker)` for each of the `count` tasks, on a pool of threads.

    A task of several `steps` reports them through `worker.advance`. `progress` is called on the
    caller's thread. An exception in it, or in a task, stops the others and is raised here.
    """
    report = reporter(progress)
    stop, lock, remaining = threading.Event(), threading.Lock(), iter(tasks)
    crew = [Worker() for _ in range(min(thread_count(workers), count))]
    flags = cancelling.flags_with(stop)

    errors: list[BaseException] = []

    def take() -> Any:
        with lock:
            return next(remaining, None)

    def serve(worker: Worker) -> None:
        try:
            # Values outside a mask may be anything, and are never used.
            with worker, cancelling.watching(flags), np.errstate(all="ignore"):
                while (task := take()) is not None:
                    goal = worker.done + steps
                    work(task, worker)
                    worker.advance(goal - worker.done)
        except BaseException as error:
            errors.append(error)
            stop.set()

    # With nobody to report to, this thread joins in, which is sooner than waking another.
    own = crew[:1] if progress is None else []
    # Not an executor: at exit, Python waits for its tasks before anything can cancel them.
    threads = [
        threading.Thread(target=serve, args=[one], name="napari-aniso") for one in crew[len(own) :]
    ]
    report(0, count * steps)
    for thread in threads:
        thread.start()
    try:
        for worker in own:
            serve(worker)
        for thread in threads:
            thread.join(_REPORT_SECONDS)
            while thread.is_alive():
                report(sum(worker.done for worker in crew), count * steps)
                thread.join(_REPORT_SECONDS)
    finally:
        stop.set()
        for thread in threads:
            thread.join()
    if errors:
        del errors[1:]
        raise errors.pop()
    report(count * steps, count * steps)


def mapped(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int | None, progress: Progress
) -> list[Any]:
    """Return the result of `function` for each task, computed as in `run`."""
    results: list[Any] = [None] * len(tasks)

    def work(number: int, worker: Worker) -> None:
        results[number] = function(tasks[number])

    if tasks:
        run(work, range(len(tasks)), len(tasks), workers=workers, progress=progress)
    return results

"""A function of an image's boxes: on threads in memory, or as a graph for a lazy image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import cancelling, graphs, lazy, tiles
from .progress import Progress, reporter
from .tiles import Box, Worker

_TILE_VOXELS = {2: 2**19, 3: 2**22}


@dataclass(eq=False)
class Computed:
    """An array whose boxes are computed when they are read.

    `function(outer, inner, *crops)` gets the values of `arrays`, which may be None, in the box
    `outer`. That is the wanted box with its `reach`, and the wanted box is `inner` of it.
    """

    function: Callable[..., Any]
    arrays: Sequence[Any]
    reach: Sequence[int]
    dtype: Any
    # The spatial ones.
    axes: Sequence[int]

    def __post_init__(self) -> None:
        self.shape, self.ndim = self.arrays[0].shape, len(self.arrays[0].shape)
        self.dtype = np.dtype(self.dtype)

    def __getitem__(self, index: Any) -> Any:
        parts = [*(index if isinstance(index, tuple) else [index]), *[slice(None)] * self.ndim]
        spans = [range(size)[part] for size, part in zip(self.shape, parts, strict=False)]
        box = tuple(
            slice(one, one + 1) if isinstance(one, int) else slice(one.start, one.stop)
            for one in spans
        )
        steps = (0 if isinstance(one, int) else slice(None, None, one.step) for one in spans)
        out = np.empty(np.maximum(tiles.shape_of(box), 0), self.dtype)
        if out.size:
            # In tiles, since a function's temporaries can be many times its result.
            outer, crops = self._read(box)
            corner = [part.start for part in box]
            for part in tiles.plan(out.shape, self.reach, _TILE_VOXELS[len(self.axes)]):
                cancelling.check()
                wanted = tiles.shifted(part, corner)
                needed = tiles.overlap(tiles.grown(wanted, self.reach), outer)
                own = (None if one is None else one[tiles.relative(needed, outer)] for one in crops)
                out[part] = self.function(needed, tiles.relative(wanted, needed), *own)
        return out[tuple(steps)]

    def _read(self, box: Box) -> tuple[Box, list[Any]]:
        outer = tiles.overlap(tiles.grown(box, self.reach), tiles.whole(self.shape))
        return outer, [None if one is None else lazy.read(one, outer) for one in self.arrays]

    def _in(self, box: Box) -> Any:
        outer, crops = self._read(box)
        return self.function(outer, tiles.relative(box, outer), *crops)

    def array(self, workers: int | None, progress: Progress) -> Any:
        """All of it. It is lazy if the first of `arrays` is."""
        if not lazy.is_lazy(self.arrays[0]):
            out = np.empty(self.shape, self.dtype)
            self.for_each(out.__setitem__, workers, progress)
            return out
        sources = [None if one is None else lazy.source_of(one) for one in self.arrays]
        if any(map(lazy.is_dask, sources)):
            return self._graph(self.dtype)
        # What reads this with a margin then waits for no other task, which keeps memory flat.
        readable = Computed(self.function, sources, self.reach, self.dtype, self.axes)
        return lazy.as_dask(readable, self._chunks)

    def for_each(
        self, take: Callable[[Box, Any], None], workers: int | None, progress: Progress
    ) -> None:
        """Call `take(box, result)` for each box. Of a lazy array, all results are held at once."""
        if lazy.is_lazy(self.arrays[0]):
            tasks = list(self._graph(object).to_delayed(optimize_graph=False).ravel())
            results = graphs.compute(tasks, workers, reporter(progress))
            for box, result in zip(graphs.boxes_of(self._chunks).values(), results, strict=True):
                take(box, result)
            return
        boxes = tiles.plan(self.shape, self.reach, _TILE_VOXELS[len(self.axes)])

        def work(box: Box, worker: Worker) -> None:
            take(box, self._in(box))

        tiles.run(work, boxes, len(boxes), workers=workers, progress=progress)

    @property
    def _chunks(self) -> tuple[tuple[int, ...], ...]:
        return graphs.result_chunks(self.arrays[0], self.axes, [self.reach[k] for k in self.axes])

    def _graph(self, dtype: Any) -> Any:
        return graphs.map_boxes(self.function, self.arrays, self._chunks, dtype, list(self.reach))


def voxelwise(
    function: Callable[..., np.ndarray], arrays: Sequence[Any], dtype: Any, axes: Sequence[int]
) -> Any:
    """Return `function(*arrays)`. What can be read by box stays so, unlike in dask's arithmetic."""
    if not lazy.is_lazy(arrays[0]):
        return function(*arrays)
    reach = [0] * len(arrays[0].shape)
    return Computed(partial(_on_crops, function), arrays, reach, dtype, axes).array(None, None)


def _on_crops(function: Callable[..., np.ndarray], outer: Box, inner: Box, *crops: Any) -> Any:
    return function(*crops)

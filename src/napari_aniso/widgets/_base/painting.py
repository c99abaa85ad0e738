"""Layers on which the user corrects a result with napari's own tools."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.execution import lazy, tiles
from ..._core.execution.tiles import Box
from ...fibers._internal import Patch, Stroke, patches_of
from .layers import METADATA_KEY, record_of

# The key of a `Painting` in a layer's record.
PAINTING = "painting"
# Painted parts of a lazy layer are held in blocks of this side, on one slice each.
_BLOCK = 128


class Paintable:
    """A lazy array that can be written to. It holds only the blocks that were."""

    def __init__(self, base: Any) -> None:
        self.base, self.blocks = base, dict[tuple[int, ...], np.ndarray]()
        self.shape, self.dtype, self.ndim = base.shape, base.dtype, base.ndim
        self.size = int(np.prod(base.shape))
        self._sides = np.array([1] * (base.ndim - 2) + [_BLOCK] * 2)

    def __len__(self) -> int:
        return int(self.shape[0])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def box_at(self, start: tuple[int, ...]) -> Box:
        box = tuple(map(slice, start, (start + self._sides).tolist()))
        return tiles.overlap(box, tiles.whole(self.shape))

    def _around(self, index: Any) -> tuple[Box, tuple]:
        """Return the box that holds an index, and that index within the box."""
        parts = list(index) if isinstance(index, tuple) else [index]
        gap = next((k for k, one in enumerate(parts) if one is Ellipsis), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (self.ndim - len(parts) + (gap < len(parts)))
        box, inner = [], []
        for part, size in zip(parts, self.shape, strict=True):
            places = np.arange(size)[part]
            low, high = (int(places.min()), int(places.max()) + 1) if places.size else (0, 0)
            box.append(slice(low, high))
            inner.append(slice(None, None, part.step) if isinstance(part, slice) else places - low)
        return tuple(box), tuple(inner)

    def _read(self, box: Box) -> np.ndarray:
        values = np.array(lazy.read(self.base, box))
        for start, block in list(self.blocks.items()):
            shared = tiles.overlap(own := self.box_at(start), box)
            if min(tiles.shape_of(shared)) > 0:
                values[tiles.relative(shared, box)] = block[tiles.relative(shared, own)]
        return values

    def __getitem__(self, index: Any) -> Any:
        box, inner = self._around(index)
        return self._read(box)[inner]

    def __setitem__(self, index: Any, new: Any) -> None:
        box, inner = self._around(index)
        starts = [
            range(one.start // k * k, one.stop, k)
            for one, k in zip(box, self._sides.tolist(), strict=True)
        ]
        if not all(starts):
            return
        outer = tuple(
            slice(one[0], min(one[-1] + one.step, n))
            for one, n in zip(starts, self.shape, strict=True)
        )
        old = self._read(outer)
        values = old.copy()
        values[tiles.relative(box, outer)][inner] = new
        for start in itertools.product(*starts):
            part = tiles.relative(self.box_at(start), outer)
            if (values[part] != old[part]).any():
                self.blocks[start] = values[part].copy()


@dataclass(eq=False, repr=False)
class Painting:
    """What a layer corrects, and its marks when they were last looked at."""

    target: str
    # The id of the image's layer.
    image: str
    # An array for a layer in memory, and else the blocks that had been painted by then.
    seen: Any


def paintable(
    target: str, layer: tuple[str, Any, dict[str, Any]], image: str = ""
) -> tuple[str, Any, dict[str, Any]]:
    """Return a new Labels layer whose changes count as corrections of the target.

    They are those of its source, unless another `image` is named.
    """
    kind, marks, arguments = layer
    record = arguments["metadata"][METADATA_KEY]
    painting = Painting(
        target, image or record["source_id"], {} if lazy.is_lazy(marks) else marks != 0
    )
    metadata = {METADATA_KEY: record | {PAINTING: painting}}
    return (
        kind,
        Paintable(marks) if lazy.is_lazy(marks) else marks,
        arguments | {"metadata": metadata},
    )


def image_painted_on(layer: Any) -> str | None:
    """Return the id of the image whose result a layer corrects."""
    return getattr(record_of(layer).get(PAINTING), "image", None)


def stroke_on(layer: Any) -> Stroke | None:
    """Return what has changed in a layer since the last call, if it is one to paint on."""
    if (painting := record_of(layer).get(PAINTING)) is None:
        return None
    data, patches = lazy.unwrapped(layer.data), list[Patch]()
    if isinstance(data, Paintable):
        for start, block in data.blocks.items():
            if (before := painting.seen.get(start)) is None:
                before = lazy.read(data.base, data.box_at(start)) != 0
            painting.seen[start] = block != 0
            patches += patches_of(np.int8(block != 0) - before, start)
    elif np.shape(data) == np.shape(painting.seen):
        marks = np.asarray(data) != 0
        patches = patches_of(marks.view(np.int8) - painting.seen.view(np.int8), [0] * marks.ndim)
        painting.seen = marks
    return Stroke(painting.target, tuple(patches)) if patches else None


def reverted(layer: Any, stroke: Stroke) -> None:
    """Take a stroke off a layer, if that shows its target."""
    if getattr(record_of(layer).get(PAINTING), "target", None) != stroke.target:
        return
    for box, marks in stroke.patches:
        # A region that went through all slices was never painted into the layer.
        if marks.shape == tiles.shape_of(box):
            layer.data[box] = np.where(marks, marks < 0, layer.data[box])
    stroke_on(layer)
    layer.refresh()

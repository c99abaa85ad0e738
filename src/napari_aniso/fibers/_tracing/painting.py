"""Traces as voxels again."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._core.execution import graphs, lazy, tiles
from ..._core.execution.boxes import Computed
from ..._core.execution.tiles import Box
from .kernels import paint_segments
from .lines import Lines

# The low bits of a painted voxel count its fibres, and the others number one of their segments.
COUNT_BITS = 3
_MOST_CHANGES = 30


def _painter(lines: Lines, diameters: np.ndarray, spacing: tuple[float, ...]) -> Callable[..., Any]:
    lift, rows = 3 - len(spacing), np.arange(len(lines.points))
    flags = [lines.shifted(rows, -1) == rows, lines.shifted(rows, 2) == lines.shifted(rows, 1)]
    starts, steps = (np.pad(one, ((0, 0), (lift, 0))) for one in (lines.points, lines.steps))
    arguments = np.c_[starts, steps, *flags], diameters[lines.owners] / 2, lines.owners
    return partial(_paint, *arguments, (*[1.0] * lift, *(1 / size for size in spacing)))


def painted(lines: Lines, diameters: np.ndarray, spacing: tuple[float, ...], like: Any) -> Any:
    """Return an array of the shape of `like`, and lazy if that is. Segments are numbered from 1."""
    work, axes = _painter(lines, diameters, spacing), range(len(spacing))
    return Computed(work, [like], [0] * len(axes), np.uint32, axes).array(None, None)


def repainted(
    before: np.ndarray,
    old: Lines,
    new: Lines,
    diameters: np.ndarray,
    spacing: tuple[float, ...],
    widest: float,
) -> np.ndarray:
    """Return `painted` for the `new` lines, from that of the `old` ones, of which few differ."""
    places = {one.tobytes(): start for one, start in zip(new.split(), new.starts, strict=False)}
    numbers, changed = np.zeros(len(old.points) + 1, np.uint32), []
    for line, start in zip(old.split(), old.starts, strict=False):
        if (place := places.pop(line.tobytes(), None)) is None:
            changed.append(line)
        else:
            numbers[start + 1 : start + 1 + len(line)] = place + 1 + np.arange(len(line))
    changed += [np.frombuffer(one).reshape(-1, len(spacing)) for one in places]
    if len(changed) > _MOST_CHANGES:
        return painted(new, diameters, spacing, before)
    counts = np.arange(2**COUNT_BITS, dtype=np.uint32)
    out, paint = (
        looked_up((numbers[:, None] << COUNT_BITS | counts).ravel(), before),
        _painter(new, diameters, spacing),
    )
    for line in changed:
        ends = np.array([line.min(axis=0) - widest, line.max(axis=0) + widest]) / spacing
        box = tuple(map(slice, *(ends + np.c_[[0, 2]]).clip(0, before.shape).astype(int).tolist()))
        out[box] = paint(box)
    return out


def _paint(
    segments: np.ndarray, radii: np.ndarray, owners: np.ndarray, scale: tuple, box: Box, *_: Any
) -> np.ndarray:
    shape, lift = tiles.shape_of(box), 3 - len(box)
    first, size = np.array([0] * lift + [part.start for part in box]), (*[1] * lift, *shape)
    length = np.linalg.norm(segments[:, 3:6], axis=1)
    beyond = np.maximum(first / scale - segments[:, :3], segments[:, :3] - (first + size) / scale)
    near = np.flatnonzero((beyond.max(axis=1, initial=-np.inf) <= radii + length) & (length > 0))
    out = np.zeros((2, *size), np.int32)
    paint_segments(segments[near], radii[near], owners[near], scale, tuple(first.tolist()), out)
    numbers = np.r_[0, near + 1].astype(np.uint32)[out[0]] << COUNT_BITS
    return (numbers | out[1].clip(0, 2**COUNT_BITS - 1).astype(np.uint32)).reshape(shape)


def looked_up(table: np.ndarray, numbers: Any) -> Any:
    """Return `table[numbers]`, which is lazy if `numbers` is."""
    if not lazy.is_lazy(numbers):
        work = Computed(
            partial(_rows, table), [numbers], [0] * numbers.ndim, table.dtype, range(numbers.ndim)
        )
        out = np.empty((*numbers.shape, *table.shape[1:]), table.dtype)
        work.for_each(out.__setitem__, None, None)  # In tiles, since `take` widens all its indices.
        return out
    return graphs.map_boxes(
        partial(_rows, table), [numbers], numbers.chunks, table.dtype, trailing=table.shape[1:]
    )


def _rows(table: np.ndarray, outer: Box, inner: Box, numbers: np.ndarray) -> np.ndarray:
    return table.take(numbers, axis=0)

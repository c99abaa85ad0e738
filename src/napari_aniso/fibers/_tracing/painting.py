"""Traces as voxels again."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.execution import graphs, lazy, tiles
from ..._core.execution.boxes import Computed
from ..._core.execution.tiles import Box
from ..._core.numerics.points import Vector, along, dot, get, span
from .lines import Lines

# The low bits of a painted voxel count its fibres, and the others number one of their segments.
COUNT_BITS = 3
_MOST_CHANGES = 30


def _painter(lines: Lines, diameters: np.ndarray, spacing: tuple[float, ...]) -> Callable[..., Any]:
    lift = 3 - len(spacing)
    rows = np.arange(len(lines.points))
    flags = [lines.shifted(rows, -1) == rows, lines.shifted(rows, 2) == lines.shifted(rows, 1)]
    starts, steps = (np.pad(one, ((0, 0), (lift, 0))) for one in (lines.points, lines.steps))
    arguments = np.c_[starts, steps, *flags], diameters[lines.owners] / 2, lines.owners
    return partial(_paint, *arguments, (*[1.0] * lift, *(1 / size for size in spacing)))


def painted(lines: Lines, diameters: np.ndarray, spacing: tuple[float, ...], like: Any) -> Any:
    """Return an array of the shape of `like`, and lazy if that is. Segments are numbered from 1."""
    work = _painter(lines, diameters, spacing)
    axes = range(len(spacing))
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
    numbers = np.zeros(len(old.points) + 1, np.uint32)
    changed = []
    for line, start in zip(old.split(), old.starts, strict=False):
        if (place := places.pop(line.tobytes(), None)) is None:
            changed.append(line)
        else:
            numbers[start + 1 : start + 1 + len(line)] = place + 1 + np.arange(len(line))
    changed += [np.frombuffer(one).reshape(-1, len(spacing)) for one in places]
    if len(changed) > _MOST_CHANGES:
        return painted(new, diameters, spacing, before)
    counts = np.arange(2**COUNT_BITS, dtype=np.uint32)
    out = looked_up((numbers[:, None] << COUNT_BITS | counts).ravel(), before)
    paint = _painter(new, diameters, spacing)
    for line in changed:
        ends = np.array([line.min(axis=0) - widest, line.max(axis=0) + widest]) / spacing
        box = tuple(map(slice, *(ends + np.c_[[0, 2]]).clip(0, before.shape).astype(int).tolist()))
        out[box] = paint(box)
    return out


def _paint(
    segments: np.ndarray, radii: np.ndarray, owners: np.ndarray, scale: tuple, box: Box, *_: Any
) -> np.ndarray:
    shape = tiles.shape_of(box)
    lift = 3 - len(box)
    first = np.array([0] * lift + [part.start for part in box])
    size = (*[1] * lift, *shape)
    length = np.linalg.norm(segments[:, 3:6], axis=1)
    beyond = np.maximum(first / scale - segments[:, :3], segments[:, :3] - (first + size) / scale)
    near = np.flatnonzero((beyond.max(axis=1, initial=-np.inf) <= radii + length) & (length > 0))
    out = np.zeros((2, *size), np.int32)
    _paint_segments(segments[near], radii[near], owners[near], scale, tuple(first.tolist()), out)
    numbers = np.r_[0, near + 1].astype(np.uint32)[out[0]] << COUNT_BITS
    return (numbers | out[1].clip(0, 2**COUNT_BITS - 1).astype(np.uint32)).reshape(shape)


@kernel
def _paint_segments(
    segments: np.ndarray,
    radii: np.ndarray,
    owners: np.ndarray,
    scale: Vector,
    first: tuple,
    out: np.ndarray,
) -> None:
    """Fill `out` with a segment's number from 1, and the number of fibres, at each voxel.

    `out` starts at the index `first`. Of several fibres, each gets an equal share of the voxels.
    """
    shape = out.shape[1:]
    nearest = np.zeros(out.shape[1:], np.float32)
    last = np.full(shape, -1, np.int32)
    corner = first[0] / scale[0], first[1] / scale[1], first[2] / scale[2]
    for number in range(len(segments)):
        start = along(get(segments[number], 0), -1.0, corner)
        step = get(segments[number], 3)
        size = dot(step, step)
        owner = owners[number]
        middle = along(start, 0.5, step)
        reach = radii[number] + math.sqrt(size) / 2
        for k in span(middle[0], reach, scale[0], shape[0]):
            for j in span(middle[1], reach, scale[1], shape[1]):
                for i in span(middle[2], reach, scale[2], shape[2]):
                    gap = along((k / scale[0], j / scale[1], i / scale[2]), -1.0, start)
                    share = dot(gap, step) / size
                    if (share < 0 and segments[number, 6]) or (share > 1 and segments[number, 7]):
                        continue
                    aside = along(gap, -min(max(share, 0.0), 1.0), step)
                    square = dot(aside, aside)
                    if square > radii[number] ** 2:
                        continue
                    if last[k, j, i] != owner:
                        last[k, j, i] = owner
                        out[1, k, j, i] = out[1, k, j, i] + 1
                        turn = k + j + i + first[0] + first[1] + first[2]
                        if turn % out[1, k, j, i] == 0:
                            out[0, k, j, i] = number + 1
                            nearest[k, j, i] = square
                    elif owners[out[0, k, j, i] - 1] == owner and square < nearest[k, j, i]:
                        out[0, k, j, i] = number + 1
                        nearest[k, j, i] = square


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

"""Traces as voxels again."""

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


def painted(lines: Lines, diameters: np.ndarray, spacing: tuple[float, ...], like: Any) -> Any:
    """Return an array of the shape of `like`, and lazy if that is. Segments are numbered from 1."""
    lift, rows = 3 - len(spacing), np.arange(len(lines.points))
    flags = [lines.shifted(rows, -1) == rows, lines.shifted(rows, 2) == lines.shifted(rows, 1)]
    starts, steps = (np.pad(one, ((0, 0), (lift, 0))) for one in (lines.points, lines.steps))
    arguments = np.c_[starts, steps, *flags], diameters[lines.owners] / 2, lines.owners
    scale = (*[1.0] * lift, *(1 / size for size in spacing))
    axes = range(len(spacing))
    return Computed(
        partial(_paint, *arguments, scale), [like], [0] * len(axes), np.uint32, axes
    ).array(None, None)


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
        return table.take(numbers, axis=0)
    return graphs.map_boxes(
        partial(_rows, table), [numbers], numbers.chunks, table.dtype, trailing=table.shape[1:]
    )


def _rows(table: np.ndarray, outer: Box, inner: Box, numbers: np.ndarray) -> np.ndarray:
    return table.take(numbers, axis=0)

"""Handing tiles to kernels, which work through them row by row."""

import numpy as np

from .jit import inlined, kernel
from .simd import Pointer, count_true, lanes, pointer_to, read, write

# A view of the first value, which keeps the memory alive, and the z and y strides in values.
Rows = tuple[np.ndarray, int, int]
Shape = tuple[int, int, int]


def has_rows(array: np.ndarray) -> bool:
    """Whether the last axis is contiguous, and all others advance by whole elements."""
    flags, size = array.flags, array.itemsize
    if flags.c_contiguous:
        return flags.aligned
    whole_steps = all(stride >= 0 and stride % size == 0 for stride in array.strides)
    return flags.aligned and whole_steps and (array.strides[-1] == size or array.shape[-1] == 1)


def rows(array: np.ndarray) -> Rows:
    """Return (first element, z stride, y stride) of a 2D or 3D view.

    The last axis must be contiguous. All such views of one dtype share compiled code.
    """
    if not has_rows(array):
        raise ValueError(f"A kernel needs contiguous rows, not the strides {array.strides}.")
    strides, size = array.strides, array.itemsize
    first = array[0, 0, :1] if array.ndim == 3 else array[0, :1]
    first.flags.writeable = False
    return first, strides[0] // size if array.ndim == 3 else 0, strides[-2] // size


@inlined
def row(tile: Rows, z: int, y: int, x: int = 0) -> Pointer:
    return pointer_to(tile[0], z * tile[1] + y * tile[2] + x)


def shape3(array: np.ndarray) -> tuple[int, ...]:
    """The shape, with a depth of 1 for a 2D array."""
    return (1, *array.shape)[-3:]


def store_if_finite(values: np.ndarray, out: np.ndarray) -> bool:
    """Copy `values` to `out`, and say whether all of them are finite."""
    if values.ndim <= 3 and has_rows(values) and has_rows(out):
        return _store(rows(values), rows(out), shape3(out))
    out[...] = values
    return bool(np.isfinite(values).all())


@kernel
def _store(values: Rows, out: Rows, shape: Shape) -> bool:
    depth, height, width = shape
    faults = 0
    for z in range(depth):
        for y in range(height):
            source, target = row(values, z, y), row(out, z, y)
            for x in range(0, width, lanes(source)):
                value = read(source, x, width)
                write(target, x, width, value)
                faults += lanes(source) - count_true(abs(value) < np.inf)
    return faults == 0

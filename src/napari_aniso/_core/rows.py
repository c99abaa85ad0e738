"""Handing tiles to kernels in a form whose rows are known to be contiguous, and so vectorise."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .jit import kernel

Rows = tuple[np.ndarray, int, int]


def has_rows(array: np.ndarray) -> bool:
    whole_steps = all(stride >= 0 and stride % array.itemsize == 0 for stride in array.strides)
    return array.strides[-1] == array.itemsize and array.flags.aligned and whole_steps


def rows(array: np.ndarray, writeable: bool = False) -> Rows:
    """All memory that a 2D or 3D view spans, with the view's z and y strides counted in values."""
    strides = [stride // array.itemsize for stride in array.strides]
    length = 1 + sum((size - 1) * step for size, step in zip(array.shape, strides, strict=True))
    flat = as_strided(array, (length,), (array.itemsize,), writeable=writeable)
    return flat, strides[-3] if array.ndim == 3 else 0, strides[-2]


def shape3(array: np.ndarray) -> tuple[int, ...]:
    """The shape, with a depth of 1 for a 2D array."""
    return (1, *array.shape)[-3:]


def store_if_finite(values: np.ndarray, out: np.ndarray) -> bool:
    """Copy `values` to `out`, and say whether all of them are finite."""
    if values.ndim <= 3 and has_rows(values) and has_rows(out):
        return _store(rows(values), rows(out, True), shape3(out))
    out[...] = values
    return bool(np.isfinite(values).all())


@kernel
def _store(values: Rows, out: Rows, shape: tuple[int, int, int]) -> bool:
    faults = np.int32(0)
    for z in range(shape[0]):
        for y in range(shape[1]):
            source = values[0][z * values[1] + y * values[2] :]
            target = out[0][z * out[1] + y * out[2] :]
            for x in range(shape[2]):
                target[x] = source[x]
                faults = np.int32(faults | np.int32(source[x] - source[x] != 0))
    return faults == 0

"""Memory for results. Touching fresh pages can take longer than a fast filter does.

So the memory of a result that nobody holds any more serves the next result of its size, as when a
slider moves or a loop runs over frames.
"""

import math
import weakref
from collections import deque
from typing import Any

import numpy as np

_SMALLEST, _LARGEST = 2**20, 2**26
_released: deque[np.ndarray] = deque(maxlen=4)


def empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not _SMALLEST <= size <= _LARGEST:
        return np.empty(shape, dtype)
    block = _take(size)
    # Every view of the result keeps this array alive, because its own base is no array.
    owner = np.frombuffer(block.data, dtype)
    # By default a finalizer also runs at exit, while its result is still alive.
    weakref.finalize(owner, _released.append, block).atexit = False
    return owner.reshape(shape)


def _take(size: int) -> np.ndarray:
    """Without a lock, since a finalizer can run at any moment. A deque's own steps are atomic."""
    for _ in range(len(_released)):
        try:
            block = _released.popleft()
        except IndexError:
            break
        if block.size == size:
            return block
        _released.append(block)
    return np.empty(size, np.uint8)

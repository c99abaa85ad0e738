"""The one way in which kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Not full fastmath, which assumes that there are no NaNs.
_OPTIONS = {"nogil": True, "fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy"}
# numba's cache watches only a kernel's own file, and these hold what kernels call from others.
# Their digest goes into each kernel's name, and so into that of its cache.
SHARED_FILES = (
    "_core/numerics/eigen.py",
    "_core/numerics/lattice.py",
    "_core/numerics/points.py",
    "_core/compiled/rows.py",
    "_core/compiled/simd.py",
    "_core/compiled/sums.py",
    "diffusion/_diffusivities.py",
    "diffusion/_links.py",
    "diffusion/_stencils.py",
    "orientation/_derivatives.py",
    "orientation/_ridge_sampling/following.py",
    "orientation/_signal.py",
)
_SHARED_DIGEST = zlib.crc32(
    b"".join(
        path.read_bytes()
        for name in SHARED_FILES
        if (path := Path(__file__).parents[2] / name).exists()
    )
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` as a serial kernel that releases the GIL.

    Threads come from `tiles.run`: numba's own can abort a process that also runs napari.
    """
    function.__qualname__ += f"_{_SHARED_DIGEST:x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel. It is always inlined, since a call keeps a loop scalar."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
        function
    )


class _Watcher(event.Listener):
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def is_compiling() -> bool:
    return _watcher.depth > 0

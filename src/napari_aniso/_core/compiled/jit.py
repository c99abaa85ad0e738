"""The one way in which kernels are compiled."""

import contextlib
import gc
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from .cache import KernelCache
from .parts import KernelCompiler, PartCompiler, PartDispatcher

# Not full fastmath, which assumes that there are no NaNs.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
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


# `parts.py` and `cache.py` build on numba's insides. A newer numba gets its own, slower ways.
_IS_KNOWN = numba.version_info.short < (0, 69)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` as a serial kernel that releases the GIL.

    Threads come from `tiles.run`: numba's own can abort a process that also runs napari.
    """
    function.__qualname__ += f"_{_SHARED_DIGEST:x}"
    compiled = numba.njit(**_OPTIONS, pipeline_class=KernelCompiler if _IS_KNOWN else None)(
        function
    )
    with contextlib.suppress(RuntimeError):  # No cache folder is writable.
        if _IS_KNOWN and not numba.config.DISABLE_JIT:
            compiled._cache = KernelCache(function)
        elif not numba.config.DISABLE_JIT:
            compiled.enable_caching()
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel. It is always inlined, since a call keeps a loop scalar."""
    return _part(function, forceinline=True)


def called(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that is too large to inline everywhere."""
    return _part(function)


def _part(function: Callable[..., Any], **own: bool) -> Any:
    options = {**_OPTIONS, **own, "no_cpython_wrapper": True, "nopython": True}
    if _IS_KNOWN and not numba.config.DISABLE_JIT:
        # Counting the references to each view of an array is slow, to compile and to run.
        options["_nrt"] = function.__annotations__.get("return") is np.ndarray
        return PartDispatcher(function, targetoptions=options, pipeline_class=PartCompiler)
    return numba.jit(**options)(function)


class _Watcher(event.Listener):
    """It also holds garbage collection back, which would take a tenth of the compiler's time."""

    depth = 0
    _was_collecting = False

    def on_start(self, _: object) -> None:
        if not self.depth:
            self._was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if not self.depth and self._was_collecting:
            gc.enable()


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def is_compiling() -> bool:
    return _watcher.depth > 0

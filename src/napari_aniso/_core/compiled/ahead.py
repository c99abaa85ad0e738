"""Compiling on a second core what an analysis is about to need.

numba compiles one kernel at a time in each process. So a helper process goes backward through the
list in `kernels.json`, and fills the cache until it meets the analysis, which goes forward.
"""

import atexit
import contextlib
import importlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from numba import types

from ..execution.tiles import thread_count
from .cache import KernelCache

LIST = Path(__file__).with_name("kernels.json")
# What an analysis of this many dimensions needs, in the order of the work.
GROUPS = {
    2: ("analysis in 2D", "tracing"),
    3: ("analysis in 3D", "measuring", "tracing", "noisy volumes"),
}
_PACKAGE = __name__.partition(".")[0]

_is_allowed = False
_expected: set[int] = set()


def allow() -> None:
    """The widgets and the command call this. A script's call starts no process."""
    global _is_allowed
    _is_allowed = thread_count(None) > 1 and not getattr(sys, "frozen", False)


def expect(ndim: int) -> None:
    """Start a helper if the cache lacks kernels of an analysis in this many dimensions."""
    if _is_allowed and ndim not in _expected:
        _expected.add(ndim)
        start_helper(GROUPS[ndim])


def start_helper(groups: Sequence[str]) -> subprocess.Popen | None:
    """It ends with this process at the latest. Whatever it leaves is compiled when it is needed."""
    # The last kernels of the first group tell, since looking at all would slow every start.
    if not any(_is_missing(*one) for one in list(kernels_in(groups[0]))[-3:]):
        return None
    script = (
        f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import compile_backward as "
        f"run; run({list(groups)!r})"
    )
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError):
        flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", script], creationflags=flags, **silent
        )
        atexit.register(helper.kill)
        return helper
    return None


def _is_missing(kernel: Any, signature: tuple) -> bool:
    cache = getattr(kernel, "_cache", None)
    return isinstance(cache, KernelCache) and not cache.holds(signature, kernel.targetctx)


def compile_backward(groups: Sequence[str]) -> None:
    for group in groups:
        for kernel, signature in list(kernels_in(group))[::-1]:
            if _is_missing(kernel, signature):
                kernel.compile(signature)
        # The analysis can now go on, and should have the cores.
        if hasattr(os, "nice"):
            os.nice(19)


def compile_all() -> None:
    """Fill the cache for analysing and tracing images and volumes."""
    groups = list(dict.fromkeys(one for own in GROUPS.values() for one in own))
    helper = start_helper(groups[::-1]) if _is_allowed else None
    for group in groups:
        for kernel, signature in kernels_in(group):
            kernel.compile(signature)
    if helper is not None:
        helper.kill()
        helper.wait()


def kernels_in(group: str) -> Iterator[tuple[Any, tuple]]:
    for name, *arguments in json.loads(LIST.read_text("utf-8"))[group]:
        yield _named(name), tuple(map(_type_from, arguments))


def _named(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(f"{_PACKAGE}.{module}"), attribute)


def name_of(thing: Any) -> str:
    return f"{thing.__module__.removeprefix(f'{_PACKAGE}.')}.{thing.__name__}"


def as_data(kind: Any) -> Any:
    """Return one of numba's types as the list holds it, such as "float32 3 C" for an array."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " fixed" * (not kind.mutable)
    if isinstance(kind, types.BaseNamedTuple):
        return {name_of(kind.instance_class): list(map(as_data, kind))}
    return list(map(as_data, kind)) if isinstance(kind, types.BaseTuple) else str(kind)


def _type_from(data: Any) -> Any:
    if isinstance(data, dict):
        ((name, parts),) = data.items()
        return types.BaseTuple.from_types(list(map(_type_from, parts)), _named(name))
    if isinstance(data, list):
        return types.BaseTuple.from_types(list(map(_type_from, data)))
    name, *rest = data.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(rest[0]), rest[1], "fixed" in rest) if rest else scalar

"""Timing, and printing results."""

import gc
import math
import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version

from napari_aniso._core.execution import memory, tiles

_TURN_SECONDS = 0.05


def machine() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba"))
    python = platform.python_version()
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {python}, {versions}"


def seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """The best warm time of each call.

    They take turns, so that a slow spell of the machine hits them all. A short call runs several
    times in each turn, past the threads that the one before it may have left spinning.
    """
    best = [math.inf] * len(calls)
    for call in calls:
        call()
    for _ in range(repeats):
        for index, call in enumerate(calls):
            end = time.perf_counter() + _TURN_SECONDS
            while (start := time.perf_counter()) < end:
                call()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def peak_bytes(call: Callable[[], object]) -> int:
    """The most allocated at once in a warm call that starts without spare buffers."""
    call()
    gc.collect()
    tiles._spare_buffers.clear()
    memory._released.clear()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

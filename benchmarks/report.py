"""Timing, and printing results."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version


def machine() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba"))
    python = platform.python_version()
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {python}, {versions}"


def seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """The best warm time of each call. They take turns, so that a slow spell hits them all."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats + 1):
        for call, taken in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            taken.append(time.perf_counter() - start)
    return [min(taken[1:]) for taken in times]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)

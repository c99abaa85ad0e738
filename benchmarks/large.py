"""Volumes of up to 1024³ uint16 from a file to a result, each run in its own process."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_aniso import io, phantoms

from .report import table

_SCRIPT = """
import os, sys, time
from napari_aniso.batch import Recipe, Step, run_file
source, target, lazy, *names = sys.argv[1:]
steps = [Step(name, {"diameter": 4} if name == "structure_tensor" else {}) for name in names]
if count := int(os.environ.get("WORKER_PROCESSES", 0)):
    from distributed import Client
    client = Client(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
start = time.perf_counter()
run_file(Recipe(steps), source, target, lazy=lazy == "True", overwrite=True)
# Not ru_maxrss, which starts at the parent process's size.
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(time.perf_counter() - start, int(peak) * 1024)
"""
_TILE, _DIAMETER = 128, 4


def write_rod(path: Path, side: int) -> float:
    """Write a rod in air that fills half the volume, and return its true fibre fraction."""
    material = phantoms.dense_fibers((_TILE,) * 3, _DIAMETER, length=56, volume_fraction=0.12)
    # The packed phantom repeats without a seam.
    tile = ndimage.gaussian_filter(material.image + 1.5, 0.7, mode="wrap")
    from_axis = np.hypot(*np.indices((side, side)) - (side - 1) / 2)
    rod = ndimage.gaussian_filter(np.float32(from_axis < side / math.sqrt(2 * math.pi)), 0.7)
    index, random = np.arange(side) % _TILE, np.random.default_rng(0)
    with path.open("wb") as file:
        header = {"descr": "<u2", "fortran_order": False, "shape": (side,) * 3}
        np.lib.format.write_array_header_1_0(file, header)
        for z in index:
            noise = 0.15 * random.standard_normal(rod.shape, np.float32)
            plane = tile[z][np.ix_(index, index)] * rod + noise
            file.write((plane * 8000 + 20000).astype(np.uint16).tobytes())
    return material.fraction


def _run(
    source: Path, target: Path, lazy: bool, *steps: str, processes: int = 0
) -> tuple[float, float]:
    """Return the seconds and the peak memory in GB."""
    command = [sys.executable, "-c", _SCRIPT, source, target, str(lazy), *steps]
    settings = os.environ | {"WORKER_PROCESSES": str(processes)}
    seconds, peak = subprocess.check_output(
        command, env=settings, stderr=subprocess.DEVNULL
    ).split()
    return float(seconds), float(peak) / 1e9


def _traced_rows(folder: Path) -> Iterator[tuple]:
    source, target, first = folder / "rod.npy", folder / "rod.traces.npz", None
    write_rod(source, 96)
    _run(source, target, True, "analyze", "trace")  # Compiles.
    for side in (475, 1024):
        truth = write_rod(source, side)
        seconds, peak = _run(source, target, True, "analyze", "trace")
        found, first = io.read_traces(target), first or seconds
        fraction = f"{found.fraction:.3f} ({truth:.3f})"
        length = f"{found.number_average_length:.1f} ({56 + _DIAMETER})"
        yield f"{side}³", round(seconds), seconds / first, peak, len(found), length, fraction


def _chunked_rows(folder: Path) -> Iterator[tuple]:
    source = folder / "rod.npy"
    write_rod(source, 475)
    for last, name in (("measure", "rod.csv"), ("trace", "rod.traces.npz")):
        whole, chunked = (
            _run(source, folder / name, lazy, "analyze", last) for lazy in (False, True)
        )
        yield (
            f"analyze and {last}",
            whole[0],
            chunked[0],
            chunked[0] / whole[0],
            whole[1],
            chunked[1],
        )


def _cluster_rows(folder: Path) -> Iterator[tuple]:
    source, steps = folder / "rod.npy", ("analyze", "trace")
    write_rod(source, 475)
    one, two = (
        _run(source, folder / "rod.traces.npz", True, *steps, processes=k)[0] for k in (1, 2)
    )
    yield one, two, one / two


def _memory_rows(folder: Path) -> Iterator[tuple]:
    source, side = folder / "rod.npy", 350
    write_rod(source, side)
    for name in ("field.zarr", "field.tif"):
        runs = [
            [_run(source, folder / name, lazy, "structure_tensor") for lazy in (False, True)]
            for _ in range(4)
        ]
        (mine, peak), (chunked, chunked_peak) = np.min(runs, axis=0).tolist()
        # The input has two bytes per voxel, and the field five values of four.
        yield name, mine, chunked, peak, peak * 1e9 / (22 * side**3), chunked_peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["Target", "In memory, s", "Chunked, s", "In memory, GB"]
        header += ["Over input and outputs", "Chunked, GB"]
        table("The structure tensor of 350³ to a file", header, _memory_rows(Path(folder)))
        header = ["Work", "In memory, s", "Chunked, s", "Ratio", "In memory, GB", "Chunked, GB"]
        table("475³ from file to file", header, _chunked_rows(Path(folder)))
        header = ["One worker process, s", "Two, s", "Speed-up"]
        table("The same on a cluster on loopback", header, _cluster_rows(Path(folder)))
        header = ["Volume", "Time, s", "Over the first", "Peak memory, GB", "Fibres"]
        header += ["Average length (true)", "Fibre fraction (true)"]
        table("analyze and trace on a rod in air, chunked", header, _traced_rows(Path(folder)))

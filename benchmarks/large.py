"""A volume of up to 1024³ uint16 from a file to its profile, each run in its own process."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from napari_aniso import phantoms

from .report import table

_SCRIPT = """
import sys, time
from napari_aniso.batch import Recipe, Step, run_file
source, target, route, lazy = sys.argv[1:]
orient, measure = Step("structure_tensor", {"diameter": 3}), Step("measure", {"axis": 0})
start = time.perf_counter()
if route == "analyze":
    steps = [Step("analyze", {"estimator": "structure_tensor"}), measure]
    run_file(Recipe(steps), source, target + ".csv", lazy=lazy == "True")
elif route == "chain":
    run_file(Recipe([orient, measure]), source, target + ".csv", lazy=lazy == "True")
else:
    run_file(Recipe([orient]), source, target + ".zarr", lazy=lazy == "True")
    run_file(Recipe([measure]), target + ".zarr", target + ".csv", lazy=lazy == "True")
# Not ru_maxrss, which starts at the parent process's size.
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(time.perf_counter() - start, int(peak) * 1024)
"""
_ROUTES = {"chain": "one recipe", "files": "the field saved in between"}


def _write(path: Path, side: int) -> None:
    """The packed phantom repeats without a seam."""
    tile = (phantoms.dense_fibers((64, 64, 64), noise=0.2).image * 8000 + 20000).astype(np.uint16)
    index = np.arange(side) % 64
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<u2", "fortran_order": False, "shape": (side,) * 3}
        )
        for z in index:
            file.write(tile[z][np.ix_(index, index)].tobytes())


def _run(source: Path, route: str, lazy: bool) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _SCRIPT, source, Path(folder) / "out", route, str(lazy)]
        seconds, peak = map(
            float, subprocess.run(command, capture_output=True, check=True).stdout.split()
        )
    return seconds, peak / 1e9


def _rows(folder: Path):
    for side in (64, 475, 1024):
        _write(folder / f"{side}.npy", side)
    _run(folder / "64.npy", "files", True)  # Compiles.
    for route, name in _ROUTES.items():
        in_memory = None
        for side, lazy in ((475, False), (475, True), (1024, True)):
            seconds, peak = _run(folder / f"{side}.npy", route, lazy)
            speed = side**3 / seconds / 1e6
            in_memory = in_memory or speed
            yield (
                f"{side}³, {name}",
                "chunked" if lazy else "in memory",
                seconds,
                peak,
                speed,
                round(100 * speed / in_memory),
            )


def analysis_rows():
    """With the structure tensor, since the estimator's speed is not in question."""
    with tempfile.TemporaryDirectory() as folder:
        for side, lazy in ((320, False), (320, True), (700, True)):
            _write(source := Path(folder) / f"{side}.npy", side)
            yield f"{side}³", "chunked" if lazy else "in memory", *_run(source, "analyze", lazy)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = [
            "Volume",
            "Run",
            "Time, s",
            "Peak memory, GB",
            "Million voxels per s",
            "% of the speed in memory",
        ]
        table("Structure tensor, then a profile", header, _rows(Path(folder)))

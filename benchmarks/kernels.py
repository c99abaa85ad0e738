"""What a first analysis and a first tracing compile, and what each kernel costs.

`python -m benchmarks.kernels --write` renews the list from which kernels are compiled ahead.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings

from numba.core import event

from napari_aniso import fibers, phantoms
from napari_aniso._core.compiled import ahead

from .report import table

# Kernels that take less than so many seconds share a row.
_BRIEF = 0.4


class _Recorder(event.Listener):
    def __init__(self) -> None:
        self.starts: list[float] = []
        self.kernels: list[tuple[list, float]] = []

    def on_start(self, _: event.Event) -> None:
        self.starts.append(time.perf_counter())

    def on_end(self, ended: event.Event) -> None:
        seconds = time.perf_counter() - self.starts.pop()
        if not self.starts:
            name = ahead.name_of(ended.data["dispatcher"].py_func)
            self.kernels.append(([name, *map(ahead.as_data, ended.data["args"])], seconds))


def _recorded(*calls: object) -> list[tuple[list, float]]:
    with event.install_listener("numba:compile", _Recorder()) as recorder:
        for call in calls:
            call()
    return recorder.kernels


def _record(ndim: int) -> dict[str, list]:
    """The cache must be empty."""
    warnings.simplefilter("ignore", UserWarning)
    if ndim == 2:
        made = phantoms.curved_fibers((300, 300), noise=0.1), phantoms.opaque_mat((300, 300), 12)
        calls = (lambda one=one: fibers.analyze(one.image, workers=1).measurements for one in made)
        return {ahead.GROUPS[2][0]: _recorded(*calls)}
    volume = phantoms.dense_fibers(noise=0.2).image
    noisy = [phantoms.dense_fibers(diameter=one, noise=0.5).image for one in (3, 5)]
    analysis, measuring, tracing, in_noise = ahead.GROUPS[3]
    return {
        analysis: _recorded(lambda: fibers.analyze(volume, workers=1)),
        measuring: _recorded(lambda: fibers.analyze(volume, workers=1).measurements),
        tracing: _recorded(lambda: fibers.trace(volume, workers=1)),
        in_noise: _recorded(lambda: [fibers.analyze(one, workers=1) for one in noisy]),
    }


def _groups() -> dict[str, list]:
    groups = {}
    for ndim in (3, 2):
        script = f"import json, benchmarks.kernels as k; print(json.dumps(k._record({ndim})))"
        with tempfile.TemporaryDirectory() as cache:
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            groups |= json.loads(
                subprocess.check_output([sys.executable, "-c", script], env=settings)
            )
    return groups


def main() -> None:
    groups, listed = _groups(), json.loads(ahead.LIST.read_text("utf-8"))
    for name, kernels in groups.items():
        rows = [(entry[0], cost) for entry, cost in kernels if cost >= _BRIEF]
        total = sum(cost for _, cost in kernels)
        rest = f"{len(kernels) - len(rows)} others", total - sum(cost for _, cost in rows)
        unlisted = "Not in the list", sum(entry not in listed.get(name, ()) for entry, _ in kernels)
        table(name.capitalize(), ["Kernel", "Seconds"], [*rows, rest, ("All", total), unlisted])
    if "--write" in sys.argv:
        parts = (
            f'"{name}": [\n' + ",\n".join(json.dumps(entry) for entry, _ in kernels) + "\n]"
            for name, kernels in groups.items()
        )
        ahead.LIST.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()

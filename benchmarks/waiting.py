"""How long a user waits in the viewer. It needs a screen, or a virtual one."""

import gc
import importlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import psutil

from napari_aniso import io, phantoms

from .defaults import packed, yardstick
from .holds import Holds
from .report import seconds, table

_WIDGETS = (
    "Anisotropic Gaussian",
    "Fibre orientation",
    "Measure fibres",
    "Nonlinear diffusion",
    "Compare methods",
    "Inpaint",
)
_FIRST_MAP = """
import time, napari, numpy
viewer = napari.Viewer()
viewer.add_image(numpy.eye(9))
start = time.perf_counter()
import napari_aniso.widgets
print(time.perf_counter() - start)
viewer.layers.clear()
viewer.open_sample("napari-aniso", "dense_fibers")
start = time.perf_counter()
widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Fibre orientation")[1]
widget.finished.connect(lambda: print(time.perf_counter() - start))
widget.run()
widget.wait()
"""


def _started(cache: str, *arguments: object) -> tuple[float, list[str]]:
    """Return a new process's seconds, and the words that it prints."""
    settings, start = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
    command = [sys.executable, "-c", *map(str, arguments)]
    done = subprocess.run(command, env=settings, capture_output=True, check=True, text=True)
    return time.perf_counter() - start, done.stdout.split()


def first_answers() -> Iterator[tuple]:
    (unit,) = seconds(partial(yardstick, packed(4)), repeats=3)
    with tempfile.TemporaryDirectory() as cache:
        times = np.array([_started(cache, _FIRST_MAP)[1] for _ in range(4)], float)
    importing, mapping = np.median(times[1:], axis=0)
    rows = [
        ("The first map of the packed 96³ sample, with an empty cache", times[0, 1], 7),
        ("The same on later starts", mapping, ""),
        ("Importing the plugin, when it is first used", importing, ""),
    ]
    if folder := os.environ.get("NAPARI_ANISO_TEST_DATA"):
        with tempfile.TemporaryDirectory() as cache:
            scan = io.read(f"{folder}/fibers/short_glass_fibres.tif").data[:96, :96, :96]
            io.write(path := f"{cache}/scan.tif", io.Volume(scan))
            command = "from napari_aniso.cli import main; main()", "trace", path, "--overwrite"
            first, *later = (_started(cache, *command)[0] for _ in range(4))
        rows.append(("The command trace on 96³ of a real scan, with an empty cache", first, 10))
        rows.append(("The same on later starts", np.median(later), 2))
    for name, own, target in rows:
        yield name, float(own), float(own / unit), target


def _preview_seconds(widget, change: Callable[[int], None]) -> float:
    """From a changed control to the layer's new data. The canvas is painted after that."""
    widget.preview.value = True
    widget.wait()
    arrivals, times = [], []
    widget.preview_layer.events.data.connect(lambda _: arrivals.append(time.perf_counter()))
    for number in range(9):
        _settle()
        start = time.perf_counter()
        change(number)
        widget.wait()
        times.append(arrivals[-1] - start)
    widget.preview.value = False
    return float(np.median(times))


def _settle(milliseconds: int = 400) -> None:
    from qtpy.QtTest import QTest

    QTest.qWait(milliseconds)


def _hold_rows(viewer, dock: Callable) -> Iterator[tuple]:
    """The first run of each widget in this process, on the 1024² image."""
    holes = np.zeros((1024, 1024), np.uint8)
    holes[500:510, 300:700] = 1
    with Holds() as holds:
        for name in _WIDGETS:
            widget = holds.turn(partial(dock, name))
            if name == "Inpaint":
                widget.holes.value = viewer.add_labels(holes)
            _settle()
            holds.run(widget)
            viewer.window.remove_dock_widget(widget)
    yield "Longest hold on the GUI thread by our code", f"{1e3 * holds.ours:.0f} ms"
    yield "Longest pause for Python's garbage collection", f"{1e3 * holds.collecting:.0f} ms"
    yield "Longest with napari's adding and painting of layers", f"{1e3 * holds.whole:.0f} ms"


def _growth(viewer, widget) -> np.ndarray:
    """In MB, over fifty runs after the first ten and over fifty more."""
    sizes = []
    for number in range(110):
        widget.run()
        if number % 2:
            time.sleep(0.02)
            widget.cancel()
        for layer in list(widget.wait().values()):
            viewer.layers.remove(layer)
        _settle(30)
        if number in (9, 59, 109):
            _settle()
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss)
    return np.diff(sizes) / 1e6


def _rows() -> Iterator[tuple]:
    import napari

    viewer = napari.Viewer()
    viewer.add_image(phantoms.rings((1024, 1024), contrast=0.4).image)

    def dock(name: str):
        return viewer.window.add_plugin_dock_widget("napari-aniso", name)[1]

    _settle()
    importlib.import_module("napari_aniso.widgets")  # Timed above.
    yield from _hold_rows(viewer, dock)
    for layer in list(viewer.layers)[1:]:
        viewer.layers.remove(layer)
    gaussian, finder = dock("Anisotropic Gaussian"), dock("Fibre orientation")
    _settle()
    viewer.fit_to_view()
    for name, widget, control in (
        ("Gaussian", gaussian, gaussian.sigma_along),
        ("Orientation", finder, finder.diameter),
    ):
        widget.parent().raise_()
        wait = _preview_seconds(
            widget, lambda number, control=control: setattr(control, "value", 4.1 + number / 10)
        )
        yield f"{name} preview of 1024²", f"{1e3 * wait:.0f} ms"
    # The rings are mostly noise, in which the survey takes several times as long as is usual.
    viewer.layers[0].data = phantoms.curved_fibers((1024, 1024), 4, noise=0.1).image
    first, second = _growth(viewer, finder)
    yield "Memory gained in fifty runs, half of them cancelled", f"{first:.0f} MB"
    yield "Memory gained in fifty more", f"{second:.0f} MB"
    viewer.close()


def main() -> None:
    table("The first answer", ["What", "Seconds", "Yardsticks", "Target"], first_answers())
    table("Waiting", ["What", "Measured"], _rows())

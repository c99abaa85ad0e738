"""How long a user waits in the viewer. It needs a screen, or a virtual one."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np
import psutil

from napari_aniso import phantoms

from .report import table

_FIRST_MAP = """
import time, napari
viewer = napari.Viewer()
viewer.open_sample("napari-aniso", "dense_fibers")
widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Fibre orientation")[1]
start = time.perf_counter()
widget.run()
widget.wait()
print(time.perf_counter() - start)
"""


def _first_maps() -> Iterator[tuple]:
    with tempfile.TemporaryDirectory() as cache:
        for name in ("with compilation", "on a later start"):
            done = subprocess.run(
                [sys.executable, "-c", _FIRST_MAP],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                capture_output=True,
                check=True,
            )
            yield f"The first map of the packed 96³ sample, {name}", f"{float(done.stdout):.1f} s"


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


def _longest_hold(widget) -> float:
    """The longest call of ours on the GUI thread, without napari's adding of layers."""
    spans, inner = [], [0.0]

    def timed(function: Callable, record: Callable[[float], None]) -> Callable:
        def call(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            record(time.perf_counter() - start)
            return result

        return call

    widget._add_layers = timed(widget._add_layers, lambda seconds: inner.append(seconds))
    widget._deliver = timed(widget._deliver, lambda seconds: spans.append(seconds - inner[-1]))
    timed(widget.run, spans.append)()
    widget.wait()
    for canvas in widget.findChildren(sys.modules["napari_aniso.widgets._plot"].Plot):
        timed(canvas.draw, spans.append)()
    return max(spans)


def _growth(viewer, widget) -> float:
    sizes = []
    for number in range(60):
        widget.run()
        if number % 2:
            time.sleep(0.02)
            widget.cancel()
        for layer in list(widget.wait().values()):
            viewer.layers.remove(layer)
        _settle(30)
        if number in (9, 59):
            _settle()
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss)
    return (sizes[1] - sizes[0]) / 1e6


def _rows() -> Iterator[tuple]:
    import napari

    yield from _first_maps()
    viewer = napari.Viewer()
    viewer.add_image(phantoms.rings((1024, 1024), contrast=0.4).image)
    names = (
        "Anisotropic Gaussian",
        "Fibre orientation",
        "Measure fibres",
        "Nonlinear diffusion",
        "Compare methods",
    )
    widgets = [
        viewer.window.add_plugin_dock_widget("napari-aniso", name, tabify=True)[1] for name in names
    ]
    gaussian, finder = widgets[:2]
    _settle()
    viewer.fit_to_view()
    for name, widget, control in (
        ("Gaussian", gaussian, gaussian.sigma_along),
        ("Orientation", finder, finder.diameter),
    ):
        widget.parent().raise_()
        seconds = _preview_seconds(
            widget, lambda number, control=control: setattr(control, "value", 4.1 + number / 10)
        )
        yield f"{name} preview of 1024²", f"{1e3 * seconds:.0f} ms"
    yield "Memory gained in fifty runs, half of them cancelled", f"{_growth(viewer, finder):.0f} MB"
    yield "Longest hold on the GUI thread", f"{1e3 * max(map(_longest_hold, widgets)):.0f} ms"
    viewer.close()


def main() -> None:
    table("Waiting", ["What", "Measured"], _rows())

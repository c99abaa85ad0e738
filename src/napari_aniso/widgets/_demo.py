"""napari with a sample volume, its direction map and the widget."""

from pathlib import Path
from typing import Any

import napari
from qtpy.QtWidgets import QApplication


def _show_in_full(widget: Any) -> None:
    """In 3D, the image behind the map would only make it pale."""
    if "directions" in widget.layers:
        widget.layers["directions"].opacity = 1


def open_demo() -> tuple[Any, Any]:
    """The viewer and the widget, whose run has started."""
    viewer = napari.Viewer(ndisplay=3)
    viewer.window.resize(1400, 860)
    viewer.open_sample("napari-aniso", "sparse_fibers")
    _, widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Fibre orientation")
    viewer.scene.camera.angles = (-20, 25, 10)
    QApplication.processEvents()  # The canvas has its size after this.
    viewer.fit_to_view()
    widget.finished.connect(lambda: _show_in_full(widget))
    widget.run()
    return viewer, widget


def demo(screenshot: Path | None) -> None:
    viewer, widget = open_demo()
    if screenshot is None:
        napari.run()
        return
    widget.wait()
    for _ in range(5):  # Layout and drawing take a few turns of the event loop.
        QApplication.processEvents()
    viewer.screenshot(str(screenshot), canvas_only=False, flash=False)
    viewer.close()

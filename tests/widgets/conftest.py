import gc
import threading

import pytest
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from napari_aniso.study import Study
from napari_aniso.widgets._base.keeper import keeper_of


@pytest.fixture(scope="module")
def shared_viewer(qapp):
    """One for each module, since opening a window takes longer than most tests."""
    import napari

    viewer = napari.Viewer()
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture
def viewer(shared_viewer):
    yield shared_viewer
    for widget in list(shared_viewer.window.dock_widgets.values()):
        shared_viewer.window.remove_dock_widget(widget)
        widget.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    shared_viewer.layers.clear()
    shared_viewer.dims.ndisplay = 2
    keeper_of(shared_viewer).take(Study())
    QApplication.processEvents()
    for thread in threading.enumerate():
        if thread.name.startswith("napari-aniso"):
            thread.join(20)
            assert not thread.is_alive()


@pytest.fixture
def dock(viewer):
    """Opens a widget as the Plugins menu does."""
    return lambda name: viewer.window.add_plugin_dock_widget("napari-aniso", name)[1]


@pytest.fixture
def run():
    def run_and_wait(widget, **values):
        for name, value in values.items():
            getattr(widget, name).value = value
        widget.run()
        return widget.wait(120)

    return run_and_wait

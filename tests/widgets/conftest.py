import threading

import pytest


@pytest.fixture
def viewer(make_napari_viewer):
    yield make_napari_viewer(show=True)
    for thread in threading.enumerate():
        if thread.name.startswith("napari-aniso"):
            thread.join(20)
            assert not thread.is_alive()


@pytest.fixture
def dock(viewer):
    """Opens a widget as the Plugins menu does."""
    from npe2 import PluginManager

    if "napari-aniso" not in PluginManager.instance():
        PluginManager.instance().register("napari-aniso")
    return lambda name: viewer.window.add_plugin_dock_widget("napari-aniso", name)[1]


@pytest.fixture
def run():
    def run_and_wait(widget, **values):
        for name, value in values.items():
            getattr(widget, name).value = value
        widget.run()
        return widget.wait(120)

    return run_and_wait

"""The rules that all widgets keep."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import references
from magicgui.widgets import Widget
from npe2 import PluginManifest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QLabel, QScrollArea, QToolButton

from napari_aniso.batch import Recipe
from napari_aniso.widgets._base import warm_up as _warm_up
from napari_aniso.widgets._base.plot import Plot

MANIFEST = PluginManifest.from_distribution("napari-aniso").contributions
# Each widget that runs on an image with one click, and the layer that it adds.
ROLES = {
    "Anisotropic Gaussian": "filtered",
    "Fibre orientation": "directions",
    "Compare methods": "hessian",
    "Nonlinear diffusion": "evolution",
}


class Gate:
    """An image that cannot be read off the GUI thread until `open` is set."""

    def __init__(self):
        self.data = references.stripes((64, 64), 30)
        self.shape, self.dtype, self.ndim, self.size = (64, 64), self.data.dtype, 2, 64 * 64
        self.open, self.failure = threading.Event(), None

    def __getitem__(self, index):
        if threading.current_thread() is not threading.main_thread():
            self.open.wait(10)
            if self.failure:
                raise self.failure
        return self.data[index]


@pytest.fixture(params=ROLES)
def widget(request, dock):
    widget = dock(request.param)
    widget.role = ROLES[request.param]
    return widget


def test_each_widget_is_in_a_menu_that_exists():
    from napari._app_model.constants import MenuId

    assert set(MANIFEST.menus) <= {menu.value for menu in MenuId.contributables()}
    listed = {item.command for items in MANIFEST.menus.values() for item in items}
    assert listed == {widget.command for widget in MANIFEST.widgets}


@pytest.mark.parametrize("sample", MANIFEST.sample_data, ids=lambda sample: sample.key)
def test_samples_open_and_tell_their_diameter(viewer, dock, sample):
    widget = dock("Fibre orientation")
    (layer,) = viewer.open_sample("napari-aniso", sample.key)
    assert widget.layer.value == layer
    if sample.key in ("opaque_mat", "cut_fibers", "weave"):  # These show what the survey finds.
        assert widget.diameter.value is None
    else:
        diameter = layer.metadata["napari-aniso"]["phantom"].diameter
        assert widget.diameter.value == pytest.approx(diameter, rel=0.01)


@pytest.mark.parametrize("name", [widget.display_name for widget in MANIFEST.widgets])
def test_it_fits_a_narrow_dock_and_explains_its_controls(viewer, dock, name):
    viewer.add_image(np.zeros((5, 8, 8)), name="a very long name " * 9)
    widget = dock(name)
    for fold in widget.findChildren(QToolButton):
        fold.setChecked(True)
    assert widget.findChild(QScrollArea).widget().minimumSizeHint().width() <= 330
    controls = [*widget._form.controls(), *widget._results.controls()]
    assert controls and all(isinstance(one, Widget) and one.tooltip for one in controls)


def test_the_wheel_changes_no_control(viewer, widget, qapp):
    viewer.add_image(np.zeros((5, 8, 8)))
    before, place = widget.recipe, QPointF(5, 5)
    buttons = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    for control in widget._form.controls():
        qapp.sendEvent(
            control.root_native_widget,
            QWheelEvent(place, place, QPoint(), QPoint(0, -120), *buttons, False),
        )
    assert widget.recipe == before


def test_without_an_image_it_says_so(widget):
    widget.run()
    assert "no image" in widget.message
    with pytest.raises(RuntimeError, match="no image"):
        widget.wait()


def test_results_lie_on_their_source_and_record_it(viewer, widget, run):
    affine = np.array([[1, 0.2, 5], [0, 1, -3], [0, 0, 1]])
    geometry = {
        "scale": (2, 1),
        "translate": (7, -4),
        "rotate": 20,
        "shear": (0.1,),
        "affine": affine,
    }
    image = references.stripes((40, 60), 30)
    source = viewer.add_image(
        image, name="<b>scan</b>", units="µm", axis_labels=("y", "x"), **geometry
    )
    result = run(widget)[widget.role]
    np.testing.assert_allclose(
        result.data_to_world((0, 3, 9)[-result.ndim :])[-2:], source.data_to_world((3, 9))
    )
    assert result.units[-2:] == source.units
    assert result.axis_labels[-2:] == ("y", "x")
    assert result.affine is not source.affine
    record = result.metadata["napari-aniso"]
    assert record["source"] == "<b>scan</b>"
    assert Recipe.from_dict(record["recipe"]).run(image) is not None
    assert source.data is image
    assert all(
        plot._picture for plot in widget.findChildren(Plot) if plot.isVisible() and plot._drawing
    )
    assert widget.layer.value == source
    for label in widget.findChildren(QLabel):
        assert "<b>" not in label.text() or label.textFormat() == Qt.TextFormat.PlainText


@pytest.mark.parametrize("name", [*ROLES, "Inpaint"])
@pytest.mark.parametrize("shape", [(2, 9, 30, 30), (30, 30, 3)])
def test_opening_it_warms_its_kernels_up_once(viewer, dock, name, shape, qtbot):
    _warm_up._done.clear()
    viewer.add_image(np.zeros(shape, np.uint8), rgb=shape[-1] == 3)
    widget = dock(name)
    with qtbot.waitSignal(widget._warm_up.finished, timeout=120_000):
        assert not widget.busy
    viewer.add_image(np.zeros(shape, np.uint8), rgb=shape[-1] == 3)
    assert widget._warm_up.job is None
    assert len(viewer.layers) == 2


def test_a_run_replaces_the_last_unless_that_was_kept_or_renamed(viewer, widget, run):
    viewer.add_image(references.stripes((40, 40), 30))
    first, second = run(widget)[widget.role], run(widget)[widget.role]
    assert first not in viewer.layers and second.name == first.name.removesuffix(" [1]")
    second.name = "mine"
    third = run(widget)[widget.role]
    widget.keep()
    control = next(
        getattr(widget, one) for one in ("diameter", "sigma_along", "time") if hasattr(widget, one)
    )
    control.value = 5.5
    assert "5.5" in run(widget)[widget.role].name or widget.role == "evolution"
    assert second in viewer.layers and third in viewer.layers


def test_a_multiscale_layer_is_taken_at_its_finest(viewer, widget, run):
    image = references.stripes((64, 64), 30)
    viewer.add_image([image, image[::2, ::2]], multiscale=True)
    result = run(widget)[widget.role]
    assert result.data.shape[result.ndim - 2 : result.ndim] == (64, 64)


@pytest.mark.parametrize("action", ["cancel", "remove the layer", "close the dock"])
def test_ending_a_run_early_is_harmless(viewer, widget, action, qtbot):
    gate = Gate()
    layer = viewer.add_image(gate)
    widget.run()
    assert widget.busy
    if action == "cancel":
        widget.cancel()
    elif action == "remove the layer":
        viewer.layers.remove(layer)
    else:
        viewer.window.remove_dock_widget(widget)
    assert not widget.busy
    gate.open.set()
    qtbot.wait(200)
    assert all(one == layer for one in viewer.layers)


@pytest.mark.parametrize("failure", [RuntimeError("disk fell off"), MemoryError()])
def test_a_failure_is_one_message_and_then_it_works_again(viewer, widget, run, failure):
    gate = Gate()
    viewer.add_image(gate)
    gate.failure = failure
    gate.open.set()
    with pytest.raises(RuntimeError, match=r"disk fell off|out of memory"):
        run(widget)
    assert widget.message == widget.error
    gate.failure = None
    assert run(widget)[widget.role] in viewer.layers


def test_a_recipe_is_saved_loaded_and_copied_as_code(viewer, widget, run, tmp_path, qapp):
    image = references.stripes((40, 40), 30)
    viewer.add_image(image, scale=(2, 1))
    control = next(
        getattr(widget, name)
        for name in ("diameter", "sigma_along", "time")
        if hasattr(widget, name)
    )
    control.value = 5.5
    widget.save_recipe(tmp_path / "recipe.json")
    saved, control.value = widget.recipe, 3
    widget.load_recipe(tmp_path / "recipe.json")
    assert widget.recipe == saved
    widget.copy_as_python()
    names = {"image": image}
    exec(qapp.clipboard().text(), names)
    expected = saved.run(image)
    np.testing.assert_array_equal(
        names["field"].vectors if "field" in names else names["image"],
        getattr(expected, "vectors", expected),
    )


def test_quitting_during_a_run_ends_the_process_at_once():
    script = (
        "import napari, numpy, time\n"
        "viewer = napari.Viewer()\n"
        "viewer.add_image(numpy.random.rand(200, 200, 200))\n"
        "widget = viewer.window.add_plugin_dock_widget('napari-aniso', 'Fibre orientation')[1]\n"
        "widget.scales['maximal_response']['step'].value = 3\n"
        "widget.run(); time.sleep(3); print(widget.busy, time.time())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    busy, ended = done.stdout.split()
    assert busy == "True"
    assert time.time() - float(ended) < 30  # The run itself would take minutes.
    assert "Traceback" not in done.stderr


def test_removing_results_at_once_does_not_crash_the_canvas():
    script = (
        "import napari\n"
        "from napari_aniso import phantoms\n"
        "from qtpy.QtTest import QTest\n"
        "viewer = napari.Viewer()\n"
        "viewer.add_image(phantoms.rings((256, 256), contrast=0.4).image)\n"
        "widget = viewer.window.add_plugin_dock_widget('napari-aniso', 'Fibre orientation')[1]\n"
        "for _ in range(4):\n"
        "    widget.run()\n"
        "    for layer in list(widget.wait().values()): viewer.layers.remove(layer)\n"
        "    QTest.qWait(30)\n"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

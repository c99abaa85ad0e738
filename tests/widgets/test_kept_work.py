"""What must hold while docks close, images change, scales are corrected and runs are cancelled."""

import threading

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QPushButton, QWidget
from warned import codes

from napari_aniso import io, phantoms
from napari_aniso._core.execution.cautions import Caution
from napari_aniso.widgets._base import jobs
from napari_aniso.widgets._open.contributions import write_image

IMAGE = phantoms.sparse_fibers((160, 160), 4, length=40, volume_fraction=0.1, noise=0.1).image
LEFT = (np.indices(IMAGE.shape)[1] < 80).astype("u1")


@pytest.fixture
def image(viewer):
    return viewer.add_image(IMAGE, name="scan 2.5", scale=(2.5, 2.5), units="µm")


@pytest.fixture
def widget(image, dock, run):
    run(widget := dock("Trace fibres"))
    return widget


def do(widget, action, *arguments):
    action(*arguments)
    return widget.wait(60)


def button(widget, text):
    return next(one for one in widget.findChildren(QPushButton) if one.text() == text)


def test_a_reopened_dock_has_the_traces_their_scale_and_their_undo(viewer, image, widget, dock):
    lengths = widget.traces.length
    widget.select([0])
    do(widget, widget.delete)
    viewer.window.remove_dock_widget(widget)
    image.scale = (5, 5)
    again = dock("Trace fibres")
    assert again is not widget and "edited_by_hand" in codes(again)
    np.testing.assert_allclose(again.traces.length, 2 * lengths[1:])
    layer = do(again, again.undo)["traces"]
    np.testing.assert_allclose(again.traces.length, 2 * lengths)
    np.testing.assert_array_equal(layer.data.any(axis=-1), again.traces.fibers)


def test_traces_and_exports_follow_the_scale(image, widget, tmp_path):
    before = widget.traces
    layer = widget.layers["traces"]
    layer.scale = (5, 2.5)
    assert "traces_for_other_scale" in codes(widget)
    with pytest.raises(RuntimeError, match="other proportions"):
        do(widget, widget.export, tmp_path / "a.csv")
    layer.scale = (2.5, 2.5)
    image.scale = (5, 5)
    image.units = "nm"
    assert "traces_for_other_scale" not in codes(widget) and layer.scale.tolist() == [5, 5]
    do(widget, widget.export, tmp_path / "a.traces.npz")
    do(widget, widget.export, tmp_path / "a.csv")
    assert "length (nm)" in (tmp_path / "a.csv").read_text("utf-8")
    for after in (widget.traces, io.read_traces(tmp_path / "a.traces.npz")):
        np.testing.assert_allclose(after.length, 2 * before.length)
        np.testing.assert_allclose(after.diameter, 2 * before.diameter)
        np.testing.assert_allclose(after.curvature, before.curvature / 2)
        assert after.fraction == pytest.approx(before.fraction)


def test_a_mask_stays_with_its_image_and_holds_for_tracing(viewer, image, dock, run):
    mask = viewer.add_labels(LEFT, name="left", scale=image.scale, units="µm")
    finder = dock("Fibre orientation")
    finder.mask.value = mask
    run(tracer := dock("Trace fibres"))
    assert np.concatenate(tracer.traces.lines)[:, 1].max() < 80 * 2.5
    assert not tracer.layers["traces"].data[:, 80:].any()
    assert "'left'" in tracer._own_mask._label.text()
    other = viewer.add_image(IMAGE.T, scale=image.scale, units="µm")
    finder.layer.value = other
    assert finder.mask.value is None and not finder.recipe.steps[0].inputs
    finder.layer.value = tracer.layer.value = image
    assert finder.mask.value == tracer.mask.value == mask
    tracer.mask.value = None
    assert finder.mask.value is None
    finder.mask.value = mask
    viewer.layers.remove(other)
    viewer.layers.remove(image)
    viewer.add_image(IMAGE)
    assert finder.mask.value is None and tracer.mask.value is None


def test_a_fibre_is_drawn_with_the_mouse_undone_and_extended(viewer, widget, qtbot):
    traces = widget.traces
    fibre = np.flatnonzero((traces.ends == "true").all(axis=1))[0]
    line = traces.lines[fibre]
    widget.select([fibre])
    do(widget, widget.delete)
    button(widget, "Draw").click()
    camera = viewer.scene.camera
    camera.center, camera.zoom = line.mean(axis=0), 2
    QApplication.processEvents()
    canvas = next(
        one for one in widget.window().findChildren(QWidget) if one.inherits("QOpenGLWidget")
    )
    offsets = np.rint(2 * (line[::2] + 3 - line.mean(axis=0))).astype(int)
    pixels = [canvas.rect().center() + QPoint(x, y) for y, x in offsets]
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=pixels[0])
    for pixel in pixels[1:]:
        qtbot.mouseMove(canvas, pixel)
        qtbot.wait(20)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=pixels[-1])
    widget.wait(60)
    assert len(widget.traces) == len(traces) and len(viewer.layers) == 2
    assert widget.traces.length[-1] == pytest.approx(traces.length[fibre], rel=0.1)
    do(widget, widget.undo)
    assert len(widget.traces) == len(traces) - 1

    do(widget, widget.undo)
    viewer.cursor.position = line[len(line) // 2]
    widget.pick()
    do(widget, widget.split)
    widget.select([len(traces)])
    do(widget, widget.delete)
    do(widget, widget.extend, line[[len(line) // 2, -1]] + 2)
    assert widget.traces.length[-1] == pytest.approx(traces.length[fibre], rel=0.05)


def test_the_image_shows_through_all_overlays(viewer, image, widget, dock, run):
    plain = widget.layers["traces"]
    plain.visible = False
    before = viewer.screenshot(flash=False)[..., :3].mean(axis=-1)
    plain.visible = True
    viewer.layers.selection.active = image
    run(dock("Fibre orientation"))
    run(dock("Measure fibres"))
    after = viewer.screenshot(flash=False)[..., :3].mean(axis=-1)
    assert np.median(after[before > 20] / before[before > 20]) > 0.4


def test_buttons_stay_in_place_when_warnings_appear(viewer, widget):
    viewer.window.resize(1600, 1000)

    def places():
        for _ in range(5):
            QApplication.processEvents()
        buttons = [button(widget, text) for text in ("Trace", "Delete", "Undo", "Export…")]
        assert all(one.visibleRegion().boundingRect() == one.rect() for one in buttons)
        return [one.mapTo(widget, QPoint(0, 0)) for one in buttons]

    widget._warn([])
    before = places()
    assert not widget._notes.verticalScrollBar().isVisible()
    widget._warn([Caution("A long warning. " * 20, f"code_{k}") for k in range(4)])
    widget._say("A long error. " * 20, True)
    assert places() == before and not widget._warning.visibleRegion().isEmpty()


def test_save_works_with_the_proposed_name_and_replaces_nothing(widget, dock, run, tmp_path):
    def save(layer, ending=""):
        path = str(tmp_path / layer.name) + ending
        return write_image(path, *layer.as_layer_data_tuple()[:2])[0]

    layer = run(dock("Fibre orientation"))["directions"]
    first, second = save(layer), save(layer)
    assert first.endswith("scan 2.5 directions.ome.tif") and second != first
    assert io.read_field(first).spacing == (2.5, 2.5)
    assert len(io.read_traces(save(widget.layers["traces"]))) == len(widget.traces)
    assert io.read_field(save(widget.layers["traces"], ".ome.tif")).spacing == (2.5, 2.5)


def test_a_lazy_run_has_one_bar_and_cancel_leaves_nothing(
    viewer, dock, run, tmp_path, monkeypatch, qtbot
):
    shares = []
    is_halfway = threading.Event()
    progress = jobs.Job.progress

    def watched(job, done, total):
        if job is widget._runner.job:
            shares.append(done / total)
            if must_wait and done > total / 2:
                is_halfway.set()
                job.cancelled.wait(20)
        progress(job, done, total)

    viewer.add_image(da.from_array(IMAGE[:96, :128], 64))
    widget = dock("Fibre orientation")
    monkeypatch.setattr(jobs.Job, "progress", watched)
    must_wait = True
    widget.folder.value = tmp_path
    widget.diameter.value = 4
    widget.run()
    qtbot.waitUntil(is_halfway.is_set, timeout=60_000)
    assert any(tmp_path.iterdir())
    widget.cancel()
    qtbot.waitUntil(lambda: not any(tmp_path.iterdir()), timeout=20_000)
    must_wait = False
    shares.clear()
    run(widget)
    assert shares == sorted(shares) and len(set(shares)) > 5 and len(list(tmp_path.iterdir())) == 1

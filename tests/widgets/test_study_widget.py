"""A whole study by its buttons, and corrections with napari's own tools."""

import dask.array as da
import napari
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QPushButton
from warned import codes

from napari_aniso import io, phantoms
from napari_aniso.study import Study, _recovery
from napari_aniso.widgets._base.keeper import keeper_of

MAT = phantoms.opaque_mat((200, 200), 10).image


def test_six_images_in_two_groups_from_the_folder_to_the_report(
    viewer, dock, qtbot, tmp_path, monkeypatch
):
    def click(widget, text, answer=None):
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(answer))
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(answer), ""))
        button = next(one for one in widget.findChildren(QPushButton) if one.text() == text)
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        return widget.wait(120)

    viewer.window.resize(1600, 1000)
    widget = dock("Study")
    for group, width in (("thin", 9), ("thick", 13)):
        (tmp_path / group).mkdir()
        for seed in range(3):
            mat = phantoms.opaque_mat((200, 200), width + 0.2 * seed, seed=seed)
            io.write(tmp_path / group / f"{group} {seed}.tif", io.Volume(mat.image))
        widget.new_group.value = group
        click(widget, "Add folder…", tmp_path / group)
    click(widget, "Show")
    click(widget, "Draw along the bar")["bar"].add_lines([[190, 20], [190, 120]])
    widget.bar_length.value = 5
    click(widget, "Apply to all")
    click(widget, "Run on all")
    rows = widget.study.rows
    widths = [row["median width (µm)"] for row in rows]
    np.testing.assert_allclose(widths, [0.45, 0.46, 0.47, 0.65, 0.66, 0.67], rtol=0.05)

    viewer.layers.clear()
    layers = click(widget, "Next worst")
    worst = int(np.argmin([row["fit"] for row in rows]))
    assert layers["image"].name == rows[worst]["sample"]
    layers["fibres"].brush_size = 120
    layers["fibres"].paint((100, 100), 0)
    click(widget, "Report…", tmp_path / "first.html")
    assert widget.study.rows[worst]["fibre fraction"] < 0.9 * rows[worst]["fibre fraction"]
    click(widget, "Save…", tmp_path / "mats.aniso")

    other = napari.Viewer(show=False)
    try:
        again = other.window.add_plugin_dock_widget("napari-aniso", "Study")[1]
        click(again, "Open…", tmp_path / "mats.aniso")
        np.testing.assert_equal(again.study.rows, widget.study.rows)
        click(again, "Report…", tmp_path / "mats.html")
    finally:
        other.close()
    page = (tmp_path / "mats.html").read_text("utf-8")
    assert all(one in page for one in ("thick 2", "Welch", "Corrected by hand"))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_erasing_counts_survives_a_rerun_and_can_be_undone(viewer, dock, run, is_lazy, tmp_path):
    viewer.add_image(da.from_array(MAT, 100) if is_lazy else MAT)
    finder = dock("Fibre orientation")
    specimen = run(finder, folder=tmp_path)["specimen"]
    measure = dock("Measure fibres")
    run(measure)
    whole = measure.measurements.count
    specimen.brush_size = 120
    specimen.paint((100, 100), 0)
    run(measure)
    assert (left := measure.measurements.count) < 0.85 * whole
    assert not run(finder)["specimen"].data[100, 100]
    run(measure, layer=finder.layers["directions"])
    assert measure.measurements.count == left
    measure.undo_correction()
    measure.wait(60)
    assert (measure.measurements.count, finder.layers["specimen"].data[100, 100]) == (whole, 1)


def test_a_region_is_left_out_through_all_slices_and_the_study_outlasts_its_dock(viewer, dock, run):
    viewer.add_image(np.stack([MAT, MAT]), axis_labels=("t", "y", "x"))
    run(dock("Fibre orientation"))
    measure = dock("Measure fibres")
    run(measure)
    whole = measure.measurements.count
    measure.study.group.value = "control"
    measure.draw_regions()
    measure.regions.value.add_rectangles([[[0, 0, 0], [0, 0, 99], [0, 199, 99], [0, 199, 0]]])
    measure.wait(60)
    measure.leave_out_regions()
    measure.wait(60)
    first, second = measure.measurements.count
    assert first == second < 0.7 * whole[0]
    viewer.window.remove_dock_widget(measure)
    assert [row["group"] for row in dock("Measure fibres").study.rows] == ["control"] * 2


def test_unsaved_work_is_offered_after_a_crash(viewer, dock, qtbot, monkeypatch):
    widget = dock("Study")
    widget.study.add(io.Volume(MAT), name="unsaved", group="control")
    keeper_of(viewer)._look_after()
    qtbot.waitUntil(_recovery._copy_of(widget.study).exists)
    copy = _recovery._copy_of(widget.study)
    copy.rename(copy.with_name("999999999-crashed.aniso"))
    widget.table.refresh()
    widget.table.remove()
    viewer.window.remove_dock_widget(widget)
    widget = dock("Study")
    assert widget._offer.native.isVisibleTo(widget)
    widget.restore()
    widget.wait(20)
    assert [(one.name, one.group) for one in widget.study.samples] == [("unsaved", "control")]
    assert not _recovery.left_unsaved()


@pytest.mark.parametrize("is_lazy", [False, True])
def test_traces_follow_what_is_painted_and_erased(viewer, dock, run, is_lazy, tmp_path, random):
    rows = np.arange(160)[:, None]
    image = sum(np.exp(-np.square((rows - one) / 2.4)) for one in range(20, 130, 20))
    image = image + random.normal(0, 0.05, (160, 160))
    viewer.add_image(da.from_array(image, 90) if is_lazy else image)
    run(dock("Fibre orientation"), folder=tmp_path)
    marks = run(dock("Measure fibres"))["fibres"]
    marks.data[34:47, :] = 0
    marks.data[74:87, 100:] = 0
    marks.data[140:144, 30:130] = 1
    run(tracer := dock("Trace fibres"), folder=tmp_path)
    pairs = zip(tracer.traces.lines, tracer.traces.length, strict=True)
    found = sorted((line[:, 0].mean(), length) for line, length in pairs)
    expected = [(20, 160), (60, 160), (80, 100), (100, 160), (120, 160), (141.5, 100)]
    np.testing.assert_allclose(found, expected, atol=3)


def test_a_width_is_added_by_hand_shown_saved_and_undone(viewer, dock, run, qtbot, tmp_path):
    def settled():
        qtbot.waitUntil(lambda: not (sample._is_stale or widget.busy), timeout=60_000)
        return widget.study.rows[0]

    widget = dock("Study")
    sample = widget.study.add(io.Volume(MAT))
    run(widget)
    widget.show_sample()
    count, before = len(widget.wait(60)["widths"].data), settled()
    widget.add_width()
    widget._pen.layer.add_lines([[20, 20], [20, 60]])
    qtbot.waitUntil(lambda: bool(sample._strokes))
    after = settled()
    length = before["measured length (px)"]
    assert after["measured length (px)"] == pytest.approx(length + 40)
    expected = (before["mean width (px)"] * length + 40 * 40) / (length + 40)
    assert after["mean width (px)"] == pytest.approx(expected)
    assert len(widget.layers["widths"].data) > count and "1 width was added" in after["corrections"]
    widget.study.save(tmp_path / "a.aniso")
    assert type(widget.study).open(tmp_path / "a.aniso").samples[0]._strokes == sample._strokes
    widget.undo_correction()
    assert settled()["mean width (px)"] == pytest.approx(before["mean width (px)"])


def test_a_sample_keeps_its_regions_and_its_layers_voxel(viewer, dock, run, tmp_path):
    io.write(tmp_path / "a.tif", io.Volume(phantoms.stripes((120, 120), 45).image))
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    layer.scale = 2, 1
    run(dock("Fibre orientation"))
    measure = dock("Measure fibres")
    measure.draw_regions()
    measure.regions.value.add_rectangles([[[20, 10], [200, 50]], [[20, 60], [200, 110]]])
    measure.wait(60)
    widget = dock("Study")
    before = [row["mean angle (°)"] for row in widget.study.rows]
    assert len(before) == 2 and widget.study.samples[0].source
    widget.study.save(tmp_path / "a.aniso")
    (opened := Study.open(tmp_path / "a.aniso")).run()
    np.testing.assert_allclose([row["mean angle (°)"] for row in opened.rows], before, atol=0.5)

    layer.scale = 1, 0.5
    layer.units = "µm", "µm"
    (sample,) = widget.study.samples
    assert (sample._summary.spacing, sample._summary.unit) == ((1, 0.5), "µm")
    assert not sample._is_stale
    layer.scale = 0.5, 0.5
    rows = widget.study.rows
    assert "corrections_pending" in rows[0]["warning codes"]
    widget.study._take_corrections()
    assert widget.study.rows[0]["mean angle (°)"] == pytest.approx(45, abs=1)


def test_figures_from_a_mask_are_not_replaced_by_those_of_the_whole(viewer, dock, run):
    viewer.add_image(MAT)
    run(dock("Fibre orientation"))
    marks = viewer.add_labels(((MAT.mean() < MAT) & (np.arange(200) < 80)).astype(np.uint8))
    run(dock("Measure fibres"), fibres=marks)
    widget = dock("Study")
    before = widget.study.rows
    run(widget)
    np.testing.assert_equal(widget.study.rows, before)
    assert codes(widget) == ["sample_kept"]


def test_only_cancel_stops_a_run_on_all(dock):
    widget = dock("Study")
    for _ in range(3):
        widget.study.add(io.Volume(MAT))
    widget.run()
    widget.show_sample()
    assert codes(widget) == ["busy"]
    widget.wait(120)
    assert all(one.recipe for one in widget.study.samples) and not widget.warnings

"""From several images to one table, with the mouse where users take it."""

import csv

import numpy as np
import pytest
import references
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QWidget
from typer.testing import CliRunner

from napari_aniso import io, phantoms
from napari_aniso.cli import _app

HALVES = np.hstack([references.stripes((128, 64), angle) for angle in (30, 120)])


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def network(seed, stretch):
    return phantoms.dense_fibers((160, 160), 4, stretch=stretch, noise=0.1, seed=seed).image


def drag(viewer, widget, qtbot, start, stop):
    """Between two places in the world."""
    canvas = next(
        one for one in widget.window().findChildren(QWidget) if one.inherits("QOpenGLWidget")
    )
    camera, middle = viewer.scene.camera, np.array([canvas.height(), canvas.width()]) / 2
    places = (np.linspace(start, stop, 4) - camera.center[-2:]) * camera.zoom + middle
    points = [QPoint(round(x), round(y)) for y, x in places]
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=points[0])
    for point in points[1:]:
        qtbot.mouseMove(canvas, point)
        qtbot.wait(30)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=points[-1])


@pytest.fixture
def widget(viewer, dock, run):
    viewer.add_image(HALVES, name="=a")
    run(dock("Fibre orientation"))
    return dock("Measure fibres")


def test_drawn_regions_get_a_row_each_and_follow_their_shapes(viewer, widget, qtbot):
    widget.draw_regions()
    for left in (5, 72):
        drag(viewer, widget, qtbot, (10, left), (110, left + 50))
        widget.wait(60)
    np.testing.assert_allclose(widget.measurements.mean_angle, [30, 120], atol=1.5)
    shapes = widget.regions.value
    shapes.data = [shapes.data[1], shapes.data[0]]
    widget.wait(60)
    assert [round(row["mean angle (°)"], -1) for row in widget.study.rows] == [120, 30]
    assert widget.recipe.run(HALVES).rows() == widget.measurements.rows()


def test_the_first_drag_draws_a_region_and_comparing_puts_the_camera_back(viewer, dock, run, qtbot):
    viewer.add_image(HALVES)
    viewer.scene.camera.zoom = 2.5
    run(widget := dock("Compare methods"))
    widget.draw_region()
    assert viewer.scene.camera.zoom == pytest.approx(2.5)
    with pytest.raises(RuntimeError, match="is empty"):
        run(widget)
    drag(viewer, widget, qtbot, (20, 20), (60, 50))
    assert run(widget)["hessian"].data.shape[:2] == pytest.approx((41, 31), abs=2)


def test_a_shape_on_one_slice_masks_all(viewer, dock, run):
    viewer.add_image(np.ones((4, 30, 30)))
    shapes = viewer.add_shapes(
        [[(2, 5, 5), (2, 5, 20), (2, 15, 20), (2, 15, 5)]], shape_type="ellipse"
    )
    inside = np.isfinite(run(dock("Anisotropic Gaussian"), mask=shapes)["filtered"].data)
    assert inside[:, 10, 12].all() and inside.sum() == pytest.approx(4 * np.pi * 5 * 7.5, rel=0.2)


def test_samples_gather_in_groups_and_export(viewer, dock, run, tmp_path, qapp, qtbot):
    finder, widget = dock("Fibre orientation"), dock("Measure fibres")
    for seed in range(4):
        viewer.add_image(network(seed, (0.2, 1) if seed < 2 else (1, 0.2)), name=f"=<s{seed}>")
        run(finder)
        run(widget, split="profile", cell=40)
        widget.study.group.value = "along" if seed < 2 else "across"
    count = len(viewer.layers)
    run(widget)
    assert len(viewer.layers) == count and len(widget.study.rows) == 4
    widget.study.copy()
    assert qapp.clipboard().text().splitlines()[1].startswith("'=<s0>\talong\twhole\t")
    for name in ("a.csv", "a.groups.csv", "a.html"):
        widget.export_study(tmp_path / name)
        widget.wait(60)
    along, across, chance = rows(tmp_path / "a.groups.csv")
    assert float(along["a_xx"]) > 0.7 > 0.3 > float(across["a_xx"]) > 0.05 > float(chance["a_xx"])
    assert "<s0>" not in (tmp_path / "a.html").read_text("utf-8")
    widget._table.native.selectAll()
    qtbot.keyClick(widget._table.native, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert qapp.clipboard().text().splitlines()[0].split("\t")[1:3] == ["whole", "y 19.5"]


def test_maps_and_distributions(viewer, widget, run, tmp_path):
    run(widget, bin_width=10)
    widget.boundary.value = viewer.add_shapes([[(0, 64), (127, 64)]], shape_type="line")
    for action in (widget.add_coloured, widget.add_alignment, widget.add_boundary_angles):
        action()
        layers = widget.wait(60)
    assert np.corrcoef(layers["coloured"].data.max(axis=-1).ravel(), HALVES.ravel())[0, 1] > 0.99
    assert layers["alignment"].data[64, 10] > 0.9 > 0.3 > layers["alignment"].data[64, 64]
    assert np.nanmedian(layers["boundary angle"].data[:, :50]) == pytest.approx(60, abs=2)
    for name in ("a.histogram.csv", "a.boundary.csv", "a.png"):
        widget.export(tmp_path / name)
        widget.wait(60)
    shares = [float(row["share"]) for row in rows(tmp_path / "a.histogram.csv")]
    assert len(shares) == 18 and sum(shares[2:4]) == pytest.approx(0.5, abs=0.07)
    assert float(rows(tmp_path / "a.boundary.csv")[15]["mean angle (°)"]) == pytest.approx(
        45, abs=4
    )


def test_glyphs_show_on_every_slice(viewer, dock, run):
    viewer.add_image(phantoms.dense_fibers((32, 32, 32)).image)
    run(dock("Fibre orientation"), method="hessian")
    run(widget := dock("Measure fibres"), split="grid", cell=16)
    widget.add_glyphs()
    layer = widget.wait(60)["glyphs"]
    for z in (0, 13, 31):
        viewer.dims.set_current_step(0, z)
        assert layer.data[:, 0, 0].tolist() == [z] * 12
    viewer.dims.ndisplay = 3
    assert len(layer.data) == 24


def test_a_batch_has_one_table_with_its_failures_and_real_times(tmp_path):
    series = np.stack([references.stripes((64, 64), angle) for angle in (30, 50)])
    io.write(tmp_path / "a.tif", io.Volume(series, axes="tyx", interval=2.5))
    io.write(tmp_path / "b.zarr", io.Volume(series, axes="tyx", interval=60))
    names = (str(tmp_path / name) for name in ("a.tif", "b.zarr", "none.tif"))
    assert CliRunner().invoke(_app, ["measure", *names, "--format", "html"]).exit_code == 1
    table = rows(tmp_path / "measured_summary.csv")
    assert [row["t (s)"] for row in table] == ["0", "2.5", "0", "60", ""]
    assert (
        float(table[1]["mean angle (°)"]) == pytest.approx(50, abs=1)
        and "no file" in table[4]["failure"]
    )
    assert "none.tif" in (tmp_path / "measured_summary.html").read_text("utf-8")

import dask.array as da
import numpy as np
import pytest
import references
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QPushButton

from napari_aniso import diffusion, fibers, filters, io, phantoms


@pytest.fixture
def mapped(viewer, dock, run):
    """Two halves with fibres at 30° and 120°, and their map."""
    image = np.hstack([references.stripes((64, 64), angle) for angle in (30, 120)])
    viewer.add_image(image, scale=(2, 2), units="µm", name="=scan<b>")
    widget = dock("Fibre orientation")
    widget.estimate_diameter()
    widget.wait(60)
    assert widget.diameter.value == pytest.approx(8, rel=0.25)
    run(widget)
    return widget


def test_a_grid_with_glyphs_highlight_and_exports(viewer, dock, run, mapped, tmp_path):
    widget = dock("Measure fibres")
    assert run(widget, split="grid", cell=128)["fibres"].data.mean() == pytest.approx(0.45, abs=0.1)
    np.testing.assert_allclose(widget.measurements.mean_angle, [[30, 120]], atol=1.5)
    widget.add_glyphs()
    start, extent = widget.wait(60)["glyphs"].data[0]
    assert start + extent / 2 == pytest.approx((31.5, 31.5))
    assert references.vector_gap(extent, references.vector(30)) < 1.5
    widget.angle_from.value, widget.angle_to.value = 170, 50
    lit = widget.wait(60)["highlight"].data.max(axis=-1) > 100
    assert lit[:, :56].mean() > 0.3 > 100 * lit[:, 72:].mean()
    for name in ("a.csv", "a.html", "a.svg", "a.png", "a.vtu"):
        widget.export(tmp_path / name)
        widget.wait(60)
    assert "'=scan<b>,63,63," in (tmp_path / "a.csv").read_text("utf-8-sig")
    assert "=scan&lt;b&gt;" in (tmp_path / "a.html").read_text("utf-8")
    saved, widget.split.value = widget.recipe, "whole"
    widget.recipe = saved
    assert widget.recipe == saved


def test_a_saved_result_is_reopened_and_measured_by_label(viewer, dock, run, mapped, tmp_path):
    mapped.export(tmp_path / "a.zarr")
    mapped.wait(60)
    viewer.layers.clear()
    assert run(dock("Open volume"), path=tmp_path / "a.zarr")["directions"].scale.tolist() == [2, 2]
    labels = viewer.add_labels(np.repeat([[4, 9]], 64, 1).repeat(64, 0), scale=(2, 2), units="µm")
    widget = dock("Measure fibres")
    run(widget, split="labels", labels=labels)
    assert widget.measurements.labels.tolist() == [4, 9]
    np.testing.assert_allclose(widget.measurements.mean_angle, [30, 120], atol=1.5)


def test_the_map_leads_on_to_measuring_in_a_tab(viewer, mapped, run, qtbot):
    next(one for one in mapped.findChildren(QPushButton) if one.text() == "Measure…").click()
    (widget,) = set(viewer.window.dock_widgets.values()) - {mapped}
    assert widget.layer.value == mapped.layers["directions"]
    assert widget.window().tabifiedDockWidgets(widget.parent()) == [mapped.parent()]
    run(widget)
    assert viewer.layers.selection.active == widget.layer.value
    plot = widget._plot
    for action, angle in ((qtbot.mousePress, 100), (qtbot.mouseRelease, 140)):
        place = QPoint(round(np.interp(angle, plot._edges, (0, plot.width()))), 50)
        action(plot, Qt.MouseButton.LeftButton, pos=place)
    lit = widget.wait(60)["highlight"].data.max(axis=-1) > 100
    assert lit[:, 72:].mean() > 0.3 > 100 * lit[:, :56].mean()


def test_a_raw_files_name_gives_its_shape(dock, run, tmp_path):
    data = np.arange(120, dtype="u2").reshape(4, 5, 6)
    data.tofile(path := tmp_path / "scan_2x2_6x5x4.raw")
    widget = dock("Open volume")
    widget.path.value = path
    widget.wait(60)
    assert "guessed" in widget.found
    np.testing.assert_array_equal(run(widget)["image"].data, data)


def test_without_a_map_it_says_so(dock, run):
    with pytest.raises(RuntimeError, match="no direction map"):
        run(dock("Measure fibres"))


def test_open_shows_what_it_found_and_takes_a_correction(viewer, dock, run, tmp_path):
    data = np.arange(120, dtype=">u2").reshape(4, 5, 6)
    io.write(tmp_path / "a.ome.tif", io.Volume(data, (3, 1, 1), "mm"))
    data.tofile(tmp_path / "a.raw")
    widget = dock("Open volume")
    widget.path.value = tmp_path / "a.ome.tif"
    widget.wait(60)
    assert "4 × 5 × 6 (z, y, x)" in widget.found
    widget.voxel_size["z"].value = 2.5
    layer = run(widget)["image"]
    assert (layer.scale.tolist(), str(layer.units[0])) == ([2.5, 1, 1], "millimeter")
    with pytest.raises(RuntimeError, match="raw file"):
        run(widget, path=tmp_path / "a.raw")
    np.testing.assert_array_equal(
        run(widget, shape="4, 5, 6", dtype="uint16", big_endian=True)["image"].data, data
    )


@pytest.mark.parametrize(
    "name", ["Anisotropic Gaussian", "Fibre orientation", "Nonlinear diffusion"]
)
def test_a_lazy_layer_streams_to_a_zarr_folder(viewer, dock, run, tmp_path, name):
    image = phantoms.rings((200, 150), contrast=0.8).image
    viewer.add_image(da.from_array(image, 64), name="a/b")
    widget = dock(name)
    *_, layer = run(widget, folder=tmp_path).values()
    (folder,) = tmp_path.iterdir()
    assert isinstance(layer.data, da.Array)
    if name == "Fibre orientation":
        np.testing.assert_allclose(
            io.read_field(folder).vectors, fibers.analyze(image).field.vectors, atol=1e-4
        )
        assert np.asarray(layer.data).max(axis=-1).mean() > 50
        measuring = dock("Measure fibres")
        run(measuring)
        assert measuring.measurements.order_parameter < 0.3
    else:
        expected = (
            filters.gaussian(image, 6, 1.5, 0)
            if "Gauss" in name
            else diffusion.diffuse(image, diffusion.EdgeEnhancing(), 2)
        )
        np.testing.assert_allclose(layer.data, expected, atol=1e-4)


def test_a_preview_of_a_huge_multiscale_layer_reads_little(viewer, dock):
    seen = []

    def read(block_info=None):
        seen.append(block_info[None]["shape"])
        return np.ones((512, 512), "f4")

    levels = [
        da.map_blocks(read, chunks=((512,) * count,) * 2, meta=np.empty((0, 0), "f4"))
        for count in (64, 8, 1)
    ]
    viewer.add_image(levels, multiscale=True, contrast_limits=(0, 1))
    widget = dock("Anisotropic Gaussian")
    widget.sigma_along.value, widget.sigma_across.value, widget.preview.value = 200, 50, True
    widget.wait(60)
    assert widget.preview_layer.scale[0] > 1
    assert (64 * 512, 64 * 512) not in seen

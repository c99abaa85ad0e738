"""One click on a whole scan, and on to its figures."""

import html
import threading

import numpy as np
import pytest
from warned import codes

from napari_aniso import fibers, phantoms


@pytest.fixture(scope="module")
def scan():
    network = phantoms.curved_fibers((300, 300), 6, volume_fraction=0.15, stretch=(1, 0.3))
    return phantoms.scan(network, air="ball", blur=0.8, pores=0.03, noise=0.1)


@pytest.fixture
def finder(viewer, dock, run, scan):
    viewer.add_image(-scan.image[::-1], name="other")
    widget = dock("Fibre orientation")
    viewer.add_image(scan.image, name="scan", scale=(2, 2), units="µm")
    run(widget)
    return widget


def test_one_click_shows_the_specimen_the_fibres_and_the_choices(viewer, finder, scan):
    found = fibers.analyze(scan.image, spacing=2)
    np.testing.assert_array_equal(finder.layers["specimen"].data > 0, found.specimen)
    np.testing.assert_array_equal(finder.layers["directions"].data.any(axis=-1), found.fibers)
    assert f"{found.diameter:g} µm thick" in finder._findings.choices.text()
    assert not finder.warnings and finder.diameter.value is None
    finder.keep_choices()
    assert found.choices.items() <= finder.recipe.steps[-1].arguments.items()
    viewer.dims.ndisplay = 3
    assert not finder.layers["specimen"].visible
    viewer.dims.ndisplay = 2
    assert finder.layers["specimen"].visible


def test_measuring_gives_the_same_with_the_image_closed_and_from_its_recipe(
    viewer, finder, dock, run, scan
):
    viewer.layers.remove("scan")
    widget = dock("Measure fibres")
    assert run(widget)["fibres"].visible
    assert widget.measurements.fraction == pytest.approx(scan.fraction, rel=0.05)
    names = {"image": scan.image}
    exec(widget.recipe.to_python(), names)
    for again in (widget.recipe.run(scan.image), names["measurements"]):
        assert again.rows() == widget.measurements.rows()


def test_a_threshold_is_previewed_and_the_whole_specimen_can_count(viewer, finder, dock, run, scan):
    widget = dock("Measure fibres")
    widget.threshold.value = "level"
    assert widget.level.value == pytest.approx(2, abs=0.1)
    widget.level.value = 2.2
    viewer.scene.camera.zoom = 0.02  # All is on screen, however narrow the docks leave the canvas.
    widget.wait(60)
    picture = widget.preview_layer.data.astype(int)
    np.testing.assert_array_equal(picture[..., 0] > picture[..., 1], run(widget)["fibres"].data)
    assert widget.preview_layer is None
    assert widget.measurements.fraction < 0.85 * scan.fraction
    for choice in ("level", "specimen"):
        widget.threshold.value = choice
        saved, widget.threshold.value = widget.recipe, "auto"
        widget.recipe = saved
        assert widget.threshold.value == choice
    run(widget)
    assert widget.measurements.count == np.isfinite(finder.field.angle).sum()
    # The pores, 3 % of it, are filled evenly and may have no direction.
    assert widget.measurements.count > 0.97 * np.count_nonzero(finder.layers["specimen"].data)
    assert widget.measurements.tensor[0, 0] == pytest.approx(scan.tensor[0, 0], abs=0.06)


def test_a_warning_reaches_both_widgets_and_the_exports(viewer, dock, run, scan, tmp_path):
    viewer.add_image(scan.image.clip(None, 2.1))
    for widget in map(dock, ("Fibre orientation", "Measure fibres")):
        run(widget)
        assert "saturated" in codes(widget)
        assert all(one in widget._warning.text() for one in widget.warnings)
    for name in ("a.csv", "a.html"):
        widget.export(tmp_path / name)
        widget.wait(60)
        assert widget.warnings[0] in html.unescape((tmp_path / name).read_text("utf-8"))
    assert "saturated" in codes(widget)


def test_a_samples_diameter_does_not_stay_for_the_next_image(viewer, dock, scan):
    widget = dock("Fibre orientation")
    viewer.open_sample("napari-aniso", "rings")
    assert widget.diameter.value
    viewer.add_image(scan.image)
    assert widget.diameter.value is widget.polarity.value is None


def test_methods_are_compared_within_the_specimen(viewer, dock, run, scan):
    viewer.add_image(scan.image)
    widget = dock("Compare methods")
    run(widget)
    assert widget.table[0]["voxels"] == pytest.approx(scan.mask.sum(), rel=0.12)


@pytest.mark.parametrize("ending", ["result", "cancel"])
def test_a_large_scan_shows_what_is_on_screen_first(viewer, dock, qtbot, monkeypatch, ending):
    from napari_aniso.widgets._base import preview_tool
    from napari_aniso.widgets._orientation import widget as module

    may_end, result_of = threading.Event(), module.result_of
    monkeypatch.setattr(preview_tool, "_LARGE", 64**3)
    monkeypatch.setattr(module, "result_of", lambda *all_: may_end.wait(120) and result_of(*all_))
    viewer.add_image(phantoms.dense_fibers((64, 64, 64), 4, noise=0.1).image)
    widget = dock("Fibre orientation")
    widget.run()
    try:
        qtbot.waitUntil(lambda: widget.preview_layer is not None, timeout=120_000)
        assert widget.preview_layer.data.shape[0] == 1 and widget.preview_layer.data.any()
        assert not widget.preview.value and not widget.layers
        if ending == "cancel":
            widget.cancel()
    finally:
        may_end.set()
    made = widget.wait(120)
    assert ("directions" in made) == (ending == "result")
    viewer.dims.set_point(0, 5)
    widget.wait(120)
    assert widget.preview_layer is None and len(viewer.layers) == 1 + len(made)

"""A result gives the same figures by every route, and whatever happens to its source."""

import csv
import threading

import dask.array as da
import numpy as np
import pytest
from napari.utils import progress
from qtpy.QtWidgets import QFileDialog, QPushButton
from typer.testing import CliRunner
from warned import codes

from napari_aniso import diffusion, display, fibers, io, phantoms
from napari_aniso.batch import Recipe, Step
from napari_aniso.cli import _app

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
IMAGE, OTHER = (
    phantoms.sparse_fibers((140, 150), 5, volume_fraction=0.15, noise=0.1, seed=seed).image
    for seed in (0, 1)
)
MASK = np.indices(IMAGE.shape)[1] < 110


def click(widget, text):
    next(one for one in widget.findChildren(QPushButton) if one.text() == text).click()


def figures(rows):
    names = ("y (µm)", "voxels", "fibre fraction", "a_xx", "a_xy")
    return np.array([[float(str(row.get(name, 0)) or "nan") for name in names] for row in rows])


@pytest.mark.parametrize("seed", range(6))
def test_random_chains_give_the_same_figures_by_every_route(viewer, dock, run, tmp_path, seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    size, origin = pick(0.5, 2), pick((0, 0), (200, -30))
    image = pick(IMAGE, -IMAGE, np.dstack([IMAGE.clip(0, 1)] * 3))
    place, is_rgb = {"scale": (size, size), "translate": origin, "units": "µm"}, image.ndim == 3
    layer = viewer.add_image(image, rgb=is_rgb, **place)
    mask = pick(None, viewer.add_labels(MASK, name="holder", **place))
    for name, role in random.permutation(
        [("Anisotropic Gaussian", "filtered"), ("Nonlinear diffusion", "evolution")]
    )[: seed % 3]:
        settings = (
            {"sigma_along": size, "sigma_across": size / 2}
            if role == "filtered"
            else {"strength": 2}
        )
        layer = run(dock(name), layer=layer, mask=mask, **settings)[role]
    finder = dock("Fibre orientation")
    run(finder, layer=layer, mask=mask, method=pick(None, "structure_tensor", "hessian"))
    finder.export(tmp_path / "field.zarr")
    finder.wait(60)
    widget = dock("Measure fibres")
    run(
        widget,
        split=pick("whole", "profile", "grid"),
        cell=40 * size,
        threshold=pick("auto", "global", "specimen"),
    )
    recipe, expected = widget.recipe, figures(widget.measurements.rows("µm"))

    names = {"image": image, "mask": MASK}
    exec(recipe.to_python(), names)
    routes = [names["measurements"], recipe.run(image, mask=None if mask is None else MASK)]
    routes = [one.rows("µm") for one in routes]
    recipe.save(tmp_path / "recipe.json")
    io.write(tmp_path / "a.tif", io.Volume(image, size, "µm", "yxc"[: image.ndim], origin=origin))
    io.write(tmp_path / "mask.tif", io.Volume(MASK))
    options = [] if mask is None else ["--mask", tmp_path / "mask.tif"]
    done = CliRunner().invoke(
        _app, list(map(str, ["run", tmp_path / "recipe.json", tmp_path / "a.tif", *options]))
    )
    assert not done.exit_code, done.stderr
    routes.append(
        list(csv.DictReader((tmp_path / "a_recipe.csv").read_text("utf-8-sig").splitlines()))
    )
    viewer.layers.clear()
    run(dock("Open volume"), path=tmp_path / "field.zarr")
    widget.recipe = recipe
    run(widget)
    for rows in (*routes, widget.measurements.rows("µm")):
        np.testing.assert_allclose(figures(rows), expected, rtol=1e-4, atol=1e-5)


@pytest.fixture
def finder(viewer, dock, run):
    """With the map of the image A."""
    viewer.add_image(IMAGE, name="A")
    widget = dock("Fibre orientation")
    run(widget)
    return widget


def test_a_mask_holds_for_measuring_even_if_it_is_painted_later(viewer, dock, run):
    viewer.add_image(np.where(MASK, IMAGE, 9))
    mask = viewer.add_labels(MASK.astype("u1"))
    run(dock("Fibre orientation"), mask=mask)
    mask.data[:] = 1
    del viewer.layers[:2]
    run(widget := dock("Measure fibres"), threshold="global")
    assert widget.measurements.fraction == pytest.approx(IMAGE[MASK].mean(), rel=0.1)
    assert widget.measurements.rows() == widget.recipe.run(IMAGE, mask=MASK).rows()


def test_results_and_exports_belong_to_the_chosen_image(viewer, finder, dock, run, tmp_path):
    first, widget = finder.field, dock("Measure fibres")
    run(widget)
    viewer.add_image(OTHER, name="B")
    run(finder)
    click(finder, "Measure…")
    assert widget.measurements is None and not widget._results.visible
    finder.layer.value = viewer.layers["A"]
    finder.export(tmp_path / "a.zarr")
    finder.wait(60)
    assert "A directions" in finder.message
    np.testing.assert_array_equal(io.read_field(tmp_path / "a.zarr").angle, first.angle)


def test_a_scale_that_is_set_later_is_followed_or_refused(finder, dock, run):
    layer, widget = finder.layers["directions"], dock("Measure fibres")
    run(widget, threshold="global")
    fraction, layer.scale, layer.units = widget.measurements.fraction, (0.5, 0.5), "µm"
    run(widget, split="profile")
    assert widget.measurements.centres(0)[-1] == 69.5
    assert widget.measurements.pooled().fraction == pytest.approx(fraction, rel=1e-3)
    assert widget.recipe.steps[0].arguments["diameter"] == pytest.approx(2.5, rel=0.15)
    layer.scale = (1, 0.5)
    with pytest.raises(RuntimeError, match="other proportions"):
        run(widget)


def test_a_diffusion_is_taken_at_the_frame_on_screen_and_reported(viewer, dock, run, tmp_path):
    viewer.add_image(IMAGE)
    mask = viewer.add_labels(MASK, name="<holder>")
    frames = run(dock("Nonlinear diffusion"), mask=mask)["evolution"]
    viewer.dims.set_current_step(0, 3)
    run(dock("Fibre orientation"), layer=frames)
    run(widget := dock("Measure fibres"))
    np.testing.assert_array_equal(
        widget.measurements.tensor, fibers.analyze(frames.data[3]).measurements.tensor
    )
    widget.export(tmp_path / "a.html")
    widget.wait(60)
    history = (tmp_path / "a.html").read_text("utf-8").partition("History")[2].partition("</ol>")[0]
    assert "Diffuse" in history and "time 0.6" in history and "&lt;holder&gt;" in history


def test_a_recipes_lengths_are_converted_or_refused(viewer, dock):
    recipe = Recipe([Step("analyze", {"diameter": 11, "spacing": [1, 1]})], "µm")
    layer, widget = viewer.add_image(IMAGE), dock("Fibre orientation")
    with pytest.raises(ValueError, match="in µm, and the image is in pixels"):
        widget.recipe = recipe
    layer.scale, layer.units = (0.002, 0.002), "mm"
    widget.recipe = recipe
    assert widget.diameter.value == 0.011
    widget.recipe = Recipe(recipe.steps)
    assert codes(widget) == ["recipe_lacks_unit"]


def test_what_is_typed_keeps_its_length_and_a_default_its_voxels(viewer, dock):
    viewer.add_image(IMAGE, units="µm")
    widget, diffusing = dock("Anisotropic Gaussian"), dock("Nonlinear diffusion")
    widget.sigma_along.value, diffusing.time.value = 7, 4
    diffusing.model.value = diffusion.Isotropic(3)
    viewer.add_image(IMAGE, scale=(2, 2), units="µm")
    assert (widget.sigma_along.value, widget.sigma_across.value) == (7, 3)
    viewer.add_image(IMAGE, scale=(0.004, 0.004), units="mm")
    assert (widget.sigma_along.value, widget.sigma_across.value) == (0.007, 0.006)
    assert (diffusing.time.value, diffusing.model.value.contrast) == (4e-6, 3000)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_mask_and_a_crop_count_where_they_lie(viewer, dock, run, tmp_path, is_lazy):
    viewer.add_image(da.from_array(IMAGE) if is_lazy else IMAGE, translate=(200, 0))
    mask = viewer.add_labels(np.ones(IMAGE.shape, "u1"), translate=(240, 40))
    run(finder := dock("Fibre orientation"), mask=mask, folder=tmp_path)
    expected = np.pad(np.ones((100, 110), bool), ((40, 0), (40, 0)))
    np.testing.assert_array_equal(np.isfinite(finder.field.response), expected)
    assert "layer_misplaced" in codes(finder)
    run(widget := dock("Measure fibres"), split="profile")
    assert widget.measurements.centres(0)[0] == 200
    mask.translate = (900, 0)
    with pytest.raises(RuntimeError, match="outside the image"):
        run(finder)


def test_a_turned_layers_field_reopens_in_its_place(viewer, dock, run, tmp_path):
    layer = viewer.add_image(IMAGE, scale=(2, -2), rotate=30, translate=(5, 9), units="mm")
    run(finder := dock("Fibre orientation"))
    finder.export(tmp_path / "a.ome.tif")
    finder.wait(60)
    opened = run(dock("Open volume"), path=tmp_path / "a.ome.tif")["directions"]
    np.testing.assert_allclose(opened.data_to_world((7, 30)), layer.data_to_world((7, 30)))


def test_a_widget_opens_on_the_source_of_a_selected_map(viewer, finder, dock):
    viewer.layers.move(viewer.layers.index(viewer.add_image(OTHER)), 0)
    viewer.layers.selection.active = finder.layers["directions"]
    assert dock("Anisotropic Gaussian").layer.value.name == "A"


def test_a_map_of_a_region_is_measured_and_repeated(viewer, dock, run):
    scan = phantoms.scan(
        phantoms.curved_fibers((200, 200), 5, volume_fraction=0.15), air="ball", blur=0.7, noise=0.1
    )
    viewer.add_image(scan.image)
    region = viewer.add_shapes([[(20, 10), (139, 149)]])
    layer = run(dock("Compare methods"), region=region)["structure_tensor"]
    run(widget := dock("Measure fibres"), layer=layer, split="profile", cell=60)
    assert widget.measurements.centres(0).tolist() == [49.5, 109.5]
    assert widget.measurements.pooled().fraction == pytest.approx(0.15, abs=0.04)
    names = {"image": scan.image}
    exec(widget.recipe.to_python(), names)
    for again in (names["measurements"], widget.recipe.run(scan.image)):
        np.testing.assert_allclose(again.tensor, widget.measurements.tensor, atol=1e-4)


def test_an_export_gets_its_ending_and_labels_are_the_users(
    viewer, finder, dock, run, tmp_path, monkeypatch
):
    run(widget := dock("Measure fibres"))
    labels = viewer.add_labels(MASK)
    run(widget, split="labels")
    assert widget.labels.value == labels
    answer = str(tmp_path / "collagen_0.5um"), "Report (*.html)"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: answer)
    click(widget, "Export…")
    widget.wait(60)
    assert (tmp_path / "collagen_0.5um.html").exists()


def test_vectors_of_a_lazy_layer_are_refused_before_any_work(viewer, dock, run, tmp_path):
    viewer.add_image(da.from_array(IMAGE))
    (widget := dock("Fibre orientation")).extras["vectors"].value = True
    with pytest.raises(RuntimeError, match="Vectors need"):
        run(widget, folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_legend_follows_transposed_axes(viewer, finder):
    from matplotlib.figure import Figure

    viewer.dims.transpose()
    finder._legend._plot._drawing(figure := Figure(), "black")
    viewer.dims.transpose()
    wheel = figure.axes[0].images[0].get_array()
    # On screen, y now runs to the right.
    np.testing.assert_allclose(wheel[120, 220, :3], display.direction_colours((1, 0)), atol=1e-3)


def test_a_job_shows_in_the_activity_dock_and_a_failure_in_the_log(viewer, dock, qtbot, caplog):
    viewer.add_image(IMAGE)
    widget, gate = dock("Anisotropic Gaussian"), threading.Event()
    widget._launch(lambda: lambda job: gate.wait(20))
    qtbot.waitUntil(lambda: len(progress._all_instances) == 1)
    next(iter(progress._all_instances)).cancel()
    qtbot.waitUntil(lambda: not widget.busy and not progress._all_instances)
    gate.set()
    widget._launch(lambda: lambda job: 1 / 0)
    qtbot.waitUntil(lambda: not widget.busy)
    assert caplog.records[-1].exc_info[0] is ZeroDivisionError

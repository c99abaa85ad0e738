"""The material, the fit and the marks in the widgets."""

import threading

import dask.array as da
import numpy as np
import pytest
from doubtful import SHORT, doubt_about, field_with
from warned import codes, raises_code

from napari_aniso import fibers, io, phantoms
from napari_aniso.batch import Recipe
from napari_aniso.batch._internal import Result
from napari_aniso.display._internal import shading_of
from napari_aniso.orientation._internal import PARTICLE, PORE
from napari_aniso.widgets._base.directions import Directions
from napari_aniso.widgets._base.source import Source


def marked_rows(table):
    cells = zip(table.row_headers, table.value["data"], strict=True)
    return {name for name, row in cells if str(row[0]).startswith("⚠")}


@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_material_and_the_fit_are_shown_and_recorded(viewer, dock, run, is_lazy):
    viewer.add_image(da.from_array(SHORT.image, 100) if is_lazy else SHORT.image)
    finder = dock("Fibre orientation")
    layers, expected = run(finder, kind="resolved"), fibers.analyze(SHORT.image, kind="resolved")
    assert f"Fit {expected.fit:.2f}" in finder._findings.fit.text()
    for reason in expected.material.reasons.values():
        assert reason in finder._findings.evidence.text()
    recipe = Recipe.from_dict(layers["directions"].metadata["napari-aniso"]["recipe"])
    assert recipe.steps[0].material == expected.material
    finder.kind.value = None
    finder.keep_choices()
    assert finder.kind.value == "resolved"
    finder.add_unexplained()
    np.testing.assert_allclose(finder.wait(60)["unexplained"].data, expected.unexplained, atol=1e-3)


def test_the_unexplained_is_computed_on_request_and_follows_new_runs(
    viewer, dock, run, monkeypatch
):
    threads, compute = [], fibers.Analysis.unexplained.fget

    def watched(analysis):
        threads.append(threading.current_thread())
        return compute(analysis)

    monkeypatch.setattr(fibers.Analysis, "unexplained", property(watched))
    image = viewer.add_image(SHORT.image, name="scan", scale=(2, 2), translate=(5, 7))
    finder = dock("Fibre orientation")
    finder.add_unexplained()
    assert "Find the directions first" in finder.error
    assert "unexplained" not in run(finder) and not threads
    finder.add_unexplained()
    first = finder.wait(60)["unexplained"]
    assert len(threads) == 1 and threads[0] is not threading.main_thread()
    np.testing.assert_array_equal(first.extent.world, image.extent.world)
    wrong = run(finder, polarity="dark", diameter=8)["unexplained"]
    assert wrong.name == "scan unexplained" and first not in viewer.layers
    assert not np.allclose(wrong.data, first.data)
    viewer.layers.remove(wrong)
    assert "unexplained" not in run(finder)


def test_the_measured_figures_are_marked(viewer, dock, run, tmp_path):
    io.write(tmp_path / "a.zarr", field_with(doubt_about("fraction")))
    run(dock("Open volume"), path=tmp_path / "a.zarr")
    run(widget := dock("Measure fibres"))
    assert codes(widget) == ["bad_fraction"] and "Fit 0.75" in widget._fit.text()
    assert marked_rows(widget._table) == {"fibre fraction", "pore fraction", "particle fraction"}
    assert marked_rows(widget.study._table) == {"fibre fraction"}


def test_the_traced_figures_are_marked(viewer, dock, tmp_path):
    with raises_code("bad_diameter"):
        traces = fibers.trace(SHORT.image, field=field_with(doubt_about("diameter")))
    io.write_traces(tmp_path / "a.traces.npz", traces)
    (widget := dock("Trace fibres")).open(tmp_path / "a.traces.npz")
    widget.wait(60)
    assert codes(widget) == ["bad_diameter"]
    assert marked_rows(widget._table) == {"median diameter (px)"}
    assert (widget._table.row_headers[-1], widget._table.value["data"][-1]) == ("fit", ["0.750"])
    assert [name for name in widget._list.model().names if "⚠" in name] == ["⚠ diameter (px)"]


def test_the_specimens_layer_tells_particles_from_pores(viewer):
    field, source = field_with(), Source.of(viewer.add_image(SHORT.image))
    result = Result.of(field, (source.step("analyze"),))
    marks = Directions(source, result, shading_of(field)).specimen()[1]
    expected = np.select([field._phases == PORE, field._phases == PARTICLE], [2, 3], 1)
    np.testing.assert_array_equal(marks, expected)


def test_a_mat_shows_its_widths_and_a_cut_its_outlines(viewer, dock, run, tmp_path):
    viewer.add_image(phantoms.opaque_mat((240, 240), 12).image, scale=(0.5, 0.5))
    finder = dock("Fibre orientation")
    widths = run(finder)["widths"]
    assert np.median(np.linalg.norm(widths.data[:, 1], axis=1)) == pytest.approx(12, rel=0.04)
    assert "median width" in finder._findings.figures.text()
    finder.add_families()
    assert finder.wait(60)["families"].data.max() >= 1

    cut = phantoms.cut_fibers((160, 160), 10)
    viewer.add_image(cut.image)
    finder.extras["fraction"].value = True
    layers = run(finder)
    assert layers["fraction"].data.mean() == pytest.approx(cut.fraction, rel=0.06)
    finder.export_table(tmp_path / "cut.csv")
    finder.wait(60)
    rows = len((tmp_path / "cut.csv").read_text("utf-8").splitlines()) - 1
    assert len(layers["outlines"].data) / 12 == rows == pytest.approx(len(cut.lines), rel=0.05)

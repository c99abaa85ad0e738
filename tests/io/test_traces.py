import csv
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkPolyDataReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from napari_aniso import fibers, io, phantoms
from napari_aniso.batch import Recipe, Step
from napari_aniso.cli import _app

IMAGE = phantoms.sparse_fibers((150, 150), 4, length=40, volume_fraction=0.12, noise=0.1).image


@pytest.fixture(scope="module")
def traces():
    return fibers.trace(IMAGE, spacing=2)


def test_version_1_opens_whole():
    found = io.read_traces(Path(__file__).parent / "samples" / "v1.traces.npz")
    assert (found.length.tolist(), found.diameter.tolist(), found.is_cut.tolist()) == (
        [10],
        [3],
        [False],
    )
    assert (found.fraction, found.labels[2, 4], found.warnings) == (30 / 400, 1, ("A doubt.",))


def test_version_3_opens_with_its_ends_and_its_deleted_traces():
    found = io.read_traces(Path(__file__).parent / "samples" / "v3.traces.npz")
    assert found.ends[:3, 1].tolist() == ["hidden", "lost", "true"] and len(found) == 12
    # Twelve whole fibres of 40 are left. Twelve cut ones of 100 were deleted, and still count.
    assert found.length.tolist() == [40] * 12 and found.number_average_length > 80


def test_deleted_traces_are_saved(traces, tmp_path):
    edited = traces.without([*np.flatnonzero(traces.is_cut)[1:], np.argmin(traces.is_cut)])
    io.write_traces(tmp_path / "a.traces.npz", edited)
    assert io.read_traces(tmp_path / "a.traces.npz").summary() == edited.summary()


def test_saved_traces_reopen(traces, tmp_path):
    io.write_traces(tmp_path / "a.traces.npz", traces)
    found = io.read_traces(tmp_path / "a.traces.npz")
    assert found.summary() == traces.summary()
    np.testing.assert_array_equal(found.labels, traces.labels)


@pytest.mark.parametrize(
    ("name", "kind"), [("a.vtp", vtkXMLPolyDataReader), ("a.vtk", vtkPolyDataReader)]
)
def test_vtk_reads_the_polylines(traces, tmp_path, name, kind):
    io.write_traces(tmp_path / name, traces)
    (reader := kind()).SetFileName(str(tmp_path / name))
    reader.Update()
    lines = reader.GetOutput()
    np.testing.assert_allclose(
        vtk_to_numpy(lines.GetCell(3).GetPoints().GetData())[:, 1::-1], traces.lines[3], rtol=1e-6
    )
    np.testing.assert_allclose(vtk_to_numpy(lines.GetCellData().GetArray("length")), traces.length)


def test_the_command_and_a_recipe_give_the_same_fibres(traces, tmp_path):
    def rows(name):
        return list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))

    io.write(tmp_path / "<a>.tif", io.Volume(IMAGE, 2, "µm", origin=(0, 100)))
    for options in (
        [],
        ["--format", "points"],
        ["--format", "html"],
        ["--format", "summary", "--chunked"],
    ):
        result = CliRunner().invoke(_app, ["trace", str(tmp_path / "<a>.tif"), *options])
        assert not result.exit_code and "length by weight (µm)" in result.stderr, result.stderr
    np.testing.assert_allclose(
        [float(row["length (µm)"]) for row in rows("<a>_fibres.csv")], traces.length
    )
    assert float(rows("<a>_fibres.points.csv")[0]["x (µm)"]) == pytest.approx(
        traces.lines[0][0, 1] + 100
    )
    assert int(rows("<a>_fibres.summary.csv")[0]["fibres"]) == len(traces)
    report = (tmp_path / "<a>_fibres.html").read_text("utf-8")
    assert "Single fibres" in report and "<a>" not in report
    recipe, names = Recipe([Step("trace", {"spacing": 2}), Step("measure")]), {"image": IMAGE}
    exec(recipe.to_python(), names)
    assert names["measurements"].rows() == recipe.run(IMAGE).rows()
    np.testing.assert_allclose(names["measurements"].tensor, traces.tensor(), atol=0.01)

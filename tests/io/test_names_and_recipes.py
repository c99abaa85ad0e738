"""The command on odd names, and on recipes that are wrong for any file."""

import json
import os
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from napari_aniso import io, phantoms
from napari_aniso.batch import Recipe, Step
from napari_aniso.batch._internal import targets_for
from napari_aniso.cli import _app


@pytest.mark.parametrize(
    ("operation", "arguments"),
    [
        ("analyze", {"diameter": "4"}),
        ("structure_tensor", {"diameter": -1}),
        ("analyze", {"polarity": "light"}),
        ("analyze", {"spacing": [1, "2"]}),
        ("analyze", {"rho": [1, 2]}),
        ("measure", {"cell": "20"}),
        ("measure", {"whole_specimen": "no"}),
    ],
)
def test_a_wrong_value_stops_a_recipe_before_any_file_is_read(tmp_path, operation, arguments):
    recipe = Recipe([Step("analyze")]).to_dict()
    recipe["steps"] = [{"operation": operation, "arguments": arguments}]
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    result = CliRunner().invoke(_app, ["run", str(tmp_path / "r.json"), str(tmp_path / "no.tif")])
    assert result.exit_code == 2
    assert f"The {next(iter(arguments))} of {operation}" in result.stderr


def test_a_dot_in_a_folders_name_starts_no_ending(tmp_path):
    folders = [tmp_path / name for name in ("scan_0.5", "scan_0.7", "scan.a", "b.ome.zarr")]
    for one in folders:
        one.mkdir()
    names = [one.name for one in targets_for(folders, tmp_path / "out", "measurements", "csv", "m")]
    assert names == ["scan_0.5_m.csv", "scan_0.7_m.csv", "scan.a_m.csv", "b_m.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has names that are not text.")
def test_a_batch_with_names_that_are_not_utf8_is_reported(tmp_path, monkeypatch, capfdbinary):
    from napari_aniso._core.errors import logger
    from napari_aniso.cli import main

    # pytest's workers cannot send a log with such a name.
    monkeypatch.setattr(logger, "disabled", True)
    paths = [tmp_path / os.fsdecode(name) for name in (b"Pr\xfcfung.tif", b"k\xe4se.tif")]
    image = phantoms.stripes((60, 90), 30).image.astype(np.float32)
    io.write(paths[0], io.Volume(image))
    paths[1].write_bytes(b"no image")
    arguments = ["measure", *map(str, paths), "--diameter", "3", "--format", "html"]
    monkeypatch.setattr(sys, "argv", ["napari-aniso", *arguments])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 1
    assert b"fung_measured.html" in capfdbinary.readouterr().out
    for name in ("measured_summary.csv", "measured_summary.html"):
        text = (tmp_path / name).read_text("utf-8")
        assert "Prüfung.tif" in text and "käse.tif" in text


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has names that are not text.")
def test_a_czi_file_with_such_a_name_is_not_called_damaged(tmp_path):
    (path := tmp_path / os.fsdecode(b"\xfc.czi")).touch()
    with pytest.raises(ValueError, match="Rename the file"):
        io.read(path)

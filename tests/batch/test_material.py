"""The material in recipes, and what dask's workers keep of an analysis."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from doubtful import MATERIAL, SHORT, doubt_about, field_with
from typer.testing import CliRunner
from warned import codes

from napari_aniso import fibers, io
from napari_aniso.batch import Recipe, Step, run_file
from napari_aniso.cli import _app

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAMPLE = Path(__file__).parent / "samples" / "recipe-v3.json"


def test_version_3_opens_whole_and_its_record_changes_no_run():
    recipe = Recipe.load(SAMPLE)
    assert recipe.to_dict() == json.loads(SAMPLE.read_text("utf-8"))
    recorded = recipe.steps[0].material
    assert (recorded.polarity, recorded.diameters) == ("dark", (12, 30))
    found, expected = recipe.run(SHORT.image), fibers.analyze(SHORT.image, kind="resolved")
    assert found._material == expected.material and found._material.polarity == "bright"
    np.testing.assert_array_equal(found.vectors, expected.field.vectors)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_results_recipe_keeps_what_was_found(tmp_path, lazy):
    io.write(tmp_path / "a.tif", io.Volume(SHORT.image, 2, "µm"))
    run_file(Recipe([Step("analyze")]), tmp_path / "a.tif", tmp_path / "a.zarr", lazy=lazy)
    expected, field = fibers.analyze(SHORT.image, spacing=2), io.read_field(tmp_path / "a.zarr")
    (step,) = Recipe.from_dict(io.read(tmp_path / "a.zarr").recipe).steps
    assert step.material == field._material == expected.material
    assert field._fit == pytest.approx(expected.fit, abs=1e-3)
    assert expected.choices.items() <= step.arguments.items() and "material" not in step.arguments
    assert step._scaled(1e-3).material.diameter == pytest.approx(expected.diameter / 1000)


def test_a_given_material_is_saved_converted_and_copied_as_code():
    recipe = Recipe([Step("analyze", {"material": MATERIAL})])
    data = json.loads(json.dumps(recipe.to_dict()))
    assert data["version"] == 3 and Recipe.from_dict(data) == recipe
    assert recipe.steps[0]._scaled(2).arguments["material"].diameters == (8, 18)
    names = {"image": SHORT.image}
    exec(recipe.to_python(), names)
    assert names["analysis"].diameter == recipe.run(SHORT.image)._diameter == 4


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"polarity": "dark"', '"polarity": "grey"', "polarity must be"),
        ('"diameter": 12.0', '"diameter": "12"', "must be a number"),
        ('"diameter": 12.0', '"diametre": 12', "needs a kind, a polarity and a diameter"),
        ('"diameters"', '"diametres"', "may have a list of diameters"),
        ('"Dark explains 90 %, and bright 20 %."', "null", "reasons as named texts"),
    ],
)
def test_a_mistake_in_the_material_is_named(old, new, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Recipe.from_dict(json.loads(SAMPLE.read_text("utf-8").replace(old, new)))


def test_trace_takes_a_kind_and_a_material():
    material = fibers.survey(-SHORT.image)
    found = fibers.trace(-SHORT.image, material=material, kind="resolved")
    assert found.nominal_diameter is None and found._material.polarity == "dark"
    assert found.fraction == pytest.approx(SHORT.fraction, rel=0.15)
    assert fibers.trace(SHORT.image, material=material)._material.polarity == "dark"
    with pytest.raises(ValueError, match="kind"):
        fibers.trace(SHORT.image, kind="woolly")


@pytest.mark.parametrize("name", ["orient", "measure", "trace"])
def test_the_command_takes_the_kind(tmp_path, name):
    io.write(tmp_path / "a.tif", io.Volume(SHORT.image))
    words = [name, str(tmp_path / "a.tif"), "--kind"]
    wrong, right = (CliRunner().invoke(_app, [*words, one]) for one in ("woolly", "resolved"))
    assert (wrong.exit_code, right.exit_code) == (2, 0) and "--kind" in wrong.stderr
    assert f"Fit {fibers.analyze(SHORT.image).fit:.2f}" in right.stderr


def test_a_resumed_run_has_the_warnings_of_a_whole_one(tmp_path):
    def stop(done, total):
        if any((tmp_path / "a.zarr.partial").glob("*/")):
            raise KeyboardInterrupt

    io.write(tmp_path / "a.tif", io.Volume(SHORT.image))
    recipe = Recipe([Step("analyze", {"spacing": 2}, {"mask": "holder"})], "µm")
    with pytest.raises(KeyboardInterrupt):
        run_file(recipe, tmp_path / "a.tif", tmp_path / "a.zarr", lazy=True, progress=stop)
    run_file(recipe, tmp_path / "a.tif", tmp_path / "a.zarr", lazy=True)
    found = io.read_field(tmp_path / "a.zarr")
    assert codes(found)[-2:] == ["voxel_size_from_recipe", "missing_input"]
    assert found.warnings[-2].concerns == {"diameter", "length"}


def test_a_cluster_keeps_the_codes_the_material_and_the_fit(tmp_path):
    from distributed import Client, LocalCluster

    field = field_with(doubt_about("fraction"))
    io.write(tmp_path / "a.zarr", field)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        found = client.submit(fibers.measure, field, SHORT.mask).result()
        run_file(Recipe([Step("measure")]), tmp_path / "a.zarr", tmp_path / "a.csv", lazy=True)
    assert (codes(found), found._material, found._fit) == (["bad_fraction"], MATERIAL, 0.75)
    assert found.warnings[0].concerns == {"fraction"}
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (row["warning codes"], row["fit"]) == ("bad_fraction", "0.75")

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from napari_aniso import diffusion, fibers, filters, io, orientation, phantoms
from napari_aniso.batch import Recipe, Step
from napari_aniso.cli import _app as app

SAMPLES = Path(__file__).parent.parent / "sample_data"
SCAN = SAMPLES / "compound.ome.tif"


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_filter_and_diffuse_give_the_librarys_values(tmp_path):
    image = io.read(SCAN).data
    assert not command(
        "filter",
        SCAN,
        "-o",
        tmp_path,
        "--sigma-along",
        20,
        "--sigma-across",
        4,
        "--angle",
        30,
        "--slices",
    ).exit_code
    np.testing.assert_array_equal(
        io.read(tmp_path / "compound_gaussian.ome.tif").data,
        filters.gaussian(image, 20, 4, 30, spacing=4, axes=(1, 2)),
    )
    assert not command(
        "diffuse", SCAN, "-o", tmp_path / "a.zarr", "--time", 16, "--model", "isotropic"
    ).exit_code
    np.testing.assert_array_equal(
        io.read(tmp_path / "a.zarr").data,
        diffusion.diffuse(image, diffusion.Isotropic(), 16, spacing=4),
    )


@pytest.mark.parametrize("how", ["--in-memory", "--chunked"])
def test_orient_then_measure(tmp_path, how):
    assert not command("orient", SCAN, "--diameter", 12, "-o", tmp_path / "a.zarr", how).exit_code
    expected = fibers.analyze(io.read(SCAN).data, 12, spacing=4)
    np.testing.assert_array_equal(
        io.read_field(tmp_path / "a.zarr").vectors, expected.field.vectors
    )
    for options in (("--axis", 0), ("--format", "html"), ("--cell", 64, "--format", "vtu")):
        result = command("measure", tmp_path / "a.zarr", how, *options)
        assert not result.exit_code, result.output
    skin, core = (rows(tmp_path / "a_measured.csv")[index] for index in (5, 18))
    assert float(skin["a_xx"]) > 0.85 > 0.15 > float(core["a_xx"])
    assert skin["z (µm)"] == "20"
    profile = fibers.measure(expected.field, expected.fibers, axis=0)
    assert float(skin["fibre fraction"]) == pytest.approx(profile.fraction[5])


@pytest.mark.parametrize("how", ["--in-memory", "--chunked"])
def test_an_ome_zarr_with_one_time_and_one_channel_is_measured(tmp_path, how):
    image = phantoms.sparse_fibers((32, 36, 40), 5, volume_fraction=0.1, noise=0.1).image
    io.write(tmp_path / "a.zarr", io.Volume(image[None, None], axes="tczyx"))
    result = command("measure", tmp_path / "a.zarr", "--diameter", 5, how)
    assert not result.exit_code, result.output
    (row,), expected = rows(tmp_path / "a_measured.csv"), fibers.analyze(image, 5).measurements
    assert float(row["fibre fraction"]) == pytest.approx(expected.fraction, abs=1e-3)
    assert float(row["a_xx"]) == pytest.approx(expected.tensor[2, 2], abs=1e-3)


def test_a_named_method_gives_that_estimators_values(tmp_path):
    options = "--diameter", 12, "--method", "structure-tensor", "-o", tmp_path / "a.zarr"
    assert not command("orient", SCAN, *options).exit_code
    expected = orientation.structure_tensor(io.read(SCAN).data, 12, spacing=4)
    np.testing.assert_array_equal(io.read_field(tmp_path / "a.zarr").vectors, expected.vectors)


def test_whole_scans_are_right_or_warn_and_no_fibres_is_a_failure(tmp_path):
    network = phantoms.curved_fibers((300, 300), volume_fraction=0.15)
    scan = phantoms.scan(network, air="ball", blur=0.7, noise=0.1)
    images = {"good": scan.image, "cut": scan.image.clip(None, 2), "none": 0 * scan.image}
    results = {}
    for name, image in images.items():
        io.write(tmp_path / f"{name}.tif", io.Volume(image))
        results[name] = command("measure", tmp_path / f"{name}.tif")
    good, cut = (rows(tmp_path / f"{name}_measured.csv")[0] for name in ("good", "cut"))
    assert [result.exit_code for result in results.values()] == [0, 0, 1]
    assert float(good["fibre fraction"]) == pytest.approx(scan.fraction, rel=0.05)
    assert (good["warnings"], good["polarity"]) == ("", "bright")
    assert "px thick" in results["good"].stderr and "Warning" not in results["good"].stderr
    assert "saturated" in cut["warning codes"].split() and "[saturated]" in results["cut"].stderr
    assert "thick (in doubt)" in results["cut"].stderr and "doubt" not in results["good"].stderr
    assert "no fibres" in results["none"].stderr
    assert command("orient", tmp_path / "none.tif").exit_code == 1

    assert not command("orient", tmp_path / "cut.tif").exit_code
    assert not command("measure", tmp_path / "cut_directions.ome.tif").exit_code
    later = rows(tmp_path / "cut_directions_measured.csv")[0]
    assert later | {"image": "cut.tif"} == cut


@pytest.mark.parametrize("option", [("--diameter", -5), ("--polarity", "purple")])
def test_bad_choices_are_refused_even_without_segmenting(option):
    assert command("measure", SCAN, "--no-segment", *option).exit_code == 2


def test_measure_needs_no_number_at_all(tmp_path):
    assert not command("measure", SCAN, "-o", tmp_path).exit_code
    assert float(rows(tmp_path / "compound_measured.csv")[0]["fibre fraction"]) == pytest.approx(
        0.2, abs=0.03
    )


def test_a_bad_file_is_reported_and_the_others_go_on(tmp_path):
    (tmp_path / "bad.tif").write_bytes(SCAN.read_bytes()[:3000])
    good = shutil.copy(SCAN, tmp_path / "good.tif")
    result = command(
        "run", SAMPLES / "profile.json", tmp_path / "bad.tif", tmp_path / "none.tif", good
    )
    assert result.exit_code == 1
    assert "bad.tif" in result.stderr and "none.tif" in result.stderr
    assert len(rows(tmp_path / "good_profile.csv")) == 36
    assert "exists already" in command("run", SAMPLES / "profile.json", good).stderr


def test_a_bad_recipe_stops_before_any_file(tmp_path):
    (tmp_path / "a.json").write_text((SAMPLES / "profile.json").read_text().replace("axis", "axes"))
    result = command("run", tmp_path / "a.json", SCAN)
    assert result.exit_code == 2
    assert "Did you mean 'axis'" in result.stderr


def test_tracebacks_go_to_the_log_and_to_verbose(tmp_path, caplog):
    assert "Traceback" not in command("orient", tmp_path / "none.tif").stderr
    assert caplog.records[-1].exc_info[0] is FileNotFoundError
    assert "Traceback" in command("orient", tmp_path / "none.tif", "--verbose").stderr


def test_a_saved_field_is_measured_like_its_image(tmp_path):
    image = phantoms.sparse_fibers((150, 150), 5, volume_fraction=0.15, noise=0.1).image
    mask, finder = np.indices(image.shape)[1] < 110, Step("hessian", {"diameter": 5})
    for name, data in (("a", np.where(mask, image, 9)), ("mask", mask)):
        io.write(tmp_path / f"{name}.tif", io.Volume(data))
    Recipe([finder]).save(tmp_path / "b.json")
    assert not command(
        "run", tmp_path / "b.json", tmp_path / "a.tif", "--mask", tmp_path / "mask.tif"
    ).exit_code
    for options, expected in (
        (
            (),
            Recipe([finder, Step("segment", {"diameter": 5}), Step("measure")]).run(
                image, mask=mask
            ),
        ),
        (("--diameter", 4), fibers.analyze(image, 4, mask=mask).measurements),
    ):
        assert not command("measure", tmp_path / "a_b.ome.tif", "--overwrite", *options).exit_code
        (row,) = rows(tmp_path / "a_b_measured.csv")
        figures = float(row["fibre fraction"]), float(row["a_xx"])
        assert figures == pytest.approx((expected.fraction, expected.tensor[1, 1]))


def test_a_field_of_version_1_says_what_it_lacks(tmp_path):
    field = orientation.maximal_response(phantoms.stripes((60, 60), 30).image, 3)
    io.write(tmp_path / "a.zarr", field, recipe=Recipe([Step("maximal_response", {"diameter": 3})]))
    assert '"version": 1' in (tmp_path / "a.zarr" / "zarr.json").read_text()
    assert "lacks its image" in command("measure", tmp_path / "a.zarr").stderr
    assert float(rows(tmp_path / "a_measured.csv")[0]["mean angle (°)"]) == pytest.approx(30, abs=1)


def test_channels_get_a_row_each_unless_one_is_chosen_or_they_are_pooled(tmp_path):
    data = np.stack([phantoms.stripes((64, 64), angle).image for angle in (0, 90)])
    io.write(path := tmp_path / "caf\udce9.tif", io.Volume(data, axes="cyx"))
    for options, expected in (((), [1, 0]), (("--channel", 1), [0]), (("--pool",), [0.5])):
        result = command("measure", path, "-o", tmp_path / "a.csv", "--overwrite", *options)
        assert not result.exit_code, result.stderr
        assert [float(row["a_xx"]) for row in rows(tmp_path / "a.csv")] == pytest.approx(
            expected, abs=0.05
        )
    assert not command("measure", path, "-o", tmp_path / "a.html", "--axis", 1).exit_code


def test_axes_of_length_one_do_not_keep_a_field_from_being_saved(tmp_path):
    volume = io.read(SCAN)
    io.write(
        tmp_path / "a.zarr", io.Volume(volume.data[None, None, :20], 4, "µm", origin=(9, 8, 7))
    )
    assert not command("orient", tmp_path / "a.zarr", "--method", "hessian").exit_code
    assert not command("measure", tmp_path / "a_directions.ome.tif", "--axis", 0).exit_code
    assert rows(tmp_path / "a_directions_measured.csv")[0]["z (µm)"] == "9"


def test_a_weave_is_measured_by_family_and_a_cut_is_reported(tmp_path):
    io.write(tmp_path / "weave.tif", phantoms.weave((40, 64, 64)).image)
    done = command("measure", tmp_path / "weave.tif", "--kind", "texture", "--families")
    assert not done.exit_code, done.output
    each = rows(tmp_path / "weave_measured.csv")
    assert [row["fibre fraction"] for row in each] == ["", ""]
    assert [float(row["share"]) for row in each] == pytest.approx([0.5, 0.5], abs=0.06)

    io.write(tmp_path / "cut.tif", phantoms.cut_fibers((160, 160), 10).image)
    done = command("measure", tmp_path / "cut.tif", "-o", tmp_path / "cut.html")
    page = (tmp_path / "cut.html").read_text("utf-8")
    assert "3D a_zz" in done.output
    assert all(one in page for one in ("3D a_zz", "Outlines", "Tilts", "cannot give a_xz"))

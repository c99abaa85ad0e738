"""A study without the viewer: running, correcting, keeping and opening it again."""

import csv
import shutil
import zipfile
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from typer.testing import CliRunner
from warned import codes, raises_code

from napari_aniso import batch, fibers, io, phantoms
from napari_aniso.cli import _app as app
from napari_aniso.fibers._internal import Stroke, corrected, patches_of
from napari_aniso.orientation._internal import FIBRE, with_arrays
from napari_aniso.study import Study
from napari_aniso.study._internal import stamp_of

SAMPLE = Path(__file__).parent / "samples" / "study-v1.aniso"
WIDTH = "median width (px)"


def write_mat(path, width, seed=0):
    io.write(path, io.Volume(phantoms.opaque_mat((200, 200), width, seed=seed).image))
    return path


def stroke(target, shape, box, sign):
    marks = np.zeros(shape, np.int8)
    marks[box] = sign
    return Stroke(target, tuple(patches_of(marks, [0] * len(shape))))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "first").mkdir()
    made = Study()
    for width in (9, 12):
        made.add(write_mat(tmp_path / "first" / f"mat {width}.tif", width), group="control")
    made.run()
    return made


def test_it_opens_after_a_move_without_measuring_again(study, tmp_path, monkeypatch):
    study.samples[0]._correct((stroke("fibres", (200, 200), np.s_[:100], -1),))
    study.report(tmp_path / "study.html")
    assert "20000 voxels of the fibres were erased" in (tmp_path / "study.html").read_text("utf-8")
    study.save(tmp_path / "first" / "mats.aniso")
    shutil.move(tmp_path / "first", tmp_path / "second")
    with monkeypatch.context() as patch:
        patch.setattr(io, "read", None)
        opened = Study.open(tmp_path / "second" / "mats.aniso")
        np.testing.assert_equal(opened.rows, study.rows)
    opened.run()
    assert opened.rows[0]["fibre fraction"] == study.rows[0]["fibre fraction"] < 0.4


def test_missing_and_changed_sources_are_named_and_keep_their_figures(study, tmp_path):
    study.save(tmp_path / "mats.aniso")
    for sample in study.samples:
        sample.source.unlink()
    write_mat(study.samples[1].source, 16)
    with raises_code("source_changed") as found:
        opened = Study.open(tmp_path / "mats.aniso")
    assert [("mat 9" in found[0], "missing" in found[0]), "changed" in found[1]] == [
        (True, True),
        True,
    ]
    opened.run()
    assert [round(row[WIDTH]) for row in opened.rows] == [9, 16]


def test_lengths_follow_a_calibration_and_a_new_run_agrees(study):
    before = study.rows[1]
    study.calibrate(0.25, "um", samples=study.samples[1:])
    for _ in range(2):
        row = study.rows[1]
        assert row["median width (µm)"] == pytest.approx(before[WIDTH] / 4, rel=0.005)
        assert row["mean hole area (µm²)"] == pytest.approx(
            before["mean hole area (px²)"] / 16, rel=0.05
        )
        study.run(samples=study.samples[1:])


def test_a_failure_is_marked_and_a_cancel_keeps_what_is_done(tmp_path):
    (tmp_path / "bad.tif").write_text("no image")
    made, seen = Study(), []
    for path in (
        tmp_path / "bad.tif",
        write_mat(tmp_path / "a.tif", 9),
        write_mat(tmp_path / "b.tif", 12),
    ):
        made.add(path)

    def cancel_in_the_last(done, total):
        seen.append(done / total)
        if done > 0.7 * total:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        made.run(progress=cancel_in_the_last)
    assert seen == sorted(seen)
    assert "bad.tif" in made.samples[0].failure
    assert [one.recipe is not None for one in made.samples] == [False, True, False]
    made.run(same_choices=True)
    assert len({one.recipe.steps[0].arguments["diameter"] for one in made.samples[1:]}) == 1


def test_the_command_adds_to_a_study_and_reports_it(tmp_path):
    file, table = tmp_path / "mats.aniso", tmp_path / "mats.csv"
    for width, more in ((9, []), (12, ["--report", table])):
        words = (
            "study",
            file,
            write_mat(tmp_path / f"{width}.tif", width),
            "--group",
            f"={width}",
            *more,
        )
        assert not CliRunner().invoke(app, list(map(str, words))).exit_code
    assert [one.group for one in Study.open(file).samples] == ["=9", "=12"]
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert [(row["group"], round(float(row[WIDTH]))) for row in rows] == [("'=9", 9), ("'=12", 12)]


def test_the_first_version_opens_whole():
    (sample,) = (opened := Study.open(SAMPLE)).samples
    before = opened.rows[0]
    assert (sample.name, sample.group, round(before["median width (µm)"])) == ("垫", "control", 5)
    opened.run()
    assert opened.rows[0]["fibre fraction"] == pytest.approx(before["fibre fraction"], rel=0.05)
    assert "erased" in opened.rows[0]["corrections"]


def test_other_files_are_refused_with_the_cause(tmp_path):
    (cut := tmp_path / "cut.aniso").write_bytes(SAMPLE.read_bytes()[:2000])
    with pytest.raises(ValueError, match="cut off"):
        Study.open(cut)
    with zipfile.ZipFile(newer := tmp_path / "newer.aniso", "w") as archive:
        archive.writestr("study.json", '{"format": "napari-aniso-study", "version": 99}')
    with pytest.raises(ValueError, match="Update"):
        Study.open(newer)
    with pytest.raises(FileExistsError):
        Study().save(newer)


def test_painted_fibre_gets_the_direction_of_the_image_also_when_lazy():
    image = phantoms.curved_fibers((160, 160), 4, volume_fraction=0.15, noise=0.05).image
    image[:, :30] = 0
    image[20:140, 13:17] = 1
    field = fibers.analyze(image, mask=np.arange(160) > np.full((160, 1), 30)).field
    strokes = [stroke("fibres", image.shape, np.s_[30:130, 13:17], 1)]
    assert np.isnan(field.angle[80, 15])
    whole = corrected(field, strokes)
    assert (whole._phases[30:130, 13:17] == FIBRE).all()
    np.testing.assert_allclose(whole.angle[30:130, 13:17], 90, atol=0.5)
    assert "corrected_by_hand" in codes(whole)
    lazy = corrected(with_arrays(field, lambda one: da.from_array(one, 50)), strokes)
    np.testing.assert_allclose(lazy.vectors.compute(), whole.vectors, atol=1e-5)
    np.testing.assert_array_equal(lazy._phases.compute(), whole._phases)


def test_a_cut_fibre_is_removed_by_erasing_and_added_by_painting():
    image = phantoms.cut_fibers((160, 200), 10).image
    image[:, 160:] = image[:, 160:].clip(None, 0.1)
    found = fibers.analyze(image)
    y, x = found.sections.centers[len(found.sections) // 2].astype(int)
    erased = stroke("fibres", image.shape, np.s_[y - 2 : y + 3, x - 2 : x + 3], -1)
    painted = stroke("fibres", image.shape, np.s_[50:60, 180:190], 1)
    counts = [
        fibers.measure(corrected(found.field, one)).rows()[0]["cut fibres"]
        for one in ([erased], [painted])
    ]
    assert counts == [len(found.sections) - 1, len(found.sections) + 1]


def test_a_failed_run_loses_no_figures(study):
    before = study.rows[0][WIDTH]
    with pytest.raises(ValueError, match="workers"):
        study.run(workers=0)
    with pytest.raises(TypeError, match="progress"):
        study.run(progress=5)
    study.samples[1].source.write_text("no image")
    study.run(batch.Recipe([batch.Step("analyze", {"diameter": 3.0})], "mm"))
    kept, changed = study.rows
    assert kept[WIDTH] == before and "sample_failed" in kept["warning codes"] and kept["failure"]
    assert np.isnan(changed[WIDTH])


def test_corrections_that_cannot_be_measured_stay_marked(study, tmp_path):
    sample = study.samples[0]
    sample.source.unlink()
    sample._correct((stroke("fibres", (200, 200), np.s_[:100], -1),))
    study.add(study.samples[1].source, name="later")
    study.report(tmp_path / "study.html")
    assert {"corrections_pending", "source_changed"} <= set(
        study.rows[0]["warning codes"].replace(",", " ").replace(";", " ").split()
    )
    assert not sample._awaits_run
    page = (tmp_path / "study.html").read_text("utf-8")
    assert "Not measured: later" in page and "Corrected by hand" not in page


def test_one_image_is_not_counted_twice_unnoticed(study):
    with raises_code("same_image"):
        assert not study._add_new([study.samples[0].source], "treated")
    copy = shutil.copy(study.samples[0].source, study.samples[0].source.with_name("copy.tif"))
    study.run(samples=[study.add(copy, group="control")])
    assert "same_image" in study.group_rows[0]["warning codes"]


def test_any_changed_byte_changes_the_stamp(tmp_path, random):
    path, values = tmp_path / "a.raw", random.integers(0, 255, 5_000_000, np.uint8)
    stamps = set()
    for place in (0, 1_500_000, 3_700_000, -1):
        values[place] += 1
        values.tofile(path)
        stamps.add(stamp_of(path))
    assert len(stamps) == 4


def test_saving_keeps_what_another_program_has_saved(study, tmp_path):
    study.save(path := tmp_path / "mats.aniso")
    other = Study.open(path)
    other.samples.pop()
    other.save(path)
    with pytest.raises(FileExistsError, match="Another program"):
        study.save(path)
    assert len(Study.open(path).samples) == 1
    study.save(path, overwrite=True)
    study.save(path)


def test_typed_lengths_follow_a_calibration_and_a_bad_one_is_refused(study):
    with pytest.raises(TypeError, match="unit"):
        study.calibrate(1, 5)
    with pytest.raises(ValueError, match="banana"):
        study.calibrate(1, "banana")
    with pytest.raises(TypeError, match="list"):
        study.run(samples=study.samples[0])
    study.recipe = batch.Recipe([batch.Step("analyze", {"diameter": 10.0})])
    study.calibrate(0.5, "µm")
    assert (study.recipe.steps[0].arguments["diameter"], study.recipe.unit) == (5, "µm")

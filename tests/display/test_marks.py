"""A figure that a warning concerns is marked where people read it, and no other is."""

import csv
import re

import pytest
from doubtful import SHORT, doubt_about, field_with
from typer.testing import CliRunner
from warned import codes

from napari_aniso import fibers, io
from napari_aniso.batch import Recipe, Step
from napari_aniso.cli import _app
from napari_aniso.display._internal import Marked, Sample, Summary, group_rows, marked, study_html
from napari_aniso.orientation._internal import FIBRE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FRACTIONS = {"fibre fraction", "pore fraction", "particle fraction"}


def measured(*warnings, **options):
    field = field_with(*warnings)
    return fibers.measure(field, field._phases == FIBRE, **options)


def marked_in(row):
    return {name for name, value in row.items() if isinstance(value, Marked)}


def marked_rows(page):
    return set(re.findall(r'<tr><td class="text">([^<]*)</td><td class="doubtful">', page))


def test_every_figure_has_one_kind_and_places_have_none():
    traces = fibers.trace(SHORT.image, field=field_with())
    row = measured(axis=0, reference=0).rows()[0] | traces.summary() | traces.columns()
    kinds = {
        name: marked_in(marked(row, [doubt_about(name)]))
        for name in ("directions", "fraction", "diameter", "length")
    }
    assert kinds["fraction"] == FRACTIONS
    assert kinds["diameter"] == {"diameter (px)", "median diameter (px)"}
    assert {"length (px)", "length by weight (px)", "fibres"} < kinds["length"]
    assert {"a_xy", "a_xx by number", "mean angle (°)", "axis 1 x"} < kinds["directions"]
    others = set(row).difference(*kinds.values())
    assert others == {"y (px)", "voxels", "fit", "fibre", "brightness", "is cut"}
    assert sum(map(len, kinds.values())) + len(others) == len(row)


def test_the_report_marks_them_and_shows_the_material_as_text(tmp_path):
    pages = {}
    for figure in ("fraction", "directions", "length"):
        io.write_report(tmp_path / f"{figure}.html", measured(doubt_about(figure)))
        pages[figure] = (tmp_path / f"{figure}.html").read_text("utf-8")
    assert marked_rows(pages["fraction"]) == FRACTIONS
    directions = {"x", "y", "mean angle (°)", "spread (°)", "order parameter"}
    assert marked_rows(pages["directions"]) == directions
    assert not marked_rows(pages["length"]) and "Beware of length." in pages["length"]
    assert "Fit 0.75" in pages["length"] and "in sizes of 4 and 9" in pages["length"]
    assert "Bright explains &lt;b&gt;90 %" in pages["length"]


def test_a_group_is_marked_for_its_doubtful_sample():
    samples = [
        Sample(
            f"{group} {k}",
            Summary.of(measured(*[doubt_about("fraction")] * (k == 0)), "px"),
            group=group,
        )
        for k, group in enumerate("aab")
    ]
    assert [marked_in(marked(row)) for row in group_rows(samples)] == [FRACTIONS, set()]
    # Each fraction is marked for the group and for its first sample, and one among all samples.
    assert study_html(samples, "study").count('<td class="doubtful">') == 2 * len(FRACTIONS) + 1


def test_the_command_marks_its_output_and_keeps_the_cells_plain(tmp_path):
    def run(*words):
        result = CliRunner().invoke(_app, [*words, str(tmp_path / "a.zarr"), "--overwrite"])
        assert not result.exit_code, result.stderr
        text = (tmp_path / result.stdout.strip()).read_text("utf-8-sig")
        return result.stderr, next(csv.DictReader(text.splitlines()))

    io.write(tmp_path / "a.zarr", field_with(doubt_about("length"), doubt_about("fraction")))
    told, row = run("measure")
    assert "Fit 0.75" in told and "Beware of length. [bad_length]" in told
    added = ["particle fraction", "fit", "warning codes", "figures in doubt"]
    assert list(row)[-6:] == ["a_yy error", "warnings", *added]
    assert [row[name] for name in added[1:]] == [
        "0.75",
        "bad_length bad_fraction",
        "fraction length",
    ]
    assert float(row["fibre fraction"]) == pytest.approx(SHORT.fraction, rel=0.15)

    told, row = run("trace", "--format", "summary")
    doubtful = re.findall(r"([a-z][a-z ]+)(?: \(px\))? [0-9.]+ \(in doubt\)", told)
    lengths = ["fibres", "whole fibres", "length by number", "length by weight"]
    ends = ["length by number error", "length by weight error", "true ends", "hidden or lost ends"]
    assert doubtful == [*lengths, "fibre fraction", *ends]
    assert [name.removesuffix(" (px)") for name in row][-8:] == ["warnings", *ends, *added[1:]]
    assert row["fit"] == "0.75"


def test_only_warnings_about_the_mask_go_when_all_of_the_specimen_counts():
    about = [("fraction", "diameter"), ("directions", "fraction"), ("length",), ()]
    field = field_with(*(doubt_about(*one) for one in about))
    for split in ({}, {"cell": 60}, {"regions": [[(0, 0), (0, 239), (239, 239), (239, 0)]]}):
        assert codes(Recipe([Step("measure", split)]).run(field).pooled()) == codes(field)
    assert codes(fibers.measure(field, whole_specimen=True)) == codes(field)[1:]
    traces = fibers.trace(SHORT.image, field=field)
    assert codes(traces) == codes(fibers.measure(traces.field, traces.fibers)) == codes(field)

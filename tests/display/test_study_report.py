"""What the reports of a study and of traces say, and names in plots."""

import io
import re
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from summaries import mat, traced

from napari_aniso import batch, fibers, phantoms
from napari_aniso import io as files
from napari_aniso.batch._files import run_on_file
from napari_aniso.batch._internal import as_sample
from napari_aniso.display._internal import (
    OVERLAYS,
    Sample,
    draw_overlay,
    joined_with_errors,
    report_html,
    sample_rows,
    study_html,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAME = "样品 <i>$x^$"


@pytest.fixture
def no_plots(monkeypatch):
    """Save the time of drawing, where only the text matters."""
    monkeypatch.setattr("napari_aniso.display._html.figure_bytes", lambda drawing, kind: b"")


def recipe(diameter):
    arguments = {"estimator": "hessian", "diameter": diameter}
    return {"unit": "µm", "steps": [{"operation": "analyze", "arguments": arguments}]}


def test_a_report_has_groups_plots_pictures_and_the_methods_once():
    summary = traced()[0]
    samples = [
        Sample(f"{NAME} {k}", summary.scaled(1 + k / 10, "µm"), recipe(4 + k), NAME + "abc"[k // 2])
        for k in range(6)
    ]
    samples[0] = samples[0]._replace(corrections="3 % <i>erased.")
    page = study_html([*samples, Sample("lost", failure="<i>Cut off."), Sample("later")], NAME)
    assert "<i>" not in page and "8 samples in 3 groups." in page
    assert "样品 &lt;i&gt;$x^$a – 样品 &lt;i&gt;$x^$c</th>" in page
    for once in ("analysed with napari-aniso", "estimated by the Hessian", "Holm (1979),"):
        assert page.count(once) == 1
    for part in ("3 % &lt;i&gt;erased.", "Failed: lost", "Not measured: later", "diameter 9 µm"):
        assert part in page
    plots = re.findall('alt="(⚠ |)(Directions|Diameters|Lengths|Profiles)', page)
    assert plots == [("", "Directions"), ("", "Diameters"), ("⚠ ", "Lengths"), ("", "Profiles")]
    bars = re.findall(r'class="bar" style="width: ([0-9.]+)%">([0-9]+) µm', page)
    widths = [100 * float(length) / float(share) for share, length in bars]
    assert widths == pytest.approx([240 + 24 * k for k in range(6)], rel=1e-3)
    assert page.count("Beware of length.") == 6


def test_titles_are_aligned_as_their_columns(no_plots):
    page = study_html([Sample("a", mat()[0], group="b")], "")
    for head, body in re.findall("<thead>(.*?)</thead>(.*?)</table>", page, re.DOTALL):
        titles = re.findall('<th( class="text"|)', head)
        assert all(re.findall('<td( class="text"|)', row) == titles for row in body.splitlines())
    assert "<th>median width (px)</th>" in page


def test_samples_without_figures_and_unlike_units_give_a_report(no_plots):
    summary = traced()[0]
    nothing = fibers.measure(traced()[1].field, np.zeros((240, 240), bool))
    empty = Sample("empty", type(summary).of(nothing, "px"), group="a")
    samples = [Sample("a", summary, group="a"), Sample("b", summary.scaled(2, "mm"), group="b")]
    assert study_html([*samples, empty], "").count('alt="Diameters') == 2
    assert "without fibres are left out" in study_html([empty], "")
    assert "0 samples." in study_html([], "")


def test_each_name_has_one_meaning_and_a_mat_has_no_pores(no_plots):
    summary, found = mat()
    (row,) = sample_rows([Sample("a", summary)])
    assert np.isnan([row["pore fraction"], row["particle fraction"]]).all()
    assert "pore fraction" not in study_html([Sample("a", summary, group="b")], "")
    page = report_html(found.measurements, "", {}, None, "px", traced()[1])
    assert "pore fraction" not in page
    assert page.count(">fibre fraction<") == page.count(">traced fraction<") == 1


def test_small_figures_in_a_large_unit_keep_their_digits():
    row = {"width (m)": 2.5e-6, "length (mm)": 0.001234, "length error (mm)": 0.000056}
    assert joined_with_errors(row) == {"width (m)": "2.5e-06", "length (mm)": "0.001234 ± 0.000056"}


@pytest.mark.parametrize("kind", OVERLAYS)
def test_no_name_in_a_plot_lacks_its_glyphs(kind):
    names = [NAME, "not utf-8 \udcff", "_plain"]
    figure = Figure()
    draw_overlay([Sample(name, traced()[0]) for name in names], kind, figure, "black")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        figure.savefig(io.BytesIO(), format="raw")
    first, *others = (one.get_text() for one in figure.axes[0].get_legend().get_texts())
    assert first in (NAME, "no. 1") and others == ["no. 2", "_plain"]


def test_a_chunked_run_has_the_picture_of_one_in_memory(tmp_path):
    files.write(tmp_path / "a.zarr", files.Volume(phantoms.stripes((60, 90), 30).image))
    steps = [batch.Step("gaussian", {"sigma_along": 2, "sigma_across": 1, "direction": 30})]
    steps += [batch.Step("structure_tensor", {"diameter": 3}), batch.Step("measure")]
    places = tmp_path / "a.zarr", tmp_path / "a.csv"
    results = [
        run_on_file(
            batch.Recipe(steps), *places, None, True, 1, None, {"lazy": is_lazy}, sums_up=True
        )
        for is_lazy in (False, True)
    ]
    whole, chunked = (as_sample(one, "a").summary.picture for one in results)
    assert whole == chunked and whole.width == 90

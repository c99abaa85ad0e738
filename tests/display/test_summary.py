"""A sample as plain data: what it holds, saving it, and changing its scale."""

import io
import json
import math

import numpy as np
import pytest
from doubtful import SHORT
from PIL import Image
from summaries import mat, traced
from warned import codes

from napari_aniso.display._internal import Sample, Summary, sample_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rows_of(summary):
    return sample_rows([Sample("a", summary)])


def test_a_summary_comes_back_from_json():
    for summary, _ in (traced(), mat()):
        text = json.dumps(summary.to_data(), allow_nan=False)
        back = Summary.from_data(json.loads(text))
        assert len(text) < 300_000 and codes(back) == codes(summary)
        np.testing.assert_equal(rows_of(back), rows_of(summary))
        assert back.to_data() == summary.to_data() and back.picture == summary.picture


@pytest.mark.parametrize("wrong", ["text", [["a"]], {"a": "b"}, True, 1e300, math.nan])
def test_malformed_data_is_refused(wrong):
    data = traced()[0].to_data()
    for name in data:
        with pytest.raises(ValueError, match=name):
            Summary.from_data({key: one for key, one in data.items() if key != name})
        if (name, wrong) not in (("unit", "text"), ("kind", "text")):
            with pytest.raises(ValueError, match=name):
                Summary.from_data(data | {name: wrong})
    with pytest.raises(ValueError, match="summary"):
        Summary.from_data(wrong)


def test_every_length_area_and_density_follows_the_scale():
    summary, found = mat()
    (old,), (new,) = rows_of(summary), rows_of(summary.scaled(0.5, "µm"))
    assert new["median width (µm)"] == pytest.approx(np.median(found.mat.widths) / 2)
    assert new["mean hole area (µm²)"] == old["mean hole area (px²)"] / 4
    assert new["crossings per area (1/µm²)"] == old["crossings per area (1/px²)"] * 4
    assert (new["holes"], new["a_xx"]) == (old["holes"], old["a_xx"])
    assert not any("px" in name for name in new)

    summary, traces = traced()
    scaled = summary.scaled(3, "nm")
    assert scaled.lengths == pytest.approx(3 * np.sort(traces.length))
    assert scaled.diameters == pytest.approx(3 * np.sort(traces.diameter))
    assert scaled.profile.places == (118.5, 358.5, 598.5) and scaled.picture.width == 720
    with pytest.raises(ValueError, match="factor"):
        summary.scaled(0, "nm")


def test_a_row_holds_all_that_is_known_with_the_new_columns_last():
    summary, traces = traced()
    row, failed = sample_rows([Sample("a", summary, corrections="Erased."), Sample("b")])
    names = list(row)
    end = names.index("figures in doubt") + 1
    released = ["a_yy error", "warnings", "failure", "particle fraction", "fit", "warning codes"]
    assert names[:5] == ["sample", "group", "region", "voxels", "fibre fraction"]
    assert names[end - 7 : end - 1] == released and list(failed) == names
    assert row["traced fraction"] == traces.fraction != row["fibre fraction"]
    assert row["median diameter (px)"] == np.median(traces.diameter)
    assert (row["fibres"], row["fit"], row["corrections"]) == (len(traces), 0.75, "Erased.")


def test_the_image_shows_through_the_overlay():
    picture = Image.open(io.BytesIO(traced()[0].picture.png))
    assert picture.width <= 600
    colours = np.array(picture.convert("RGB").resize(SHORT.image.shape), float)
    assert np.ptp(colours, axis=-1)[SHORT.mask].mean() > 40
    assert np.corrcoef(colours.mean(axis=-1)[~SHORT.mask], SHORT.image[~SHORT.mask])[0, 1] > 0.6

"""Fibres that hide each other, against gauges of wire and against drawn widths."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from warned import codes

from benchmarks.kinds import MIXED_GAUGES, TRUE_WIDTHS, share_on_gauges
from napari_aniso import fibers, io, phantoms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def mat():
    return phantoms.opaque_mat((360, 400), 14)


@pytest.mark.parametrize(("look", "width"), [("flat", 6), ("shaded", 14), ("rimmed", 30)])
def test_a_drawn_mat_has_its_width_cover_and_directions(look, width):
    drawn = phantoms.opaque_mat((400, 400), width, look=look, cover=0.45, seed=3)
    found = fibers.analyze(drawn.image, kind="surface")
    assert found.diameter == pytest.approx(width, rel=0.03)
    assert found.mat.covered == pytest.approx(drawn.fraction, rel=0.1)
    np.testing.assert_allclose(found.measurements.tensor, drawn.tensor, atol=0.03)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_a_segmented_mat_keeps_its_mask(mat, polarity):
    found = fibers.analyze(mat.mask == (polarity == "bright"))
    assert (found.material.kind, found.polarity, codes(found)) == ("surface", polarity, [])
    assert found.diameter == pytest.approx(14, rel=0.02)
    assert (found.fibers == mat.mask).mean() > 0.98


def test_a_grid_has_its_holes_and_crossings():
    y, x = np.indices((300, 300))
    image = ndimage.gaussian_filter(((y + 30) % 60 < 12) * 1.0 + ((x + 30) % 60 < 12), 0.5).clip(
        0, 1
    )
    found = fibers.analyze(image, spacing=0.5, kind="surface").mat
    assert len(found.crossings) == 25
    np.testing.assert_allclose(found.hole_areas, np.full(16, 24**2), rtol=0.02)
    np.testing.assert_allclose(np.linalg.norm(np.diff(found.edges, axis=1), axis=-1), 6, rtol=0.03)
    assert found.summary("µm")["crossings per area (1/µm²)"] == pytest.approx(25 / 150**2)


def test_oblong_pixels_and_a_lazy_image_give_the_same_width(mat):
    squeezed = (mat.image[::2] + mat.image[1::2]) / 2
    found = fibers.analyze(da.from_array(squeezed, 128), spacing=(2, 1))
    assert found.diameter == pytest.approx(14, rel=0.03)
    assert (found.fibers.compute() == fibers.analyze(squeezed, spacing=(2, 1)).fibers).all()


def test_a_deleted_fibre_is_unexplained(mat):
    found = fibers.analyze(mat.image)
    before, hole = found.unexplained, np.s_[100:200, 100:200]
    found.fibers[hole] = False
    assert (
        (found.unexplained - before)[hole].mean()
        > 0.05
        > abs(found.unexplained - before)[260:].max()
    )


def test_the_figures_survive_saving_and_follow_the_voxel_size(mat, tmp_path):
    found = fibers.analyze(mat.image)
    io.write(tmp_path / "mat.ome.tif", found.field)
    field = io.read_field(tmp_path / "mat.ome.tif")
    row = fibers.measure(field, found.fibers).rows()[0]
    assert row["median width (px)"] == np.median(found.mat.widths)
    traces = fibers.trace(mat.image, field=field, spacing=2)
    assert np.median(traces.diameter) == pytest.approx(28, rel=0.03)
    assert np.isnan(traces.number_average_length)


def test_wires_have_their_gauges_and_text_is_left_out(real_data):
    errors = []
    for name in list(TRUE_WIDTHS)[:3]:
        found = fibers.analyze(real_data(f"surfaces/{name}.tif"))
        errors.append(found.diameter / TRUE_WIDTHS[name] - 1)
        assert (found.material.kind, codes(found)) == ("surface", [])
        assert not found.specimen[925:955, 20:1000].any()
    assert np.abs(errors).max() < 0.04
    assert abs(np.mean(errors)) < 0.015


def test_mixed_wires_have_three_modes(real_data):
    traces = fibers.trace(real_data("surfaces/wire_03G_m01.tif"))
    np.testing.assert_allclose(traces._material.diameters, MIXED_GAUGES, rtol=0.02)
    assert share_on_gauges(traces) > 0.85


def test_a_fused_mat_warns(real_data):
    found = fibers.analyze(real_data("surfaces/plga_Bimodal_m10.tif"))
    assert found.material.kind == "surface"
    assert "fused" in codes(found)

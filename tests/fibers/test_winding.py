"""Fibres that bend, close on themselves, or are no solid cylinders, with nothing typed."""

import dask.array as da
import numpy as np
import pytest
from warned import codes

from benchmarks import lengths
from benchmarks.simulation import drawing, materials
from napari_aniso import fibers, orientation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    "name", ["winding_felt", "winding_network", "loops", "hollow", "glass_beads", "touching"]
)
def test_whole_fibres_are_found_and_their_length_is_right_or_withheld(name):
    make, target = lengths.CASES[name]
    found = fibers.trace((case := make(1)).image)
    assert case.f1(found.lines) >= target
    has_ends = lengths.true_ends_in_view(case) >= 100 or name == "loops"
    assert lengths.verdict(case, found) in ("right", "withheld")[: 2 - has_ends]
    assert np.median(found.diameter) == pytest.approx(case.diameter, rel=0.12)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_rings_are_closed_also_across_chunks(is_lazy):
    case = materials.loops(2)
    found = fibers.trace(da.from_array(case.image, 64) if is_lazy else case.image)
    assert len(found) == 16 and (found.ends == "closed").all()
    expected = sorted(map(drawing.length, case.lines))
    np.testing.assert_allclose(np.sort(found.length), expected, rtol=0.02)


def test_thin_fibres_are_followed_across_thick_ones():
    case = materials.two_sizes(3)
    found = fibers.trace(case.image)
    assert case.f1(found.lines) > 0.9
    chunked = fibers.trace(da.from_array(case.image, 128))
    assert drawing.score(chunked.lines, found.lines, case.image.shape, case.diameter)[0] >= 0.98
    assert np.sort(found.diameter)[[0, -7]] == pytest.approx([3.5, 18], rel=0.2)


@pytest.mark.parametrize(("noise", "code"), [(0.15, "fibres_too_long"), (0.5, "broken_traces")])
def test_a_mat_without_ends_has_no_length(noise, code):
    found = fibers.trace(lengths.endless_mat(1, noise).image)
    assert np.isnan(found.number_average_length) and code in codes(found)


def test_an_end_under_another_fibre_is_hidden():
    lines = [np.array([(y, 20.0), (y, 180)]) for y in (20, 50, 80, 150)]
    lines.append(np.array([(95.0, 100), (150, 110)]))
    found = fibers.trace(lengths.drawn(lines, (170, 200), 5, 0.05, 0).image, 5)
    assert sorted(found.ends.ravel()) == ["hidden", *["true"] * 9]
    assert "hidden" in found.ends[found.length.argmin()]


def test_a_field_in_pixels_takes_the_spacing_that_is_given():
    image = materials.micrograph(
        drawing.curved_fibres(materials.SHEET, 20, 120, 300, 1), 5, 1
    ).image
    for field in (fibers.analyze(image).field, orientation.hessian(image, 5)):
        plain, scaled = (fibers.trace(image, field=field, spacing=one) for one in (None, 5))
        np.testing.assert_allclose(np.sort(scaled.length), 5 * np.sort(plain.length), rtol=0.01)


def test_a_real_mat_under_the_microscope_has_no_length(real_data):
    found = fibers.trace(real_data("surfaces/plga_Mono_m03.tif"))
    assert np.isnan(found.number_average_length) and "broken_traces" in codes(found)


def test_real_collagen_that_fits_poorly_has_no_length(real_data):
    found = fibers.trace(real_data("fibers/2B_D9_ROI1.tif"))
    assert np.isnan(found.number_average_length) and "poor_fit" in codes(found)

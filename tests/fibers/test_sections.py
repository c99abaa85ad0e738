"""Cuts across fibres, against drawn ellipses and against people's labels."""

import numpy as np
import pytest
from scipy import ndimage, spatial
from warned import codes, raises_code

from benchmarks.kinds import matched_centres
from benchmarks.simulation.kinds import moulded_slice
from napari_aniso import fibers, phantoms
from napari_aniso._core import directions


@pytest.mark.parametrize("sign", [1, -1])
def test_each_ellipse_has_its_centre_diameter_tilt_and_angle(sign):
    cut = phantoms.cut_fibers((260, 260), 12)
    analysis = fibers.analyze(sign * cut.image, spacing=2)
    found, lines = analysis.sections, np.array(cut.lines)
    assert (analysis.material.kind, analysis.mat, codes(found)) == ("section", None, [])
    whole = ~found.is_cut
    gaps, nearest = spatial.KDTree(2 * lines[:, 0, 1:]).query(found.centers[whole])
    ways = np.diff(lines, axis=1)[nearest, 0]
    tilts = np.degrees(np.arccos(ways[:, 0]))
    assert np.quantile(gaps, 0.97) < 0.5
    assert len(found) == pytest.approx(len(lines), rel=0.03)
    assert np.median(found.diameter) == pytest.approx(24, rel=0.02)
    assert np.median(abs(found.tilt[whole] - tilts)[tilts > 25]) < 2
    turns = (found.angle[whole] - directions.angle_of(ways[:, 1:]) + 90) % 180 - 90
    assert np.median(abs(turns)[tilts > 25]) < 3
    assert found.fraction == pytest.approx(cut.fraction, rel=0.03)
    assert np.nanmin(found.neighbor_distance) > 21


@pytest.mark.parametrize("spread", [(1, 1e-3, 1e-3), (0.4, 0.3, 1)])
def test_one_slice_gives_the_tensor_but_for_two_components(spread):
    image, tensor = moulded_slice(5, spread, side=600)
    found = fibers.find_sections(image).tensor
    np.testing.assert_allclose(found.diagonal(), tensor.diagonal(), atol=0.03)
    assert found[1, 2] == pytest.approx(tensor[1, 2], abs=0.03)
    assert np.isnan([found[0, 1:], found[1:, 0]]).all()


def test_the_labelled_carbon_fibres_are_found(real_data):
    found = fibers.find_sections(real_data("sections/carbon.png"))
    assert (
        min(matched_centres(found.centers, real_data("sections/carbon_mask.png")[..., -1] > 0))
        > 0.98
    )
    assert found.tensor[0, 0] > 0.95


def among_discs(fraction, count, level):
    """Return a network of thin fibres, and its image with discs five times as wide."""
    network = phantoms.curved_fibers((400, 400), 4, length=160, volume_fraction=fraction, seed=1)
    is_beside = np.ones((400, 400), bool)
    is_beside[tuple(np.random.default_rng(0).integers(400, size=(2, count)))] = False
    image = np.where(ndimage.distance_transform_edt(is_beside) < 10, level, network.image)
    return network, phantoms.gaussian_noise(ndimage.gaussian_filter(image, 0.7), 0.15)


def test_round_pores_among_many_fibres_are_no_cut():
    network, image = among_discs(0.1, 35, -2)
    found = fibers.analyze(image)
    assert (found.material.kind, found.material.polarity) == ("resolved", "bright")
    assert found.diameter == pytest.approx(4, rel=0.15)
    np.testing.assert_allclose(found.measurements.tensor, network.tensor, atol=0.02)


@pytest.mark.parametrize("level", [-2, 2.5])
def test_a_cut_is_doubted_if_lines_run_between_its_faces(level):
    with raises_code("lines_between_faces"):
        found = fibers.analyze(among_discs(0.03, 60, level)[1])
    assert found.material.kind == "section"


def test_beads_that_pass_for_fibre_are_named():
    with raises_code("lumps"):
        fibers.analyze(among_discs(0.15, 40, 1)[1], kind="resolved")
    assert codes(fibers.analyze(among_discs(0.15, 2, 1)[1])) == []


def test_a_cut_has_no_lines_and_says_what_to_use():
    with raises_code("nothing_to_trace"):
        traces = fibers.trace(phantoms.cut_fibers((150, 150), 10).image)
    assert len(traces) == 0
    assert np.isnan(traces.number_average_length)


def test_the_local_fraction_follows_the_packing():
    halves = [phantoms.cut_fibers((160, 160), 10, volume_fraction=one).image for one in (0.1, 0.4)]
    local = fibers.local_fraction(fibers.analyze(np.hstack(halves)).field, 50)
    np.testing.assert_allclose(
        [local[:, :110].mean(), local[:, 210:].mean()], [0.1, 0.4], atol=0.03
    )


@pytest.mark.parametrize(
    "image", [np.zeros((60, 60)), np.random.default_rng(0).normal(size=(99, 99))]
)
def test_an_image_without_fibres_gives_none(image):
    with raises_code("no_fibres"):
        found = fibers.find_sections(image)
    assert len(found) == 0
    assert np.isnan(found.tensor).all()


def test_a_volume_is_refused():
    with pytest.raises(ValueError, match="one 2D image"):
        fibers.find_sections(np.zeros((9, 9, 9)))
    with pytest.raises(ValueError, match="for 2D images"):
        fibers.analyze(np.zeros((9, 9, 9)), kind="section")

import numpy as np
import pytest
import references
from scipy import ndimage

from napari_aniso import phantoms

SMALL = {
    phantoms.stripes: {"shape": (64, 64), "contrast": 0.99},
    phantoms.rings: {"shape": (64, 64), "contrast": 0.99},
    phantoms.sparse_fibers: {"shape": (20, 40, 40), "spacing": (2, 1, 1), "diameter": 5},
    phantoms.dense_fibers: {"shape": (40, 40, 40)},
    phantoms.sheet_moulding_compound: {"shape": (24, 48, 48)},
}


@pytest.mark.parametrize("make", SMALL)
def test_the_image_is_constant_along_the_true_direction(make):
    phantom = make(**SMALL[make])
    places = np.argwhere(phantom.cores)
    ahead = places + phantom.vectors[phantom.cores] * 2 / phantom.spacing
    assert np.median(ndimage.map_coordinates(phantom.image, ahead.T, order=1, mode="nearest")) > 0.8
    np.testing.assert_array_equal(np.isfinite(phantom.vectors[..., 0]), phantom.mask)
    assert np.mean((phantom.image > 0.5) == phantom.mask) > 0.99


@pytest.mark.parametrize("make", SMALL)
def test_the_seed_decides(make):
    first, again, other = (make(**SMALL[make], seed=seed).image for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


def test_stripes_follow_the_paper():
    y, x = np.indices((20, 30))
    expected = np.sin((x * np.sin(0.5) + y * np.cos(0.5)) / 2) / 2 + 0.5
    image = phantoms.stripes((20, 30), np.degrees(0.5), width=2).image
    np.testing.assert_allclose(image, expected, atol=1e-6)


def test_dense_fibres_reach_their_fraction_with_uniform_directions():
    phantom = phantoms.dense_fibers((80, 80, 80))
    vectors = phantom.vectors[phantom.mask]
    assert phantom.mask.mean() == pytest.approx(0.15, abs=0.002)
    np.testing.assert_allclose(vectors.T @ vectors / len(vectors), np.eye(3) / 3, atol=0.05)


def test_layers_have_their_angles():
    phantom = phantoms.sheet_moulding_compound((40, 64, 64), angles=(30, 120), spread=0)
    for layer, angle in ((slice(3, 17), 30), (slice(23, 37), 120)):
        vectors = phantom.vectors[layer][phantom.mask[layer]]
        assert references.vector_gap(vectors, (0, *references.vector(angle))).max() < 0.1


def test_an_impossible_packing_is_refused():
    with pytest.raises(ValueError, match=r"volume_fraction 0\.9 is out of reach"):
        phantoms.dense_fibers((20, 20, 20), volume_fraction=0.9)


def test_noise_has_its_strength_and_leaves_the_input():
    image = np.full((200, 200), 10, np.uint8)
    image[0, :2] = 0, 20
    assert phantoms.gaussian_noise(image, 30).std() == pytest.approx(30, rel=0.02)
    assert phantoms.uniform_noise(image, 3).std() == pytest.approx(np.sqrt(3), rel=0.02)
    levels, counts = np.unique(phantoms.salt_and_pepper_noise(image, 0.2), return_counts=True)
    assert levels.tolist() == [0, 10, 20]
    np.testing.assert_allclose(counts / image.size, [0.1, 0.8, 0.1], atol=0.01)
    assert image[1:].min() == image[1:].max() == 10


@pytest.mark.parametrize("per_channel", [False, True])
def test_noise_is_grey_or_per_channel(per_channel):
    noisy = phantoms.gaussian_noise(np.zeros((9, 9, 3)), 1, channel_axis=2, per_channel=per_channel)
    assert (noisy[..., 0] != noisy[..., 1]).all() == per_channel


def test_a_tow_is_dense_and_its_directions_follow_its_fibres():
    tow = phantoms.continuous_fibers((24, 110, 110), direction=(1, 0.3, 0))
    assert tow.fraction == pytest.approx(0.55, abs=0.03)
    places = np.argwhere(tow.cores[8:-8, 8:-8, 8:-8]) + 8
    ahead = np.round(places + 6 * tow.vectors[tuple(places.T)]).astype(int)
    assert tow.mask[tuple(ahead.T)].all()


def test_curved_fibres_turn_by_their_radius():
    arc = phantoms.curved_fibers((400, 400), length=40, bend_radius=80, volume_fraction=1e-4)
    turn = np.nanmax(arc.error(arc.vectors[arc.mask][0]))
    assert np.degrees(40 / 80) / 3 < turn < np.degrees(40 / 80) * 1.42


def test_a_scan_keeps_its_truth_in_step_with_its_faults():
    clean = phantoms.sparse_fibers((200, 200), volume_fraction=0.1)
    scan = phantoms.scan(clean, air="ball", matrix=2, pores=0.1, specks=4)
    assert scan.pores.sum() / scan.specimen.sum() == pytest.approx(0.1, abs=0.02)
    assert not scan.image[scan.pores].any() and not scan.image[0].any()
    np.testing.assert_array_equal(scan.mask, scan.specimen & (scan.image >= 2.5))
    assert scan.image.max() == 8

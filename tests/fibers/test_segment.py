import numpy as np
import pytest
import references
from scipy import ndimage
from warned import raises_code

from benchmarks.measuring import dice
from napari_aniso import fibers, orientation, phantoms


@pytest.mark.parametrize("fraction", [0.005, 0.03])
def test_defaults_reach_the_dice_target(fraction):
    phantom = phantoms.sparse_fibers((72, 72, 72), 4, volume_fraction=fraction, noise=0.5)
    assert dice(fibers.segment(phantom.image, 4), phantom.mask) > 0.88


@pytest.mark.parametrize(
    ("name", "porosity"), [("polymer3d_8bit_128x128x128.raw", 0.856), ("polymer_slice.tif", 0.845)]
)
def test_porosity_of_the_polymer_scans(real_data, name, porosity):
    assert 1 - fibers.segment(real_data(f"fibers/{name}"), 4).mean() == pytest.approx(
        porosity, abs=0.04
    )


@pytest.mark.parametrize("shape", [(200, 200), (40, 40, 40)])
@pytest.mark.parametrize("blur", [0, 1, np.inf])
def test_no_fibres_give_an_empty_mask_and_a_warning(shape, blur, random):
    image = (
        np.zeros(shape)
        if blur == np.inf
        else ndimage.gaussian_filter(random.normal(size=shape), blur)
    )
    with raises_code("empty_mask"):
        assert not fibers.segment(image, 4).any()


def test_niblack_copes_with_uneven_brightness_and_dark_fibres():
    phantom = phantoms.sparse_fibers((300, 300), 4, volume_fraction=0.1, noise=0.1)
    image = np.linspace(0, 1.2, 300) - phantom.image
    local, plain = (
        dice(fibers.segment(image, 4, threshold=rule, polarity="dark"), phantom.mask)
        for rule in ("niblack", "global")
    )
    assert local > max(0.75, plain + 0.1)


def test_frangi_drops_a_particle_and_erosion_and_length_apply():
    tube, points = references.tube((48, 48, 48), (0, 0, 1), 2.4), references.offsets((48, 48, 48))
    image = tube + (np.linalg.norm(points - (12, 12, 0), axis=-1) < 6)
    field = orientation.maximal_response(image, 4)
    plain, tubes, eroded, none = (
        fibers.segment(image, 4, field=field, threshold=0.45, **options)
        for options in ({}, {"frangi": True}, {"erosion": 1}, {"min_length": 60})
    )
    assert plain[36, 36, 24] and tubes[24, 24, 24] and not tubes[36, 36, 24]
    np.testing.assert_array_equal(eroded, ndimage.binary_erosion(plain, border_value=1))
    assert not none.any()


@pytest.mark.parametrize("diameter", [3, 6, 12])
@pytest.mark.parametrize("noise", [0, 0.7])
@pytest.mark.parametrize(
    ("make", "shape"), [(phantoms.sparse_fibers, (300, 300)), (phantoms.dense_fibers, (64, 64, 64))]
)
def test_the_diameter_is_estimated_within_a_quarter(make, shape, noise, diameter):
    image = make(shape, diameter, noise=noise).image
    assert orientation.estimate_diameter(-image, polarity="dark", spacing=5) == pytest.approx(
        5 * diameter, rel=0.25
    )


@pytest.mark.parametrize("shape", [(200, 200), (64, 64, 64)])
def test_noise_has_no_diameter(shape, random):
    with pytest.raises(ValueError, match="cannot be estimated"):
        orientation.estimate_diameter(random.normal(size=shape))


def test_thin_fibres_deep_in_noise_get_a_rough_diameter():
    image = phantoms.gaussian_noise(phantoms.sparse_fibers((96, 96, 96), 3).image, 1)
    with raises_code("rough_diameter"):
        assert 3 / 2 < orientation.estimate_diameter(image) < 3 * 2

import numpy as np
import pytest
import references
from skimage.restoration import inpaint_biharmonic

from benchmarks.diffusion import nine_in_ten_missing
from benchmarks.thesis import INPAINTERS, PUBLISHED
from napari_aniso.diffusion import (
    Biharmonic,
    EdgeEnhancing,
    Frobenius,
    Homogeneous,
    Lcis,
    _compression,
    compress,
    inpaint,
)

MODELS = [
    (),
    (Homogeneous(),),
    (Biharmonic(),),
    (EdgeEnhancing(1),),
    (Frobenius(),),
    (Frobenius(anisotropic=True),),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_hole_in_a_ramp_becomes_the_ramp(model):
    ramp, hole = (
        references.offsets((32, 32, 32)) @ [1.0, 2, -0.5],
        np.pad(np.ones((8, 8, 8), bool), 12),
    )
    np.testing.assert_allclose(inpaint(np.where(hole, 1e9, ramp), hole, *model), ramp, atol=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_known_voxels_stay_exact_in_colour_and_nan_is_a_hole(model, random):
    image, hole = random.random((30, 40, 3), np.float32), random.random((30, 40)) < 0.3
    image[5, 5, 0], hole[5, 5] = np.nan, False
    result = inpaint(image, hole, *model, channel_axis=-1)
    known = ~hole[..., None] & np.isfinite(image)
    np.testing.assert_array_equal(result[known], image[known])
    assert np.isfinite(result).all()


def test_homogeneous_and_biharmonic_fill_in_their_null_spaces():
    y, x = np.indices((60, 60)) / 30
    hole = np.hypot(y - 1, x - 1) < 0.6
    for image, model in ((x * x - y * y, Homogeneous()), (x**3 + y * y, Biharmonic())):
        np.testing.assert_allclose(
            inpaint(image * ~hole, hole, model, tolerance=1e-7), image, atol=1e-4
        )


def test_a_lost_slice_and_a_mask(random):
    volume, lost = references.tube((21, 21, 21), (2, 1, 0), 3), np.zeros((21, 21, 21), bool)
    lost[10] = True
    mask = references.offsets(volume.shape)[..., 2] < 8
    result = inpaint(np.where(mask & ~lost, volume, 99), lost, mask=mask)
    np.testing.assert_allclose(result, np.where(mask, volume, np.nan), atol=0.08)


def test_the_default_beats_scikit_image():
    assert nine_in_ten_missing(inpaint) < 0.93 * nine_in_ten_missing(inpaint_biharmonic)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((9, 9), bool),), "Every voxel"),
        ((np.eye(9), Lcis()), "symmetric"),
        ((np.eye(5),), "missing must have shape"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        inpaint(np.ones((9, 9)), *arguments)


def test_huffman_bits_of_a_textbook_case():
    assert _compression.huffman_bits(np.repeat(np.arange(6), [45, 13, 12, 16, 9, 5])) == 224


def test_a_plane_needs_only_its_corners_and_a_spike_is_found():
    plane = np.add.outer(np.arange(17), np.arange(17)) * 4
    assert compress(plane, 8).kept.sum() == 4
    plane[5, 11] = 250
    assert compress(plane, 8).kept[5, 11]


@pytest.mark.parametrize("rate", [0.8, 0.2])
def test_trui_is_compressed_as_well_as_in_the_thesis(real_data, rate):
    for model, published in zip(INPAINTERS, PUBLISHED["trui.png", rate], strict=True):
        result = compress(real_data("images/trui.png"), rate, model)
        assert result.bits_per_pixel <= rate
        assert result.error < 1.1 * published

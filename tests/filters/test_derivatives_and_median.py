import numpy as np
import pytest
import references
from scipy import ndimage

from napari_aniso import filters


@pytest.mark.parametrize("order", [(1, 0), (0, 1), (2, 0), (0, 2), (1, 1)])
def test_derivatives_match_the_closed_form(order):
    spacing, points = np.array([1.0, 0.5]), references.offsets((81, 161))
    expected = spacing.prod()
    for sigma, angle, times in zip((6, 2), (30, 120), order, strict=True):
        t = points * spacing @ references.vector(angle) / sigma
        expected = (
            expected
            * np.exp(-t * t / 2)
            / (np.sqrt(2 * np.pi) * sigma)
            * (1, -t, t * t - 1)[times]
            / sigma**times
        )
    result = filters.gaussian(references.impulse((81, 161)), 6, 2, 30, order=order, spacing=spacing)
    assert np.linalg.norm(result - expected) < 0.05 * np.linalg.norm(expected)


def test_in_a_volume_across_is_the_laplacian_of_the_plane():
    points, direction = references.offsets((61, 61, 61)), np.array([1, 2, 2]) / 3
    image = 5 * (points @ direction) ** 2 + np.sum(points**2, axis=-1)
    along, across = (
        filters.gaussian(image, 3, 1.5, direction, order=order)[30, 30, 30]
        for order in ((2, 0), (0, 2))
    )
    assert (along, across) == pytest.approx((12, 4))
    with pytest.raises(ValueError, match="no single direction"):
        filters.gaussian(image, 3, 1.5, direction, order=(0, 1))


def test_derivatives_keep_to_the_mask(random):
    image, mask = random.random((40, 40)), random.random((40, 40)) < 0.7
    first, second = (
        filters.gaussian(np.where(mask, image, outside), 4, 1, 30, order=(0, 2), mask=mask)
        for outside in (0, 1000)
    )
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(np.isfinite(first), mask)


def test_the_slope_of_a_ramp_keeps_its_sign_beside_a_gap():
    image = np.tile(np.arange(80.0), (9, 1))
    image[:, 40] = np.nan
    slope = filters.gaussian(image, 0.1, 0.1, 0, order=(1, 0))[4, 20:60]
    np.testing.assert_allclose(np.delete(slope, 20), 1, atol=0.01)


def test_the_orientation_space_peaks_at_the_stripes_angle():
    space = filters.orientation_space(references.stripes((61, 61), 40), 8, 1, count=18)
    assert space[:, 30, 30].argmax() == 4


@pytest.mark.parametrize("shape", [(30, 40), (8, 9, 10)])
def test_the_median_matches_a_brute_force_one(shape, random):
    image = np.where(random.random(shape) < 0.8, random.integers(0, 20, shape), np.nan)

    def lower_median(values):
        known = np.sort(values[np.isfinite(values)])
        return known[(len(known) - 1) // 2] if np.isfinite(values[len(values) // 2]) else np.nan

    expected = ndimage.generic_filter(image, lower_median, 3, mode="constant", cval=np.nan)
    np.testing.assert_array_equal(filters.median(image), expected)

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_aniso._core.numerics.interpolation import interpolated
from napari_aniso._core.numerics.morphology import ball, dilated, running_maximum

SHAPES = st.lists(st.integers(1, 12), min_size=2, max_size=3)


@given(SHAPES, st.integers(0, 999))
def test_they_agree_with_scipy(shape, seed):
    random = np.random.default_rng(seed)
    values, radii = random.random(shape, np.float32), random.uniform(1, 5, len(shape))
    np.testing.assert_array_equal(
        running_maximum(values, radii.astype(int)),
        ndimage.maximum_filter(values, 2 * radii.astype(int) + 1, mode="nearest"),
    )
    marks = ndimage.uniform_filter(values, 3) > 0.6
    near = ndimage.distance_transform_edt(~marks, 1 / radii) <= 1 if marks.any() else marks
    np.testing.assert_array_equal(dilated(marks, radii), near)
    assert ball(radii).shape == tuple(2 * radii.astype(int) + 1)
    points = random.uniform(-2, 14, (30, len(shape)))
    np.testing.assert_allclose(
        interpolated(values, points),
        ndimage.map_coordinates(values, points.T, order=1, mode="nearest"),
        atol=1e-5,
    )

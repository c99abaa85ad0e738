import numpy as np
import pytest
import references

from napari_aniso import fibers, orientation
from napari_aniso.orientation import OrientationField


def field_of(vectors, spacing=None):
    vectors = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    ones, ndim = np.ones(vectors.shape[:-1]), vectors.shape[-1]
    return OrientationField(
        vectors, ones, ones, spacing or (1.0,) * ndim, tuple(range(ones.ndim))[-ndim:]
    )


def test_179_and_1_degrees_have_a_mean_of_0():
    field = field_of(references.vector(np.array([179, 1])).T[None])
    found = fibers.measure(field, reference=0)
    assert (found.mean_angle, found.spread, found.reference_angle) == pytest.approx((0, 1, 1))
    np.testing.assert_allclose(fibers.angle_to(field, 1), [[2, 0]], atol=1e-9)


@pytest.mark.parametrize("shape", [(30, 40, 2), (9, 10, 11, 3)])
def test_statistics_match_their_definitions(shape, random):
    field = field_of(random.normal(size=shape) * np.arange(1, shape[-1] + 1))
    mask, weights = random.random(shape[:-1]) < 0.5, random.random(shape[:-1])
    field.vectors[0] = np.nan
    counted = mask & np.isfinite(field.angle)
    v, w = field.vectors[counted], weights[counted] / weights[counted].sum()
    found = fibers.measure(field, mask, weights=weights)
    np.testing.assert_allclose(found.tensor, np.einsum("n,ni,nj", w, v, v))
    np.testing.assert_allclose(found.tensor4, np.einsum("n,ni,nj,nk,nl", w, v, v, v, v))
    np.testing.assert_allclose(
        found.principal_axes.T * found.eigenvalues @ found.principal_axes, found.tensor, atol=1e-12
    )
    assert (found.count, found.fraction) == (counted.sum(), mask.mean())
    np.testing.assert_array_equal(
        fibers.histogram(field, mask)[0], np.histogram(field.angle[counted], 180, (0, 180))[0]
    )


def test_groups_equal_their_own_masks(random):
    field, mask = (
        field_of(random.normal(size=(20, 150, 130, 3)), (2.0, 1.0, 1.0)),
        random.random((20, 150, 130)) < 0.3,
    )
    labels, part = random.choice([0, 7, 2**40], mask.shape), np.zeros_like(mask)
    part[8:16, 144:, 16:32] = True
    slab = np.indices(mask.shape)[1] // 10 == 3
    for found, index, chosen in (
        (fibers.measure(field, mask, labels=labels), 1, labels == 2**40),
        (fibers.measure(field, mask, cell=16), (1, 9, 1), part),
        (fibers.measure(field, mask, axis=1, cell=10), 3, slab),
    ):
        np.testing.assert_allclose(
            found.tensor[index], fibers.orientation_tensor(field, mask & chosen)
        )
        assert found.fraction[index] == pytest.approx(mask[chosen].mean())
    assert found.rows("µm")[3]["y (µm)"] == 34.5


def test_uniform_directions_look_uniform_and_parallel_ones_ordered(random):
    uniform = field_of(random.normal(size=(80, 80, 80, 3)))
    np.testing.assert_allclose(fibers.pole_figure(uniform), 1, atol=0.08)
    assert fibers.measure(uniform).order_parameter < 0.01
    parallel = fibers.measure(field_of(np.tile([-0.3, 0.6, -0.1], (3, 3, 3, 1))))
    assert parallel.order_parameter == pytest.approx(1)
    assert parallel.pole_figure[3, 5] == 8 * 24  # The opposite vector: z = 0.44 at 80.5°.


def test_no_directions_are_an_error_for_a_tensor_and_nan_in_a_table():
    field = orientation.structure_tensor(np.ones((9, 9)), 3)
    assert np.isnan(fibers.measure(field).rows()[0]["a_xx"])
    assert fibers.histogram(field)[0].sum() == 0
    with pytest.raises(ValueError, match="No voxel"):
        fibers.orientation_tensor(field)


def test_frames_are_kept_separate_for_each_label(random):
    field = orientation.hessian(random.random((3, 20, 20)), 3, axes=(1, 2))
    labels = random.integers(-1, 3, (20, 20))
    found = fibers.measure(field, labels=labels, separate=[0])
    expected = [fibers.measure(field[k : k + 1], labels=labels).tensor for k in range(3)]
    np.testing.assert_allclose(found.tensor, expected)
    assert [(row["axis 0 (index)"], row["label"]) for row in found.rows()[2:4]] == [(0, 2), (1, -1)]

"""Standard errors, and the pooling of regions."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from exact import field_along, field_of, patches
from scipy import stats
from warned import codes

from napari_aniso import fibers, orientation

FIGURES = "tensor", "mean_angle", "order_parameter", "fraction"


def errors_of(found):
    return np.concatenate([np.ravel(getattr(found, f"{name}_error")) for name in FIGURES])


def figures_of(vectors, weights, mask):
    tensor = vectors.T * weights @ vectors / weights.sum()
    values, axes = np.linalg.eigh(tensor)
    ndim, angle = len(tensor), np.degrees(np.arctan(-axes[-2, -1] / axes[-1, -1]))
    return np.r_[tensor.ravel(), angle, (ndim * values[-1] - 1) / (ndim - 1), mask]


def by_brute_force(field, mask):
    """Each voxel is a block. Its part in a figure is found by changing its weight a little."""
    shape, ndim = mask.shape, mask.ndim
    vectors, mask = field.vectors.reshape(-1, ndim), mask.ravel().astype(float)
    figures = figures_of(vectors, mask, 0)
    parts = np.array(
        [
            (figures_of(vectors, mask * (1 + 1e-6 * one), 0) - figures) / 1e-6
            for one in np.eye(len(mask))
        ]
    )
    parts[:, -1] = (mask - mask.mean()) / len(mask)
    places = np.indices(shape).reshape(ndim, -1).T
    distances = np.linalg.norm((places[:, None] - places) * field.spacing, axis=-1)
    variances = []
    for share in (0.03, 0.12):
        is_near = distances <= np.quantile(distances, share, method="inverted_cdf") + 1e-9
        variances.append((parts * (is_near @ parts)).sum(axis=0) / (1 - is_near.mean()))

    own = np.c_[parts[:, :-1], mask / len(mask)]
    ways = vectors / field.spacing
    axes = abs(ways).argmax(axis=1)
    ways = ways / ways[np.arange(len(ways)), axes, None]
    landed = np.rint(places - places[:, axes].T[..., None] * ways[:, None])
    is_in_strip = (
        abs(landed - landed[np.arange(len(ways)), np.arange(len(ways))][:, None]).max(axis=-1)
        <= 4 - ndim
    )
    variances.append((own * (is_in_strip @ parts)).sum(axis=0) / (1 - is_in_strip[mask > 0].mean()))
    errors = np.sqrt(np.max(variances, axis=0))
    count = max((1 - np.sum(figures[:-3] ** 2)) / np.sum(errors[:-3] ** 2), 8)
    errors *= stats.t.ppf(0.975, count - 1) / stats.norm.ppf(0.975)
    errors[-3] /= np.sqrt(1 - 2 * (errors[-2] / figures[-2]) ** 2)
    return errors


def cell_middles(random, shape):
    """Return directions in the middles of the histogram's bins, or of the pole figure's cells."""
    if len(shape) == 2:
        return field_of(2.5 + 5 * random.integers(0, 14, shape)).vectors
    z, turn = (
        (random.integers(0, 4, shape) + 0.5) / 8,
        np.radians(7.5 + 15 * random.integers(0, 5, shape)),
    )
    return np.stack([z, -np.sqrt(1 - z**2) * np.sin(turn), np.sqrt(1 - z**2) * np.cos(turn)], -1)


@pytest.mark.parametrize(("shape", "spacing"), [((22, 19), (1, 1.3)), ((7, 8, 9), (1.2, 1, 1.1))])
@pytest.mark.parametrize("pattern", ["voxels", "rows", "halves"])
def test_errors_equal_the_sums_over_all_pairs(random, shape, spacing, pattern):
    vectors, mask = cell_middles(random, shape), random.random(shape) < 0.7
    if pattern == "rows":
        vectors, mask = (
            np.repeat(one.take([0], len(shape) - 1), shape[-1], len(shape) - 1)
            for one in (vectors, mask)
        )
    if pattern == "halves":
        vectors[: shape[0] // 2] = vectors[(0,) * len(shape)]
    field = dataclasses.replace(field_along(vectors, spacing), _diameter=1.0)
    np.testing.assert_allclose(
        errors_of(fibers.measure(field, mask)), by_brute_force(field, mask), rtol=0.002
    )


def test_independent_voxels_have_the_textbooks_errors(random):
    vectors, mask = (
        random.normal(size=(40, 40, 40, 3)) * (0.3, 0.5, 1),
        random.random((40,) * 3) < 0.4,
    )
    field = field_along(vectors)
    found, own = fibers.measure(field, mask), field.vectors[mask]
    expected = (own[:, :, None] * own[:, None]).std(axis=0) / np.sqrt(len(own))
    np.testing.assert_allclose(np.mean(found.tensor_error / expected), 1.1, atol=0.15)
    assert found.fraction_error == pytest.approx(1.1 * np.sqrt(0.24 / mask.size), rel=0.3)


def sample(random, shape=(16, 16), side=8):
    return patches(random.normal(40, 25, shape), side), patches(random.random(shape) < 0.4, side)


@pytest.mark.parametrize("way", ["labels", "region", "regions", "specimen", "estimator", "lazy"])
def test_a_regions_error_is_that_of_its_crop(random, way):
    (angles, mask), box = sample(random, (60, 60)), np.s_[101:229, 333:461]
    field, inside = field_of(angles), np.zeros(angles.shape, np.uint8)
    inside[box] = 1
    options = {
        "labels": {"labels": 7 * inside},
        "region": {"region": inside},
        "regions": {"regions": [[(100.5, 332.5), (100.5, 460.5), (228.5, 460.5), (228.5, 332.5)]]},
        "lazy": {"labels": da.from_array(7 * inside, 200)},
    }.get(way, {})
    if way == "specimen":
        field = dataclasses.replace(field, _phases=inside)
    if way == "estimator":
        field, mask = (
            dataclasses.replace(field, response=np.where(inside, 1, np.nan)),
            mask & (inside > 0),
        )
    found = fibers.measure(field, mask, **options)
    np.testing.assert_allclose(
        errors_of(found), errors_of(fibers.measure(field_of(angles[box]), mask[box]))
    )
    assert not found.warnings


def test_pooled_regions_are_their_union(random):
    angles, mask = sample(random)
    field, whole = field_of(angles), fibers.measure(field_of(angles), mask)
    corners = [
        [(-1, a), (-1, b), (128, b), (128, a)] for a, b in ((-1, 99.5), (19.5, 128), (30, 32))
    ]
    labels = np.where(np.arange(128) < 64, 5, -2) + np.zeros((128, 1), int)
    for options in ({"regions": corners}, {"labels": labels}):
        pooled = fibers.measure(field, mask, **options).pooled()
        assert pooled.count == mask.sum() and pooled.kind == "whole" and not pooled.warnings
        np.testing.assert_allclose(pooled.tensor, whole.tensor)
        np.testing.assert_allclose(errors_of(pooled), errors_of(whole))
    for options in ({"cell": 16}, {"axis": 1}):
        np.testing.assert_allclose(
            errors_of(fibers.measure(field, mask, **options).pooled()), errors_of(whole), rtol=0.35
        )


def test_regions_through_different_axes_pool_once(random):
    field = field_along(random.normal(size=(12, 14, 16, 3)))
    square = [(1.5, 2.5), (1.5, 9.5), (8.5, 9.5), (8.5, 2.5)]
    regions = [[(None, *one) for one in square], [(a, None, b + 3) for a, b in square]]
    union, region = np.zeros((12, 14, 16), bool), random.random((12, 14, 16)) < 0.8
    union[:, 2:9, 3:10] = union[2:9, :, 6:13] = True
    pooled = fibers.measure(field, regions=regions, region=region).pooled()
    np.testing.assert_allclose(pooled.tensor, fibers.measure(field, union & region).tensor)


@pytest.mark.parametrize(
    ("shape", "diameter", "is_enough"),
    [((30, 30), None, True), ((29, 31), None, False), ((4, 5), 0.1, True), ((1, 19), 0.1, False)],
)
def test_too_small_a_region_says_so(random, shape, diameter, is_enough):
    field = dataclasses.replace(field_of(random.normal(40, 25, shape), (2, 2)), _diameter=diameter)
    found = fibers.measure(field)
    assert np.isfinite(found.tensor_error).all() == is_enough and np.isnan(found.fraction_error)
    assert codes(found) == ["small_region"] * (not is_enough)


def test_a_mean_angle_is_never_more_than_90_degrees_off():
    angles = patches(90.0 * (np.indices((8, 8))[0] < 4), 6)
    assert fibers.measure(field_of(angles)).mean_angle_error == 90


@pytest.mark.parametrize("separate", [[1, 0], [-3, 0], [0, 1]])
def test_the_interval_is_that_of_the_first_separate_axis(separate):
    found = fibers.measure(field_of(np.zeros((2, 3, 6, 6))), separate=separate, interval=10)
    time = separate[0] % 4
    assert found.axis_name(time) == "t" and found.axis_name(1 - time) == f"axis {1 - time}"
    assert (found.centres(time)[1], found.centres(1 - time)[1]) == (10, 1)
    assert {"t (s)", f"axis {1 - time} (index)"} < set(found.columns())


def test_a_spacing_corrects_a_fields_or_is_refused(random):
    image = random.random((30, 30))
    field = orientation.hessian(image, 3)
    for call in (fibers.trace, lambda *given, **options: fibers.segment(*given, 3, **options)):
        with pytest.raises(ValueError, match="other proportions"):
            call(image, field=field, spacing=(1, 2))
        with pytest.raises(ValueError, match="the image's shape"):
            call(image[1:], field=field)

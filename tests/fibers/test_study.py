"""Standard errors, peaks, regions and maps."""

import dask.array as da
import numpy as np
import pytest
import references
from scipy import ndimage

from benchmarks import coverage
from napari_aniso import fibers, orientation, phantoms
from napari_aniso.orientation import OrientationField


def field_of(angles, spacing=(1, 1)):
    vectors = np.stack([-np.sin(np.radians(angles)), np.cos(np.radians(angles))], axis=-1)
    ones = np.ones(angles.shape)
    return OrientationField(vectors, ones, ones, spacing, (angles.ndim - 2, angles.ndim - 1))


def test_intervals_cover_the_generating_value():
    assert all(88 <= one < 100 for one in coverage.coverage(next(iter(coverage.MATERIALS)), 80))


def test_errors_are_the_scatter_between_samples(random):
    """Each patch of 6 × 6 pixels has a direction of its own, and is fibre or not."""
    samples = []
    for _ in range(60):
        angles, mask = (
            np.kron(one, np.ones((6, 6)))
            for one in (random.normal(40, 25, (32, 32)), random.random((32, 32)) < 0.4)
        )
        samples.append(fibers.measure(field_of(angles), mask))
    for name in ("tensor", "mean_angle", "order_parameter", "fraction"):
        values, errors = ([getattr(one, key) for one in samples] for key in (name, f"{name}_error"))
        # They are widened for samples of few fibres, which these are not.
        np.testing.assert_allclose(np.mean(errors, axis=0) / np.std(values, axis=0), 1.4, atol=0.4)


def test_too_small_a_region_says_so(random):
    found = fibers.measure(field_of(random.normal(40, 25, (12, 12))))
    assert np.isnan(found.tensor_error).all() and found.warnings[0].code == "small_region"


@pytest.mark.parametrize("seed", range(3))
def test_two_families_60_degrees_apart_in_an_image(seed):
    random, parts = np.random.default_rng(seed), np.zeros((2, 512, 512))
    for part, angle, count in zip(parts, (170, 50), (160, 80), strict=True):
        for turn in np.radians(random.normal(angle, 6, count)):
            way = np.outer((-np.sin(turn), np.cos(turn)), np.arange(0, 70, 0.25))
            part[tuple((way + random.uniform(0, 512, (2, 1))).astype(int) % 512)] = 1
        part[...] = ndimage.distance_transform_edt(part == 0) < 1.5
    image = ndimage.gaussian_filter(parts.max(axis=0), 0.7)
    found = fibers.analyze(phantoms.gaussian_noise(image, 0.1)).measurements
    large, small = found.peaks()
    assert references.angle_gap(np.array([large.angle, small.angle]), np.array([170, 50])).max() < 2
    assert large.share == pytest.approx(parts[0].sum() / np.sum(parts), abs=0.05)


def test_one_peak_has_its_width(random):
    (peak,) = fibers.measure(field_of(random.normal(178, 12, (200, 200)))).peaks()
    assert peak == pytest.approx((178, 12, 1), abs=0.3)


def test_regions_may_overlap_and_go_through_slices(random):
    field = orientation.hessian(random.random((10, 40, 40)), 3)
    corners = [(4.5, 4.5), (4.5, 24.5), (19.5, 24.5), (19.5, 4.5)]
    regions = [[[None, y + shift, x] for y, x in corners] for shift in (0, 5)]
    found = fibers.measure(field, regions=regions, slices=(2, 6))
    expected = [fibers.measure(field[2:7, 5 + shift : 20 + shift, 5:25]).tensor for shift in (0, 5)]
    np.testing.assert_allclose(found.tensor, expected)
    assert [row["label"] for row in found.rows()] == [1, 2]


def test_local_alignment_tells_parallel_from_random(random):
    field = field_of(np.hstack([np.full((80, 80), 30.0), random.uniform(0, 180, (80, 80))]))
    order = fibers.local_alignment(field, 20)
    assert order[:, :40].min() > 0.99 and order[:, 120:].mean() < 0.1
    lazy = OrientationField(
        *map(da.from_array, (field.vectors, field.confidence, field.response)), (1, 1), (0, 1)
    )
    np.testing.assert_allclose(fibers.local_alignment(lazy, 20), order, atol=1e-4)


def test_rings_run_along_a_disc_and_spokes_point_at_it():
    y, x = (np.indices((101, 201)).T * (1, 0.5) - 50).T
    radius, turn = np.hypot(y, x), np.degrees(np.arctan2(-y, x))
    for offset in (0, 90):
        distance, angle = fibers.boundary_angles(field_of(turn + offset, (1, 0.5)), radius < 20)
        near = (radius > 15) & (radius < 40)
        assert np.abs(angle[near] - (90 - offset)).mean() < 2.5
    assert np.abs(distance - (radius - 20))[near].max() < 0.8

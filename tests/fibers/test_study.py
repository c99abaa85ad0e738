"""Standard errors and peaks on many samples and on images."""

import numpy as np
import pytest
import references
from exact import field_along, field_of
from scipy import ndimage
from warned import codes

from benchmarks import coverage
from napari_aniso import fibers, orientation, phantoms


@pytest.mark.parametrize("name", ["256², length 30", "256², through the image"])
def test_intervals_cover_the_materials_value(name):
    covered, ratios = coverage.coverage(name, 120)
    assert covered.min() >= 90 and covered.max() < 100
    assert ratios.min() > 0.8 and ratios.max() < 1.25


def measured_rods(length, fraction, across, seed, **options):
    vectors, mask = coverage.rods((128, 128), length, fraction, (across, 1), seed)
    return fibers.measure(field_along(np.where(mask[..., None], vectors, 1)), mask, **options)


def test_few_parallel_fibres_are_covered_or_warned_of():
    samples = [measured_rods(3000, 0.4, 0.1, seed) for seed in range(20)]
    # The rods' angles have a wrapped Cauchy distribution, whose order parameter is known.
    gaps = np.array([abs(one.order_parameter - 0.9 / 1.1) for one in samples])
    is_missed = gaps > [1.96 * one.order_parameter_error for one in samples]
    is_warned = np.array([codes(one) == ["errors_too_small"] for one in samples])
    assert is_missed.sum() >= 2 and is_warned[is_missed].all()


@pytest.mark.parametrize(("length", "across"), [(10, 0.02), (3000, 0.7)])
def test_many_or_spread_fibres_are_not_warned_of(length, across):
    assert not measured_rods(length, 0.4, across, 0).warnings


def test_the_warning_of_few_parallel_fibres_follows_the_pooling():
    profile = measured_rods(3000, 0.4, 0.03, 0, axis=0, cell=32)
    assert not profile.warnings and codes(profile.pooled()) == ["errors_too_small"]
    strips = measured_rods(10, 0.4, 0.02, 0, labels=np.indices((128, 128))[0] // 22 + 1)
    assert "errors_too_small" in codes(strips) and not strips.pooled().warnings
    assert strips.pooled() is strips.pooled() and profile.pooled() is profile.pooled()


def test_errors_are_the_scatter_between_samples(random):
    """Each patch of 6 × 6 pixels has a direction of its own, and is fibre or not."""
    samples = []
    for _ in range(400):
        angles, mask = (
            np.kron(one, np.ones((6, 6)))
            for one in (random.normal(40, 25, (32, 32)), random.random((32, 32)) < 0.4)
        )
        samples.append(fibers.measure(field_of(angles), mask))
    for name in ("tensor", "mean_angle", "order_parameter", "fraction"):
        values, errors = ([getattr(one, key) for one in samples] for key in (name, f"{name}_error"))
        np.testing.assert_allclose(
            np.mean(errors, axis=0) / np.std(values, axis=0), 1.025, atol=0.225
        )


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


@pytest.mark.parametrize("make", [phantoms.sparse_fibers, phantoms.dense_fibers])
@pytest.mark.parametrize("stretch", [(1, 1, 1), (0.2, 1, 3)])
def test_tensors_of_phantoms_are_within_the_target(make, stretch):
    phantom = make((64, 64, 64), stretch=stretch, noise=0.5)
    field, truth = orientation.maximal_response(phantom.image, 3), phantom.vectors[phantom.mask]
    tensor = fibers.orientation_tensor(field, fibers.segment(phantom.image, 3, field=field))
    np.testing.assert_allclose(tensor, truth.T @ truth / len(truth), atol=0.03)

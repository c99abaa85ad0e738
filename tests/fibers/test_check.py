"""The survey's evidence, the fit, and what a result leaves unexplained."""

import dataclasses
from functools import cache

import numpy as np
import pytest
import references
from scipy import ndimage, spatial
from warned import codes

from benchmarks import scans
from benchmarks.scoring import resampled
from napari_aniso import fibers, phantoms
from napari_aniso.orientation._internal import FIBRE, MATRIX

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def scan(ndim, **faults):
    shape = {2: (300, 300), 3: (64, 64, 64)}[ndim]
    clean = phantoms.dense_fibers(shape, 5, length=50, volume_fraction=0.12, seed=3)
    return phantoms.scan(clean, **{"blur": 0.8, "noise": 0.1} | faults)


@pytest.mark.parametrize("ndim", [2, 3])
def test_noise_is_not_counted_as_unexplained(ndim):
    assert min(fibers.analyze(scan(ndim, noise=one).image).fit for one in (0.02, 0.3)) > 0.9


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("given", [{"polarity": "dark"}, {"diameter": 2.5}, {"diameter": 10}])
def test_a_forced_wrong_result_fits_poorly(ndim, given):
    found = fibers.analyze(scan(ndim).image, **given)
    assert found.fit < 0.75 and {"poor_fit", "no_single_fibres", "no_fibres"} & set(codes(found))


def test_a_specimen_that_holds_air_concerns_the_fraction():
    found = fibers.analyze(scan(3, air="rod").image, specimen="all")
    assert found.warnings[codes(found).index("specimen_too_large")].concerns == {"fraction"}


def near(line, shape, radius):
    places = np.moveaxis(np.indices(shape), 0, -1)
    tree = spatial.KDTree(resampled(np.asarray(line, float), 0.5))
    return tree.query(places, distance_upper_bound=radius + 1)[0] < radius


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("is_invented", [False, True])
def test_a_deleted_or_invented_fibre_is_the_brightest_of_what_is_unexplained(ndim, is_invented):
    own, found = scan(ndim), fibers.analyze(scan(ndim).image)
    shape = own.image.shape
    if is_invented:
        line = np.outer((0.2, 0.8), shape)
        changed = near(line, shape, 2.5) & ~own.mask
    else:
        line = min(own.lines, key=lambda one: np.abs(one.mean(axis=0) / shape - 0.5).max())
        changed = near(line, shape, 3.5) & found.fibers
    phases = np.where(changed, FIBRE if is_invented else MATRIX, found.field._phases)
    field = dataclasses.replace(found.field, _phases=phases.astype(np.uint8))
    left = ndimage.gaussian_filter(fibers.Analysis(field, found.choices).unexplained, 1.5)
    assert near(line, shape, 4).ravel()[left.argmax()]
    assert left[changed].mean() > 4 * left[~near(line, shape, 8)].mean()


def test_the_survey_names_its_runners_up_and_a_material_can_be_handed_on():
    image = -scan(2).image
    material = fibers.survey(image, spacing=2)
    assert (material.kind, material.polarity) == ("resolved", "dark")
    assert material.diameters == pytest.approx((10,), rel=0.1)
    assert set(material.reasons) == {"kind", "polarity", "diameter"}
    assert "bright" in material.reasons["polarity"]
    assert fibers.analyze(image, spacing=2, material=material).diameter == material.diameter


def test_evenly_spaced_fibres_are_no_tubes_and_bright_wins_the_tie():
    material = fibers.survey(references.stripes((128, 128), 30, period=8))
    assert material.polarity == "bright" and material.diameter == pytest.approx(4, rel=0.2)


def test_faint_fibres_that_were_left_out_are_warned_of():
    strong, faint = (
        phantoms.dense_fibers((64, 80, 80), 5, length=60, volume_fraction=0.06, seed=k).image
        for k in (1, 2)
    )
    image = ndimage.gaussian_filter(np.maximum(strong, 0.2 * faint), 0.8)
    assert "missed_fibres" in codes(fibers.analyze(phantoms.gaussian_noise(image, 0.03)))


def test_a_double_image_from_movement_is_no_ribbon():
    image = scan(3).image
    moved = image + ndimage.shift(image, (0, 2.5, 2.5), order=1, mode="nearest")
    assert "drawn_out" in codes(fibers.analyze(moved))


def test_a_bright_layer_at_a_face_is_left_out():
    image = scan(3).image.copy()
    image[:, :2] += 2 * np.ptp(image)
    found, plain = fibers.analyze(image), fibers.analyze(scan(3).image)
    assert not found.specimen[:, :2].any() and found.specimen[:, 4:].all()
    np.testing.assert_allclose(found.measurements.tensor, plain.measurements.tensor, atol=0.02)


def test_sharp_fibres_along_the_rows_are_no_scars():
    drawn = phantoms.curved_fibers((400, 400), 3, volume_fraction=0.25, stretch=(0.3, 1)).image
    assert fibers.find_specimen(phantoms.gaussian_noise(drawn, 0.02)).all()


def test_the_edge_of_a_ring_with_few_fibres_is_no_fibre():
    own = scans.random_scan(30116)[1]
    assert scans.Errors.of(fibers.analyze(own.image), own).is_right

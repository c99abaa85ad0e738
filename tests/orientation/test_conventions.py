"""What holds for every estimator."""

from functools import partial

import numpy as np
import pytest
import references
from references import angle_gap, vector_gap

from napari_aniso import filters, orientation, phantoms

ESTIMATORS = {
    "pooled": orientation.maximal_response,
    "published": partial(orientation.maximal_response, pooling=0),
    "structure tensor": orientation.structure_tensor,
    "hessian": orientation.hessian,
}


@pytest.fixture(params=ESTIMATORS)
def estimator(request):
    return ESTIMATORS[request.param]


def test_a_filtered_impulse_reads_30_degrees(estimator):
    field = estimator(filters.gaussian(references.impulse((81, 81)), 6, 2, 30), 4)
    assert angle_gap(field.angle[40, 40], 30) < 0.3
    np.testing.assert_allclose(field.vectors[40, 40], references.vector(30), atol=0.01)
    assert field.elevation is None


def test_stripes_in_a_zero_image_give_one_peak(estimator):
    stripes = phantoms.stripes((128, 128), 30).image
    angle = estimator(np.pad(stripes, 64), np.pi).angle.copy()
    assert np.isnan(angle[:50]).all()
    if estimator is ESTIMATORS["published"]:  # Between stripes, all directions across them tie.
        angle[np.pad(stripes < 0.5, 64)] = np.nan
    counts = np.histogram((angle[np.isfinite(angle)] + 2.5) % 180, 36, (0, 180))[0]
    assert counts.argmax() == 6
    assert max(counts[0], counts[18]) < 0.15 * counts[6]  # The patch's own edges.


@pytest.mark.parametrize(
    ("shape", "diameter"), [((70, 80), 3), ((20, 30, 30), 3), ((30, 30, 40), 6)]
)
def test_what_lies_outside_a_mask_has_no_influence(estimator, shape, diameter, random):
    image = references.stripes(shape[-2:], 30) + random.random(shape)
    mask = np.linalg.norm(references.offsets(shape) / shape, axis=-1) < 0.4
    first = estimator(image * mask, diameter, mask=mask)
    for other in (
        estimator(np.where(mask, image, 1000), diameter, mask=mask),
        estimator(np.where(mask, image, np.nan), diameter),
    ):
        for name in ("vectors", "confidence", "response"):
            np.testing.assert_array_equal(getattr(first, name), getattr(other, name))
    np.testing.assert_array_equal(np.isfinite(first.angle), mask)
    np.testing.assert_array_equal(np.isfinite(first.response), mask)
    assert not first.confidence[~mask].any()


def test_the_edge_of_a_mask_or_image_is_no_fibre(estimator):
    image = references.stripes((120, 120), 30, 6) + 100
    mask = np.abs(references.offsets(image.shape)).max(axis=-1) < 40
    rim = mask & (np.abs(references.offsets(image.shape)).max(axis=-1) >= 36) & (image > 100.5)
    field = estimator(image, 3, mask=mask)
    wrong = angle_gap(field.angle[rim], 30) > 15
    assert np.average(wrong, weights=field.confidence[rim]) < 0.1


@pytest.mark.parametrize(
    ("shape", "diameter"), [((40, 50), 3), ((12, 14, 16), 3), ((20, 20, 20), 8)]
)
@pytest.mark.parametrize("value", [0, 0.1, 65535, np.nan])
def test_a_constant_image_has_no_direction(estimator, shape, diameter, value):
    field = estimator(np.full(shape, value), diameter)
    assert np.isnan(field.vectors).all()
    assert not field.confidence.any()


def test_dtype_scale_and_offset_do_not_turn_directions(estimator):
    image = (phantoms.stripes((90, 90), 37, contrast=0.8).image * 255).astype(np.uint8)
    expected = estimator(image, np.pi)
    for variant in (
        image.astype(">u2") * np.uint16(257),
        image.astype(">u2") + 32768,
        np.asfortranarray(image, "f4") * np.float32(1e-30),
        image.astype("f4") * np.float32(1e36),
        image + 1e12,
        image * 1e-200,
    ):
        field = estimator(variant, np.pi)
        assert np.quantile(angle_gap(field.angle, expected.angle), 0.999) < 0.02
        np.testing.assert_allclose(field.confidence, expected.confidence, atol=2e-3)
        assert field.vectors.dtype == (np.float64 if variant.dtype == float else np.float32)


@pytest.mark.parametrize("unit", [1e-6, 1, 250])
def test_a_fibre_at_45_degrees_keeps_its_elevation_at_any_spacing(estimator, unit):
    image = references.tube((25, 33, 71), (1, 0, 1), 4, (3, 1, 1))
    field = estimator(image, 7 * unit, spacing=np.array([3, 1, 1]) * unit)
    assert vector_gap(field.vectors[12, 16, 35], (1, 0, 1)) < 1.5
    assert abs(field.elevation[12, 16, 35]) == pytest.approx(45, abs=1.5)


@pytest.mark.parametrize(
    "direction", [(1, 0, 0), (0, 1, 0), (0.03, 0.1, 1), (1, -2, 3), (-3, -1, 2)]
)
def test_vectors_angle_and_elevation_agree_in_3d(estimator, direction):
    field = estimator(references.tube((41, 41, 41), direction, 1.8), 3)
    assert vector_gap(field.vectors[20, 20, 20], direction) < 1
    turn, tilt = np.radians(field.angle), np.radians(field.elevation)
    rebuilt = np.stack(
        [np.sin(tilt), -np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt)], -1
    )
    np.testing.assert_allclose(rebuilt, field.vectors, atol=1e-5)


def test_frames_and_channels_never_mix(estimator):
    movie = np.stack([references.stripes((64, 64), angle) for angle in (20, 80, 140)])
    field = estimator(movie, 4, axes=(1, 2))
    assert field.vectors.shape == (3, 64, 64, 2)
    assert angle_gap(field.angle[:, 32, 32], (20, 80, 140)).max() < 0.5
    colour = estimator(np.moveaxis(movie, 0, -1), 4, channel_axis=-1)
    np.testing.assert_array_equal(colour.angle, np.moveaxis(field.angle, 0, -1))


@pytest.mark.parametrize("shape", [(500, 700), (40, 44, 50)])
def test_threads_and_tiles_do_not_show(estimator, shape, random, monkeypatch):
    image = random.random(shape, np.float32)
    image[:10, :10] = np.nan
    expected = estimator(image, 2, workers=1)
    np.testing.assert_array_equal(estimator(image, 2, workers=3).vectors, expected.vectors)
    monkeypatch.setattr("napari_aniso._core.execution.tiles._SMALLEST_SHARED_VOXELS", 10**9)
    monkeypatch.setitem(orientation._estimate._TILE_VOXELS, len(shape), 10**9)
    field = estimator(image, 2)
    assert np.nanmax(vector_gap(field.vectors, expected.vectors)) < 0.1
    np.testing.assert_allclose(field.confidence, expected.confidence, atol=1e-4)


def test_confidence_is_higher_on_fibres(estimator):
    phantom = phantoms.sparse_fibers((48, 48, 48), noise=0.2)
    confidence = estimator(phantom.image, 3).confidence
    assert 0 <= confidence.min() <= confidence.max() <= 1
    assert confidence[phantom.cores].mean() > 2 * confidence[~phantom.mask].mean()


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (2, 3), (1, 20, 20), (3, 2, 1)])
@pytest.mark.parametrize("diameter", [0.5, 7])
def test_tiny_images_give_unit_vectors_or_none(estimator, shape, diameter, random):
    field = estimator(random.random(shape), diameter)
    lengths = np.linalg.norm(field.vectors, axis=-1)
    assert lengths.shape == shape
    assert np.isfinite(field.response).all()
    # The structure tensor has no gradient where its smoothing is wider than the image.
    has_room = lengths.size > 1 and (estimator is not orientation.structure_tensor or diameter < 1)
    assert np.isfinite(lengths).mean() > 0.9 or not has_room
    np.testing.assert_allclose(lengths[np.isfinite(lengths)], 1, atol=1e-5)


@pytest.mark.parametrize("diameter", [3, 8])
def test_progress_rises_to_its_total_and_can_cancel(estimator, diameter, random):
    calls, image = [], random.random((24, 24, 24))
    estimator(image, diameter, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]
    with pytest.raises(ZeroDivisionError):
        estimator(image, diameter, progress=lambda done, total: 1 / (done == 0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"diameter": -1}, "diameter must be greater than 0"),
        ({"diameter": None}, "diameter must be a number"),
        ({"diameter": 3, "spacing": 1e-6}, "units of spacing"),
        ({"diameter": 3, "channel_axis": 0}, "spatial axes"),
    ],
)
def test_bad_input_is_named(estimator, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimator(np.ones((8, 8)), **arguments)

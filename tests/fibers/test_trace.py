import dataclasses

import dask.array as da
import numpy as np
import pytest
import references
from scipy import ndimage, spatial
from warned import codes

from benchmarks import tracing
from benchmarks.scoring import resampled, score
from napari_aniso import fibers, orientation, phantoms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def drawn(lines, shape=(160, 200), radius=2, spacing=1):
    """Fibres with flat ends."""
    places, image = np.moveaxis(np.indices(shape), 0, -1) * spacing, np.zeros(shape)
    for line in lines:
        points = resampled(np.array(line, float), 0.2)
        distance, nearest = spatial.KDTree(points).query(places, distance_upper_bound=radius + 1)
        beside = (nearest > 0) & (nearest < len(points) - 1)
        image = np.maximum(image, (radius + 0.5 - distance).clip(0, 1) * beside)
    return phantoms.gaussian_noise(ndimage.gaussian_filter(image, 0.7 / np.array(spacing)), 0.08)


OTHERS = [[(y, 20), (y + 3, 180)] for y in (10, 25, 135, 150)]


@pytest.fixture(scope="module")
def volume():
    scan = tracing.scanned(tracing.short(0, 96), 0.15)
    return scan, fibers.analyze(scan.image, 4).field


@pytest.mark.parametrize("name", list(tracing.CASES)[1:])
def test_whole_fibres_reach_their_targets(name):
    make, noise, target = tracing.CASES[name]
    scan = tracing.scanned(make(0), noise)
    # Directions only start a trace, so the quick estimator will do.
    field = (
        orientation.structure_tensor(scan.image, scan.diameter) if make is tracing.aligned else None
    )
    found = fibers.trace(scan.image, scan.diameter, field=field)
    result = score(found.lines, scan.lines, scan.image.shape, scan.diameter, found.diameter)
    assert result.f1 >= target and result.length_error < 0.03 and result.diameter_error < 0.1
    np.testing.assert_allclose(found.tensor(), scan.tensor, atol=0.02)
    assert "broken_traces" not in codes(found)
    if make is tracing.tow:
        assert np.isnan(found.number_average_length) and "fibres_too_long" in codes(found)
        angles = references.vector_gap(
            scan.vectors[scan.mask], np.linalg.eigh(scan.tensor)[1][:, -1]
        )
        assert found.misalignment == pytest.approx(np.sqrt(np.mean(angles**2)), rel=0.25)


def test_short_fibres_their_averages_and_their_fraction(volume):
    scan, field = volume
    found = fibers.trace(scan.image, 4, field=field)
    assert score(found.lines, scan.lines, scan.image.shape, 4).f1 >= 0.98
    assert found.weight_average_length > found.number_average_length > 1.4 * found.length.mean()
    assert found.fraction == pytest.approx(scan.fraction, rel=0.06)
    assert (found.fibers & scan.mask).sum() > 0.85 * max(found.fibers.sum(), scan.mask.sum())


def test_chunks_and_threads_change_nothing(volume):
    scan, field = volume
    found, alone = (fibers.trace(scan.image, field=field, workers=count) for count in (2, 1))
    np.testing.assert_array_equal(np.vstack(found.lines), np.vstack(alone.lines))
    chunked = fibers.trace(da.from_array(scan.image, 48), field=field)
    assert score(chunked.lines, found.lines, scan.image.shape, 4).f1 >= 0.98
    assert chunked.fraction == pytest.approx(found.fraction, rel=0.01)
    assert chunked.number_average_length == pytest.approx(found.number_average_length, rel=0.03)


def test_a_lazy_network_gives_lazy_labels():
    scan = tracing.scanned(phantoms.curved_fibers((700, 700), volume_fraction=0.15), 0.1)
    chunked, found = fibers.trace(da.from_array(scan.image, 100)), fibers.trace(scan.image)
    assert score(chunked.lines, found.lines, (700, 700), 4).f1 >= 0.98
    assert isinstance(chunked.labels, da.Array)
    np.testing.assert_allclose(fibers.orientation_tensor(chunked.field), found.tensor(), atol=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_arc_has_its_closed_form_at_any_spacing_and_polarity(sign):
    turns = np.linspace(-0.9, 0.9, 200)
    arc = np.c_[120 - 60 * np.cos(turns), 100 + 60 * np.sin(turns)]
    found = fibers.trace(
        sign * drawn([arc, *OTHERS], (160, 400), spacing=(1, 0.5)), spacing=(1, 0.5)
    )
    k = found.curvature.argmax()
    assert len(found) == 5 and not found.is_cut.any()
    assert np.abs(np.linalg.norm(found.lines[k] - (120, 100), axis=1) - 60).mean() < 0.15
    assert (found.length[k], found.straightness[k]) == pytest.approx(
        (108, np.sin(0.9) / 0.9), rel=0.01
    )
    assert (found.curvature[k], found.diameter[k], found.brightness[k]) == pytest.approx(
        (1 / 60, 4, sign), rel=0.1
    )
    assert abs(found.direction[k, 1]) > 0.999


@pytest.mark.parametrize(
    ("second", "count"),
    [
        ([(80, 102.5), (80, 170)], 1),
        ([(80, 108), (80, 170)], 2),
        ([(83, 101), (83, 170)], 2),
        ([(80, 102), (110, 160)], 2),
    ],
    ids=["short gap", "end to end", "offset", "kink"],
)
def test_only_the_pieces_of_one_fibre_are_joined(second, count):
    assert len(fibers.trace(drawn([[(80, 30), (80, 100)], second, *OTHERS]), 4)) == 4 + count


def test_crossing_fibres_each_count_in_full():
    lines = [[(k, 20), (k, 140)] for k in range(35, 130, 15)] + [
        [(20, k), (140, k)] for k in (50, 80, 110)
    ]
    found = fibers.trace(drawn(lines, (160, 160)), 4)
    np.testing.assert_allclose(found.length, [120] * 10, atol=2)
    assert fibers.measure(found.field, found.fibers).tensor[0, 0] == pytest.approx(0.3, abs=0.012)
    assert found.field.response.sum() == pytest.approx(10 * 120 * 4, rel=0.03)
    assert set(np.unique(found.labels)) == set(range(11))


def test_a_mask_cuts_fibres_and_hides_what_is_outside():
    image, mask = drawn([[(80, 20), (80, 90)], *OTHERS]), np.indices((160, 200))[1] < 120
    first, second = (fibers.trace(np.where(mask, image, value), 4, mask=mask) for value in (0, 99))
    np.testing.assert_array_equal(np.vstack(first.lines), np.vstack(second.lines))
    assert first.is_cut.tolist() == (first.length > 90).tolist() and first.is_cut.sum() == 4


@pytest.mark.parametrize(
    ("shape", "diameter"), [((200, 200), None), ((200, 200), 4), ((40, 40, 40), 6)]
)
def test_noise_alone_gives_no_fibres(shape, diameter, random):
    found = fibers.trace(random.normal(size=shape), diameter)
    assert len(found) == 0 and "no_fibres" in codes(found)
    assert not found.labels.any() and np.isnan(found.summary()["length by number (px)"])


def test_editing_gives_new_traces():
    found = fibers.trace(drawn(OTHERS), 4)
    parted = found.split(0, found.lines[0][20])
    assert len(parted) == 5 and parted.length.sum() == pytest.approx(found.length.sum())
    assert parted.joined(3, 4).length[-1] == pytest.approx(found.length[0])
    assert found.without([1, 2]).fraction == pytest.approx(found.fraction / 2, rel=0.02)
    edited = parted.without([1])
    expected = dataclasses.replace(edited)._painted
    edited._take_painting(found)
    np.testing.assert_array_equal(edited._painted, expected)
    assert len(found) == 4 and codes(parted) == [*codes(found), "edited_by_hand"]
    with pytest.raises(ValueError, match="between 0 and 3"):
        found.without([4])
    with pytest.raises(ValueError, match="one channel"):
        fibers.trace(np.zeros((2, 30, 30)), axes=(1, 2))


@pytest.mark.parametrize("name", ["2B_D9_ROI1.tif", "short_glass_fibres.tif"])
def test_real_traces_have_their_voxels_tensor(real_data, name):
    image = real_data(f"fibers/{name}")
    image = image[:90, :90, :90] if image.ndim == 3 else image
    analysis = fibers.analyze(image)
    found = fibers.trace(image, field=analysis.field)
    np.testing.assert_allclose(found.tensor(), analysis.measurements.tensor, atol=0.04)

"""Whole scans, with nothing given."""

import dataclasses
from functools import cache

import dask.array as da
import numpy as np
import pytest
import references
import zarr
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from warned import codes, raises_code

from benchmarks import scans
from napari_aniso import fibers, orientation, phantoms


@cache
def network(fraction=0.15, seed=0, diameter=4):
    return phantoms.curved_fibers(
        (360, 400), diameter, bend_radius=900, volume_fraction=fraction, stretch=(1, 0.4), seed=seed
    )


@cache
def short():
    return phantoms.dense_fibers((64, 64, 64), 3.5, volume_fraction=0.12, stretch=(0.3, 0.5, 1))


def scanned(phantom, **faults):
    return phantoms.scan(phantom, **{"blur": 0.7, "noise": 0.1} | faults)


def changed(scan, image, specimen=None):
    """With another picture, and perhaps less specimen."""
    specimen = scan.specimen if specimen is None else specimen
    return dataclasses.replace(scan, image=image, specimen=specimen, mask=scan.mask & specimen)


def assert_right(scan, **given):
    found = fibers.analyze(scan.image, **given)
    assert scans.Errors.of(found, scan).is_right, scans.Errors.of(found, scan)
    assert not found.warnings
    # A phantom leaves its specks out of the specimen, and an analysis counts them as particles.
    assert (found.specimen & ~found.particles & ~scan.specimen).mean() < 0.002
    assert found.specimen.sum() > 0.8 * scan.specimen.sum()
    return found


@pytest.mark.parametrize("case", scans.DIRECTION_CASES)
def test_directions_reach_their_targets(case):
    make, target = scans.DIRECTION_CASES[case]
    scan = make()
    assert scans.mean_error(scan, assert_right(scan).field) < target


@pytest.mark.parametrize("faults", [{"air": "plate"}, {"cupping": 0.5, "specks": 6}])
def test_faults_in_a_volume(faults):
    assert_right(scanned(short(), **faults))


@pytest.mark.parametrize("phantom", [short, network])
def test_pores_count_in_the_specimen_and_are_reported(phantom):
    scan = scanned(phantom(), pores=0.08)
    found = assert_right(scan)
    assert found.measurements.pore_fraction == pytest.approx(scan.pores.mean(), rel=0.25)
    assert not (found.pores & found.fibers).any()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [one for one in range(16) if one % 8 in (4, 6, 7)])
def test_random_pictures_are_right_or_fit_poorly(seed):
    _, scan, _ = scans.random_scan(seed)
    found = fibers.analyze(scan.image)
    assert "poor_fit" in codes(found) or scans.Errors.of(found, scan).is_right


SPECIMENS = {
    "a dense mat in air": 45,
    "a narrow bore": 107,
    "air that noise dapples": 79,
    "shading without air": 251,
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SPECIMENS)
def test_the_specimen_is_all_but_the_air(name):
    _, scan, _ = scans.random_scan(SPECIMENS[name])
    found = fibers.analyze(scan.image)
    assert (found.specimen & ~found.particles & ~scan.specimen).mean() < 0.005
    assert found.specimen.sum() > 0.8 * scan.specimen.sum()
    assert found.measurements.fraction == pytest.approx(scan.fraction, rel=0.1)


def test_dark_fibres_uneven_light_and_a_dense_mat():
    scan = scanned(network(), noise=0.05)
    assert assert_right(changed(scan, 9 - scan.image)).polarity == "dark"
    assert_right(changed(scan, scan.image * np.linspace(1, 0.3, 400)))
    assert_right(scanned(network(0.55)))


def test_padding_at_the_backgrounds_own_level_is_left_out():
    scan, (y, x) = scanned(network(), matrix=0), np.indices((360, 400))
    inside = np.abs(y - 180) + np.abs(x - 200) < 280
    assert_right(changed(scan, scan.image * inside, inside))


def test_a_scale_bar_with_its_caption_and_an_information_strip_are_left_out():
    scan = scanned(network(), matrix=0.4)
    picture = Image.fromarray((scan.image * 150).clip(0, 254).astype(np.uint8))
    drawing, font = ImageDraw.Draw(picture), ImageFont.load_default(24)
    drawing.rectangle((0, 320, 400, 360), fill=0)
    drawing.text((10, 326), "HV 10 kV | mag 4000 x", fill=255, font=font)
    drawing.rectangle((280, 50, 380, 55), fill=255)
    drawing.text((295, 18), "50 um", fill=255, font=font)
    image = np.array(picture)
    found = assert_right(changed(scan, image, (image < 255) & (np.arange(360)[:, None] < 320)))
    assert not found.specimen[image == 255].any()


def test_fibres_in_air_have_all_of_the_image_and_need_no_noise():
    assert fibers.find_specimen(network().image).all()


def test_a_mask_at_the_surface_is_kept_clear_of_its_rim_and_hides_what_is_outside():
    scan = scanned(network(), air="ball")
    first, second = (
        fibers.analyze(np.where(scan.specimen, scan.image, outside), mask=scan.specimen)
        for outside in (0, 1000)
    )
    np.testing.assert_array_equal(first.field.vectors, second.field.vectors)
    assert scans.Errors.of(first, scan).is_right
    assert not (first.specimen & ~ndimage.binary_erosion(scan.specimen, border_value=1)).any()


def test_a_dim_family_counts_like_a_bright_one():
    along_x, along_y = (
        phantoms.curved_fibers(
            (360, 400), bend_radius=1e5, volume_fraction=0.1, stretch=stretch, seed=seed
        )
        for seed, stretch in enumerate([(0, 1), (1, 0)])
    )
    both = dataclasses.replace(along_x, image=np.maximum(along_x.image, 0.6 * along_y.image))
    found = fibers.analyze(scanned(both, noise=0.04).image).measurements
    assert found.tensor[0, 0] == pytest.approx(0.5, abs=0.03)
    assert found.fraction == pytest.approx((along_x.mask | along_y.mask).mean(), rel=0.1)


def test_thin_fibres_count_beside_thick_ones():
    thin, thick = (
        phantoms.dense_fibers((32, 72, 72), size, length=60, volume_fraction=0.12, stretch=stretch)
        for size, stretch in ((3, (0, 0, 1)), (9, (0, 1, 0)))
    )
    image = ndimage.gaussian_filter(np.concatenate([thin.image, thick.image]), 0.6)
    found = fibers.analyze(phantoms.gaussian_noise(image, 0.1)).measurements
    counts = np.array([0, thick.mask.sum(), thin.mask.sum()])
    np.testing.assert_allclose(np.diag(found.tensor), counts / counts.sum(), atol=0.03)


def test_the_choices_repeat_the_result_and_each_can_be_overridden():
    image = scanned(network(), air="ball").image
    found = fibers.analyze(image, spacing=2.5)
    assert found.diameter == pytest.approx(10, rel=0.1)
    again = fibers.analyze(image, spacing=2.5, **found.choices)
    np.testing.assert_array_equal(again.field.vectors, found.field.vectors)
    np.testing.assert_array_equal(again.fibers, found.fibers)
    assert fibers.analyze(image, rho=5).field.method == "structure_tensor"
    assert fibers.analyze(image, specimen="all", threshold=2).specimen.all()
    low, high = (fibers.analyze(image, threshold=one).fibers.sum() for one in (1.8, 2.2))
    assert low > 1.3 * high


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("noise", "given", "method"),
    [
        (0.1, {}, "structure_tensor"),
        (0.4, {}, "maximal_response"),
        (0.1, {"equalize": False}, "maximal_response"),
        (0.1, {"sigma_along": 6}, "maximal_response"),
    ],
)
def test_a_volume_gets_the_quicker_estimator_only_where_that_is_as_good(noise, given, method):
    scan = scanned(short(), noise=noise)
    found = fibers.analyze(scan.image, **given)
    assert found.field.method == method
    if method == "structure_tensor":
        slower = fibers.analyze(scan.image, sigma_along=6).field
        assert scans.mean_error(scan, found.field) < 1.1 * scans.mean_error(scan, slower)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_winding_fibres_get_the_slower_estimator_since_it_is_better_there():
    scan = scanned(phantoms.curved_fibers((80, 80, 80)), noise=0.1)
    found, quicker = (
        fibers.analyze(scan.image, estimator=one).field for one in (None, "structure_tensor")
    )
    assert found.method == "maximal_response"
    assert scans.mean_error(scan, found) < scans.mean_error(scan, quicker)


def test_a_given_diameter_picks_its_fibres_where_others_prevail():
    thin = phantoms.curved_fibers((500, 500), 3, volume_fraction=0.25).image
    thick = phantoms.curved_fibers(
        (500, 150), 24, volume_fraction=0.2, stretch=(1, 0), bend_radius=1e5
    ).image
    image = phantoms.gaussian_noise(np.hstack([thin, thin, 0.25 * thick]), 0.02)
    assert fibers.analyze(image, rho=3).diameter == pytest.approx(3, rel=0.2)
    with raises_code("poor_fit"):  # The thin ones are left unexplained.
        found = fibers.analyze(image, 24, rho=12)
    assert found.fibers[:, 1000:][thick > 0.5].mean() > 0.8
    assert "diameter_mismatch" not in codes(found)


def test_a_named_estimator_gives_its_own_values_on_a_tidy_image():
    image = scanned(network()).image
    found = fibers.analyze(image, 4, estimator="hessian")
    np.testing.assert_array_equal(found.field.vectors, orientation.hessian(image, 4).vectors)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"diameter": -1}, "diameter"),
        ({"polarity": "purple"}, "polarity"),
        ({"specimen": "rod"}, "specimen"),
        ({"estimator": "hessian", "rho": 3}, "rho cannot be given to hessian"),
        ({"pooling": 1, "rho": 3}, "one estimator"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fibers.analyze(np.zeros((20, 20)), **arguments)


def test_scale_type_and_threads_do_not_matter():
    image = np.round(scanned(network(), air="ball").image * 1000 + 1000)
    expected = fibers.analyze(image.astype(">u2"), workers=1)
    for other in (image.astype(np.float32), image.astype(np.float64) * 1e-9 + 1):
        found = fibers.analyze(other)
        assert (found.fibers != expected.fibers).mean() < 1e-3
        assert found.measurements.tensor == pytest.approx(expected.measurements.tensor, abs=1e-3)


def test_frames_are_independent_in_brightness():
    first, second = (scanned(network(seed=seed), air="ball") for seed in (0, 1))
    found = fibers.analyze(np.stack([first.image, 50 * second.image], -1), channel_axis=-1)
    fractions = fibers.measure(found.field, found.fibers, axis=2).fraction
    np.testing.assert_allclose(fractions, [first.fraction, second.fraction], rtol=0.1)


@pytest.mark.parametrize("kind", ["dask", "zarr", "series", "volume"])
def test_chunks_give_the_result_in_memory(kind):
    scan = scanned(short() if kind == "volume" else network(), air="rod", pores=0.03, specks=3)
    image, options = scan.image, {"rho": 3} if kind == "volume" else {}
    if kind == "series":
        image, options = np.stack([image, image[::-1]]), {"axes": (1, 2)}
    chunks = (32 if kind == "volume" else 70,) * image.ndim
    lazy = da.from_array(image, chunks) if kind == "dask" else zarr.array(image, chunks=chunks)
    found, expected = (fibers.analyze(one, **options) for one in (lazy, image))
    assert isinstance(found.fibers, da.Array) and found.fibers.npartitions > 1
    assert found.choices == expected.choices
    np.testing.assert_array_equal(found.specimen, expected.specimen)
    assert (np.asarray(found.fibers) != expected.fibers).mean() < 1e-5
    np.testing.assert_allclose(found.measurements.tensor, expected.measurements.tensor, atol=1e-4)


def test_a_small_specimen_is_found_in_a_large_image():
    scan, image = scanned(network()), np.zeros((1500, 1400), np.float32)
    image[900:1260, 200:600] = scanned(network(), noise=0).image
    found = fibers.analyze(phantoms.gaussian_noise(image, 0.1), rho=4)
    assert found.specimen.sum() == pytest.approx(scan.image.size, rel=0.05)
    assert found.measurements.fraction == pytest.approx(scan.fraction, rel=0.1)


def sheets():
    z, _, x = np.indices((56, 56, 56))
    return phantoms.gaussian_noise(ndimage.gaussian_filter(1.0 * ((z + x / 3) % 14 < 4), 0.7), 0.1)


def rings():
    radius = np.hypot(*references.offsets((64, 64)).T).round().astype(int)
    return scanned(short()).image + np.random.default_rng(0).normal(0, 0.3, 64)[radius]


def confocal():
    clean = phantoms.sparse_fibers((96, 72, 72), 4, volume_fraction=0.03).image
    return phantoms.gaussian_noise(ndimage.gaussian_filter(clean, (4, 0.8, 0.8)), 0.02)


DOUBTFUL = {
    "noise alone": ("no_fibres", lambda: phantoms.gaussian_noise(np.ones((200, 200)), 0.05)),
    "a plain square": (
        "poor_fit",
        lambda: phantoms.gaussian_noise(np.pad(np.ones((90, 90)), 60), 0.05),
    ),
    "sheets": ("poor_fit", sheets),
    "rings": ("poor_fit", rings),
    "saturation": ("saturated", lambda: scanned(network()).image.clip(None, 2)),
    "confocal": ("drawn_out", confocal),
    "blur": ("blurred", lambda: scanned(short(), blur=1.6, noise=0.02).image),
    "heavy noise": ("noise", lambda: scanned(network(0.05), noise=0.8).image),
    "one slice": ("thin_volume", lambda: scanned(network()).image[None]),
}


@pytest.mark.parametrize("fault", DOUBTFUL)
def test_doubtful_scans_warn_and_the_code_travels_with_the_figures(fault):
    code, make = DOUBTFUL[fault]
    with pytest.warns(UserWarning) as raised:
        found = fibers.analyze(make(), estimator="structure_tensor")
    assert any(one.message.args[0].code == code and one.filename == __file__ for one in raised)
    assert found.measurements.warnings[: len(found.warnings)] == found.warnings
    row = fibers.measure(found.field, found.fibers, axis=0).rows()[0]
    assert found.warnings[codes(found).index(code)] in row["warnings"]


def test_the_survey_alone_warns_of_blur():
    with raises_code("blurred"):
        fibers.survey(DOUBTFUL["blur"][1]())


@pytest.mark.parametrize(
    ("given", "code"),
    [({"diameter": 40}, "diameter_mismatch"), ({"polarity": "dark"}, "other_polarity")],
)
def test_what_is_given_wrongly_is_doubted(given, code):
    with raises_code(code):
        fibers.analyze(scanned(network()).image, **given)


@pytest.mark.parametrize("estimator", [orientation.structure_tensor, orientation.hessian])
def test_estimators_warn_of_a_single_slice_and_of_a_huge_diameter(estimator, random):
    with raises_code("thin_volume"):
        field = estimator(random.random((1, 40, 40)), 3)
    assert fibers.measure(field).warnings[:1] == field.warnings
    with raises_code("diameter_too_large"):
        estimator(random.random((20, 20)), 500)


def test_the_inclination_is_stable_where_the_elevation_flips(random):
    image = references.tube((31, 31, 31), (1, 0, 1), 2)
    field = orientation.structure_tensor(image + random.normal(0, 0.02, image.shape), 4)
    assert abs(field.elevation[image > 0.5].mean()) < 30
    assert field.inclination[image > 0.5].mean() == pytest.approx(45, abs=1)


def test_the_older_calls_are_right_or_warn():
    scan = scanned(network(), air="ball", specks=5)
    assert orientation.estimate_diameter(scan.image) == pytest.approx(4, rel=0.1)
    with raises_code("untidy_image"):
        assert fibers.segment(scan.image, 4).sum() == pytest.approx(scan.mask.sum(), rel=0.1)
    with raises_code("other_polarity"):
        orientation.estimate_diameter(-scanned(network(0.3)).image)
    uneven = scanned(network(), noise=0.05).image * np.linspace(1, 0.3, 400)
    with raises_code("threshold_disagrees"):
        fibers.segment(uneven, 4, threshold="global")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "diameters", "fractions", "warning"),
    [
        ("2B_D9_ROI1.tif", (2, 7), (0.04, 0.3), "poor_fit"),
        ("gelatin_sem.tif", (35, 52), (0.45, 0.85), None),
        ("polymer_slice.tif", (3, 5), (0.135, 0.185), None),
        ("polymer3d_8bit_128x128x128.raw", (3, 5), (0.1, 0.16), None),
        ("short_glass_fibres.tif", (4, 5.2), (0.17, 0.26), None),
        ("fibers_150x150x150.tif", (4, 6), (0.45, 0.7), "poor_fit"),
        ("collagen_confocal.tif", (2, 6), (0.003, 0.02), "blurred"),
        ("glass_cross_section.png", (5.5, 7.5), (0.4, 0.6), "coarse_cut"),
    ],
)
def test_real_scans(real_data, name, diameters, fractions, warning):
    found = fibers.analyze(real_data(f"fibers/{name}"), estimator="structure_tensor")
    assert diameters[0] < found.diameter < diameters[1]
    assert fractions[0] < found.measurements.fraction < fractions[1]
    assert warning in codes(found) if warning else not found.warnings
    if "gelatin" in name:
        assert found.specimen[:800].all() and not found.specimen[884:].any()

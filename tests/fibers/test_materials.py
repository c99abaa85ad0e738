"""Materials through simulated tomography, and real CT that is shown in other ways."""

from functools import cache

import numpy as np
import pytest
from warned import codes

from benchmarks.materials import Score, analyzed, with_axes_swapped
from benchmarks.simulation import drawing, materials, random_scans, rare_materials
from napari_aniso import fibers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", materials.CASES)
def test_each_material_is_right_without_a_warning(name):
    case = materials.CASES[name](2)
    case = with_axes_swapped(case) if len(name) % 2 else case
    found = analyzed(case.image)
    score = Score.of(found, case, name)
    assert score.outcome == "right", (score, codes(found))
    if name == "glass_beads":
        assert found.measurements.particle_fraction == pytest.approx(0.1, rel=0.2)
        assert case.cover[found.particles].mean() < 0.1
    if name == "flax_ribbons":
        assert found.diameter == pytest.approx(case.diameter, rel=0.1)
    diameters = (3.5, 18) if name == "two_sizes" else (case.diameter,)
    assert found.material.diameters == pytest.approx(diameters, rel=0.2)


def test_a_few_thick_fibres_are_found_among_many_thin_ones():
    case, about = random_scans.random_scan(399)
    found = analyzed(case.image)
    assert Score.of(found, case, about["material"]).outcome == "right"
    # The thick ones are drawn with a diameter of 10 to 12.
    assert found.material.diameters == pytest.approx((case.diameter, 11), rel=0.15)


def test_a_scan_of_a_few_bundles_is_warned_of():
    assert codes(analyzed(random_scans.random_scan(363)[0].image)) == ["few_fibres"]


def test_an_envelope_around_a_few_bundles_is_doubted():
    assert "specimen_in_doubt" in codes(analyzed(random_scans.random_scan(773)[0].image))


@pytest.mark.parametrize("seed", [1013, 351], ids=["blurred bundles", "a tow of thicker fibres"])
def test_a_bundle_is_told_from_one_thick_fibre(seed):
    case, _ = random_scans.random_scan(seed)
    found = analyzed(case.image)
    assert found.diameter == pytest.approx(case.diameter, rel=0.15)
    assert found.measurements.fraction == pytest.approx(case.fraction, rel=0.15)


def test_fringes_leave_the_matrix_between_tubes_at_its_level():
    case, about = random_scans.random_scan(47)
    assert Score.of(analyzed(case.image), case, about["material"]).outcome == "right"


def test_flakes_are_particles():
    case = rare_materials.flakes(4)
    found = analyzed(case.image)
    assert Score.of(found, case, "flakes").outcome == "right"
    assert found.measurements.particle_fraction == pytest.approx(0.04, rel=0.25)


def test_dark_fibres_among_bright_ones_are_warned_of():
    assert "opposite_fibres" in codes(analyzed(rare_materials.hybrid(4).image))


def test_a_foam_is_warned_of_and_is_right_with_the_mask_that_the_warning_asks_for():
    case = rare_materials.foam(4)
    assert "open_pores" in codes(analyzed(case.image))
    mask = np.zeros(case.image.shape, bool)
    mask[:, 26:102, 26:102] = True
    found = analyzed(case.image, mask=mask)
    assert found.measurements.fraction == pytest.approx(case.cover[mask].mean(), rel=0.1)
    assert found.measurements.pore_fraction == pytest.approx(0.25, rel=0.3) and not found.warnings


def test_the_bore_of_a_felt_tube_is_no_specimen():
    shape, from_axis = materials.SHAPE, np.hypot(materials.Y, materials.X)
    cover = drawing.draw(drawing.curved_fibres(shape, 110, 140, 120, 1), shape, 5)[0]
    is_tube = (from_axis > 21) & (from_axis < 60)
    found = analyzed(drawing.scanned(cover * is_tube, 0.8, 0.1, 1))
    assert found.specimen[from_axis < 21].mean() < 0.15
    assert found.measurements.fraction == pytest.approx(cover[is_tube].mean(), rel=0.1)


@pytest.fixture(scope="module")
def real(real_data):
    @cache
    def read(name):
        image = real_data(f"fibers/{name}").astype(np.float32)
        return image, fibers.analyze(image)

    return read


def in_noisy_air(image):
    """The air lies as far below the darkest tenth as the brightest tenth lies above that."""
    low, high = np.quantile(image, (0.1, 0.9))
    shape = np.add(image.shape, (0, 32, 32))
    out = np.random.default_rng(0).normal(2 * low - high, (high - low) / 10, shape)
    out[:, 16:-16, 16:-16] = image
    return out.astype(np.float32)


VIEWS = {
    "inverted": lambda image: 7 - 0.01 * image,
    "cropped": lambda image: image[:96, :112, :112],
    "in air": in_noisy_air,
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(
    "name", ["short_glass_fibres.tif", "polymer3d_8bit_128x128x128.raw", "fibers_150x150x150.tif"]
)
def test_real_ct_gives_the_same_however_it_is_shown(real, name, view):
    image, expected = real(name)
    found = fibers.analyze(VIEWS[view](image))
    assert (found.polarity != expected.polarity) == (view == "inverted")
    if view != "cropped":
        own, other = found.measurements, expected.measurements
        np.testing.assert_allclose(own.tensor, other.tensor, atol=0.02)
        assert own.fraction == pytest.approx(other.fraction, rel=0.08)


@pytest.mark.parametrize(
    "name", ["surfaces/wire_48g_m01.tif", "surfaces/plga_Bimodal_m10.tif", "weave/weave.tif"]
)
def test_images_of_other_kinds_fit_poorly_as_resolved(real_data, name):
    assert "poor_fit" in codes(
        fibers.analyze(real_data(name), kind="resolved", estimator="structure_tensor")
    )

"""The model against published values, closed forms and invariants."""

import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import field_of
from scipy.spatial.transform import Rotation
from warned import codes, raises_code

from napari_aniso import fibers, mechanics, orientation, phantoms
from napari_aniso.fibers import Material
from napari_aniso.mechanics import TransverselyIsotropic, stiffness

GLASS = {"fiber": (73, 0.21), "matrix": (2.24, 0.38)}
CARBON = TransverselyIsotropic(230, 15, 15, 0.2, 0.07)
ALIGNED, UNIT = np.diag([1.0, 0, 0]), np.eye(3)


def isotropic(young, poisson):
    lame, shear = young * poisson / (1 + poisson) / (1 - 2 * poisson), young / (2 + 2 * poisson)
    crossed = np.einsum("ik,jl->ijkl", UNIT, UNIT)
    return lame * np.multiply.outer(UNIT, UNIT) + shear * (crossed + crossed.swapaxes(2, 3))


def fourth(ways):
    ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    return np.einsum("ni,nj,nk,nl->ijkl", *[ways] * 4) / len(ways)


def turned(tensor, turn):
    return np.einsum("ai,bj,ck,dl,ijkl->abcd", *[turn] * 4, tensor)


def test_digimats_constants_are_met(real_data):
    path = Path(os.environ["NAPARI_ANISO_TEST_DATA"]) / "stiffness/digimat.csv"
    materials = {"fiber": (72000, 0.22), "matrix": (631.66, 0.42925), "densities": (2.55, 1.14)}
    for row in np.loadtxt(path, delimiter=",", skiprows=1):
        found = stiffness(np.diag(row[:3]), 0.5, 17.983, **materials)
        planes = [0, 1, 2], [1, 2, 0]
        constants = [*found.young, *found.shear[planes], *found.poisson[planes]]
        np.testing.assert_allclose(constants, row[3:], 3e-4)


def test_tuckers_example_is_met():
    found = stiffness(ALIGNED, 0.2, 100, **GLASS)
    constants = *found.young[:2], found.shear[0, 1], found.shear[1, 2], found.poisson[0, 1]
    np.testing.assert_allclose(constants, [16.03, 3.50, 1.19, 1.13, 0.341], 5e-3)


@pytest.mark.parametrize(
    ("fraction", "fiber", "expected"),
    [(0, CARBON, (2.24, 0.38)), (0.4, (2.24, 0.38), (2.24, 0.38)), (1, (73, 0.21), (73, 0.21))],
)
def test_one_material_alone_gives_its_own_stiffness(fraction, fiber, expected):
    found = stiffness(np.diag([0.6, 0.3, 0.1]), fraction, 20, fiber=fiber, matrix=(2.24, 0.38))
    np.testing.assert_allclose(found.tensor, isotropic(*expected), atol=1e-10)


def test_endless_parallel_fibres_give_hills_and_hashins_closed_forms():
    share, found = 0.4, stiffness(fourth(UNIT[:1]), 0.4, np.inf, **GLASS)
    (young, poisson), (soft, ratio) = GLASS.values()
    shear, weak = young / (2 + 2 * poisson), soft / (2 + 2 * ratio)
    bulk, loose = shear / (1 - 2 * poisson), weak / (1 - 2 * ratio)
    gain = 4 * share * (1 - share) * (poisson - ratio) ** 2
    gain /= share / loose + (1 - share) / bulk + 1 / weak
    assert found.young[0] == pytest.approx(share * young + (1 - share) * soft + gain, 1e-7)
    top, bottom = shear * (1 + share) + weak * (1 - share), shear * (1 - share) + weak * (1 + share)
    assert found.shear[0, 1] == pytest.approx(weak * top / bottom, 1e-7)


@pytest.mark.parametrize("ratio", [1, 1 - 1e-7, 1 + 2e-6])
def test_spheres_give_the_lower_bound_of_hashin_and_shtrikman(ratio):
    bulk, soft = (young / (3 - 6 * poisson) for young, poisson in GLASS.values())
    expected = soft + 0.3 / (1 / (bulk - soft) + 0.7 / (soft + 4 / 3 * 2.24 / 2.76))
    found = stiffness(ALIGNED, 0.3, ratio, **GLASS)
    assert np.einsum("iijj", found.tensor) / 9 == pytest.approx(expected, 1e-6)
    assert np.ptp(found.young) < 1e-4


def test_even_directions_give_an_isotropic_stiffness(random):
    even = isotropic(1, 0.25) / 6
    for tensor, tolerance in ((even, 1e-10), (UNIT / 3, 3e-4)):
        found = stiffness(tensor, 0.3, 40, fiber=CARBON, matrix=(3, 0.35))
        expected = isotropic(found.young[0], found.poisson[0, 1])
        np.testing.assert_allclose(found.tensor, expected, tolerance, tolerance)
        np.testing.assert_allclose(
            found.young_along(random.normal(size=(9, 3))), found.young[0], 3e-4
        )


@given(st.integers(0, 999), st.floats(0.01, 0.9), st.floats(0.1, 1e4))
def test_turning_the_tensor_turns_the_stiffness(seed, fraction, ratio):
    random = np.random.default_rng(seed)
    turn, tensor = (
        Rotation.from_quat(random.normal(size=4)).as_matrix(),
        fourth(random.normal(size=(5, 3))),
    )
    second = np.einsum("ijkk", tensor)
    for before, after in ((tensor, turned(tensor, turn)), (second, turn @ second @ turn.T)):
        old, new = (
            stiffness(one, fraction, ratio, fiber=CARBON, matrix=(3, 0.35))
            for one in (before, after)
        )
        np.testing.assert_allclose(new.tensor, turned(old.tensor, turn), atol=1e-8)
        np.testing.assert_allclose(new.young_along(turn.T), old.young)
        np.testing.assert_allclose(new.voigt, new.voigt.T, atol=1e-8)
        assert np.linalg.eigvalsh(new.voigt).min() > 0


def test_the_average_is_the_mean_of_turned_parallel_fibres(random):
    turns = Rotation.from_quat(random.normal(size=(7, 4))).as_matrix()
    options = {"fiber": CARBON, "matrix": (3, 0.35)}
    parallel = stiffness(fourth(UNIT[:1]), 0.3, 30, **options).tensor
    expected = np.mean([turned(parallel, one) for one in turns], axis=0)
    np.testing.assert_allclose(
        stiffness(fourth(turns[:, :, 0]), 0.3, 30, **options).tensor, expected, atol=1e-9
    )


def test_in_a_distribution_of_lengths_each_fibre_counts_by_its_volume():
    def gain(ratio, **counts):
        return stiffness(ALIGNED, 1e-6, ratio, **GLASS, **counts).tensor - isotropic(2.24, 0.38)

    expected = (30 * gain(10) + 90 * gain(90)) / 120
    np.testing.assert_allclose(gain([10, 10, 90, 10]), expected, atol=1e-9)
    np.testing.assert_allclose(gain([10, 90], counts=[3, 1]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tensor": np.diag([0.7, 0.5, 0.1])}, "trace 1, not 1.3"),
        ({"tensor": np.diag([1.2, -0.2, 0])}, "one is -0.2"),
        ({"tensor": [[0.5, 0.3, 0], [0, 0.5, 0], [0, 0, 0]]}, "symmetric"),
        ({"tensor": np.eye(2) / 2}, r"not \(2, 2\)"),
        ({"tensor": ALIGNED * np.nan}, "finite"),
        ({"tensor": np.multiply.outer(UNIT, UNIT) / 3}, "symmetric"),
        ({"fraction": 30}, "fraction.*30"),
        ({"aspect_ratio": [4, -2]}, "aspect_ratio.*-2"),
        ({"aspect_ratio": np.nan}, "aspect_ratio.*nan"),
        ({"fiber": (-73, 0.2)}, "fiber.*-73"),
        ({"matrix": (3, 0.5)}, "matrix.*not 0.5"),
        ({"matrix": CARBON}, "isotropic"),
        ({"matrix": "epoxy"}, "epoxy"),
        ({"densities": (2.5, 0)}, "densities"),
    ],
)
def test_what_is_not_physical_is_refused_by_its_value(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        stiffness(**{"tensor": ALIGNED, "fraction": 0.2, "aspect_ratio": 20} | GLASS | change)


def test_a_fibre_whose_strain_would_give_off_energy_is_refused():
    with pytest.raises(ValueError, match=r"not 0\.9"):
        TransverselyIsotropic(10, 10, 4, 0.4, 0.9)


def patchy(seed, shape=(32, 32, 32)):
    """Independent cubes of 2 voxels, each with one direction, of which 30 % are fibre."""
    random, coarse = np.random.default_rng(seed), np.array(shape) // 2
    vectors = random.normal(size=(*coarse, 3)) * [0.3, 0.6, 1]
    index = np.ix_(*(np.arange(size) // 2 for size in shape))
    return field_of(vectors[index]), (random.random(coarse) < 0.3)[index]


def test_the_errors_are_the_scatter_between_like_samples():
    found = [
        mechanics.stiffness_of(fibers.measure(*patchy(k)), aspect_ratio=30, **GLASS).summary()
        for k in range(40)
    ]
    for name in ("E_x", "E_z", "G_xy"):
        scatter = np.std([one[f"{name} (MPa)"] for one in found], ddof=1)
        assert 0.75 < np.mean([one[f"{name} error (MPa)"] for one in found]) / scatter < 1.4


def test_a_profile_gives_each_slabs_stiffness():
    profile = fibers.measure(*patchy(0), axis=0, cell=8)
    found = mechanics.stiffness_of(profile, aspect_ratio=30, **GLASS)
    slab = stiffness(profile.tensor4[2], profile.fraction[2], 30, **GLASS)
    assert found._columns("px")["E_x (MPa)"][2] == pytest.approx(slab.young[2])


@pytest.fixture(scope="module")
def analysis():
    scan = phantoms.sparse_fibers((64, 64, 64), 4, length=24, volume_fraction=0.08, noise=0.1)
    return fibers.analyze(scan.image)


def test_traces_give_the_aspect_ratio_and_its_error(analysis):
    traces = fibers.trace(analysis.field._image, field=analysis.field)
    found = mechanics.stiffness_of(analysis.measurements, traces, **GLASS).summary()
    assert found["aspect ratio"] == pytest.approx(6, 0.2)
    typed = mechanics.stiffness_of(
        analysis.measurements, aspect_ratio=found["aspect ratio"], **GLASS
    ).summary()
    assert found["E_x (MPa)"] == pytest.approx(typed["E_x (MPa)"])
    assert found["E_x error (MPa)"] > typed["E_x error (MPa)"]


def test_only_warnings_on_what_it_uses_reach_the_stiffness(analysis):
    from napari_aniso._core.execution.cautions import Caution

    doubt = Caution("The fraction is too high.", "too_high", ["fraction"])
    measured = dataclasses.replace(analysis.measurements, warnings=(doubt,))
    (reached,) = mechanics.stiffness_of(measured, length=24, **GLASS).warnings
    assert (reached.code, reached.concerns) == ("too_high", {"fraction", "stiffness"})
    assert not codes(mechanics.stiffness_of(measured, length=24, fraction=0.1, **GLASS))


@pytest.mark.parametrize("shape", ["hollow", "flat"])
def test_fibres_that_are_not_solid_and_round_get_a_warning(analysis, shape):
    material = Material("resolved", "bright", 4, (4,), _shapes=(shape,))
    with raises_code(f"{shape}_fibres"):
        mechanics.stiffness_of(
            dataclasses.replace(analysis.measurements, _material=material), length=24, **GLASS
        )


@pytest.mark.parametrize(("phase", "code"), [(2, "many_pores"), (4, "many_particles")])
def test_many_inclusions_get_a_warning(analysis, phase, code):
    phases = analysis.field._phases.copy()
    phases[:6] = phase
    measured = fibers.measure(dataclasses.replace(analysis.field, _phases=phases), phases == 3)
    with raises_code(code):
        mechanics.stiffness_of(measured, length=24, **GLASS)


def test_what_the_model_cannot_serve_is_refused_with_a_code(analysis):
    flat = fibers.measure(orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3))
    cases = [
        (flat, "needs_volume"),
        (analysis.measurements, "needs_length"),
        (fibers.measure(patchy(0)[0]), "needs_fraction"),
    ]
    for kind in ("surface", "section", "texture"):
        other = dataclasses.replace(analysis.measurements, _material=Material(kind, "bright", 4))
        cases.append((other, "needs_resolved_fibres"))
    for measured, code in cases:
        with pytest.raises(ValueError) as raised:
            mechanics.stiffness_of(measured, **GLASS)
        assert raised.value.code == code

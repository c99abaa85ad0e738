"""The accuracy targets, measured as in the benchmark."""

import pytest

from benchmarks import accuracy
from benchmarks.published import KEILMANN_TABLE_2, LAMPERT_FIGURE_3
from napari_aniso import orientation


@pytest.mark.parametrize("sigmas", KEILMANN_TABLE_2)
def test_2d_impulse_response(sigmas):
    errors = accuracy.impulse_errors(sigmas, accuracy.directions_2d(7))
    assert errors.mean() < min(KEILMANN_TABLE_2[sigmas]) / 5


@pytest.mark.parametrize("sigmas", LAMPERT_FIGURE_3)
def test_3d_impulse_response(sigmas):
    errors = accuracy.impulse_errors(sigmas, accuracy.directions_3d(15), mode="constant")
    assert errors.max() < LAMPERT_FIGURE_3[sigmas][0] / 3


@pytest.mark.parametrize(("contrast", "pooling", "target"), accuracy.STRIPE_CASES)
def test_stripes(contrast, pooling, target):
    angles = [0.4, 28.3, 46.1, 88.8, 161.2]
    assert accuracy.stripes_error(accuracy.long_bank(pooling), contrast, angles) < target


@pytest.mark.parametrize("case", accuracy.DEFAULT_CASES)
def test_defaults(case):
    measure, target = accuracy.DEFAULT_CASES[case]
    assert measure(orientation.maximal_response) < target


def test_noise_prefers_no_direction():
    assert accuracy.noise_bias() < 10

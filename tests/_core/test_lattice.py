import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import special_ortho_group

from napari_aniso._core.numerics import lattice, taps


@given(st.integers(2, 3), st.integers(0, 2**16))
def test_terms_are_positive_and_add_up_to_the_matrix(ndim, seed):
    turn = special_ortho_group.rvs(ndim, random_state=seed)
    matrix = turn * 10 ** np.random.default_rng(seed).uniform(-2, 4, ndim) @ turn.T
    terms = lattice.decompose(matrix)
    assert len(terms) <= 3 * (ndim - 1)
    assert all(weight > 0 for weight, _ in terms)
    total = sum(weight * np.outer(step, step) for weight, step in terms)
    np.testing.assert_allclose(total, matrix, atol=1e-7 * np.trace(matrix))


@pytest.mark.parametrize("truncate", [2.5, 2.9, 4.0])
def test_one_dimensional_kernels_are_positive_with_the_exact_variance(truncate):
    for variance in np.geomspace(1e-8, 1e6, 400):
        stages = taps.cascade(float(variance), truncate, 27)
        total = 0
        for stride, weights in stages:
            assert weights.min() > 0
            assert weights.sum() == pytest.approx(1)
            total += weights @ (stride * (np.arange(len(weights)) - len(weights) // 2)) ** 2
        assert total == pytest.approx(variance, rel=1e-6)
        assert sum(len(weights) for _, weights in stages) < 130

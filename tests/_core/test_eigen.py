import numpy as np
import pytest
from scipy.stats import special_ortho_group

from napari_aniso._core.execution.tiles import Worker
from napari_aniso._core.numerics import eigen

SPECTRA = [(1, 2, 3), (0, 1, 1), (0, 0, 1), (1, 1, 1), (0, 0, 0), (-2, 0.5, 1), (1, 1 + 1e-6, 2)]


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize("by_magnitude", [False, True])
def test_matches_lapack_even_for_repeated_eigenvalues(ndim, scale, by_magnitude, random):
    turns = np.concatenate([special_ortho_group.rvs(ndim, 299, random_state=0), [np.eye(ndim)]])
    spectra = np.concatenate([SPECTRA, random.normal(size=(20, 3))])[:, None, None, :ndim]
    matrices = (scale * turns * spectra @ turns.swapaxes(1, 2)).astype(np.float32)
    components = [matrices[..., i, j].copy() for i, j in eigen.pairs(ndim)]

    values, vectors = eigen.solve(components, Worker(), by_magnitude=by_magnitude, count=ndim)

    values, vectors = np.moveaxis(values, 0, -1) / scale, vectors.transpose(2, 3, 1, 0)
    matrices = matrices.astype(float) / scale
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrices), atol=5e-6)
    assert (np.diff(np.abs(values) if by_magnitude else values) >= 0).all()
    np.testing.assert_allclose(matrices @ vectors, vectors * values[..., None, :], atol=5e-6)
    assert np.abs(vectors @ vectors.swapaxes(2, 3) - np.eye(ndim)).max() < 5e-6

import numpy as np
import pytest
import references
import structure_tensor as peer
from references import vector_gap
from scipy import ndimage

from napari_aniso import orientation


@pytest.mark.parametrize("shape", [(80, 90), (52, 54, 56)])
def test_structure_tensor_matches_the_peer(shape, random):
    image, inner = random.random(shape), (slice(20, -20),) * len(shape)
    if len(shape) == 2:
        values, vectors = peer.eig_special_2d(peer.structure_tensor_2d(image, 1.5, 3))
    else:
        values, vectors = peer.eig_special_3d(peer.structure_tensor_3d(image, 1.5, 3))
        vectors = vectors[::-1]
    field = orientation.structure_tensor(image, 3, sigma=1.5, rho=3)
    assert np.median(vector_gap(field.vectors, np.moveaxis(vectors, 0, -1))[inner]) < 0.3
    np.testing.assert_allclose(field.response[inner], np.sqrt(values.sum(axis=0))[inner], rtol=0.01)


@pytest.mark.parametrize("shape", [(60, 70), (40, 42, 44)])
def test_hessian_takes_the_eigenvalue_of_smallest_magnitude(shape, random):
    image, inner, axes = (
        random.random(shape),
        (slice(14, -14),) * len(shape),
        np.eye(len(shape), dtype=int),
    )
    matrix = [
        [ndimage.gaussian_filter(image, 2, i + j, truncate=6)[inner] for i in axes] for j in axes
    ]
    values, vectors = np.linalg.eigh(np.moveaxis(matrix, (0, 1), (-2, -1)))
    expected = np.take_along_axis(vectors, np.abs(values).argmin(-1)[..., None, None], -1)[..., 0]
    assert np.median(vector_gap(orientation.hessian(image, 4).vectors[inner], expected)) < 0.3


def test_hessian_responds_to_its_polarity_only():
    image = references.tube((31, 31, 31), (1, 2, 3), 2 * np.sqrt(2))
    bright, dark = (orientation.hessian(image, 4, polarity=name) for name in ("bright", "dark"))
    # A Gaussian tube of sigma s, smoothed at s, has a height of 1/2 and a variance of 2 s².
    assert bright.response[15, 15, 15] == pytest.approx(0.25, rel=0.01)
    assert bright.confidence[15, 15, 15] > 0.99
    assert dark.response[15, 15, 15] == dark.confidence[15, 15, 15] == 0


@pytest.mark.parametrize("estimator", [orientation.structure_tensor, orientation.hessian])
def test_a_sheet_has_no_one_direction(estimator):
    sheets = np.broadcast_to(np.cos(np.arange(30))[:, None, None], (30, 30, 30))
    field = estimator(sheets, 3)
    assert np.isnan(field.angle[12:18, 12:18, 12:18]).all()

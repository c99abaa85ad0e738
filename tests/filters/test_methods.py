import numpy as np
import pytest
import references
from scipy import ndimage, signal

from benchmarks import accuracy, papers, published
from napari_aniso import filters, orientation
from napari_aniso.filters import (
    Fourier,
    Geometric,
    Hybrid,
    Lattice,
    LineBuffer,
    Naive,
    Rotated,
    _weights,
)

METHODS = [
    Lattice(),
    Fourier(),
    *(kind(how) for kind in (Naive, Rotated) for how in ("linear", "cubic")),
    *(
        kind(how, major)
        for kind in (LineBuffer, Geometric, Hybrid)
        for how, major in (("nearest", False), ("linear", True), ("cubic", False))
    ),
]
every_method = pytest.mark.parametrize("method", METHODS, ids=repr)


@every_method
@pytest.mark.parametrize("mode", references.PAD_MODES)
@pytest.mark.parametrize(
    ("shape", "direction"), [((50, 60), 25), ((50, 60), 100), ((20, 22, 24), (2, -1, 1))]
)
def test_each_matches_direct_convolution_up_to_the_border(method, mode, shape, direction, random):
    image = random.random(shape) + np.linspace(0, 1, shape[-1])
    expected = references.gaussian(image, references.needle(5, 2, direction), mode, 0.3)
    result = filters.gaussian(image, 5, 2, direction, method=method, mode=mode, cval=0.3)
    # The third-order recursion has heavy tails, which show at the step to a constant border.
    coarse = getattr(method, "interpolation", "") == "nearest"
    np.testing.assert_allclose(result, expected, atol=0.15 if coarse else 0.06)


@every_method
def test_each_follows_the_angle_and_the_spacing(method):
    response = filters.gaussian(
        references.impulse((121, 201)), 16, 5, 30, spacing=(2, 1), method=method
    )
    axes = np.linalg.eigh(references.moments(response) * np.outer((2, 1), (2, 1)))[1]
    assert references.vector_gap(axes[:, 1], references.vector(30)) < 0.5


@every_method
def test_each_keeps_to_the_mask(method, random):
    mask = random.random((40, 50)) < 0.8
    result = filters.gaussian(np.where(mask, 3, 1000), 5, 1.5, 60, mask=mask, method=method)
    np.testing.assert_allclose(result, np.where(mask, 3, np.nan), rtol=1e-5)


@every_method
def test_each_works_in_4d(method, random):
    root = random.normal(size=(4, 4)) * 0.5
    covariance, image = root @ root.T + 2 * np.eye(4), random.random((9, 10, 11, 12))
    result = filters.gaussian_nd(image, covariance, method=method)
    tolerance = 2e-4 if method == Lattice() else 0.03
    np.testing.assert_allclose(result, references.gaussian(image, covariance), atol=tolerance)


@every_method
def test_each_serves_maximal_response(method):
    image = references.stripes((90, 90), 52)
    for pooling in (0, None):
        field = orientation.maximal_response(image, 4, pooling=pooling, method=method)
        assert references.angle_gap(field.angle[45, 45], 52) < 1.5


@pytest.mark.parametrize("sigma", [0.2, 1, 7, 60])
@pytest.mark.parametrize("axis", [0, 1])
def test_the_recursions_borders_are_those_of_an_endless_line(sigma, axis, random):
    image, (gain, *feedback) = random.random((19, 21)), _weights.recursion(sigma)[0]
    padded = np.pad(image, [(3000, 3000) if k == axis else (0, 0) for k in range(2)], "edge")
    expected = signal.filtfilt([gain], [1, *-np.array(feedback)], padded, axis)
    filters._published._recurse(image, axis, sigma)
    np.testing.assert_allclose(
        image, expected.take(3000 + np.arange(image.shape[axis]), axis), atol=1e-7
    )


def test_cubic_interpolation_is_the_spline(random):
    line, offsets = ndimage.gaussian_filter(random.random(80), 1), random.uniform(30, 50, 20)
    firsts, weights = _weights.interpolation(offsets, "cubic")
    ours = np.sum(line[firsts[:, None] + np.arange(weights.shape[1])] * weights, axis=1)
    np.testing.assert_allclose(ours, ndimage.map_coordinates(line, [offsets]), atol=2e-3)


@pytest.mark.parametrize("sigmas", [(2, 1), (7, 4), (10, 0.5), (25, 1.25)])
def test_keilmanns_errors_are_reproduced(sigmas):
    for method, value in zip(
        papers.KEILMANN_METHODS.values(), published.KEILMANN_TABLE_2[sigmas], strict=True
    ):
        error = accuracy.impulse_errors(sigmas, accuracy.directions_2d(3), method=method).mean()
        assert 0.85 * value < error < 1.15 * value


@pytest.mark.parametrize("sigmas", [(2, 1), (7, 2), (10, 5)])
def test_lampert_and_wirjadis_errors_are_reproduced(sigmas):
    for method, value in zip(
        papers.LAMPERT_METHODS.values(), published.LAMPERT_FIGURE_3[sigmas], strict=True
    ):
        errors = accuracy.impulse_errors(
            sigmas, accuracy.directions_3d(15), method=method, mode="constant"
        )
        assert errors.max() < 1.15 * value


def test_what_a_method_cannot_serve_is_refused():
    with pytest.raises(ValueError, match="loses its precision"):
        filters.gaussian(np.ones((9, 9)), 900, 5, 0, method=Hybrid())
    with pytest.raises(ValueError, match="interpolation must be one of"):
        Hybrid("bilinear")
    with pytest.raises(TypeError, match=r"Hybrid\(\)"):
        filters.gaussian(np.ones((9, 9)), 3, 1, 0, method=Hybrid)

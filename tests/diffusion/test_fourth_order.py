import numpy as np
import pytest
import references
from scipy import fft
from scipy.ndimage import correlate

from benchmarks.diffusion import camera_halved
from benchmarks.thesis import rectangle_and_ellipse, table_4_2
from napari_aniso import diffusion, phantoms
from napari_aniso.diffusion import Biharmonic, Frobenius, Lcis, Wei, diffuse, evolve
from napari_aniso.diffusion._equation import Equation
from napari_aniso.diffusion._grid import Grid
from napari_aniso.diffusion._operators import operator_for


def test_all_21_equations_differ_and_keep_the_mean():
    image = phantoms.gaussian_noise(rectangle_and_ellipse(32), 5)
    results = [diffuse(image, model, 3) for model in table_4_2(5).values()]
    assert len({result.tobytes() for result in results}) == 21
    np.testing.assert_allclose(np.mean(results, axis=(1, 2), dtype=float), image.mean(), atol=1e-3)


@pytest.mark.parametrize("shape", [(6, 7), (4, 5, 4)])
@pytest.mark.parametrize("anisotropic", [False, True])
@pytest.mark.parametrize("boundary", ["neumann", "second_order"])
def test_the_frobenius_operator_is_symmetric_and_within_the_stable_step(
    shape, anisotropic, boundary, random
):
    equation = Equation.of(
        Frobenius(anisotropic=anisotropic, boundary=boundary), random.uniform(1, 2, len(shape))
    )
    grid = Grid(shape, equation.spacing, 1)
    operator, u = operator_for(equation, grid, 1, np.dtype(float)), grid.new(1, float)
    grid.image(u)[...] = np.where(random.random(shape) < 0.9, random.random(shape), np.nan)
    operator.update(u)
    known, columns = np.flatnonzero(np.isfinite(u[0])), []
    for index in known:
        unit, out = u[0] * 0 + (np.arange(grid.size) == index), u[0].copy()
        operator.apply(unit, (0.0, 1.0, 0.0), out)
        columns.append(out[known])
    np.testing.assert_allclose(columns, np.transpose(columns), atol=1e-12)
    values = np.linalg.eigvalsh(columns)
    assert -2 / equation.stable_step <= values[0] < values[-1] < 1e-9


def test_the_stencil_is_the_thesiss(random):
    """Equation 3.26 with its printed masks, for a constant tensor."""
    normal, u = np.array([0.6, 0.8]), random.random((21, 21))
    root = np.eye(2) - 0.5 * np.outer(normal, normal)
    yx, xy = (
        np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 2,
        np.array([[0, 1, -1], [1, -2, 1], [-1, 1, 0]]) / 2,
    )
    masks = np.array([[np.outer([1, -2, 1], [0, 1, 0]), yx], [xy, np.outer([0, 1, 0], [1, -2, 1])]])
    moments = np.einsum(
        "ij,jkyx,kl->ilyx", root, [[correlate(u, mask) for mask in row] for row in masks], root
    )
    expected = -sum(correlate(moments[i, j], masks[i, j]) for i in (0, 1) for j in (0, 1))
    image = u + 1e6 * references.offsets(u.shape) @ normal
    result = diffuse(
        image, Frobenius(1, 0, diffusivity=0.25, anisotropic=True), 0.01, scheme="explicit"
    )
    np.testing.assert_allclose(
        ((result - image) / 0.01)[4:-4, 4:-4], expected[4:-4, 4:-4], atol=1e-3
    )


@pytest.mark.parametrize("model", [Wei(diffusivity=1), Lcis(diffusivity=1)])
def test_with_a_constant_diffusivity_each_cosine_fades_at_its_rate(model, random):
    image = random.random((16, 20))
    rates = np.add.outer(
        *(4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 / h**2 for n, h in ((16, 2), (20, 1)))
    )
    expected = fft.idctn(fft.dctn(image) * np.exp(-3 * rates**2))
    np.testing.assert_allclose(
        diffuse(image, model, 3, spacing=(2, 1), step=0.01), expected, atol=1e-3
    )


@pytest.mark.parametrize("shape", [(20, 24), (10, 12, 9)])
@pytest.mark.parametrize("kind", [Wei, Lcis, Frobenius])
@pytest.mark.parametrize("anisotropic", [False, True])
def test_a_ramp_stays_a_ramp_with_second_order_borders(shape, kind, anisotropic):
    ramp = references.offsets(shape) @ np.array([1.0, -2, 0.5])[: len(shape)]
    kept, bent = (
        diffuse(ramp, kind(5, anisotropic=anisotropic, boundary=boundary), 5)
        for boundary in ("second_order", "neumann")
    )
    np.testing.assert_allclose(kept, ramp, atol=1e-9)
    assert np.abs(bent - ramp).max() > 0.3


@pytest.mark.parametrize("scheme", ["auto", "explicit", "semi_implicit"])
@pytest.mark.parametrize(
    "model", [Frobenius(), Frobenius(anisotropic=True, rho=2, detector="gradient"), Biharmonic()]
)
@pytest.mark.parametrize("shape", [(30, 30, 2), (10, 12, 14, 2)])
def test_frobenius_keeps_the_mean_and_never_gains_variance(scheme, model, shape, random):
    image = random.random(shape) + (references.offsets(shape)[..., 0] > 0)
    frames = list(evolve(image, model, 4, frames=20, scheme=scheme, channel_axis=-1))
    assert (np.diff([image.var(), *(frame.variance for frame in frames)]) < 0).all()
    assert frames[-1].mean == pytest.approx(image.mean(), abs=1e-9)


def test_auto_is_within_half_a_grey_of_explicit():
    image = phantoms.gaussian_noise(camera_halved()[40:104, 80:144], 10)
    fast, slow = (
        diffuse(image, Frobenius(), 100, scheme=scheme) for scheme in ("auto", "explicit")
    )
    assert np.abs(fast - slow).mean() < 0.5


def test_divergence_stops_with_the_last_good_frame(random, monkeypatch):
    monkeypatch.setattr(diffusion._schemes, "_SAFETY", 1.5)
    good = []
    with pytest.raises(diffusion.DivergenceError, match="Wei diverged") as caught:
        good.extend(
            evolve(1e-3 * random.random((20, 20)) + np.arange(20), Wei(100), 20, frames=100)
        )
    assert caught.value.frame is good[-1]
    assert np.abs(good[-1].image).max() < 60


@pytest.mark.parametrize("scheme", ["fast_explicit", "semi_implicit", "aos"])
def test_schemes_that_need_symmetry_are_refused(scheme):
    with pytest.raises(ValueError, match="Lcis"):
        diffuse(np.ones((8, 8)), Lcis(), 1, scheme=scheme)

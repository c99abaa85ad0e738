import numpy as np
import pytest
from scipy import ndimage

from napari_aniso._core.execution import tiles
from napari_aniso._core.numerics import taps
from napari_aniso._core.numerics.borders import MODES, Window
from napari_aniso._core.numerics.chains import Chain, Pass, allocate


def random_pass(random, ndim):
    step = (0,) * ndim
    while not any(step):
        step = tuple(random.integers(-3, 4, ndim).tolist())
    half, sign = random.random(random.integers(1, 12)), random.choice([1, 1, -1])
    weights = np.r_[sign * half[::-1], (sign > 0) * random.random(), half]
    return Pass(max(step, tuple(-entry for entry in step)), weights / np.abs(weights).sum())


def shifted_sum(values, one):
    shape, half = np.array(values.shape) - 2 * np.array(one.reach), len(one.weights) // 2
    return sum(
        weight
        * values[tiles.shifted(tiles.whole(shape), np.add(one.reach, np.multiply(k, one.step)))]
        for k, weight in enumerate(one.weights, -half)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(20))
def test_a_chain_is_the_sum_of_shifted_copies(seed, dtype):
    random, ndim, worker = np.random.default_rng(seed), 2 + seed % 2, tiles.Worker()
    chain = Chain([random_pass(random, ndim) for _ in range(random.integers(1, 4))], ndim)
    tile = allocate(worker, "tile", 2 * chain.reach + random.integers(1, 70, ndim), dtype)
    expected = tile[...] = random.random(tile.shape).astype(dtype)
    for one in chain.passes:
        expected = shifted_sum(expected, one)
    copied = chain.apply_to_copy(tile, worker, "copy")
    np.testing.assert_allclose(copied, expected, atol=8 * np.finfo(dtype).eps)
    np.testing.assert_array_equal(chain.apply(tile), copied)


@pytest.mark.parametrize("sigma", [3, 4.6, 8, 14, 20, 45, 150])
def test_a_cascade_adds_up_to_a_gaussian(sigma):
    kernel = np.ones(1)
    for stride, weights in taps.cascade(sigma**2, 4.0, 27):
        kernel = np.convolve(
            kernel, np.kron(weights, np.eye(stride)[0])[: (len(weights) - 1) * stride + 1]
        )
    offsets = np.arange(len(kernel)) - len(kernel) // 2
    true = np.exp(-0.5 * (offsets / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    assert kernel.min() > 0
    assert kernel @ offsets**2 == pytest.approx(sigma**2)
    assert kernel @ offsets**4 == pytest.approx(3 * sigma**4)
    np.testing.assert_allclose(kernel, true, atol=2e-3 * true.max())


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("width", [1, 2, 15, 50])
def test_a_window_shows_what_scipy_does(mode, width, random):
    image = random.random((3, width))
    window = Window((slice(-4, 6), slice(-70, width + 37)), image.shape, mode)
    shown = window.extend(window.crop(image), 7, np.empty(window.shape))
    places = np.mgrid[window.box]
    scipy_mode = {"wrap": "grid-wrap", "constant": "grid-constant"}.get(mode, mode)
    np.testing.assert_array_equal(
        shown, ndimage.map_coordinates(image, places, order=0, mode=scipy_mode, cval=7)
    )

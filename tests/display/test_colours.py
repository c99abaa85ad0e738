import colorsys

import numpy as np
import pytest
import references
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from napari_aniso import display, orientation, phantoms


def legend_colours(ndim, points):
    """What the drawn legend shows at (right, up) points of its unit disc."""
    canvas = FigureCanvasAgg(Figure((8, 6.5)))
    axes = canvas.figure.add_subplot()
    display.draw_legend(axes, ndim)
    canvas.draw()
    columns, rows = axes.transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-1 - rows, columns, :3] / 255


def test_the_hue_is_twice_the_angle():
    angles = np.arange(0, 180, 7)
    expected = [colorsys.hsv_to_rgb(angle / 180, 1, 1) for angle in angles]
    np.testing.assert_allclose(
        display.direction_colours(references.vector(angles).T), expected, atol=1e-5
    )


@pytest.mark.parametrize("ndim", [2, 3])
def test_colours_are_even_and_continuous(ndim, random):
    vectors = random.normal(size=(5000, ndim))
    near = vectors + 1e-3 * np.linalg.norm(vectors, axis=1, keepdims=True) * random.normal(
        size=vectors.shape
    )
    first, second = (part / np.linalg.norm(part, axis=1, keepdims=True) for part in (vectors, near))
    np.testing.assert_array_equal(
        display.direction_colours(first), display.direction_colours(-first)
    )
    assert np.abs(display.direction_colours(first) - display.direction_colours(second)).max() < 0.03
    assert not display.direction_colours([np.nan] * ndim).any()


@pytest.mark.parametrize("flat", [(0, 0, 1), (0, 1, 0)])
def test_rising_and_falling_fibres_differ(flat):
    rising, falling = display.direction_colours(
        (np.array(flat) + np.array([[1, 0, 0], [-1, 0, 0]])) / 2**0.5
    )
    assert np.linalg.norm(rising - falling) > 0.5


def test_rings_have_the_colours_of_the_legend():
    picture = display.direction_map(
        orientation.maximal_response(phantoms.rings((257, 257)).image, 3), 1
    )
    turns = np.radians(np.arange(3, 360, 11))
    rows, columns = np.round([128 - 90 * np.sin(turns), 128 + 90 * np.cos(turns)]).astype(int)
    tangents = np.c_[-np.sin(turns), np.cos(turns)]
    np.testing.assert_allclose(
        picture[rows, columns] / 255, legend_colours(2, 0.8 * tangents), atol=0.05
    )


def test_the_hemisphere_shows_each_vector_at_its_equal_area_place():
    vectors = np.array([(1, 2, 3), (2, -1, 1), (3, 1, -3), (1, -4, -2)])
    z, y, x = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).T
    shown = legend_colours(3, np.c_[x, -y] / np.sqrt(1 + z)[:, None])
    np.testing.assert_allclose(shown, display.direction_colours(np.c_[z, y, x]), atol=0.04)

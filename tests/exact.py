"""Fields and traces that are given exactly, for tests of the figures that follow from them."""

import numpy as np

from benchmarks.simulation.drawing import resampled
from napari_aniso import fibers
from napari_aniso.fibers._internal import Lines
from napari_aniso.orientation import OrientationField


def field_of(angles, spacing=(1, 1)):
    vectors = np.stack([-np.sin(np.radians(angles)), np.cos(np.radians(angles))], axis=-1)
    ones = np.ones(angles.shape)
    return OrientationField(vectors, ones, ones, spacing, (angles.ndim - 2, angles.ndim - 1))


def field_along(vectors, spacing=None):
    ndim, ones = vectors.shape[-1], np.ones(vectors.shape[:-1])
    vectors = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return OrientationField(vectors, ones, ones, spacing or (1,) * ndim, tuple(range(ndim)))


def patches(values, side):
    for axis in range(min(values.ndim, 3)):
        values = np.repeat(values, side, axis)
    return values


def traces_of(lines, shape, diameter=2.0, widths=None, sight=None, spacing=1.0, step=1.0):
    """The parts of the lines in an image. `sight` gives a part's column of that name."""
    parts, extent = [], np.multiply(shape, spacing)
    for number, line in enumerate(lines):
        line = np.asarray(line, float)
        points = resampled(line, step) if len(line) == 2 else line
        depths = np.minimum(points, extent - points).min(axis=1) / diameter
        points, depths = points[depths >= 0], depths[depths >= 0].clip(0, 2)
        if len(points) > 1:
            seen = 0 * depths if sight is None else sight(number, points)
            width = diameter if widths is None else widths[number]
            parts.append(np.c_[points, 0 * depths + width, 0 * depths + number, depths, seen])
    points, ndim = Lines.of(parts, len(shape) + 4), len(shape)
    about = shape, (spacing,) * ndim, None, (), diameter, np.ones((4,) * ndim, bool)
    return fibers.Traces(points, *about, int(np.prod(shape)))._checked()


def rods(random, lengths, side, spread=(0.5, 1)):
    """Straight lines that lie evenly in and around a square or a cube."""
    ways = random.normal(size=(len(lengths), len(spread))) * spread
    ways *= np.divide(lengths, 2 * np.linalg.norm(ways, axis=1))[:, None]
    middles = random.uniform(-max(lengths) / 2, side + max(lengths) / 2, ways.shape)
    is_near = (abs(middles - side / 2) < side / 2 + abs(ways)).all(axis=1)
    return np.stack([middles - ways, middles + ways], axis=1)[is_near]

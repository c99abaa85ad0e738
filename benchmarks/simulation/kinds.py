"""A cut through a moulded part, and dim collagen, each with its truth."""

import numpy as np
from scipy import ndimage

from . import drawing


def moulded_slice(seed, spread, fraction=0.15, side=700, diameter=12, length=150, noise=0.1):
    """Return a slice through short fibres at all tilts, and their tensor by the area cut."""
    random = np.random.default_rng(seed)
    image, tensor = np.zeros((side, side), "f4"), np.zeros((3, 3))
    while np.trace(tensor) < fraction * image.size:
        way = random.normal(size=3) * spread
        way /= np.linalg.norm(way)
        height, centre = random.uniform(-1, 1) * (length / 2 + diameter), random.uniform(0, side, 2)
        if abs(height) > abs(way[0]) * length / 2 + diameter / 2:
            continue
        half = abs(way[1:]) * length / 2 + diameter
        box = tuple(map(slice, *np.clip([centre - half, centre + half], 0, side).astype(int)))
        y, x = np.mgrid[box]
        offsets = np.stack([0 * y - height, y - centre[0], x - centre[1]], -1)
        along = offsets @ way
        aside = np.linalg.norm(offsets - along[..., None] * way, axis=-1)
        cover = (diameter / 2 + 0.5 - aside).clip(0, 1) * (length / 2 + 0.5 - abs(along)).clip(0, 1)
        if not (image[box][cover > 0.5] > 0.5).any():
            image[box] = (image[box] + cover).clip(0, 1)
            tensor += cover.sum() * np.outer(way, way)
    image = ndimage.gaussian_filter(image, 0.8) + random.normal(0, noise, image.shape)
    return image, tensor / np.trace(tensor)


def dim_collagen(seed, diameter=4, background=4, shape=(400, 400)):
    """Return counts of photons, and points on the fibres' axes.

    The fibres span a factor of ten in brightness, from twice the noise of the background.
    """
    lines = drawing.curved_fibres(shape, 70, 130, 150, seed)
    heights = 2 * background**0.5 * np.geomspace(1, 10, 7)
    signal = sum(
        one * drawing.draw(lines[k::7], shape, diameter)[0] for k, one in enumerate(heights)
    )
    counts = np.random.default_rng(seed).poisson(background + ndimage.gaussian_filter(signal, 0.7))
    return counts, np.vstack(drawing.visible(lines, shape))

"""Standard errors from `Measurements` beside the real scatter between like images."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from napari_aniso import fibers, orientation, phantoms

from .report import table
from .simulation import drawing

_DIAMETER = 3
FIGURES = "Tensor", "Mean angle", "Order parameter", "Fraction"


def rods(shape: tuple, length: float, fraction: float, stretch: tuple, seed: int) -> tuple:
    """Return the directions and the mask of straight fibres that are placed independently."""
    random, size = np.random.default_rng(seed), np.add(shape, length)
    area = _DIAMETER if len(shape) == 2 else np.pi * _DIAMETER**2 / 4
    ways = random.normal(size=(random.poisson(fraction * size.prod() / length / area), len(shape)))
    ways *= stretch
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    offsets = (random.random(ways.shape) - 0.5) * size
    # Only the parts within the ball around the image are drawn, in short pieces.
    nearest, radius = -(offsets * ways).sum(axis=1), np.linalg.norm(shape) / 2 + _DIAMETER
    spans = (nearest[:, None] + (-radius, radius)).clip(-length / 2, length / 2)
    is_near = np.linalg.norm(offsets + nearest[:, None] * ways, axis=1) < radius
    lines = [
        drawing.resampled(np.divide(shape, 2) + offsets[k] + np.outer(spans[k], ways[k]), 12)
        for k in np.flatnonzero(is_near & (np.ptp(spans, axis=1) > 1))
    ]
    cover, vectors = drawing.draw(lines, shape, _DIAMETER)
    return vectors, cover > 0.5


def packed(seed: int) -> tuple:
    found = phantoms.dense_fibers((256, 256), volume_fraction=0.05, stretch=(0.5, 1), seed=seed)
    return found.vectors, found.mask


_IMAGE, _VOLUME = (256, 256), (64, 64, 64)
MATERIALS: dict[str, Callable[[int], tuple]] = {
    "256², length 30": partial(rods, _IMAGE, 30, 0.08, (0.5, 1)),
    "256², length 30, a fixed fraction": packed,
    "256², length 200": partial(rods, _IMAGE, 200, 0.15, (0.5, 1)),
    "256², through the image": partial(rods, _IMAGE, 3000, 0.2, (0.5, 1)),
    "256², through the image, nearly parallel": partial(rods, _IMAGE, 3000, 0.25, (0.1, 1)),
    "64³, length 20": partial(rods, _VOLUME, 20, 0.08, (0.3, 0.5, 1)),
    "64³, through the volume": partial(rods, _VOLUME, 400, 0.1, (0.3, 0.5, 1)),
    "64³, through the volume, nearly parallel": partial(rods, _VOLUME, 400, 0.2, (0.1, 0.1, 1)),
}


def coverage(name: str, seeds: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Return the % of 95 % intervals that cover the mean, and the error over the scatter."""
    values, errors = [], []
    for seed in range(seeds):
        vectors, mask = MATERIALS[name](seed)
        ones, axes = np.ones(mask.shape), tuple(range(mask.ndim))
        field = orientation.OrientationField(vectors, ones, ones, (1,) * mask.ndim, axes)
        found = fibers.measure(field, mask)
        angle = (found.mean_angle + 90) % 180
        values.append([*found.tensor.flat, angle, found.order_parameter, found.fraction])
        others = found.mean_angle_error, found.order_parameter_error, found.fraction_error
        errors.append([*found.tensor_error.flat, *others])
    covered = 100 * (abs(values - np.mean(values, axis=0)) < 1.96 * np.array(errors)).mean(axis=0)
    ratios = np.median(errors, axis=0) / np.std(values, axis=0)
    return tuple(np.r_[one[:-3].mean(), one[-3:]] for one in (covered, ratios))


def _rows() -> Iterator[tuple]:
    for name in MATERIALS:
        pairs = zip(*coverage(name), strict=True)
        yield name, *(f"{covered:.0f} %, {ratio:.2f}" for covered, ratio in pairs)


def main() -> None:
    table("Coverage, and the error over the scatter, of 200 images", ["Fibres", *FIGURES], _rows())

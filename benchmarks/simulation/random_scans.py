"""Random scans through simulated tomography: each material in turn, with all else drawn by lot."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import drawing, materials, tomography
from .materials import GLASS, SHAPE, Case, X, Y, Z, sideways, solid

MATERIALS = (
    "short glass",
    "glass tow",
    "cross ply",
    "bundles",
    "short carbon",
    "carbon tow",
    "ribbons",
    "hollow",
    "felt",
    "two sizes",
)
# Depths below the surface. A specimen that "fills" the view has no air around it.
SPECIMENS = {
    "rod": materials.ROD,
    "plate": materials.PLATE,
    "ball": 58 - np.sqrt((Z + 16) ** 2 + Y**2 + X**2),
    "tube": np.minimum(60 - np.hypot(Y, X), np.hypot(Y, X) - 20),
    "slab": np.minimum(30 - abs(Z + 16 + 0.1 * Y), 61 - np.hypot(Y, X)),
    "fills": np.full(SHAPE, np.inf),
}


class Fibres(NamedTuple):
    lines: list
    diameter: float
    cover: np.ndarray
    true: np.ndarray
    # The share of each voxel that is an empty bore.
    bore: np.ndarray | float = 0.0


def _round(lines, diameter):
    return Fibres(lines, diameter, *drawing.draw(lines, SHAPE, diameter))


def _short(diameter, random, seed):
    spread = random.permutation([1, *random.uniform(0.15, 0.8, 2)])
    length, fraction = random.uniform(10, 16) * diameter, random.uniform(0.05, 0.22)
    return _round(drawing.short_fibres(SHAPE, diameter, length, fraction, seed, spread), diameter)


def _tow(diameter, random, seed):
    fraction, tilt = random.uniform(0.25, 0.55), random.uniform(0, 0.15, 2)
    return _round(drawing.continuous_fibres(SHAPE, diameter, fraction, seed, tilt), diameter)


def _cross_ply(diameter, random, seed):
    options = random.uniform(0.35, 0.55), seed, (0, 0.03), 0.01
    zero = drawing.continuous_fibres(SHAPE, diameter, *options)
    ninety = drawing.continuous_fibres(SHAPE[::-1], diameter, *options)
    lines = [one for one in zero if abs(one[:, 1] - 63.5).min() > 13 + 0.4 * diameter]
    lines += [one[:, ::-1] for one in ninety if abs(one[:, 1] - 63.5).max() < 13 - 0.4 * diameter]
    return _round(lines, diameter)


def _bundles(diameter, random, seed):
    rings = 2 if diameter < 6 else 1
    steps = range(-rings, rings + 1)
    grid = [(i + j / 2, j * 0.866) for i in steps for j in steps if abs(i + j) <= rings]
    pitch, lines = 1.125 * diameter, []
    width = 2 * rings * pitch + 1.25 * diameter
    for axis in drawing.short_fibres(SHAPE, width, 6 * width, 0.5, seed, materials.FLAT):
        places = pitch * np.array(grid) + random.normal(0, 0.04 * diameter, (len(grid), 2))
        lines += [axis + place @ sideways(axis) for place in places]
    return _round(lines, diameter)


def _ribbons(diameter, random, seed):
    """They are three times as wide as they are thick, and no thinner than 3 voxels."""
    size = max(diameter, 5.6) / 7.5
    fraction = random.uniform(0.1, 0.25)
    tall = drawing.short_fibres(
        (96, 384, 128), 12.5 * size, 110 * size, fraction, seed, (1, 0.15, 0.7)
    )
    lines = [line / (1, 3, 1) for line in tall]
    strands = [line + k * size * sideways(line)[0] for line in lines for k in range(-4, 5)]
    return Fibres(lines, 7.5 * size, *drawing.draw(strands, SHAPE, 4 * size))


def _hollow(diameter, random, seed):
    """The narrowest tubes are 7 voxels wide, so that their walls are thicker than a voxel."""
    diameter = 7 + (diameter - 3.5) * 5 / 8.5
    tubes = (_short if random.random() < 0.7 else _tow)(diameter, random, seed)
    bore = random.uniform(0.4, 0.6) * diameter
    return tubes._replace(bore=drawing.draw(tubes.lines, SHAPE, bore)[0])


def _felt(diameter, random, seed):
    length = max(140, 20 * diameter)
    volume = 1.3 * random.uniform(0.05, 0.15) * np.prod(SHAPE)
    count = round(volume / (np.pi * diameter**2 / 4 * length))
    bend = random.uniform(15, 30) * diameter
    return _round(drawing.curved_fibres(SHAPE, count, length, bend, seed), diameter)


def _two_sizes(diameter, random, seed):
    """Thin fibres, and fibres of 10 to 12 voxels that run another way."""
    thin, thick = 3.5 + (diameter - 3.5) / 8.5, random.uniform(10, 12)
    large = _round(drawing.short_fibres(SHAPE, thick, 150, 0.08, seed, (0.2, 0.3, 1)), thick)
    room = ndimage.distance_transform_edt(large.cover < 0.5)
    lines = drawing.short_fibres(SHAPE, thin, 13 * thin, 0.12, seed + 1, materials.ALONG_Z)

    def is_clear(line):
        points = drawing.resampled(line).round().astype(int).clip(0, np.subtract(SHAPE, 1))
        return room[tuple(points.T)].min() > thin / 2

    small = _round(list(filter(is_clear, lines)), thin)
    true = np.where((large.cover > small.cover)[..., None], large.true, small.true)
    return Fibres(small.lines + large.lines, thin, np.maximum(small.cover, large.cover), true)


def particles_among(cover, sizes, share, random):
    """Return the share of each voxel in balls that touch neither the fibres nor each other."""
    room = ndimage.distance_transform_edt(cover < 0.5)
    balls, volume, reach = np.zeros(cover.shape, "f4"), 0, int(sizes[1]) + 2
    for centre in random.integers(0, cover.shape, (200_000, cover.ndim)):
        radius = min(random.uniform(*sizes) / 2, room[tuple(centre)])
        if radius >= sizes[0] / 2:
            box = tuple(map(slice, *np.clip([centre - reach, centre + reach + 1], 0, cover.shape)))
            offsets = zip(np.ogrid[box], centre, strict=True)
            away = np.sqrt(sum((one - at) ** 2 for one, at in offsets)) - radius
            volume += solid(-away).sum()
            balls[box] = np.maximum(balls[box], solid(-away))
            room[box] = np.minimum(room[box], away)
            if volume > share * balls.size:
                break
    return np.minimum(balls, 1 - cover)


# How the fibres lie, their density and the matrix's, and the usual count of photons.
_RECIPES = {
    "short glass": (_short, GLASS, 1.0, 1e4),
    "glass tow": (_tow, GLASS, 1.0, 1e4),
    "cross ply": (_cross_ply, GLASS, 1.0, 1e4),
    "bundles": (_bundles, GLASS, 2.0, 1e4),
    "short carbon": (_short, 1.1, 1.0, 4e4),
    "carbon tow": (_tow, 1.1, 1.0, 4e4),
    "ribbons": (_ribbons, 1.5, 1.0, 4e4),
    "hollow": (_hollow, GLASS, 1.0, 1e4),
    "felt": (_felt, 1.0, 0.0, 1e4),
    "two sizes": (_two_sizes, GLASS, 1.0, 1e4),
}


def random_scan(seed):
    """Return the scan, and all that was drawn for it."""
    random, name = np.random.default_rng(seed), MATERIALS[seed % len(MATERIALS)]
    make, fibre, matrix, photons = _RECIPES[name]
    shape, is_carbon = str(random.choice(list(SPECIMENS))), "carbon" in name
    depth = SPECIMENS[shape]
    while True:
        diameter = float(np.exp(random.uniform(np.log(3.5), np.log(12))))
        fibres = make(diameter, random, int(random.integers(2**30)))
        if 0.05 <= fibres.cover[depth > 0].mean() <= 0.56:
            break
    balls = np.zeros(SHAPE, "f4")
    sizes = (1.3, 3.1) if random.random() < 0.6 else (0.6, 1.3)
    if matrix and random.random() < 0.35:
        share = random.uniform(0.01, 0.1)
        balls = particles_among(fibres.cover, np.multiply(sizes, fibres.diameter), share, random)
    dense = fibres.cover + balls
    beam = {
        "views": round(float(np.exp(random.uniform(np.log(40), np.log(400))))),
        "photons": photons * float(np.exp(random.uniform(np.log(0.5), np.log(5)))),
        # Carbon shows by its fringes alone.
        "fringes": random.uniform(1.5, 6) if is_carbon else max(0.0, random.uniform(-6, 6)),
        "hardening": 0 if is_carbon else 0.4,
    }
    refraction = (1 + 0.4 * dense) * solid(depth) if is_carbon else None
    density = (matrix + (fibre - matrix) * dense - fibre * fibres.bore) * solid(depth)
    image = tomography.scan(density, seed, refraction=refraction, **beam)
    if shape == "slab":
        image = (image + 2) * (np.hypot(Y, X) < 61)
    about = {"material": name, "specimen": shape, "particles": float(balls[depth > 0].mean())}
    return Case(image, *fibres[:4], depth), about | beam

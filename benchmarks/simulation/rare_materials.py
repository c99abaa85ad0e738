"""Materials and faults of other kinds than the set and the random scans have."""

import numpy as np
from scipy import ndimage

from . import drawing, tomography
from .materials import GLASS, LAB, ROD, SHAPE, Case, X, Y, composite, short, sideways, solid
from .random_scans import particles_among


def trilobal(seed=1):
    """Each fibre has three lobes that form a Y, as carpet fibres do."""
    lines, random, strands = short(10, seed, 0.2), np.random.default_rng(seed), []
    for line in lines:
        angles = random.uniform(0, 2 * np.pi) + np.arange(3) * 2 * np.pi / 3
        lobes = np.c_[np.cos(angles), np.sin(angles)] @ sideways(line)
        strands += [line + reach * lobe for lobe in lobes for reach in (1.1, 2.2, 3.3)]
    drawn = drawing.draw(strands, SHAPE, 3.4)
    diameter = 10 * np.sqrt(drawn[0].sum() / drawing.draw(lines, SHAPE, 10)[0].sum())
    return composite(lines, diameter, ROD, seed, drawn=drawn)


def hybrid(seed=1):
    """Bright glass fibres, and dark polymer fibres that run another way, in a filled resin."""
    lines = drawing.short_fibres(SHAPE, 5, 65, 0.18, seed, (1, 0.25, 0.7))
    polymer = [one for one in lines if np.ptp(one, axis=0).argmax() == 2]
    dark = drawing.draw(polymer, SHAPE, 5)[0]
    return composite(lines, 5, ROD, seed, matrix=2.0, extra=(1 - GLASS) * dark)


def flakes(seed=1):
    """Glass fibres among glass flakes that are 18 voxels wide and 2.5 thick."""
    lines, random = short(4.5, seed, 0.12), np.random.default_rng(seed)
    drawn, discs = drawing.draw(lines, SHAPE, 4.5), np.zeros(SHAPE, "f4")
    while discs.mean() < 0.04:
        centre, normal = random.uniform(0, SHAPE), random.normal(size=3) * (0.3, 1, 0.3)
        box = tuple(map(slice, *np.clip([centre - 11, centre + 12], 0, SHAPE).astype(int)))
        offsets = np.moveaxis(np.mgrid[box], 0, -1) - centre
        height = offsets @ normal / np.linalg.norm(normal)
        depth = np.minimum(1.25 - abs(height), 9 - np.linalg.norm(offsets, axis=-1))
        discs[box] = np.maximum(discs[box], solid(depth))
    extra = (GLASS - 1) * np.minimum(discs, 1 - drawn[0])
    return composite(lines, 4.5, ROD, seed, drawn=drawn, extra=extra)


def foam(seed=1):
    """A quarter of the volume is bubbles, which belong to the specimen."""
    lines = short(4.5, seed, 0.08)
    drawn = drawing.draw(lines, SHAPE, 4.5)
    bubbles = particles_among(drawn[0], (6, 22), 0.25, np.random.default_rng(seed))
    return composite(lines, 4.5, ROD, seed, fibre=2.5, drawn=drawn, extra=-bubbles)


def stone_wool(seed=1):
    """The diameters are log-normal, and nine in ten lie between 3 and 8 voxels."""
    lines = drawing.curved_fibres(SHAPE, 90, 140, 150, seed)
    diameters = 5 * np.exp(np.random.default_rng(seed).normal(0, 0.3, len(lines)))
    drawn = drawing.draw(lines, SHAPE, diameters)
    return composite(lines, float(np.median(diameters)), ROD, seed, drawn=drawn)


def steel_pin(seed=1):
    """A pin that stops most of the beam casts streaks. It is no part of the specimen."""
    pin = 7 - np.hypot(Y - 20, X + 15)
    extra, depth = 60 * solid(pin), np.minimum(ROD, -pin)
    lines = short(4.5, seed)
    cover, true = drawing.draw(lines, SHAPE, 4.5)
    density = (1 + (GLASS - 1) * cover) * solid(depth) + extra
    image = tomography.scan(density, seed, **LAB, transmission=0.02)
    return Case(image, lines, 4.5, cover, true, depth)


def slipped(seed=1):
    """The specimen slips by 3 voxels along the axis of rotation when half of the views are done."""
    lines = short(4.5, seed)
    cover, true = drawing.draw(lines, SHAPE, 4.5)
    density = (1 + (GLASS - 1) * cover) * solid(ROD)
    places = [ndimage.shift(density, (z, 0, 0), order=1, mode="nearest") for z in (-1.5, 1.5)]
    halves = np.split(angles := np.radians(np.arange(200) * 0.9), 2)
    paths = np.concatenate(
        [tomography.project(*one, 187) for one in zip(places, halves, strict=True)]
    )
    paths = ndimage.gaussian_filter(paths, (0, 0.6, 0.6))
    paths += np.random.default_rng(seed).normal(0, 0.012 * paths.max(), paths.shape)
    return Case(tomography.reconstruct(paths, angles, SHAPE[1:]), lines, 4.5, cover, true, ROD)


CASES = {
    one.__name__: one for one in (trilobal, hybrid, flakes, foam, stone_wool, steel_pin, slipped)
}

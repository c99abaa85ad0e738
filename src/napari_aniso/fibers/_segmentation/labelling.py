"""What each voxel in a box of a scene is, and the image that the estimator then sees.

The drawing marks the fibres. Where the image differs from it, that moves their surfaces, and adds
what was missed: fibres, particles and pores.
"""

import dataclasses
from typing import Any

import numpy as np

from ..._core.execution import lazy, tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import FIBRE, MATRIX, OUTSIDE, PARTICLE, PORE
from . import leftovers
from .labels import PLAIN, gains_of, phases_of, piece_labels
from .reading import Reading, reading_of
from .scene import CUT, Scene

# In 2D, fibres are flattened above the cut, unless they are so packed that only their brightness
# tells them apart.
_MOST_FLATTENED_PACKING = 0.35
# Particles are rare if they have less than this share of the fibres' volume in so many samples.
_FEW_PARTICLES, _SAMPLES = 0.15, 4
# Parallel fibres leave few stubs that particles could be mistaken for, so fewer particles count.
_FEW_AMONG_PARALLEL = 0.04


def with_particles_counted(scene: Scene, image: Any, mask: Any, workers: int | None) -> Scene:
    """Look for particles in samples, away from the surfaces that cut fibres into stubs."""
    if len(image.shape) == 2:
        return scene
    scene = dataclasses.replace(scene, has_particles=False)

    def volumes(box: Box) -> np.ndarray:
        crops: list[Any] = [None if one is None else lazy.read(one, box) for one in (image, mask)]
        phases = phases_of(labels_in(scene, box, tiles.whole(tiles.shape_of(box)), *crops))
        radii = np.ceil(scene.thickest.diameter / scene.spacing).astype(int)
        near_edge = running_maximum(np.pad(phases == OUTSIDE, 1, constant_values=True), radii)
        return np.bincount(phases[~near_edge[1:-1, 1:-1, 1:-1]], minlength=PARTICLE + 1)

    found = tiles.mapped(volumes, scene.samples(image.shape, _SAMPLES), workers, None)
    total = np.sum([np.zeros(PARTICLE + 1), *found], axis=0)
    particles = total[PARTICLE if scene.survey.sign > 0 else PORE]
    few = _FEW_AMONG_PARALLEL if scene.survey.main.is_parallel else _FEW_PARTICLES
    return dataclasses.replace(scene, has_particles=particles >= few * total[FIBRE])


def labels_in(scene: Scene, outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
    """Return the `labels` of each voxel."""
    part, reading = reading_of(scene, outer, inner, image, mask)
    labels, is_fibre, is_drawn = _drawn(scene, reading)
    box, rest = tiles.shifted(part, (one.start for one in outer)), reading.rest
    fibres = leftovers.Fibres(
        float(scene.survey.diameter),
        float(scene.thickest.diameter),
        # Fringes make a fibre's tip brighter than its side.
        float(max(one.usual for one in reading.layers))
        * (1 + min(scene.surface.overshoot / 20, 0.4)),
        float(scene.halo),
        bool(scene.survey.main.is_tow),
        bool(scene.has_particles),
    )
    is_left = is_fibre & ~is_drawn & (rest > CUT)
    shapes = leftovers.shapes_in(reading.smooth, rest, labels, is_left, fibres, scene.spacing, box)
    near_particle = (shapes == leftovers.BALL) & ~is_drawn
    if rest.ndim == 3:
        is_fibre &= (shapes == leftovers.LINE) | (labels != PLAIN)
    is_fibre &= ~near_particle
    if scene.threshold is not None:
        level = (scene.threshold - scene.levels.origin) / scene.levels.unit
        is_fibre = reading.smooth + scene.grid.interpolated(scene.background, box) > level
    labels[(near_particle | reading.near_void) & ~is_fibre] = 0

    # Pores are dark, whichever the fibres are.
    dark, bright = (reading.is_void, near_particle & (rest > CUT))[:: scene.survey.sign]
    phases, wanted = np.full(tiles.shape_of(inner), MATRIX, np.uint8), tiles.relative(inner, part)
    marks = {PARTICLE: bright, PORE: dark, FIBRE: is_fibre, OUTSIDE: reading.is_outside}
    for phase, is_marked in marks.items():
        np.copyto(phases, phase, where=is_marked[wanted])
    return labels[wanted] | phases


def _drawn(scene: Scene, reading: Reading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pieces' labels, all that is as bright as a fibre, and the drawn part of that."""
    rest, tolerance = reading.rest, scene.tolerance
    labels, is_drawn = np.full(rest.shape, PLAIN), np.zeros(rest.shape, bool)
    is_fibre = rest > max(CUT, 3 * scene.noise)
    if len(reading.layers) > 1:
        # A thick fibre that was missed is higher than the thin ones, and ends at half of that.
        radii = np.ceil(scene.halo / scene.spacing).astype(int)
        is_fibre &= 2 * rest > running_maximum(rest, radii)
    for population, layer in zip(scene.survey.populations[::-1], reading.layers, strict=True):
        near, pieces = layer.drawing.near, layer.drawing.pieces
        is_free = (layer.heights[near.owners] > 0) & ~is_drawn.ravel()[near.voxels]
        voxels, owners = near.voxels[is_free], near.owners[is_free]
        excess = rest.ravel()[voxels] / layer.heights[owners]
        # A pore beside a fibre does not make it thinner.
        allowed: Any = tolerance
        if scene.survey.growing_noise is not None:
            # Beside a dim fibre's height, the noise is strong.
            heights = layer.heights[owners]
            allowed = np.maximum(tolerance, 2 * scene.local_noise(heights) / heights)
        lowest = np.where(reading.near_void.ravel()[voxels], -np.inf, -allowed)
        excess -= excess.clip(lowest, allowed)
        # A blurred edge rises by its full height over 2.5 sigmas.
        inside = (population.radius - layer.drawing.distances[is_free]) / (2.5 * layer.pen.blur)
        is_fibre.ravel()[voxels] = inside.clip(tolerance - CUT) + excess > 0
        is_drawn.ravel()[voxels] = np.minimum(inside, inside + excess) > 0
        labels.ravel()[voxels] = piece_labels(layer.heights.clip(1e-3), pieces.way)[owners]
    return labels, is_fibre, is_drawn


def levelled_in(
    scene: Scene,
    outer: Box,
    inner: Box,
    image: np.ndarray,
    mask: Any,
    labels: np.ndarray,
    is_equalized: bool,
    fills_gaps: bool,
) -> np.ndarray:
    """Return the image for the estimator, in its own grey values, with NaN outside the specimen.

    If it `is_equalized`, its background is even, and dim fibres are as bright as the others.
    Pores and particles get the matrix's level if it `fills_gaps`, and else they are NaN.
    """
    gains, dtype = gains_of(labels), np.result_type(image.dtype, np.float32)
    unit, origin = scene.levels.unit, scene.levels.origin
    if is_equalized:
        levels = scene.over_background(outer, image, mask) * gains
        if image.ndim == 2 and scene.survey.main.packing < _MOST_FLATTENED_PACKING:
            # Where a dim fibre crosses a bright one, this gives both a like say.
            levels -= 0.9 * (levels - max(CUT, 6 * scene.noise)).clip(0)
        grey = levels.astype(dtype, copy=False) * unit + origin
    else:  # All else stays as it was, to the last bit.
        matrix = scene.grid.interpolated(scene.background, outer).astype(dtype) * unit
        grey = np.where(gains == 0, matrix + origin, image)
    grey[(phases_of(labels) == OUTSIDE) | ((gains == 0) & (not fills_gaps))] = np.nan
    return grey[inner]

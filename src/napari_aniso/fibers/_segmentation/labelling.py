"""What each voxel in a box of a scene is, and the image that the estimator then sees.

The drawing marks the fibres. Where the image differs from it, that moves their surfaces, and adds
what was missed: fibres, particles and pores.
"""

from typing import Any

import numpy as np

from ..._core.execution import tiles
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


def labels_in(scene: Scene, outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
    """Return the `labels` of each voxel."""
    part, reading = reading_of(scene, outer, inner, image, mask)
    labels, is_fibre, is_drawn = _drawn(scene, reading)
    box, rest = tiles.shifted(part, (one.start for one in outer)), reading.rest
    main = scene.survey.main
    fibres = leftovers.Fibres(
        scene.thinnest.diameter, scene.widest, scene.halo, main.section.aspect > 1, main.is_tow
    )
    is_left = is_fibre & ~is_drawn & (rest > CUT)
    found = leftovers.leftovers_in(reading.smooth, rest, is_left, fibres, scene.spacing, box)
    shapes = found.shapes[found.owners]
    near_particle = (shapes == leftovers.PARTICLE) & ~is_drawn
    if rest.ndim == 3:
        is_fibre &= (shapes == leftovers.LINE) | (labels != PLAIN)
    is_fibre &= ~near_particle
    is_stub = is_fibre & (labels == PLAIN)
    labels[is_stub] = piece_labels(np.ones(len(found.axes)), found.axes)[found.owners[is_stub]]
    if scene.threshold is not None:
        level = (scene.threshold - scene.levels.origin) / scene.levels.unit
        is_fibre = reading.smooth + scene.grid.interpolated(scene.background, box) > level
    labels[(near_particle | reading.near_void) & ~is_fibre] = 0

    # Pores are dark, whichever the fibres are.
    dark, bright = (reading.is_void, near_particle & (rest > scene.cut))[:: scene.survey.sign]
    phases, wanted = np.full(tiles.shape_of(inner), MATRIX, np.uint8), tiles.relative(inner, part)
    marks = {PARTICLE: bright, PORE: dark, FIBRE: is_fibre, OUTSIDE: reading.is_outside}
    for phase, is_marked in marks.items():
        np.copyto(phases, phase, where=is_marked[wanted])
    return labels[wanted] | phases


def _drawn(scene: Scene, reading: Reading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pieces' labels, all that is as bright as a fibre, and the drawn part of that."""
    rest, tolerance = reading.rest, scene.tolerance
    labels, is_drawn = np.full(rest.shape, PLAIN), np.zeros(rest.shape, bool)
    is_fibre = rest > scene.cut
    if len(reading.layers) > 1:
        # A thick fibre that was missed is higher than the thin ones, and ends at half of that.
        radii = np.ceil(scene.halo / scene.spacing).astype(int)
        is_fibre &= 2 * rest > running_maximum(rest, radii)
    for population, layer in zip(scene.survey.populations[::-1], reading.layers, strict=True):
        near, pieces = layer.drawing.near, layer.drawing.pieces
        is_free = (layer.heights[near.owners] > 0) & ~is_drawn.ravel()[near.voxels]
        voxels, owners = near.voxels[is_free], near.owners[is_free]
        excess = rest.ravel()[voxels] / layer.heights[owners]
        allowed: Any = tolerance
        if population.section.aspect > 1:
            # A ribbon is no true ellipse, so the image has more say about its surface.
            allowed = min(tolerance, 2 * scene.noise)
        if scene.survey.growing_noise is not None:
            # Beside a dim fibre's height, the noise is strong.
            heights = layer.heights[owners]
            allowed = np.maximum(tolerance, 2 * scene.local_noise(heights) / heights)
        # A pore beside a fibre does not make it thinner.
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

"""Cut faces as pixels."""

import math

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from .faces import Faces

# A face that is no ellipse lies within so many radii of its own.
_REACH = 1.25


def painted(faces: Faces, box: Box, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's nearest face from 1, and its distance in that ellipse's radii.

    Beyond the reach of all faces, they are 0 and that reach.
    """
    shape = tiles.shape_of(box)
    owners, radii = np.zeros(shape, np.int32), np.full(shape, _REACH, np.float32)
    shapes = faces.shapes / spacing[:, None]
    centres = faces.centres / spacing - tiles.start_of(box)
    _paint(centres, _REACH * np.linalg.norm(shapes, axis=2), np.linalg.inv(shapes), owners, radii)
    return owners, radii


@kernel
def _paint(
    centres: np.ndarray,
    halves: np.ndarray,
    inverses: np.ndarray,
    owners: np.ndarray,
    radii: np.ndarray,
) -> None:
    for number in range(len(centres)):
        (y, x), (height, width), inverse = centres[number], halves[number], inverses[number]
        for j in range(max(math.ceil(y - height), 0), min(math.ceil(y + height), radii.shape[0])):
            for i in range(max(math.ceil(x - width), 0), min(math.ceil(x + width), radii.shape[1])):
                first = inverse[0, 0] * (j - y) + inverse[0, 1] * (i - x)
                second = inverse[1, 0] * (j - y) + inverse[1, 1] * (i - x)
                radius = math.sqrt(first**2 + second**2)
                if radius < radii[j, i]:
                    owners[j, i], radii[j, i] = number + 1, radius

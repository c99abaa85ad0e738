"""Lines between the faces of a cut.

Round pores and particles look like cut fibres, and a drawing of them fits. What gives them away
is that the true fibres run between them.
"""

import numpy as np

from ..._core.execution import tiles
from ..._core.numerics.morphology import dilated
from ...orientation._internal import ridge_surveyor
from .faces import Faces
from .painting import painted

# A face's blurred edge ends within so many pixels of what is painted for it.
_MARGIN = 2
# In their diameters. Less is found by chance in the gaps between faces.
_SHORTEST_IN_ALL = 30


def share_of_lines(
    values: np.ndarray, faces: Faces, spacing: np.ndarray, workers: int | None
) -> float:
    """Return the area of the lines that can be followed between the faces, over that of those."""
    is_face = painted(faces, tiles.whole(values.shape), spacing)[0] > 0
    is_free = ~dilated(is_face, np.full(2, _MARGIN))
    survey = ridge_surveyor(values, is_free, spacing, None, workers, None)(None)
    if survey is None or survey.main.length < _SHORTEST_IN_ALL * survey.diameter:
        return 0.0
    covered = survey.main.length * survey.diameter / survey.main.volume
    return float(covered * values.size * spacing.prod() / faces.areas.sum())

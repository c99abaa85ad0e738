"""The method for the fibres of one size: follow, centre, cut where in doubt, and link again."""

import numpy as np

from ..._core.execution.progress import Progress, Stages
from .centring import measured
from .curves import COLUMNS, Bending
from .cutting import sure_pieces
from .doubles import without_doubles
from .following import STEP, follow_seeds, take_places, turns_to_try
from .levels import Levels
from .lines import Lines
from .linking import linked
from .streaks import without_streaks

# The second round fills what a wrong trace had taken, and knows better how the fibres bend.
_ROUNDS = 2
# It is left out if it adds less than this share.
_LEAST_NEW = 0.005
_SEEDS_AT_ONCE = 4096
# A trace must have this share of its points on fibre.
_LEAST_ON_FIBRE = 0.6


def curves_from(
    seeds: np.ndarray,
    levels: Levels,
    is_fibre: np.ndarray,
    is_other: np.ndarray,
    progress: Progress,
) -> Lines:
    """Return whole fibres. They may cross what `is_other`, as a particle is, but not end in it."""

    def plausible(curves: Lines) -> Lines:
        on_fibre = curves.sums(is_fibre[levels.voxels_at(curves.places)].astype(int))
        is_kept = on_fibre > _LEAST_ON_FIBRE * np.diff(curves.starts)
        return without_doubles(curves.chosen(is_kept), levels)

    curves = Lines.of([], COLUMNS)
    bending = None
    stages = Stages(progress, [1] * _ROUNDS)
    for _ in range(_ROUNDS):
        taken = is_other.copy()
        take_places(taken, levels.scale, curves.points)
        rough = measured(_followed(seeds, levels, taken, stages.next()), levels)
        bending = bending or Bending.of(rough, levels.is_flat)
        new = bending.fitted(rough)
        if levels.is_flat:
            # Which edges are a fibre's own shows only from near its axis.
            new = bending.fitted(measured(new, levels))
        before = len(curves.points)
        curves = plausible(curves + new)
        if len(curves.points) <= (1 + _LEAST_NEW) * before:
            return without_streaks(curves, levels, is_fibre)
        pieces = sure_pieces(curves, levels)
        bending = Bending.of(pieces.lines, levels.is_flat)
        curves = bending.fitted(measured(linked(curves, pieces, levels, bending), levels))
    return without_streaks(plausible(curves), levels, is_fibre)


def _followed(seeds: np.ndarray, levels: Levels, taken: np.ndarray, progress: Progress) -> Lines:
    """Return a rough curve from each seed that is not `taken` when its turn comes."""
    turns = turns_to_try(levels.is_flat)
    found = []
    # A fibre that is longer still is followed in parts, which are then linked.
    most_steps = int(4 * np.divide(taken.shape, levels.scale).sum() / STEP) + 20
    for first in range(0, len(seeds), _SEEDS_AT_ONCE):
        if progress is not None:
            progress(first, len(seeds))
        some = seeds[first : first + _SEEDS_AT_ONCE]
        found += Lines(
            *follow_seeds(levels.values, levels.scale, taken, some, turns, most_steps)
        ).split()
    rough = Lines.of(found, 4)
    return Lines(np.pad(rough.points, ((0, 0), (0, COLUMNS - 4))), rough.starts)

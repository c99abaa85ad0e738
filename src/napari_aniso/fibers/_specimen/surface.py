"""The specimen's surface at each voxel, from its outline in cells."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import dilated, running_maximum
from .cells import CellGrid
from .outline import Outline, Plateau, grown

# A surface's rim ends where its blurred step has fallen to this share of a fibre's height.
_RIM_LEVEL = 0.1
# A voxel lies in a plateau if this share of the cells around it does.
_WELL_INSIDE = 0.9


@dataclass(frozen=True)
class Surface:
    """Lengths are in voxels on each axis."""

    grid: CellGrid
    outline: Outline
    # The sigma of the image's blur, and how much phase fringes add to a step.
    blur: np.ndarray
    overshoot: float
    # Half the side of a box that fits into no fibre.
    thickest: np.ndarray

    def rim(self, level: float) -> np.ndarray:
        """Return how far a step of this height disturbs the image."""
        height = max(abs(level) * (1 + self.overshoot) / _RIM_LEVEL, math.e)
        return np.maximum(math.sqrt(2 * math.log(height)) * self.blur, 1.0)

    @property
    def rim_share(self) -> float:
        """About how much of the specimen lies in its rim, and so is left out."""
        outline = self.outline
        if not outline.has_air:
            return 0.0
        rim = np.max([self.rim(one.level) / self.grid.sides for one in outline.plateaus])
        is_outermost = outline.is_solid & grown(outline.is_open & ~outline.is_solid, 1)
        return float(rim * is_outermost.sum() / max(outline.is_solid.sum(), 1))

    @property
    def reach(self) -> np.ndarray:
        reaches = [self.rim(one.level) + 2 * self._opening(one) for one in self.outline.plateaus]
        return np.ceil(np.max([0 * self.blur, *reaches], axis=0)).astype(int)

    def _opening(self, plateau: Plateau) -> np.ndarray:
        """Return the radii of a box that fits into the plateau, but into no fibre or its fringe."""
        return (
            self.thickest
            if plateau.level > 0
            else np.ceil(self.blur * min(self.overshoot, 2)).astype(int)
        )

    def without_padding(self, box: Box, values: np.ndarray) -> np.ndarray:
        """Put NaN into the `values` where they are padding."""
        if self.outline.is_padding[self.grid.touching(box)].any():
            values[
                (values == self.outline.padding) & self.grid.nearest(self.outline.is_padding, box)
            ] = np.nan
        return values

    def outside(self, box: Box, smooth: np.ndarray) -> np.ndarray:
        """Return the voxels that lie beyond the surface, or in its blurred rim."""
        outline, beyond = self.outline, np.isnan(smooth)
        if outline.depth is not None:
            beyond |= self.grid.interpolated(outline.depth, box) < 0
        for plateau in outline.plateaus:
            is_near = outline.is_open & (
                grown(plateau.is_filled | outline.is_padding, 2) | (plateau.level < 0)
            )
            if not is_near[self.grid.touching(box)].any():
                continue
            radii = self._opening(plateau)
            is_level = smooth / plateau.level > 0.5
            is_air = ~running_maximum(smooth / plateau.level <= 0.5, radii) & np.isfinite(smooth)
            is_air = running_maximum(is_air & self.grid.nearest(is_near, box), radii)
            # Streaks must not leave islands in the air, nor keep it from the surface.
            is_filled = (plateau.is_filled & outline.is_open).astype(np.float32)
            share = self.grid.interpolated(is_filled, box)
            is_air |= (share > _WELL_INSIDE) | (is_level & (share > 1 - _WELL_INSIDE))
            # A mask that follows the surface has the same rim.
            is_air |= np.isnan(smooth) & self.grid.nearest(outline.is_near_open, box)
            beyond |= dilated(is_air, self.rim(plateau.level))
        return beyond

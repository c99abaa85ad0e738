"""One frame with all that was learnt about it as a whole, so that any box can be told apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from ..._core.numerics.morphology import dilated, running_maximum
from ...orientation._internal import (
    FIBRE,
    MATRIX,
    OUTSIDE,
    PORE,
    Survey,
    blanked,
    known_values,
    smoothed,
)
from .._specimen.cells import CellGrid
from .._specimen.outline import Outline

# In 2D, fibres are flattened above this share of their height, unless they cover so much that only
# their brightness tells them apart.
_CEILING, _CEILING_COVERAGE = 0.55, 0.35
# The share of the noise by which a fibre's highest voxel misleads. In 3D, noise also adds more
# voxels outside a surface than it takes from inside.
_PEAK_NOISE = {2: 1.0, 3: 0.3}
# A surface's rim, in sigmas of the blur.
_RIM = 2.0


@dataclass(frozen=True)
class Smoother:
    """Turns a crop into levels: 0 is the matrix, and 1 the typical fibre."""

    origin: float
    # Negative for dark fibres.
    unit: float
    sigmas: np.ndarray
    overlays: list[Box]

    @property
    def reach(self) -> np.ndarray:
        return np.ceil(4.5 * self.sigmas).astype(int) + 1

    def __call__(self, box: Box, image: np.ndarray, mask: Any) -> tuple[np.ndarray, np.ndarray]:
        """The levels, with NaN where they do not count, and the same smoothed."""
        values = blanked(known_values(image, mask), box, self.overlays)
        values -= self.origin
        values /= self.unit
        values = values.astype(np.float32, copy=False)
        return values, smoothed(values, self.sigmas)


@dataclass(frozen=True)
class Options:
    """Whether all that counts is specimen, and a grey value that replaces the local threshold."""

    is_all_specimen: bool = False
    threshold: float | None = None


@dataclass(frozen=True)
class Heights:
    """Over the background, in the smoothed image."""

    # Of the typical, the bright and the dim fibres, and of the faintest thing that counts as one.
    usual: float
    bright: float
    dim: float
    faintest: float
    # The share of its own height at which a fibre's surface lies.
    cut: float
    # The standard deviations of the noise, and of the background with whatever else is in it.
    noise: float
    clutter: float


@dataclass(frozen=True)
class FrameStatistics:
    """Its methods on boxes are functions for `Computed`, of the image and the mask."""

    survey: Survey
    spacing: np.ndarray
    smoother: Smoother
    # The sigma of the image's blur and the smoothing together.
    blur: float
    grid: CellGrid
    outline: Outline
    background: np.ndarray
    heights: Heights
    # A grey value that replaces the local threshold.
    threshold: float | None
    # Rough shares of the image: solid specimen, and air, padding, pores, blobs or overlays.
    filled: float
    disturbed: float
    # Rough shares: of the specimen that is fibre, and of the fibres whose grey values are cut off.
    coverage: float
    clipped: float

    @property
    def is_tidy(self) -> bool:
        outline = self.outline
        return not (outline.has_surfaces or outline.is_padding.any() or self.smoother.overlays)

    @property
    def rim_share(self) -> float:
        """Roughly, the volume of the specimen's rim over that of the rest."""
        outline = self.outline
        if not outline.has_surfaces:
            return 0.0
        is_solid = ~outline.is_disturbed
        surface = ndimage.binary_dilation(is_solid) & ~is_solid & outline.is_open
        return float((self._rim / self.grid.sides).mean() * surface.sum() / max(is_solid.sum(), 1))

    @property
    def _window(self) -> np.ndarray:
        """From a fibre's surface, it reaches its full height."""
        return np.round(max(2 * self.blur, 0.55 * self.survey.widths[0]) / self.spacing).astype(int)

    @property
    def _rim(self) -> np.ndarray:
        return np.maximum(_RIM * self.blur / self.spacing, 1.0)

    @property
    def _blob_radii(self) -> np.ndarray:
        """Of a box that fits into no fibre."""
        width = max(self.survey.width, 0.75 * self.survey.widths[1])
        return np.ceil(0.7 * width / self.spacing).astype(int)

    @property
    def reach(self) -> np.ndarray:
        rims = 2 * np.ceil(self._rim).astype(int) * self.outline.has_surfaces
        blobs = (2 * self._blob_radii + 1) * self.outline.is_near_blob.any()
        return self.smoother.reach + self._window + rims + blobs

    def occupied(self, box: Box) -> Box | None:
        """Return the part of the box beyond which there is no specimen, if it has any."""
        cells = self.grid.touching(box)
        if (used := tiles.bounding(~self.outline.is_empty[cells])) is None:
            return None
        voxels = zip(
            tiles.shifted(used, (one.start for one in cells)), self.grid.sides, strict=True
        )
        return tiles.overlap(box, tuple(slice(one.start * k, one.stop * k) for one, k in voxels))

    def phases(self, outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
        """OUTSIDE, MATRIX, PORE or FIBRE at each voxel."""
        _, smooth = self.smoother(outer, image, mask)
        outside, pores, voids = self._excluded(outer, smooth)
        if self.threshold is None:
            height, peak = self._heights(outer, smooth, smooth, outside, pores)
            heights = self.heights
            # The highest of many noisy voxels lies above the fibre's level, and so does a crossing.
            own = np.minimum(peak - heights.noise * _PEAK_NOISE[smooth.ndim], heights.bright)
            # Within the noise, a fibre is taken to be as high as the usual one.
            own += (heights.usual - own).clip(-heights.noise, heights.noise)
            fibres = (peak > heights.faintest) & (height > heights.cut * own)
            if self.survey.is_layered:
                # A dim fibre behind a bright one is no flank of it, if no background is near.
                fibres |= -running_maximum(-height, self._window // 2 + 1) > heights.faintest
            if voids is not None:
                fibres |= self._in_voids(fibres, voids, smooth, peak)
        else:
            fibres = smooth > (self.threshold - self.smoother.origin) / self.smoother.unit
        phases = np.where(fibres[inner], np.uint8(FIBRE), np.uint8(MATRIX))
        if pores is not None:
            phases[pores[inner]] = PORE
        phases[outside[inner]] = OUTSIDE
        return phases

    def levelled(
        self,
        outer: Box,
        inner: Box,
        image: np.ndarray,
        mask: Any,
        is_equalized: bool,
        fills_pores: bool,
    ) -> np.ndarray:
        """The image for the estimator, in its own grey values: NaN outside the specimen.

        If it `is_equalized`, its background is even, and dim fibres are as bright as the others.
        Pores get the matrix's level if it `fills_pores`, and else they are NaN with their rims.
        """
        values, smooth = self.smoother(outer, image, mask)
        outside, pores, _ = self._excluded(outer, smooth)
        height, peak = self._heights(outer, values, smooth, outside, pores)
        if is_equalized:
            heights = self.heights
            own = np.fmax(peak[inner] - heights.noise, heights.dim)
            levels = height[inner] * heights.usual / own
            if values.ndim == 2 and self.coverage < _CEILING_COVERAGE:
                # Where a dim fibre crosses a bright one, this gives both a like say.
                ceiling = max(_CEILING * heights.usual, 6 * heights.noise)
                levels -= 0.9 * (levels - ceiling).clip(0)
        else:
            levels = height[inner] + self.grid.interpolated(self.background, outer)[inner]
        grey = levels.astype(np.result_type(image.dtype, np.float32)) * self.smoother.unit
        grey += self.smoother.origin
        near_pores = False if pores is None else dilated(pores, self._rim)[inner]
        if not is_equalized:  # All else stays as it was, to the last bit.
            grey = np.where(near_pores, grey, image[inner])
        grey[outside[inner] | (near_pores & (not fills_pores))] = np.nan
        return grey

    def _excluded(self, box: Box, smooth: np.ndarray) -> tuple[np.ndarray, Any, Any]:
        """What is outside the specimen, its pores, and its voids. The last two may be None."""
        outline, outside = self.outline, np.isnan(smooth)
        if self.is_tidy:
            return outside, None, None
        is_open, is_padding = (
            self.grid.nearest(one, box) for one in (outline.is_open, outline.is_padding)
        )
        voids, blobs = smooth < outline.void_cut, self._blobs(box, smooth)
        if np.isfinite(outline.void_cut) and outside.any():
            # A mask that follows the surface has the same rim.
            beyond = outside & self.grid.nearest(outline.is_near_open, box)
            voids, is_open = voids | beyond, is_open | beyond
        # Pores are dark, whichever the fibres are.
        pores = (voids if self.smoother.unit > 0 else blobs) & ~is_open
        outside |= is_padding | dilated((voids | blobs) & ~pores, self._rim)
        if self.smoother.unit < 0:
            # The rim of a pore would pass for a dark fibre.
            outside |= dilated(pores, self._rim) & ~pores
        return outside, pores, voids & pores

    def _blobs(self, box: Box, smooth: np.ndarray) -> np.ndarray:
        outline, radii = self.outline, self._blob_radii
        if not outline.is_near_blob[self.grid.touching(box)].any():
            return np.zeros(smooth.shape, bool)
        cores = ~running_maximum(smooth <= outline.thick_cut, radii)
        cores &= self.grid.nearest(outline.is_near_blob, box) & np.isfinite(smooth)
        # Further than it was eroded, since a box does not fit into a round outline.
        thick = running_maximum(cores, radii + 1)
        return thick | (smooth > self.grid.nearest(outline.bright_cut, box))

    def _heights(
        self,
        box: Box,
        values: np.ndarray,
        smooth: np.ndarray,
        outside: np.ndarray,
        pores: Any,
    ) -> tuple[np.ndarray, np.ndarray]:
        """`values` over the background, and the greatest smoothed height nearby."""
        background = self.grid.interpolated(self.background, box)
        height = smooth - background
        height[outside] = 0
        own = height if values is smooth else values - background
        if pores is not None and self.smoother.unit > 0:
            np.maximum(own, 0, out=own, where=dilated(pores, self._rim))
        elif pores is not None:
            height[pores] = own[pores] = 0
        return own, running_maximum(height, self._window)

    def _in_voids(
        self, fibres: np.ndarray, voids: np.ndarray, smooth: np.ndarray, peak: np.ndarray
    ) -> np.ndarray:
        """Where a fibre borders on a pore, its surface is half-way down to the pore's level."""
        if not voids.any():
            return voids
        shell = np.maximum(self._rim / 1.7, 1.0)
        between = dilated(fibres, shell) & dilated(voids, shell)
        return between & (smooth > (self.outline.void_level + peak) / 2)

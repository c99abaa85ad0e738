"""What the fibres might be: for each scale and polarity, the pieces and their cross-section."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.progress import Progress
from ..._core.numerics.morphology import running_maximum
from .blocks import Block, Samples
from .following import PLACE
from .painting import neighbourhood
from .pieces import SHARPENING, WIDTH_PER_SIGMA, Detector, Pieces, noise_gain, sharpened, smoothed
from .sections import CORE_RADIUS, Section, Spectrum, spectrum_sums, window_on

# In voxels of a block. The first octave has the finer ones too.
_FINE_SIGMAS, _SIGMAS = (0.85, 1.2), (1.7, 2.4)
_FEWEST_PIECES = 12
# A ridge that is fainter than this share of the typical one is something else.
FAINTEST = 0.25
# A piece's drop must be so many times its scatter along the pieces.
_NOISE_DEVIATIONS = 3.0
# Pieces that are so many diameters long in all could explain any image.
_CHANCE_LENGTH = 6
# No fibres fill more of a material than this share.
_DENSEST = 0.7


def weighted_quantile(values: np.ndarray, share: float, weights: np.ndarray) -> float:
    is_known = np.isfinite(values)
    return float(
        np.quantile(values[is_known], share, weights=weights[is_known], method="inverted_cdf")
    )


@dataclass(frozen=True, eq=False)
class Sighting:
    """The pieces that a detector finds in a block, and the block as it is smoothed for that."""

    block: Block
    smooth: np.ndarray
    pieces: Pieces
    # Some values of the block's detail at the detector's scale.
    detail: np.ndarray
    # False on air and the like, which no fibres can explain.
    is_known: np.ndarray

    @classmethod
    def of(cls, block: Block, *detectors: Detector) -> list["Sighting"]:
        """Return one for each of the detectors, which must have the same sigma."""
        ndim, sigma = block.values.ndim, detectors[0].sigma / block.step
        smooth = smoothed(block.values, sigma)
        sharp, is_known, found = sharpened(smooth, sigma), np.isfinite(smooth), []
        least = max(1.5 * block.noise * noise_gain(sigma, ndim), 1e-4)
        some = (slice(None, None, 3),) * ndim
        detail = (sharp[some] - (1 - SHARPENING) * smooth[some])[is_known[some]]
        for detector in detectors:
            pieces = detector.pieces(smooth, sharp, is_known, least, block.spacing, [0] * ndim)
            pieces.table[:, PLACE + 3 - ndim : PLACE + 3] += block.origin
            found.append(cls(block, smooth, pieces, detail, is_known))
        return found

    @property
    def known_pieces(self) -> Pieces:
        block = self.block
        return self.pieces[
            self.is_known[self.pieces.voxels(block.origin, block.spacing, block.values.shape)]
        ]

    def levels(self, radius: float) -> np.ndarray:
        return self.pieces.levels(self.smooth, self.block.origin, self.block.spacing, radius)

    def without(self, is_foreign: np.ndarray, detector: Detector) -> "Sighting":
        """Leave out the thick parts of what is foreign, given on every second voxel."""
        step, ndim = 2 * self.block.step, is_foreign.ndim
        thick = math.ceil(detector.width / 2 / step)
        cores = ~running_maximum(~is_foreign, [thick] * ndim)
        is_known = np.isfinite(self.smooth)
        if cores.any():
            grown = running_maximum(cores, [thick] * ndim)
            is_known &= ~grown[np.ix_(*(np.arange(size) // 2 for size in is_known.shape))]
        return dataclasses.replace(self, is_known=is_known)


@dataclass(frozen=True, eq=False)
class Ridges:
    """All that one detector has seen in the samples."""

    detector: Detector
    sightings: list[Sighting]
    # The drop of the typical piece.
    usual: float
    # A piece with a smaller drop is noise, or something else.
    least: float
    workers: int

    @classmethod
    def of(cls, detector: Detector, sightings: list[Sighting], workers: int) -> "Ridges | None":
        """Keep the pieces that stand out, if there are enough."""
        pieces = Pieces.joined([one.pieces for one in sightings])
        if len(pieces) < _FEWEST_PIECES:
            return None
        # Noise gives many faint pieces, which must not set the standard.
        weights = pieces.weight * pieces.drop.clip(0, np.quantile(pieces.drop, 0.95)) ** 2
        usual = weighted_quantile(pieces.drop, 0.5, weights)
        least = max(FAINTEST * usual, _NOISE_DEVIATIONS * float(np.median(pieces.noise)))
        kept = [
            dataclasses.replace(one, pieces=one.pieces[one.pieces.drop > least])
            for one in sightings
        ]
        found = cls(detector, kept, usual, least, workers)
        return found if len(found.pieces) >= _FEWEST_PIECES else None

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces.joined([one.pieces for one in self.sightings])

    @property
    def step(self) -> float:
        return self.sightings[0].block.step

    @property
    def ndim(self) -> int:
        return self.sightings[0].smooth.ndim

    @property
    def noise(self) -> float:
        """The scatter of the cleaner pieces' drop, as a share of it."""
        return float(np.quantile(self.pieces.noise, 0.25)) / self.usual

    @property
    def volume(self) -> float:
        return sum(one.smooth.size for one in self.sightings) * self.step**self.ndim

    def strengths(self, pieces: Pieces) -> np.ndarray:
        """Return how strongly to draw each. Neighbours can take half of a fibre's drop."""
        return (2 * pieces.drop / self.usual).clip(0, 1).astype(np.float32)

    @cached_property
    def promise(self) -> float:
        """A quick guess at how much of the detail at their scale the pieces explain."""
        detail = np.concatenate([one.detail for one in self.sightings])
        drawn = self.pieces.weight @ self.pieces.drop.clip(0, self.usual) ** 2
        drawn *= self.detector.ring(self.ndim) ** (self.ndim - 1)
        power = np.mean(np.abs(detail).clip(0, 2 * self.usual) ** 2)
        # A ridge's drop grows with the scale, well past the best one.
        return float(drawn / self.volume / power / self.detector.sigma)

    def without_dim(self) -> "Ridges":
        """Keep the pieces that are drawn at full strength."""
        sightings = [
            dataclasses.replace(one, pieces=one.pieces[self.strengths(one.pieces) == 1])
            for one in self.sightings
        ]
        return dataclasses.replace(self, sightings=sightings)

    def without_far_levels(self, spans: float = 1.5) -> "Ridges":
        """Leave out the areas whose level is far from all that lies around the pieces."""
        ring, weights = self.detector.ring(self.ndim), self.pieces.weight * self.pieces.drop
        levels = np.vstack(
            [np.hstack([one.levels(k * ring) for one in self.sightings]) for k in (1, 3)]
        )
        low = weighted_quantile(np.fmin.reduce(levels), 0.25, weights)
        high = weighted_quantile(np.fmax.reduce(levels), 0.75, weights)
        half = (slice(None, None, 2),) * self.ndim
        sightings = [
            one.without(
                np.abs(one.smooth[half] - (low + high) / 2) > spans * (high - low), self.detector
            )
            for one in self.sightings
        ]
        return dataclasses.replace(self, sightings=sightings)

    def sighting_around(self, block: Block) -> Sighting | None:
        """Return the sighting whose block holds the middle of this one, and lies nearest."""
        holders = (one for one in self.sightings if one.block.contains(block.middle))
        return min(holders, key=lambda one: math.dist(one.block.middle, block.middle), default=None)

    def spectrum_on(self, sightings: list[Sighting]) -> Spectrum | None:
        """Compare the pieces with these blocks, which may be those of another detector."""
        sums = tiles.mapped(self._sums_on, sightings, self.workers, None)
        return Spectrum.of([one for one in sums if one is not None], self.ndim)

    def _sums_on(self, sighting: Sighting) -> np.ndarray | None:
        block = sighting.block
        holder = self.sighting_around(block)
        if holder is None or not len(pieces := holder.pieces):
            return None
        geometry = block.origin, block.spacing, block.values.shape
        near = neighbourhood(pieces, self.detector.width, CORE_RADIUS * block.step, *geometry)
        window = window_on(sighting.is_known)
        return spectrum_sums(block.values, window, near, self.strengths(pieces), block.step)

    def _cover(self, radius: float) -> float:
        """Return the share of the samples that the pieces would fill with this radius."""
        area = 2 * radius if self.ndim == 2 else math.pi * radius**2
        return float(self.pieces.weight.sum()) * area / self.volume

    def fitted(self) -> "Candidate | None":
        if (spectrum := self.spectrum_on(self.sightings)) is None:
            return None
        section, contrast = spectrum.best_section(self.detector.width / self.step)
        # Fibres at even distances look like tubes that are too wide to lie side by side.
        if section.bore and self._cover(section.radius * self.step) > _DENSEST:
            section, contrast = spectrum.best_section(self.detector.width / self.step, False)
        if contrast * self.detector.sign < 0 and not section.bore:
            return None
        return Candidate(self, spectrum, section.scaled(self.step), contrast)


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to read the samples: pieces of fibre with a cross-section."""

    ridges: Ridges
    spectrum: Spectrum
    section: Section
    # How much brighter the fibres' material is than the matrix, in the levels of the blocks.
    contrast: float

    @property
    def sign(self) -> int:
        return 1 if self.contrast > 0 else -1

    @property
    def diameter(self) -> float:
        return self.section.diameter

    @cached_property
    def share(self) -> float:
        """The share of the image at their own scale that these fibres explain."""
        return self.share_at(self)

    @property
    def score(self) -> float:
        """The share, less what so few pieces would explain by chance."""
        length = self.ridges.pieces.weight.sum() / self.diameter
        return self.share * max(1 - _CHANCE_LENGTH / length, 0)

    def share_at(self, other: "Candidate") -> float:
        """Return the share that they explain on the samples of another, and at its scale."""
        step, sightings = other.ridges.step, other.ridges.sightings
        spectrum = self.spectrum if other is self else self.ridges.spectrum_on(sightings)
        if spectrum is None:
            return 0.0
        return spectrum.share(self.section.scaled(1 / step), other.diameter / step)


def ridges_in(samples: Samples, progress: Progress) -> list[Ridges]:
    """Search all blocks at all scales, in both polarities."""
    tasks = []
    for block in samples.blocks:
        for sigma in np.multiply(_FINE_SIGMAS * (block.octave == 0) + _SIGMAS, block.step).tolist():
            width = WIDTH_PER_SIGMA[block.values.ndim] * sigma
            tasks.append((block, Detector(1, sigma, width), Detector(-1, sigma, width)))
    seen = tiles.mapped(lambda task: Sighting.of(*task), tasks, samples.workers, progress)
    joined: dict[Detector, list[Sighting]] = {}
    for (_, *detectors), sightings in zip(tasks, seen, strict=True):
        for detector, sighting in zip(detectors, sightings, strict=True):
            joined.setdefault(detector, []).append(sighting)
    return [
        one for pair in joined.items() if (one := Ridges.of(*pair, samples.workers)) is not None
    ]

"""One population of fibres, measured closely once a candidate has been chosen."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import spatial

from ..._core.execution import tiles
from ..._core.numerics.morphology import running_maximum
from .blocks import Block, Samples
from .candidates import FAINTEST, Candidate, Ridges, Sighting, weighted_quantile
from .drawing import Drawing, Pen
from .pieces import Detector, Pieces
from .sections import Section

# The detector's finest, usual and coarsest sigma, as shares of the diameter.
_SIGMA_SHARES = 1 / 6, 1 / 3.8, 1 / 2.6
# The scatter of a piece's drop, as a share of it.
_WANTED_NOISE = 0.13
# An area that differs from the drawing by this share of a fibre's height is something else.
_FOREIGN = 0.3
# Neighbours lie within so many diameters.
_NEIGHBOURHOOD = 2.5
# Fibres are a tow if their neighbours fill this share, and have this mean squared cosine.
_TOW_PACKING, _TOW_ALIGNMENT = 0.17, 0.9
# Pieces of this aspect, in a fibre that is so much wider again, are the strands of a ribbon.
_STRAND_ASPECT = 1.3
# On lone cylinders, the fitted radius falls short by this share of the blur. A blur beyond the
# second share of the radius reaches the neighbours, which then displace the axes that are found.
_SHORTFALL, _HARMLESS_BLUR = 0.05, 0.25


@dataclass(frozen=True)
class Population:
    """Fibres of one size. Levels are grey values, and lengths are in the units of the spacing."""

    detector: Detector
    # A ribbon is drawn as strands side by side, and then has a greater diameter than its section.
    section: Section
    diameter: float
    # Whether the blur hides the true size.
    is_blurred: bool
    # How much brighter the fibres' material is than the matrix.
    contrast: float
    # The drop of the typical piece, and the smallest.
    drop: float
    least: float
    # Its length in the samples, and their volume.
    length: float
    volume: float
    # The level of the matrix around it, and the standard deviation of the smoothed image along it.
    matrix: float
    noise: float
    # The share of their surroundings that neighbours fill, and their mean squared cosine.
    packing: float
    alignment: float
    curvature: float
    flatness: float
    # The orientation tensor of the directions in which the sections are narrow.
    narrowness: np.ndarray
    # Some places on the fibres' axes, and the matrix's level at each.
    places: np.ndarray
    floors: np.ndarray

    @property
    def is_parallel(self) -> bool:
        return self.alignment > _TOW_ALIGNMENT

    @property
    def is_tow(self) -> bool:
        return self.is_parallel and self.packing > _TOW_PACKING

    @property
    def radius(self) -> float:
        """Where the surface of its section lies."""
        return self.section.radius / _shortfall(self.section, self.packing, self.places.shape[1])


def _shortfall(section: Section, packing: float, ndim: int) -> float:
    """Return the fitted radius over the true one, as it was measured on simulated scans."""
    blur = section.blur / section.radius
    overlap = packing * max(blur - _HARMLESS_BLUR, 0)
    return 1 - _SHORTFALL * blur - 0.7 * overlap if ndim == 3 else 1.0


@dataclass(frozen=True, eq=False)
class Match:
    """A candidate drawn into each of its blocks."""

    candidate: Candidate
    pen: Pen
    drawings: list[Drawing]
    # Each smoothed block less its drawing.
    rests: list[np.ndarray]
    # The level of the matrix, and the height of a lone fibre over it.
    matrix: float
    height: float
    # For each piece, how far toward the fibres' level the matrix can lie, with the fibres bright.
    bounds: np.ndarray

    @classmethod
    def of(cls, candidate: Candidate) -> "Match":
        ridges, seen, drawn = candidate.ridges, [], []
        detector, sightings = ridges.detector, ridges.sightings
        pen = Pen(candidate.section, detector.width, detector.sigma, sightings[0].block.spacing)
        drawings = tiles.mapped(
            lambda one: pen.draw(one.pieces, one.block.origin, one.smooth.shape),
            sightings,
            ridges.workers,
            None,
        )
        # The matrix shows best a little way off, where an error of the drawing has no part.
        half = (slice(None, None, 2),) * ridges.ndim
        radii = [math.ceil(candidate.diameter / 4 / ridges.step)] * ridges.ndim
        for one, own in zip(sightings, drawings, strict=True):
            is_near = running_maximum(
                own.near.image(np.ones(len(own.distances), bool))[half], radii
            )
            seen.append(one.smooth[half][is_near])
            drawn.append(own.image[half][is_near])
        levels, model = np.concatenate(seen), np.concatenate(drawn)
        # Axes that were found a little off make the spectrum's contrast too low.
        height = candidate.contrast * pen.peak
        bounds = np.concatenate(
            [
                _bounds(one, own.pieces, pen, height)
                for one, own in zip(sightings, drawings, strict=True)
            ]
        )
        bound = float(np.median(bounds)) if len(bounds) else np.inf
        # From too low a height, the inside of a bundle would be taken for the matrix.
        _, matrix, height = min(_levels(levels, model, k * height, bound) for k in (1, 2))
        rests = [
            one.smooth - np.float32(height) * own.image
            for one, own in zip(sightings, drawings, strict=True)
        ]
        return cls(candidate, pen, drawings, rests, matrix, height, bounds)

    @cached_property
    def _matches(self) -> list[tuple[np.ndarray, np.ndarray]]:
        pairs = zip(self.candidate.ridges.sightings, self.drawings, strict=True)
        return [own.match((one.smooth - self.matrix) / self.height, 1.0, 0.0) for one, own in pairs]

    @property
    def is_coarse(self) -> bool:
        """Whether the detector's sigma exceeds the fibres' radius."""
        return self.candidate.ridges.detector.sigma > self.candidate.section.radius

    @property
    def misfit(self) -> float:
        """How much the image differs from the typical piece, whatever else is in it."""
        return float(np.median(np.concatenate([one[1] for one in self._matches])))

    @property
    def flatness(self) -> float:
        pieces = self.candidate.ridges.pieces
        return weighted_quantile(pieces.flatness, 0.5, pieces.weight)

    def without_foreign(self) -> Ridges:
        """Return the ridges without what the drawing does not match: pieces, and thick areas."""
        ridges, sightings = self.candidate.ridges, []
        half = (slice(None, None, 2),) * ridges.ndim
        heights = [one[0] for one in self._matches]
        # A detector for thick fibres finds thin ones too, but they fill little of its drawing.
        least = _FOREIGN * weighted_quantile(
            np.concatenate(heights),
            0.5,
            np.concatenate([one.pieces.drop for one in self.drawings]) ** 2,
        )
        for one, rest, drawing, own in zip(
            ridges.sightings, self.rests, self.drawings, heights, strict=True
        ):
            is_foreign = np.abs(rest[half] - self.matrix) > _FOREIGN * abs(self.height)
            known = one.without(is_foreign, ridges.detector)
            sightings.append(
                dataclasses.replace(known, pieces=drawing.pieces[own >= min(least, 1)])
            )
        return dataclasses.replace(ridges, sightings=sightings)

    def taken_off(self, samples: Samples, blur: float, is_hidden: bool) -> Samples:
        """Return the finer samples without these fibres.

        Their own blocks add to the true `blur`. If they are hidden, they leave NaN.
        """
        blocks, ridges = [], self.candidate.ridges
        section = self.pen.section.with_blur(min(blur, self.pen.section.blur))
        for block in samples.blocks:
            if block.step <= ridges.step and (holder := ridges.sighting_around(block)) is not None:
                pen = Pen(section, self.pen.width, 0.0, block.spacing)
                drawing = pen.draw(holder.pieces, block.origin, block.values.shape)
                drawn = drawing.image * np.float32(self.height / self.pen.peak * pen.peak)
                if is_hidden:
                    drawn.ravel()[drawing.near.voxels] = np.nan
                blocks.append(dataclasses.replace(block, values=block.values - drawn))
        return dataclasses.replace(samples, blocks=blocks)

    def population(self, samples: Samples) -> Population:
        candidate, ridges = self.candidate, self.candidate.ridges
        pieces = Pieces.joined([one.known_pieces for one in ridges.sightings])
        pieces = pieces if len(pieces) else ridges.pieces
        near = list(zip(self.rests, self.drawings, strict=True))
        packing, alignment = _neighbours(ridges, candidate.diameter)
        diameter = self._diameter() / _shortfall(candidate.section, packing, ridges.ndim)
        floors = np.concatenate([one.means(rest) for rest, one in near])
        if candidate.section.bore and np.isfinite(floors).any():
            # A tube's drawing is too rough to give the level, and only tells how that varies.
            floors += self.matrix - np.nanmedian(floors)
        floors = candidate.sign * np.minimum(candidate.sign * floors, self.bounds)
        noise = float(np.median(pieces.noise))
        drawn = Pieces.joined([one.pieces for one in self.drawings])
        narrow, say = np.cross(pieces.way, pieces.wide), pieces.weight * pieces.flatness + 1e-9
        some = np.flatnonzero(np.isfinite(floors))
        some = some[:: len(some) // 1000 + 1]
        return Population(
            ridges.detector,
            candidate.section,
            diameter,
            candidate.spectrum.is_blurred(
                candidate.section.scaled(1 / ridges.step), ridges.detector.width / ridges.step
            ),
            self.height / self.pen.peak * samples.scale,
            ridges.usual * samples.scale,
            max(FAINTEST * ridges.usual, 2 * noise) * samples.scale,
            float(pieces.weight.sum()),
            ridges.volume,
            self.matrix * samples.scale + samples.centre,
            noise * samples.scale,
            packing,
            alignment,
            weighted_quantile(pieces.curvature, 0.5, pieces.weight),
            weighted_quantile(pieces.flatness, 0.5, pieces.weight),
            narrow.T * say @ narrow / say.sum(),
            drawn.place[some, -ridges.ndim :],
            floors[some] * samples.scale + samples.centre,
        )

    def _diameter(self) -> float:
        """Return the section's diameter, or that of the ribbon which its strands make up."""
        section, ridges = self.candidate.section, self.candidate.ridges
        if section.aspect < _STRAND_ASPECT:
            return section.diameter
        ring, sign = ridges.detector.ring(ridges.ndim), ridges.detector.sign
        widths = np.concatenate(
            [
                one.pieces.edges(sign * one.smooth, one.block.origin, one.block.spacing, ring).sum(
                    0
                )
                for one in ridges.sightings
            ]
        )
        width = weighted_quantile(widths, 0.5, ridges.pieces.weight)
        own = section.diameter * math.sqrt(section.aspect)
        if width < _STRAND_ASPECT * own:
            return section.diameter
        # Between its outer strands, a ribbon has their full thickness.
        middle = (width - own) * 2 * section.half_thickness
        return math.sqrt(section.diameter**2 + 4 / math.pi * middle)


def _levels(
    seen: np.ndarray, drawn: np.ndarray, height: float, bound: float
) -> tuple[float, float, float]:
    """Match a drawing from this first height on. Return its error, the matrix and the height."""
    sign, is_known = math.copysign(1, height), np.isfinite(seen)
    seen, drawn = seen[is_known], drawn[is_known]
    is_top = drawn > 0.5
    for _ in range(3):
        matrix = sign * min(sign * _mode(seen - height * drawn), bound)
        if is_top.any():
            measured = float(np.median((seen[is_top] - matrix) / drawn[is_top]))
            height = measured if measured * height > 0 else height
    return float(np.abs(seen - matrix - height * drawn).sum()), matrix, height


def _bounds(sighting: Sighting, pieces: Pieces, pen: Pen, height: float) -> np.ndarray:
    """In 2D, crossing fibres hide the matrix. It is no higher than the gaps nearby."""
    block = sighting.block
    if block.values.ndim == 3 or not len(pieces):
        return np.full(len(pieces), np.inf)
    radius = math.ceil(_NEIGHBOURHOOD * pen.section.radius / block.step)
    lowest = -running_maximum(-np.sign(height) * sighting.smooth, [radius] * 2)
    at = pieces.voxels(block.origin, block.spacing, lowest.shape)
    return (
        np.nan_to_num(lowest[at], nan=np.inf)
        + 2 * np.median(pieces.noise)
        - abs(height) * pen.trough
    )


def _mode(values: np.ndarray) -> float:
    """Return the middle of the shortest range that holds half of the values."""
    ordered = np.sort(values[np.isfinite(values)])
    count = len(ordered) // 2
    start = int((ordered[count:] - ordered[: len(ordered) - count]).argmin()) if count else 0
    return float(ordered[start + count // 2]) if len(ordered) else 0.0


def _neighbours(ridges: Ridges, diameter: float) -> tuple[float, float]:
    """Return the `packing` and the `alignment` of a population."""
    radius, every = _NEIGHBOURHOOD * diameter, len(ridges.pieces) // 400 + 1
    # Blocks may overlap, so each is counted alone.
    lengths, aligned = np.hstack(
        [_lengths_around(one.pieces, every, diameter, radius) for one in ridges.sightings]
    )
    share = diameter / np.pi / radius**2 if ridges.ndim == 2 else 3 * diameter**2 / 16 / radius**3
    alignment = np.median(aligned[lengths > 0] / lengths[lengths > 0]) if lengths.any() else 0.0
    return float(np.median(lengths) * share), float(alignment)


def _lengths_around(pieces: Pieces, every: int, diameter: float, radius: float) -> np.ndarray:
    """Return the length of other fibres around some pieces, and the same weighted by alignment."""
    some = pieces[np.arange(0, len(pieces), every)]
    trees = (spatial.KDTree(one.place) for one in (some, pieces))
    pairs = spatial.KDTree.sparse_distance_matrix(*trees, radius, output_type="ndarray")
    own, other = some[pairs["i"]], pieces[pairs["j"]]
    aside = np.linalg.norm(np.cross(other.place - own.place, own.way), axis=1)
    weights = other.weight * (aside > diameter / 2)
    aligned = weights * (own.way * other.way).sum(axis=1) ** 2
    return np.array([np.bincount(pairs["i"], one, len(some)) for one in (weights, aligned)])


def searched(samples: Samples, detector: Detector) -> Ridges | None:
    """Search the blocks whose voxels suit the detector's sigma."""
    steps = sorted({one.step for one in samples.blocks})
    if not steps:
        return None
    step = next((one for one in steps if detector.sigma < 2.5 * one), steps[-1])
    blocks: list[Block] = [one for one in samples.blocks if one.step == step]
    sightings = tiles.mapped(
        lambda one: Sighting.of(one, detector)[0], blocks, samples.workers, None
    )
    return Ridges.of(detector, sightings, samples.workers)


def refined(candidate: Candidate, samples: Samples, has_thinner: bool = False) -> Match:
    """Measure the fibres closely, even if they cannot be followed again."""
    if (found := confirmed(candidate, samples, has_thinner)) is None:
        return Match.of(candidate)
    # Noise favours a detector that is too coarse, to which the fibres look too thick.
    if found.is_coarse and found.candidate.diameter < candidate.diameter:
        return confirmed(found.candidate, samples, has_thinner) or found
    # Particles can pass for noise, and a coarse detector takes rows of them for fibres.
    usual = max(_SIGMA_SHARES[1] * found.candidate.diameter, samples.blocks[0].step)
    if not has_thinner and found.candidate.ridges.detector.sigma > 1.2 * usual:
        finer = _followed(found.candidate, samples, usual)
        if finer and (
            finer.candidate.ridges.noise < _WANTED_NOISE
            or finer.candidate.score > found.candidate.score
        ):
            return finer
    return found


def confirmed(candidate: Candidate, samples: Samples, has_thinner: bool) -> Match | None:
    """Follow the fibres again with their own width, and fit them apart from all else."""
    old, diameter = candidate.ridges.detector, candidate.diameter
    # The finest scale that the noise allows keeps neighbours and particles apart.
    allowed = old.sigma * (candidate.ridges.noise / _WANTED_NOISE) ** (2 / candidate.ridges.ndim)
    # But it would show thinner fibres too.
    allowed = old.sigma if has_thinner else allowed
    finest, usual, coarsest = np.multiply(_SIGMA_SHARES, diameter)
    sigma = np.clip(min(old.sigma, max(usual, allowed)), finest, coarsest)
    sigma = float(max(sigma, min(old.sigma, samples.blocks[0].step)))
    return _followed(candidate, samples, sigma, has_thinner)


def _followed(
    candidate: Candidate, samples: Samples, sigma: float, has_thinner: bool = False
) -> Match | None:
    detector = Detector(candidate.ridges.detector.sign, sigma, max(candidate.diameter, 2 * sigma))
    if (ridges := searched(samples, detector)) is None:
        return None
    # The candidate's section serves to tell what is foreign.
    first = Match.of(dataclasses.replace(candidate, ridges=ridges))
    # Thinner fibres show as dim pieces. At their height, the thick ones would be foreign.
    # Tubes are spared, since their own pieces differ that much.
    if has_thinner and not candidate.section.bore:
        strong = Match.of(dataclasses.replace(candidate, ridges=ridges.without_dim()))
        first = strong if strong.height / first.height > 1 + _FOREIGN else first
    second = first.without_foreign().fitted()
    return Match.of(second) if second is not None and second.sign == candidate.sign else None

"""The polarity, sizes and cross-sections of a frame's fibres.

Each scale and polarity is a candidate. They are drawn into the same samples, and the one that
explains most is taken.
"""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.execution import tiles
from ..._core.execution.progress import Progress, Stages
from .blocks import Reader, Samples, samples_of
from .candidates import Candidate, Ridges, ridges_in
from .interior import interior_of
from .noise import noise_curve
from .painting import neighbourhood
from .pieces import WIDTH_PER_SIGMA, Detector
from .populations import Match, Population, confirmed, refined, searched

# So many of the most promising scales are fitted.
_FITTED = 4
# Dark fibres must explain this much more to be preferred, and so must a coarser detector.
_LEAST_GAIN = 0.02
# Fibres must explain this share of the image at their scale. Noise and rims never reach the second.
_LEAST_SHARE, _CLEAR_SHARE = 0.12, 0.33
# Diameters that differ by this factor are two sizes.
TWO_SIZES = 1.6
# A second population must explain this share of what the first leaves, and have this share of
# its height.
_SECOND_SHARE, _SECOND_HEIGHT = 0.2, 0.2
# Thicker fibres must match the image around them to this share of their power.
_MOST_MISFIT = 0.2
# Thin fibres are sought within this share of a bundle's radius.
_CORE = 0.75
# Noise grows with the signal if it is so many times as strong on the fibres as between them.
_GROWING = 1.25
# Fibres are about as bright if the dim ones have this share of the drop of the bright ones.
_LIKE_DROPS = 0.6
# Flatter pieces are no second size of fibre.
_MOST_FLATNESS = 0.35


class Rival(NamedTuple):
    """A candidate that was not taken."""

    sign: int
    diameter: float
    share: float


@dataclass(frozen=True)
class Survey:
    """What the samples of one frame show."""

    # From thin to thick.
    populations: tuple[Population, ...]
    # The standard deviation of white noise with the effect of the image's.
    noise: float
    # The share that the chosen candidate explained, and the best of the other polarity and size.
    share: float
    other_polarity: Rival | None
    other_size: Rival | None
    # In an image whose noise grows with its signal: some grey values, and the noise at each.
    growing_noise: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def main(self) -> Population:
        """The population with the greatest length."""
        return max(self.populations, key=lambda one: one.length / one.volume)

    @property
    def sign(self) -> int:
        return 1 if self.main.contrast > 0 else -1

    @property
    def polarity(self) -> str:
        return "bright" if self.sign > 0 else "dark"

    @property
    def diameter(self) -> float:
        return self.main.diameter

    @property
    def diameters(self) -> list[float]:
        return [one.diameter for one in self.populations]

    @property
    def shapes(self) -> list[str]:
        return [one.section.shape for one in self.populations]

    @property
    def is_blurred(self) -> bool:
        return self.main.is_blurred

    @property
    def ndim(self) -> int:
        return self.main.places.shape[1]

    def nearest(self, diameter: float) -> Population:
        return min(self.populations, key=lambda one: factor_between(one.diameter, diameter))


def factor_between(first: float, second: float) -> float:
    return max(first / second, second / first)


@dataclass(frozen=True)
class Contest:
    """The candidates for a frame, from the best to the worst."""

    samples: Samples
    candidates: list[Candidate]

    @classmethod
    def of(
        cls,
        read: Reader,
        shape: tuple[int, ...],
        spacing: np.ndarray,
        workers: int | None,
        progress: Progress,
    ) -> "Contest":
        stages, samples = Stages(progress, [9, 1]), samples_of(read, shape, spacing)
        samples = dataclasses.replace(samples, workers=tiles.thread_count(workers))
        first = stages.next()
        if (interior := interior_of(samples)) is not None:
            found = cls._on(interior, first)
            # Otherwise the body may itself be a fibre.
            if not found.is_noise:
                return found
            first = stages.next()
        return cls._on(samples, first)

    @classmethod
    def _on(cls, samples: Samples, progress: Progress) -> "Contest":
        stages, workers = Stages(progress, [3, 2, 1]), samples.workers
        ridges = ridges_in(samples, stages.next())
        ladders = [
            sorted((one for one in ridges if one.detector.sign == sign), key=_sigma)
            for sign in (1, -1)
        ]
        tried = _most_promising(ladders)
        found = _fitted(tried, workers, stages.next())
        # Fringes, particles and thinner fibres can hide the promise of thick ones.
        leaders = [one.ridges.detector for one in sorted(found, key=lambda one: -one.score)[:1]]
        coarser = [
            one
            for one in ridges
            for leader in leaders
            if one.detector.sign == leader.sign and 1.9 < one.detector.sigma / leader.sigma < 4.1
            if one not in tried
        ]
        found += _fitted(coarser, workers, stages.next())
        # Ridges are strongest at a scale that is too coarse to keep neighbours apart.
        finer = {
            coarse.detector: fine
            for one in ladders
            for fine, coarse in itertools.pairwise(one)
            if fine not in tried + coarser
        }
        rising = sorted(found, key=lambda one: -one.score)[:3]
        while rising := [one for one in rising if one.ridges.detector in finer]:
            again = _fitted(
                [finer.pop(one.ridges.detector) for one in rising], workers, None, rising
            )
            found, rising = found + again, again
        return cls(samples, _ranked(found))

    def survey(self, sign: int | None, diameter: float | None) -> Survey | None:
        """Take the best candidate of this polarity, and near this diameter if there is one."""
        allowed = [one for one in self.candidates if sign in (None, one.sign)]
        allowed = [one for one in allowed if one.score > _LEAST_SHARE]
        if not allowed or self.is_noise:
            return None
        best, matches = self._settled(allowed[0], allowed)
        if len(matches) == 1 and (thin := self._within(matches[0].candidate, allowed)):
            best, matches = thin.candidate, [thin]
        if diameter and all(
            factor_between(one.candidate.diameter, diameter) > TWO_SIZES for one in matches
        ):
            own = self._asked(matches[-1], diameter)
            best, matches = (best, matches) if own is None else (own.candidate, [own])
        opposite = [one for one in self.candidates if one.sign != best.sign]
        others = [
            one
            for one in self.candidates
            if one.sign == best.sign
            and all(
                factor_between(one.diameter, own.candidate.diameter) > TWO_SIZES for own in matches
            )
        ]
        polarity, size = (
            Rival(one[0].sign, one[0].diameter, one[0].score) if one else None
            for one in (opposite, others)
        )
        return Survey(
            tuple(one.population(self.samples) for one in matches),
            self.samples.blocks[0].noise * self.samples.scale,
            best.score,
            polarity,
            size,
            self._growing_noise(matches[0]),
        )

    def _growing_noise(self, thin: Match) -> tuple[np.ndarray, np.ndarray] | None:
        """Return None too if the fibres are all about as bright, so that no dim ones are missed."""
        samples, pieces = self.samples, thin.candidate.ridges.pieces
        dim, bright = np.quantile(pieces.drop, (0.2, 0.8))
        blocks = [one.values for one in samples.blocks if one.octave == 0 and one.values.ndim == 2]
        if not blocks or dim > _LIKE_DROPS * bright:
            return None
        levels, noises = noise_curve(blocks)
        quiet, loud = noises[:: thin.candidate.sign][[len(noises) // 4, -1]]
        if not 0 < _GROWING * quiet < loud:
            return None
        return levels * samples.scale + samples.centre, noises * samples.scale

    def _asked(self, best: Match, diameter: float) -> Match | None:
        """Return fibres of the size that the user has given, if there are any beside the best."""
        sign, width = best.candidate.sign, WIDTH_PER_SIGMA[self.samples.blocks[0].values.ndim]
        rest = best.taken_off(self.samples, best.pen.section.blur, False)
        ridges = searched(rest, Detector(sign, diameter / width, diameter))
        found = _fitted([ridges] if ridges else [], 1, None)
        if not found or found[0].score < _SECOND_SHARE:
            return None
        own = refined(found[0], rest)
        is_asked = factor_between(own.candidate.diameter, diameter) < TWO_SIZES
        return own if is_asked and own.candidate.sign == sign else None

    @property
    def is_noise(self) -> bool:
        """Noise with a grain has ridges too, but they explain little, in either polarity alike."""
        best = [next((one.score for one in self.candidates if one.sign == k), 0) for k in (1, -1)]
        return max(best) < min(_LEAST_SHARE + min(best), _CLEAR_SHARE)

    def _settled(self, best: Candidate, allowed: list[Candidate]) -> tuple[Candidate, list[Match]]:
        """Set the best candidate against the best thinner one, and then the best thicker one."""
        diameter = best.diameter
        # The gaps between bundles can outdo the fibres in them, which have the other polarity.
        fine = next((one for one in allowed if TWO_SIZES * one.diameter < diameter), None)
        has_thinner = fine is not None and fine.sign == best.sign
        own = refined(best, self.samples, has_thinner)
        if fine is not None and (found := self._both(own, fine)) != [own]:
            if found:
                return best, found
            # The bright rims of thick fibres do not stand a closer look.
            if (thin := refined(fine, self.samples)).candidate.score > _CLEAR_SHARE:
                return fine, [thin]
        thicker = (one for one in allowed if one.diameter > TWO_SIZES * diameter)
        coarse = next((one for one in thicker if one.sign == best.sign), None)
        thick = coarse and confirmed(coarse, self.samples, True)
        is_thicker = thick and thick.candidate.diameter > TWO_SIZES * diameter
        if coarse and thick and is_thicker and thick.misfit < _MOST_MISFIT:
            found = self._both(thick, best)
            if len(found) > 1:
                return best, found
            # If thin fibres run along the thick ones, they are a bundle unless they explain less.
            if thick.candidate.score > own.candidate.score - _LEAST_SHARE * len(found):
                return coarse, [thick]
        return best, [refined(best, self.samples) if has_thinner else own]

    def _within(self, thick: Candidate, allowed: list[Candidate]) -> Match | None:
        """Return the fibres that `thick` is a bundle of, if any. Noise hides them at first."""
        alike = (one for one in allowed if one.sign == thick.sign)
        thinner = [one for one in alike if TWO_SIZES * one.diameter < thick.diameter]
        if not thinner:
            return None
        thin = refined(min(thinner, key=lambda one: one.diameter), self.samples)
        is_as_good = thin.candidate.score > thick.score - _LEAST_SHARE
        return thin if is_as_good and _outdoes(thin.candidate, thick) else None

    def _both(self, thick: Match, fine: Candidate) -> list[Match]:
        """Return two populations, or the thick one alone, or none if that is a bundle."""
        thin = self._beside(thick, fine, False)
        if thin is None or _is_part_of(thick, thin):
            if _outdoes(fine, thick.candidate):
                return []
            # The walls of the tubes that were missed would pass for thin fibres.
            if thin or thick.candidate.section.bore:
                return [thick]
            # What the drawing leaves of the thick fibres can outweigh the thin ones.
            thin = self._beside(thick, fine, True)
        if thin is None or thin.candidate.sign != thick.candidate.sign:
            return [thick]
        # Beside round fibres, flat pieces are their walls or the specimen's surface.
        if thin.flatness > _MOST_FLATNESS and thick.candidate.section.aspect == 1:
            return [thick]
        if max(thin.flatness, thick.flatness) > _MOST_FLATNESS:
            return []
        # In an image, any two thin fibres that run side by side look like a tube.
        if thick.candidate.section.bore and fine.ridges.ndim == 2:
            return []
        return [self._apart(thick, thin), thick]

    def _beside(self, thick: Match, fine: Candidate, is_hidden: bool) -> Match | None:
        """Return the thinner fibres that are left when the thick ones are taken off, if any."""
        rest = thick.taken_off(self.samples, fine.section.blur, is_hidden)
        ridges = searched(rest, fine.ridges.detector)
        again = None if ridges is None else ridges.without_far_levels().fitted()
        if again is None or again.score < _SECOND_SHARE:
            return None
        thin = refined(again, rest)
        is_apart = thick.candidate.diameter > TWO_SIZES * thin.candidate.diameter
        return thin if is_apart and abs(thin.height) > _SECOND_HEIGHT * abs(thick.height) else None

    def _apart(self, thick: Match, thin: Match) -> Match:
        """Measure the thin fibres again where no thick one can hide them."""
        return refined(thin.candidate, thick.taken_off(self.samples, thin.pen.section.blur, True))


def _outdoes(thin: Candidate, thick: Candidate) -> bool:
    """Tell whether thin fibres explain far more of the detail at their scale than thick ones."""
    return thin.share > thick.share_at(thin) + _SECOND_SHARE


def _is_part_of(thick: Match, thin: Match) -> bool:
    """Tell whether the thin fibres run along the thick ones: in a bundle, a wall or a fringe."""
    ridges, pen = thin.candidate.ridges, thick.pen
    in_core = in_reach = thin_length = thick_length = 0.0
    for one in ridges.sightings:
        if (holder := thick.candidate.ridges.sighting_around(one.block)) is None:
            continue
        geometry = one.block.origin, one.block.spacing, one.block.values.shape
        near, voxels = (
            neighbourhood(holder.pieces, pen.width, pen.radius, *geometry),
            one.pieces.voxels(*geometry),
        )
        owners, distances = (
            near.image(values)[voxels] for values in (near.owners + 1, near.distances())
        )
        lengths = one.pieces.weight * (one.pieces.drop / ridges.usual).clip(0, 1) ** 2
        ways = np.vstack([np.zeros(3), holder.pieces.way])[owners]
        along = lengths * (one.pieces.way * ways).sum(axis=1) ** 4
        in_core += along @ (distances < _CORE * pen.section.radius)
        in_reach, thin_length = in_reach + along.sum(), thin_length + lengths.sum()
        thick_length += holder.pieces.weight @ one.block.contains(holder.pieces.place)
    return 2 * in_core > thick_length or 3 * in_reach > thin_length


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    """Order them by what they explain. Bright wins a tie, and then the detector with most merit."""
    rest = sorted(candidates, key=lambda one: -one.score - _LEAST_GAIN * (one.sign > 0))
    ranked = []
    while rest:
        alike = (
            one
            for one in rest
            if one.sign == rest[0].sign
            and factor_between(one.diameter, rest[0].diameter) < math.sqrt(TWO_SIZES)
        )
        ranked.append(max(alike, key=_merit))
        rest.remove(ranked[-1])
    return ranked


def _merit(candidate: Candidate) -> float:
    """A finer detector places the axes of the same fibres better, and may explain a little less."""
    return candidate.score - 2 * _LEAST_GAIN * math.log2(_sigma(candidate.ridges))


def _sigma(ridges: Ridges) -> float:
    return ridges.detector.sigma


def _most_promising(ladders: list[list[Ridges]]) -> list[Ridges]:
    """Return the scales that promise more than their neighbours, each polarity's best first."""
    peaks = []
    for ladder in ladders:
        promises = np.array([0, *(one.promise for one in ladder), 0])
        tops = np.flatnonzero((promises[1:-1] >= promises[:-2]) & (promises[1:-1] > promises[2:]))
        order = tops[np.argsort(-promises[tops + 1])]
        peaks += [(rank > 0, -promises[k + 1], ladder[k]) for rank, k in enumerate(order)]
    return [one[2] for one in sorted(peaks, key=lambda one: one[:2])[:_FITTED]]


def _fitted(
    ridges: list[Ridges],
    workers: int,
    progress: Progress,
    rivals: list[Candidate] | None = None,
) -> list[Candidate]:
    """Return the candidates that can be fitted, and that each do better than their rival."""
    ridges = [dataclasses.replace(one, workers=max(workers // len(ridges), 1)) for one in ridges]
    found = tiles.mapped(lambda one: one.without_far_levels().fitted(), ridges, workers, progress)
    least = [-math.inf] * len(found) if rivals is None else map(_merit, rivals)
    return [one for one, bar in zip(found, least, strict=True) if one and _merit(one) > bar]

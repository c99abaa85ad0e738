"""What the fibres of an image are like: their polarity, size, blur, brightness and course."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from .._core.execution import tiles
from .._core.execution.progress import Progress, Stages
from ._blocks import Block, Reader, blocks
from ._pieces import RADII, Pieces, measure_pieces
from ._ridges import ridges_in

_FEWEST_PIECES = 6
# As a share of the image's width.
_WIDEST = 1 / 6
# Most fibres are bright, so dark ones must be this much more convincing.
_DARK_HANDICAP = 1.5
# Pieces count as typical within this factor of the most common width.
_TYPICAL = 1.25
# Whole pieces must account for this share of what stands out. Below it, short ones are tried.
LEAST_EXPLAINED = 0.06
# Short pieces are fibres if their surroundings follow them, by this much and this many errors.
_LEAST_ALIGNMENT, _SIGNIFICANCE = 0.12, 4
_STREAK_PLANES = 21
# The blur's sigma over the radius.
_BLURS = np.linspace(0.1, 1.0, 46)
# In voxels squared, what a voxel's own size and linear interpolation add to the blur.
_SAMPLING_VARIANCE = 1 / 6


def blurred_section(
    distance: np.ndarray | float, blur: np.ndarray | float, ndim: int
) -> np.ndarray:
    """A blurred bar or disc of radius 1 and height 1, at `distance` from its axis."""
    if ndim == 2:
        return special.ndtr((1 - distance) / blur) - special.ndtr((-1 - distance) / blur)
    return special.chndtr(1 / np.square(blur), 2, np.square(distance / blur))


@dataclass(frozen=True)
class Survey:
    """Lengths are in the units of the spacing. Levels are grey values times `sign`."""

    sign: int
    pieces: Pieces
    noise: float
    # Whether the fibres show only as short streaks that follow each other.
    is_texture: bool
    # The share of what stands out at the fibres' scale or below that is in the pieces.
    explained: float = 1.0
    # How much stands out at less than half their width, as a multiple of what is in the pieces.
    finer: float = 0.0
    # In 3D, the share of the ridges up to their width that are plates and no tubes.
    plates: float = 0.0
    # In 3D, the standard deviation of a background that is the same all along some axis.
    streaks: float = 0.0
    # How convincing the other polarity is, as a share of this one.
    rival: float = 0.0

    @property
    def ndim(self) -> int:
        return int(self.pieces.direction.shape[1])

    @property
    def polarity(self) -> str:
        return "bright" if self.sign > 0 else "dark"

    @cached_property
    def typical(self) -> Pieces:
        """The pieces around the most common width."""
        pieces, sizes = self.pieces, np.log(self.pieces.width)
        nearness = np.exp(-(((sizes[:, None] - sizes) / 0.15) ** 2) / 2)
        mode = sizes[(nearness @ _prominence(pieces)).argmax()]
        return pieces[np.abs(sizes - mode) <= math.log(_TYPICAL)]

    @cached_property
    def width(self) -> float:
        """At half height."""
        return self.typical.quantile(self.typical.width, 0.5)

    @cached_property
    def _section(self) -> tuple[float, float]:
        """The blur over the radius, and the width at half height over the diameter.

        They are those of the blurred bar or disc that fits the mean cross-section best.
        """
        near, distances = RADII <= 1.05, np.linspace(0, 3, 301)
        mean = np.average(self.typical.profile, axis=0, weights=self.typical.weight)[near]
        fits = []
        for blur in _BLURS:
            model = blurred_section(distances, blur, self.ndim)
            half = float(np.interp(-model[0] / 2, -model, distances))
            for stretch in (0.96, 1.0, 1.04):
                shape = np.interp(2 * half * stretch * RADII[near], distances, model)
                fits.append((-np.corrcoef(shape, mean)[0, 1], float(blur), half * stretch))
        return min(fits)[1:]

    @property
    def diameter(self) -> float:
        """Free of the blur, as far as the cross-section's shape tells it."""
        return self.width / min(self._section[1], 1.25)

    @property
    def relative_blur(self) -> float:
        """The blur's sigma over the radius, as measured. It includes that of the measuring."""
        return self._section[0]

    @property
    def blur(self) -> float:
        """The sigma of the image's own blur."""
        step = self.typical.quantile(self.typical.step, 0.5)
        variance = (self.relative_blur * self.diameter / 2) ** 2 - _SAMPLING_VARIANCE * step**2
        return math.sqrt(max(variance, 0))

    @cached_property
    def widths(self) -> tuple[float, float]:
        """The thinnest and the thickest fibres that take up a notable volume."""
        pieces = self.pieces
        volume = _prominence(pieces) * pieces.area / pieces.width
        thin, thick = (pieces.quantile(pieces.width, share, volume) for share in (0.1, 0.92))
        return min(thin, self.width), max(thick, self.width)

    def height(self, share: float = 0.5) -> float:
        """That quantile of the fibres' height over their background."""
        pieces = self.pieces
        return pieces.quantile(pieces.height, share)

    @cached_property
    def curvature(self) -> float:
        """The root mean square."""
        # Pieces that stray onto a crossing fibre would dominate a plain mean.
        squares = self.typical.bend.clip(*np.quantile(self.typical.bend, [0.1, 0.9]))
        return math.sqrt(max(np.average(squares, weights=self.typical.weight), 0))

    def alignment(self, share: float) -> float:
        """That quantile. It is 1 where fibres lie among parallel neighbours, and else near 0."""
        return self.typical.quantile(self.typical.alignment, share)

    @property
    def is_layered(self) -> bool:
        """Whether dim fibres lie behind bright ones, as under an electron microscope."""
        return self.ndim == 2 and not self.is_texture and self.height(0.1) < self.height() / 2

    @property
    def crowding(self) -> float:
        """The share of a fibre's height that its neighbours add to the level around it."""
        pieces = self.pieces
        return max(0.0, pieces.quantile((pieces.surroundings - pieces.floor) / pieces.height, 0.5))


class _Finding(NamedTuple):
    """One scale of one block. The amounts are those of `Ridges`, per volume."""

    sign: int
    width: float
    evident: float
    explained: float
    in_tubes: float
    in_plates: float
    pieces: Pieces | None


def survey(
    read: Reader,
    shape: tuple[int, ...],
    spacing: np.ndarray,
    sign: int | None,
    workers: int | None,
    progress: Progress,
) -> Survey | None:
    """Of one frame. It is None if that shows no fibres of the polarity `sign`, or of any."""
    samples, stages = list(blocks(read, shape, spacing)), Stages(progress, [3, 1])
    if not samples:
        return None
    signs = (1, -1) if sign is None else (sign,)
    whole = sorted(_surveys(samples, signs, False, workers, stages.next()), key=_conviction)
    best = whole[-1] if whole else None
    if len(whole) == 2:
        best = dataclasses.replace(whole[1], rival=_conviction(whole[0]) / _conviction(whole[1]))
    if best is not None and best.explained >= LEAST_EXPLAINED:
        return best
    short = _surveys(samples, signs, True, workers, stages.next())
    return max(filter(_is_aligned, short), key=_amount, default=best)


def _surveys(
    samples: list[Block],
    signs: tuple[int, ...],
    is_short: bool,
    workers: int | None,
    progress: Progress,
) -> Iterator[Survey]:
    """One for each polarity that has pieces."""
    volumes: dict[int, float] = defaultdict(float)
    for block in samples:
        volumes[block.octave] += block.values.size * block.step**block.values.ndim
    parts: list[list[_Finding]] = [[] for _ in samples]

    def work(task: tuple[Block, list[_Finding]], worker: tiles.Worker) -> None:
        block, part = task
        volume = volumes[block.octave]
        for ridges in ridges_in(block, signs, is_short):
            pieces = measure_pieces(ridges, block, volume) if len(ridges.lines) else None
            width = ridges.width * block.step
            gain = block.crop.scale * block.step * width ** (block.values.ndim - 1) / volume
            shapes = (block.crop.scale * one for one in (ridges.in_tubes, ridges.in_plates))
            amounts = (gain * one for one in (ridges.evident, ridges.explained, *shapes))
            part.append(_Finding._make([ridges.sign, width, *amounts, pieces]))
            worker.advance(0)

    tasks = zip(samples, parts, strict=True)
    tiles.run(work, tasks, len(samples), workers=workers, progress=progress)
    findings = _without_the_specimen(list(itertools.chain(*parts)), samples)
    for sign in signs:
        pieces = [one.pieces for one in findings if one.sign == sign and one.pieces is not None]
        if sum(map(len, pieces)) >= _FEWEST_PIECES:
            noise = float(np.median([one.crop.noise * one.crop.scale for one in samples]))
            found = Survey(sign, Pieces.joined(pieces), noise, is_short)
            streaks = [_streaks(one, found.width) for one in samples if one.octave == 0]
            yield dataclasses.replace(
                found, streaks=float(np.median(streaks or 0)), **_explained(found, findings)
            )


def _without_the_specimen(findings: list[_Finding], samples: list[Block]) -> list[_Finding]:
    """A rod, or a tube's wall or bore, is a ridge too. It dwarfs the fibres that it comes with."""
    widest = _WIDEST * max((np.sort(one.values.shape)[-2] * one.step for one in samples), default=0)
    thin = [one.pieces for one in findings if one.pieces is not None and one.width < widest / 2]
    if sum(map(len, thin)) < 2 * _FEWEST_PIECES:
        return findings
    return [one for one in findings if one.width < widest]


def _explained(found: Survey, findings: list[_Finding]) -> dict[str, Any]:
    totals: dict[tuple[int, float], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for one in findings:
        if one.width <= 1.5 * found.width:
            totals[one.sign, one.width] += one.evident, one.explained * (one.sign == found.sign)
    evident, explained = np.max([np.zeros(2), *totals.values()], axis=0)
    finer = max(
        (one[0] for (_, width), one in totals.items() if width < found.width / 2), default=0
    )
    own = [one for one in findings if one.sign == found.sign and one.width <= 1.3 * found.width]
    tubes, plates = sum(one.in_tubes for one in own), sum(one.in_plates for one in own)
    return {
        "plates": plates / (plates + tubes) if plates else 0.0,
        "explained": float(explained / evident) if evident else 1.0,
        "finer": float(finer / explained) if explained else 0.0,
    }


def _streaks(block: Block, width: float) -> float:
    """Ring artefacts run through all slices, so a median across them keeps these and no fibres."""
    found = 0.0
    for axis in range(3 * (block.values.ndim == 3)):
        planes = np.moveaxis(block.values, axis, 0)
        if len(planes) < 10 * width / block.step:
            continue
        chosen = np.linspace(0, len(planes) - 1, _STREAK_PLANES).astype(int)
        through = np.sort(planes[chosen], axis=0)[_STREAK_PLANES // 2]
        # A median, since a mean would spread the specimen's surface far into it.
        size = min(2 * round(width / block.step) + 1, 11)
        detail = np.abs(through - ndimage.median_filter(np.nan_to_num(through), size))
        if np.isfinite(detail).any():
            variance = (np.nanmedian(detail) / 0.6745) ** 2 - 2 * block.noise**2 / _STREAK_PLANES
            found = max(found, math.sqrt(max(variance, 0)) * block.crop.scale)
    return found


def _prominence(pieces: Pieces) -> np.ndarray:
    """Faint and thin pieces count for less, but the brightest count for no more than most."""
    return pieces.weight * pieces.width * pieces.height.clip(0, pieces.quantile(pieces.height, 0.5))


def _conviction(found: Survey) -> float:
    """The gaps of a dense packing are ridges too, but only fibres are alike in width and level."""
    pieces, weights = found.pieces, _prominence(found.pieces)

    def spread(values: np.ndarray) -> float:
        return pieces.quantile(values, 0.75, weights) - pieces.quantile(values, 0.25, weights)

    unlikeness = (spread(np.log(pieces.width)) + 0.08) * (
        spread(pieces.base + pieces.height) / pieces.quantile(pieces.height, 0.5, weights) + 0.08
    )
    # A few pieces are alike by chance.
    amount = _amount(found) * len(pieces) / (len(pieces) + 20)
    # Fibres that cross in 2D hide each other, and leave only their wide gaps whole.
    return amount / unlikeness / (found.width if found.ndim == 2 else 1)


def _is_aligned(found: Survey) -> bool:
    pieces = found.pieces
    mean, error = pieces.alignment.mean(), pieces.alignment.std() / math.sqrt(len(pieces))
    return bool(len(pieces) >= 20 and mean > max(_LEAST_ALIGNMENT, _SIGNIFICANCE * error))


def _amount(found: Survey) -> float:
    pieces = found.pieces
    return float((pieces.weight * pieces.area * pieces.height).sum()) / (
        _DARK_HANDICAP if found.sign < 0 else 1
    )

"""Average lengths, corrected for the border and for ends that cannot be seen."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.execution.cautions import LENGTH, Caution
from .ends import CLEAR, COVERED, LOST
from .lines import Lines
from .rings import are_closed
from .surroundings import DEEP

# In diameters: an end this near the border or the specimen's surface may be no true one.
CUT = 0.6
# The kinds of end. A ring has none, and its first and last points are "closed".
ENDS = TRUE, AT_BORDER, HIDDEN, BROKEN, CLOSED = "true", "cut", "hidden", "lost", "closed"
# With fewer true ends than this, or than this share of all ends, faults of tracing would decide.
_FEWEST_ENDS, _LEAST_TRUE_SHARE = 20, 0.15
# With fewer true ends than this, so many fibres must also lie whole in the image.
_PLENTY_OF_ENDS, _FEWEST_WHOLE = 60, 3
# Ends in doubt may be this many for each true one. A few say nothing about the rest.
_MOST_IN_DOUBT, _FEWEST_IN_DOUBT = 0.4, 10
# The length per two true ends may be this many times the average. Beyond that, most of the length
# is in fibres without ends, and the average would be that of a few fragments.
_MOST_UNENDED = 2.5
# Wrong links and missed fibres add this relative error, however many fibres there are.
_TRACING_ERROR = 0.04
# Ends may cluster, as in bundles. So errors come from leaving out each of so many parts per axis.
_PARTS = {2: 5, 3: 3}
# Lengths are counted in so many bins, and as far as so many ends are still followed.
_BINS, _FEWEST_FOLLOWED = 512, 4

TOO_LONG = Caution(
    "The fibres are too long for this image, or have no ends: too few true ends are in view, so "
    "their average length is withheld. The other figures hold. For lengths, use a larger image.",
    "fibres_too_long",
    [LENGTH],
)
BROKEN_TRACES = Caution(
    "At many of the traces' ends the fibre goes on, or goes under another. So the traces are too "
    "many and too short, and the average length is withheld. Traces break where fibres crowd, or "
    "fade into the noise. Check them over the image, and use the other figures only.",
    "broken_traces",
    [LENGTH],
)
UNSURE_FIBRES = Caution(
    "The average length is withheld, since another warning doubts that the traces are the fibres.",
    "length_withheld",
    [LENGTH],
)
REASONS = TOO_LONG, BROKEN_TRACES, UNSURE_FIBRES


class Averages(NamedTuple):
    """The average lengths and their standard errors, or else NaN and the reason."""

    by_number: float = math.nan
    by_weight: float = math.nan
    number_error: float = math.nan
    weight_error: float = math.nan
    reason: Caution | None = None


def kinds_of_ends(lines: Lines, depths: np.ndarray, sights: np.ndarray) -> np.ndarray:
    """Return one of the `ENDS` for each line's first and last point."""
    seen = sights[lines.ends]
    cases = [are_closed(lines)[:, None], depths[lines.ends] < CUT, seen == LOST, seen == COVERED]
    return np.select(cases, [CLOSED, AT_BORDER, BROKEN, HIDDEN], TRUE)


class _Tally(NamedTuple):
    """Sums over traces. Each has a first axis, with one entry for each set of traces."""

    # Well inside the specimen: all length, that in which an end would be seen, the true ends, and
    # the hidden and lost ones.
    length: np.ndarray
    in_view: np.ndarray
    true_ends: np.ndarray
    other_ends: np.ndarray
    # For each bin of length: how many traces from a true end stop there, and how many fibres do.
    stopped: np.ndarray
    ended: np.ndarray


def average_lengths(
    lines: Lines, depths: np.ndarray, sights: np.ndarray, weights: np.ndarray, extent: np.ndarray
) -> Averages:
    """Each point has a depth and a sight, and each line a weight. `extent` is the image's size.

    The errors are those of the jackknife (Quenouille 1956; Tukey 1958) over parts of the image.
    """
    kinds = kinds_of_ends(lines, depths, sights)
    width = lines.lengths.max() / (_BINS - 1)
    parts = _tally(lines, kinds, depths, sights, weights, width, _parts_of(lines, extent))
    total = _Tally(*(one.sum(axis=0, keepdims=True) for one in parts))
    count = float(total.true_ends[0])
    # As many ends are hidden by chance as there is length in which they would be.
    by_chance = (
        count * (total.length[0] / total.in_view[0] - 1) if count and total.in_view[0] else 0
    )
    in_doubt = max(float(total.other_ends[0] - by_chance), 0.0)
    if (reason := _reason_to_withhold(kinds, weights, count, in_doubt)) is not None:
        return Averages(reason=reason)

    averages = _estimates(total, width)[0]
    if 2 * total.in_view[0] > _MOST_UNENDED * averages[0] * max(count, 1):
        return Averages(reason=TOO_LONG)
    others = _estimates(_Tally(*(a - b for a, b in zip(total, parts, strict=True))), width)
    others = others[np.isfinite(others).all(axis=1)]
    scatter = np.sqrt((len(others) - 1) * others.var(axis=0)) if len(others) > 1 else averages
    # Each end in doubt may as well be a true one as not.
    faults = math.hypot(_TRACING_ERROR, in_doubt / 2 / max(count, 1))
    return Averages(*averages.tolist(), *np.hypot(scatter, faults * averages).tolist())


def _reason_to_withhold(
    kinds: np.ndarray, weights: np.ndarray, deep_ends: float, in_doubt: float
) -> Caution | None:
    is_true = np.isin(kinds, (TRUE, CLOSED))
    if is_true.all():
        return None
    ends = weights @ is_true.sum(axis=1)
    whole = weights @ is_true.all(axis=1)
    is_too_few = ends < max(_FEWEST_ENDS, _LEAST_TRUE_SHARE * 2 * weights.sum()) or not deep_ends
    is_mostly_cut = weights @ (kinds == AT_BORDER).mean(axis=1) > weights.sum() / 2
    if in_doubt > max(_MOST_IN_DOUBT * deep_ends, _FEWEST_IN_DOUBT) and not (
        is_too_few and is_mostly_cut
    ):
        return BROKEN_TRACES
    return TOO_LONG if is_too_few or (ends < _PLENTY_OF_ENDS and whole < _FEWEST_WHOLE) else None


def _parts_of(lines: Lines, extent: np.ndarray) -> np.ndarray:
    """Number the parts of the image that hold a line's middle, and return each line's."""
    count = _PARTS[len(extent)]
    middles = lines.points[lines.ends.sum(axis=1) // 2]
    places = (middles / extent * count).astype(int).clip(0, count - 1)
    return np.unique(places @ count ** np.arange(len(extent)), return_inverse=True)[1]


def _tally(
    lines: Lines,
    kinds: np.ndarray,
    depths: np.ndarray,
    sights: np.ndarray,
    weights: np.ndarray,
    width: float,
    parts: np.ndarray,
) -> _Tally:
    """Return the sums for each of the `parts`. Lengths are binned by this `width`."""
    is_deep = depths >= DEEP - 1e-6
    steps = np.linalg.norm(lines.steps, axis=1)
    # Each point stands for half of the steps to its neighbours.
    stretches = is_deep * (steps + np.roll(steps, 1)) / 2
    length, in_view = lines.sums(stretches), lines.sums(stretches * (sights == CLEAR))
    is_ring = kinds[:, 0] == CLOSED
    # A ring counts as a fibre with two ends, which are spread over all of it.
    true_ends = ((kinds == TRUE) & is_deep[lines.ends]).sum(axis=1)
    true_ends = true_ends + is_ring * 2 * in_view / lines.lengths
    other_ends = (np.isin(kinds, (HIDDEN, BROKEN)) & is_deep[lines.ends]).sum(axis=1)
    starts = np.isin(kinds, (TRUE, CLOSED))
    # Unless traces are broken, a hidden end is where its fibre ends.
    stopped = starts.sum(axis=1)
    ended = (starts & (starts | (kinds == HIDDEN))[:, ::-1]).sum(axis=1)

    count = parts.max() + 1
    bins = parts * _BINS + np.round(lines.lengths / width).astype(int)
    sums = (np.bincount(parts, weights * one) for one in (length, in_view, true_ends, other_ends))
    binned = (np.bincount(bins, weights * one, count * _BINS) for one in (stopped, ended))
    return _Tally(*sums, *(one.reshape(count, _BINS) for one in binned))


def _estimates(tally: _Tally, width: float) -> np.ndarray:
    """Return the averages by number and by weight for each set of traces.

    From each true end, a fibre is followed until it ends or is cut. That gives the share of the
    fibres that are longer than each length (Kaplan and Meier 1958), as far as the image allows. The
    fibres that are longer still get the length that makes the mean equal the length per two true
    ends, which needs no whole fibre. But that figure assumes an even material and scatters more,
    so they get no more than the share that is left could plausibly hold.
    """
    followed = np.cumsum(tally.stopped[:, ::-1], axis=1)[:, ::-1]
    is_known = followed >= np.minimum(_FEWEST_FOLLOWED, followed[:, :1]) - 1e-9
    # The last few are still believed if all of them end.
    is_known |= np.cumsum((tally.stopped - tally.ended)[:, ::-1], axis=1)[:, ::-1] < 1e-9
    is_known &= followed > 1e-9
    longer = np.cumprod(1 - is_known * tally.ended / followed.clip(1e-9), axis=1).clip(0)
    lengths = width * (np.arange(_BINS) + 0.5)
    last = is_known.sum(axis=1)
    is_before = np.arange(_BINS) < last[:, None] - 1
    mean = width * (longer * is_before).sum(axis=1)
    square = 2 * width * (longer * is_before) @ lengths

    left = longer[:, -1]
    reach = width * (last - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_ends = 2 * tally.in_view / tally.true_ends
        beyond = np.fmax(by_ends - mean, 0).clip(None, reach * left / (1 - left))
        # The longest fibres are taken to spread about their mean as a uniform distribution does.
        square += 2 * reach * beyond + 4 / 3 * np.where(left > 0, beyond**2 / left, 0)
        return np.c_[mean + beyond, square / (mean + beyond)]

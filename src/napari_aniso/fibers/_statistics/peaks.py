"""The peaks in a histogram of angles, over an even floor."""

import itertools
import math
from typing import NamedTuple

import numpy as np

MOST_PEAKS = 6
# In degrees. A wider peak cannot be told from the floor.
_WIDEST = 45.0
# In bins. Such a peak fills one bin.
_NARROWEST = 1 / 3
# A peak has three figures, and its place is sought. So it must raise the log-likelihood by one and
# a half times the logarithm of the number of independent directions (Schwarz 1978), and by this.
_SEARCH_COST = 1.0
# Among very many fibres, a peak must still lower the divergence from the histogram by the first.
# One that lowers it by the second is a peak even if its fibres lie together, as in a ply.
_LEAST_GAIN, _PLAIN_GAIN = 0.002, 0.3
# Between two peaks, the fitted density falls below this share of the lower one's height.
_VALLEY = 0.95
# A new peak starts at each of so many places, with these widths in degrees.
_PLACES, _FIRST_WIDTHS = 2, (3.0, 15.0)
# A fit stops after so many steps, or once a step gains less than this share of what a peak must.
_MOST_STEPS, _SETTLED = 400, 1e-3
# Several peaks may together be worth more than the first is alone, but not this many times as much.
_LATE_GAIN = 4


class Peak(NamedTuple):
    """Its angle and its standard deviation in degrees, and its share of all fibres."""

    angle: float
    width: float
    share: float


class _Fit(NamedTuple):
    """A row for each peak with the columns of `Peak`, the model's bins, and the divergence left."""

    peaks: np.ndarray
    model: np.ndarray
    divergence: float


def fit_peaks(
    counts: np.ndarray, count: int | None, independent: float, fewest_fibres: float
) -> list[Peak]:
    """Fit wrapped normal peaks (Dempster et al. 1977), and return them from the largest down.

    Without a `count`, it takes as many as so many `independent` directions support. The histogram
    holds `fewest_fibres` at least.
    """
    if not counts.sum():
        return []
    shares = counts / counts.sum()
    needed = max(
        min(_gain_needed(independent), max(_PLAIN_GAIN, _gain_needed(fewest_fibres))), _LEAST_GAIN
    )
    even = np.full(len(shares), 1 / len(shares))
    fits = [_Fit(np.empty((0, 3)), even, _divergence(shares, even))]
    while len(fits) <= (MOST_PEAKS if count is None else count):
        if count is None and fits[-1].divergence < needed:
            break
        tried = _with_one_more(shares, fits[-1], _SETTLED * needed)
        tried = [one for one in tried if count is not None or _are_apart(one.peaks)]
        if not tried:
            break
        fits.append(min(tried, key=lambda one: one.divergence))
        if count is None and _LATE_GAIN * (fits[-2].divergence - fits[-1].divergence) < needed:
            break
    best = fits[-1]
    if count is None:
        best = min(fits, key=lambda one: one.divergence + needed * len(one.peaks))
    angles, widths, held = _fitted(shares, best.peaks, _SETTLED**2 * _LEAST_GAIN).peaks.T
    # The bins have added their own variance, and hide whatever is narrower.
    of_bins = (180 / len(shares)) ** 2 / 12
    widths = np.sqrt(np.maximum(widths**2 - of_bins, of_bins))
    peaks = itertools.starmap(Peak, np.c_[angles % 180, widths, held].tolist())
    return sorted(peaks, key=lambda peak: -peak.share)


def _gain_needed(count: float) -> float:
    count = max(count, 1.0)
    return (1.5 * math.log(count) + _SEARCH_COST) / count


def _divergence(shares: np.ndarray, model: np.ndarray) -> float:
    return float(shares @ np.log(shares.clip(1e-300) / model))


def _centres(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) * 180 / count


def _bells(peaks: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets of the angles from each peak, over three turns, and its share at each."""
    means, widths, shares = peaks.T[..., None]
    offsets = (angles - means + 90) % 180 - 90 + np.array([-180, 0, 180])[:, None, None]
    bells = np.exp(-((offsets / widths) ** 2) / 2)
    return offsets, bells * shares / bells.sum(axis=(0, 2))[:, None]


def _with_one_more(shares: np.ndarray, fit: _Fit, tolerance: float) -> list[_Fit]:
    """Start a further peak where the fit falls most short of the histogram."""
    angles = _centres(len(shares))
    fits = []
    for width in _FIRST_WIDTHS:
        width = max(width, 90 / len(shares))
        bells = _bells(np.c_[angles, np.full((len(angles), 2), (width, 1.0))], angles)[1].sum(
            axis=0
        )
        excess = bells @ ((shares - fit.model) / np.sqrt(fit.model + 1 / len(shares)))
        is_top = (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
        for place in np.argsort(np.where(is_top, -excess, np.inf))[: min(_PLACES, is_top.sum())]:
            share = 1 / (len(fit.peaks) + 4)
            start = np.vstack([fit.peaks * (1, 1, 1 - 2 * share), (angles[place], width, share)])
            fits.append(_fitted(shares, start, tolerance))
    return fits


def _fitted(shares: np.ndarray, peaks: np.ndarray, tolerance: float) -> _Fit:
    angles = _centres(len(shares))
    last = np.inf
    for _ in range(_MOST_STEPS):
        offsets, parts = _bells(peaks, angles)
        model = parts.sum(axis=(0, 1)) + max(1 - peaks[:, 2].sum(), 1e-12) / len(shares)
        divergence = _divergence(shares, model)
        if abs(last - divergence) < tolerance:
            break
        parts *= shares / model
        held = parts.sum(axis=(0, 2)).clip(1e-12)
        shift, square = ((parts * offsets**k).sum(axis=(0, 2)) / held for k in (1, 2))
        widths = (
            np.sqrt((square - shift**2).clip(0))
            .clip(None, _WIDEST)
            .clip(_NARROWEST * 180 / len(shares))
        )
        peaks = np.stack([peaks[:, 0] + shift, widths, held], axis=1)
        last = divergence
    return _Fit(peaks, model, divergence)


def _are_apart(peaks: np.ndarray) -> bool:
    """Tell whether a valley parts each peak from the next. Else two only give one its shape."""
    angles = _centres(720)
    density = _bells(peaks, angles)[1].sum(axis=(0, 1))
    tops = np.sort((peaks[:, 0] % 180 * len(angles) / 180).astype(int))
    twice = np.tile(density, 2)
    return len(peaks) == 1 or all(
        twice[a : b + 1].min() < _VALLEY * min(twice[a], twice[b])
        for a, b in itertools.pairwise([*tops, tops[0] + len(angles)])
    )

"""The widths at which a mat's fibres gather."""

import itertools

import numpy as np

from ...orientation._internal import weighted_quantile

# The sigmas that are tried for smoothing the logarithms of the widths.
_BANDWIDTHS = np.geomspace(0.025, 0.4, 9)
# This share of the fibres may have any width, such as two that were taken for one.
_STRAYS = 0.1
# A mode holds this share of the length and so many fibres, and the density falls by this share of
# its height before it rises to a higher one.
_LEAST_SHARE, _FEWEST_FIBRES, _VALLEY = 0.08, 2, 0.5
_MOST_FIBRES = 600


def modes_of(widths: np.ndarray, lengths: np.ndarray) -> list[float]:
    """Return the median width of each mode. Each fibre has one width, and counts by its length.

    The density is smoothed as much as best predicts each fibre from the others (Duin 1976).
    """
    longest = np.argsort(-lengths, kind="stable")[:_MOST_FIBRES]
    widths, weights = widths[longest], lengths[longest] / lengths[longest].sum()
    logs = np.log(widths)

    def density(places: np.ndarray, sigma: float) -> np.ndarray:
        return np.exp(-np.square((places[:, None] - logs) / sigma) / 2) * weights / sigma / 2.5

    def likelihood(sigma: float) -> float:
        others = (density(logs, sigma) * ~np.eye(len(logs), dtype=bool)).sum(axis=1)
        return float(weights @ np.log((1 - _STRAYS) * others + _STRAYS / (np.ptp(logs) + 1)))

    sigma = max(_BANDWIDTHS, key=likelihood)
    grid = np.arange(logs.min() - 3 * sigma, logs.max() + 3 * sigma, sigma / 5)
    heights = density(grid, sigma).sum(axis=1)
    from scipy import signal  # It is slow to import, and volumes never need it.

    peaks = signal.find_peaks(heights, prominence=_VALLEY * heights)[0]
    valleys = [grid[a + heights[a:b].argmin()] for a, b in itertools.pairwise(peaks)]
    groups = (np.digitize(logs, valleys) == k for k in range(len(peaks)))
    kept = [
        one for one in groups if weights[one].sum() > _LEAST_SHARE and one.sum() >= _FEWEST_FIBRES
    ]
    return [weighted_quantile(widths[one], 0.5, weights[one]) for one in kept or [weights > 0]]

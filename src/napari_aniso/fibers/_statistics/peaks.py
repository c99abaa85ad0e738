"""One or two peaks in a histogram of angles."""

from typing import NamedTuple

import numpy as np

# A second peak must hold this share, and lower the divergence from the histogram by this much.
_LEAST_SHARE, _LEAST_GAIN = 0.08, 0.025


class Peak(NamedTuple):
    """Its angle and its standard deviation in degrees, and its share of all peaks."""

    angle: float
    width: float
    share: float


def fit_peaks(counts: np.ndarray, count: int | None) -> list[Peak]:
    """Fit wrapped normal peaks over an even floor (Dempster et al. 1977), the largest first."""
    if not counts.sum():
        return []
    shares = counts / counts.sum()
    (one, left), (two, rest) = (_fitted(shares, number) for number in (1, 2))
    gap = abs((two[0].angle - two[1].angle + 90) % 180 - 90)
    is_double = two[1].share > _LEAST_SHARE and gap > two[0].width + two[1].width
    is_double &= left - rest > _LEAST_GAIN
    return two if count == 2 or (count is None and is_double) else one


def _fitted(shares: np.ndarray, count: int) -> tuple[list[Peak], float]:
    """Return the peaks, and the divergence that they leave."""
    step = 180 / len(shares)
    angles, fits = (np.arange(len(shares)) + 0.5) * step, []
    top = angles[
        np.convolve(np.tile(shares, 3), np.ones(3), "same")[len(shares) : -len(shares)].argmax()
    ]
    for apart in (30, 70, 110, 150)[: 1 if count == 1 else None]:
        means, widths = np.array([top, top + apart])[:count, None], np.full((count, 1), 12.0)
        weights = np.r_[[0.9 / count] * count, 0.1]
        for _ in range(150):
            offsets = (angles - means + 90) % 180 - 90 + np.array([-180, 0, 180])[:, None, None]
            parts = np.exp(-((offsets / widths) ** 2) / 2)
            parts *= weights[:-1, None] / parts.sum(axis=(0, 2))[:, None]
            model = parts.sum(axis=(0, 1)) + weights[-1] / len(shares) + 1e-300
            parts *= shares / model
            held = parts.sum(axis=(0, 2)).clip(1e-12)[:, None]
            shift = (parts * offsets).sum(axis=(0, 2))[:, None] / held
            spread = (parts * (offsets - shift) ** 2).sum(axis=(0, 2))[:, None] / held
            means, widths = means + shift, np.sqrt(spread).clip(step / 2, 60)
            weights = np.r_[held.ravel(), max(1 - held.sum(), 1e-9)]
        # The bins have added their own variance.
        found = np.c_[means % 180, np.sqrt(widths**2 - step**2 / 12), held / held.sum()]
        peaks = sorted((Peak(*one) for one in found.tolist()), key=lambda peak: -peak.share)
        fits.append((peaks, float(shares @ np.log(shares.clip(1e-300) / model))))
    return min(fits, key=lambda fit: fit[1])

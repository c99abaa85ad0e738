"""Each cut face as a region of pixels. Levels are 0 in the matrix and 1 in the fibres."""

import math

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet
from skimage.segmentation import watershed

from ..._core.numerics.morphology import running_maximum
from ...orientation._internal import smoothed

# In diameters: the sigmas for the faces' outlines, for their middles, and for uneven light.
_FINE, _MIDDLE, _UNEVEN = 0.08, 0.2, 5
_SHARPENING = 0.7
# Two regions are one face if the neck between them has this share of the thinner one's width, and
# the sharpened level there this share of the lower one's peak.
_NECK, _SADDLE = 0.8, 0.65
# The ellipse with a face's moments is no wider than so many diameters. That of a rectangle has
# 1.15.
_WIDEST = 1.3


def evened(levels: np.ndarray, diameter: float) -> np.ndarray:
    """Take off the slow changes by which the image differs from its two levels."""
    for _ in range(2):
        smooth = smoothed(levels, _FINE * diameter + 0.5)
        two_levels = smoothed((smooth > 0.5).astype(np.float32), _FINE * diameter + 0.5)
        levels = levels - smoothed((smooth - two_levels).clip(-0.3, 0.3), _UNEVEN * diameter)
    return levels


def regions_in(levels: np.ndarray, diameter: float) -> np.ndarray:
    """Number the faces from 1. Those that touch are parted by a watershed (Beucher 1979)."""
    is_face = smoothed(levels, max(_FINE * diameter, 0.6)) > 0.5
    middle = smoothed(levels, _MIDDLE * diameter)
    sharp = np.nan_to_num(middle - _SHARPENING * smoothed(levels, 2 * _MIDDLE * diameter))
    is_peak = is_face & (sharp == running_maximum(sharp, [max(round(diameter / 5), 1)] * 2))
    seeds, count = ndimage.label(is_peak, np.ones((3, 3)))
    regions = watershed(-sharp, seeds, mask=is_face)
    depth = ndimage.distance_transform_edt(is_face)
    deepest, highest = np.zeros((2, count + 1))
    np.maximum.at(deepest, regions[is_face], depth[is_face])
    highest[seeds[is_peak]] = sharp[is_peak]

    links = []
    for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        meet = (regions[first] != regions[second]) & (regions[first] > 0) & (regions[second] > 0)
        pairs = np.array([regions[first][meet], regions[second][meet]])
        neck, saddle = (np.maximum(one[first][meet], one[second][meet]) for one in (depth, sharp))
        is_wide = neck >= _NECK * deepest[pairs].min(axis=0)
        is_link = is_wide & (saddle > _SADDLE * highest[pairs].min(axis=0))
        links.append(np.vstack([pairs, neck])[:, is_link])
    first_regions, second_regions, necks = np.hstack(links)
    widest_first = np.c_[first_regions, second_regions].astype(int)[np.argsort(-necks)]
    return _merged(regions, list(dict.fromkeys(map(tuple, widest_first.tolist()))), diameter)


def _merged(regions: np.ndarray, links: list[tuple[int, ...]], diameter: float) -> np.ndarray:
    """Join linked regions one by one, as long as they stay as narrow as one fibre."""
    y, x = np.nonzero(regions)
    sums = np.transpose(
        [np.bincount(regions[y, x], one) for one in (None, y, x, y * y, y * x, x * x)]
    )
    groups = DisjointSet(range(len(sums)))
    for first, second in links:
        first, second = groups[first], groups[second]
        total = sums[first] + sums[second]
        _, mean_y, mean_x, yy, yx, xx = (total / total[0]).tolist()
        yy, yx, xx = yy - mean_y**2, yx - mean_y * mean_x, xx - mean_x**2
        least = (yy + xx) / 2 - math.hypot((yy - xx) / 2, yx)
        if first != second and 16 * least < (_WIDEST * diameter) ** 2:
            groups.merge(first, second)
            sums[groups[first]] = total
    return np.unique([groups[one] for one in range(len(sums))], return_inverse=True)[1][regions]
